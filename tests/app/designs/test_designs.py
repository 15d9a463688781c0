"""Long designs in a server's own solver processes."""

import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, suppress

import httpx
import psutil
import pytest

from app.mechanisms.cache import BoundedCache
from app.mechanisms.intake import PROBLEM_BYTES
from tests.support.designs import (
    SMALL,
    accepted,
    ended,
    kill_with_children,
    race_creations,
    submit,
    unfinished,
)
from tests.support.sales import everyone_is_asked
from tests.support.server import Server, wait_for

IMPOSSIBLE = {**SMALL, "constraints": [{"type": "uniform", "capacity": 1, "members": ["nobody"]}]}


def frozen_solver(server):
    server.design(SMALL)  # so that it is warm
    (solver,) = server.solvers()
    solver.suspend()
    return solver


def test_racing_creations_make_one_mechanism(server):
    race_creations(server, rounds=5)


def test_an_accepted_design_ends_like_a_plain_one(server):
    solver = frozen_solver(server)
    try:
        reply = submit(server, key="accepted")
        path = reply.headers["Location"]
        assert (reply.status_code, reply.headers["Preference-Applied"]) == (202, "respond-async")
        assert (reply.json()["status"], reply.json()["progress"]["share"]) == ("designing", 0)
        assert server.get("/v1/mechanisms")["data"][0] == server.get(path)
        assert submit(server, key="accepted", at_once=False).headers["Location"] == path
        assert server.get(f"{path}/problem") == SMALL
        for method, part in (
            ("GET", "policy"),
            ("GET", "relaxation"),
            ("POST", "simulations"),
            ("POST", "sessions"),
        ):
            server.call(method, f"{path}/{part}", status=409)
    finally:
        solver.resume()
    own = {"id": None, "created_at": None}
    assert ended(server, path) | own == server.design(SMALL) | own


def test_a_failure_is_kept_only_if_the_design_was_accepted(server):
    before = server.everything("/v1/mechanisms")
    refusal = submit(server, IMPOSSIBLE, at_once=False, key="failing")
    assert refusal.status_code == 422
    assert (server.everything("/v1/mechanisms"), unfinished(server)) == (before, [])

    path = accepted(server, IMPOSSIBLE, key="failing")
    failed = ended(server, path)
    assert (failed["status"], failed["error"]) == ("failed", refusal.json())
    server.post(f"{path}/sessions", status=409)
    server.call("DELETE", path, status=204)
    assert submit(server, at_once=False, key="failing").status_code == 201


def test_deleting_stops_a_running_design_and_a_killed_solver_loses_none(sqlite_server):
    solver = frozen_solver(sqlite_server)
    running, queued, wanted = (accepted(sqlite_server) for _ in range(3))
    wait_for(lambda: unfinished(sqlite_server) == [0, 0, 1])
    for path in (queued, running):
        sqlite_server.call("DELETE", path, status=204)
        sqlite_server.get(path, status=404)
    wait_for(lambda: not solver.is_running())

    (successor,) = wait_for(sqlite_server.solvers)
    successor.kill()
    assert ended(sqlite_server, wanted)["status"] == "ready"


def test_a_design_gets_three_starts(sqlite_server):
    solver = frozen_solver(sqlite_server)
    path = accepted(sqlite_server)
    for start in (1, 2, 3):
        wait_for(lambda start=start: unfinished(sqlite_server) == [start])
        (solver,) = wait_for(sqlite_server.solvers)
        solver.kill()
    assert ended(sqlite_server, path)["error"]["type"] == "urn:offerline:worker-lost"


