"""What a new plan reads from the snapshot of a sale under its former one."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.learning.learner import COUNTED_UNTIL, COUNTS, VISITORS_EXPECTED
from mechanisms.errors import DocumentError
from mechanisms.numerics.arrays import Document, Floats, decode


class Beliefs(NamedTuple):
    shift: Floats  # [belief, knot]
    covariance: Floats  # [belief, knot, knot]


def beliefs_in(state: Document | None, count: int) -> Beliefs | None:
    """The `count` beliefs that follow the counts in its memory; None if its policy did not learn."""
    if not state or "memory" not in state:
        return None
    size = count * KNOTS * (1 + KNOTS)
    held = decode(state["memory"])[COUNTS : COUNTS + size]
    if len(held) < size or not np.isfinite(held).all():
        raise DocumentError("what the session has learnt does not fit the mechanism")
    shift, covariance = np.split(held, [count * KNOTS])
    return Beliefs(shift.reshape(count, KNOTS), covariance.reshape(count, KNOTS, KNOTS))


def traffic_in(state: Document | None, instance: Instance) -> tuple[float, float]:
    """How many visitors the sale has counted, and how many the instance's arrivals put in the same time.

    That time ends with the last offer, whenever the new plan starts: a sale that is sold out sees nobody.
    """
    if not state or "visitors" not in state:
        return 0.0, 0.0
    (seen, share), counts = state["visitors"], decode(state["memory"])
    moments, arrived = np.linspace(0, 1, len(instance.rates) + 1), np.cumsum([0, *instance.rates.sum(axis=1)])
    by_review, by_last_offer = np.interp([counts[COUNTED_UNTIL], state["elapsed"]], moments, arrived)
    # `share` is of all who were due by the last review, so that it carries over to revised arrivals. Where
    # nobody was due, the snapshot holds the count itself in its place.
    is_share = by_review > 0 and share != counts[VISITORS_EXPECTED]
    expected = share * by_review if is_share else counts[VISITORS_EXPECTED]
    return float(seen), float(expected + (min(1.0, share) or 1.0) * max(0.0, by_last_offer - by_review))
