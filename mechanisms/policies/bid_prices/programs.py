"""Each block's dynamic program over time, with a visitor's reward split among its blocks.

A member in m blocks gives each of them weight ÷ m + shift, where its shifts sum to 0. Each block then sells
alone. Whatever the shifts, the blocks' values add up to a bound on every policy. Steps are implicit, so they
stay stable however many visitors come in one.
"""

from typing import NamedTuple

from mechanisms.demand.menus import Menus, best_offer
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import copy_into, inline, kernel
from mechanisms.policies.bid_prices.quotes import Links


class Split(NamedTuple):
    """The links again, by block."""

    start: Ints
    link: Ints
    member: Ints
    blocks: Floats  # how many the member is in
    shift: Floats  # [period, entry]
    pace: Floats  # `levels.units_per_step` of its sales, worked out once


@inline
def _choice(
    menus: Menus, links: Links, split: Split, values: Floats, period: int, block: int, entry: int, state: int
) -> tuple[float, float, int, int]:
    """For one visitor: the surplus, the chance of a sale, and the states after the offer and the sale."""
    first, stride, moves = links.first_state[block], links.stride[block], links.moves[split.link[entry]]
    offered = links.on_offer[moves + state]
    sold = links.on_sale[moves + offered] if offered >= 0 else -1
    if sold < 0:
        return 0.0, 0.0, state, state
    lost = (values[first + offered] - values[first + sold]) * split.pace[entry]
    cost = (lost / stride - split.shift[period, entry]) * split.blocks[entry]
    offer = best_offer(menus, split.member[entry], cost)
    if offer < 0:
        return 0.0, 0.0, state, state
    surplus = menus.chance[offer] * (menus.weight[offer] - cost) / split.blocks[entry]
    surplus -= (values[first + state] - values[first + offered]) / stride
    return (surplus, menus.chance[offer], offered, sold) if surplus > 0 else (0.0, 0.0, state, state)


@inline
def _gain(
    menus: Menus,
    links: Links,
    split: Split,
    rates: Floats,
    values: Floats,
    period: int,
    block: int,
    state: int,
) -> tuple[float, float]:
    """What one step adds to a state's value, and how fast that falls as the value rises."""
    gain = leaving = 0.0
    for entry in range(split.start[block], split.start[block + 1]):
        rate = rates[split.member[entry]]
        if rate > 0:
            surplus, chance, offered, _ = _choice(menus, links, split, values, period, block, entry, state)
            gain += rate * surplus
            leaving += rate * (chance * split.pace[entry] if offered == state else 1.0)
    return gain, leaving / links.stride[block]


@kernel
def backward(
    menus: Menus,
    links: Links,
    split: Split,
    rates: Floats,
    steps: int,
    is_bound: bool,
    table: Floats,
    scratch: Floats,
) -> None:
    """Fill `table[moment, state]`. `rates[stretch, member]` are the visitors in one step.

    With `is_bound`, each step adds at least the gain at both of its ends. The gain is convex in the values,
    so between them too, and the table is then above the exact solution whatever the number of steps.
    """
    values, old, gained = scratch[0], scratch[1], scratch[2]
    scratch[:] = 0
    every = steps // (len(table) - 1)
    for step in range(steps - 1, -1, -1):
        now, period = rates[step * len(rates) // steps], step * len(split.shift) // steps
        copy_into(old, values)
        for block in range(len(links.stride)):
            for state in range(links.first_state[block + 1] - links.first_state[block] - 1, -1, -1):
                at = links.first_state[block] + state
                values[at] += gained[at]
                for _ in range(6):  # Newton's method, which ends below the root
                    gain, leaving = _gain(menus, links, split, now, values, period, block, state)
                    change = (old[at] + gain - values[at]) / (1 + leaving)
                    values[at] += change
                    if (leaving < 0.5 and abs(change) < 0.2 * gain) or abs(change) <= 1e-4 * gain:
                        break
                gained[at] = values[at] - old[at]
                if is_bound:
                    after = _gain(menus, links, split, now, values, period, block, state)[0]
                    values[at] = old[at] + max(
                        after, gained[at], _gain(menus, links, split, now, old, period, block, state)[0]
                    )
        if step % every == 0:
            copy_into(table[step // every], values)


@kernel
def forward(
    menus: Menus, links: Links, split: Split, rates: Floats, table: Floats, chances: Floats, sales: Floats
) -> None:
    """`sales[period, entry]` becomes the chance that the block, alone, sells to such a visitor."""
    steps = len(table) - 1
    chances[:] = 0
    sales[:] = 0
    for first in links.first_state[:-1]:
        chances[first] = 1
    for step in range(steps):
        now, period = rates[step * len(rates) // steps], step * len(split.shift) // steps
        for block in range(len(links.stride)):
            first = links.first_state[block]
            for state in range(links.first_state[block + 1] - first):
                if chances[first + state] < 1e-5:
                    continue
                chances[first + state] /= (
                    1 + _gain(menus, links, split, now, table[step], period, block, state)[1]
                )
                for entry in range(split.start[block], split.start[block + 1]):
                    surplus, chance, offered, sold = _choice(
                        menus, links, split, table[step], period, block, entry, state
                    )
                    sales[period, entry] += chances[first + state] * chance * len(split.shift) / steps
                    flow = (
                        chances[first + state]
                        * now[split.member[entry]]
                        / links.stride[block]
                        * (surplus > 0)
                        * split.pace[entry]
                    )
                    if sold != state:
                        chances[first + sold] += flow * chance
                    if offered != state:
                        chances[first + offered] += flow * (1 - chance)
