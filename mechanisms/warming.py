"""Paying for imports and compilation ahead of the first real design."""

import math
from typing import Any

from mechanisms.designer import design_with_effort
from mechanisms.policies.exact.few_members import best_for_few_members
from mechanisms.problems import read_problem

_EFFORT = 0.01  # nobody reads these designs' figures


def warm_up() -> None:
    """Load the solver and every kernel: a minute or two on a new installation, then a few seconds."""
    for problem in _samples():
        mechanism = design_with_effort(read_problem(problem), _EFFORT)
        session = mechanism.session(0)
        if session.offer or session.quote("a", 1.0):
            session.respond("accepted")
        mechanism.simulate(1)
    best_for_few_members(read_problem(_samples()[1]).reduce().instance, math.inf)


def _samples() -> list[dict[str, Any]]:
    """Small problems that between them reach every kernel."""
    names = [f"a{index}" for index in range(26)]
    agents = [
        {"id": name, "distribution": {"type": "samples", "values": [1, 2, 3 + index]}}
        for index, name in enumerate(names)
    ]
    pairs = {name: [at % 4, 4 + at % 5] for at, name in enumerate(names)}
    graphic: dict[str, Any] = {"type": "graphic", "edges": pairs}
    triangle = {name: [at % 3, (at + 1) % 3] for at, name in enumerate(names[:6])}
    linear = {"type": "linear", "vectors": {name: [1, at % 4] for at, name in enumerate(names)}}
    stock: dict[str, Any] = {"type": "uniform", "capacity": 2}
    crowd = [{"id": "a", "count": 30, "distribution": {"type": "exponential", "mean": 100}}]
    visitors = [{"id": name, "arrivals": 60, "distribution": agents[0]["distribution"]} for name in "abc"]
    alike = [agents[0] | {"count": 30}]
    edges = [{"id": name, "ends": ends, "probability": 0.5} for name, ends in pairs.items()]
    covers, capped = {name: [at % 5] for at, name in enumerate(names)}, {"members": names[:2], "cap": 1}
    return [
        {"agents": agents, "constraints": [graphic, linear, stock], "policy": "rounding"},
        {"agents": agents[:3], "constraints": [stock]},
        {"agents": agents, "constraints": [stock], "order": "given"},
        {"agents": agents, "constraints": [graphic]},
        {"agents": agents[:6], "constraints": [graphic | {"edges": triangle}], "order": "given"},
        {
            "agents": crowd,
            "constraints": [{"type": "graphic", "edges": {"a": [0, 1]}}],
            "policy": "single_price",
        },
        {"agents": crowd, "constraints": [stock]},
        {"agents": crowd, "constraints": [stock], "rounds": 2},
        {"agents": agents[:3], "constraints": [stock], "rounds": 2},
        {"agents": visitors, "constraints": [{"type": "uniform", "capacity": 120}] * 2, "order": "arrival"},
        {"agents": visitors, "constraints": [stock], "order": "arrival", "learn": True},
        *(
            {"agents": alike, "constraints": [stock], "learn": True} | each
            for each in ({}, {"order": "given"}, {"rounds": 2})
        ),
        {"agents": agents, "constraints": [stock | {"members": names[:20]}, stock | {"members": names[6:]}]},
        {"kind": "matching", "edges": edges, "objective": {"type": "coverage", "covers": covers}},
        {"kind": "matching", "edges": edges[:2], "objective": {"type": "capped", "groups": [capped]}},
    ]
