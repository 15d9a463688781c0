"""Go through the members in one order, pricing each by what its sale would cost the rest.

The offer maximises chance × (weight − cost). The cost is a fixed part, plus what the tables make of the
capacity left, so prices react to what has sold. Where the order is free, a second pass offers whatever is
left over to the members who were passed over.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import RunState, Tally, World, answer, is_open, new_state, restart, settle
from mechanisms.demand.menus import best_offer
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import (
    Document,
    Floats,
    Ints,
    decode,
    decode_all,
    encode,
    encode_all,
    floats,
    ints,
)
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.adaptive.tables import Tables, move_blocks, no_tables, table_costs

_NOBODY = -1, False


class _Plan(NamedTuple):
    order: Ints
    fixed_costs: Floats  # a row a member: of serving it, and of approaching it
    tables: Tables
    passes: int


class Adaptive(Policy):
    type = "ordered"  # as saved mechanisms have it

    def __init__(
        self,
        instance: Instance,
        order: Ints,
        tables: Tables | None = None,
        fixed_costs: Floats | None = None,
        passes: int = 1,
    ) -> None:
        fixed = np.zeros((instance.size, 2)) if fixed_costs is None else floats(fixed_costs).reshape(-1, 2)
        self.instance, self.plan = (
            instance,
            _Plan(ints(order), fixed, tables or no_tables(instance.size), passes),
        )
        self.work = (1 + passes) * instance.test_work + 15 * len(self.plan.tables.block)

    def fresh(self) -> tuple[RunState, Ints]:
        return new_state(self.instance.world), np.zeros(len(self.plan.tables.stride), np.int64)

    def start(self, seed: int) -> Run:
        return _AdaptiveRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        _simulate(self.instance.world, self.plan, *self.fresh(), tally, seed)

    def to_document(self) -> Document:
        order, fixed_costs, tables, passes = self.plan
        return {
            "order": encode(order),
            "fixed_costs": encode(fixed_costs),
            "tables": encode_all(tables),
            "passes": passes,
        }

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        tables = decode_all(Tables, document["tables"])
        return cls(
            instance, decode(document["order"]), tables, decode(document["fixed_costs"]), document["passes"]
        )


class _AdaptiveRun(Run):
    def __init__(self, policy: Adaptive) -> None:
        self._world, self._plan = policy.instance.world, policy.plan
        self._state, self._block_states = policy.fresh()
        self._turn = 0
        self._heard = _NOBODY

    def propose(self, step: int) -> tuple[int, int] | None:
        self._turn, member, offer, _ = self._advance(self._turn)
        return None if offer < 0 else (member, offer)

    def observe(self, step: int, member: int, accepted: bool) -> None:
        """The latest answer waits for the next proposal, since calling a kernel costs more than its work."""
        if self._heard is not _NOBODY:
            self._advance(self._plan.passes * len(self._plan.order))  # past the last turn, so it only hears
        self._heard = member, accepted

    def _advance(self, first: int) -> tuple[int, int, int, float]:
        heard, self._heard = self._heard, _NOBODY
        return _observe_and_propose(self._world, self._plan, self._state, self._block_states, *heard, first)

    def snapshot(self) -> Document:
        return {"turn": self._turn}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        super().restore(snapshot, answers)
        self._turn = max(0, int(snapshot["turn"]))


@inline
def _propose(
    world: World, plan: _Plan, state: RunState, block_states: Ints, first: int
) -> tuple[int, int, int, float]:
    """From this turn on, the first member worth an offer: its turn, itself, the offer, and its cost."""
    menus, size = world.menus, len(plan.order)
    for turn in range(first, plan.passes * size):
        member = plan.order[turn if turn < size else turn - size]
        if is_open(world, state, member):
            serving = approaching = 0.0
            if turn < size:
                serving, approaching = table_costs(plan.tables, block_states, member)
                serving += plan.fixed_costs[member, 0]
                approaching += plan.fixed_costs[member, 1]
            offer = best_offer(menus, member, serving)
            if offer >= 0 and menus.chance[offer] * (menus.weight[offer] - serving) > approaching:
                return turn, member, offer, serving
    return plan.passes * size, -1, -1, 0.0


@inline
def _observe(
    world: World, tables: Tables, state: RunState, block_states: Ints, member: int, accepted: bool
) -> None:
    """Apply an answer to the run's state and to the states of the member's blocks."""
    settle(world, state, member, accepted)
    move_blocks(tables, block_states, member, accepted)


@kernel
def _observe_and_propose(
    world: World, plan: _Plan, state: RunState, block_states: Ints, member: int, accepted: bool, first: int
) -> tuple[int, int, int, float]:
    """Apply this member's answer, unless it is -1, and then find the next offer."""
    if member >= 0:
        _observe(world, plan.tables, state, block_states, member, accepted)
    return _propose(world, plan, state, block_states, first)


@kernel
def _simulate(
    world: World, plan: _Plan, state: RunState, block_states: Ints, tally: Tally, seed: int
) -> None:
    """Play one simulated sale for each of the tally's runs, and add them to it."""
    for run in range(len(tally.value)):
        run_seed, turn = draws.derive(seed, draws.RUNS, run), -1
        restart(state)
        block_states[:] = 0
        while True:
            turn, member, offer, cost = _propose(world, plan, state, block_states, turn + 1)
            if offer < 0:
                break
            accepted = answer(world, state, tally, run, run_seed, member, offer, cost)
            _observe(world, plan.tables, state, block_states, member, accepted)
