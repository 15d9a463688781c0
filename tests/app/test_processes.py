"""Signals to the whole process group, and a first start with no kernels."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

from tests.support.designs import SMALL, unfinished
from tests.support.server import Server, wait_for


def test_sigterm_to_the_group_lets_a_running_design_finish(new_database):
    with Server(new_database("sqlite"), start_new_session=True) as server, ThreadPoolExecutor(1) as pool:
        server.design(SMALL)
        (solver,) = server.solvers()
        solver.suspend()
        design = pool.submit(server.design, SMALL)
        wait_for(lambda: unfinished(server) == [1])
        os.killpg(server.process.pid, signal.SIGTERM)
        solver.resume()
        assert design.result()["status"] == "ready" and server.process.wait(30) == 0
        assert not solver.is_running() and "ended" not in server.log()


def test_it_sells_before_every_kernel_is_compiled(new_database, tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path)}
    with Server(new_database("sqlite"), environment=settings) as server:
        assert server.respond(server.start(server.design(SMALL)), "accepted")["revenue"] == 10
        assert list(tmp_path.glob("*/*.kernel")) and not list(tmp_path.glob("complete-*"))
