"""The limits of a sale to visitors, grouped in blocks whose states can be listed.

Every block is implied by the constraints, so the blocks together are a relaxation of the problem.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.levels import levels_after
from mechanisms.core.rules import Rule, components
from mechanisms.demand.learning.traffic import TABLED
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.matroids.laminar import Laminar
from mechanisms.matroids.pooled import Pooled
from mechanisms.matroids.projection import span_ranks
from mechanisms.numerics.arrays import Floats, Ints, floats, ints
from mechanisms.relaxation.solution import Solution

_JOINT_CELLS = 40_000  # members × states of a whole component: about half a second to solve
_LISTED_CELLS = 10_000  # of a matroid whose states are listed in Python, in about as long
_LEVEL_CELLS, _FEWEST_LEVELS = 25_000, 128  # a capacity with more states is tabulated in levels
_IMPLIED_LEVELS = 6  # quantiles of a large matroid's dual prices; each can add a block to solve


class Place(NamedTuple):
    """Where the blocks count one of the capacities on sales, so that a sale can take units out of it."""

    block: int
    step: int
    """What one unit adds to the block's state; 0 for a capacity that is too large to need a block."""
    spare: int
    """How many units can go before the tables no longer hold."""


class Block(NamedTuple):
    """State 0 is the start, and moves lead to higher states. -1 forbids the offer."""

    members: Ints
    on_offer: Ints  # [member, state]
    on_sale: Ints  # from the state after the offer
    duals: Floats  # per member: the relaxation's price of a sale, in this block
    stride: float = 1.0
    quantities: Ints | None = None

    @property
    def units(self) -> Ints:
        """Per member, as `levels.units_moved` reads them."""
        if self.stride == 1 or self.quantities is None:
            return np.zeros(len(self.members), np.int64)
        return self.quantities


def build_blocks(instance: Instance, solution: Solution) -> tuple[list[Block], dict[str, Place]]:
    """The blocks, and by pointer the places of the capacities on sales."""
    places: dict[str, Place] = {}
    worth, parts = dict(solution.capacity_values), list[tuple[Rule, Block]]()
    for index, matroid in enumerate(instance.matroids):
        outer = index >= len(instance.inner)
        if isinstance(matroid, Laminar):
            # The unnamed capacities of 1 repeat what the listed states of the matroid before them say.
            follows_listed = bool(parts) and parts[-1][0].matroid == index - 1 and not parts[-1][0].limit
            limits = [
                (members, limit.capacity, worth[limit], limit.pointer)
                for members, limit in matroid.groups()
                if limit.pointer or not follows_listed
            ]
        elif listed := _listed(matroid, outer, solution.matroid_costs[index]):
            parts.append((Rule(matroid.members, index, outer, None), listed))
            continue
        else:
            limits = [(*each, "") for each in implied_capacities(matroid, solution.matroid_costs[index])]
        for members, capacity, dual, pointer in limits:
            members = np.intersect1d(members, instance.candidates)
            quantities = np.ones(len(members), np.int64) if outer else instance.units[members]
            spare = capacity - _most_visitors(instance, members) * quantities.max(initial=0)
            if pointer and not outer:
                places[pointer] = Place(0, 0, int(spare))
            if len(members) and spare < 0:
                parts.append(
                    (
                        Rule(members, index, outer, Capacity("" if outer else pointer, None, capacity)),
                        _chain(members, quantities, capacity, outer, dual),
                    )
                )
    block_of, blocks = {id(rule): block for rule, block in parts}, list[Block]()
    for component in components([rule for rule, _ in parts], instance.size):
        own = [block_of[id(rule)] for rule in component]
        members = np.unique(np.concatenate([each.members for each in own]))
        is_small = len(members) * math.prod(each.on_sale.shape[1] for each in own) <= _JOINT_CELLS
        is_joined, step = is_small and len(own) > 1 and all(each.stride == 1 for each in own), 1
        for at, (rule, block) in enumerate(zip(component, own, strict=True)):
            if rule.limit and rule.limit.pointer:
                places[rule.limit.pointer] = Place(
                    len(blocks) + at * (not is_joined), step, rule.limit.capacity
                )
            step *= block.on_sale.shape[1] if is_joined else 1
        blocks += [_joined(own, members)] if is_joined else own
    return blocks, places


