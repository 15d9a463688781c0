"""Evidence as a belief about a demand curve: a Gaussian on the probit of each price's chance.

Errors at nearby prices go together, so an answer at one price says something of the others. They are stated
at a few knots, and interpolated between them.
"""

from typing import NamedTuple

import numpy as np

from mechanisms import limits
from mechanisms.numerics.arrays import Floats, floats, join_floats

KNOTS = 8  # enough for a curve's errors to vary with price, and few enough to update at every answer
EIGHTY = 1.2816  # standard errors on each side of an 80% interval
CAUTION = 0.3  # standard errors: the best over made-up markets of 20 to 200 rows, though 0 to 0.6 are close
_SMOOTH_ROWS = 100  # what a smooth curve weighs beside the sample, if it fits; measured likewise
_USUAL_MISFIT = 0.1  # chance alone passes it about one time in ten; there the curve weighs half
_POWERS = (0, 1 / 3, 2 / 3, 1, 1.5)  # of the value, one of which is taken to be about normal
_VAGUE_ROWS, _VAGUE_LEVEL = 4, 0.7  # with no data: the worth of a straight line, and the error in its height
_LOCAL_ROWS = 300  # past so many answers at a price, its own rate counts for more than the knots
# Multiples of a sample's least and greatest values, so that a sale can try prices beyond them.
_LOWER, _HIGHER = floats([0.25, 0.45, 0.65, 0.85]), floats([1.15, 1.4, 1.8, 2.4])
_MOST_ANSWERS = 1e9  # more would only strain the arithmetic


class Answers(NamedTuple):
    """By rising price."""

    prices: Floats
    offered: Floats
    accepted: Floats


class Belief(NamedTuple):
    """The chance at a price is Φ(score + spread × e), where e is standard normal."""

    prices: Floats  # rising
    score: Floats
    spread: Floats
    place: Floats  # among the knots
    correlation: Floats  # of e, between the knots. Beliefs that share this very array are one.
    scale: float = 1.0  # of one customer, whose prices are these times it
    is_smooth: bool = False  # whether chances are interpolated between the prices, and do not fall in steps

    def at(self, prices: Floats) -> "Belief":
        """The same at other prices, in money. Nobody takes one above the highest."""
        ratios = prices / self.scale - (self.scale != 1) * abs(prices / self.scale) * 1e-12
        step = np.minimum(self.prices.searchsorted(ratios), len(self.prices) - 1)
        score, spread, place = (
            np.interp(ratios, self.prices, each) if self.is_smooth else each[step]
            for each in (self.score, self.spread, self.place)
        )
        is_taken = ratios <= self.prices[-1]
        return Belief(prices, np.where(is_taken, score, -40.0), spread * is_taken, place, self.correlation)

    def chances(self, caution: float = 0.0) -> Floats:
        """The mean chances, less so many standard errors."""
        from scipy.special import ndtr

        chances = ndtr((self.score - caution * self.spread) / np.hypot(1, self.spread))
        # A model is least sure far below its data, and that must not drag down the chances above.
        return (
            np.maximum.accumulate(chances[::-1])[::-1] if self.is_smooth else np.minimum.accumulate(chances)
        )

    def band(self) -> tuple[Floats, Floats]:
        """The ends of an 80% interval for each chance."""
        from scipy.special import ndtr

        return ndtr(self.score - EIGHTY * self.spread), ndtr(self.score + EIGHTY * self.spread)


def from_sample(values: Floats, at_least: Floats, rows: float, answers: Answers | None) -> Belief:
    """`values` are distinct and rise. The sample's steps are partly noise, so a smooth curve is mixed in."""
    from scipy.special import ndtr, ndtri

    prices = np.unique(join_floats([values, _beyond(values), answers.prices if answers else []]))
    scores, weights = (
        ndtri(at_least - np.minimum(at_least, 1 / max(1, rows)) / 2),
        -np.diff(at_least, append=0),
    )
    smooth = ndtr(_fitted_scores(values, np.clip(scores, -6, 6), weights, prices))
    seen = np.append(at_least, 0)[values.searchsorted(prices)]
    # Cramér and von Mises' statistic.
    misfit = rows * weights @ (ndtr(scores) - smooth[prices.searchsorted(values)]) ** 2
    trust = _SMOOTH_ROWS / (1 + (misfit / _USUAL_MISFIT) ** 2)
    # The next value can lie outside the sample, and a sale must be able to find that out.
    gap = np.abs(prices - np.clip(prices, values[0], values[-1])) / (np.abs(values).max() or 1)
    outside = 0.5 / (rows + 1) / (1 + gap) ** 5
    mean = (rows * seen + trust * smooth) / (rows + trust)
    mean = np.where(prices > values[-1], np.maximum(mean, outside), mean)
    mean = np.where(prices < values[0], np.minimum(mean, 1 - outside), mean)
    mean = np.minimum.accumulate(np.clip(mean, 1e-12, 1 - 1e-12))
    probit = ndtri(mean)
    place = floats(np.arange(len(prices)))
    if len(prices) > KNOTS:
        depth = np.clip(probit[0], -3, 3) - np.clip(probit, -3, 3) + 1e-6 * place / len(prices)
        place = (KNOTS - 1) * depth / depth[-1]
    level = _VAGUE_LEVEL * min(1, _VAGUE_ROWS / rows) ** 2  # a handful of rows is nearly no data
    prior = _prior(prices, mean, rows, level, place)
    return prior if answers is None else _updated(prior, answers, rows)


