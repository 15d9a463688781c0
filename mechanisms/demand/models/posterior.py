"""The likeliest parameters, with a ridge for each group of them that is set by its evidence.

Fisher scoring alternates with MacKay's update of the ridges. The gradient is over all rows and the curvature
over a sample, so the answer is that of the whole log and the time is linear in its length.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mechanisms.demand.models.likelihood import CLIFFS, Design, Point, log_loss, sampled
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, totals

_CURVATURE_ROWS = 6_000  # several for each parameter, which is enough to aim a step
_MOST_STEPS = 40
_SETTLED = 0.05  # a gain in log posterior that no prediction would show
_SETTLED_AN_OFFER = 1e-5  # the same for a long log
_NEARLY_SETTLED = 0.5  # near enough for a score test
_CLIFF_SCORE = 3.0  # standard errors: over all segments, a smooth curve seldom passes it
# Before the evidence: the size of a column's effect on listening, on agreeing and on sensitivity.
_USUAL_EFFECT = (0.1, 0.3, 0.05)
_USUAL_BEND = 0.15  # of the logarithm of the price's slope
_PRIOR_WEIGHT = 1.0  # of those sizes, in parameters: it keeps a ridge from closing on a thin log
# Means and standard deviations. Most people listen, and a price 1% higher takes about 4% off the odds.
# They matter only to logs of a few hundred rows, and were chosen on made-up markets of that size.
_LISTENS, _AGREES, _LOG_SLOPE, _LOG_CLIFF = (0.8, 0.9), (0.0, 4.0), (1.4, 1.2), (-0.7, 1.0)


class Posterior(NamedTuple):
    parameters: Floats
    cliffs: tuple[int, ...]
    variances: Floats
    """Of each parameter's prior."""
    covariance: Floats


class _Prior(NamedTuple):
    means: Floats
    variances: Floats
    groups: Ints
    """Parameters of one group share a ridge. Those of group 0 keep the variances that they start with."""


def _prior(design: Design) -> _Prior:
    means, sizes, groups = np.zeros(design.size), np.zeros(design.size), np.zeros(design.size, np.int64)
    for at, (mean, size) in (
        (0, _LISTENS),
        (1, _AGREES),
        (design.slope, _LOG_SLOPE),
        (slice(design.bends.stop, None), _LOG_CLIFF),
    ):
        means[at], sizes[at] = mean, size
    sizes[design.bends], groups[design.bends] = _USUAL_BEND, 1
    for number, (column, part, terms, at) in enumerate(design.blocks):
        kinds = np.searchsorted(
            [column.leading, column.leading + column.bends], range(terms.shape[1]), "right"
        )
        sizes[at], groups[at] = _USUAL_EFFECT[part] * np.where(kinds == 1, 0.5, 1), 2 + 3 * number + kinds
    return _Prior(means, sizes**2, groups)


