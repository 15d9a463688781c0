"""A literal reading of probing and matching, and random problems. It shares no code with the library."""

import random
from functools import cache
from math import prod

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from tests.reference import literal
from tests.reference.optimum import allowed_sets
from tests.reference.problems import random_problem

SUBMODULAR = ("coverage", "facility_location", "capped", "awkward", "custom")


def elements(problem):
    return {each["id"]: each for each in problem.get("elements") or problem["edges"]}


def as_pricing(problem):
    """The same limits and weights in the form that `literal` reads: one price for each member."""
    agents = [
        {
            "id": name,
            "distribution": {"values": [each.get("weight", 1)], "probabilities": [each["probability"]]},
        }
        for name, each in elements(problem).items()
    ]
    inner, outer, stars = [*problem.get("inner", [])], [*problem.get("outer", [])], {}
    for edge in problem.get("edges", []):
        for vertex in edge["ends"]:
            stars.setdefault(vertex, []).append(edge["id"])
    for side, capacities in ((inner, dict.fromkeys(stars, 1)), (outer, problem.get("patience", {}))):
        side += [{"type": "uniform", "members": stars[at], "capacity": n} for at, n in capacities.items()]
    return {"agents": agents, "constraints": inner, "offer_constraints": outer}


def set_function(problem):
    objective = problem.get("objective", {"type": "linear"})
    weight = {name: each.get("weight", 1) for name, each in elements(problem).items()}

    @cache
    def value(chosen):
        match objective["type"]:
            case "coverage":
                items = {item for name in chosen for item in objective["covers"].get(name, [])}
                return sum(objective.get("weights", {}).get(item, 1) for item in items)
            case "facility_location":
                rows = [objective["benefits"].get(name, {}) for name in chosen]
                return sum(max(row.get(item, 0) for row in rows) for item in set().union(*rows))
            case "custom":
                return objective["value"](chosen)
        groups = [(chosen & set(each["members"]), each["cap"]) for each in objective.get("groups", [])]
        outside = chosen.difference(*(held for held, _ in groups))
        return sum(min(cap, sum(map(weight.get, held))) for held, cap in [*groups, (outside, np.inf)])

    return value


def multilinear(value, chances):
    """E[value(R)], where R holds each member independently with its chance."""
    sure = frozenset(name for name, y in chances.items() if y >= 1)
    unsure = {name: y for name, y in chances.items() if 0 < y < 1}
    return sum(
        value(sure | drawn) * prod(y if name in drawn else 1 - y for name, y in unsure.items())
        for drawn in literal.subsets(unsure)
    )


def policy_value(problem, choose=None):
    """The best policy's value or, given `choose(open members, taken)`, that of probing its batches."""
    value, limits = set_function(problem), as_pricing(problem)
    may_take, may_probe = allowed_sets(limits, "constraints"), allowed_sets(limits, "offer_constraints")
    chance = {name: each["probability"] for name, each in elements(problem).items()}

    @cache
    def onward(probed, taken, batch=()):
        if batch:
            name, rest = batch[0], batch[1:]
            no = onward(probed | {name}, taken, rest)
            return no + chance[name] * (onward(probed | {name}, taken | {name}, rest) - no)
        able = [n for n in chance if n not in probed and may_probe(probed | {n}) and may_take(taken | {n})]
        batches = [tuple(choose(able, taken))] if choose and able else [(name,) for name in able]
        return max([value(taken), *(onward(probed, taken, each) for each in batches if each)])

    return onward(frozenset(), frozenset())


def heaviest_matching(problem, weights):
    """The ids of a maximum-weight matching among the edges in `weights`."""
    graph, edges = nx.Graph(), elements(problem)
    for name in sorted(weights, key=weights.get):  # the best of any parallel edges comes last
        graph.add_edge(*edges[name]["ends"], weight=weights[name], id=name)
    return sorted(graph.edges[pair]["id"] for pair in nx.max_weight_matching(graph))


def greedy_rules(problem):
    """By weight, by gain, by chance × gain and, for a matching, by repeated maximum-weight matchings."""
    value, members = set_function(problem), elements(problem)

    def gains(able, taken, power):
        return {n: members[n]["probability"] ** power * (value(taken | {n}) - value(taken)) for n in able}

    def top(scores):
        return [max(scores, key=scores.get)]

    rules = [
        lambda able, taken: top(gains(able, frozenset(), 0)),
        lambda able, taken: top(gains(able, taken, 0)),
        lambda able, taken: top(gains(able, taken, 1)),
    ]
    if "edges" in problem:
        rules.append(lambda able, taken: heaviest_matching(problem, gains(able, taken, 1)))
    return rules