def from_answers(answers: Answers) -> Belief:
    """With none, the chance is thought to fall in a straight line over the prices, but only vaguely."""
    prices = answers.prices
    along = (prices - prices[0]) / ((prices[-1] - prices[0]) or 1)
    margin = 1 / (1 + min(len(prices), 9))
    place = np.linspace(0, min(len(prices), KNOTS) - 1, len(prices))
    prior = _prior(prices, 1 - margin - along * (1 - 2 * margin), _VAGUE_ROWS, _VAGUE_LEVEL, place)
    return _updated(prior, answers, 0.0)


def knot_weights(place: Floats, knots: int) -> Floats:
    """[price, knot]"""
    return floats(np.maximum(0, 1 - np.abs(place[:, None] - np.arange(knots))))


def _beyond(values: Floats) -> Floats:
    """A few round prices on both sides of the sample."""
    least, most = np.abs(values).min(), np.abs(values).max()
    sizes = [float(f"{each:.2g}") for each in (*(least * _LOWER), *(most * _HIGHER))]
    return floats([each for each in sizes if each <= limits.MONEY and not least <= each <= most]) * (
        -1 if values[0] < 0 else 1
    )


def _fitted_scores(values: Floats, scores: Floats, weights: Floats, prices: Floats) -> Floats:
    """The best straight line through the scores, against some power of the value."""
    if len(values) == 1:
        return floats(scores[0] - 3 * (prices - values[0]) / (abs(values[0]) or 1))
    scaled = np.abs(np.concatenate([values, prices])) / np.abs(values).max() + 0.003
    bent = np.array([scaled**power if power else np.log(scaled) for power in _POWERS])
    bent -= bent[:, : len(values)] @ weights[:, None]
    known, level = bent[:, : len(values)], scores @ weights
    slopes = (known * weights) @ scores / np.maximum(known**2 @ weights, 1e-300)
    best = np.argmin((level + slopes[:, None] * known - scores) ** 2 @ weights)
    return floats(level + slopes[best] * bent[best, len(values) :])


def _prior(prices: Floats, mean: Floats, rows: float, level: float, place: Floats) -> Belief:
    """With the errors of a sample of so many rows, and beside them one error in the height of the curve."""
    from scipy.special import logit, ndtri

    probit = ndtri(mean)
    error = np.sqrt(2 * np.pi * mean * (1 - mean) / (rows + 1)) * np.exp(probit**2 / 2)
    error = np.minimum(error, 1.0)  # far in a tail, the first-order formula runs wild
    spread, knots = np.hypot(error, level), np.arange(min(len(prices), KNOTS))
    odds, own = np.interp(knots, place, logit(mean)), np.interp(knots, place, error)
    covariance = np.outer(own, own) * np.exp(-np.abs(odds[:, None] - odds) / 2) + level**2
    correlation = covariance / np.outer(*[np.hypot(own, level)] * 2)
    return Belief(prices, probit * np.hypot(1, spread), spread, place, correlation)


def _updated(prior: Belief, answers: Answers, rows: float) -> Belief:
    """Laplace's approximation on the knots. Where answers are plenty, the isotonic fit takes over."""
    from scipy.optimize import isotonic_regression
    from scipy.special import log_ndtr, ndtri

    if not (tried := answers.offered > 0).any():
        return prior
    at, offered = prior.prices.searchsorted(answers.prices[tried]), answers.offered[tried]
    rates, knots = answers.accepted[tried] / offered, len(prior.correlation)
    root = np.linalg.cholesky(prior.correlation + 1e-9 * np.eye(knots))
    basis = knot_weights(prior.place, knots) @ root
    basis *= (prior.spread / np.linalg.norm(basis, axis=1))[:, None]
    counts = np.array([rates, 1 - rates]) * offered * min(1, _MOST_ANSWERS / offered.sum())
    shift, signs = np.zeros(knots), np.array([[1], [-1]])
    for _ in range(50):
        scores = signs * (prior.score[at] + basis[at] @ shift)
        pull = np.exp(-(scores**2) / 2 - log_ndtr(scores)) / np.sqrt(2 * np.pi)
        precision = np.eye(knots) + basis[at].T * (counts * pull * (pull + scores)).sum(axis=0) @ basis[at]
        step = np.linalg.solve(precision, (signs * counts * pull).sum(axis=0) @ basis[at] - shift)
        shift += step
        if np.abs(step).max() < 1e-6:
            break
    covariance = np.linalg.inv(precision)
    spread = np.sqrt(np.maximum(1e-18, (basis @ covariance * basis).sum(axis=1)))
    fitted = prior._replace(score=prior.score + basis @ shift, spread=spread)
    local, weights = isotonic_regression(rates, weights=offered, increasing=False), np.ones(len(spread))
    pooled, mean = np.repeat(local.weights, np.diff(local.blocks)), fitted.chances()
    mean[at] += (local.x - mean[at]) * pooled / (pooled + _LOCAL_ROWS + rows)
    weights[at] += offered
    mean = np.clip(isotonic_regression(mean, weights=weights, increasing=False).x, 1e-12, 1 - 1e-12)
    on_knots = root @ covariance @ root.T
    scale = np.sqrt(np.diag(on_knots))
    return fitted._replace(
        score=ndtri(mean) * np.hypot(1, spread), correlation=on_knots / np.outer(scale, scale)
    )