def test_the_caps_and_the_full_queue(new_database):
    caps = {"DESIGN_SECONDS": "2", "DESIGN_MEMORY_MIB": "30", "QUEUED_DESIGNS": "2"}
    environment = {f"OFFERLINE_{name}": value for name, value in caps.items()}
    with Server(new_database("sqlite"), environment=environment) as server, ThreadPoolExecutor(3) as threads:
        simulations = f"/v1/mechanisms/{server.design(SMALL)['id']}/simulations"
        frozen_solver(server)
        slow, behind = accepted(server), accepted(server, key="behind")
        assert accepted(server, key="behind") == behind
        assert submit(server, key="new").status_code == 429
        with announce(server, 1000) as connection:
            head = connection.recv(4096).lower()
        assert head.startswith(b"http/1.1 429") and b"retry-after" in head
        asked = [threads.submit(server.http.post, simulations) for _ in range(3)]
        assert next(as_completed(asked)).result().status_code == 429

        error = ended(server, slow)["error"]
        assert error["status"] == 422 and "OFFERLINE_DESIGN_SECONDS" in error["detail"]
        assert ended(server, behind)["status"] == "ready"  # though it waited for longer than the cap
        assert sorted(request.result().status_code for request in asked) == [200, 200, 429]

        hungry = {**SMALL, "padding": [[]] * 3_000_000}
        assert "OFFERLINE_DESIGN_MEMORY_MIB" in server.post("/v1/mechanisms", hungry, status=422)["detail"]


def test_uploads_share_a_bound_on_memory(sqlite_server):
    def is_refused():
        with announce(sqlite_server, PROBLEM_BYTES) as connection, suppress(TimeoutError):
            connection.settimeout(0.3)  # an admitted request waits for its body
            return connection.recv(4096).startswith(b"HTTP/1.1 429")

    with announce(sqlite_server, PROBLEM_BYTES) as one, announce(sqlite_server, PROBLEM_BYTES) as other:
        for upload in (one, other):
            upload.sendall(b" " * (PROBLEM_BYTES // 2 + 1))
        wait_for(is_refused)
        sqlite_server.design(SMALL)
    wait_for(lambda: not is_refused())


def announce(server, size):
    """A connection on which a problem's headers were sent, and no body."""
    url = httpx.URL(server.url)
    connection = socket.create_connection((url.host, url.port), timeout=30)
    connection.sendall(
        f"POST /v1/mechanisms HTTP/1.1\r\nHost: {url.host}\r\nContent-Type: application/json\r\n"
        f"Content-Length: {size}\r\n\r\n".encode()
    )
    return connection


def test_designs_outlive_their_servers(new_database):
    url = new_database("sqlite")
    with ExitStack() as stack, ThreadPoolExecutor(1) as thread:
        doomed = stack.enter_context(Server(url, "--workers", "2"))
        race_creations(doomed, rounds=5)
        solvers = wait_for(lambda: len(found := solvers_of_workers(doomed)) == 2 and found)
        for solver in solvers:
            solver.suspend()
        orphan = accepted(doomed)
        waiting = thread.submit(submit, doomed, at_once=False, key="cut off")
        wait_for(lambda: len(unfinished(doomed)) == 2)
        assert submit(doomed, at_once=False, key="cut off").status_code == 409
        kill_with_children(psutil.Process(doomed.process.pid))
        with pytest.raises(httpx.TransportError):
            waiting.result()

        with Server(url) as heir:
            assert ended(heir, orphan)["status"] == "ready"
            wait_for(lambda: unfinished(heir) == [])
            assert submit(heir, at_once=False, key="cut off").status_code == 201
            assert len(heir.everything("/v1/mechanisms")) == 7

            frozen_solver(heir)
            interrupted = accepted(heir, everyone_is_asked(3))
            wait_for(lambda: unfinished(heir) == [1])
        assert unfinished(heir) == [0]
        with Server(url) as restarted:
            assert ended(restarted, interrupted)["upper_bound"] == pytest.approx(15)


def solvers_of_workers(server):
    return [solver for api_process in server.solvers() for solver in api_process.children()]


def test_the_cache_is_bounded_by_count_and_by_bytes():
    made = []
    get = BoundedCache(lambda key: (made.append(key), len(key)), entries=3, size=9)
    for key in ("a", "b", "c", "a", "d", "b", "too large to fit", "too large to fit", "b"):
        get(key)
    assert made == ["a", "b", "c", "d", "b", "too large to fit", "b"]
