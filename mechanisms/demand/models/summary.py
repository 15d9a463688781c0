"""A fit as plain data, with no row of the log in it."""

from typing import Any

import numpy as np

from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.distributions.model import LOGIT_VARIANCE, MOST_LOGIT, PriceEffect, logistic
from mechanisms.demand.models.columns import Column, quantiles
from mechanisms.demand.models.likelihood import Design, Point, rounded, sampled
from mechanisms.demand.models.log import Log
from mechanisms.demand.models.posterior import Posterior
from mechanisms.numerics.arrays import Document, Floats, Ints, floats

_GROUPS = 40
_LEAST_GROUP = 10  # offers, so that no group is one customer
_POPULATION_ROWS, _ERROR_ROWS = 20_000, 1_000
# Errors in the probit, for each unit of log price, that the posterior cannot see.
_OUTSIDE, _UNTESTED = 0.7, 3.0
_OWN_ERROR = 1e-3  # the share of each price's variance that is its own, which keeps the correlation definite


def distribution_of(
    log: Log, design: Design, columns: list[Column], fit: Posterior, price_effect: PriceEffect
) -> Document:
    axis, logits = design.axis, design.logits(fit.parameters)
    curve = _curve(design, fit)
    return {
        "type": "model",
        "side": log.side,
        "scaled": log.scale is not None,
        "price_range": {"low": float(axis.knots[0]), "high": float(axis.knots[-1])},
        "price_effect": price_effect,
        "base": _listed(np.append(fit.parameters[:2], 0)),
        "columns": [_column(column, design, fit) for column in columns],
        "curve": curve,
        "population": _population(logits, log.offered),
        "error": _errors(log, design, fit, logits, curve, price_effect),
    }


def _listed(values: Floats) -> Any:
    return (np.clip(values, -MOST_LOGIT, MOST_LOGIT).round(5) + 0.0).tolist()


def effects_of(column: Column, design: Design, fit: Posterior) -> tuple[Floats, Floats]:
    """[knot or word, part] and [level, part]"""
    stated, levels = np.zeros((len(column.stated), 3)), np.zeros((len(column.terms), 3))
    for block in design.blocks:
        if block.column is column:
            stated[:, block.part] = column.stated[:, : block.terms.shape[1]] @ fit.parameters[block.at]
            levels[:, block.part] = block.terms @ fit.parameters[block.at]
    return stated, levels


def _column(column: Column, design: Design, fit: Posterior) -> Document:
    stated, levels = effects_of(column, design, fit)
    # Where the log had many unknown, their own term already allows for how much they differ.
    variance = np.zeros(3) if column.fits_unknown else column.offers @ levels**2 / column.offers.sum()
    return {
        "name": column.name,
        **({"words": column.words} if column.knots is None else {"knots": column.knots.tolist()}),
        "effects": _listed(stated),
        "unknown": _listed(levels[-1]),
        "variance": _listed(variance[:2]),
    }


def _curve(design: Design, fit: Posterior) -> Document:
    """Past the prices seen it runs on without cliffs, and no more hopefully than its mean slope."""
    axis, (rises, derivative) = design.axis, design.rises(fit.parameters, fit.cliffs)
    prices = floats([axis.knots[0] / 2, *axis.knots, axis.knots[-1] * 2])
    widths = np.diff(np.log(prices + axis.shift))
    slopes, mean = derivative[:, 0] / axis.widths, derivative[:, 0].sum() / axis.widths.sum()
    below, above = (min, max) if axis.sign > 0 else (max, min)
    steps = [0, widths[0] * below(slopes[0], mean), *rises, widths[-1] * above(slopes[-1], mean)]
    resistance = axis.sign * (np.cumsum(steps) - steps[1] - rises @ axis.passed)
    first = int(prices[1] == 0)
    return {"prices": prices[first:].tolist(), "resistance": _listed(resistance[first:]), "shift": axis.shift}


