"""Sales in rounds: revenue, design time, and the cost of many open offers."""

import statistics
import tempfile
import time
from datetime import UTC, datetime, timedelta
from typing import Any

import mechanisms
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import pricing
from benchmarks.serving import design_seconds, peak_gib, warm_server
from benchmarks.speed import in_yardsticks
from benchmarks.yardstick import seconds, yardstick_problem
from tests.support.postgres import running_postgres
from tests.support.sales import example, last_seats
from tests.support.server import Server, wait_for


def revenue() -> None:
    heading("Rounds: shares of no deadline", "Problem", "Held", "Fixed prices", "First come", "Fixed prices")
    problems = [
        (f"{each}, 40, 4 rounds", pricing(each, 40) | {"rounds": 4})
        for each in ("uniform", "graphic", "two partitions")
    ]
    problems += [
        (f"flight.json, {each} round(s)", example("flight") | {"rounds": each}) for each in (1, 4, 16)
    ]
    for label, problem in problems:
        shares = []
        for hold in (True, False):
            report = mechanisms.design(problem | {"hold": hold}).report
            unhurried, fixed = report.benchmarks.no_deadline, report.benchmarks.fixed_prices
            assert unhurried and fixed
            shares += [f"{each.mean / unhurried.mean:.3f}" for each in (report.expected_value, fixed)]
        row(label, *shares)


def designs() -> None:
    for hold in (True, False):
        label, figures = f"Design, 8 {'held' if hold else 'first-come'} rounds", []
        with warm_server() as server:
            for agents in (1_000, 10_000):
                problem = yardstick_problem(agents) | {"rounds": 8, "hold": hold}
                figures.append(
                    (design_seconds(server, problem, 3 if agents < 10_000 else 1), peak_gib(server))
                )
        in_yardsticks(f"{label}, 1,000 agents", figures[0][0], 1)
        for at, (name, unit) in enumerate((("10,000 agents", "s"), ("Its peak memory", "GiB"))):
            ratio = figures[1][at] / figures[0][at]
            row(name, f"{figures[1][at]:.3g} {unit}", f"{ratio:.1f} × a tenth", verdict(ratio, 15))


def open_offers(name: str, server: Any) -> None:
    mechanism = {size: server.design(last_seats(size, size // 2)) for size in (100, 1_000, 10_000)}
    opening = {size: seconds(lambda size=size: server.start(mechanism[size])) for size in (1_000, 10_000)}  # type: ignore[misc]
    ratio = opening[10_000] / opening[1_000]
    row(
        f"{name}: opening 10,000 offers",
        f"{opening[10_000]:.2f} s",
        f"{ratio:.1f} × 1,000",
        verdict(ratio, 15),
    )
    answering = {}
    for size in (100, 10_000):
        session, steps = server.start(mechanism[size]), iter(range(size, 0, -(size // 50)))
        answering[size] = statistics.median(
            seconds(lambda: server.respond(session, "accepted", step=next(steps)), 1) for _ in range(40)
        )
    ratio = answering[10_000] / answering[100]
    row(
        f"{name}: an answer, 10,000 open",
        f"{answering[10_000] * 1000:.1f} ms",
        f"{ratio:.2f} × 100 open",
        verdict(ratio, 2),
    )


def expiry(name: str, server: Any) -> None:
    for sessions, offers in ((1, 10_000), (10_000, 1)):
        mechanism = server.design(last_seats(offers, 1))
        each = seconds(lambda: server.post(f"/v1/sessions/{server.start(mechanism)['id']}/cancel"), 9)
        closes = datetime.now(UTC) + timedelta(seconds=3 + sessions * each)  # time to start them all
        for _ in range(sessions):
            server.start(mechanism, closes_at=closes.isoformat())
        time.sleep(max(0.0, (closes - datetime.now(UTC)).total_seconds()))
        wait_for(
            lambda: not server.get(f"/v1/mechanisms/{mechanism['id']}/sessions?status=active&limit=1")["data"]
        )
        late = (datetime.now(UTC) - closes).total_seconds()
        row(f"{name}: {sessions:,} × {offers:,} offers expire", f"{late:.2f} s", None, verdict(late, 3))


def main() -> None:
    revenue()
    heading("Rounds: speed", "Measure", "Measured", "Ratio", "Target")
    designs()
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        for name, url in (("SQLite", f"sqlite:///{folder}/rounds.db"), ("PostgreSQL", postgres.get_uri())):
            with Server(url) as server:
                open_offers(name, server)
                expiry(name, server)
