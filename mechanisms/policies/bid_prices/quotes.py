"""The price for one visitor, from the tables and from what the sale has learnt."""

from typing import NamedTuple

import numpy as np

from mechanisms.demand.learning.learner import (
    DUE,
    LEFT,
    MADE,
    SURVEYED_AT,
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
    width = links.first_state[-1]
    steps = len(values.table) // width - 1
    row = min(int(elapsed * steps), steps - 1)
    at = row * width + links.first_state[block] + state
    return values.table[at] + (elapsed * steps - row) * (values.table[at + width] - values.table[at])  # type: ignore[no-any-return]


@kernel
def quote(
    menus: Menus, links: Links, values: Values, block_states: Ints, member: int, elapsed: float
) -> tuple[int, float]:
    """The offer or -1, and the cost of a sale."""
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
    offer = best_offer(menus, member, serving)
    gains = offer >= 0 and menus.chance[offer] * (menus.weight[offer] - serving) > approaching
    return offer if gains else -1, serving


@inline
def move(links: Links, block_states: Ints, member: int, is_sale: bool) -> None:
    """`block_states` holds each block's state, or for a block with a stride its units used."""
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
    offer, cost = quote(menus, links, values, block_states, member, elapsed)
    if offer < 0 and (cost <= 0 or best_offer(menus, member, cost) >= 0):
        return -1, cost  # it is not the price of the stock that stands in the way
    # The change fades with the time left, or a quiet spell could keep the stock saved to the end.
    fading = min(1.0, (1 - elapsed) / max(1e-9, 1 - learner.memory.counts[SURVEYED_AT]))
    cost = max(0.0, cost + fading * change_of_cost(learner, member))
    return best_price(learner, menus, member, cost)[0], cost


@inline
def note_visit(learner: Learner, member: int) -> None:
    learner.memory.counts[MADE] += 1
    learner.memory.counts[VISITORS_SEEN] += learner.memory.is_quoted[member]


@inline
def _due_by(arrived: Floats, member: int, elapsed: float) -> float:
    stretch = min(int(elapsed * (len(arrived) - 1)), len(arrived) - 2)
    part = elapsed * (len(arrived) - 1) - stretch
    return float((1 - part) * arrived[stretch, member] + part * arrived[stretch + 1, member])


@kernel
def survey(
    learner: Learner, menus: Menus, links: Links, values: Values, block_states: Ints, elapsed: float
) -> None:
    """If a review is due, first count who should have come. A visitor who got no offer left no trace."""
    scarcity, memory, counts = learner.scarcity, learner.memory, learner.memory.counts
    if counts[MADE] < counts[DUE] and counts[MADE]:
        return
    memory.left[:] = 0
    counts[LEFT], elapsed = 0.0, max(elapsed, counts[SURVEYED_AT])
    for member in range(len(memory.is_quoted)):
        due, total = _due_by(learner.arrived, member, elapsed), learner.arrived[-1, member]
        before = _due_by(learner.arrived, member, counts[SURVEYED_AT])
        counts[VISITORS_EXPECTED] += memory.is_quoted[member] * (due - before)
        left = (
            (total - due)
            * learner.scarcity.reach[member]
            / max(1e-300, total - _due_by(learner.arrived, member, learner.settings.since))
        )
        counts[LEFT] += left
        for link in range(scarcity.link_start[member], scarcity.link_start[member + 1]):
            memory.left[scarcity.pair[link]] += left
    counts[SURVEYED_AT] = elapsed
    review(learner)
    for member in range(len(memory.is_quoted)):
        memory.is_quoted[member] = (
            learnt_quote(learner, menus, links, values, block_states, member, elapsed)[0] >= 0
        )
