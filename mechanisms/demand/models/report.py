"""What a fit says about itself."""

from typing import Literal

import numpy as np

from mechanisms.demand.distributions.model import PriceEffect, PriceRange, logistic
from mechanisms.demand.models.columns import Column
from mechanisms.demand.models.likelihood import Design, sampled
from mechanisms.demand.models.posterior import Posterior
from mechanisms.demand.models.summary import effects_of
from mechanisms.numerics.arrays import Floats, ints, totals
from mechanisms.results import Result

_EFFECT_ROWS = 2_000
_EVIDENCE = 2.0  # log Bayes factor: a column of noise seldom reaches it


class CalibrationBin(Result):
    predicted: float
    seen: float
    rows: int | float


class EffectPoint(Result):
    value: float | str
    acceptance: float
    """The mean chance if every customer of the log had this value, at the prices that they got."""


class ColumnEffect(Result):
    name: str
    kind: Literal["number", "word"]
    adds: bool
    """False for a column that adds nothing to the others, or was left out."""
    size: float
    """How far it moves acceptance: the standard deviation of the points' chances over the log's customers."""
    points: list[EffectPoint]
    """By rising number, or from the commonest word down."""


class DemandReport(Result):
    rows: int | float
    """A row with a count is that many."""
    accepted: int | float
    log_loss: float
    """For each offer, on rows left out of the fit. Lower is better."""
    log_loss_one_curve: float
    """The same for a model with no columns."""
    calibration: list[CalibrationBin]
    """For each tenth of those rows, by predicted chance."""
    effects: list[ColumnEffect]
    price_range: PriceRange
    """Of the prices seen, over scale."""
    price_effect: PriceEffect
    warnings: list[str]


def count_of(amount: float) -> int | float:
    amount = round(float(amount), 6)
    return int(amount) if amount.is_integer() else amount


def calibration(chances: Floats, yes: Floats, no: Floats) -> list[CalibrationBin]:
    # Equal chances go in a random order, since a log may be sorted by its answer.
    order = np.lexsort((np.random.default_rng(0).random(len(chances)), chances))
    chances, yes, offered = chances[order], yes[order], (yes + no)[order]
    tenths = ints(np.minimum(9, (offered.cumsum() - offered / 2) * 10 / offered.sum()))
    sums = zip(*(totals(tenths, each, 10) for each in (offered * chances, yes, offered)), strict=True)
    return [
        CalibrationBin(predicted=predicted / rows, seen=seen / rows, rows=count_of(rows))
        for predicted, seen, rows in sums
        if rows
    ]


def column_effects(
    design: Design, columns: list[Column], fit: Posterior, offered: Floats
) -> list[ColumnEffect]:
    rows, stands_for = sampled(offered, _EFFECT_ROWS)
    logits = design.logits(fit.parameters)[:, rows]
    resistance = design.point(fit.parameters, fit.cliffs).resistance[rows]
    effects = []
    for column in columns:
        points, size = [], 0.0
        if column.terms.shape[1]:
            stated, levels = effects_of(column, design, fit)
            others = logits - levels[column.codes[rows]].T
            listens, agrees, steepness = others[:, None] + np.vstack([stated, levels]).T[:, :, None]
            chances = logistic(listens) * logistic(agrees - np.exp(steepness) * resistance)
            means = np.average(chances, axis=1, weights=offered[rows] * stands_for)
            values = column.words or (column.knots.tolist() if column.knots is not None else [])
            points = [
                EffectPoint(value=each, acceptance=round(means[at], 5)) for at, each in enumerate(values)
            ]
            size = float(np.sqrt(np.cov(means[len(stated) :], aweights=column.offers, ddof=0)))
        effects.append(
            ColumnEffect(
                name=column.name,
                kind="word" if column.knots is None else "number",
                adds=_evidence(column, design, fit) > _EVIDENCE,
                size=round(size, 5),
                points=points,
            )
        )
    return effects


def _evidence(column: Column, design: Design, fit: Posterior) -> float:
    """The log Bayes factor for the column against none, as Savage and Dickey's ratio of densities at 0."""
    at = [each for block in design.blocks if block.column is column for each in range(design.size)[block.at]]
    if not at:
        return 0.0
    sizes = np.sqrt(fit.variances[at])
    mean, covariance = fit.parameters[at] / sizes, fit.covariance[np.ix_(at, at)] / np.outer(sizes, sizes)
    return float(mean @ np.linalg.solve(covariance, mean) + np.linalg.slogdet(covariance)[1]) / 2
