"""`baseline`: today's prices, offered while stock lasts, to the highest margin first."""

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.demand.menus import Menus
from mechanisms.numerics.arrays import Floats, Ints, floats, ints
from mechanisms.policies.orderings import Ordering


def baseline_policy(ordering: Ordering, menus: Menus) -> Policy:
    """The menus hold one offer each, or none."""
    priority = ordering.arranged(
        unit_margins(ordering.instance, menus), np.append(menus.chance, 0)[_offers(menus)]
    )
    return ordering.policy(menus, priority, np.zeros(len(menus.of)))


def unit_margins(instance: Instance, menus: Menus) -> Floats:
    return floats(np.append(menus.weight, 0)[_offers(menus)] / instance.units)


def _offers(menus: Menus) -> Ints:
    """Each member's, or -1."""
    return ints(np.where(np.diff(menus.start) > 0, menus.start[:-1], -1)[menus.of])
