"""Buyers who arrive: revenue, design time, and the cost of a quote in a long and busy sale."""

import statistics
import tempfile
from typing import Any

import httpx

import mechanisms
from benchmarks.bare import ROWS
from benchmarks.load import send_steps, send_visitors
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import airline, crowd
from benchmarks.service import ROUNDS, STEPS, bare_route, show
from benchmarks.serving import design_seconds, warm_server
from benchmarks.speed import in_yardsticks
from benchmarks.yardstick import seconds
from tests.support.postgres import running_postgres
from tests.support.server import Server, SteppingServer

MILLION = crowd(1_000_000, 10_000, 100)


def revenue() -> None:
    heading("Arrivals: shares of the tight bound", "Problem", "Fixed prices", "`auto`", "Tight ÷ relaxation")
    for label, problem in (
        ("200 visitors, 20 units", crowd(200, 20, 3)),
        ("A million visitors, 10,000 units", MILLION),
        ("Airline, 4 spokes", airline(4)),
        ("Airline, 8 spokes", airline(8)),
    ):
        report = mechanisms.design(problem).report
        assert report.benchmarks.fixed_prices
        shares = [
            each.mean / report.tight_bound for each in (report.benchmarks.fixed_prices, report.expected_value)
        ]
        row(label, *(f"{each:.3f}" for each in (*shares, report.tight_bound / report.upper_bound)))


def designs() -> None:
    with warm_server() as server:
        in_yardsticks("Design, a million visitors, 100 segments", design_seconds(server, MILLION, 3), 2)
        in_yardsticks("Design, airline, 8 spokes", design_seconds(server, airline(8), 3), 1)


def long_sale() -> None:
    session, times = mechanisms.design(MILLION).session(0), list[float]()

    def visit_thousand() -> None:
        for number in range(1000):
            if offer := session.quote(f"s{number % 100}", len(times) / 1000):
                session.respond("rejected" if offer.step % 101 else "accepted")

    while len(times) < 1000:
        times.append(seconds(visit_thousand, 1))
    first, last = statistics.median(times[:9]), statistics.median(times[-9:])
    ratio = f"{last / first:.2f} × the first"
    row(
        "The millionth quote and answer, in the library",
        f"{last * 1000:.0f} µs",
        ratio,
        verdict(last / first, 2),
    )


def resuming() -> None:
    """The first quote that another replica gives, which loads the session."""
    with warm_server() as server, SteppingServer(server.database_url) as other:
        mechanism, took = server.design(MILLION), []
        _visit(other, server.start(mechanism), 1)
        for visits in (6, 3750):
            session, times = server.start(mechanism), []
            _visit(server, session, visits)
            for _ in range(5):
                _visit(server, session, 300, clients=1)  # so far ahead that the other loads it afresh
                times.append(seconds(lambda: _visit(other, session, 1, clients=1), 1))
            took.append(statistics.median(times))
    ratio = took[1] / took[0]
    row(
        "Resuming after 60,000 answers",
        f"{took[1] * 1000:.0f} ms",
        f"{ratio:.2f} × after 1,000",
        verdict(ratio, 2),
    )


def _visit(server: Any, session: Any, visits: int, clients: int = ROWS) -> Any:
    return send_visitors(
        httpx.URL(server.url).port or 80, f"/v1/sessions/{session['id']}", "s0", clients, visits
    )


def throughput(name: str, database_url: str, bare_url: str) -> None:
    with Server(database_url) as server, bare_route(bare_url) as port:
        session, paths = server.start(server.design(MILLION)), [f"/{index}" for index in range(ROWS)]
        rounds = [(send_steps(port, paths, STEPS), _visit(server, session, 100)) for _ in range(ROUNDS)]
    bare, quoting = map(list, zip(*rounds, strict=True))
    show(f"{name}: quotes and answers", quoting, show(f"{name}: bare route", bare), 0.5)


def main() -> None:
    revenue()
    heading("Arrivals: speed", "Measure", "Measured", "Ratio", "Target")
    designs()
    long_sale()
    resuming()
    heading("One session", f"{ROWS} clients", "A second", "p50 ms", "p99 ms", "Of bare", "Target")
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        throughput("SQLite", f"sqlite:///{folder}/quotes.db", f"sqlite:///{folder}/bare.db")
        throughput("PostgreSQL", postgres.get_uri(), postgres.get_uri())
