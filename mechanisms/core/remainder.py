"""What is left of a problem in mid-sale: sales are contracted, and whoever was approached is deleted.

Members keep their numbers, and the gone ones get an empty menu. So any policy plans the rest as it would a
new problem.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import Menus
from mechanisms.matroids.base import Matroid
from mechanisms.numerics.arrays import Flags, Ints, floats, ints, join_floats, join_ints


class OpenOffer(NamedTuple):
    member: int
    price: float
    chance: float


def remainder(
    instance: Instance,
    served: Ints,
    ended: Ints,
    offers: Sequence[OpenOffer],
    rounds: int | None,
    passed: Collection[int] = (),
) -> Instance:
    """`served` and `ended` count each member's sales and ended offers. `rounds` are still to go out."""
    pending = ints([offer.member for offer in offers])
    is_pending = _flags(instance, pending)
    is_asked = (ended > 0) | is_pending
    is_left = ~is_asked & ~_flags(instance, list(passed)) & (rounds != 0)
    objective = instance.objective and instance.objective.after(np.flatnonzero(served).tolist())
    return replace(
        instance,
        menus=_menus(replace(instance, objective=objective), is_left, offers),
        inner=_minors(instance.inner, served > 0, is_left | is_pending),
        outer=_minors(instance.outer, is_asked, is_left),
        objective=objective,
        rounds=None if rounds is None else rounds + bool(offers) or None,
        pending=pending,
    )


def after_each_answer(
    instance: Instance,
    served: Ints,
    ended: Ints,
    offers: Sequence[OpenOffer],
    rounds: int | None,
    passed: Collection[int] = (),
) -> list[tuple[Instance, float, float]]:
    """The remainder, its chance and the gain, if the one open offer is refused and if it is accepted.

    A policy of one offer at a time cannot start from an open one, so each answer gets its own.
    """
    ((member, _, chance),) = offers
    gain = float(remainder(instance, served, ended, offers, rounds, passed).menus.weight[-1])
    its_own = _flags(instance, [member])
    return [
        (remainder(instance, served, ended + its_own, [], rounds, passed), 1 - chance, 0.0),
        (remainder(instance, served + its_own, ended + its_own, [], rounds, passed), chance, gain),
    ]


def later_visitors(
    instance: Instance, served: Ints, ended: Ints, offers: Sequence[OpenOffer], since: float
) -> Instance:
    """The remainder for buyers who arrive. Members stay, since more of each can come."""

    def minors(matroids: Sequence[Matroid], times: Ints) -> list[Matroid]:
        elements = [np.arange(len(each.members)) for each in matroids]
        return [
            each.minor(np.repeat(own, times[each.members]), own)
            for each, own in zip(matroids, elements, strict=True)
        ]

    return replace(
        instance,
        menus=_menus(instance, np.ones(instance.size, np.bool_), offers)._replace(of=instance.menus.of),
        inner=minors(instance.inner, served),
        outer=minors(instance.outer, ended),
        pending=ints([offer.member for offer in offers]),
        since=since,
    )


def _flags(instance: Instance, members: object) -> Flags:
    return np.bincount(ints(members), minlength=instance.size) > 0


def _minors(matroids: Sequence[Matroid], contracted: Flags, kept: Flags) -> list[Matroid]:
    return [
        matroid
        if kept[matroid.members].all()
        else matroid.minor(np.flatnonzero(contracted[matroid.members]), np.flatnonzero(kept[matroid.members]))
        for matroid in matroids
        if kept[matroid.members].any()
    ]


def _menus(instance: Instance, is_left: Flags, offers: Sequence[OpenOffer]) -> Menus:
    """The menus as they were, then an empty one, then one for each open offer."""
    menus, empty = instance.menus, len(instance.menus.start) - 1
    members, prices = ints([offer.member for offer in offers]), floats([offer.price for offer in offers])
    alone, has_offers = np.zeros(instance.size), np.diff(menus.start)[menus.of] > 0
    own = menus.start[menus.of[has_offers]]
    if instance.objective:  # a weight is its member's value alone, which the sales have lowered
        alone, weight = instance.objective.singles(), menus.weight.copy()
        weight[own] = alone[has_offers]
        menus, is_left = menus._replace(weight=weight, slope=weight), is_left & (alone > 0)
    else:
        alone[has_offers] = menus.weight[own]
    costs, units = instance.costs, instance.units[members]
    weights = alone[members] if costs is None else (prices - costs[members]) * units
    of = np.where(is_left, menus.of, empty)
    of[members] = empty + 1 + np.arange(len(offers))
    # An offer that cannot be accepted may be accepted all the same, so a policy must allow for it.
    chances = np.maximum(floats([offer.chance for offer in offers]), 1e-12)
    return Menus(
        ints(of),
        join_ints([menus.start, menus.start[-1] + np.arange(len(offers) + 1)]),
        join_floats([menus.price, prices]),
        join_floats([menus.weight, weights]),
        join_floats([menus.chance, chances]),
        join_floats([menus.slope, np.maximum(0, weights)]),
    )
