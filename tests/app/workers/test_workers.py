import asyncio
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import psutil
import pytest

import mechanisms
from app.errors import ApiError, InvalidInput, SolverFailed, WorkerLost
from app.workers import jobs
from app.workers.pool import WorkerPool
from app.workers.process import Caps, Progress, tell_parent
from mechanisms import limits
from tests.support.sales import everyone_is_asked


def test_a_worker_outlives_a_failed_job_and_is_replaced_when_dead_or_cancelled():
    async def scenario(pool):
        def run(job, hear=None):
            return pool.run(partial(asyncio.sleep, 0, job), hear)

        first = await run(os.getpid)
        with pytest.raises(ApiError, match="unexpectedly"):
            await run(partial(int, "not a number"))
        heard = []
        await run(partial(tell_parent, "thinking", 0.5), heard.append)
        assert heard == [Progress("thinking", 0.5)]
        assert await run(os.getpid) == first

        with pytest.raises(WorkerLost):
            await run(partial(os._exit, 1))
        second = await run(os.getpid)
        assert second != first

        with pytest.raises(TimeoutError):
            await asyncio.wait_for(run(partial(time.sleep, 600)), 0.1)
        assert not psutil.pid_exists(second)

    with closing(WorkerPool(1, Caps(seconds=60, memory_mib=1024))) as pool:
        asyncio.run(scenario(pool))


def test_a_stuck_design_holds_up_neither_steps_nor_refusals(sqlite_server):
    session = sqlite_server.start(sqlite_server.design(everyone_is_asked(3)))
    (solver,) = sqlite_server.solvers()
    with ThreadPoolExecutor(1) as thread:
        solver.suspend()
        try:
            design = thread.submit(sqlite_server.design, everyone_is_asked(2))
            while session["offer"]:
                session = sqlite_server.respond(session, "accepted")
            sqlite_server.post("/v1/mechanisms", {"agents": "none"}, status=422)
            assert not design.done()
        finally:
            solver.resume()
        assert design.result()["status"] == "ready"


@pytest.mark.skipif(sys.platform != "linux", reason="reads the processes' memory maps")
def test_the_solver_is_loaded_in_workers_only(sqlite_server):
    def has_cvxpy(process):
        return any("cvxcore" in region.path for region in process.memory_maps())

    mechanism = sqlite_server.design(everyone_is_asked(2))
    sqlite_server.respond(sqlite_server.start(mechanism), "accepted")
    sqlite_server.get(f"/v1/mechanisms/{mechanism['id']}/relaxation")
    assert has_cvxpy(*sqlite_server.solvers())
    assert not has_cvxpy(psutil.Process(sqlite_server.process.pid))


def test_a_solver_failure_is_an_error(monkeypatch):
    def fail(problem, progress):
        raise mechanisms.SolverError("The solver stopped early.")

    monkeypatch.setattr(mechanisms, "design", fail)
    with pytest.raises(SolverFailed, match="stopped early"):
        jobs.design(b'{"agents": [{"id": "a", "distribution": {"type": "exponential", "mean": 1}}]}')


def test_the_default_runs_suit_the_policy(monkeypatch):
    mechanism = mechanisms.design(everyone_is_asked(2))
    policy = mechanism.to_json().encode()
    for work, runs in ((1, 1000), (limits.SIMULATION_WORK / 500, 50), (limits.SIMULATION_WORK, 16)):
        monkeypatch.setattr(mechanism._policy, "work", work)
        monkeypatch.setattr(mechanisms.Mechanism, "from_json", lambda _: mechanism)
        assert json.loads(jobs.simulate(policy, None, 0))["runs"] == mechanism.simulate().runs == runs
    with pytest.raises(InvalidInput, match="from 1 to 16"):
        jobs.simulate(policy, 1000, 0)
