"""The paper's policy: probe in proportion to x, contract, repair x along exchange maps, and repeat."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import (
    ACCEPTED,
    REJECTED,
    RunState,
    Tally,
    World,
    answer,
    is_open,
    new_state,
    restart,
    settle,
)
from mechanisms.matroids.exchange import workspace
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import (
    Document,
    Floats,
    decode,
    decode_all,
    encode,
    encode_all,
    owners_of,
    totals,
)
from mechanisms.numerics.compiled import kernel
from mechanisms.policies.rounding.step import Fractional, advance, draw_probe
from mechanisms.policies.rounding.supports import Supports, build_supports
from mechanisms.relaxation.solution import Point, Solution


class Rounding(Policy):
    type = "rounding"

    def __init__(self, instance: Instance, point: Point, supports: Supports, costs: Floats) -> None:
        """`costs` only steadies the simulation's estimate; the policy never looks at it."""
        self.instance, self.point, self.supports, self.costs = instance, point, supports, costs
        set_sizes = np.diff(supports.first_entry)
        self._widest = max((len(matroid.members) for matroid in instance.matroids), default=0)
        in_play = point.approached(instance) > 0
        by_circuits = (matroid for matroid in instance.matroids if not isinstance(matroid, Laminar))
        self._side = max((int(in_play[matroid.members].sum()) for matroid in by_circuits), default=0)
        entries = totals(owners_of(supports.first_set), set_sizes, len(instance.matroids))
        self.work = run_work(instance, point, entries)

    @classmethod
    def of(cls, instance: Instance, solution: Solution) -> Self:
        supports, point = build_supports(instance, solution.point)
        return cls(instance, point, supports, solution.inner_costs)

    def fractional(self) -> Fractional:
        """The state at the start of a run."""
        instance, widest = self.instance, self._widest
        before, after = np.zeros((2, widest))
        marks, held, entering, places = np.zeros((4, widest), np.int64)
        return Fractional(
            np.ones(instance.size),
            np.ones(len(self.supports.elements), np.bool_),
            np.ones(instance.size),
            before,
            after,
            marks,
            held,
            entering,
            places,
            np.zeros(np.diff(instance.world.system.link_start).max(), np.int64),
            workspace(instance.matroids, self._side),
        )

    @property
    def run_bytes(self) -> int:
        return 4 * super().run_bytes + len(self.supports.elements) + self._side**2

    def start(self, seed: int) -> Run:
        return _RoundingRun(self, seed)

    def simulate(self, tally: Tally, seed: int) -> None:
        world = self.instance.world
        _simulate(
            world, self.point, self.supports, self.costs, self.fractional(), new_state(world), tally, seed
        )

    def to_document(self) -> Document:
        return encode_all(self.point) | encode_all(self.supports) | {"costs": encode(self.costs)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        point, supports = decode_all(Point, document), decode_all(Supports, document)
        return cls(instance, point, supports, decode(document["costs"]))


def run_work(instance: Instance, point: Point, entries: Floats | None = None) -> float:
    """The work of one run. Without each support's number of `entries`, assume a set a fractional member."""
    served, approached = point.served(instance), point.approached(instance)
    work = 50.0 * instance.size + 2 * len(point.x) * approached.sum()
    for index, matroid in enumerate(instance.matroids):
        used = (served if index < len(instance.inner) else approached)[matroid.members]
        rank = used.sum()
        size = rank * np.count_nonzero((used > 0) & (used < 1)) if entries is None else entries[index]
        work += rank * (100 + 3 * len(used) + size * matroid.exchange_work(rank))
    return float(work)


class _RoundingRun(Run):
    def __init__(self, policy: Rounding, seed: int) -> None:
        self._policy, self._seed = policy, seed
        self._fractional = policy.fractional()
        self._status = np.zeros(policy.instance.size, np.int64)

    def propose(self, step: int) -> tuple[int, int] | None:
        point = self._policy.point
        entry = draw_probe(point, self._fractional.scale, self._seed, step)
        return None if entry < 0 else (int(point.member[entry]), int(point.offer[entry]))

    def observe(self, step: int, member: int, accepted: bool) -> None:
        system, supports = self._policy.instance.world.system, self._policy.supports
        advance(system, supports, self._fractional, self._status, member, accepted, self._seed, step)

    def snapshot(self) -> Document:
        return {"scale": encode(self._fractional.scale), "present": encode(self._fractional.present)}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        self._fractional.scale[:] = decode(snapshot["scale"])
        self._fractional.present[:] = decode(snapshot["present"])
        for _, member, accepted in answers:
            self._status[member] = ACCEPTED if accepted else REJECTED


@kernel
def _simulate(
    world: World,
    point: Point,
    supports: Supports,
    costs: Floats,
    fractional: Fractional,
    state: RunState,
    tally: Tally,
    seed: int,
) -> None:
    """Tally one rounding of the point for each run. An offer that breaks a constraint ends all with NaN."""
    for run in range(len(tally.value)):
        run_seed = draws.derive(seed, draws.RUNS, run)
        restart(state)
        fractional.scale[:] = 1.0
        fractional.present[:] = True
        for step in range(1, len(state.status) + 1):
            entry = draw_probe(point, fractional.scale, run_seed, step)
            if entry < 0:
                break
            member = point.member[entry]
            if not is_open(world, state, member):
                tally.value[run] = np.nan  # reported by the caller
                return
            accepted = answer(world, state, tally, run, run_seed, member, point.offer[entry], costs[member])
            settle(world, state, member, accepted)
            advance(world.system, supports, fractional, state.status, member, accepted, run_seed, step)
