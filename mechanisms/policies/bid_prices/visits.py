"""A simulated sale to visitors."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.state import RunState, Tally, World, answer, restart
from mechanisms.demand.learning.learner import Learner, begin_learning
from mechanisms.demand.learning.memory import MADE
from mechanisms.demand.menus import Menus
from mechanisms.matroids.system import allows, contract
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Flags, Floats, Ints
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.bid_prices.learnt_quotes import learnt_quote, note_visit
from mechanisms.policies.bid_prices.quotes import Links, Values, move, quote

_MOST_WASTED = 200  # draws of visitors who are shut out, before a pass to drop them pays


class Visitors(NamedTuple):
    cumulative: Floats  # [stretch, member]: of the expected arrivals
    current: Floats  # scratch: the same for one stretch, less those for whom nothing is left
    is_shut_out: Flags
    since: float
    pending: Ints  # the members with an open offer, whose offers are the last on the menus


@inline
def _without_the_shut_out(visitors: Visitors, stretch: int) -> None:
    """Fill `visitors.current` with the stretch's cumulative arrivals of those who can still be served."""
    total = before = 0.0
    for member in range(len(visitors.current)):
        total += 0.0 if visitors.is_shut_out[member] else visitors.cumulative[stretch, member] - before
        visitors.current[member], before = total, visitors.cumulative[stretch, member]


@inline
def _whose(cumulative: Floats, share: float) -> int:
    """The segment in which this share of the cumulative arrivals falls."""
    low, high, mark = 0, len(cumulative) - 1, share * cumulative[-1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if cumulative[middle] > mark else (middle + 1, high)
    return low


@inline
def _conclude(
    world: World, links: Links, state: RunState, block_states: Ints, member: int, accepted: bool
) -> None:
    """Enter an offer and its answer in the constraints and the blocks."""
    contract(world.system, state.contracted, member, accepted)
    move(links, block_states, member, False)
    if accepted:
        move(links, block_states, member, True)


@inline
def _offer(
    learner: Learner | None,
    menus: Menus,
    links: Links,
    values: Values,
    block_states: Ints,
    member: int,
    elapsed: float,
) -> tuple[int, float]:
    """The quote and the cost of a sale, with or without learning."""
    if learner is not None:
        return learnt_quote(learner, menus, links, values, block_states, member, elapsed)
    return quote(menus, links, values, block_states, member, elapsed)


@inline
def _note_visit(learner: Learner | None, elapsed: float) -> None:
    """`note_visit`, if the sale learns."""
    if learner is not None:
        note_visit(learner, elapsed)


@inline
def _note_offer(learner: Learner | None) -> None:
    """Count an offer towards the next review."""
    if learner is not None:
        learner.memory.counts[MADE] += 1


@inline
def _may_leave_out(learner: Learner | None, visitors: Visitors) -> bool:
    """Whether those who are shut out need no longer be drawn. A learner counts them while others can buy."""
    if learner is not None:
        for is_shut_out in visitors.is_shut_out:
            if not is_shut_out:
                return False
    return True


@kernel
def simulate(
    world: World,
    links: Links,
    values: Values,
    visitors: Visitors,
    state: RunState,
    block_states: Ints,
    tally: Tally,
    seed: int,
) -> None:
    """Fill the tally. Each run settles the open offers, and then quotes a Poisson stream of visitors."""
    stretches, size = visitors.cumulative.shape
    for run in range(len(tally.value)):
        run_seed, visit, wasted = draws.derive(seed, draws.RUNS, run), 0, 0
        restart(state)
        begin_learning(tally.learner, run)
        block_states[:] = 0
        visitors.is_shut_out[:] = False
        for at, member in enumerate(visitors.pending):
            if allows(world.system, state.contracted, member):
                offer, own_seed = (
                    len(world.menus.price) - len(visitors.pending) + at,
                    draws.derive(run_seed, draws.QUEUE, at),
                )
                _conclude(
                    world,
                    links,
                    state,
                    block_states,
                    member,
                    answer(world, state, tally, run, own_seed, member, offer, 0.0),
                )
        wait = -np.log1p(-draws.uniform(run_seed, draws.PROBES, 0))  # in expected arrivals
        for stretch in range(int(visitors.since * stretches), stretches):
            cumulative, passed = visitors.cumulative[stretch], max(0.0, visitors.since * stretches - stretch)
            while wait < cumulative[-1] * (1 - passed):
                visit, passed = visit + 1, passed + wait / cumulative[-1]
                wait = -np.log1p(-draws.uniform(run_seed, draws.PROBES, visit))
                member = _whose(cumulative, draws.uniform(run_seed, draws.GUIDES, visit))
                elapsed = (stretch + passed) / stretches
                _note_visit(tally.learner, elapsed)
                if visitors.is_shut_out[member] or not allows(world.system, state.contracted, member):
                    visitors.is_shut_out[member], wasted = True, wasted + 1
                    if wasted > _MOST_WASTED + size and _may_leave_out(tally.learner, visitors):
                        _without_the_shut_out(visitors, stretch)
                        cumulative, wasted = visitors.current, 0
                    continue
                offer, cost = _offer(tally.learner, world.menus, links, values, block_states, member, elapsed)
                if offer >= 0:
                    accepted = answer(
                        world,
                        state,
                        tally,
                        run,
                        draws.derive(run_seed, draws.BUYERS, visit),
                        member,
                        offer,
                        cost,
                    )
                    _conclude(world, links, state, block_states, member, accepted)
                    _note_offer(tally.learner)
            wait -= cumulative[-1] * (1 - passed)
