"""Worlds drawn from what a sale believes, in which its policy can be simulated."""

from collections.abc import Iterator

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.belief import KNOTS, knot_weights
from mechanisms.demand.learning.factors import FACTORS, moved_chances
from mechanisms.demand.learning.memory import Memory
from mechanisms.demand.learning.priors import Priors
from mechanisms.demand.learning.traffic import MULTIPLES, traffic_from
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats, owners_of
from mechanisms.policies.learning.policy import Learning


def drawn_errors(
    priors: Priors, means: Floats, covariance: Floats, count: int, seed: int
) -> Iterator[Floats]:
    """Each entry's error in units of its spread, in mirrored pairs so that a mean over them is steady.

    A belief that gets one answer needs only one number.
    """
    from scipy.special import ndtri

    roots, belief = (
        np.linalg.cholesky(covariance + 1e-7 * np.eye(KNOTS)),
        priors.belief[owners_of(priors.start)],
    )
    knot = np.minimum(priors.place.astype(np.int64), KNOTS - 2)
    far = knot_weights(priors.place - knot, 2)[:, 1]
    for world in range(count):
        uniform = draws.table(draws.derive(seed, draws.REPORTING, 2), world // 2, len(priors.belief), KNOTS)
        normals = ndtri(1e-12 + (1 - 2e-12) * uniform) * (-1) ** world
        on_knots = np.repeat(normals[:, :1], KNOTS, axis=1)
        on_knots[: len(roots)] = means + np.einsum("bij,bj->bi", roots, normals[: len(roots)])
        yield floats(on_knots[belief, knot] * (1 - far) + on_knots[belief, knot + 1] * far)


def quantiles_of(values: Floats, weights: Floats, shares: Floats) -> Floats:
    return floats(values[np.minimum(weights.cumsum().searchsorted(shares * weights.sum()), len(values) - 1)])


def in_believed_worlds(policy: Learning, count: int, seed: int) -> Iterator[Policy]:
    """The policy against curves, a move in all values and a level of traffic, drawn from its first memory."""
    from scipy.special import ndtr

    priors, memory = policy.priors, policy.learner().memory
    shares, beliefs = (np.arange(count) + 0.5) / count, memory.beliefs
    factors = quantiles_of(FACTORS, beliefs.weights, shares)
    traffic = _multiples(memory, shares)[draws.table(seed, draws.QUEUE, 1, count)[0].argsort()]
    errors = drawn_errors(priors, beliefs.shift, beliefs.covariance, count, seed)
    for error, factor, multiple in zip(errors, factors.tolist(), traffic.tolist(), strict=True):
        if factor == 1:
            yield policy.facing(ndtr(priors.score + priors.spread * error), multiple)
        else:
            yield policy.facing(moved_chances(priors, priors.chance, factor), multiple)


def _multiples(memory: Memory, shares: Floats) -> Floats:
    if not len(memory.traffic):
        return np.ones(len(shares))
    return quantiles_of(MULTIPLES, traffic_from(memory.traffic).weights, shares)
