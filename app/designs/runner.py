"""Runs designs or fits in this process's pool, and keeps the leases that show it is alive."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from app.designs.leases import WAITING, LeaseStore, Outdated
from app.errors import ApiError, WorkerLost
from app.monitoring.metrics import record_design
from app.storage.schema import new_id
from app.workers.pool import WorkerPool
from app.workers.process import Progress

MOST_STARTS = 3  # a design outlives a restart or two, but one that kills its process is given up
BEAT_SECONDS = 0.5  # far shorter than a lease; it keeps progress fresh and stops a deleted design soon
DATABASE_AWAY = (OperationalError, PoolTimeout)
Value = TypeVar("Value")
log = logging.getLogger(__name__)


@dataclass
class _Run:
    resource_id: str
    holder: str
    started_at: float | None = None
    progress: Progress = WAITING
    reported: Progress | None = None

    def hear(self, progress: Progress) -> None:
        self.progress = progress


class _NotToStart(Exception):
    """The work has had all its starts, or is no longer ours; then `close` ignores the failure."""


class Runner:
    def __init__(self, store: LeaseStore[Any, Any], pool: WorkerPool, *, adopts: bool) -> None:
        self.awaited: set[str] = set()  # the work that requests to this process are waiting for
        self._store, self._pool, self._adopts = store, pool, adopts
        self._runs: dict[asyncio.Task[None], _Run] = {}
        self._beat_thread = ThreadPoolExecutor(1, "offerline-leases")  # busy requests must not delay it

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        beating = asyncio.create_task(self._keep_beating())
        try:
            yield
        finally:
            tasks = [beating, *self._runs]
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            self._beat_thread.shutdown()

    def start(self, resource_id: str, holder: str) -> asyncio.Task[None]:
        """Run the work that `holder` holds."""
        run = _Run(resource_id, holder)
        task = asyncio.create_task(self._run(run))
        self._runs[task] = run
        task.add_done_callback(self._runs.pop)
        return task

    async def take(self, resource_id: str, *, by_force: bool = False) -> asyncio.Task[None] | None:
        holder = new_id("run")
        taken = await _patiently(partial(self._store.take, resource_id, holder, by_force=by_force))
        return self.start(resource_id, holder) if taken else None

    async def _run(self, run: _Run) -> None:
        outcome = "cancelled"
        try:
            while True:
                result = await self._result(run)
                with suppress(Outdated):
                    await _patiently(partial(self._store.close, run.resource_id, run.holder, result))
                    break
                await _patiently(partial(self._store.count_start, run.holder, -1))
            outcome = "failed" if isinstance(result, ApiError) else "ready"
        except asyncio.CancelledError:
            with suppress(*DATABASE_AWAY):  # then the lease runs out instead
                await asyncio.to_thread(self._store.hand_back, run.holder, started=bool(run.started_at))
            raise
        finally:
            if run.started_at:
                record_design(outcome, time.monotonic() - run.started_at)

    async def _result(self, run: _Run) -> object:
        """The job's result, or an ApiError."""
        noun = self._store.noun

        async def prepare() -> Callable[[], object]:
            starts = await _patiently(partial(self._store.count_start, run.holder))
            if starts is None or starts > MOST_STARTS:
                raise _NotToStart
            run.started_at = time.monotonic()
            if (job := await _patiently(partial(self._store.job, run.resource_id))) is None:
                raise _NotToStart
            return job

        while True:
            try:
                return await self._pool.run(prepare, run.hear)
            except WorkerLost:
                log.warning("The process running the %s of %s ended", noun, run.resource_id)
                run.hear(WAITING)
            except _NotToStart:
                return WorkerLost(
                    f"The {noun} was started {MOST_STARTS} times, and each time its process ended,"
                    " perhaps out of memory."
                )
            except ApiError as error:
                return error
            except Exception:
                log.exception("The %s of %s failed", noun, run.resource_id)
                return ApiError(f"The {noun} failed unexpectedly; the server's log has the cause.")

    async def _keep_beating(self) -> None:
        failing = False
        while True:
            try:
                await self._beat()
                failing = False
            except Exception as error:
                if not failing:
                    log.warning("Cannot keep the leases of %ss; trying on: %s", self._store.noun, error)
                failing = True
            await asyncio.sleep(BEAT_SECONDS)

    async def _beat(self) -> None:
        in_thread = partial(asyncio.get_running_loop().run_in_executor, self._beat_thread)
        if (runs := dict(self._runs)) or self.awaited:
            holders = [run.holder for run in runs.values()]
            held = await in_thread(self._store.renew, holders, list(self.awaited))
            for task, run in runs.items():
                if run.holder not in held:  # deleted, or taken over
                    task.cancel()
                elif run.started_at and (progress := run.progress) != run.reported:
                    await in_thread(self._store.report, run.resource_id, progress)
                    run.reported = progress
        await in_thread(self._store.discard_abandoned)
        if self._adopts:
            for resource_id in await in_thread(self._store.unheld):
                await self.take(resource_id)


async def _patiently(call: Callable[[], Value]) -> Value:
    """Outlast a database restart, so that it costs no design."""
    while True:
        with suppress(*DATABASE_AWAY):
            return await asyncio.to_thread(call)
        await asyncio.sleep(BEAT_SECONDS)