def _population(logits: Floats, offered: Floats) -> list[Document]:
    """The most varied group is halved again and again, along the part in which it varies most."""
    rows, stands_for = sampled(offered, _POPULATION_ROWS)
    weights, listens = offered[rows] * stands_for, logistic(logits[0, rows])
    parts = np.array([2 * listens, logits[1, rows], logits[2, rows]])

    def halves(group: Ints) -> tuple[float, list[Ints]]:
        gaps = parts[:, group] - np.average(parts[:, group], axis=1, weights=weights[group])[:, None]
        spread = gaps**2 @ weights[group]
        upper = gaps[spread.argmax()] > 0
        pair = [group[upper], group[~upper]]
        return (spread.max() if min(weights[each].sum() for each in pair) >= _LEAST_GROUP else 0.0), pair

    groups = [np.arange(len(rows))]
    splits = [halves(groups[0])]
    while len(groups) < _GROUPS and splits[at := int(np.argmax([each[0] for each in splits]))][0] > 1e-9:
        pair = splits[at][1]
        groups[at : at + 1], splits[at : at + 1] = pair, map(halves, pair)
    population = []
    for group in groups:
        heard = weights[group] * listens[group]
        agrees, steepness = np.average(parts[1:, group], axis=1, weights=heard)
        flatter = np.sqrt(1 + LOGIT_VARIANCE * np.average((parts[1, group] - agrees) ** 2, weights=heard))
        population.append(
            {
                "share": rounded(weights[group].sum() / weights.sum()),
                "listens": rounded(heard.sum() / weights[group].sum(), 5),
                "agrees": rounded(agrees / flatter, 5),
                "sensitivity": rounded(np.exp(steepness) / flatter, 5),
            }
        )
    return population


def _errors(
    log: Log, design: Design, fit: Posterior, logits: Floats, curve: Document, price_effect: PriceEffect
) -> Document:
    """The delta method on Laplace's posterior, widened where the log cannot speak."""
    from scipy.special import ndtri

    axis, (rises, derivative) = design.axis, design.rises(fit.parameters, fit.cliffs)
    start, usual, end = quantiles(axis.logs, log.offered, floats([0, 0.5, 1]))
    inner = np.linspace(start, end, KNOTS - 2 + (axis.knots[0] == 0))[int(axis.knots[0] == 0) :]
    prices = floats([curve["prices"][0], *(np.exp(inner) - axis.shift), curve["prices"][-1]])
    if (np.diff(short := floats([prices[0], *map(rounded, prices[1:-1]), prices[-1]])) > 0).all():
        prices = short
    places = np.log(prices + axis.shift)
    rows, stands_for = sampled(log.offered, _ERROR_ROWS)
    weights = log.offered[rows] * stands_for / (log.offered[rows] @ stands_for)
    listens, sensitivity, gradients = logistic(logits[0, rows]), np.exp(logits[2, rows]), []
    for passed in axis.shares_passed(*axis.locate(np.clip(places, start, end))):
        resistance = np.full(len(rows), passed @ rises)
        point = Point(listens, logistic(logits[1, rows] - sensitivity * resistance), sensitivity, resistance)
        chances = weights * point.chances()
        by_price = np.tile(passed @ derivative, (len(rows), 1))
        density = np.exp(-(ndtri(chances.sum()) ** 2) / 2) / np.sqrt(2 * np.pi)
        gradients.append(design.jacobian(rows, point, chances, by_price).sum(axis=1) / density)
    unseen = [_OUTSIDE * np.maximum(start - places, 0), _OUTSIDE * np.maximum(places - end, 0)]
    if price_effect == "unknown":
        unseen.append(_UNTESTED * (places - usual))
    covariance = floats(gradients) @ fit.covariance @ floats(gradients).T + floats(unseen).T @ floats(unseen)
    covariance += np.diag(_OWN_ERROR * covariance.diagonal() + 1e-12)
    errors = np.sqrt(covariance.diagonal())
    correlation = (covariance + covariance.T) / 2 / np.outer(errors, errors)
    return {
        "prices": prices.tolist(),
        "probit": [rounded(min(1, each)) for each in errors],
        "correlation": _listed(correlation),
    }