def _most_visitors(instance: Instance, members: Ints) -> float:
    """More come with a chance under 10⁻¹², even at the most traffic that a learner allows for."""
    expected = float(instance.whole_volume[members].sum()) * (TABLED[-1] if instance.priors else 1)
    return expected + 8 * math.sqrt(expected) + 12


def _chain(members: Ints, quantities: Ints, capacity: int, outer: bool, dual: float) -> Block:
    levels = min(capacity, max(_FEWEST_LEVELS, _LEVEL_CELLS // len(members)))
    stay, up = np.tile(np.arange(levels + 1), (len(members), 1)), levels_after(quantities, capacity, levels)
    on_offer, on_sale = (up, stay) if outer else (stay, up)
    return Block(
        members,
        on_offer,
        on_sale,
        floats(quantities * dual * (not outer)),
        capacity / max(1, levels) or 1.0,
        None if outer else quantities,
    )


def _listed(matroid: Matroid, outer: bool, costs: Floats) -> Block | None:
    """A state is a flat, or in a flow how many of each element are taken. None if there are too many."""
    size = len(matroid.members)

    def state_of(taken: list[int]) -> tuple[int, ...]:
        if isinstance(matroid, Pooled):
            return tuple(np.bincount(ints(taken), minlength=size).tolist())
        return tuple((span_ranks(matroid, ints(taken)) <= len(taken)).tolist())

    sets, numbers, moves = [list[int]()], {state_of([]): 0}, []
    for taken in sets:  # by rising size, so moves lead to higher states
        if len(sets) * size > _LISTED_CELLS:
            return None
        tracker = matroid.basis_of(ints(taken))[1]
        for element in range(size):
            fits = tracker.fits(element) and (isinstance(matroid, Pooled) or element not in taken)
            moves.append(numbers.setdefault(state_of([*taken, element]), len(sets)) if fits else -1)
            if moves[-1] == len(sets):
                sets.append([*taken, element])
    up, stay = ints(ints(moves).reshape(-1, size).T), np.tile(np.arange(len(sets)), (size, 1))
    return Block(matroid.members, *((up, stay) if outer else (stay, up)), costs * (not outer))


def implied_capacities(matroid: Matroid, costs: Floats) -> list[tuple[Ints, int, float]]:
    """Capacities in place of a large matroid: the ranks of the sets that the relaxation finds dearest."""
    levels = np.unique(np.append(np.quantile(costs, np.linspace(0, 1, _IMPLIED_LEVELS), method="lower"), 0))
    limits = []
    for level, below in zip(levels, np.append(0, levels), strict=False):
        elements = np.flatnonzero(costs >= level)
        if isinstance(matroid, Pooled):
            flow = matroid.tracker()
            rank = sum(flow.add_many(element, 10**15) for element in elements.tolist())
        else:
            rank = len(matroid.basis_of(elements)[0])
        limits.append((matroid.members[elements], rank, float(level - below)))
    return limits[1:] if len(limits) > 1 and len(limits[1][0]) == len(costs) else limits


def _joined(blocks: Sequence[Block], members: Ints) -> Block:
    """The product, in mixed radix."""
    states = np.arange(math.prod(each.on_sale.shape[1] for each in blocks))
    moves, duals, radix = np.tile(states, (2, len(members), 1)), np.zeros(len(members)), 1
    forbidden = np.zeros(moves.shape, np.bool_)
    for block in blocks:
        rows, own = members.searchsorted(block.members), states // radix % block.on_sale.shape[1]
        reached = np.stack([block.on_offer[:, own], block.on_sale[:, own]])
        moves[:, rows] += (reached - own) * radix
        forbidden[:, rows] |= reached < 0
        duals[rows] += block.duals
        radix *= block.on_sale.shape[1]
    on_offer, on_sale = np.where(forbidden, -1, moves)
    return Block(members, on_offer, on_sale, duals)
