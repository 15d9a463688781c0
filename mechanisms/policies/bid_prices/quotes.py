"""The price for one visitor, from the tables."""

from typing import NamedTuple

import numpy as np

from mechanisms.core.levels import units_moved, units_per_step
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.menus import Menus, best_offer
from mechanisms.numerics.arrays import Floats, Ints, floats, ints
from mechanisms.numerics.compiled import inline, kernel

# The tables are rounded to float32, so a cost within this share of a weight is a tie. A tie goes to selling:
# saving gains nothing if all the visitors come, and loses if fewer do.
_TIE = 1e-4
_ROUNDING = 2.0**-23  # a state: in a large block, a cost is the difference of totals over so many units


class Links(NamedTuple):
    """They join a member to its blocks. `moves` is an offset, to which a state is added."""

    start: Ints
    block: Ints
    moves: Ints
    on_offer: Ints
    on_sale: Ints
    first_state: Ints  # per block
    stride: Floats  # per block: the units of a large capacity that one state stands for
    units: Ints = ints([])  # per link: see `units_moved`


class Values(NamedTuple):
    table: Floats  # [moment, state], flat: equal steps from the start of the sale to its end
    fixed: Floats  # per member: a cost beside the tables'
    by_traffic: Floats = floats(
        []
    )  # in a sale that learns: a coarser table for each other multiple of the traffic


def no_links(size: int) -> Links:
    return Links(np.zeros(size + 1, np.int64), ints([]), ints([]), ints([]), ints([]), ints([0]), floats([]))


@inline
def _worth(links: Links, table: Floats, elapsed: float, block: int, state: int) -> float:
    """What the block is still expected to earn from this state, interpolated between the table's moments."""
    width = links.first_state[-1]
    steps = len(table) // width - 1
    row = min(int(elapsed * steps), steps - 1)
    at = row * width + links.first_state[block] + state
    return table[at] + (elapsed * steps - row) * (table[at + width] - table[at])  # type: ignore[no-any-return]


@inline
def tolerance(links: Links, member: int) -> float:
    """The share of a weight within which the member's cost ties with it."""
    states = 0
    for link in range(links.start[member], links.start[member + 1]):
        states += links.first_state[links.block[link] + 1] - links.first_state[links.block[link]]
    return max(_TIE, _ROUNDING * states)


@kernel
def stock_cost(
    links: Links, table: Floats, block_states: Ints, member: int, elapsed: float
) -> tuple[float, float]:
    """The worth of what a sale would use, and of what the offer alone would, or -1 without room."""
    serving = approaching = 0.0
    for link in range(links.start[member], links.start[member + 1]):
        block, stride = links.block[link], links.stride[links.block[link]]
        state = int(block_states[block] / stride)
        offered = links.on_offer[links.moves[link] + state]
        sold = links.on_sale[links.moves[link] + offered] if offered >= 0 else -1
        if sold < 0:
            return 0.0, -1.0
        refused = _worth(links, table, elapsed, block, offered)
        lost = refused - _worth(links, table, elapsed, block, sold)
        serving += lost * units_per_step(links.units, link, sold - offered) / stride
        approaching += (_worth(links, table, elapsed, block, state) - refused) / stride
    return serving, max(0.0, approaching)


@inline
def _offer_at(menus: Menus, member: int, serving: float, tie: float) -> int:
    """`best_offer`, where a tie goes to selling."""
    offer = best_offer(menus, member, serving)
    return offer if offer >= 0 else best_offer(menus, member, serving / (1 + tie))


@inline
def is_worth_asking(menus: Menus, member: int, serving: float, approaching: float, tie: float) -> bool:
    """Whether the member's best offer gains more than the offer itself uses up."""
    offer = _offer_at(menus, member, serving, tie)
    return bool(
        offer >= 0 and menus.chance[offer] * (menus.weight[offer] * (1 + tie) - serving) > approaching
    )


@kernel
def quote(
    menus: Menus, links: Links, values: Values, block_states: Ints, member: int, elapsed: float
) -> tuple[int, float]:
    """The offer that gains most over the worth of the stock that it uses, or -1; and the cost of a sale."""
    serving, approaching = stock_cost(links, values.table, block_states, member, elapsed)
    serving, tie = serving + values.fixed[member], tolerance(links, member)
    if approaching < 0:
        return -1, 0.0
    offer = _offer_at(menus, member, serving, tie)
    gains = offer >= 0 and menus.chance[offer] * (menus.weight[offer] * (1 + tie) - serving) > approaching
    return offer if gains else -1, serving


def best_against(curve: Curve, serving: float, approaching: float, tie: float) -> float | None:
    """What `quote` does for a segment, for one visitor's own curve. The costs are for one unit."""
    if approaching < 0 or not len(curve.prices):
        return None
    best = (gains := curve.chances * ((curve.prices - curve.cost) * (1 + tie) - serving)).argmax()
    return float(curve.prices[best]) if gains[best] > approaching else None


@inline
def move(links: Links, block_states: Ints, member: int, is_sale: bool) -> None:
    """Move the member's blocks on by an offer, or by a sale.

    `block_states` holds each block's state, or for a block with a stride its units used.
    """
    for link in range(links.start[member], links.start[member + 1]):
        block = links.block[link]
        state = int(block_states[block] / links.stride[block])
        reached = (
            links.on_sale[links.moves[link] + state] if is_sale else links.on_offer[links.moves[link] + state]
        )
        block_states[block] += units_moved(links.units, link, max(0, reached - state))


compiled_move = kernel(move)
