"""Corrections and revisions of a sale of 1,000 agents, over HTTP on SQLite."""

import json
import statistics
from typing import Any

from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import Json, pricing
from benchmarks.serving import warm_server
from benchmarks.speed import in_yardsticks
from benchmarks.yardstick import seconds, yardstick_problem
from tests.support.server import SteppingServer


def replanning(server: Any, label: str, problem: Json) -> None:
    session, body = server.start(server.design(problem)), json.dumps(problem).encode()
    for _ in range(10):
        session = server.respond(session, "accepted")
    path, steps = f"/v1/sessions/{session['id']}", iter(range(1, 6))
    correcting = seconds(
        lambda: server.post(f"{path}/corrections", {"step": next(steps), "outcome": "released"}), 5
    )
    in_yardsticks(f"Correction, {label}", correcting, 0.05)
    in_yardsticks(
        f"Revision, {label}", seconds(lambda: server.post(f"{path}/revisions", body, status=201)), 0.25
    )


def resuming(server: Any) -> None:
    """The first answer that another replica takes, which loads the session."""
    problem = pricing("uniform", 300, prices=3) | {"order": "given"}
    mechanism, took = server.design(problem), {}
    with SteppingServer(server.database_url) as other:
        other.respond(server.start(mechanism), "rejected")
        for revisions in (1, 100):
            session, times = server.start(mechanism), []
            for done in range(revisions + 4):
                session = server.post(f"/v1/sessions/{session['id']}/revisions", problem, status=201)[
                    "session"
                ]
                if done + 1 >= revisions:
                    times.append(seconds(lambda: other.respond(session, "rejected"), 1))
            took[revisions] = statistics.median(times)
    ratio = took[100] / took[1]
    row(
        "Resuming after 100 revisions",
        f"{took[100] * 1000:.0f} ms",
        f"{ratio:.2f} × after the first few",
        verdict(ratio, 1.5),
    )


def shared_stock(server: Any) -> None:
    agent = {"id": "v", "arrivals": 5000, "distribution": {"type": "uniform", "low": 0, "high": 100}}
    shop = {"order": "arrival", "agents": [agent], "constraints": [{"type": "uniform", "capacity": 1500}]}
    path = f"/v1/sessions/{server.start(server.design(shop))['id']}"
    asked = {
        "quotes": ({"agent": "v", "elapsed": 0.5}, 200),
        "adjustments": ({"stock": "/constraints/0", "change": -1}, 200),
        "orders": ({"agent": "v", "price": 50}, 201),
    }
    times: dict[str, list[float]] = {route: [] for route in asked}
    for turn in range(300):
        for route, (body, status) in asked.items():
            times[route].append(seconds(lambda: server.post(f"{path}/{route}", body, status=status), 1))
        server.post(f"{path}/responses", {"step": 2 * turn + 1, "outcome": "rejected"})
    quote, *others = map(statistics.median, times.values())
    for label, took in zip(("An adjustment downward, for visitors", "An order"), others, strict=True):
        row(label, f"{took * 1000:.2f} ms", f"{took / quote:.2f} × a quote", verdict(took / quote, 2))


def main() -> None:
    heading("Changes in mid-sale", "Measure", "Measured", "Ratio", "Target")
    with warm_server() as server:
        replanning(server, "one at a time", yardstick_problem())
        replanning(server, "8 first-come rounds", yardstick_problem() | {"rounds": 8, "hold": False})
        resuming(server)
        shared_stock(server)
