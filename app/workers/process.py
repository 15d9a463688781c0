"""One long-lived worker process, seen from both ends of its pipe."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import TypeVar, cast

import mechanisms
from app.errors import ApiError, WorkerLost

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Worker:
    """Starts at once and warms up by itself; a job sent meanwhile waits in the pipe."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's sockets and locks
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), name="offerline-solver", daemon=True)
        self._process.start()
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def call(self, job: Callable[[], Result]) -> Result:
        """Run a picklable job in the process, and block until it ends."""
        try:
            self._pipe.send(job)
            reply = self._pipe.recv()
        except (EOFError, OSError):
            self.kill()
            raise WorkerLost(
                "The worker process ended before it finished, perhaps out of memory. Nothing was stored."
            ) from None
        if isinstance(reply, ApiError):
            raise reply
        return cast(Result, reply)

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the server decides
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    mechanisms.warm_up()
    try:
        while True:
            pipe.send(_attempt(pipe.recv()))
    except (EOFError, OSError):
        return


def _attempt(job: Callable[[], object]) -> object:
    try:
        return job()
    except ApiError as error:
        return error
    except Exception:
        log.exception("A job failed")
        return ApiError("The work failed unexpectedly; the server's log has the cause. Nothing was stored.")


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
