"""Choose the next member and its price afresh, from thresholds in stored scenarios.

The cost of a sale is the member's mean threshold. Pricing by the mean, and not by the threshold that will
turn out true, loses a regret that the scenarios also measure. The members who regret least go first; by
the time that the others' turn comes, less is uncertain. In a given order, only the prices are chosen.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.menus import Menus, best_offer
from mechanisms.core.state import RunState, Tally, World, answer, is_open, new_state, record, restart, settle
from mechanisms.matroids.exchange import workspace
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Flags, Floats, Ints, decode, encode, encode_all
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.base import Policy, Run
from mechanisms.policies.lookahead.thresholds import Scenarios, Scratch, add_thresholds

_BREAK_EVEN = 1 - 1e-6  # equal members each cost what the other earns, yet one of them must be asked


class _Pacing(NamedTuple):
    pace: int
    in_order: bool


class _Agenda(NamedTuple):
    """The offers of the current plan, from `ends[0]` to `ends[1]`; then scratch."""

    ends: Ints
    passed: Ints  # one number: in a given order, how many members have had their turn in some plan
    member: Ints
    offer: Ints
    cost: Floats
    rank: Floats
    is_open: Flags
    thresholds: Floats  # [serving or approaching, member, scenario]


class Lookahead(Policy):
    type = "lookahead"

    def __init__(self, instance: Instance, scenarios: Scenarios, pace: int, in_order: bool = False) -> None:
        """Each plan covers one in `pace` of the open members."""
        self.instance, self.scenarios, self.pacing = instance, scenarios, _Pacing(pace, in_order)
        self.work = len(scenarios.element) * plan_work(instance) * min(pace, instance.size / 3)

    def fresh(self) -> tuple[RunState, _Agenda, Scratch]:
        instance, size = self.instance, self.instance.size
        member, offer, held, others = np.zeros((4, size), np.int64)
        cost, rank, *worths = np.zeros((5, size))
        thresholds = np.zeros((2, size, len(self.scenarios.element)))
        ends, passed, open_now = np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros(size, np.bool_)
        agenda = _Agenda(ends, passed, member, offer, cost, rank, open_now, thresholds)
        room = workspace(instance.matroids, max(len(matroid.members) for matroid in instance.matroids))
        return new_state(instance.world), agenda, Scratch(held, others, worths[0], worths[1], worths[2], room)

    @property
    def run_bytes(self) -> int:
        size = self.instance.size
        return 4 * super().run_bytes + size * (size + 16 * len(self.scenarios.element))

    def start(self, seed: int) -> Run:
        return _LookaheadRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        _simulate(self.instance.world, self.scenarios, self.pacing, *self.fresh(), tally, seed)

    def to_document(self) -> Document:
        return encode_all(self.scenarios) | self.pacing._asdict() | {"count": len(self.scenarios.element)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        element, worth = (decode(document[name]).reshape(document["count"], -1) for name in Scenarios._fields)
        return cls(instance, Scenarios(element, worth), document["pace"], document.get("in_order", False))


def plan_work(instance: Instance) -> float:
    """The work of one scenario in a run's first plan."""
    sizes = zip(instance.matroids, instance.ranks, strict=True)
    return 25.0 * instance.size + sum(
        60 + len(matroid.members) * (matroid.test_work + matroid.circuit_work(rank))
        for matroid, rank in sizes
    )


class _LookaheadRun(Run):
    def __init__(self, policy: Lookahead) -> None:
        self._policy, self._world = policy, policy.instance.world
        self._state, self._agenda, self._scratch = policy.fresh()

    def propose(self, step: int) -> tuple[int, int] | None:
        policy, agenda = self._policy, self._agenda
        at = _propose(self._world, policy.scenarios, policy.pacing, self._state, agenda, self._scratch)
        return None if at < 0 else (int(agenda.member[at]), int(agenda.offer[at]))

    def observe(self, step: int, member: int, accepted: bool) -> None:
        record(self._world, self._state, member, accepted)

    def snapshot(self) -> Document:
        agenda = self._agenda
        left = slice(*agenda.ends)
        plan = {"members": encode(agenda.member[left]), "offers": encode(agenda.offer[left])}
        return plan | {"passed": int(agenda.passed[0])}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        members, agenda = decode(snapshot["members"]), self._agenda
        agenda.member[: len(members)], agenda.offer[: len(members)] = members, decode(snapshot["offers"])
        agenda.ends[:] = 0, len(members)
        agenda.passed[0] = snapshot.get("passed", 0)


