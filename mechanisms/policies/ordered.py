"""Go through the members in one order, pricing each by what its sale would cost the rest.

The offer maximises chance × (weight − cost). The cost is a fixed part, plus what the tables make of the
capacity left, so prices react to what has sold.
"""

from typing import NamedTuple, Self

import numpy as np

from mechanisms import draws
from mechanisms.arrays import Document, Floats, Ints, decode, decode_all, encode, encode_all, floats, ints
from mechanisms.compiled import inline, kernel
from mechanisms.instance import Instance
from mechanisms.menus import best_offer
from mechanisms.play import Play, Tally, World, answer, is_open, new_play, restart, settle
from mechanisms.policies.base import Policy, Run
from mechanisms.policies.tables import Tables, move_blocks, no_tables, table_costs


class _Plan(NamedTuple):
    order: Ints
    fixed_costs: Floats  # a row a member: of serving it, and of approaching it
    tables: Tables


class Ordered(Policy):
    type = "ordered"

    def __init__(
        self, instance: Instance, order: Ints, tables: Tables | None = None, fixed_costs: Floats | None = None
    ) -> None:
        fixed = np.zeros((instance.size, 2)) if fixed_costs is None else floats(fixed_costs).reshape(-1, 2)
        self.instance, self.plan = instance, _Plan(ints(order), fixed, tables or no_tables(instance.size))
        self.position = np.full(instance.size, -1)
        self.position[order] = np.arange(len(order))
        self.work = 2 * instance.test_work + 15 * len(self.plan.tables.block)

    def fresh(self) -> tuple[Play, Ints]:
        return new_play(self.instance.world), np.zeros(len(self.plan.tables.stride), np.int64)

    def start(self, seed: int) -> Run:
        return _OrderedRun(self)

    def simulate(self, tally: Tally, seed: int) -> None:
        _simulate(self.instance.world, self.plan, *self.fresh(), tally, seed)

    def to_document(self) -> Document:
        order, fixed_costs, tables = self.plan
        return {"order": encode(order), "fixed_costs": encode(fixed_costs), "tables": encode_all(tables)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        tables = decode_all(Tables, document["tables"])
        return cls(instance, decode(document["order"]), tables, decode(document["fixed_costs"]))


class _OrderedRun(Run):
    def __init__(self, policy: Ordered) -> None:
        self._world, self._plan, self._position = policy.instance.world, policy.plan, policy.position
        self._play, self._standing = policy.fresh()
        self._next = 0

    def propose(self, step: int) -> tuple[int, int] | None:
        at, offer, _ = _compiled_propose(self._world, self._plan, self._play, self._standing, self._next)
        return None if offer < 0 else (int(self._plan.order[at]), offer)

    def observe(self, step: int, member: int, accepted: bool) -> None:
        _compiled_observe(self._world, self._plan.tables, self._play, self._standing, member, accepted)
        self._next = int(self._position[member]) + 1


@inline
def _propose(world: World, plan: _Plan, play: Play, standing: Ints, first: int) -> tuple[int, int, float]:
    """From this position on, the first member worth an offer: its position, the offer, and its cost."""
    menus = world.menus
    for at in range(first, len(plan.order)):
        member = plan.order[at]
        if is_open(world, play, member):
            serving, approaching = table_costs(plan.tables, standing, member)
            serving, approaching = (
                serving + plan.fixed_costs[member, 0],
                approaching + plan.fixed_costs[member, 1],
            )
            offer = best_offer(menus, member, serving)
            if offer >= 0 and menus.chance[offer] * (menus.weight[offer] - serving) > approaching:
                return at, offer, serving
    return len(plan.order), -1, 0.0


@inline
def _observe(world: World, tables: Tables, play: Play, standing: Ints, member: int, accepted: bool) -> None:
    settle(world, play, member, accepted)
    move_blocks(tables, standing, member, accepted)


_compiled_propose, _compiled_observe = kernel(_propose), kernel(_observe)


@kernel
def _simulate(world: World, plan: _Plan, play: Play, standing: Ints, tally: Tally, seed: int) -> None:
    for run in range(len(tally.value)):
        run_seed, at = draws.derive(seed, draws.RUNS, run), -1
        restart(play)
        standing[:] = 0
        while True:
            at, offer, cost = _propose(world, plan, play, standing, at + 1)
            if offer < 0:
                break
            member = plan.order[at]
            accepted = answer(world, tally, run, run_seed, member, offer, cost)
            _observe(world, plan.tables, play, standing, member, accepted)
