"""A slow, literal reading of the problem format, for discrete values. It shares no code with the library."""

from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
from scipy.optimize import linprog


def exact(number):
    return Fraction(str(number))


def subsets(items):
    """Every subset, smallest first."""
    return [frozenset(each) for size in range(len(items) + 1) for each in combinations(items, size)]


def agents(problem):
    """Each member's agent, by the member's id, with counts spelt out."""
    found = {}
    for agent in problem["agents"]:
        copies = [f"{agent['id']}#{copy + 1}" for copy in range(agent.get("count", 0))]
        found.update(dict.fromkeys(copies or [agent["id"]], agent))
    return found


def offers(problem, member):
    """(price, margin, chance) at every allowed price that someone could accept, profitable or not."""
    agent = agents(problem)[member]
    distribution = agent["distribution"]
    if isinstance(distribution, str):
        distribution = problem["distributions"][distribution]
    values = [exact(value) for value in distribution["values"]]
    rule = agent.get("prices") or problem.get("prices") or {}
    low, high = exact(rule.get("min", 0)), min(exact(rule.get("max", max(values))), max(values))
    if "values" in rule:
        prices = map(exact, rule["values"])
    elif "step" in rule:
        prices = (low + exact(rule["step"]) * n for n in range((high - low) // exact(rule["step"]) + 1))
    else:
        prices = [*values, high]  # any other price sells no more than the next of these
    masses = list(zip(values, distribution["probabilities"], strict=True))
    return [
        (float(price), float(price - exact(agent.get("cost", 0))), sum(p for v, p in masses if v >= price))
        for price in sorted(set(prices))
        if low <= price <= high
    ]


def _named(member, names):
    return member in names or member.split("#")[0] in names


def _entry(table, member):
    return table[member] if member in table else table[member.split("#")[0]]


def limits(constraint, member):
    if "groups" in constraint:
        return any(_named(member, group["members"]) for group in constraint["groups"])
    return "members" not in constraint or _named(member, constraint["members"])


def _can_be_assigned(constraint, members):
    capacities, graph = constraint.get("capacities", {}), nx.Graph()
    graph.add_nodes_from(members)
    for member in members:
        for option in _entry(constraint["options"], member):
            graph.add_edges_from((member, (option, unit)) for unit in range(capacities.get(option, 1)))
    return len(nx.bipartite.hopcroft_karp_matching(graph, members)) == 2 * len(members)


def _linearly_independent(vectors):
    rows = [[exact(entry) for entry in vector] for vector in vectors]
    while rows:
        row = rows.pop()
        if not any(row):
            return False
        at = next(column for column, entry in enumerate(row) if entry)
        rows = [[a - other[at] / row[at] * b for a, b in zip(other, row, strict=True)] for other in rows]
    return True


def independent(constraint, chosen):
    members = sorted(member for member in chosen if limits(constraint, member))
    match constraint["type"]:
        case "uniform":
            return len(members) <= constraint["capacity"]
        case "partition" | "laminar":
            return all(
                sum(_named(member, group["members"]) for member in members) <= group["capacity"]
                for group in constraint["groups"]
            )
        case "graphic":
            edges = [tuple(_entry(constraint["edges"], member)) for member in members]
            return not edges or nx.is_forest(nx.MultiGraph(edges))
        case "transversal":
            return _can_be_assigned(constraint, members)
        case "linear":
            return _linearly_independent([_entry(constraint["vectors"], member) for member in members])
        case "explicit":
            return any(all(_named(member, base) for member in members) for base in constraint["bases"])
        case "custom":
            return constraint["independent"](frozenset(members))
    raise ValueError(constraint["type"])


def feasible(problem, approached, served):
    return all(independent(each, served) for each in problem.get("constraints", [])) and all(
        independent(each, approached) for each in problem.get("offer_constraints", [])
    )


def ranks(constraint, members):
    """The size of the largest independent subset of every subset."""
    rank = {frozenset(): 0}
    for subset in subsets(members)[1:]:
        below = [rank[subset - {member}] for member in subset]
        whole = min(below) == len(subset) - 1 and independent(constraint, subset)
        rank[subset] = len(subset) if whole else max(below)
    return rank


def k(problem):
    """The k of the ratio 1/k."""
    inner, outer = problem.get("constraints", []), problem.get("offer_constraints", [])
    return max(
        sum(limits(each, member) for each in inner) + max(1, sum(limits(each, member) for each in outer))
        for member in agents(problem)
    )


def relaxation_value(problem):
    """The paper's linear program, with a column for every price and a row for every subset."""
    members = list(agents(problem))
    columns = [(member, *offer) for member in members for offer in offers(problem, member)]
    if not columns:
        return 0.0
    owner, _, margin, chance = (np.array(part) for part in zip(*columns, strict=True))
    rows, bounds = [1.0 * (owner == member) for member in members], [1] * len(members)
    for side, usage in (("constraints", chance), ("offer_constraints", 1.0)):
        for constraint in problem.get(side, []):
            for subset, rank in ranks(constraint, members).items():
                rows.append(usage * np.isin(owner, list(subset)))
                bounds.append(rank)
    result = linprog(-margin * chance, np.array(rows), bounds)
    assert result.success, result.message
    return -result.fun
