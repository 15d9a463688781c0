"""Seeded families of pricing problems, with made-up buyers."""

import itertools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Json: TypeAlias = dict[str, Any]
Rng: TypeAlias = np.random.Generator


def buyer(rng: Rng, prices: int) -> Json:
    """Up to `prices` whole-number values, spread lognormally about a level of the buyer's own."""
    level, spread = rng.uniform(40, 160), rng.uniform(0.3, 0.8)
    values = np.unique(np.ceil(level * rng.lognormal(0, spread, prices)))
    weights = rng.exponential(size=len(values))
    probabilities = np.round(weights / weights.sum(), 9)
    return {
        "type": "discrete",
        "values": values.astype(int).tolist(),
        "probabilities": probabilities.tolist(),
    }


def long_shot(rng: Rng, prices: int) -> Json:
    """A sure small value, or rarely one so high that it is worth as much: the prophet's hard case."""
    level, chance = rng.uniform(40, 160), 10 ** rng.uniform(-3, -1)
    values = [round(level), round(level * rng.uniform(0.1, 0.5) / chance) + round(level)]
    return {"type": "discrete", "values": values, "probabilities": [1 - chance, chance]}


def _groups(ids: list[str], size: int, capacity: int) -> list[Json]:
    return [{"members": ids[at : at + size], "capacity": capacity} for at in range(0, len(ids), size)]


def _partitions(count: int, size: int, capacity: int) -> Callable[[list[str], Rng], list[Json]]:
    return lambda ids, rng: [
        {"type": "partition", "groups": _groups(rng.permutation(ids).tolist(), size, capacity)}
        for _ in range(count)
    ]


