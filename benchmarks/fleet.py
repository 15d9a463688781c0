"""Many small, unlike sales: against an earlier release, through the queue, and what the database does."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from subprocess import DEVNULL
from typing import Any

import psutil

from benchmarks.bare import ROWS
from benchmarks.markdown import heading, row, verdict
from benchmarks.problems import flight
from benchmarks.service import STEPS, sell
from benchmarks.yardstick import RELEASE, yardstick_problem
from tests.support.postgres import running_postgres
from tests.support.releases import released_command
from tests.support.server import COMMAND, Server, queue_worker

FLIGHTS = 24
TWO_SOLVERS = {"OFFERLINE_SOLVER_PROCESSES": "2"}


def design_all(server: Any, seeds: range, at_once: int = 2) -> tuple[float, float]:
    """The seconds that each design took, and the revenue that all expect."""
    started = time.perf_counter()
    with ThreadPoolExecutor(at_once) as clients:
        designs = list(clients.map(server.design, map(flight, seeds)))
    return (time.perf_counter() - started) / len(seeds), sum(
        each["expected_value"]["mean"] for each in designs
    )


def warm(server: Any, at_once: int = 2) -> None:
    design_all(server, range(FLIGHTS, FLIGHTS + 2 * at_once), at_once)


def against_the_release() -> None:
    heading("A fleet, two at a time", "Release", "Designs a minute", "Expected revenue", "Time", "Target")
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for at, command in enumerate((released_command(RELEASE, folder), (COMMAND,))):
            with Server(f"sqlite:///{folder}/{at}.db", environment=TWO_SOLVERS, command=command) as server:
                server.http.timeout = 600  # the earlier release may have its kernels to compile
                warm(server)
                found.append(design_all(server, range(FLIGHTS)))
    (before, earned), (now, earns) = found
    row(RELEASE, f"{60 / before:.0f}", f"{earned:,.0f}", "1", None)
    row("This one", f"{60 / now:.0f}", f"{earns:,.0f}", f"{now / before:.2f}", verdict(now / before, 0.25))


def processor_seconds(*roots: psutil.Process) -> float:
    """Of these processes and their descendants, ended or not."""
    total = 0.0
    for each in (member for root in roots for member in (root, *root.children(recursive=True))):
        with suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:4])
    return total


def show_share(
    label: str, count: int, work: Callable[[], object], database: psutil.Process, *others: psutil.Process
) -> None:
    started, before = time.perf_counter(), (processor_seconds(database), processor_seconds(*others))
    work()
    took = time.perf_counter() - started
    stored, rest = processor_seconds(database) - before[0], processor_seconds(*others) - before[1]
    each = (f"{1000 * seconds / count:,.2f}" for seconds in (rest, stored))
    row(label, f"{60 * count / took:,.0f}", *each, f"{stored / (stored + rest):.1%}")


def through_the_queue() -> None:
    heading("On PostgreSQL", "Work", "A minute", "Offerline, ms of a core", "Database, ms", "Its share")
    with running_postgres() as postgres, ExitStack() as running:
        url, database = postgres.get_uri(), psutil.Process(postgres.get_pid())
        server = running.enter_context(Server(url, environment={"OFFERLINE_DESIGNER": "queue"}))
        ours = [psutil.Process(server.process.pid)]
        for label in ("Designs, one worker", "Designs, two workers"):
            ours.append(running.enter_context(queue_worker(url, stdout=DEVNULL, stderr=DEVNULL)))
            warm(server, 4)
            show_share(label, FLIGHTS, lambda: design_all(server, range(FLIGHTS), 4), database, *ours)
        mechanism = server.design(yardstick_problem())
        show_share("Answers, 16 clients", ROWS * len(STEPS), lambda: sell(server, mechanism), database, *ours)


def main() -> None:
    against_the_release()
    through_the_queue()
