"""A policy written out as a decision diagram: the form that the exact optimum takes."""

from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import RunState, Tally, World, answer, is_open, new_state, restart, settle
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Ints, decode_all, encode_all
from mechanisms.numerics.compiled import kernel

MOST_NODES = 1_000_000  # a saved mechanism of about 16 MB


class Nodes(NamedTuple):
    """A run starts at node 0, and ends at the first number that is no node."""

    member: Ints
    offer: Ints
    on_accept: Ints
    on_reject: Ints


class Exact(Policy):
    type = "diagram"  # as saved mechanisms have it

    def __init__(self, instance: Instance, nodes: Nodes) -> None:
        self.instance, self.nodes, self.work = instance, nodes, 3 * instance.test_work

    def start(self, seed: int) -> Run:
        return _ExactRun(self.nodes)

    def simulate(self, tally: Tally, seed: int) -> None:
        _simulate(self.instance.world, self.nodes, new_state(self.instance.world), tally, seed)

    def to_document(self) -> Document:
        return encode_all(self.nodes)

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        return cls(instance, decode_all(Nodes, document))


class _ExactRun(Run):
    def __init__(self, nodes: Nodes) -> None:
        self._nodes, self._at = nodes, 0

    def propose(self, step: int) -> tuple[int, int] | None:
        nodes, at = self._nodes, self._at
        return (int(nodes.member[at]), int(nodes.offer[at])) if at < len(nodes.member) else None

    def observe(self, step: int, member: int, accepted: bool) -> None:
        self._at = int((self._nodes.on_accept if accepted else self._nodes.on_reject)[self._at])


@kernel
def _simulate(world: World, nodes: Nodes, state: RunState, tally: Tally, seed: int) -> None:
    """Tally a walk through the diagram for each run. An offer that breaks a constraint ends all with NaN."""
    for run in range(len(tally.value)):
        run_seed, at = draws.derive(seed, draws.RUNS, run), 0
        restart(state)
        while at < len(nodes.member):
            member = nodes.member[at]
            if not is_open(world, state, member):
                tally.value[run] = np.nan  # reported by the caller
                return
            accepted = answer(world, state, tally, run, run_seed, member, nodes.offer[at], 0.0)
            settle(world, state, member, accepted)
            at = nodes.on_accept[at] if accepted else nodes.on_reject[at]
