"""What features cost: in a design for many customers, and in a quote."""

import time

import numpy as np

import mechanisms
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import Json
from benchmarks.serving import warm_server
from benchmarks.yardstick import seconds, yardstick_problem

_CUSTOMERS, _QUOTES = 10_000, 1500


def _features(rng: np.random.Generator) -> Json:
    return {
        "tier": str(rng.choice(["basic", "gold"])),
        **{f"x{at}": round(rng.normal(), 2) for at in range(5)},
    }


def _model(rng: np.random.Generator) -> Json:
    people, prices = [_features(rng) for _ in range(5000)], rng.integers(30, 200, 5000)
    lines = [",".join([*people[0], "price", "bought"])]
    for each, price in zip(people, prices, strict=True):
        value = rng.lognormal(4.2 + 0.4 * (each["tier"] == "gold") + 0.2 * each["x0"] + 0.1 * each["x1"], 0.4)
        lines.append(",".join(map(str, [*each.values(), price, int(value >= price)])))
    log = "\n".join(lines).encode()
    return mechanisms.fit_demand(log, price="price", accepted="bought", features=list(people[0])).distribution


def _designs(model: Json, rng: np.random.Generator) -> None:
    own = yardstick_problem(_CUSTOMERS)
    agents = [{"id": each["id"], "distribution": "log", "features": _features(rng)} for each in own["agents"]]
    featured = own | {"distributions": {"log": model}, "agents": agents}
    plain = seconds(lambda: mechanisms.design(own), 1)
    for label, problem in (("", featured), (" and `learn`", featured | {"learn": True})):
        took = seconds(lambda: mechanisms.design(problem), 1)
        target = None if label else verdict(took / plain, 2)
        row(
            f"Design, {_CUSTOMERS:,} customers with features{label}",
            f"{took:.3g} s",
            f"{took / plain:.2f}",
            target,
        )


def _quotes(model: Json, rng: np.random.Generator) -> None:
    agents = [{"id": "v", "distribution": model, "arrivals": 4 * _QUOTES}]
    shop = {
        "order": "arrival",
        "agents": agents,
        "constraints": [{"type": "uniform", "capacity": 900}],
        "hold": False,
    }
    with warm_server() as server:
        path, took = f"/v1/sessions/{server.start(server.design(shop))['id']}/quotes", [0.0, 0.0]
        for visit in range(2 * _QUOTES):
            asked = {"agent": "v", "elapsed": 0.5, **({"features": _features(rng)} if visit % 2 else {})}
            started = time.perf_counter()
            server.post(path, asked)
            took[visit % 2] += time.perf_counter() - started
    ratio = took[1] / took[0]
    row(
        "Quote with features, over HTTP",
        f"{took[1] / _QUOTES * 1000:.2f} ms",
        f"{ratio:.2f}",
        verdict(ratio, 1.5),
    )


def main() -> None:
    heading("Features: times, over those without", "Measure", "Measured", "Ratio", "Target")
    model = _model(rng := np.random.default_rng(0))
    _designs(model, rng)
    _quotes(model, rng)
