"""Each round goes through the members in one order, and makes an offer to all who are due and still fit.

The offer maximises chance × (weight − cost). The cost is the member's own, times a factor for the round,
times a power of the pressure on its stock. Whoever does not fit or gain now waits for a later round.
"""

from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.open_round import OpenRound, answer_round, begin_run, join_round, new_round
from mechanisms.core.state import ACCEPTED, WAITING, RunState, Tally, World, gain_of, new_state
from mechanisms.demand.menus import best_offer
from mechanisms.matroids.system import allows, contract
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Document, Floats, Ints, decode, decode_all, encode, encode_all, floats
from mechanisms.numerics.compiled import copy_into, kernel
from mechanisms.policies.in_rounds import InRounds
from mechanisms.policies.schedule.pressure import StockLimits, pressure_on, read_pressures


class Timetable(NamedTuple):
    order: Ints
    due: Ints  # per place in the order: the first round in which it may be asked, never falling
    cost: Floats  # per member
    factor: Floats  # per round
    reaction: float
    stock_limits: StockLimits


class Schedule(InRounds):
    type = "schedule"

    def __init__(self, instance: Instance, timetable: Timetable) -> None:
        self.instance, self.timetable, self.rounds = instance, timetable, len(timetable.factor)
        self._most_held = instance.most_served if instance.hold else instance.size
        # Full holds cut a round short, and few rounds are left once the stock is gone.
        scans = min(self.rounds, 2 + 4 * instance.size / max(1, self._most_held))
        self.work = instance.test_work * (3 + scans * (1.2 if timetable.reaction else 0.5))

    def _readings(self) -> Floats:
        return np.zeros((2, len(self.timetable.stock_limits.room)))

    def choose(self, state: RunState, this_round: OpenRound, number: int) -> int:
        room = self._most_held - int(np.count_nonzero(state.status == ACCEPTED))
        return _choose(self.instance.world, self.timetable, state, this_round, self._readings(), number, room)

    def simulate(self, tally: Tally, seed: int) -> None:
        world, this_round = self.instance.world, new_round(self.instance)
        _simulate(
            world,
            self.timetable,
            new_state(world),
            this_round,
            self._readings(),
            self._most_held,
            tally,
            seed,
        )

    def to_document(self) -> Document:
        *arrays, reaction, stock_limits = self.timetable
        named = zip(Timetable._fields, [*arrays, floats([reaction])], strict=False)
        return {name: encode(array) for name, array in named} | {"gauges": encode_all(stock_limits)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        order, due, cost, factor, reaction = (decode(document[name]) for name in Timetable._fields[:-1])
        stock_limits = decode_all(StockLimits, document["gauges"])
        return cls(instance, Timetable(order, due, cost, factor, float(reaction[0]), stock_limits))


@kernel
def _choose(
    world: World,
    timetable: Timetable,
    state: RunState,
    this_round: OpenRound,
    readings: Floats,
    number: int,
    room: int,
) -> int:
    """`room` is a number of offers past which no more can fit."""
    copy_into(this_round.holds, state.contracted)
    count, rise, reacted, has_read = 0, 0.0, 1.0, False
    menu, offer, priced_at = -1, -1, 0.0  # equal members follow each other, and share these
    for place in range(len(timetable.order)):
        member = timetable.order[place]
        if timetable.due[place] > number or count >= room:
            break
        if state.status[member] == WAITING and allows(world.system, this_round.holds, member):
            cost = timetable.cost[member] * timetable.factor[number]
            if timetable.reaction:
                if not has_read:
                    read_pressures(world, timetable.stock_limits, state, readings)
                    has_read = True
                own = pressure_on(timetable.stock_limits, readings, member)
                if own != rise:
                    rise, reacted = own, np.exp(timetable.reaction * own)
                cost *= reacted
            if world.menus.of[member] != menu or cost != priced_at:
                menu, priced_at = world.menus.of[member], cost
                offer = best_offer(world.menus, member, cost)
            if offer >= 0 and gain_of(world, state, member, offer) > cost:
                contract(world.system, this_round.holds, member, this_round.hold)
                count = join_round(this_round, count, member, offer, cost)
    return count


@kernel
def _simulate(
    world: World,
    timetable: Timetable,
    state: RunState,
    this_round: OpenRound,
    readings: Floats,
    most_held: int,
    tally: Tally,
    seed: int,
) -> None:
    """Play one simulated sale for each of the tally's runs, and add them to it."""
    for run in range(len(tally.value)):
        run_seed, room = draws.derive(seed, draws.RUNS, run), most_held
        begin_run(world, state, this_round, tally, run, run_seed)
        for member in this_round.pending:
            room -= state.status[member] == ACCEPTED
        for number in range(len(timetable.factor)):
            count = _choose(world, timetable, state, this_round, readings, number, room)
            answer_round(world, state, this_round, count, tally, run, run_seed)
            for member in this_round.members[:count]:
                room -= state.status[member] == ACCEPTED
