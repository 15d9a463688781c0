"""The cost of using up capacity, read from dynamic programs.

Rules are grouped in blocks. Each block has an automaton, and for each of its members the value of the
members after it, by state. A sale costs the value that it takes away, summed over the member's blocks.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.levels import units_moved, units_per_step
from mechanisms.numerics.arrays import Floats, Ints, ints
from mechanisms.numerics.compiled import inline


class Tables(NamedTuple):
    """Links join a member to its blocks. `moves` and `later` are offsets, to which a state is added."""

    link_start: Ints
    block: Ints
    moves: Ints  # into on_accept and on_reject
    later: Ints  # into values
    stride: Floats  # per block: the units of a large capacity that one state stands for
    on_accept: Ints
    on_reject: Ints
    values: Floats
    units: Ints = ints([])  # per link: see `units_moved`


def no_tables(size: int) -> Tables:
    none, nothing = np.zeros(0, np.int64), np.zeros(0)
    return Tables(np.zeros(size + 1, np.int64), none, none, none, nothing, none, none, nothing)


@inline
def link_costs(tables: Tables, link: int, values: Floats, at: int, state: int) -> tuple[float, float]:
    """What an acceptance costs beyond a refusal, and what the offer itself costs, by `values[at:]`."""
    move, stride = tables.moves[link] + state, tables.stride[tables.block[link]]
    refused, sold = values[at + tables.on_reject[move]], tables.on_accept[move]
    serving = (refused - values[at + sold]) * units_per_step(tables.units, link, sold - state)
    return serving / stride, (values[at + state] - refused) / stride


@inline
def table_costs(tables: Tables, block_states: Ints, member: int) -> tuple[float, float]:
    """The costs of serving and of approaching a member who is open."""
    serving = approaching = 0.0
    for link in range(tables.link_start[member], tables.link_start[member + 1]):
        block = tables.block[link]
        state = int(block_states[block] / tables.stride[block])
        serve, approach = link_costs(tables, link, tables.values, tables.later[link], state)
        serving, approaching = serving + serve, approaching + approach
    return serving, approaching


@inline
def move_blocks(tables: Tables, block_states: Ints, member: int, accepted: bool) -> None:
    """`block_states` holds each block's state, or for a block with a stride its units used."""
    for link in range(tables.link_start[member], tables.link_start[member + 1]):
        block = tables.block[link]
        state = int(block_states[block] / tables.stride[block])
        move = tables.moves[link] + state
        reached = tables.on_accept[move] if accepted else tables.on_reject[move]
        block_states[block] += units_moved(tables.units, link, reached - state)
