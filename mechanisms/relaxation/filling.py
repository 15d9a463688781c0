"""The relaxation under one inner matroid: take the hulls' segments greedily by slope."""

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import Menus, chance_steps
from mechanisms.matroids.base import Matroid
from mechanisms.relaxation.solution import Classes, Solution


def solve_greedily(instance: Instance, matroid: Matroid, menus: Menus | None = None) -> Solution:
    """`matroid` is the only constraint, and has a `filler`."""
    fill, menus, classes = matroid.filler(), menus or instance.menus, Classes.among(instance)
    assert fill is not None
    owner, offer = classes.offers(instance)
    amounts, slopes = chance_steps(menus)[offer] * classes.size[owner], menus.slope[offer]
    element_of = np.full(instance.size, -1)
    element_of[matroid.members] = np.arange(len(matroid.members))
    elements = element_of[classes.first][owner]
    limited = np.flatnonzero(elements >= 0)
    per_unit = slopes / instance.units[classes.first][owner]
    limited = limited[np.argsort(-per_unit[limited], kind="stable")]
    filling = fill(elements[limited], amounts[limited], slopes[limited])

    share = np.ones(len(offer))
    share[limited] = filling.granted / amounts[limited]
    # A segment taken in part mixes the offers at its two ends.
    next_share = np.where(np.diff(owner, append=-1) == 0, np.roll(share, -1), 0.0)
    costs = np.zeros(instance.size)
    costs[matroid.members] = filling.element_costs
    point = classes.point(owner, offer, share - next_share)
    value = float(np.sum(share * amounts * slopes))
    return Solution(
        value, point, costs, np.zeros(instance.size), filling.capacity_values, {0: filling.element_costs}
    )
