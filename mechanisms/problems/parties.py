"""Agents who take several units at once, and the constraints that can count them."""

from collections.abc import Sequence

import numpy as np

from mechanisms.errors import ProblemError
from mechanisms.matroids.base import Matroid
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics.arrays import Ints, ints
from mechanisms.problems.agents import Agent
from mechanisms.problems.constraints import Constraint
from mechanisms.problems.roster import Roster


def quantities_of(agents: Sequence[Agent]) -> Ints | None:
    """Each member's; None if there are no parties."""
    if all(agent.quantity == 1 for agent in agents):
        return None
    return ints([agent.quantity for agent in agents])[_agent_of(agents)]


def _agent_of(agents: Sequence[Agent]) -> Ints:
    return np.repeat(np.arange(len(agents)), [agent.count or 1 for agent in agents])


def limits_on_sales(
    constraints: Sequence[Constraint], agents: Sequence[Agent], roster: Roster
) -> list[Matroid]:
    """The inner constraints, whose capacities count units."""
    quantities, result = quantities_of(agents), list[Matroid]()
    for index, constraint in enumerate(constraints):
        for matroid in constraint.matroids(roster, f"/constraints/{index}"):
            if quantities is None or not len(parties := matroid.members[quantities[matroid.members] > 1]):
                result.append(matroid)
            elif isinstance(matroid, Laminar):
                result.append(matroid.with_quantities(quantities))
            else:
                raise ProblemError.at(
                    f"/agents/{_agent_of(agents)[parties.min()]}/quantity",
                    f"must be 1 under the {constraint.type} constraint at /constraints/{index}; "
                    "only uniform, partition and laminar constraints can count a party's units",
                )
    return result
