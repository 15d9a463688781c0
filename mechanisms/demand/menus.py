"""Each member's offers, of which at most one is made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_floats, owners_of, starts_of
from mechanisms.numerics.compiled import inline, kernel


class Menus(NamedTuple):
    """Menu `of[member]` holds the offers `start[menu]` to `start[menu + 1]`, by rising chance.

    They are the corners of the rising, concave hull of (chance, chance × weight). No other offer is best
    at any cost of capacity. `slope` is that of the segment which ends at the offer: Myerson's ironed
    virtual value. A price is for one unit, but a weight and a slope are for all that the member takes.
    """

    of: Ints
    start: Ints
    price: Floats
    weight: Floats
    chance: Floats
    slope: Floats


def build_menus(of: Ints, curves: Sequence[tuple[Floats, Floats]], costs: Floats) -> Menus:
    """Menus from one (prices, chances) curve each, by falling price; every price is above its cost."""
    start = starts_of([len(prices) for prices, _ in curves])
    price = join_floats(prices for prices, _ in curves)
    chance = join_floats(chances for _, chances in curves)
    weight = price - np.repeat(costs, np.diff(start))
    kept, slope = np.empty(len(price), np.int64), np.empty(len(price))
    count = _keep_hulls(start, weight, chance, kept, slope)
    kept = kept[:count]
    start = ints(kept.searchsorted(start))
    return Menus(ints(of), start, price[kept], weight[kept], chance[kept], slope[:count].copy())


def for_parties(menus: Menus, quantities: Ints) -> Menus:
    """From menus for one unit, those for so many units on each."""
    times = quantities[owners_of(menus.start)]
    return menus._replace(weight=menus.weight * times, slope=menus.slope * times)


def single_offers(weight: Floats, chance: Floats, merge: bool) -> Menus:
    """One offer, with no price, for each member that can gain. If `merge`, equal members share a menu."""
    rows, of = np.column_stack([weight, chance]), np.arange(len(weight))
    if merge:
        rows, of = np.unique(rows, axis=0, return_inverse=True)
    possible = (rows > 0).all(axis=1)
    weight, chance = (floats(column) for column in rows[possible].T)
    return Menus(ints(of.ravel()), starts_of(ints(possible)), np.zeros(len(weight)), weight, chance, weight)


def fixed_offers(of: Ints, price: Floats, weight: Floats, chance: Floats) -> Menus:
    """Menus of one offer each, or of none where its chance is 0."""
    sells = chance > 0
    return Menus(of, starts_of(ints(sells)), price[sells], weight[sells], chance[sells], weight[sells])


def chance_steps(menus: Menus) -> Floats:
    """How much chance each offer adds to the one before it on its menu."""
    opens_menu = menus.start[owners_of(menus.start)] == np.arange(len(menus.chance))
    return floats(np.where(opens_menu, menus.chance, np.diff(menus.chance, prepend=0.0)))


def best_offers(menus: Menus, members: Ints, costs: Floats) -> tuple[Ints, Floats]:
    """`best_offer` for each of these members at its cost, and the surplus of that offer."""
    offers, surpluses = np.empty(len(members), np.int64), np.zeros(len(members))
    _best_offers(menus, members, costs, offers, surpluses)
    return offers, surpluses


def virtual_values(menus: Menus, members: Ints, quantiles: Floats) -> Floats:
    """[draw, member]: the virtual value of one who accepts offers with a chance above its quantile."""
    values = np.zeros(quantiles.shape)
    _virtual_values(menus, members, quantiles, values)
    return values


def revenue_at(menus: Menus, chances: Floats) -> Floats:
    """[row, member]: the most that a member earns if it may be served with at most this chance."""
    earned = np.zeros(chances.shape)
    _revenue_at(menus, chances, earned)
    return earned


@inline
def _first_likelier(menus: Menus, member: int, chance: float) -> int:
    """The member's first offer with a higher chance than this, or the end of its menu."""
    low, high = menus.start[menus.of[member]], menus.start[menus.of[member] + 1]
    while low < high:
        middle = (low + high) >> 1
        if menus.chance[middle] > chance:
            high = middle
        else:
            low = middle + 1
    return low  # type: ignore[no-any-return]


@kernel
def _virtual_values(menus: Menus, members: Ints, quantiles: Floats, values: Floats) -> None:
    """Fill `values[draw, index]` with the hull's slope at each quantile. Past the hull it stays 0."""
    for draw in range(len(quantiles)):
        for index in range(len(members)):
            offer = _first_likelier(menus, members[index], quantiles[draw, index])
            if offer < menus.start[menus.of[members[index]] + 1]:
                values[draw, index] = menus.slope[offer]


@kernel
def _revenue_at(menus: Menus, chances: Floats, earned: Floats) -> None:
    """Fill `earned`, which starts at 0, with the height of each member's hull at each chance."""
    for row in range(len(chances)):
        for member in range(len(menus.of)):
            offer, left = _first_likelier(menus, member, chances[row, member]), chances[row, member]
            if offer > menus.start[menus.of[member]]:
                earned[row, member] = menus.chance[offer - 1] * menus.weight[offer - 1]
                left -= menus.chance[offer - 1]
            if offer < menus.start[menus.of[member] + 1]:
                earned[row, member] += left * menus.slope[offer]


@inline
def best_offer(menus: Menus, member: int, cost: float) -> int:
    """The offer that maximises chance × (weight − cost), or -1 if none gains."""
    first = menus.start[menus.of[member]]
    low, high = first, menus.start[menus.of[member] + 1]
    while low < high:
        middle = (low + high) >> 1
        if menus.slope[middle] > cost:
            low = middle + 1
        else:
            high = middle
    return low - 1 if low > first else -1


@inline
def best_move(menus: Menus, member: int, rejected: float, accepted: float) -> tuple[int, float]:
    """The best offer given the value after each answer, and the value of making it."""
    # Even an offer that only breaks even must count: someone has to be asked first.
    offer = max(best_offer(menus, member, rejected - accepted), menus.start[menus.of[member]])
    return offer, rejected + menus.chance[offer] * (menus.weight[offer] + accepted - rejected)


@kernel
def _best_offers(menus: Menus, members: Ints, costs: Floats, offers: Ints, surpluses: Floats) -> None:
    """Fill in each member's best offer at its cost, and that offer's expected surplus if there is one."""
    for index in range(len(members)):
        offer = offers[index] = best_offer(menus, members[index], costs[index])
        if offer >= 0:
            surpluses[index] = menus.chance[offer] * (menus.weight[offer] - costs[index])


@kernel
def _keep_hulls(start: Ints, weight: Floats, chance: Floats, kept: Ints, slope: Floats) -> int:
    """List the corners of each menu's rising, concave hull in `kept`, with their slopes. Returns how many."""
    count = 0
    for menu in range(len(start) - 1):
        first = count
        for offer in range(start[menu], start[menu + 1]):
            rise = weight[offer] if chance[offer] > 0 else 0.0
            while count > first:
                last = kept[count - 1]
                gain = chance[offer] * weight[offer] - chance[last] * weight[last]
                rise = gain / (chance[offer] - chance[last]) if gain > 0 else 0.0
                if rise < slope[count - 1]:
                    break
                count -= 1
                rise = weight[offer]
            if rise > 0:
                kept[count], slope[count] = offer, rise
                count += 1
    return count
