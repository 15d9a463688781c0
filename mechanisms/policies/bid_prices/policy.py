"""A visitor is offered what maximises chance × (weight − cost), if anything gains.

The cost is the value that the sale takes from its blocks, read from tables over time and state.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.menus import Menus, best_offer
from mechanisms.core.state import RunState, Tally, World, answer, new_state, restart
from mechanisms.matroids.system import allows, contract
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import (
    Document,
    Flags,
    Floats,
    Ints,
    decode_all,
    encode_all,
    floats,
    ints,
    owners_of,
)
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.base import Policy, Run

_THINNED_FROM = 5000  # visitors; below it, rival policies meet the very same ones
_VISIT_WORK = 70.0


class Links(NamedTuple):
    """They join a member to its blocks. `moves` is an offset, to which a state is added."""

    start: Ints
    block: Ints
    moves: Ints
    on_offer: Ints
    on_sale: Ints
    first_state: Ints  # per block
    stride: Floats  # per block: the units of a large capacity that one state stands for


class Values(NamedTuple):
    table: Floats  # [moment, state], flat: equal steps from the start of the sale to its end
    fixed: Floats  # per member: a cost beside the tables'


def no_links(size: int) -> Links:
    return Links(np.zeros(size + 1, np.int64), ints([]), ints([]), ints([]), ints([]), ints([0]), floats([]))


class BidPrices(Policy):
    type = "bid_prices"

    def __init__(self, instance: Instance, links: Links, values: Values) -> None:
        self.instance, self.links, self.values = instance, links, values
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

    def start(self, seed: int) -> "Quoting":
        return Quoting(self)

    def room_for(self, member: int) -> int | None:
        """How many copies of the member its blocks allow; None if it is in none."""
        links, rooms = self.links, []
        for link in range(links.start[member], links.start[member + 1]):
            state, moves = 0, -1
            while state >= 0:
                offered, moves = links.on_offer[links.moves[link] + state], moves + 1
                state = links.on_sale[links.moves[link] + offered] if offered >= 0 else -1
            rooms.append(round(moves * links.stride[links.block[link]]))
        return min(rooms, default=None)

    def simulate(self, tally: Tally, seed: int) -> None:
        instance, menus = self.instance, self.instance.menus
        by_menu = np.ones(len(menus.start) - 1)
        by_menu[menus.of] = np.where(self._kept > 0, self._kept, 1)
        kept = by_menu[owners_of(menus.start)]
        world = instance.world._replace(menus=menus._replace(chance=menus.chance / kept))
        visitors = _Visitors(
            np.cumsum(instance.rates * self._kept, axis=1),
            np.zeros(instance.size),
            np.zeros(instance.size, np.bool_),
            instance.since,
            instance.pending,
        )
        standing = np.zeros(len(self.links.stride), np.int64)
        _simulate(world, self.links, self.values, visitors, new_state(world), standing, tally, seed)
        tally.made[:] /= kept
        tally.approached[:] /= by_menu[menus.of]

    def to_document(self) -> Document:
        return encode_all(self.links) | encode_all(self.values)

    @classmethod
    def from_document(cls, instance: Instance, document: Document) -> Self:
        return cls(instance, decode_all(Links, document), decode_all(Values, document))


class Quoting(Run):
    def __init__(self, policy: BidPrices) -> None:
        self._policy, self._standing = policy, np.zeros(len(policy.links.stride), np.int64)
        self.elapsed = policy.instance.since
        """The latest moment at which it has made an offer."""
        for member in policy.instance.pending.tolist():
            self.offered(member, 0.0)

    def offer_for(self, member: int, elapsed: float) -> int:
        """-1 if the stock is worth more than the member can pay. Asking changes nothing."""
        policy = self._policy
        return _quote(policy.instance.menus, policy.links, policy.values, self._standing, member, elapsed)[0]

    def offered(self, member: int, elapsed: float) -> None:
        self.elapsed = max(self.elapsed, elapsed)
        _compiled_move(self._policy.links, self._standing, member, False)

    def observe(self, step: int, member: int, accepted: bool) -> None:
        if accepted:
            _compiled_move(self._policy.links, self._standing, member, True)

    def snapshot(self) -> Document:
        return {"standing": self._standing.tolist(), "elapsed": self.elapsed}

    def restore(self, snapshot: Document, answers: Sequence[tuple[int, int, bool]]) -> None:
        links, standing = self._policy.links, ints(snapshot["standing"])
        if (
            standing.shape != links.stride.shape
            or not ((standing >= 0) & (standing / links.stride < np.diff(links.first_state))).all()
        ):
            raise ValueError("its stock is out of range")
        self._standing, self.elapsed = standing, float(snapshot["elapsed"])


@inline
def _worth(links: Links, values: Values, elapsed: float, block: int, state: int) -> float:
    width = links.first_state[-1]
    steps = len(values.table) // width - 1
    row = min(int(elapsed * steps), steps - 1)
    at = row * width + links.first_state[block] + state
    return values.table[at] + (elapsed * steps - row) * (values.table[at + width] - values.table[at])  # type: ignore[no-any-return]


@kernel
def _quote(
    menus: Menus, links: Links, values: Values, standing: Ints, member: int, elapsed: float
) -> tuple[int, float]:
    """The offer or -1, and the cost of a sale."""
    serving, approaching = values.fixed[member], 0.0
    for link in range(links.start[member], links.start[member + 1]):
        block, stride = links.block[link], links.stride[links.block[link]]
        state = int(standing[block] / stride)
        offered = links.on_offer[links.moves[link] + state]
        sold = links.on_sale[links.moves[link] + offered] if offered >= 0 else -1
        if sold < 0:
            return -1, 0.0
        refused = _worth(links, values, elapsed, block, offered)
        serving += (refused - _worth(links, values, elapsed, block, sold)) / stride
        approaching += (_worth(links, values, elapsed, block, state) - refused) / stride
    offer = best_offer(menus, member, serving)
    gains = offer >= 0 and menus.chance[offer] * (menus.weight[offer] - serving) > approaching
    return offer if gains else -1, serving


@inline
def _move(links: Links, standing: Ints, member: int, is_sale: bool) -> None:
    """`standing` holds each block's state, or for a block with a stride its units used."""
    for link in range(links.start[member], links.start[member + 1]):
        block = links.block[link]
        state = int(standing[block] / links.stride[block])
        reached = (
            links.on_sale[links.moves[link] + state] if is_sale else links.on_offer[links.moves[link] + state]
        )
        standing[block] += max(0, reached - state)


