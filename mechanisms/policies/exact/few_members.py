"""The optimal policy for a few members, whatever the objective and the constraints.

Each member is waiting, has refused or has accepted, so there are 3ⁿ states: 14 million for 15.
"""

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.subsets import Subsets, list_subsets, listing_work
from mechanisms.demand.menus import Menus, best_move
from mechanisms.numerics.arrays import Floats, ints
from mechanisms.numerics.compiled import kernel
from mechanisms.policies.exact.policy import Exact, Nodes

_MOST_MEMBERS = 16  # 344 MB of values
_STATE_WORK = 50.0  # nanoseconds for one state, so that a problem over the budget is refused at once


def best_for_few_members(instance: Instance, budget: float) -> tuple[Exact, float] | None:
    count = len(instance.candidates)
    if count > _MOST_MEMBERS or listing_work(instance) + _STATE_WORK * 3**count > budget:
        return None
    subsets, values = list_subsets(instance), np.zeros(3**count)
    _solve(instance.menus, subsets, values)
    states, rows = [(0, 0)] if values[0] > 0 else [], []
    for approached, served in states:  # a tree: the answers so far tell its states apart
        bit, offer, _ = _best_move(instance.menus, subsets, values, approached, served)
        row, approached = [subsets.members[bit], offer], approached | 1 << bit
        for after in (served | 1 << bit, served):
            goes_on = values[subsets.ternary[approached] + subsets.ternary[after]] > 0
            row.append(len(states) if goes_on else 2**count)
            states += [(approached, after)] if goes_on else []
        rows.append(row)
    return Exact(instance, Nodes(*map(ints, ints(rows).reshape(-1, 4).T))), float(values[0])


@kernel
def _best_move(
    menus: Menus, subsets: Subsets, values: Floats, approached: int, served: int
) -> tuple[int, int, float]:
    """The best member to ask, its offer, and the value still to come."""
    here, best = subsets.ternary[approached] + subsets.ternary[served], (-1, -1, 0.0)
    for bit in range(len(subsets.members)):
        own = 1 << bit
        if (
            not approached & own
            and subsets.may_approach[approached | own]
            and subsets.may_serve[served | own]
        ):
            refused, lost = (
                here + subsets.ternary[own],
                subsets.overlap[served | own] - subsets.overlap[served],
            )
            sold = values[refused + subsets.ternary[own]] - lost
            offer, value = best_move(menus, subsets.members[bit], values[refused], sold)
            if value > best[2]:
                best = (bit, offer, value)
    return best


@kernel
def _solve(menus: Menus, subsets: Subsets, values: Floats) -> None:
    """Fill `values` with the optimal value still to come in each feasible state, by backward induction."""
    for approached in range(len(subsets.ternary) - 1, -1, -1):
        served = approached if subsets.may_approach[approached] else -1
        while served >= 0:
            if subsets.may_serve[served]:
                here = subsets.ternary[approached] + subsets.ternary[served]
                values[here] = _best_move(menus, subsets, values, approached, served)[2]
            served = (served - 1) & approached if served else -1
