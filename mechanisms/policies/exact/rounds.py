"""The optimal policy in rounds, for a few members: who is in each round, and at what price.

`values[state]` is what is still to come, less the overlap of those served. For one choice of members, the
value of a round is linear in each one's chance, and in its chance × weight. So prices are enumerated one
member at a time, each halving a table over who accepts, and the last one's follows from its menu.
"""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.subsets import Subsets, list_subsets, listing_work
from mechanisms.demand.menus import Menus, best_move
from mechanisms.numerics.arrays import Floats, Ints, ints
from mechanisms.numerics.compiled import inline, kernel
from mechanisms.policies.exact.rounds_policy import Decisions, ExactRounds

_MOST_MEMBERS = 11  # past it the table of decisions passes 5 MB
# Nanoseconds for one choice of prices and for one outcome, so that a costly problem is refused at once.
_PRICING_WORK, _OUTCOME_WORK = 25.0, 4.0


class _Scratch(NamedTuple):
    served: Floats  # [pair, bit]: the chance of being served. A pair is (those served, those who accept).
    after: Floats  # [pair]: the value once the round is over
    layers: Floats  # [members left to price, constant or a member's weight, who of them accepts]
    bits: Ints
    offers: Ints


def best_in_rounds(instance: Instance, budget: float) -> tuple[ExactRounds, float] | None:
    members, menus, count = instance.candidates, instance.menus, len(instance.candidates)
    lengths = np.diff(menus.start)[menus.of[members]].tolist()
    rounds, is_open = min(instance.new_rounds, count), bool(len(instance.pending))
    if count > _MOST_MEMBERS or math.prod(each + 1 for each in lengths) >= 2**62:
        return None
    # Only the start matters in the first round. The longest menu is the one that is never enumerated.
    work, enumerated = listing_work(instance), [*sorted(lengths)[:-1], 1]
    for times, others in ((1, 1), (rounds - 1 + is_open, 3)):
        work += times * _PRICING_WORK * math.prod(each + others for each in enumerated)
        work += times * _OUTCOME_WORK * count * (others + 2) ** count
    if work > budget:
        return None
    subsets = list_subsets(instance)
    radix, states = ints(np.cumprod([1, *(each + 1 for each in lengths)])), 3**count
    scratch = _Scratch(
        np.zeros((states, count)),
        np.zeros(states),
        np.zeros((count + 1, count + 1, 2**count)),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
    )
    by_length, table = (
        ints(np.argsort(lengths, kind="stable")[::-1]),
        np.zeros((rounds + 1, states), np.int64),
    )
    values = np.zeros(states)
    _prepare(subsets, scratch.served, values)
    pending = int(np.isin(members, instance.pending) @ 2 ** np.arange(count))
    for row in range(rounds, -1 if is_open else 0, -1):
        later, first = values.copy(), row == 1 - is_open
        values[0] = -np.inf if row == 0 else values[0]
        _round(
            menus,
            subsets,
            by_length,
            radix,
            instance.hold,
            first,
            pending * (row == 0),
            scratch,
            later,
            values,
            table[row],
        )
    return ExactRounds(instance, Decisions(members, radix, table[1:].copy())), float(values[0])


@inline
def _pair(subsets: Subsets, served: int, accepting: int) -> int:
    """The index of a pair of disjoint sets: in base 3, 1 for a member served and 2 for one who accepts."""
    return subsets.ternary[served] + 2 * subsets.ternary[accepting]  # type: ignore[no-any-return]


@kernel
def _prepare(subsets: Subsets, chances: Floats, values: Floats) -> None:
    """The values with no round left, and who is served when those who accept come in a random order."""
    masks = len(subsets.ternary)
    for accepting in range(masks):
        for served in range(masks):
            if served & accepting or not subsets.may_serve[served]:
                continue
            values[subsets.ternary[accepting] + 2 * subsets.ternary[served]] = -subsets.overlap[served]
            own, firsts = chances[_pair(subsets, served, accepting)], 0
            for bit in range(len(own)):
                if accepting >> bit & 1 and subsets.may_serve[served | 1 << bit]:
                    then = chances[_pair(subsets, served | 1 << bit, accepting ^ 1 << bit)]
                    for other in range(len(own)):
                        own[other] += then[other] + (other == bit)
                    firsts += 1
            for other in range(len(own)):
                own[other] /= max(1, firsts)


