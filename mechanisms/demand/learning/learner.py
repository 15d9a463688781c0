"""One sale's learning. The designed policy says whom to ask, and implies what a sale costs in stock.

The learner weighs three sides: that values have fallen, are as the data said, or have risen. Each has its own
chances, and adds to the design's cost how far it moves the worth of the stock. The price is the one that
earns most over all three, with a bonus for what the answer would teach. The functions that take None for a
learner compile to nothing in a sale that has none.
"""

import math
from typing import NamedTuple

from mechanisms.demand.learning.factors import UNMOVED, fill_moved, weigh
from mechanisms.demand.learning.memory import (
    DUE,
    FALLEN,
    LEFT,
    LEFT_AT_REVIEW,
    MADE,
    PASSED,
    RISEN,
    RUN,
    SAME,
    SIDES,
    Memory,
)
from mechanisms.demand.learning.priors import Priors, normal_below, posterior, update
from mechanisms.demand.learning.scarcity import Scarcity, fill_levels, unit_worth
from mechanisms.demand.learning.traffic import MEAN
from mechanisms.demand.menus import Menus, best_offer
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import copy_into, inline, kernel

ONE_AT_A_TIME, GIVEN_ORDER, ROUNDS, ARRIVALS = range(4)
OPTIMISTIC = 3  # the row of chances, after the three sides', by which the middle side's prices are chosen
_FRESHNESS = 32  # prices are reviewed at least so often while the answers double, or the buyers left halve
_UNLIKELY = 2e-3  # a side with less weight is left out, which saves two thirds of the work


class Scratch(NamedTuple):
    knots: Floats
    chances: Floats  # [slot, row, entry]: of the lists last used, as of the last review
    list_in: Ints  # per slot; -1 if it is empty
    hull: Floats
    above: Floats  # [side, kind × level]
    sums: Floats


class Settings(NamedTuple):
    mode: int
    pending: int
    """How many offers were open already. They are the last on the menus, and keep their prices."""
    since: float
    caution: float
    exploration: float
    pause: float
    """The fewest offers between two reviews, which bounds their cost."""
    has_traffic_tables: bool
    """Whether the design's cost already follows the traffic. In release 8009e43 it did not."""


class Learner(NamedTuple):
    settings: Settings
    priors: Priors
    scarcity: Scarcity
    costs: Floats  # per member, of one unit
    quantities: Ints
    shares: Floats  # per belief: of the buyers
    arrived: Floats  # [member, stretch]: how many are expected before it, and in all. The last row sums them.
    memory: Memory
    first: Floats  # the memory at the start
    scratch: Scratch
    truth: Floats  # per entry: the chance in a simulation


@kernel
def fill_chances(learner: Learner, priors: Priors, own: int, chances: Floats) -> None:
    """[row, entry] for one list, from the beliefs as of the last review."""
    settings, counts, beliefs = learner.settings, learner.memory.counts, learner.memory.reviewed
    belief, first = priors.belief[own], priors.start[own]
    for entry in range(first, priors.start[own + 1] if counts[SIDES + SAME] else first):
        cautious = optimistic = priors.chance[entry]
        if belief < len(beliefs.shift) and priors.is_allowed[entry] and priors.spread[entry]:
            mean, variance = posterior(priors, beliefs.shift[belief], beliefs.covariance[belief], entry)
            scale, doubt = math.sqrt(1 + variance), math.sqrt(variance)
            cautious = optimistic = normal_below((mean - settings.caution * doubt) / scale)
            # The answers to come, over those that the belief is worth. Only above 1 is trying worth a loss.
            # An answer holds about 0.64 exp(−0.4 z²) of Fisher information on a probit z.
            promise = counts[LEFT_AT_REVIEW] * learner.shares[belief] * variance * 0.64
            if promise > 1:
                bonus = settings.exploration * math.sqrt(
                    max(0.0, math.log(promise) - 0.4 * (mean / scale) ** 2)
                )
                optimistic = normal_below((mean + (bonus - settings.caution) * doubt) / scale)
        chances[SAME, entry - first], chances[OPTIMISTIC, entry - first] = cautious, optimistic
    if counts[SIDES + FALLEN]:
        fill_moved(priors, own, beliefs.weights, 0, chances[FALLEN])
    if counts[SIDES + RISEN]:
        fill_moved(priors, own, beliefs.weights, UNMOVED + 1, chances[RISEN])


@inline
def _slot_of(learner: Learner, own: int) -> int:
    """Where the scratch holds the chances of one of the learner's own lists, until the next review."""
    scratch = learner.scratch
    slot = own % len(scratch.list_in)
    if scratch.list_in[slot] != own:
        fill_chances(learner, learner.priors, own, scratch.chances[slot])
        scratch.list_in[slot] = own
    return slot


