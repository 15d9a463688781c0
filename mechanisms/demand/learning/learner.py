"""One sale's learning. The designed policy says whom to ask, and implies what a sale costs in stock.

The learner adds to that cost how far its belief has moved the worth of the stock, and takes the price that is
best over it, with a bonus for what the answer would teach. While the belief is the design's, that is the
design's own price. The functions that take None for a learner compile to nothing in a sale that has none.
"""

import math
from typing import NamedTuple

from mechanisms.demand.learning.priors import Priors, normal_below, posterior, update
from mechanisms.demand.learning.scarcity import Scarcity, fill_levels, unit_worth
from mechanisms.demand.menus import Menus, best_offer
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import copy_into, inline, kernel

ONE_AT_A_TIME, GIVEN_ORDER, ROUNDS, ARRIVALS = range(4)
# The places in `Memory.counts`: the simulated run that the memory is of; the offer at which a review is due;
# the offers made; the buyers left; the place in a given order; and, of visitors, the moment up to which they
# are counted, how many came, and how many should have.
RUN, DUE, MADE, LEFT, PASSED, COUNTED_UNTIL, VISITORS_SEEN, VISITORS_EXPECTED = range(8)
COUNTS = 8
_FRESHNESS = 32  # prices are reviewed at least so often while the answers double, or the buyers left halve
_PRIOR_VISITORS = 6.0  # the stated arrivals weigh as much as so many visitors: they are good to about 40%


class Memory(NamedTuple):
    """All that changes in a sale, as views of `flat`."""

    flat: Floats
    counts: Floats
    shift: Floats  # [belief, knot]
    covariance: Floats  # [belief, knot, knot]
    optimistic: Floats  # per learnt entry: the chance by which its price is chosen
    left: Floats  # per pair
    room: Floats  # per limit, as are the next two
    designed_worth: Floats
    change: Floats
    is_quoted: Floats  # per segment of visitors: 1 if it would get an offer, so that its coming would show


class Scratch(NamedTuple):
    knots: Floats
    chances: Floats
    hull: Floats
    above: Floats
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


class Learner(NamedTuple):
    settings: Settings
    priors: Priors
    scarcity: Scarcity
    costs: Floats  # per member
    shares: Floats  # per belief: of the buyers
    arrived: Floats  # [stretch, member]: how many are expected before it, and then in all
    memory: Memory
    first: Floats  # the memory at the start
    scratch: Scratch
    truth: Floats  # per entry: the chance in a simulation


@kernel
def review(learner: Learner) -> None:
    """Bring the chances and the worth of the stock up to the answers so far."""
    priors, scarcity, memory, scratch = learner.priors, learner.scarcity, learner.memory, learner.scratch
    settings, counts, levels, traffic = learner.settings, memory.counts, len(scarcity.edges) - 1, 0.0
    if settings.mode == ARRIVALS:
        traffic = (_PRIOR_VISITORS + counts[VISITORS_SEEN]) / (_PRIOR_VISITORS + counts[VISITORS_EXPECTED])
    for own in range(len(priors.belief)):
        belief = priors.belief[own]
        if belief >= len(memory.shift):
            break
        to_come = max(0.0, counts[LEFT]) * learner.shares[belief]
        for entry in range(priors.start[own], priors.start[own + 1]):
            mean, variance = posterior(priors, memory.shift[belief], memory.covariance[belief], entry)
            scale, doubt = math.sqrt(1 + variance), math.sqrt(variance)
            # The answers to come, over those that the belief is worth. Only above 1 is trying worth a loss.
            # An answer holds about 0.64 exp(−0.4 z²) of Fisher information on a probit z.
            promise = to_come * variance * 0.64 * math.exp(-0.4 * (mean / scale) ** 2)
            bonus = settings.exploration * math.sqrt(math.log(max(1.0, promise)))
            scratch.chances[entry] = normal_below((mean - settings.caution * doubt) / scale)
            memory.optimistic[entry] = normal_below((mean + (bonus - settings.caution) * doubt) / scale)
    for kind in range(len(scarcity.kind_list)):
        own = scarcity.kind_list[kind]
        if own >= 0:
            first, end = priors.start[own], priors.start[own + 1]
            above, cost = scratch.above[kind * levels : (kind + 1) * levels], scarcity.kind_cost[kind]
            fill_levels(
                scarcity.edges, priors.price[first:end], scratch.chances[first:end], cost, scratch.hull, above
            )
    for limit in range(len(memory.room)):
        room, stated = memory.room[limit], 1.0 if traffic else 0.0
        designed = unit_worth(scarcity, scarcity.designed, memory.left, limit, room, stated, scratch.sums)
        believed = unit_worth(scarcity, scratch.above, memory.left, limit, room, traffic, scratch.sums)
        memory.designed_worth[limit], memory.change[limit] = designed, believed - designed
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
    """The mean of a figure over the member's limits, weighted by their shares of its cost."""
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


@kernel
def best_price(learner: Learner, menus: Menus, member: int, cost: float) -> tuple[int, int]:
    """The best offer at this cost or -1, and the dearest. Entries are numbered after the menus' offers."""
    priors, own, optimistic = learner.priors, learner.priors.list_of[member], learner.memory.optimistic
    if own < 0:
        return best_offer(menus, member, cost), menus.start[menus.of[member]]
    best, most = -1, 0.0
    for entry in range(priors.start[own], priors.start[own + 1]):
        chance = optimistic[entry] if entry < len(optimistic) else priors.chance[entry]
        surplus = chance * (priors.price[entry] - learner.costs[member] - cost)
        if surplus > most:
            best, most = len(menus.price) + entry, surplus
    return best, len(menus.price) + priors.start[own]


@inline
def change_of_cost(learner: Learner, member: int) -> float:
    """How far the answers have moved the cost in stock of a sale to this member."""
    return _weighed(learner.scarcity, learner.memory.change, member)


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
    cost = max(0.0, _implied_cost(learner, menus, member, offer) + change_of_cost(learner, member))
    best, dearest = best_price(learner, menus, member, cost)
    return int(dearest if best < 0 else best), cost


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
def learn(learner: Learner, member: int, entry: int, accepted: bool, is_sale: bool) -> None:
    """Move the belief by an answer at this entry, unless that is below 0, and take a sale from the stock."""
    scarcity, memory = learner.scarcity, learner.memory
    if 0 <= entry < len(memory.optimistic):
        belief = learner.priors.belief[learner.priors.list_of[member]]
        update(
            learner.priors,
            memory.shift[belief],
            memory.covariance[belief],
            learner.scratch.knots,
            entry,
            accepted,
        )
    for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
        memory.room[scarcity.stock_limit[link]] -= is_sale


@inline
def begin_learning(learner: Learner | None, run: int) -> None:
    """Go back to the first memory, if the one in use is of another simulated run."""
    if learner is None:
        return
    if learner.memory.counts[RUN] != run + 1:
        copy_into(learner.memory.flat, learner.first)
        learner.memory.counts[RUN] = run + 1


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
            return offer, learner.truth[entry], price - learner.costs[member], price, cost
        weight = menus.weight[offer]
    return offer, menus.chance[offer], weight, menus.price[offer], cost


@inline
def simulate_learning(learner: Learner | None, member: int, entry: int, accepted: bool) -> None:
    """`learn`, in a simulated run, where every yes is a sale."""
    if learner is not None:
        learn(learner, member, entry, accepted, accepted)
