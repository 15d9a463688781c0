"""A log of offers with what was known of each customer, read for a model of demand."""

from collections.abc import Callable

import numpy as np

from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.fitting.features import Features, feature_names, unknown_column
from mechanisms.demand.fitting.options import chosen_columns, column_names, observe
from mechanisms.demand.fitting.segment_names import encoding_cautions
from mechanisms.demand.fitting.words import Vocabulary, Where, Words
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.errors import ProblemError
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.spreadsheets.reading import DecimalMark, Reading, quoted
from mechanisms.spreadsheets.sheet import Source

Progress = Callable[[str, float], None]
_NO_FEATURE = {
    "price": "is the price, which the model has anyway",
    "value": "is the value, so it gives the answer away",
    "accepted": "is the answer, so it gives the answer away",
    "sold": "is the answer, so it gives the answer away",
    "count": "is the number of offers, not something known of a customer",
}


def read_log(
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
) -> Log:
    """The options are those of `fit_distributions`. A row is kept whatever its features hold."""
    columns = chosen_columns(
        side, wide, value=value, price=price, accepted=accepted, count=count, sold=sold, scale=scale
    )
    seen = observe(
        source,
        Reading(decimal, delimiter, encoding, sheet, header_row),
        columns,
        Vocabulary(yes, no, skip),
        where,
        wide=wide,
        features=feature_names(column_names(features, "features")),
        progress=progress,
    )
    warnings, read = seen.warnings, dict[str, Floats | WordColumn]()
    for name, column in seen.features.items():
        if cause := _NO_FEATURE.get(seen.roles.get(name, "")):
            read[name] = unknown_column(len(seen.amounts))
            warnings.append(f"Column {quoted(name)} {cause}. It was left out of the features.")
        else:
            read[name], cautions = column.for_log(decimal or seen.mark, is_sure=decimal is not None)
            warnings += cautions
    words = (word for each in read.values() if isinstance(each, WordColumn) for word in each.words)
    warnings += encoding_cautions(words, seen.guessed_encoding)
    log = Log(seen.amounts, seen.scales, seen.counts, seen.accepted, read, side, warnings)
    if value:
        log = _offers_from_values(log)
    elif sold:
        log = _offers_from_periods(log)
    if not log.offered.any():
        raise ProblemError.at("/count", "every count is 0, so there is nothing to fit")
    return log if log.offered.all() else _rows(log, np.flatnonzero(log.offered))


def _offers_from_values(log: Log) -> Log:
    """One offer a row, at another row's value. More would pass for more customers than there are."""
    scale = np.ones(len(log.price)) if log.scale is None else log.scale
    values = log.price / scale
    prices = np.random.default_rng(0).permutation(values)
    takes = prices <= values if log.side == "sell" else prices >= values
    warning = (
        "A model is fitted to answers, so each value was read as the answer to one price, drawn from the "
        "other rows' values. That uses only part of what a value tells."
    )
    return log._replace(price=prices * scale, accepted=log.offered * takes, warnings=[*log.warnings, warning])


def _offers_from_periods(log: Log) -> Log:
    if not (most := float(log.accepted.max())):
        raise ProblemError.at("/sold", "no unit was ever sold, so there is nothing to fit")
    warning = (
        f"Every period was taken to have {most:,g} possible buyers, the most that one period sold. "
        "Give a sale that many arrivals for each period."
    )
    return log._replace(offered=np.full(len(log.price), most), warnings=[*log.warnings, warning])


def _rows(log: Log, rows: Ints) -> Log:
    return log._replace(
        price=log.price[rows],
        scale=None if log.scale is None else log.scale[rows],
        offered=log.offered[rows],
        accepted=log.accepted[rows],
        features={
            name: WordColumn(each.words, each.codes[rows]) if isinstance(each, WordColumn) else each[rows]
            for name, each in log.features.items()
        },
    )
