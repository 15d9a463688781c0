"""What is left of a problem in mid-sale: sales are contracted, and whoever was approached is deleted.

Members keep their numbers, and the gone ones get an empty menu. So any policy plans the rest as it would a
new problem.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import Menus
from mechanisms.matroids.base import Matroid
from mechanisms.numerics.arrays import Flags, floats, ints, join_floats, join_ints


class OpenOffer(NamedTuple):
    member: int
    price: float
    chance: float


def remainder(
    instance: Instance,
    served: Sequence[int],
    ended: Sequence[int],
    offers: Sequence[OpenOffer],
    rounds: int | None,
) -> Instance:
    """`ended` holds all whose offer is over, the served among them. `rounds` are those still to go out."""
    pending = ints([offer.member for offer in offers])
    is_served, is_asked, is_pending = (
        _flags(instance, each) for each in (served, [*ended, *pending], pending)
    )
    is_left = ~is_asked & (rounds != 0)
    if instance.given_order:
        is_left[: max([*ended, *pending], default=0)] = False
    objective = instance.objective and instance.objective.after(served)
    return replace(
        instance,
        menus=_menus(replace(instance, objective=objective), is_left, offers),
        inner=_minors(instance.inner, is_served, is_left | is_pending),
        outer=_minors(instance.outer, is_asked, is_left),
        objective=objective,
        rounds=None if rounds is None else rounds + bool(offers) or None,
        pending=pending,
    )


def later_visitors(
    instance: Instance, served: Sequence[int], ended: Sequence[int], offers: Sequence[OpenOffer], since: float
) -> Instance:
    """The same for buyers who arrive. Members stay, since more of each can come."""

    def minors(matroids: Sequence[Matroid], taken: Sequence[int]) -> list[Matroid]:
        times = np.bincount(ints(taken), minlength=instance.size)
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
    weights = alone[members] if instance.costs is None else prices - instance.costs[members]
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