@inline
def _gain(menus: Menus, member: int, serving: float, approaching: float) -> tuple[int, float]:
    offer = best_offer(menus, member, serving)
    gain = menus.chance[offer] * (menus.weight[offer] - serving) - approaching if offer >= 0 else 0.0
    return offer, max(0.0, gain)


@kernel
def _plan(
    world: World, scenarios: Scenarios, pacing: _Pacing, state: RunState, agenda: _Agenda, scratch: Scratch
) -> None:
    system, menus, count = world.system, world.menus, len(scenarios.element)
    waiting = 0
    for member in range(len(state.status)):
        has_offers = menus.start[menus.of[member]] < menus.start[menus.of[member] + 1]
        agenda.is_open[member] = has_offers and member >= agenda.passed[0] and is_open(world, state, member)
        waiting += agenda.is_open[member]
        agenda.thresholds[:, member] = 0
    for index in range(len(system.layout) - 1):
        side = agenda.thresholds[int(index >= system.inner_count)]
        add_thresholds(system, scenarios, state, index, agenda.is_open, scratch, side)

    planned, turns, most = 0, 0, -(waiting // -pacing.pace)
    for member in range(len(state.status)):
        if pacing.in_order:
            if turns == most < waiting:
                break
            turns, agenda.passed[0] = turns + agenda.is_open[member], member + 1
        if not agenda.is_open[member]:
            continue
        serving = approaching = knowing = 0.0
        for scenario in range(count):
            serve, approach = agenda.thresholds[0, member, scenario], agenda.thresholds[1, member, scenario]
            serving, approaching = serving + serve / count, approaching + approach / count
            knowing += _gain(menus, member, serve, approach)[1] / count
        offer, gain = _gain(menus, member, serving * _BREAK_EVEN, approaching * _BREAK_EVEN)
        if pacing.in_order:
            if gain == 0:
                continue
            rank = -1.0  # equal ranks keep their order
        elif gain > 0:
            # Regret against what asking early reveals: the gain at stake and the answer's uncertainty.
            doubt = menus.chance[offer] * (1 - menus.chance[offer]) + 1e-3
            stake = np.sqrt(max(knowing, gain) * doubt * menus.weight[offer])
            rank = -1 / (1e-12 + max(0.0, knowing - gain) / stake)
        elif offer >= 0:
            # These are asked only if nobody gains, because what is left unused earns nothing.
            rank = 1 - menus.chance[offer] * (menus.weight[offer] - serving * _BREAK_EVEN) / approaching
        else:
            offer = menus.start[menus.of[member]]
            rank = 1 + serving / menus.weight[offer]
        at = planned
        while at > 0 and agenda.rank[at - 1] > rank:
            if at < most:
                agenda.member[at], agenda.offer[at] = agenda.member[at - 1], agenda.offer[at - 1]
                agenda.cost[at], agenda.rank[at] = agenda.cost[at - 1], agenda.rank[at - 1]
            at -= 1
        if at < most:
            agenda.member[at], agenda.offer[at], agenda.cost[at], agenda.rank[at] = (
                member,
                offer,
                serving,
                rank,
            )
            planned = min(most, planned + 1)
    while planned > 1 and agenda.rank[planned - 1] >= 0:
        planned -= 1
    agenda.ends[0], agenda.ends[1] = 0, planned


@kernel
def _propose(
    world: World, scenarios: Scenarios, pacing: _Pacing, state: RunState, agenda: _Agenda, scratch: Scratch
) -> int:
    """The place on the agenda of the next offer, or -1."""
    ends = agenda.ends
    while ends[0] < ends[1] and not is_open(world, state, agenda.member[ends[0]]):
        ends[0] += 1
    while ends[0] == ends[1] and agenda.passed[0] < len(state.status):
        _plan(world, scenarios, pacing, state, agenda, scratch)
        if not pacing.in_order:
            break
    return ends[0] if ends[0] < ends[1] else -1


@kernel
def _simulate(
    world: World,
    scenarios: Scenarios,
    pacing: _Pacing,
    state: RunState,
    agenda: _Agenda,
    scratch: Scratch,
    tally: Tally,
    seed: int,
) -> None:
    for run in range(len(tally.value)):
        run_seed = draws.derive(seed, draws.RUNS, run)
        restart(state)
        agenda.passed[0] = 0
        while True:
            at = _propose(world, scenarios, pacing, state, agenda, scratch)
            if at < 0:
                break
            member = agenda.member[at]
            settle(
                world,
                state,
                member,
                answer(world, state, tally, run, run_seed, member, agenda.offer[at], agenda.cost[at]),
            )