@inline
def _weigh_sides(learner: Learner) -> None:
    """A round's prices all stand or fall together, so it goes by the likeliest side alone."""
    weights, sides = learner.memory.reviewed.weights, learner.memory.counts[SIDES:]
    sides[FALLEN], sides[SAME], sides[RISEN] = 0.0, weights[UNMOVED], 0.0
    for factor in range(UNMOVED):
        sides[FALLEN] += weights[factor]
        sides[RISEN] += weights[UNMOVED + 1 + factor]
    least = max(sides[FALLEN], sides[SAME], sides[RISEN]) if learner.settings.mode == ROUNDS else _UNLIKELY
    for side in range(3):
        sides[side] *= sides[side] >= least
    total = sides[FALLEN] + sides[SAME] + sides[RISEN]
    for side in range(3):
        sides[side] /= total


@kernel
def review(learner: Learner) -> None:
    """Bring the chances and the worth of the stock up to the answers so far."""
    priors, scarcity, memory, scratch = learner.priors, learner.scarcity, learner.memory, learner.scratch
    settings, counts, levels = learner.settings, memory.counts, len(scarcity.edges) - 1
    copy_into(memory.reviewed.flat, memory.beliefs.flat)
    counts[LEFT_AT_REVIEW], scratch.list_in[:] = max(0.0, counts[LEFT]), -1
    _weigh_sides(learner)
    for kind in range(len(scarcity.kind_list)):
        own = scarcity.kind_list[kind]
        for side in range(3 if own >= 0 else 0):
            if counts[SIDES + side]:
                first, end = priors.start[own], priors.start[own + 1]
                fill_levels(
                    scarcity.edges,
                    priors.price[first:end],
                    priors.is_allowed[first:end],
                    scratch.chances[_slot_of(learner, own), side],
                    scarcity.kind_cost[kind],
                    scratch.hull,
                    scratch.above[side, kind * levels : (kind + 1) * levels],
                )
    traffic = memory.traffic[MEAN] if settings.mode == ARRIVALS else 0.0
    stated = traffic if settings.has_traffic_tables or not traffic else 1.0
    for limit in range(len(memory.room)):
        room = memory.room[limit]
        designed = unit_worth(scarcity, scarcity.designed, memory.left, limit, room, stated, scratch.sums)
        memory.designed_worth[limit] = designed
        for side in range(3):
            if counts[SIDES + side]:
                worth = unit_worth(
                    scarcity, scratch.above[side], memory.left, limit, room, traffic, scratch.sums
                )
                memory.change[side, limit] = worth - designed
    counts[DUE] = counts[MADE] + max(settings.pause, min(counts[MADE], counts[LEFT]) / _FRESHNESS)


@inline
def _depart(learner: Learner, member: int) -> None:
    """Take the member out of the buyers who are still to come."""
    scarcity, memory = learner.scarcity, learner.memory
    memory.counts[LEFT] -= scarcity.reach[member]
    for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
        memory.left[scarcity.pair[link]] -= scarcity.reach[member]


@inline
def _weighed(scarcity: Scarcity, by_limit: Floats, member: int) -> float:
    """A figure for one unit of each limit, as one for the member: weighted by their shares of its units."""
    total = 0.0
    for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
        total += scarcity.share[link] * by_limit[scarcity.stock_limit[link]]
    return total


@inline
def _implied_cost(learner: Learner, menus: Menus, member: int, offer: int) -> float:
    """A cost at which the design's offer is best, as near the rough figure as that allows."""
    high = menus.slope[offer]
    low = menus.slope[offer + 1] if offer + 1 < menus.start[menus.of[member] + 1] else 0.0
    cost = _weighed(learner.scarcity, learner.memory.designed_worth, member)
    if cost >= high:
        return float(max(2 * high - cost, (low + high) / 2) * (1 - 1e-9))
    return float(cost if cost >= low else min(2 * low - cost, (low + high) / 2))


@inline
def _cost_on(learner: Learner, side: int, member: int, cost: float, fading: float) -> float:
    """What a sale costs in stock on this side, if it costs so much in the design."""
    return max(0.0, cost + fading * _weighed(learner.scarcity, learner.memory.change[side], member))


@inline
def believed_cost(learner: Learner, member: int, cost: float, fading: float) -> float:
    """The mean of that over the sides."""
    total = 0.0
    for side in range(3):
        total += learner.memory.counts[SIDES + side] * _cost_on(learner, side, member, cost, fading)
    return total


@inline
def _margin(learner: Learner, member: int, price: float) -> float:
    """What a sale at this price earns, over all the units that the member takes."""
    return float((price - learner.costs[member]) * learner.quantities[member])


@kernel
def best_entry(
    learner: Learner,
    priors: Priors,
    own: int,
    chances: Floats,
    member: int,
    cost: float,
    fading: float,
    tie: float,
) -> tuple[int, int]:
    """The list's entry that earns most over the sides, or -1; and the dearest that may be offered.

    A cost within the share `tie` of a margin does not stand in the way.
    """
    sides, first, best, most, dearest = learner.memory.counts[SIDES:], priors.start[own], -1, 0.0, -1
    fallen = _cost_on(learner, FALLEN, member, cost, fading) / (1 + tie)
    same = _cost_on(learner, SAME, member, cost, fading) / (1 + tie)
    risen = _cost_on(learner, RISEN, member, cost, fading) / (1 + tie)
    for entry in range(first, priors.start[own + 1]):
        margin, at = _margin(learner, member, priors.price[entry]), entry - first
        if priors.is_allowed[entry] and margin > 0:
            dearest = entry if dearest < 0 else dearest
            surplus = sides[SAME] * chances[OPTIMISTIC, at] * (margin - same)
            surplus += sides[FALLEN] * chances[FALLEN, at] * (margin - fallen)
            surplus += sides[RISEN] * chances[RISEN, at] * (margin - risen)
            if surplus > most:
                best, most = entry, surplus
    return best, dearest


