"""The exact policy in rounds: a decision for each round and each state of the sale."""

from typing import NamedTuple, Self

from mechanisms.core.instance import Instance
from mechanisms.core.open_round import OpenRound, answer_round, begin_run, join_round, new_round
from mechanisms.core.state import RunState, Tally, World, new_state
from mechanisms.demand.menus import Menus
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Ints, decode, encode
from mechanisms.numerics.compiled import kernel
from mechanisms.policies.in_rounds import InRounds


class Decisions(NamedTuple):
    """A decision holds, in mixed radix, each member's place on its menu plus 1, or 0 for no offer."""

    members: Ints
    radix: Ints
    table: Ints  # [round, state]


class ExactRounds(InRounds):
    type = "exact_rounds"

    def __init__(self, instance: Instance, decisions: Decisions) -> None:
        self.instance, self.decisions, self.rounds = instance, decisions, len(decisions.table)
        self.work = (3 + self.rounds) * instance.test_work

    def choose(self, state: RunState, this_round: OpenRound, number: int) -> int:
        return _choose(self.instance.menus, self.decisions, state, this_round, number)

    def simulate(self, tally: Tally, seed: int) -> None:
        world = self.instance.world
        _simulate(world, self.decisions, new_state(world), new_round(self.instance), tally, seed)

    def to_document(self) -> Document:
        return {name: encode(array) for name, array in self.decisions._asdict().items()}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        members, radix, table = (decode(document[name]) for name in Decisions._fields)
        return cls(instance, Decisions(members, radix, table.reshape(-1, 3 ** len(members))))


@kernel
def _choose(menus: Menus, decisions: Decisions, state: RunState, this_round: OpenRound, number: int) -> int:
    """Fill the round with the offers that the table holds for this round and state. Returns how many."""
    here = count = 0
    for member in decisions.members[::-1]:
        here = 3 * here + state.status[member]
    for bit, member in enumerate(decisions.members):
        place = decisions.table[number, here] % decisions.radix[bit + 1] // decisions.radix[bit]
        if place:
            count = join_round(this_round, count, member, menus.start[menus.of[member]] + place - 1, 0.0)
    return count


@kernel
def _simulate(
    world: World, decisions: Decisions, state: RunState, this_round: OpenRound, tally: Tally, seed: int
) -> None:
    """Play one simulated sale for each of the tally's runs, and add them to it."""
    for run in range(len(tally.value)):
        run_seed = draws.derive(seed, draws.RUNS, run)
        begin_run(world, state, this_round, tally, run, run_seed)
        for number in range(len(decisions.table)):
            count = _choose(world.menus, decisions, state, this_round, number)
            answer_round(world, state, this_round, count, tally, run, run_seed)
