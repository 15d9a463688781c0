"""One long-lived worker process, seen from both ends of its pipe."""

import logging
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar, cast

import psutil
from numba.core import event

from app.errors import ApiError, WorkerLost
from app.runtime.children import become_child
from app.runtime.garbage import without_full_collections
from mechanisms.hosting import load_solver

WATCH_SECONDS = 0.05  # between checks of the caps, so that a job cannot run far past them
Result = TypeVar("Result")
log = logging.getLogger(__name__)
_to_parent: Connection  # set in a worker process only


class Caps(NamedTuple):
    """What one job may use. Memory is counted above that of the warm, idle process."""

    seconds: float
    memory_mib: int


class Progress(NamedTuple):
    stage: str
    share: float


class _Compiling(NamedTuple):
    """A kernel is being compiled for the first time, or that is over. It does not count against the caps."""

    is_over: bool


class _Compilations(event.Listener):  # type: ignore[misc]
    _depth = 0  # Numba compiles in one thread at a time

    def on_start(self, _: object) -> None:
        if not self._depth:
            _to_parent.send(_Compiling(False))
        self._depth += 1

    def on_end(self, _: object) -> None:
        self._depth -= 1
        if not self._depth:
            _to_parent.send(_Compiling(True))


class OverCap(ApiError):
    status, code, title = HTTPStatus.UNPROCESSABLE_ENTITY, "over-cap", "Over a time or memory cap"


class Worker:
    """Starts at once, and loads the solver by itself."""

    def __init__(self, caps: Caps) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the server's sockets and locks
        self._caps = caps
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), name="offerline-solver", daemon=True)
        self._process.start()
        far_end.close()
        self._idle_mib: float | None = None
        self._killed = False

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.is_alive()

    def is_warm(self) -> bool:
        with self._noticing_death():
            if self._idle_mib is None and self._pipe.poll():
                self._idle_mib = self._pipe.recv()
        return self._idle_mib is not None

    def call(self, job: Callable[[], Result], hear: Callable[[Progress], None] | None) -> Result:
        """Run a picklable job in the warm process, and block until it ends or passes a cap."""
        deadline = time.monotonic() + self._caps.seconds
        with self._noticing_death():
            self._pipe.send(job)
            while isinstance(reply := self._receive(deadline), Progress | _Compiling):
                if isinstance(reply, _Compiling):
                    deadline += self._wait_for_compiler()
                elif hear:
                    hear(reply)
            if self._used_mib() > self._caps.memory_mib / 2:
                self.kill()  # what this job left behind must not count against the next
        if isinstance(reply, ApiError):
            raise reply
        return cast(Result, reply)

    def kill(self) -> None:
        self._killed = True
        self._process.kill()
        self._process.join()

    def _wait_for_compiler(self) -> float:
        started, before = time.monotonic(), self._used_mib()
        while self._pipe.recv() != _Compiling(True):
            pass
        self._idle_mib = (self._idle_mib or 0) + max(0.0, self._used_mib() - before)
        return time.monotonic() - started

    def _receive(self, deadline: float) -> object:
        while not self._pipe.poll(WATCH_SECONDS):
            if time.monotonic() > deadline:
                cap = f"{self._caps.seconds:g} s that OFFERLINE_DESIGN_SECONDS"
            elif self._used_mib() > self._caps.memory_mib:
                cap = f"{self._caps.memory_mib} MiB that OFFERLINE_DESIGN_MEMORY_MIB"
            else:
                continue
            self.kill()
            raise OverCap(f"The work needs more than the {cap} allows. Ask for less, or raise the setting.")
        return self._pipe.recv()

    def _used_mib(self) -> float:
        return _resident_mib(self._process.pid) - (self._idle_mib or 0)

    @contextmanager
    def _noticing_death(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError, psutil.NoSuchProcess):
            self.kill()
            raise WorkerLost("The worker process ended before it finished, perhaps out of memory.") from None


def tell_parent(stage: str, share: float) -> None:
    """For a job to report its progress."""
    _to_parent.send(Progress(stage, share))


def _resident_mib(pid: int | None) -> float:
    return float(psutil.Process(pid).memory_info().rss / 2**20)


def _serve(pipe: Connection) -> None:
    global _to_parent
    _to_parent = pipe
    become_child()
    with without_full_collections():
        load_solver()
    event.register("numba:compile", _Compilations())
    try:
        pipe.send(_resident_mib(os.getpid()))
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
        return ApiError("The work failed unexpectedly; the server's log has the cause.")
