"""Simulations and other short jobs, in this process's pool. Only so many may wait."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal

from starlette.concurrency import run_in_threadpool

from app.errors import QueueFull
from app.mechanisms.store import MechanismStore
from app.workers import jobs
from app.workers.pool import WorkerPool
from app.workers.process import Result


class Simulator:
    def __init__(self, pool: WorkerPool, store: MechanismStore, capacity: int) -> None:
        self.pool, self._store, self._capacity = pool, store, capacity
        self._unfinished = 0

    @contextmanager
    def place(self) -> Iterator[None]:
        if self._unfinished >= self._capacity:
            raise QueueFull(
                f"{self._capacity} simulations, corrections and revisions are unfinished,"
                " which is all that OFFERLINE_QUEUED_DESIGNS allows."
            )
        self._unfinished += 1
        try:
            yield
        finally:
            self._unfinished -= 1

    async def run(self, mechanism_id: str, runs: int | None, seed: int) -> bytes:
        return await self.on_documents(partial(jobs.simulate, runs=runs, seed=seed), mechanism_id, "policy")

    async def on_documents(
        self, job: Callable[..., Result], mechanism_id: str, *roles: Literal["problem", "policy"]
    ) -> Result:
        """Run a job on these documents of a mechanism, which are read only once a worker is free."""

        async def prepare() -> Callable[[], Result]:
            documents = [await run_in_threadpool(self._store.document, mechanism_id, role) for role in roles]
            return partial(job, *documents)

        return await self.pool.run(prepare)