@inline
def _fill_after(subsets: Subsets, approached: int, later: Floats, after: Floats) -> None:
    """For each pair among the approached, the expected later value."""
    accepting = 0
    while True:
        served = rest = approached ^ accepting
        while served >= 0:
            total, firsts = 0.0, 0
            for bit in range(len(subsets.members) if subsets.may_serve[served] else 0):
                if accepting >> bit & 1 and subsets.may_serve[served | 1 << bit]:
                    total += after[_pair(subsets, served | 1 << bit, accepting ^ 1 << bit)]
                    firsts += 1
            here = subsets.ternary[approached] + subsets.ternary[served]
            after[_pair(subsets, served, accepting)] = total / firsts if firsts else later[here]
            served = (served - 1) & rest if served else -1
        if accepting == approached:
            return
        accepting = (accepting - approached) & approached


@inline
def _fill_top_layer(subsets: Subsets, by_length: Ints, scratch: _Scratch, served: int, asked: int) -> int:
    """Number the members asked, longest menu first, and tabulate over who accepts. Returns how many."""
    count = 0
    for bit in by_length:
        if asked >> bit & 1:
            scratch.bits[count] = bit
            count += 1
    for who in range(1 << count):
        pair = subsets.ternary[served]
        for at in range(count):
            pair += (who >> at & 1) * 2 * subsets.ternary[1 << scratch.bits[at]]
        scratch.layers[count, 0, who] = scratch.after[pair]
        for at in range(count):
            scratch.layers[count, 1 + at, who] = scratch.served[pair, scratch.bits[at]]
    return count


@inline
def _fix_price(menus: Menus, layers: Floats, at: int, offer: int) -> None:
    """Average the last member of layer `at + 1` out, at this offer."""
    chance, half = menus.chance[offer], 1 << at
    for who in range(half):
        for row in range(at + 1):
            refused = layers[at + 1, row, who]
            layers[at, row, who] = refused + chance * (layers[at + 1, row, who + half] - refused)
        layers[at, 0, who] += chance * menus.weight[offer] * layers[at + 1, at + 1, who + half]


@kernel
def _best_prices(
    menus: Menus, members: Ints, radix: Ints, scratch: _Scratch, count: int
) -> tuple[float, int]:
    """The value of the best offers to the `count` members asked, and those offers as a decision."""
    layers, bits, offers = scratch.layers, scratch.bits, scratch.offers
    best, decision, changed = -np.inf, 0, count - 1
    offers[:] = 0
    while changed < count:
        for at in range(changed, 0, -1):
            _fix_price(menus, layers, at, menus.start[menus.of[members[bits[at]]]] + offers[at])
        refused, reach, member = layers[1, 0, 0], layers[1, 1, 1], members[bits[0]]
        offer, gain = best_move(menus, member, 0.0, (layers[1, 0, 1] - refused) / reach)
        if refused + reach * gain > best:
            best, offers[0], decision = refused + reach * gain, offer - menus.start[menus.of[member]], 0
            for at in range(count):
                decision += (offers[at] + 1) * radix[bits[at]]
        changed = 1
        while changed < count:
            offers[changed] += 1
            if (offers[changed] + 1) * radix[bits[changed]] < radix[bits[changed] + 1]:
                break
            offers[changed] = 0
            changed += 1
    return best, decision


@inline
def _may_ask(subsets: Subsets, hold: bool, served: int, asked: int) -> bool:
    """Whether these can share a round: with holds all must fit beside those served, and otherwise each."""
    if hold:
        return bool(subsets.may_serve[served | asked])
    fits = True
    for bit in range(len(subsets.members)):
        fits &= not asked >> bit & 1 or subsets.may_serve[served | 1 << bit]
    return fits


@kernel
def _round(
    menus: Menus,
    subsets: Subsets,
    by_length: Ints,
    radix: Ints,
    hold: bool,
    is_first: bool,
    pending: int,
    scratch: _Scratch,
    later: Floats,
    values: Floats,
    decisions: Ints,
) -> None:
    """Improve `values`, which start as those of passing this round. `pending` fixes whom it asks."""
    for approached in range(1, len(subsets.ternary)):
        if not subsets.may_approach[approached] or (pending and approached != pending):
            continue
        _fill_after(subsets, approached, later, scratch.after)
        asked = approached
        while asked:
            served = before = approached ^ asked
            while served >= 0:
                if _may_ask(subsets, hold, served, asked):
                    count = _fill_top_layer(subsets, by_length, scratch, served, asked)
                    value, decision = _best_prices(menus, subsets.members, radix, scratch, count)
                    here = subsets.ternary[before] + subsets.ternary[served]
                    if value > values[here]:
                        values[here], decisions[here] = value, decision
                served = (served - 1) & before if served else -1
            asked = 0 if is_first else (asked - 1) & approached
