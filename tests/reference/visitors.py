"""The best policy for buyers who arrive: Bellman's equation over every multiset, by SciPy's integrator."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from tests.reference import literal


def with_arrivals(problem, rng, most=2.5):
    agents = [{name: part for name, part in each.items() if name != "count"} for each in problem["agents"]]
    for agent in agents:
        agent["arrivals"] = [round(rng.uniform(0, most), 2) for _ in range(rng.choice([1, 2]))]
    return problem | {"agents": agents, "order": "arrival", "policy": "auto"}


def allows(problem, side, counts):
    """`counts` are the copies taken of each agent. Under an explicit constraint they are parallel."""
    copies = {f"{agent}#{copy + 1}" for agent, count in counts.items() for copy in range(count)}
    for constraint in problem.get(side, []):
        scope = constraint.get("members", counts)
        if constraint["type"] == "explicit":
            if any(counts.get(each, 0) > 1 for each in scope) or not literal.independent(
                constraint, {each for each in counts if counts[each]}
            ):
                return False
        elif not literal.independent(constraint, copies):
            return False
    return True


def best_value(problem, sold=None, since=0.0):
    names = [agent["id"] for agent in problem["agents"]]

    @cache
    def fits(side, counts):
        return allows(problem, side, dict(zip(names, counts, strict=True)))

    def more(side, counts, at):
        """Only what some constraint limits is counted."""
        is_limited = not fits(side, tuple(50 * (each == at) for each in range(len(names))))
        return tuple(count + (each == at and is_limited) for each, count in enumerate(counts))

    start = (0,) * len(names), tuple((sold or {}).get(name, 0) for name in names)
    states, number, moves = [start], {start: 0}, []
    for asked, served in states:
        for at in range(len(names)):
            after = more("offer_constraints", asked, at), more("constraints", served, at)
            if fits("offer_constraints", after[0]) and fits("constraints", after[1]):
                for state in ((after[0], served), after):
                    if number.setdefault(state, len(states)) == len(states):
                        states.append(state)
                moves.append((number[asked, served], at, number[after[0], served], number[after]))
    menus = [[(margin, chance) for _, margin, chance in literal.offers(problem, name)] for name in names]

    def slope(time, values):
        gains = np.zeros(len(values))
        for here, at, refused, taken in moves:
            rates = np.atleast_1d(problem["agents"][at]["arrivals"])
            outcomes = (
                values[refused] + p * (margin + values[taken] - values[refused]) for margin, p in menus[at]
            )
            gains[here] -= (
                len(rates)
                * rates[min(int(time * len(rates)), len(rates) - 1)]
                * (max([values[here], *outcomes]) - values[here])
            )
        return gains

    return solve_ivp(slope, (1, since), np.zeros(len(states)), rtol=1e-6, atol=1e-8).y[0, -1]