def _laminar(ids: list[str], rng: Rng) -> list[Json]:
    """At 1,000 agents: groups of 50 with capacity 10, under a total of 125."""
    size = min(50, max(5, len(ids) // 4))
    groups = [*_groups(ids, size, size // 5), {"members": ids, "capacity": max(1, len(ids) // 8)}]
    return [{"type": "laminar", "groups": groups}]


def _graphic(ids: list[str], rng: Rng) -> list[Json]:
    vertices = max(3, len(ids) * 3 // 10)
    return [{"type": "graphic", "edges": {each: rng.choice(vertices, 2, False).tolist() for each in ids}}]


def _transversal(ids: list[str], rng: Rng) -> list[Json]:
    slots = max(3, len(ids) // 4)
    options = {each: rng.choice(slots, rng.integers(1, 4), False).tolist() for each in ids}
    return [{"type": "transversal", "options": options}]


def _linear(ids: list[str], rng: Rng) -> list[Json]:
    shape = len(ids), max(6, len(ids) // 10)
    vectors = rng.integers(1, 4, shape) * (rng.random(shape) < 2.5 / shape[1])
    return [{"type": "linear", "vectors": dict(zip(ids, vectors.tolist(), strict=True))}]


def _explicit(ids: list[str], rng: Rng) -> list[Json]:
    """Any two members of different kinds, out of three kinds."""
    kind = dict(zip(ids, rng.choice(3, len(ids), p=[0.7, 0.2, 0.1]), strict=True))
    pairs = itertools.combinations(ids, 2)
    return [{"type": "explicit", "bases": [[one, other] for one, other in pairs if kind[one] != kind[other]]}]


CONSTRAINTS: dict[str, Callable[[list[str], Rng], list[Json]]] = {
    "one item": lambda ids, rng: [{"type": "uniform", "capacity": 1}],
    "uniform": lambda ids, rng: [{"type": "uniform", "capacity": max(1, len(ids) // 5)}],
    "partition": _partitions(1, 8, 2),
    "laminar": _laminar,
    "graphic": _graphic,
    "transversal": _transversal,
    "linear": _linear,
    "explicit": _explicit,
    "two partitions": _partitions(2, 4, 1),
    "three partitions": _partitions(3, 4, 1),
    "five partitions": _partitions(5, 5, 1),
}


def pricing(
    family: str, agents: int, seed: int = 0, prices: int = 12, values: Callable[[Rng, int], Json] = buyer
) -> Json:
    rng = np.random.default_rng(seed)
    ids = [f"a{index}" for index in range(agents)]
    return {
        "agents": [{"id": each, "distribution": values(rng, prices)} for each in ids],
        "constraints": CONSTRAINTS[family](ids, rng),
    }


def matching(edges: int, seed: int = 0) -> Json:
    """A general graph of mean degree 10, whose vertices each allow one to three tries."""
    rng = np.random.default_rng(seed)
    ends = [rng.choice(edges // 5, 2, False).tolist() for _ in range(edges)]
    return {
        "kind": "matching",
        "edges": [
            {"id": f"e{at}", "ends": pair, "probability": _chance(rng), "weight": int(rng.integers(1, 20))}
            for at, pair in enumerate(ends)
        ],
        "patience": {str(vertex): int(rng.integers(1, 4)) for vertex in np.unique(ends)},
    }


def coverage(elements: int, seed: int = 0) -> Json:
    """Each covers 8 of as many weighted items; a tenth may be taken, in groups, and a quarter probed."""
    rng = np.random.default_rng(seed)
    ids = [f"e{at}" for at in range(elements)]
    return {
        "kind": "probing",
        "elements": [{"id": each, "probability": _chance(rng)} for each in ids],
        "inner": [{"type": "partition", "groups": _groups(ids, 20, 2)}],
        "outer": [{"type": "uniform", "capacity": elements // 4}],
        "objective": {
            "type": "coverage",
            "covers": {each: rng.choice(elements, 8, False).tolist() for each in ids},
            "weights": {str(item): int(rng.integers(1, 10)) for item in range(elements)},
        },
    }


def _chance(rng: Rng) -> float:
    return round(rng.uniform(0.1, 0.9), 2)


def crowd(visitors: int, units: int, segments: int) -> Json:
    """Segments of visitors with lognormal values, who come at their own times, for one stock."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(segments * 4, 3)).reshape(segments, 4)
    agents = [
        {
            "id": f"s{index}",
            "arrivals": (visitors * share).tolist(),
            "distribution": {"type": "lognormal", "mu": rng.uniform(3, 4), "sigma": rng.uniform(0.3, 0.6)},
        }
        for index, share in enumerate(shares)
    ]
    return {"order": "arrival", "agents": agents, "constraints": [{"type": "uniform", "capacity": units}]}


def airline(spokes: int, requests: int = 200) -> Json:
    """A hub with a leg to and from each spoke. Every trip has an early low fare and a late high one."""
    rng, agents = np.random.default_rng(0), []
    legs: dict[str, list[Json]] = {
        f"{way} {spoke + 1}": [] for way in ("from", "to") for spoke in range(spokes)
    }
    late, each = np.linspace(0, 1, 20), requests / 20 / spokes / (spokes + 1)
    for start, end in itertools.permutations(range(spokes + 1), 2):
        fare, demand = float(rng.integers(30, 120)), rng.uniform(0.3, 1.7) * each
        for price, share in ((fare, 1 - late**2), (4 * fare, late**2)):
            sure = {"type": "discrete", "values": [price], "probabilities": [1]}
            agents.append(
                {
                    "id": f"{start}-{end} at {price}",
                    "arrivals": (demand * share).tolist(),
                    "distribution": sure,
                }
            )
            for leg in legs.keys() & {f"from {start}", f"to {end}"}:
                legs[leg].append(agents[-1])
    constraints = [
        {
            "type": "uniform",
            "members": [agent["id"] for agent in users],
            "capacity": round(sum(sum(agent["arrivals"]) for agent in users) / 1.3),
        }
        for users in legs.values()
    ]
    return {"order": "arrival", "agents": agents, "constraints": constraints}


def flight(seed: int) -> Json:
    """One of a fleet of unlike sales: upgrades for 150 passengers in 3 segments, in 4 first-come rounds."""
    rng = np.random.default_rng(seed)
    counts, level = 10 + rng.multinomial(120, rng.dirichlet([2, 3, 5])), rng.uniform(4, 5.5)
    agents = [
        {
            "id": name,
            "count": count,
            "distribution": {"type": "lognormal", "mu": level - below, "sigma": rng.uniform(0.3, 0.7)},
        }
        for name, count, below in zip(
            ("flexible", "standard", "saver"),
            counts.tolist(),
            np.cumsum(rng.uniform(0.1, 0.5, 3)),
            strict=True,
        )
    ]
    stock = {"type": "uniform", "capacity": int(rng.integers(4, 30))}
    return {"agents": agents, "constraints": [stock], "rounds": 4, "hold": False}
