"""Where requests queue for their session. Those that arrive while the disk is busy share a transaction."""

import asyncio
import random
import time
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from sqlalchemy.exc import IntegrityError
from starlette.concurrency import run_in_threadpool

from app.errors import Unavailable
from app.sessions.batches import Batches, Fenced, Job, NotLoaded
from app.sessions.loading import Loaded
from app.sessions.locked import LockedSession
from app.sessions.store import no_such_session
from app.storage.database import Busy
from app.storage.postgresql import LOCK_NOT_AVAILABLE
from app.storage.schema import could_be_id

Result = TypeVar("Result")
LARGEST_BATCH = 250  # requests: larger ones save little, and keep rows locked for longer
BUSY_SECONDS = 8  # outlasts the lease of a process that died with a session fenced
_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.1  # seconds between tries: about one commit, at first


class RequestQueue:
    """Nothing waits for company: a request that finds a writer free is committed alone, at once."""

    def __init__(self, batches: Batches, writers: int) -> None:
        self._batches, self._writers = batches, writers
        self._waiting: list[tuple[Job, asyncio.Future[None]]] = []
        self._running: set[asyncio.Task[None]] = set()
        self._in_batch: set[str] = set()
        self._warming: dict[str, asyncio.Task[Loaded | None]] = {}

    async def do(
        self,
        session_id: str,
        work: Callable[[LockedSession], Result],
        *,
        fence: str | None = None,
        patient: bool = True,
    ) -> Result:
        """Returns only when what the work changed is on disk. Unless `patient`, it may raise `Busy`."""
        if not could_be_id(session_id):
            raise no_such_session(session_id)
        job, pause = Job(session_id, work, fence), _FIRST_PAUSE
        give_up = time.monotonic() + BUSY_SECONDS
        while True:
            await self._queue(job)
            if job.error is None:
                return cast(Result, job.result)
            if isinstance(job.error, Fenced):
                give_up = time.monotonic() + BUSY_SECONDS
            if isinstance(job.error, NotLoaded):
                await self._warm(job)
                give_up = time.monotonic() + BUSY_SECONDS
            elif not (patient and isinstance(job.error, Busy)):
                raise job.error
            elif time.monotonic() > give_up:
                raise Unavailable(
                    "Another process has had this session locked for too long. Send the request again."
                )
            else:
                await asyncio.sleep(pause * random.uniform(0.5, 1))
                pause = min(_LONGEST_PAUSE, 1.3 * pause)

    async def _warm(self, job: Job) -> None:
        """One request loads the session, and any others wait for that."""
        if (loading := self._warming.get(job.session_id)) is not None:
            await asyncio.wait([loading])
            return
        loading = self._warming[job.session_id] = asyncio.create_task(
            run_in_threadpool(self._batches.warm, job.session_id)
        )
        try:
            job.warmed = await loading
        finally:
            del self._warming[job.session_id]

    async def try_each(
        self, session_ids: Sequence[str], work: Callable[[LockedSession], None]
    ) -> dict[str, BaseException]:
        """Like an impatient `do` for each of many sessions, without a task for each. Returns the errors."""
        jobs = [Job(each, work) for each in session_ids]
        for done in [self._queue(job) for job in jobs]:
            await done
        errors: dict[str, BaseException | None] = {job.session_id: job.error for job in jobs}
        unloaded = [each for each, error in errors.items() if isinstance(error, NotLoaded)]
        again = (self.do(each, work, patient=False) for each in unloaded)
        errors.update(zip(unloaded, await asyncio.gather(*again, return_exceptions=True), strict=True))
        return {each: error for each, error in errors.items() if error}

    def _queue(self, job: Job) -> asyncio.Future[None]:
        done = asyncio.get_running_loop().create_future()
        self._waiting.append((job, done))
        if len(self._running) < self._writers and job.session_id not in self._in_batch:
            self._running.add(asyncio.create_task(self._drain()))
        return done

    async def _drain(self) -> None:
        try:
            while batch := self._next_batch():
                ids = {job.session_id for job, _ in batch}
                self._in_batch |= ids
                try:
                    await self._settle([job for job, _ in batch])
                finally:
                    self._in_batch -= ids
                for _, done in batch:
                    if not done.done():  # its request may have been cancelled
                        done.set_result(None)
        finally:
            self._running.discard(asyncio.current_task())

    def _next_batch(self) -> list[tuple[Job, asyncio.Future[None]]]:
        batch: list[tuple[Job, asyncio.Future[None]]] = []
        waiting, self._waiting = self._waiting, []
        for each in waiting:
            is_free = len(batch) < LARGEST_BATCH and each[0].session_id not in self._in_batch
            (batch if is_free else self._waiting).append(each)
        return batch

    async def _settle(self, jobs: Sequence[Job]) -> None:
        try:
            await run_in_threadpool(self._batches.run, jobs)
        except Exception as error:
            for job in jobs:
                job.error = error
            # One request's fault or one sale's lock must not fail the others.
            parts: dict[object, list[Job]] = {}
            is_locked = getattr(getattr(error, "orig", None), "sqlstate", None) == LOCK_NOT_AVAILABLE
            for job in jobs if is_locked or isinstance(error, IntegrityError) else ():
                parts.setdefault(job.session_id if is_locked else id(job), []).append(job)
            for part in parts.values() if len(parts) > 1 else ():
                if all(job.fence is None for job in part):  # a new plan is spent, and cannot go in twice
                    await self._settle(part)
