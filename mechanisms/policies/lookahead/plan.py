"""One plan of the lookahead policy: the next few members, and an offer for each.

A plan finds each open member's thresholds, prices it at their mean, ranks it, and keeps the first few.
Saved sessions replay these formulas, so changing one needs a new type of policy.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.state import RunState, World, is_open
from mechanisms.demand.menus import Menus, best_offer
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.lookahead.thresholds import Scenarios, Scratch, add_thresholds

_BREAK_EVEN = 1 - 1e-6  # equal members each cost what the other earns, yet one of them must be asked
_LEAST_VARIANCE = 1e-3  # lets a certain answer be ranked too


class Pacing(NamedTuple):
    pace: int
    in_order: bool


class Plan(NamedTuple):
    """The offers of the current plan, from `ends[0]` to `ends[1]`; then scratch."""

    ends: Ints
    passed: Ints  # one number: in a given order, how many members have had their turn in some plan
    member: Ints
    offer: Ints
    cost: Floats
    rank: Floats  # rising; negative for a member who gains at its cost
    is_open: Flags
    thresholds: Floats  # [serving or approaching, member, scenario]


@inline
def _find_thresholds(
    world: World, scenarios: Scenarios, state: RunState, plan: Plan, scratch: Scratch
) -> int:
    """Fill `is_open` and `thresholds`. Returns how many members are open."""
    system, menus, waiting = world.system, world.menus, 0
    for member in range(len(state.status)):
        has_offers = menus.start[menus.of[member]] < menus.start[menus.of[member] + 1]
        plan.is_open[member] = has_offers and member >= plan.passed[0] and is_open(world, state, member)
        waiting += plan.is_open[member]
        if plan.is_open[member]:
            plan.thresholds[:, member] = 0
    for index in range(len(system.layout) - 1):
        side = plan.thresholds[int(index >= system.inner_count)]
        add_thresholds(system, scenarios, state, index, plan.is_open, scratch, side)
    return waiting


@inline
def _gain(menus: Menus, member: int, serving: float, approaching: float) -> tuple[int, float]:
    """The best offer at the cost of serving, and its expected gain net of both costs, or 0 if less."""
    offer = best_offer(menus, member, serving)
    gain = menus.chance[offer] * (menus.weight[offer] - serving) - approaching if offer >= 0 else 0.0
    return offer, max(0.0, gain)


@inline
def _count_above(falling: Floats, cost: float) -> int:
    """How many of these numbers exceed the cost: a search without branches, since costs jump about."""
    low, left = 0, len(falling)
    while left > 1:
        low += (left >> 1) * (falling[np.uint64(low + (left >> 1) - 1)] > cost)
        left -= left >> 1
    return low + (left > 0 and falling[np.uint64(low)] > cost)


@inline
def _averages(menus: Menus, plan: Plan, member: int) -> tuple[float, float, float]:
    """The mean costs of serving and of approaching, and the mean gain of one who knew the scenario."""
    count, first = plan.thresholds.shape[2], menus.start[menus.of[member]]
    slopes = menus.slope[first : menus.start[menus.of[member] + 1]]
    serving = approaching = knowing = 0.0
    for scenario in range(count):
        serve, approach = plan.thresholds[0, member, scenario], plan.thresholds[1, member, scenario]
        serving, approaching = serving + serve / count, approaching + approach / count
        gaining = _count_above(slopes, serve)
        offer = first + max(0, gaining - 1)
        gain = menus.chance[offer] * (menus.weight[offer] - serve) - approach
        knowing += max(0.0, gain) * (gaining > 0) / count
    return serving, approaching, knowing


@inline
def _rank_by_regret(menus: Menus, offer: int, gain: float, knowing: float) -> float:
    """Least regret first, for what the answer reveals.

    The regret, knowing − gain, is what pricing now loses. What is revealed grows with the possible gain
    and with the variance of the sale, hence the root. The reciprocal makes these ranks negative.
    """
    variance = menus.chance[offer] * (1 - menus.chance[offer]) + _LEAST_VARIANCE
    revealed = np.sqrt(max(knowing, gain) * variance * menus.weight[offer])
    return -1 / (1e-12 + max(0.0, knowing - gain) / revealed)  # type: ignore[no-any-return]


@inline
def _last_resort(
    menus: Menus, member: int, offer: int, serving: float, approaching: float
) -> tuple[int, float]:
    """The offer and rank of a member who does not gain: the nearer to breaking even, the sooner.

    It is asked only if nobody gains, because what is left unused earns nothing.
    """
    if offer >= 0:
        return offer, 1 - menus.chance[offer] * (menus.weight[offer] - serving * _BREAK_EVEN) / approaching
    dearest = menus.start[menus.of[member]]
    return dearest, 1 + serving / menus.weight[dearest]


@inline
def _insert(plan: Plan, most: int, member: int, offer: int, cost: float, rank: float) -> None:
    """Keep the `most` lowest ranks, in order. Equal ranks stay as they came."""
    at = plan.ends[1]
    while at > 0 and plan.rank[at - 1] > rank:
        if at < most:
            plan.member[at], plan.offer[at] = plan.member[at - 1], plan.offer[at - 1]
            plan.cost[at], plan.rank[at] = plan.cost[at - 1], plan.rank[at - 1]
        at -= 1
    if at < most:
        plan.member[at], plan.offer[at], plan.cost[at], plan.rank[at] = member, offer, cost, rank
        plan.ends[1] = min(most, plan.ends[1] + 1)


@kernel
def _make_plan(
    world: World, scenarios: Scenarios, pacing: Pacing, state: RunState, plan: Plan, scratch: Scratch
) -> None:
    """Price the open members at their mean thresholds, and keep one in `pace` of them, best rank first.

    In a given order it takes the next ones instead, and passes over those who do not gain.
    """
    menus, waiting = world.menus, _find_thresholds(world, scenarios, state, plan, scratch)
    turns, most = 0, -(waiting // -pacing.pace)
    plan.ends[:] = 0
    for member in range(len(state.status)):
        if pacing.in_order:
            if turns == most < waiting:
                break
            turns, plan.passed[0] = turns + plan.is_open[member], member + 1
        if not plan.is_open[member]:
            continue
        serving, approaching, knowing = _averages(menus, plan, member)
        offer, gain = _gain(menus, member, serving * _BREAK_EVEN, approaching * _BREAK_EVEN)
        if gain > 0:
            rank = -1.0 if pacing.in_order else _rank_by_regret(menus, offer, gain, knowing)
            _insert(plan, most, member, offer, serving, rank)
        elif not pacing.in_order:
            offer, rank = _last_resort(menus, member, offer, serving, approaching)
            _insert(plan, most, member, offer, serving, rank)
    while plan.ends[1] > 1 and plan.rank[plan.ends[1] - 1] >= 0:
        plan.ends[1] -= 1


@kernel
def next_in_plan(
    world: World, scenarios: Scenarios, pacing: Pacing, state: RunState, plan: Plan, scratch: Scratch
) -> int:
    """The place in the plan of the next offer, or -1. It plans afresh when the plan has run out."""
    ends = plan.ends
    while ends[0] < ends[1] and not is_open(world, state, plan.member[ends[0]]):
        ends[0] += 1
    while ends[0] == ends[1] and plan.passed[0] < len(state.status):
        _make_plan(world, scenarios, pacing, state, plan, scratch)
        if not pacing.in_order:
            break
    return ends[0] if ends[0] < ends[1] else -1
