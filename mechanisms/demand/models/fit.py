"""From a log of offers to a model and its report."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from mechanisms import limits
from mechanisms.demand.counts import FEW_ROWS, HANDFUL
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.models.likelihood import Design, PriceAxis, log_loss, ratios_of
from mechanisms.demand.models.log import Log, WordColumn
from mechanisms.demand.models.posterior import Posterior, fit_posterior
from mechanisms.demand.models.price_effect import judge_price
from mechanisms.demand.models.report import DemandReport, calibration, column_effects, count_of
from mechanisms.demand.models.screening import screened_columns
from mechanisms.demand.models.summary import distribution_of
from mechanisms.errors import Fault, ProblemError, pointer_to
from mechanisms.fields import Features, FieldFault, Name, Scale
from mechanisms.numerics.arrays import Document, Floats, floats
from mechanisms.spreadsheets.reading import counted

Checked = TypeVar("Checked")
_FOLDS = 5
_ENOUGH_LEFT_OUT = 2_000  # rows: once so many are judged, the other folds are skipped
_FEW_TOTALS = 200  # a table of fewer rows is split by offer, since it has no row to spare
_MODEL, _NAME = TypeAdapter(Model), TypeAdapter[str](Name)
_FEATURES, _SCALE = TypeAdapter[dict[str, Any]](Features), TypeAdapter[float](Scale)


class FittedDemand:
    """A model of demand. `distribution` is plain JSON, usable wherever a distribution is."""

    def __init__(self, distribution: Document, report: DemandReport | None = None) -> None:
        self._model = _checked(_MODEL, distribution, "")
        self.distribution, self._report = distribution, report

    @classmethod
    def of(cls, distribution: Mapping[str, Any], report: DemandReport | None = None) -> "FittedDemand":
        """From a saved distribution. Raises `ProblemError` if it is damaged."""
        return cls(dict(distribution), report)

    @property
    def report(self) -> DemandReport:
        if self._report is None:
            raise AttributeError("this demand was made from its distribution alone, so it has no report")
        return self._report

    def acceptance(
        self, prices: Sequence[float], features: Mapping[str, Any] | None = None, scale: float | None = None
    ) -> list[float]:
        """The chance that this customer takes each price. With no features, one like those in the log."""
        try:
            amounts = np.asarray(prices, float)
        except (TypeError, ValueError, OverflowError):
            raise ProblemError.at("/prices", "must be a list of numbers") from None
        if amounts.ndim != 1 or not ((amounts >= 0) & (amounts <= limits.MONEY)).all():
            raise ProblemError.at("/prices", f"must be a list of numbers from 0 to {limits.MONEY:,}")
        level = 1.0 if scale is None else _checked(_SCALE, scale, "/scale")
        try:
            profile = self._model.profile(
                None if features is None else _checked(_FEATURES, features, "/features")
            )
        except FieldFault as fault:
            raise ProblemError.at(f"/features{fault.place}", str(fault)) from None
        return list(self._model.chances(profile, amounts / level).tolist())


def _checked(adapter: TypeAdapter[Checked], value: Any, pointer: str) -> Checked:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        faults = [
            Fault(
                pointer_to(pointer, *each["loc"]) + getattr(each.get("ctx", {}).get("error"), "place", ""),
                each["msg"].removeprefix("Value error, "),
            )
            for each in error.errors()[:20]
        ]
        raise ProblemError(faults) from None


def fit_log(log: Log, progress: Callable[[str, float], None] | None = None) -> FittedDemand:
    """`progress` is told the stage, and the share of the whole fit that is done."""

    def stage(name: str, start: float, end: float) -> Callable[[float], None]:
        return lambda share: progress(name, start + share * (end - start)) if progress else None

    stage("fitting", 0, 0)(0)
    log = _usable(log)
    columns, cautions = screened_columns(log)
    used, axis = [column for column in columns if column.terms.shape[1]], PriceAxis(log)
    design, yes, no = Design(axis, used), log.accepted, log.offered - log.accepted
    folds, judged = list(_left_out(yes, no)), []
    fit: Posterior | None = None
    for at, (out_yes, out_no) in enumerate(folds):
        tell = stage("fitting", 0.1 + 0.6 * at / len(folds), 0.1 + 0.6 * (at + 1) / len(folds))
        # Each fold starts afresh, so that the rows left out have no part in its ridges either.
        fit = fit_posterior(design, yes - out_yes, no - out_no, tell=tell)
        chances = rival = design.point(fit.parameters, fit.cliffs).chances()
        if used:
            plain = Design(axis, [])
            rival = plain.point(*fit_posterior(plain, yes - out_yes, no - out_no)[:2]).chances()
        judged.append(np.array([chances, rival, out_yes, out_no])[:, out_yes + out_no > 0])
    start = fit._replace(cliffs=()) if fit else None
    fit = fit_posterior(design, yes, no, start, stage("fitting", 0.7, 0.9))
    stage("checking", 0.9, 0.9)(0)
    verdict = judge_price(log, design, used, fit)
    distribution = distribution_of(log, design, columns, fit, verdict.effect)
    chances, rival, out_yes, out_no = np.hstack(judged)
    loss, rival_loss = (
        log_loss(each, out_yes, out_no) / (out_yes + out_no).sum() for each in (chances, rival)
    )
    if used and loss >= rival_loss:
        cautions.append(
            "On rows left out of the fit, the columns predict no better than one curve for everyone."
        )
    report = DemandReport(
        rows=count_of(log.offered.sum()),
        accepted=count_of(yes.sum()),
        log_loss=loss,
        log_loss_one_curve=rival_loss,
        calibration=calibration(chances, out_yes, out_no),
        effects=column_effects(design, columns, fit, log.offered),
        price_range=distribution["price_range"],
        price_effect=verdict.effect,
        warnings=[*log.warnings, *_thinness(log), *verdict.warnings, *cautions],
    )
    stage("checking", 1, 1)(0)
    return FittedDemand(distribution, report)


def _usable(log: Log) -> Log:
    """Without the rows that stand for no offer."""
    if len(log.features) > limits.FEATURES:
        raise ProblemError.at("/features", f"a model takes at most {limits.FEATURES} columns")
    for name in log.features:
        _checked(_NAME, name, "/features")
    if not (kept := log.offered > 0).all():
        log = log._replace(
            price=log.price[kept],
            scale=None if log.scale is None else log.scale[kept],
            offered=log.offered[kept],
            accepted=log.accepted[kept],
            features={
                name: WordColumn(cells.words, cells.codes[kept])
                if isinstance(cells, WordColumn)
                else cells[kept]
                for name, cells in log.features.items()
            },
        )
    log = log._replace(offered=floats(log.offered), accepted=floats(np.minimum(log.accepted, log.offered)))
    if not log.accepted.any():
        raise ProblemError.at("/accepted", "no offer was accepted; a model needs both answers")
    if (log.accepted == log.offered).all():
        raise ProblemError.at("/accepted", "every offer was accepted; a model needs the refusals too")
    if log.scale is not None and not (log.scale > 0).all():
        raise ProblemError.at("/scale", "every scale must be above 0")
    ratios = ratios_of(log)
    if not ((ratios >= 0) & (ratios < 1e29)).all():
        raise ProblemError.at("/price", "every price must be 0 or more, and not vastly above its scale")
    if ratios.max() - ratios.min() <= 1e-9 * ratios.max():
        same = "had the same price" if log.scale is None else "was the same multiple of its scale"
        raise ProblemError.at("/price", f"every offer {same}; a model needs two prices or more")
    return log


def _left_out(yes: Floats, no: Floats) -> Iterator[tuple[Floats, Floats]]:
    """The answers that each fold leaves out."""
    rng = np.random.default_rng(0)
    folds = np.empty(len(yes), np.int64)
    folds[np.lexsort((rng.random(len(yes)), yes > no))] = np.arange(len(yes)) % _FOLDS
    if len(yes) < _FEW_TOTALS and (yes + no).mean() >= 2:
        whole = [rng.multinomial(each.astype(np.int64), [1 / _FOLDS] * _FOLDS).T for each in (yes, no)]
        for fold in range(_FOLDS):
            yield whole[0][fold] + yes % 1 * (folds == fold), whole[1][fold] + no % 1 * (folds == fold)
        return
    for fold in range(min(_FOLDS, len(yes), -(-_ENOUGH_LEFT_OUT * _FOLDS // len(yes)))):
        yield yes * (folds == fold), no * (folds == fold)


def _thinness(log: Log) -> list[str]:
    rows, yes, warnings = round(log.offered.sum()), round(log.accepted.sum()), []
    if rows < FEW_ROWS:
        warnings.append(f"The log has only {counted(rows, 'row')}; under {FEW_ROWS} is too thin to trust.")
    elif min(yes, rows - yes) < HANDFUL * (1 + len(log.features)):
        rarer = counted(yes, "accepted offer") if 2 * yes < rows else counted(rows - yes, "refusal")
        warnings.append(
            f"The log has only {rarer}, which is thin: a model needs about {HANDFUL} for the price, "
            "and as many for each column."
        )
    if not log.price[log.offered > log.accepted].any():
        warnings.append(
            "Every refusal is at price 0, so the column seems to hold what was paid. "
            "Use the price that was offered."
        )
    return warnings
