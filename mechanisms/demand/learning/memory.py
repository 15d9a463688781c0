"""All that a learner changes in a sale, as views of one array that a session can store."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.learning import traffic
from mechanisms.demand.learning.factors import FACTORS
from mechanisms.numerics.arrays import Floats

# The places in `Memory.counts`: the simulated run that the memory is of; the offer at which a review is due;
# the offers made; the buyers left; the place in a given order; the moment of the last review, and the buyers
# left then; and from SIDES on, the chance then that values have fallen, are unmoved, and have risen.
RUN, DUE, MADE, LEFT, PASSED, REVIEWED_AT, LEFT_AT_REVIEW, SIDES = range(8)
FALLEN, SAME, RISEN = range(3)
LAYOUT = 2  # stored beside a memory. Release 8009e43 stored none, and had the layout 1.


class Beliefs(NamedTuple):
    flat: Floats
    weights: Floats  # per factor on all values
    shift: Floats  # [belief, knot]
    covariance: Floats  # [belief, knot, knot]


class Memory(NamedTuple):
    flat: Floats
    counts: Floats
    traffic: Floats  # empty unless buyers arrive
    beliefs: Beliefs
    reviewed: Beliefs  # as of the last review, by which prices are chosen
    left: Floats  # per pair
    room: Floats  # per limit, as is the next
    designed_worth: Floats
    change: Floats  # [side, limit]


def blank_memory(has_traffic: bool, beliefs: int, pairs: int, limits: int) -> Memory:
    """The traffic and the beliefs come first, so that a new plan can read them from a former one's."""
    held = len(FACTORS) + beliefs * KNOTS * (1 + KNOTS)
    sizes = SIDES + 3, sum(traffic.SIZES) * has_traffic, held, held, pairs, limits, limits, 3 * limits
    flat = np.zeros(sum(sizes))
    counts, visitors, now, reviewed, *rest, change = np.split(flat, np.cumsum(sizes)[:-1])
    left, room, worth = rest
    return Memory(
        flat, counts, visitors, _views(now), _views(reviewed), left, room, worth, change.reshape(3, limits)
    )


def _views(flat: Floats) -> Beliefs:
    count = (len(flat) - len(FACTORS)) // (KNOTS * (1 + KNOTS))
    weights, shift, covariance = np.split(flat, [len(FACTORS), len(FACTORS) + count * KNOTS])
    return Beliefs(flat, weights, shift.reshape(count, KNOTS), covariance.reshape(count, KNOTS, KNOTS))


def read_first_layout(stored: Floats, memory: Memory, entries: int, segments: int) -> None:
    """Over a memory that holds the priors. The next offer brings a review, which fills in the rest."""
    beliefs, limits = memory.beliefs, len(memory.room)
    shapes = [
        (8,),
        beliefs.shift.shape,
        beliefs.covariance.shape,
        (entries,),
        memory.left.shape,
        *[(limits,)] * 3,
    ]
    ends = np.cumsum([math.prod(shape) for shape in shapes])
    if len(stored) != ends[-1] + segments:
        raise ValueError("what it has learnt does not fit the mechanism")
    parts = (part.reshape(shape) for part, shape in zip(np.split(stored, ends), shapes, strict=False))
    counts, beliefs.shift[:], beliefs.covariance[:], _, memory.left[:], memory.room[:], worth, change = parts
    memory.counts[:LEFT_AT_REVIEW], memory.counts[DUE] = counts[:LEFT_AT_REVIEW], 0
    memory.counts[LEFT_AT_REVIEW], memory.designed_worth[:], memory.change[:] = counts[LEFT], worth, change
    memory.reviewed.flat[:] = beliefs.flat
    memory.counts[SIDES + SAME] = 1
    if len(memory.traffic):  # it kept no count by tenths, so counting starts again from here
        traffic.traffic_from(memory.traffic).figures[traffic.UNTIL] = counts[REVIEWED_AT]
