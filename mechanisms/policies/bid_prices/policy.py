"""A visitor is offered what maximises chance × (weight − cost), if anything gains.

The cost is the value that the sale takes from its blocks, read from tables over time and state.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy, Run
from mechanisms.core.state import Tally, new_state
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.learning.learner import ARRIVALS
from mechanisms.demand.menus import best_offer, build_menus
from mechanisms.demand.visitors import Visitor
from mechanisms.numerics.arrays import (
    Document,
    Ints,
    decode_all,
    encode_all,
    floats,
    ints,
    owners_of,
)
from mechanisms.policies.bid_prices.blocks import Place
from mechanisms.policies.bid_prices.quotes import (
    Links,
    Values,
    best_against,
    compiled_move,
    quote,
    stock_cost,
    tolerance,
)
from mechanisms.policies.bid_prices.visits import Visitors, simulate

_THINNED_FROM = 5000  # visitors; below it, rival policies meet the very same ones
_VISIT_WORK = 70.0  # nanoseconds to draw a visitor and quote, beside the tests of the constraints


class BidPrices(Policy):
    type = "bid_prices"

    def __init__(
        self, instance: Instance, links: Links, values: Values, places: Mapping[str, Place] | None = None
    ) -> None:
        self.instance, self.links, self.values, self.places = instance, links, values, places or {}
        self._implied_costs: dict[int, float] = {}
        menus, volume = instance.menus, instance.volume
        # Without limits on offers a refusal changes nothing, so a large simulation leaves most of them out.
        self._kept = np.ones(instance.size)
        if volume.sum() > _THINNED_FROM and not instance.outer:
            self._kept = np.append(menus.chance, 0)[
                np.where(np.diff(menus.start) > 0, menus.start[1:] - 1, -1)[menus.of]
            ]
        visits = (
            float(volume @ self._kept)
            if len(links.block)
            else min(float(volume @ self._kept), 3 * instance.most_served)
        )
        self.work = (
            2e2 + visits * (_VISIT_WORK + 2 * instance.test_work / instance.size) + 10 * len(instance.rates)
        )

    @property
    def learning_mode(self) -> int:
        return ARRIVALS

    def start(self, seed: int) -> "Quoting":
        return Quoting(self)

    def implied_cost(self, member: int) -> float:
        """Without tables: a cost of stock at which the segment's price, which never changes, is its best."""
        if member not in self._implied_costs:
            assert self.instance.visitors is not None
            curve, menus = self.instance.visitors.curve(member, Visitor(None, None)), self.instance.menus
            own = build_menus(ints([0]), [(curve.prices, curve.chances)], floats([curve.cost]))
            offer, cost = best_offer(menus, member, 0.0), math.inf
            if offer >= 0 and len(own.price):
                nearest = int(np.abs(own.price - menus.price[offer]).argmin())
                cost = own.slope[nearest : nearest + 2].mean() * (nearest + 1 < len(own.price))
            self._implied_costs[member] = float(cost) * self.instance.quantity_of(member)
        return self._implied_costs[member]

    def room_for(self, member: int) -> int | None:
        """How many copies of the member its blocks allow; None if it is in none."""
        links, rooms = self.links, []
        for link in range(links.start[member], links.start[member + 1]):
            if len(links.units) and links.units[link]:
                block = links.block[link]
                levels = links.first_state[block + 1] - links.first_state[block] - 1
                rooms.append(round(levels * links.stride[block]) // int(links.units[link]))
                continue
            state, moves = 0, -1
            while state >= 0:
                offered, moves = links.on_offer[links.moves[link] + state], moves + 1
                state = links.on_sale[links.moves[link] + offered] if offered >= 0 else -1
            rooms.append(round(moves * links.stride[links.block[link]]))
        return min(rooms, default=None)

    def simulate(self, tally: Tally, seed: int, traffic: float = 1.0) -> None:
        instance, menus = self.instance, self.instance.menus
        shown = self._kept if tally.learner is None else np.ones(instance.size)  # refusals teach it too
        by_menu = np.ones(len(menus.start) - 1)
        by_menu[menus.of] = np.where(shown > 0, shown, 1)
        kept = by_menu[owners_of(menus.start)]
        world = instance.world._replace(menus=menus._replace(chance=menus.chance / kept))
        visitors = Visitors(
            np.cumsum(instance.rates * shown * traffic, axis=1),
            np.zeros(instance.size),
            np.zeros(instance.size, np.bool_),
            instance.since,
            instance.pending,
        )
        block_states = np.zeros(len(self.links.stride), np.int64)
        simulate(world, self.links, self.values, visitors, new_state(world), block_states, tally, seed)
        tally.made[: len(kept)] /= kept
        tally.approached[:] /= by_menu[menus.of]

    def to_document(self) -> Document:
        return encode_all(self.links) | encode_all(self.values) | {"places": dict(self.places)}

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        places = {pointer: Place(*each) for pointer, each in document.get("places", {}).items()}
        return cls(instance, decode_all(Links, document), decode_all(Values, document), places)


class Quoting(Run):
    def __init__(self, policy: BidPrices) -> None:
        self._policy, self._block_states = policy, np.zeros(len(policy.links.stride), np.int64)
        self.elapsed = policy.instance.since
        """The latest moment at which it has made an offer."""
        self._taken: dict[str, int] = {}  # by pointer: the units that adjustments have taken since the plan
        for member in policy.instance.pending.tolist():
            compiled_move(policy.links, self._block_states, member, False)

    @property
    def tables(self) -> tuple[Links, Values, Ints]:
        return self._policy.links, self._policy.values, self._block_states

    def visit(self, elapsed: float) -> None:
        """Somebody asks, whether or not they will get an offer."""

    def price_for(self, member: int, elapsed: float, curve: Curve) -> float | None:
        """`offer_for` a visitor with a curve of their own. It gives the signed price."""
        links, values, block_states = self.tables
        serving, approaching = stock_cost(links, values.table, block_states, member, elapsed)
        if not len(links.block):
            serving = self._policy.implied_cost(member)
        units = self._policy.instance.quantity_of(member)
        return best_against(curve, serving / units, approaching / units, tolerance(links, member))

    def offer_for(self, member: int, elapsed: float) -> int:
        """-1 if the stock is worth more than the member can pay. Asking changes nothing."""
        return quote(self._policy.instance.menus, *self.tables, member, elapsed)[0]

    def offered(self, member: int, elapsed: float) -> None:
        self.elapsed = max(self.elapsed, elapsed)
        compiled_move(self._policy.links, self._block_states, member, False)

    def can_restock(self, pointer: str, change: int) -> bool:
        """Whether the tables hold the capacity as so changed: at or below what they were made for."""
        place = self._policy.places.get(pointer)
        return place is not None and 0 <= self._taken.get(pointer, 0) - change <= place.spare

    def restock(self, pointer: str, change: int) -> None:
        block, step, _ = self._policy.places[pointer]
        self._taken = {**self._taken, pointer: self._taken.get(pointer, 0) - change}
        if step:
            self._block_states[block] -= step * change

    def observe(self, step: int, member: int, accepted: bool) -> None:
        if accepted:
            compiled_move(self._policy.links, self._block_states, member, True)

    def snapshot(self) -> Document:
        return {"standing": self._block_states.tolist(), "elapsed": self.elapsed, "taken": self._taken}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        links, block_states = self._policy.links, ints(snapshot["standing"])
        if (
            block_states.shape != links.stride.shape
            or not ((block_states >= 0) & (block_states / links.stride < np.diff(links.first_state))).all()
        ):
            raise ValueError("its stock is out of range")
        self._block_states, self.elapsed = block_states, float(snapshot["elapsed"])
        self._taken = dict(snapshot.get("taken", {}))
