"""Paying for imports and compilation ahead of the first real design."""

import hashlib
import importlib
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Observation
from mechanisms.demand.fitting.fit import fit_distributions
from mechanisms.demand.visitors import Visitor
from mechanisms.designer import design_with_effort
from mechanisms.formats import PLANNERS, planner_for
from mechanisms.numerics.kernel_cache import cache_folder, fingerprint, processor
from mechanisms.policies.bid_prices.policy import Quoting
from mechanisms.policies.exact.few_members import best_for_few_members
from mechanisms.problems import read_problem
from mechanisms.sales.plan import Plan
from mechanisms.spreadsheets.delimited import FEWEST_FOR_BLOCKS

_EFFORT = 0.01  # nobody reads these designs' figures
_loaded: set[tuple[object, ...]] = set()


def warm_up() -> None:
    """Load the solver and the kernels: a minute or two on a new installation, then a few seconds."""
    for problem in _samples():
        mechanism = design_with_effort(read_problem(problem), _EFFORT)
        load_kernels(Plan.of(mechanism._policy))
        mechanism.simulate(1)
    best_for_few_members(read_problem(_samples()[1]).reduce().instance, math.inf)
    fit_distributions(b"value\n" + b"1\n" * FEWEST_FOR_BLOCKS, value="value")
    with suppress(OSError):
        _mark().touch()


def load_solver() -> None:
    """And the commonest kernels, unless they would have to be compiled."""
    importlib.import_module("mechanisms.relaxation.program")
    if os.path.exists(_mark()):
        load_kernels(Plan.of(design_with_effort(read_problem(_samples()[1]), _EFFORT)._policy))


def _mark() -> Path:
    """A fingerprint stops at a package, so the planners, and the kernels behind them, are named here."""
    modules = (__name__, *(planner.__module__ for planner in PLANNERS))
    digest = hashlib.sha256("".join([*map(fingerprint, modules), processor()]).encode())
    return cache_folder() / f"complete-{digest.hexdigest()[:16]}"


def is_warm() -> bool:
    """Whether the cache has been filled, or cannot be, so that `warm_up` would do nothing for others."""
    folder = next(
        each for each in (cache_folder(), *cache_folder().absolute().parents) if os.path.exists(each)
    )
    return os.path.exists(_mark()) or not os.access(folder, os.W_OK)


def _variant(instance: Instance) -> tuple[bool, bool]:
    return instance.world.system.kinds is None, instance.objective is None


def load_kernels(plan: Plan) -> None:
    """Load the kernels that its sessions will call, once for each type of policy."""
    for policy in plan.branches:
        kind = (policy.type, policy.base.type, type(planner_for(policy.instance)), *_variant(policy.instance))
        if kind not in _loaded:
            if isinstance(run := policy.start(0), Quoting):
                run.visit(1.0)
                run.offer_for(0, 1.0)
                if policy.instance.visitors:
                    run.price_for(0, 1.0, policy.instance.visitors.curve(0, Visitor(None, 2.0)))
                run.offered(0, 1.0)
                members = [0]
            elif not (members := [each for each, _ in run.propose_round(1)]):
                continue
            for step, member in enumerate(members, 1):
                run.observe(step, member, False)
                run.learn([Observation(step, member, 0.0, False, False)])
            run.propose_round(len(members) + 1)
            _loaded.add(kind)


def _samples() -> list[dict[str, Any]]:
    """Small problems that between them reach all but the rarest kernels, which compile when first called."""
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
        {"agents": agents, "constraints": [graphic], "rounds": 2},
        {"agents": agents[:6], "constraints": [graphic | {"edges": triangle}], "rounds": 2},
        {
            "agents": visitors,
            "constraints": [{"type": "transversal", "options": {name: ["x"] for name in "abc"}}],
            "order": "arrival",
        },
        {"agents": agents[:3], "constraints": [stock], "rounds": 2},
        {"agents": visitors, "constraints": [{"type": "uniform", "capacity": 120}] * 2, "order": "arrival"},
        {"agents": visitors, "constraints": [stock], "order": "arrival", "learn": True},
        *(
            {"agents": alike, "constraints": [stock], "learn": True} | each
            for each in ({}, {"order": "given"}, {"rounds": 2})
        ),
        {"agents": agents, "constraints": [stock | {"members": names[:20]}, stock | {"members": names[6:]}]},
        {"kind": "matching", "edges": edges},
        {"kind": "matching", "edges": edges, "objective": {"type": "coverage", "covers": covers}},
        {"kind": "matching", "edges": edges[:2], "objective": {"type": "capped", "groups": [capped]}},
    ]
