"""The uncertain demand curves of a problem, as kernels read them."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.numerics.arrays import Document, Flags, Floats, Ints, decode_all, encode
from mechanisms.numerics.compiled import inline


class Priors(NamedTuple):
    """A member with an uncertain curve has a list of prices, and the list belongs to a belief.

    An entry's chance is Φ(score + spread × e), where e is interpolated between the belief's knots. Beliefs
    that a sale learns come first, as do their lists, and only they have a correlation.
    """

    list_of: Ints  # per member; -1 if its demand is known
    start: Ints
    belief: Ints  # per list
    price: Floats  # per entry, falling
    chance: Floats  # the design's cautious one
    score: Floats
    spread: Floats
    place: Floats
    correlation: Floats  # [belief, knot, knot], flat
    is_allowed: Flags  # per entry. The others only tell what the allowed ones would do if values moved.


def priors_from(document: Document) -> Priors:
    """Release 8009e43 listed only allowed prices."""
    return decode_all(
        Priors, {"is_allowed": encode(np.ones(document["price"]["size"], np.bool_)), **document}
    )


@inline
def normal_below(score: float) -> float:
    """Φ, the standard normal distribution function."""
    return 0.5 * math.erfc(-score * 0.7071067811865476)


@inline
def between_knots(priors: Priors, entry: int, knots: int) -> tuple[int, float]:
    """The knot before the entry, and how far it is on the way to the next."""
    knot = min(int(priors.place[entry]), knots - 2)
    return knot, priors.place[entry] - knot


@inline
def posterior(priors: Priors, shift: Floats, covariance: Floats, entry: int) -> tuple[float, float]:
    """The mean and the variance of the entry's probit, under one belief's shift and covariance."""
    knot, far = between_knots(priors, entry, len(shift))
    near, spread = 1 - far, priors.spread[entry]
    variance = near * near * covariance[knot, knot] + far * far * covariance[knot + 1, knot + 1]
    variance += 2 * near * far * covariance[knot, knot + 1]
    return priors.score[entry] + spread * (near * shift[knot] + far * shift[knot + 1]), spread**2 * max(
        0.0, variance
    )


@inline
def update(
    priors: Priors, shift: Floats, covariance: Floats, pull: Floats, entry: int, accepted: bool
) -> None:
    """Move to the mean and covariance that Bayes' rule gives after this answer. `pull` is scratch."""
    mean, variance = posterior(priors, shift, covariance, entry)
    knot, far = between_knots(priors, entry, len(shift))
    sign, scale = 1.0 if accepted else -1.0, math.sqrt(1 + variance)
    score = max(-30.0, sign * mean / scale)
    surprise = 0.3989422804014327 * math.exp(-score * score / 2) / normal_below(score)
    for row in range(len(shift)):
        pull[row] = (
            ((1 - far) * covariance[row, knot] + far * covariance[row, knot + 1])
            * priors.spread[entry]
            / scale
        )
    for row in range(len(shift)):
        shift[row] += sign * surprise * pull[row]
        for column in range(len(shift)):
            covariance[row, column] -= surprise * (surprise + score) * pull[row] * pull[column]