def fit_posterior(
    design: Design,
    yes: Floats,
    no: Floats,
    start: Posterior | None = None,
    tell: Callable[[float], None] = lambda share: None,
) -> Posterior:
    """Rows with neither a yes nor a no play no part."""
    prior, offered = _prior(design), yes + no
    if start is None:
        parameters, cliffs, variances = prior.means.copy(), tuple[int, ...](), prior.variances
        rate = (yes.sum() + 0.5) / (offered.sum() + 1)
        listening = max(0.8, (1 + rate) / 2)
        parameters[:2] = np.log(listening / (1 - listening)), np.log(rate / (listening - rate))
        parameters[design.slope] = min(_LOG_SLOPE[0], -np.log(design.axis.logs.std() + 1e-9))
    else:
        parameters, cliffs, variances, _ = start
    point, settled = (
        design.point(parameters, cliffs),
        max(_SETTLED, _SETTLED_AN_OFFER * np.count_nonzero(offered)),
    )
    seeking_cliffs = True
    for step in range(_MOST_STEPS):
        tell(1 - 0.85**step)
        chances, derivative = point.chances(), design.rises(parameters, cliffs)[1]
        pulls = (yes - offered * chances) / (1 - chances)
        gradient = design.gradient(point, pulls, derivative)
        jacobian, by_segment = _sampled_jacobian(design, point, offered, derivative)
        information = jacobian @ jacobian.T
        covariance = _inverse(information, variances)
        if step >= 2 or start is not None:
            ahead = parameters + covariance @ (gradient - (parameters - prior.means) / variances)
            variances = _by_evidence(prior, ahead, variances, covariance)
            if seeking_cliffs:  # a curve that was free to bend would hide them
                variances[design.bends] = prior.variances[design.bends]
            covariance = _inverse(information, variances)
        move = covariance @ (gradient - (parameters - prior.means) / variances)
        # The parameters that are logarithms leave the quadratic approximation soonest.
        move /= max(1, np.abs(move[design.slope :]).max(), np.abs(move).max() / 3)
        before = log_loss(chances, yes, no) + (parameters - prior.means) ** 2 @ (0.5 / variances)
        gain, last = 0.0, point
        for length in 0.4 ** np.arange(6):
            tried = parameters + length * move
            there = design.point(tried, cliffs)
            after = log_loss(there.chances(), yes, no) + (tried - prior.means) ** 2 @ (0.5 / variances)
            if after < before:
                parameters, point, gain = tried, there, before - after
                break
        if not seeking_cliffs and gain <= settled:
            break
        if seeking_cliffs and step >= 3 and gain <= max(settled, _NEARLY_SETTLED):
            shared = jacobian @ by_segment
            scores = design.by_segment(last, pulls) - move @ shared
            spread = (by_segment**2).sum(axis=0) - (shared * (covariance @ shared)).sum(axis=0)
            scores /= np.sqrt(np.maximum(spread, 0) + 1)
            scores[list(cliffs)] = 0
            if seeking_cliffs := len(cliffs) < CLIFFS and scores.max() > _CLIFF_SCORE:
                cliffs = (*cliffs, int(scores.argmax()))
                point = design.point(parameters, cliffs)
    return Posterior(parameters, cliffs, variances, covariance)


def _sampled_jacobian(
    design: Design, point: Point, offered: Floats, derivative: Floats
) -> tuple[Floats, Floats]:
    """[parameter, row], whose square is Fisher's information; and [row, segment], the same for cliffs."""
    chances = point.chances()
    rows, stands_for = sampled(offered * np.sqrt(chances * (1 - chances)), _CURVATURE_ROWS)
    weights = np.sqrt(stands_for * offered[rows] * chances[rows] / (1 - chances[rows]))
    passed = design.axis.shares_passed(design.axis.segment[rows], design.axis.along[rows])
    some = point.of(rows)
    by_segment = passed * (-weights * (1 - some.agrees) * some.sensitivity)[:, None]
    return design.jacobian(rows, some, weights, passed @ derivative), by_segment


def _inverse(information: Floats, variances: Floats) -> Floats:
    from scipy.linalg import lapack

    # The small multiple keeps the matrix definite when the counts are vast.
    root, _ = lapack.dpotrf(information + np.diag(1 / variances + 1e-11 * information.diagonal()))
    upper, _ = lapack.dpotri(root)
    return floats(upper + np.triu(upper, 1).T)


def _by_evidence(prior: _Prior, parameters: Floats, variances: Floats, covariance: Floats) -> Floats:
    """A group's variance is its sum of squares over the number of its parameters that the data settle."""
    groups = ints(prior.groups)
    squares = totals(groups, parameters**2, 0)[groups]
    settled = totals(groups, np.clip(1 - covariance.diagonal() / variances, 0, 1), 0)[groups]
    chosen = (squares + _PRIOR_WEIGHT * prior.variances) / (settled + _PRIOR_WEIGHT)
    return floats(np.where(groups > 0, np.minimum(chosen, 25), prior.variances))
