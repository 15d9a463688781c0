"""Designs through Procrastinate, with real `offerline worker` processes."""

import os
import subprocess

import psutil
import psycopg

from tests.support.designs import SMALL, accepted, ended, kill_with_children, race_creations, unfinished
from tests.support.server import COMMAND, Server, queue_worker, wait_for


def solver_of(process):
    def found():
        return [child for child in process.children() if "--multiprocessing-fork" in child.cmdline()]

    return wait_for(found)[0]


def started_on_frozen_solver(server, process):
    server.design(SMALL)
    solver = solver_of(process)
    solver.suspend()
    path = accepted(server)
    wait_for(lambda: unfinished(server) == [1])
    return path, solver


def test_workers_come_and_go_and_no_design_is_lost(new_database):
    url = new_database("postgresql")
    with Server(url, environment={"OFFERLINE_DESIGNER": "queue"}) as server:
        solver_of(psutil.Process(server.process.pid)).kill()  # the server's own is for simulations only
        early, unwanted = accepted(server), accepted(server)
        server.call("DELETE", unwanted, status=204)
        assert unfinished(server) == [0]

        with queue_worker(url) as first:
            assert ended(server, early)["status"] == "ready"
            race_creations(server, rounds=5)
            orphan, _ = started_on_frozen_solver(server, first)
            kill_with_children(first)

        with queue_worker(url) as second:
            assert ended(server, orphan)["status"] == "ready"

            with psycopg.connect(url, autocommit=True) as connection:
                connection.execute(
                    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
                    " WHERE datname = current_database() AND pid <> pg_backend_pid()"
                )
            wait_for(lambda: server.http.post("/v1/mechanisms", json=SMALL).status_code == 201)
            wait_for(lambda: unfinished(server) == [])

            cancelled, solver = started_on_frozen_solver(server, second)
            server.call("DELETE", cancelled, status=204)
            wait_for(lambda: not solver.is_running())

            second.terminate()
            assert second.wait(30) == 0


def test_the_queue_needs_postgresql(new_database):
    environment = os.environ | {"OFFERLINE_DATABASE_URL": new_database("sqlite")}
    result = subprocess.run([COMMAND, "worker"], env=environment, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "needs PostgreSQL" in result.stderr and "Traceback" not in result.stderr
