"""Probe whichever member scores highest now, by its marginal gain."""

from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import (
    RunState,
    Tally,
    World,
    answer,
    gain_of,
    is_open,
    new_state,
    record,
    restart,
    settle,
)
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Floats, decode_all, encode_all
from mechanisms.numerics.compiled import kernel


class Scoring(NamedTuple):
    """A member scores factor × gain − charge."""

    factor: Floats
    charge: Floats
    costs: Floats  # these only steady the simulation's estimate


class Greedy(Policy):
    type = "greedy"

    def __init__(self, instance: Instance, scoring: Scoring, probes: int) -> None:
        """`probes` is about how many a run makes."""
        self.instance, self.scoring, self._probes = instance, scoring, probes
        gain_work = instance.objective.gain_work if instance.objective else 5.0
        rescoring = instance.test_work / instance.size + gain_work
        self.work = probes * (instance.size + 12 * rescoring) + 2 * instance.size * rescoring

    def start(self, seed: int) -> Run:
        return _GreedyRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        world = self.instance.world
        _simulate(world, self.scoring, new_state(world), np.zeros(self.instance.size), tally, seed)

    def to_document(self) -> Document:
        return encode_all(self.scoring) | {"probes": self._probes}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        return cls(instance, decode_all(Scoring, document), document["probes"])


class _GreedyRun(Run):
    def __init__(self, policy: Greedy) -> None:
        self._world, self._scoring = policy.instance.world, policy.scoring
        self._state, self._known = new_state(self._world), np.full(policy.instance.size, np.inf)

    def propose(self, step: int) -> tuple[int, int] | None:
        member, menus = _propose(self._world, self._scoring, self._state, self._known), self._world.menus
        return None if member < 0 else (member, int(menus.start[menus.of[member]]))

    def observe(self, step: int, member: int, accepted: bool) -> None:
        record(self._world, self._state, member, accepted)


@kernel
def _propose(world: World, scoring: Scoring, state: RunState, known: Floats) -> int:
    """Gains only fall, so a member whose last `known` score is not ahead needs no new one."""
    best, chosen, menus = -np.inf, -1, world.menus
    for member in range(len(known)):
        if known[member] > best:
            offer, gain = menus.start[menus.of[member]], 0.0
            if offer < menus.start[menus.of[member] + 1] and is_open(world, state, member):
                gain = gain_of(world, state, member, offer)
            known[member] = scoring.factor[member] * gain - scoring.charge[member] if gain > 0 else -np.inf
            if known[member] > best:
                best, chosen = known[member], member
    return chosen


@kernel
def _simulate(
    world: World, scoring: Scoring, state: RunState, known: Floats, tally: Tally, seed: int
) -> None:
    """Play one simulated sale for each of the tally's runs, and add them to it."""
    for run in range(len(tally.value)):
        run_seed = draws.derive(seed, draws.RUNS, run)
        restart(state)
        known[:] = np.inf
        while True:
            member = _propose(world, scoring, state, known)
            if member < 0:
                break
            offer = world.menus.start[world.menus.of[member]]
            settle(
                world,
                state,
                member,
                answer(world, state, tally, run, run_seed, member, offer, scoring.costs[member]),
            )