@inline
def best_price(
    learner: Learner, menus: Menus, member: int, cost: float, fading: float, tie: float
) -> tuple[int, int]:
    """The best offer or -1, and the dearest. Entries are numbered after the menus' offers."""
    own, dearest = learner.priors.list_of[member], menus.start[menus.of[member]]
    if own < 0:
        return best_offer(menus, member, believed_cost(learner, member, cost, fading) / (1 + tie)), dearest
    chances = learner.scratch.chances[_slot_of(learner, own)]
    best, top = best_entry(learner, learner.priors, own, chances, member, cost, fading, tie)
    return len(menus.price) + best if best >= 0 else -1, len(menus.price) + top if top >= 0 else dearest


@kernel
def approach(learner: Learner, menus: Menus, member: int, offer: int) -> tuple[int, float]:
    """The offer that takes the place of the design's, and the cost of a sale."""
    counts, mode = learner.memory.counts, learner.settings.mode
    if mode != ROUNDS:
        for passed in range(int(counts[PASSED]) if mode == GIVEN_ORDER else member, member + 1):
            _depart(learner, passed)
        counts[PASSED], counts[MADE] = member + 1, counts[MADE] + 1
        if counts[MADE] >= counts[DUE]:
            review(learner)
    cost = _implied_cost(learner, menus, member, offer)
    best, dearest = best_price(learner, menus, member, cost, 1.0, 0.0)
    return int(dearest if best < 0 else best), believed_cost(learner, member, cost, 1.0)


@kernel
def open_round(learner: Learner, members: Ints) -> None:
    """Its members are rivals for the stock, but what they answer comes too late to help any of them."""
    counts = learner.memory.counts
    later = counts[LEFT]
    for member in members:
        later -= learner.scarcity.reach[member]
    counts[LEFT] = later
    review(learner)
    for member in members:
        _depart(learner, member)
    counts[LEFT] = later


@kernel
def learn_from(learner: Learner, priors: Priors, own: int, entry: int, accepted: bool) -> None:
    """Move the beliefs by an answer at this entry of this list."""
    beliefs, belief = learner.memory.beliefs, priors.belief[own]
    mean, variance = priors.score[entry], priors.spread[entry] ** 2
    if belief < len(beliefs.shift):
        mean, variance = posterior(priors, beliefs.shift[belief], beliefs.covariance[belief], entry)
        update(
            priors, beliefs.shift[belief], beliefs.covariance[belief], learner.scratch.knots, entry, accepted
        )
    weigh(priors, own, entry, accepted, normal_below(mean / math.sqrt(1 + variance)), beliefs.weights)


@kernel
def learn(learner: Learner, member: int, entry: int, accepted: bool, is_sale: bool) -> None:
    """Learn from an answer at this entry, unless that is below 0, and take a sale from the stock."""
    scarcity = learner.scarcity
    if entry >= 0:
        learn_from(learner, learner.priors, learner.priors.list_of[member], entry, accepted)
    for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
        learner.memory.room[scarcity.stock_limit[link]] -= is_sale * learner.quantities[member]


@inline
def begin_learning(learner: Learner | None, run: int) -> None:
    """Go back to the first memory, if the one in use is of another simulated run."""
    if learner is None:
        return
    if learner.memory.counts[RUN] != run + 1:
        copy_into(learner.memory.flat, learner.first)
        learner.memory.counts[RUN], learner.scratch.list_in[:] = run + 1, -1


@inline
def simulate_round(learner: Learner | None, run: int, members: Ints) -> None:
    """`open_round`, in a simulated run."""
    if learner is not None:
        begin_learning(learner, run)
        open_round(learner, members)


@inline
def simulated_terms(
    learner: Learner | None, menus: Menus, run: int, member: int, offer: int, weight: float, cost: float
) -> tuple[int, float, float, float, float]:
    """The offer really made; its chance, weight and price; and the cost of a sale."""
    if learner is not None:
        begin_learning(learner, run)
        if learner.settings.mode != ARRIVALS and offer < len(menus.price) - learner.settings.pending:
            offer, cost = approach(learner, menus, member, offer)
        entry = offer - len(menus.price)
        if entry >= 0:
            price = learner.priors.price[entry]
            return offer, learner.truth[entry], _margin(learner, member, price), price, cost
        weight = menus.weight[offer]
    return offer, menus.chance[offer], weight, menus.price[offer], cost


@inline
def simulate_learning(learner: Learner | None, member: int, entry: int, accepted: bool) -> None:
    """`learn`, in a simulated run, where every yes is a sale."""
    if learner is not None:
        learn(learner, member, entry, accepted, accepted)
