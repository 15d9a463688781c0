"""Probe a maximum-weight matching on chance × gain, then do the same with the edges still open."""

from collections.abc import Sequence
from typing import Self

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
from mechanisms.numerics.arrays import Document, Floats, Ints, decode, encode, ints
from mechanisms.numerics.compiled import kernel


class Matchings(Policy):
    type = "matchings"

    def __init__(self, instance: Instance, ends: Ints, costs: Floats, first: Ints | None = None) -> None:
        """`costs` only steadies the simulation's estimate. `first` is the first round, if it is known."""
        self.instance, self.ends, self.costs = instance, ends.reshape(-1, 2), costs
        self.first = self.next_round(new_state(instance.world)) if first is None else first
        failing = (
            float(1 - instance.menus.chance[_offers(instance, self.first)].mean()) if len(self.first) else 0.0
        )
        self.work = 5e4 + 4 * instance.test_work + matching_work(self.ends) * failing**2 / (1.05 - failing)

    def next_round(self, state: RunState) -> Ints:
        import rustworkx

        worth = np.zeros(self.instance.size)
        _worth(self.instance.world, state, worth)
        edges = np.flatnonzero(worth > 0)
        if not len(edges):
            return edges
        edges = edges[np.argsort(worth[edges], kind="stable")]
        vertices, ends = np.unique(self.ends[edges], return_inverse=True)
        # Whole numbers, with noise far below their last digit so that no library's tie-breaking decides.
        digits = ints(np.ceil(worth[edges] / worth.max() * 2.0**52)).tolist()
        noise = ints(draws.table(0, draws.SEARCH, 1, len(worth))[0, edges] * 2**30).tolist()
        pairs = map(tuple, np.sort(ends.reshape(-1, 2)).tolist())
        edge_of = {pair: index for index, pair in enumerate(pairs)}  # the best of any parallel edges
        graph: rustworkx.PyGraph[None, int] = rustworkx.PyGraph()
        graph.add_nodes_from([None] * len(vertices))
        graph.add_edges_from(
            [(one, other, digits[at] << 48 | noise[at]) for (one, other), at in edge_of.items()]
        )
        matched = rustworkx.max_weight_matching(graph, weight_fn=int)
        return edges[sorted((edge_of[min(pair), max(pair)] for pair in matched), reverse=True)]

    def start(self, seed: int) -> Run:
        return _MatchingsRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        world = self.instance.world
        state = new_state(world)
        for run in range(len(tally.value)):
            restart(state)
            edges = self.first
            while len(edges):
                _probe(world, state, edges, self.costs, tally, run, draws.derive(seed, draws.RUNS, run))
                edges = self.next_round(state)

    def to_document(self) -> Document:
        return {"ends": encode(self.ends), "costs": encode(self.costs), "first": encode(self.first)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        return cls(instance, *(decode(document[name]) for name in ("ends", "costs", "first")))


def matching_work(ends: Ints) -> float:
    """The work of one maximum-weight matching."""
    vertices = int(ends.max()) + 1
    return 3e5 + 3e3 * len(ends) + 10.0 * vertices * (vertices + len(ends))


def _offers(instance: Instance, edges: Ints) -> Ints:
    return instance.menus.start[instance.menus.of[edges]]


class _MatchingsRun(Run):
    def __init__(self, policy: Matchings) -> None:
        self._policy, self._state, self._round = policy, new_state(policy.instance.world), policy.first

    def propose(self, step: int) -> tuple[int, int] | None:
        if not len(self._round):
            self._round = self._policy.next_round(self._state)
        edge = self._round[:1]
        return (int(edge[0]), int(_offers(self._policy.instance, edge)[0])) if len(edge) else None

    def observe(self, step: int, member: int, accepted: bool) -> None:
        record(self._policy.instance.world, self._state, member, accepted)
        self._round = self._round[1:]

    def snapshot(self) -> Document:
        return {"round": encode(self._round)}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        self._round = decode(snapshot["round"])


@kernel
def _worth(world: World, state: RunState, worth: Floats) -> None:
    """Set `worth[edge]` to chance × marginal gain for each open edge."""
    menus = world.menus
    for edge in range(len(worth)):
        offer = menus.start[menus.of[edge]]
        if offer < menus.start[menus.of[edge] + 1] and is_open(world, state, edge):
            worth[edge] = menus.chance[offer] * gain_of(world, state, edge, offer)


@kernel
def _probe(
    world: World, state: RunState, edges: Ints, costs: Floats, tally: Tally, run: int, seed: int
) -> None:
    """The edges share no vertex, so none closes another."""
    for edge in edges:
        offer = world.menus.start[world.menus.of[edge]]
        settle(world, state, edge, answer(world, state, tally, run, seed, edge, offer, costs[edge]))
