"""Session steps against a bare route on the same database, and memory over many sessions."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
import psutil

from benchmarks.bare import ROWS
from benchmarks.load import Load, send_steps
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import pricing
from benchmarks.yardstick import yardstick_problem
from tests.support.postgres import running_postgres
from tests.support.server import Server, wait_for

STEPS, ROUNDS = range(1, 201), 3


@contextmanager
def bare_route(database_url: str) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [
        sys.executable,
        "-m",
        "uvicorn",
        "--factory",
        "benchmarks.bare:create_app",
        "--port",
        str(port),
    ]
    environment = {**os.environ, "OFFERLINE_DATABASE_URL": database_url}
    with subprocess.Popen([*command, "--log-level", "error"], env=environment) as process:
        try:
            wait_for(lambda: _listens(port))
            yield port
        finally:
            process.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def sell(server: Any, mechanism: Any) -> Load:
    paths = [f"/v1/sessions/{server.start(mechanism)['id']}/responses" for _ in range(ROWS)]
    return send_steps(httpx.URL(server.url).port or 80, paths, STEPS)


def show(label: str, loads: list[Load], bare: float | None = None, target: float | None = None) -> float:
    load = sorted(loads)[len(loads) // 2]
    ratio = bare and load.per_second / bare
    figures = f"{load.per_second:,.0f}", f"{load.p50_ms:.1f}", f"{load.p99_ms:.1f}"
    row(label, *figures, ratio and f"{ratio:.2f}", ratio and target and verdict(ratio, target, True))
    return load.per_second


def throughput(name: str, database_url: str, bare_url: str) -> None:
    with Server(database_url) as server, bare_route(bare_url) as port:
        sizes = (1_000, 10_000)
        mechanisms = [server.design(yardstick_problem(size)) for size in sizes]
        paths = [f"/{index}" for index in range(ROWS)]
        rounds = [
            (send_steps(port, paths, STEPS), *(sell(server, each) for each in mechanisms))
            for _ in range(ROUNDS)
        ]
        bare_loads, *step_loads = map(list, zip(*rounds, strict=True))
        bare = show(f"{name}: bare route", bare_loads)
        for size, loads in zip(sizes, step_loads, strict=True):
            show(f"{name}: steps, {size:,} agents", loads, bare, 0.9 if name == "PostgreSQL" else 0.65)

        headers = {"Content-Type": "application/json", "Prefer": "respond-async"}
        body = json.dumps(pricing("transversal", 10_000, prices=100))
        location = server.http.post("/v1/mechanisms", content=body, headers=headers).headers["Location"]
        time.sleep(0.5)
        busy = sell(server, mechanisms[0])
        assert server.get(location)["status"] == "designing"
        server.call("DELETE", location, status=204)
        show(f"{name}: steps, during a large design", [busy], bare, 0.5)


def memory(name: str, database_url: str) -> None:
    with Server(database_url) as server:
        mechanism, resident = server.design(yardstick_problem()), []
        for started in range(1, 10_001):
            server.respond(server.start(mechanism), "accepted")  # and left open, to fill the cache
            if started in (2_000, 6_000, 10_000):
                resident.append(psutil.Process(server.process.pid).memory_info().rss / 2**20)
        row(name, *(f"{each:.0f} MiB" for each in resident), verdict(resident[-1] / resident[0], 1.05))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        heading("Steps over HTTP", f"{ROWS} clients", "A second", "p50 ms", "p99 ms", "Of bare", "Target")
        throughput("SQLite", f"sqlite:///{folder}/steps.db", f"sqlite:///{folder}/bare.db")
        throughput("PostgreSQL", postgres.get_uri(), postgres.get_uri())
        heading("The API process's memory", "After sessions", "2,000", "6,000", "10,000", "Last ÷ first")
        memory("SQLite", f"sqlite:///{folder}/memory.db")
        memory("PostgreSQL", postgres.get_uri())
