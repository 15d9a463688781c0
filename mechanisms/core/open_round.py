"""One round as kernels see it: its offers, and how a simulation answers them."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.state import RunState, Tally, World, answer, is_open, restart, settle
from mechanisms.demand.learning.learner import simulate_round
from mechanisms.matroids.system import empty_state
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel


class OpenRound(NamedTuple):
    """The offers that are open together. A policy fills `members` from the front."""

    hold: bool
    pending: Ints
    members: Ints
    offer: Ints  # per member; -1 outside the round
    cost: Floats  # per member; it only steadies the simulation's estimate
    holds: Ints  # scratch: the state of the matroids with the round's offers in it
    queue: Ints  # the order in which everyone would answer in this run


def new_round(instance: Instance) -> OpenRound:
    size, holds = instance.size, empty_state(instance.world.system)
    members, offers = np.zeros(size, np.int64), np.full(size, -1)
    return OpenRound(instance.hold, instance.pending, members, offers, np.zeros(size), holds, np.arange(size))


@inline
def join_round(this_round: OpenRound, count: int, member: int, offer: int, cost: float) -> int:
    """Add an offer to a round that holds `count` of them. Returns the new count."""
    this_round.members[count], this_round.offer[member], this_round.cost[member] = member, offer, cost
    return count + 1


@inline
def _sort_by_queue(this_round: OpenRound) -> None:
    """Put the round's members in the order of their answers, without a branch that would be guessed wrong."""
    at = 0
    for member in this_round.queue:
        this_round.members[at] = member
        at += this_round.offer[member] >= 0


@kernel
def answer_round(
    world: World, state: RunState, this_round: OpenRound, count: int, tally: Tally, run: int, seed: int
) -> None:
    """Without holds, answers come in a random order, and offers that cannot be served are withdrawn."""
    if count:
        simulate_round(tally.learner, run, this_round.members[:count])
    if count > 1 and not this_round.hold:
        _sort_by_queue(this_round)
    for member in this_round.members[:count]:
        offer, accepted = this_round.offer[member], False
        this_round.offer[member] = -1
        if is_open(world, state, member):
            accepted = answer(world, state, tally, run, seed, member, offer, this_round.cost[member])
        settle(world, state, member, accepted)


@kernel
def begin_run(
    world: World, state: RunState, this_round: OpenRound, tally: Tally, run: int, seed: int
) -> None:
    """Start afresh, and answer the offers that are open already."""
    restart(state)
    for at in range(0 if this_round.hold else len(this_round.queue)):
        other = (draws.derive(seed, draws.QUEUE, at) >> 31) * (at + 1) >> 32  # from 0 to `at`
        this_round.queue[at] = this_round.queue[other]
        this_round.queue[other] = at
    count = 0
    for member in this_round.pending:
        count = join_round(this_round, count, member, world.menus.start[world.menus.of[member]], 0.0)
    answer_round(world, state, this_round, count, tally, run, seed)
