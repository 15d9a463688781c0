"""One round as kernels see it: its offers, and how a simulation answers them."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.learning.learner import simulate_round
from mechanisms.core.state import RunState, Tally, World, answer, is_open, restart, settle
from mechanisms.matroids.system import empty_state
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel


class Wave(NamedTuple):
    """The offers that are open together. A policy fills `members` from the front."""

    hold: bool
    pending: Ints
    members: Ints
    offer: Ints  # per member; -1 outside the wave
    cost: Floats  # per member; it only steadies the simulation's estimate
    holds: Ints  # scratch: the state of the matroids with the wave's offers in it
    queue: Ints  # the order in which everyone would answer in this run


def new_wave(instance: Instance) -> Wave:
    size, holds = instance.size, empty_state(instance.world.system)
    members, offers = np.zeros(size, np.int64), np.full(size, -1)
    return Wave(instance.hold, instance.pending, members, offers, np.zeros(size), holds, np.arange(size))


@inline
def join_wave(wave: Wave, count: int, member: int, offer: int, cost: float) -> int:
    wave.members[count], wave.offer[member], wave.cost[member] = member, offer, cost
    return count + 1


@kernel
def answer_wave(
    world: World, state: RunState, wave: Wave, count: int, tally: Tally, run: int, seed: int
) -> None:
    """Without holds, answers come in a random order, and offers that cannot be served are withdrawn."""
    if count:
        simulate_round(tally.learner, run, wave.members[:count])
    for at in range(count if wave.hold or not count else len(wave.queue)):
        member = wave.members[at] if wave.hold else wave.queue[at]
        offer = wave.offer[member]
        if offer >= 0:
            wave.offer[member] = -1
            accepted = False
            if is_open(world, state, member):
                accepted = answer(world, state, tally, run, seed, member, offer, wave.cost[member])
            settle(world, state, member, accepted)


@kernel
def begin_run(world: World, state: RunState, wave: Wave, tally: Tally, run: int, seed: int) -> None:
    """Start afresh, and answer the offers that are open already."""
    restart(state)
    for at in range(0 if wave.hold else len(wave.queue)):
        other = draws.derive(seed, draws.QUEUE, at) % (at + 1)
        wave.queue[at] = wave.queue[other]
        wave.queue[other] = at
    count = 0
    for member in wave.pending:
        count = join_wave(wave, count, member, world.menus.start[world.menus.of[member]], 0.0)
    answer_wave(world, state, wave, count, tally, run, seed)
