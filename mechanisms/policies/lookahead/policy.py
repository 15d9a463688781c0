"""Choose the next member and its price afresh, from thresholds in stored scenarios.

The cost of a sale is the member's mean threshold. Pricing by the mean, and not by the threshold that will
turn out true, loses a regret that the scenarios also measure. The members who regret least go first; by
the time that the others' turn comes, less is uncertain. In a given order, only the prices are chosen.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import RunState, Tally, World, answer, new_state, record, restart, settle
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, decode, encode, encode_all
from mechanisms.numerics.compiled import kernel
from mechanisms.policies.lookahead.plan import Pacing, Plan, next_in_plan
from mechanisms.policies.lookahead.thresholds import (
    Scenarios,
    Scratch,
    new_scratch,
    table_side,
    threshold_work,
)
from mechanisms.simulation.threads import share_runs


class Lookahead(Policy):
    type = "lookahead"

    def __init__(self, instance: Instance, scenarios: Scenarios, pace: int, in_order: bool = False) -> None:
        """Each plan covers one in `pace` of the open members."""
        self.instance, self.scenarios, self.pacing = instance, scenarios, Pacing(pace, in_order)
        self.work = len(scenarios.element) * plan_work(instance) * min(pace, instance.size / 3)

    def fresh(self) -> tuple[RunState, Plan, Scratch]:
        instance, size = self.instance, self.instance.size
        member, offer = np.zeros((2, size), np.int64)
        cost, rank = np.zeros((2, size))
        thresholds = np.zeros((2, size, len(self.scenarios.element)))
        ends, passed, open_now = np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros(size, np.bool_)
        plan = Plan(ends, passed, member, offer, cost, rank, open_now, thresholds)
        return new_state(instance.world), plan, new_scratch(instance)

    @property
    def run_bytes(self) -> int:
        thresholds = 16 * self.instance.size * len(self.scenarios.element)
        return 8 * super().run_bytes + thresholds + table_side(self.instance) ** 2

    def start(self, seed: int) -> Run:
        return _LookaheadRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        def play(part: Tally, first: int, stride: int) -> None:
            _simulate(
                self.instance.world, self.scenarios, self.pacing, *self.fresh(), part, seed, first, stride
            )

        share_runs(self.instance, tally, play)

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
        60 + len(matroid.members) * threshold_work(matroid, rank) for matroid, rank in sizes
    )


class _LookaheadRun(Run):
    def __init__(self, policy: Lookahead) -> None:
        self._policy, self._world = policy, policy.instance.world
        self._state, self._plan, self._scratch = policy.fresh()

    def propose(self, step: int) -> tuple[int, int] | None:
        policy, plan = self._policy, self._plan
        at = next_in_plan(self._world, policy.scenarios, policy.pacing, self._state, plan, self._scratch)
        return None if at < 0 else (int(plan.member[at]), int(plan.offer[at]))

    def observe(self, step: int, member: int, accepted: bool) -> None:
        record(self._world, self._state, member, accepted)

    def snapshot(self) -> Document:
        plan = self._plan
        left = slice(*plan.ends)
        offers = {"members": encode(plan.member[left]), "offers": encode(plan.offer[left])}
        return offers | {"passed": int(plan.passed[0])}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        members, plan = decode(snapshot["members"]), self._plan
        plan.member[: len(members)], plan.offer[: len(members)] = members, decode(snapshot["offers"])
        plan.ends[:] = 0, len(members)
        plan.passed[0] = snapshot.get("passed", 0)


@kernel
def _simulate(
    world: World,
    scenarios: Scenarios,
    pacing: Pacing,
    state: RunState,
    plan: Plan,
    scratch: Scratch,
    tally: Tally,
    seed: int,
    first: int,
    stride: int,
) -> None:
    """Play one simulated sale for every `stride` of the tally's runs, and add them to it."""
    for run in range(first, len(tally.value), stride):
        run_seed = draws.derive(seed, draws.RUNS, run)
        restart(state)
        plan.passed[0] = 0
        while True:
            at = next_in_plan(world, scenarios, pacing, state, plan, scratch)
            if at < 0:
                break
            member = plan.member[at]
            settle(
                world,
                state,
                member,
                answer(world, state, tally, run, run_seed, member, plan.offer[at], plan.cost[at]),
            )