_compiled_move = kernel(_move)


class _Visitors(NamedTuple):
    cumulative: Floats  # [stretch, member]: of the expected arrivals
    current: Floats  # scratch: the same for one stretch, less those for whom nothing is left
    is_shut_out: Flags
    since: float
    pending: Ints  # the members with an open offer, whose offers are the last on the menus


@inline
def _without_the_shut_out(visitors: _Visitors, stretch: int) -> None:
    total = before = 0.0
    for member in range(len(visitors.current)):
        total += 0.0 if visitors.is_shut_out[member] else visitors.cumulative[stretch, member] - before
        visitors.current[member], before = total, visitors.cumulative[stretch, member]


@inline
def _whose(cumulative: Floats, share: float) -> int:
    low, high, mark = 0, len(cumulative) - 1, share * cumulative[-1]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if cumulative[middle] > mark else (middle + 1, high)
    return low


@inline
def _conclude(
    world: World, links: Links, state: RunState, standing: Ints, member: int, accepted: bool
) -> None:
    contract(world.system, state.contracted, member, accepted)
    _move(links, standing, member, False)
    if accepted:
        _move(links, standing, member, True)


@kernel
def _simulate(
    world: World,
    links: Links,
    values: Values,
    visitors: _Visitors,
    state: RunState,
    standing: Ints,
    tally: Tally,
    seed: int,
) -> None:
    stretches, size = visitors.cumulative.shape
    for run in range(len(tally.value)):
        run_seed, visit, wasted = draws.derive(seed, draws.RUNS, run), 0, 0
        restart(state)
        standing[:] = 0
        visitors.is_shut_out[:] = False
        for at, member in enumerate(visitors.pending):
            if allows(world.system, state.contracted, member):
                offer, own_seed = (
                    len(world.menus.price) - len(visitors.pending) + at,
                    draws.derive(run_seed, draws.QUEUE, at),
                )
                _conclude(
                    world,
                    links,
                    state,
                    standing,
                    member,
                    answer(world, state, tally, run, own_seed, member, offer, 0.0),
                )
        wait = -np.log1p(-draws.uniform(run_seed, draws.PROBES, 0))  # in expected arrivals
        for stretch in range(int(visitors.since * stretches), stretches):
            cumulative, passed = visitors.cumulative[stretch], max(0.0, visitors.since * stretches - stretch)
            while wait < cumulative[-1] * (1 - passed):
                visit, passed = visit + 1, passed + wait / cumulative[-1]
                wait = -np.log1p(-draws.uniform(run_seed, draws.PROBES, visit))
                member = _whose(cumulative, draws.uniform(run_seed, draws.GUIDES, visit))
                if visitors.is_shut_out[member] or not allows(world.system, state.contracted, member):
                    visitors.is_shut_out[member], wasted = True, wasted + 1
                    if wasted > 200 + size:
                        _without_the_shut_out(visitors, stretch)
                        cumulative, wasted = visitors.current, 0
                    continue
                offer, cost = _quote(
                    world.menus, links, values, standing, member, (stretch + passed) / stretches
                )
                if offer >= 0:
                    accepted = answer(
                        world,
                        state,
                        tally,
                        run,
                        draws.derive(run_seed, draws.BUYERS, visit),
                        member,
                        offer,
                        cost,
                    )
                    _conclude(world, links, state, standing, member, accepted)
            wait -= cumulative[-1] * (1 - passed)
