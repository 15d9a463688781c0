"""What parties cost a design, beside the same problem with one unit each."""

import numpy as np

import mechanisms
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import Json, buyer, pricing
from benchmarks.yardstick import seconds

_QUANTITIES, _SHARES = (1, 2, 3, 4), (0.5, 0.3, 0.1, 0.1)


def _visitors() -> Json:
    rng = np.random.default_rng(0)
    agents = [{"id": f"v{at}", "distribution": buyer(rng, 30), "arrivals": 40} for at in range(8)]
    return {"order": "arrival", "agents": agents, "constraints": [{"type": "uniform", "capacity": 100}]}


def _with_parties(problem: Json) -> Json:
    sizes = np.random.default_rng(0).choice(_QUANTITIES, len(problem["agents"]), p=_SHARES).tolist()
    agents = [agent | {"quantity": size} for agent, size in zip(problem["agents"], sizes, strict=True)]
    return problem | {"agents": agents}


def _compare(label: str, problem: Json) -> None:
    parties = _with_parties(problem)
    report = mechanisms.design(parties).report
    plain, took = (
        seconds(lambda: mechanisms.design(problem), 1),
        seconds(lambda: mechanisms.design(parties), 1),
    )
    row(label, f"{report.tight_ratio:.3f}", f"{took:.3g} s", f"{took / plain:.2f}", verdict(took / plain, 2))


def main() -> None:
    columns = "Sale", "Share of `tight_bound`", "Design", "Over one without parties", "Target"
    heading("Parties of one to four", *columns)
    many = pricing("laminar", 1000, prices=100)
    _compare("40 buyers", pricing("laminar", 40, prices=12))
    _compare("1,000 buyers", many)
    _compare("1,000 buyers in a given order", many | {"order": "given"})
    _compare("1,000 buyers in 3 rounds", many | {"rounds": 3})
    _compare("320 visitors", _visitors())