def concave_optimum(problem):
    """The most that f⁺(p·x) reaches in the polytope: a column for each x and each set, a row for each set."""
    members, limits = elements(problem), as_pricing(problem)
    names, chance = list(members), np.array([each["probability"] for each in members.values()])
    sets = literal.subsets(names)
    holds = np.array([[name in each for each in sets] for name in names], float)
    rows, bounds = [np.append(0 * chance, np.ones(len(sets))), *np.hstack([-np.diag(chance), holds])], [1]
    bounds += [0] * len(names)
    for side, usage in (("constraints", chance), ("offer_constraints", 1)):
        for constraint in limits[side]:
            rank = literal.ranks(constraint, names)
            rows += [np.append(usage * column, np.zeros(len(sets))) for column in holds.T]
            bounds += map(rank.get, sets)
    rewards = np.append(0 * chance, list(map(set_function(problem), sets)))
    return -linprog(-rewards, np.array(rows), bounds, bounds=(0, 1)).fun


def _element(rng, name):
    chance = 1 if rng.random() < 0.1 else round(rng.uniform(0.1, 0.95), 3)
    return {"id": name, "probability": chance, "weight": rng.randint(1, 90) / 10}


def _with_objective(rng, kind, problem):
    members, items = elements(problem), [f"i{number}" for number in range(5)]
    names = rng.sample(list(members), len(members))
    if kind == "awkward":  # capped, with weights that share no unit
        for each in members.values():
            each["weight"] = rng.uniform(0.1, 9)
    benefits = {n: {item: rng.randint(0, 40) / 10 for item in rng.sample(items, 2)} for n in names[1:]}
    covers = {name: list(row) * 2 for name, row in benefits.items()}
    groups = [{"members": names[at::2], "cap": rng.randint(20, 120) / 10} for at in (1, 2)]
    weight = {name: each["weight"] for name, each in members.items()}
    objective = {
        "linear": {},
        "coverage": {"covers": covers, "weights": {item: rng.randint(0, 50) / 10 for item in items[1:]}},
        "facility_location": {"benefits": benefits},
        "capped": {"groups": groups},
        "awkward": {"type": "capped", "groups": groups},
        "custom": {"value": lambda chosen: sum(sorted(map(weight.get, chosen))) ** 0.5, "samples": 40},
    }[kind]
    return problem | {"objective": {"type": kind} | objective}


def random_probing(seed, inner=(), outer=(), objective="linear", size=6):
    rng, pricing = random.Random(f"{seed} {inner} {outer}"), random_problem(seed, inner, outer, size=size)
    copies = {}
    for member, agent in literal.agents(pricing).items():
        copies.setdefault(agent["id"], []).append(member)

    def plain(names):
        return [each.replace("#", "_") for name in names for each in copies.get(name, [name])]

    def spelt_out(part):
        """Probing has no counts, so every copy gets an id of its own."""
        part = dict(part)
        for key, field in part.items():
            if key == "members":
                part[key] = plain(field)
            elif key in ("groups", "bases"):
                part[key] = list(map(spelt_out if key == "groups" else plain, field))
            elif key in ("edges", "options", "vectors"):
                part[key] = {each: entry for name, entry in field.items() for each in plain([name])}
            elif key == "independent":
                part[key] = lambda chosen, test=field: test(frozenset(n.replace("_", "#") for n in chosen))
        return part

    problem = {"kind": "probing", "elements": [_element(rng, name) for name in plain(copies)]}
    for side, theirs in (("inner", "constraints"), ("outer", "offer_constraints")):
        problem[side] = list(map(spelt_out, pricing[theirs]))
    return _with_objective(rng, objective, problem)


def random_matching(seed, objective="linear", size=7, vertices=5):
    """A cycle through all vertices, odd by default, then chords and parallel edges."""
    rng, names = random.Random(seed), [f"v{number}" for number in range(vertices)]
    pairs = [[names[at - 1], names[at]] if at < vertices else rng.sample(names, 2) for at in range(size)]
    edges = [_element(rng, f"e{at}") | {"ends": ends} for at, ends in enumerate(pairs)]
    patience = {name: rng.randint(1, 2) for name in names if rng.random() < 0.7}
    return _with_objective(rng, objective, {"kind": "matching", "edges": edges, "patience": patience})
