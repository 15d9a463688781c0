"""The optimal prices for a given order, by dynamic programming over (turn, state)."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.flats import Flats
from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule
from mechanisms.demand.menus import best_offers
from mechanisms.numerics.arrays import Ints, ints
from mechanisms.policies.adaptive.blocks import whole_blocks
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.policies.adaptive.sweeps import Sweeps
from mechanisms.policies.exact.policy import MOST_NODES, Exact, Nodes

_TABLE_CELLS = 2e6  # they are all saved: about 20 MB
_DIAGRAM_CELLS = 4e7  # about two seconds
_MOST_TURNS = 2000  # each takes a fraction of a millisecond in Python


def best_by_tables(instance: Instance, rules: Sequence[Rule]) -> tuple[Adaptive, float] | None:
    """The policy and its value, with a table for each component; None if those would be too large."""
    if (blocks := whole_blocks(instance, rules, _TABLE_CELLS)) is None:
        return None
    links = sum(len(block.members) for block in blocks)
    sweeps = Sweeps(instance, blocks, np.zeros((links, 2)), np.zeros((instance.size, 2)), exact=True)
    value = sweeps.starting_value(instance.candidates)
    return Adaptive(instance, instance.candidates, sweeps.tables), value


def best_by_flats(instance: Instance, flats: Flats) -> tuple[Exact, float] | None:
    """The policy and its value. It keeps only the decisions that can arise, so it reaches more states."""
    if flats.known.sum() > _DIAGRAM_CELLS or len(flats.symbols) > _MOST_TURNS:
        return None
    values, offers = np.zeros(flats.known[-1]), []
    for turn in reversed(range(len(flats.symbols))):
        sold, refused = flats.moves[flats.symbols[turn]][:, : flats.known[turn]]
        members = np.full(len(sold), instance.candidates[turn])
        best, surplus = best_offers(instance.menus, members, values[refused] - values[sold])
        asking, passing = values[refused] + surplus, values[: len(sold)]
        asks = (sold >= 0) & (best >= 0) & (asking > passing)
        values = np.where(asks, asking, passing)
        offers.append(np.where(asks, best, -1).astype(np.int32))
    nodes = _diagram(instance, flats, offers[::-1])  # type: ignore[arg-type]
    return None if nodes is None else (Exact(instance, nodes), float(values[0]))


def _diagram(instance: Instance, flats: Flats, offers: Sequence[Ints]) -> Nodes | None:
    """States of one turn from which all offers are the same share a node."""
    reached = [ints([0])]
    for symbol, chosen in zip(flats.symbols, offers, strict=True):
        asks = chosen[reached[-1]] >= 0
        reached.append(np.union1d(reached[-1][~asks], flats.moves[symbol][:, reached[-1][asks]]))
    # Nodes are numbered from the end, which is 0, and turned round at last.
    node_of, count, rows = np.zeros(flats.known[-1], np.int64), 0, [np.zeros((0, 4), np.int64)]
    for turn in reversed(range(len(offers))):
        asking = reached[turn][offers[turn][reached[turn]] >= 0]
        sold, refused = node_of[flats.moves[flats.symbols[turn]][:, asking]]
        pairs, pair = np.unique(sold * (count + 1) + refused, return_inverse=True)
        _, first, same = np.unique(ints(offers[turn][asking]) * len(pairs) + pair, True, True)
        members = np.full(len(first), instance.candidates[turn])
        rows.append(np.column_stack([members, offers[turn][asking[first]], sold[first], refused[first]]))
        node_of[asking] = count + 1 + same
        if (count := count + len(first)) > MOST_NODES:
            return None
    member, offer, on_accept, on_reject = np.concatenate(rows)[::-1].T
    return Nodes(ints(member), ints(offer), count - on_accept, count - on_reject)
