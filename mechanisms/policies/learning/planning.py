"""What a learning sale watches: its limits, the kinds of buyer under each, and where it starts from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Past, Policy
from mechanisms.demand.distributions.belief import KNOTS
from mechanisms.demand.learning.factors import FACTORS
from mechanisms.demand.learning.memory import LEFT, REVIEWED_AT
from mechanisms.demand.learning.scarcity import Scarcity
from mechanisms.demand.menus import best_offers
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, join_ints, owners_of, starts_of, totals
from mechanisms.policies.learning.policy import Learning
from mechanisms.policies.orderings import Ordering, priorities_of

_LEVELS = 48  # of virtual value, over which the worth of stock is summed; a review's work grows with them
_ROOM_TO_RISE = 1.4  # the even steps reach so far past the usual margins
_COST_KINDS, _REVENUE_KINDS = 4, 8  # of one list by cost, and of members with many lists by revenue
_LISTS_APART = 8  # a belief with more lists, such as a model's, is followed through a few of them
_SAMPLED = 64  # members, whose mean stands for a kind


class StockLimit(NamedTuple):
    """A limit on sales."""

    members: Ints
    room: int
    dual_price: float


def learning_policy(base: Policy, limits: Sequence[StockLimit], reach: Floats, past: Past) -> Learning:
    """`reach` is how many offers each member stands for."""
    instance = base.instance
    assert instance.priors is not None
    scarcity, room = _scarcity(instance, limits, reach)
    policy = Learning(base, scarcity)
    memory = policy.prior_memory()
    memory.left[:] = totals(
        scarcity.pair, np.repeat(scarcity.reach, np.diff(scarcity.link_start)), len(memory.left)
    )
    memory.room[:], memory.counts[LEFT], memory.counts[REVIEWED_AT] = (
        room,
        scarcity.reach.sum(),
        instance.since,
    )
    return Learning(base, scarcity, memory.flat).after(past)


def with_implied_costs(fixed: Policy, ordering: Ordering) -> Policy | None:
    """The order and rounds of fixed prices, on the full menus, at costs for which those prices are best."""
    if (priority := priorities_of(fixed)) is None:
        return None
    instance = ordering.instance
    menus, own = instance.menus, fixed.instance.menus
    by_menu = np.full(len(menus.start), 2 * menus.slope.max(initial=1))  # too high for any offer
    for menu in np.intersect1d(menus.of[instance.candidates], np.flatnonzero(np.diff(own.start))).tolist():
        offers = slice(*menus.start[menu : menu + 2])
        nearest = np.abs(menus.chance[offers] - own.chance[own.start[menu]]).argmin()
        by_menu[menu] = np.append(menus.slope[offers], 0)[nearest : nearest + 2].mean()
    return ordering.policy(menus, priority, by_menu[menus.of])


def _scarcity(instance: Instance, limits: Sequence[StockLimit], reach: Floats) -> tuple[Scarcity, Floats]:
    members, duals = join_ints(each.members for each in limits), floats([each.dual_price for each in limits])
    limit = np.repeat(np.arange(len(limits)), ints([len(each.members) for each in limits]))
    share = duals[limit] + (0.1 * duals.max(initial=0) or 1.0)  # with no dual price, a limit may yet bind
    share /= totals(members, share, instance.size)[members]
    kind_of, kind_list = _kinds(instance)
    pairs, pair = np.unique(limit * len(kind_list) + kind_of[members], return_inverse=True)
    order, edges = np.argsort(members, kind="stable"), _edges(instance)
    assert instance.costs is not None
    scarcity = Scarcity(
        starts_of(np.bincount(members, minlength=instance.size)),
        ints(limit[order]),
        ints(pair[order]),
        floats((share * instance.units[members])[order]),
        floats(reach),
        starts_of(np.bincount(pairs // len(kind_list), minlength=len(limits))),
        ints(pairs % len(kind_list)),
        kind_list,
        totals(kind_of, instance.costs, 0) / np.bincount(kind_of),
        edges,
        _levels(instance, kind_of, edges).ravel(),
        instance.units[np.unique(kind_of, return_index=True)[1]] if instance.has_parties else ints([]),
    )
    return scarcity, floats([each.room for each in limits])


def _kinds(instance: Instance) -> tuple[Ints, Ints]:
    """Each member's kind, and for each kind the list of its middle member, or -1 if its demand is known."""
    priors, costs, everyone = instance.priors, instance.costs, np.arange(instance.size)
    assert priors is not None and costs is not None
    own, learnt = priors.list_of, len(priors.correlation) // KNOTS**2
    belief = np.minimum(np.append(priors.belief, -1)[own], learnt)
    lists = np.append(np.bincount(priors.belief, minlength=learnt + 1), 0)
    is_apart = (belief >= 0) & (belief < learnt) & (lists[belief] <= _LISTS_APART)
    revenue = best_offers(instance.menus, everyone, np.zeros(instance.size))[1] / instance.units
    band = np.where(is_apart, _bands(costs, _COST_KINDS), _bands(revenue, _REVENUE_KINDS))
    group = np.where(is_apart, learnt + 2 + own, belief + 1)
    alike = (group * _REVENUE_KINDS + band) * instance.units.max() + instance.units
    kind_of = np.unique(alike, return_inverse=True)[1]
    sizes = np.bincount(kind_of)
    middles = np.lexsort((revenue, kind_of))[np.cumsum(sizes) - (sizes + 1) // 2]
    return ints(kind_of), ints(own[middles])


def _bands(amounts: Floats, count: int) -> Ints:
    distinct, rank = np.unique(amounts, return_inverse=True)
    return ints(rank * count // len(distinct))


def _edges(instance: Instance) -> Floats:
    """Even steps over the usual margins, and wider ones up to the highest, even if all values move."""
    menus, margins = instance.menus, instance.menus.weight
    if instance.has_parties:
        units = np.full(len(menus.start) - 1, np.inf)  # a menu that nobody has any more is left out
        units[menus.of] = instance.units
        margins = margins / units[owners_of(menus.start)]
    weights = np.append(margins[margins > 0], [] if (margins > 0).any() else 1.0)
    usual = np.quantile(weights, 0.75) * _ROOM_TO_RISE
    highest = max(usual, weights.max() + np.abs(menus.price).max(initial=0) * (FACTORS[-1] - 1))
    steps = np.concatenate(
        [np.linspace(0, usual, _LEVELS * 3 // 4), np.geomspace(usual, highest, _LEVELS // 4 + 1)]
    )
    return np.unique(steps.astype(np.float32)).astype(np.float64)


def _levels(instance: Instance, kind_of: Ints, edges: Floats) -> Floats:
    """[kind, level], from the menus. The policy fills in the kinds that it learns."""
    middles, chances, rows = (edges[1:] + edges[:-1]) / 2, np.append(instance.menus.chance, 0), []
    for members in np.split(np.argsort(kind_of, kind="stable"), np.cumsum(np.bincount(kind_of))[:-1]):
        members = members[:: 1 + len(members) // _SAMPLED]
        costs = np.outer(instance.units[members], middles).ravel()
        offers = best_offers(instance.menus, np.repeat(members, len(middles)), costs)[0]
        rows.append(chances[offers].reshape(len(members), -1).mean(axis=0))
    return floats(rows)
