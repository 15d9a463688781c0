"""The price for one visitor, from the tables and from what the sale has learnt."""

from typing import NamedTuple

import numpy as np

from mechanisms.demand.learning.learner import (
    COUNTED_UNTIL,
    DUE,
    LEFT,
    MADE,
    VISITORS_EXPECTED,
    VISITORS_SEEN,
    Learner,
    best_price,
    change_of_cost,
    review,
)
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


class Values(NamedTuple):
    table: Floats  # [moment, state], flat: equal steps from the start of the sale to its end
    fixed: Floats  # per member: a cost beside the tables'


def no_links(size: int) -> Links:
    return Links(np.zeros(size + 1, np.int64), ints([]), ints([]), ints([]), ints([]), ints([0]), floats([]))


@inline
def _worth(links: Links, values: Values, elapsed: float, block: int, state: int) -> float:
    """What the block is still expected to earn from this state, interpolated between the table's moments."""
    width = links.first_state[-1]
    steps = len(values.table) // width - 1
    row = min(int(elapsed * steps), steps - 1)
    at = row * width + links.first_state[block] + state
    return values.table[at] + (elapsed * steps - row) * (values.table[at + width] - values.table[at])  # type: ignore[no-any-return]


@inline
def _tolerance(links: Links, member: int) -> float:
    """The share of a weight within which the member's cost ties with it."""
    states = 0
    for link in range(links.start[member], links.start[member + 1]):
        states += links.first_state[links.block[link] + 1] - links.first_state[links.block[link]]
    return max(_TIE, _ROUNDING * states)


@kernel
def quote(
    menus: Menus, links: Links, values: Values, block_states: Ints, member: int, elapsed: float
) -> tuple[int, float]:
    """The offer that gains most over the worth of the stock that it uses, or -1; and the cost of a sale."""
    serving, approaching = values.fixed[member], 0.0
    for link in range(links.start[member], links.start[member + 1]):
        block, stride = links.block[link], links.stride[links.block[link]]
        state = int(block_states[block] / stride)
        offered = links.on_offer[links.moves[link] + state]
        sold = links.on_sale[links.moves[link] + offered] if offered >= 0 else -1
        if sold < 0:
            return -1, 0.0
        refused = _worth(links, values, elapsed, block, offered)
        serving += (refused - _worth(links, values, elapsed, block, sold)) / stride
        approaching += (_worth(links, values, elapsed, block, state) - refused) / stride
    offer, tolerance = best_offer(menus, member, serving), _tolerance(links, member)
    if offer < 0:
        offer = best_offer(menus, member, serving / (1 + tolerance))
    gains = (
        offer >= 0 and menus.chance[offer] * (menus.weight[offer] * (1 + tolerance) - serving) > approaching
    )
    return offer if gains else -1, serving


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
        block_states[block] += max(0, reached - state)


compiled_move = kernel(move)


@kernel
def learnt_quote(
    learner: Learner,
    menus: Menus,
    links: Links,
    values: Values,
    block_states: Ints,
    member: int,
    elapsed: float,
) -> tuple[int, float]:
    """Like `quote`, at the cost and the chances that the sale has come to believe."""
    offer, cost = quote(menus, links, values, block_states, member, elapsed)
    if offer < 0 and (cost <= 0 or best_offer(menus, member, cost) >= 0):
        return -1, cost  # it is not the price of the stock that stands in the way
    # The change fades with the time left, or a quiet spell could keep the stock saved to the end.
    fading = min(1.0, (1 - elapsed) / max(1e-9, 1 - learner.memory.counts[COUNTED_UNTIL]))
    cost = max(0.0, cost + fading * change_of_cost(learner, member))
    offer = best_price(learner, menus, member, cost)[0]
    if offer < 0:
        offer = best_price(learner, menus, member, cost / (1 + _tolerance(links, member)))[0]
    return offer, cost


@inline
def note_visit(learner: Learner, member: int) -> None:
    """Count an offer, and its visitor too if the segment's traffic is being counted."""
    learner.memory.counts[MADE] += 1
    learner.memory.counts[VISITORS_SEEN] += learner.memory.is_quoted[member]


@inline
def _due_by(arrived: Floats, member: int, elapsed: float) -> float:
    """How many visitors of this segment are expected from the start up to this moment."""
    stretch = min(int(elapsed * (len(arrived) - 1)), len(arrived) - 2)
    part = elapsed * (len(arrived) - 1) - stretch
    return float((1 - part) * arrived[stretch, member] + part * arrived[stretch + 1, member])


@kernel
def review_traffic(
    learner: Learner, menus: Menus, links: Links, values: Values, block_states: Ints, elapsed: float
) -> None:
    """If a review is due: count who should have come since the last one and who is left, and then review.

    A visitor who gets no offer leaves no trace, so only the segments that were being quoted are counted.
    """
    scarcity, memory, counts = learner.scarcity, learner.memory, learner.memory.counts
    if counts[MADE] < counts[DUE] and counts[MADE]:
        return
    memory.left[:] = 0
    counts[LEFT], elapsed = 0.0, max(elapsed, counts[COUNTED_UNTIL])
    for member in range(len(memory.is_quoted)):
        due, total = _due_by(learner.arrived, member, elapsed), learner.arrived[-1, member]
        before = _due_by(learner.arrived, member, counts[COUNTED_UNTIL])
        counts[VISITORS_EXPECTED] += memory.is_quoted[member] * (due - before)
        left = (
            (total - due)
            * learner.scarcity.reach[member]
            / max(1e-300, total - _due_by(learner.arrived, member, learner.settings.since))
        )
        counts[LEFT] += left
        for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
            memory.left[scarcity.pair[link]] += left
    counts[COUNTED_UNTIL] = elapsed
    review(learner)
    for member in range(len(memory.is_quoted)):
        memory.is_quoted[member] = (
            learnt_quote(learner, menus, links, values, block_states, member, elapsed)[0] >= 0
        )
