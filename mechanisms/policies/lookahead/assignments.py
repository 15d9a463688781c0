"""Thresholds under a transversal constraint: one assignment, and one search through it each way.

An option leads to the other options of its holders. An element's circuit is whoever holds an option that its
own lead to, unless one of them has room.
"""

from mechanisms.matroids.base import Packed
from mechanisms.matroids.transversal import Parts, assign, pin, unfold
from mechanisms.numerics.arrays import Floats, Ints
from mechanisms.numerics.compiled import inline, kernel

_UNSEEN = -1


@kernel
def list_users(matroid: Packed, contracted: Ints, elements: Ints, scratch: Ints) -> None:
    """Start `scratch` with where each option's users begin, then the users: these elements and holders."""
    options, parts = len(matroid.limits) - 1, unfold(matroid, contracted)
    pin(matroid, parts)
    start, users = scratch[: options + 2], scratch[options + 2 :]
    matters = users[len(matroid.items) :][: len(parts.option_of)]
    for element in range(len(matters)):
        matters[element] = parts.option_of[element]
    for element in elements:
        matters[element] = 1
    start[:] = 0
    for element in range(len(matters)):
        for item in range(matroid.start[element], matroid.start[element + 1] if matters[element] else 0):
            start[matroid.items[item] + 2] += 1
    for option in range(options):
        start[option + 2] += start[option + 1]
    for element in range(len(matters)):
        for item in range(matroid.start[element], matroid.start[element + 1] if matters[element] else 0):
            users[start[matroid.items[item] + 1]] = element
            start[matroid.items[item] + 1] += 1


@inline
def _mark_back(parts: Parts, start: Ints, users: Ints, least: Ints, option: int, pick: int) -> None:
    """Set `least` to `pick` for this option, and for every unmarked one that leads to it."""
    least[option], parts.queue[0], count = pick, option, 1
    while count:
        count -= 1
        option = parts.queue[count]
        for at in range(start[option], start[option + 1]):
            held = parts.option_of[users[at]] - 1
            if held >= 0 and least[held] == _UNSEEN:
                least[held], parts.queue[count], count = pick, held, count + 1


@inline
def _mark_onward(matroid: Packed, parts: Parts, best: Ints, element: int, at: int) -> None:
    """Set `best` to `at` for every unmarked option that the element's own lead to."""
    count = 0
    while True:
        for item in range(matroid.start[element], matroid.start[element + 1]):
            if best[matroid.items[item]] == _UNSEEN:
                best[matroid.items[item]], parts.queue[count], count = at, matroid.items[item], count + 1
        element = parts.next_holder[element] - 1
        while element < 0 and count:
            count -= 1
            element = parts.first_holder[parts.queue[count]] - 1
        if element < 0:
            return


@kernel
def assignment_thresholds(
    matroid: Packed, trial: Ints, elements: Ints, worths: Floats, scratch: Ints, thresholds: Floats
) -> None:
    """After `list_users`. `trial` holds what is contracted, and is used up."""
    options, parts, has_room = len(matroid.limits) - 1, unfold(matroid, trial), len(elements)
    start, users = scratch[: options + 2], scratch[options + 2 :]
    rest = users[len(matroid.items) :]
    least, best, picks = rest[:options], rest[options : 2 * options], rest[2 * options :]
    count, rest[: 2 * options] = 0, _UNSEEN
    for at in range(len(elements)):
        if worths[at] <= 0:
            break
        if assign(matroid, parts, elements[at]):
            picks[count], count = at, count + 1
    for option in range(options):
        if parts.load[option] < matroid.limits[option] and least[option] == _UNSEEN:
            _mark_back(parts, start, users, least, option, has_room)
    for at in picks[:count][::-1]:
        if least[parts.option_of[elements[at]] - 1] == _UNSEEN:
            _mark_back(parts, start, users, least, parts.option_of[elements[at]] - 1, at)
    for at in range(len(elements)):
        element, last, is_new = elements[at], _UNSEEN, False
        for item in range(matroid.start[element], matroid.start[element + 1]):
            last = max(last, least[matroid.items[item]])
            is_new |= best[matroid.items[item]] == _UNSEEN
        thresholds[at] = worths[last] if _UNSEEN < last < has_room else 0.0
        if is_new and worths[at] > 0 and not parts.option_of[element]:
            _mark_onward(matroid, parts, best, element, at)
    for at in picks[:count]:
        replacement = best[parts.option_of[elements[at]] - 1]
        thresholds[at] = 0.0 if replacement == _UNSEEN else worths[replacement]
