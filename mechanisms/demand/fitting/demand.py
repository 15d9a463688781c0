"""The public function that turns a log of offers into a model of demand."""

from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.fitting.features import Features
from mechanisms.demand.fitting.logs import Progress, read_log
from mechanisms.demand.fitting.words import Where, Words
from mechanisms.demand.models.fit import FittedDemand, fit_log
from mechanisms.spreadsheets.reading import DecimalMark
from mechanisms.spreadsheets.sheet import Source

_READING_SHARE = 0.4  # of the whole time, roughly


def fit_demand(
    source: Source,
    *,
    price: str | None = None,
    accepted: str | None = None,
    features: Features = (),
    scale: str | None = None,
    value: str | None = None,
    count: str | None = None,
    sold: str | None = None,
    wide: bool = False,
    yes: Words = None,
    no: Words = None,
    skip: Words = None,
    where: Where = None,
    side: Side = "sell",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    progress: Progress | None = None,
) -> FittedDemand:
    """Fit the chance that a customer takes a price, given what was known of them before the offer.

    `features` names those columns, of numbers or words. The other options are those of
    `fit_distributions`, and it raises `ProblemError` as that does. `progress` is told the stage, and the
    share of the work that is done.
    """
    log = read_log(
        source,
        price=price,
        accepted=accepted,
        features=features,
        scale=scale,
        value=value,
        count=count,
        sold=sold,
        wide=wide,
        yes=yes,
        no=no,
        skip=skip,
        where=where,
        side=side,
        decimal=decimal,
        delimiter=delimiter,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
        progress=_part(progress, 0, _READING_SHARE),
    )
    return fit_log(log, _part(progress, _READING_SHARE, 1))


def _part(progress: Progress | None, start: float, end: float) -> Progress | None:
    if progress is None:
        return None
    return lambda stage, share: progress(stage, start + share * (end - start))
