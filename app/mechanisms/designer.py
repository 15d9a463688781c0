"""From a posted problem to a stored mechanism. Routes do not know where the solving happens."""

from functools import partial
from typing import Protocol

from pydantic import TypeAdapter
from starlette.concurrency import run_in_threadpool

from app.mechanisms.store import MechanismRecord, MechanismStore
from app.web.bodies import validated
from app.workers import jobs
from app.workers.pool import WorkerPool
from mechanisms import Problem

CHECKED_AT_ONCE_BYTES = 16 * 1024
_PROBLEM: TypeAdapter[Problem] = TypeAdapter(Problem)


class Designer(Protocol):
    async def design(self, problem: bytes) -> MechanismRecord:
        """Design and store a mechanism, or raise an ApiError and store nothing."""


class LocalDesigner:
    """Designs in this server's own worker processes."""

    def __init__(self, pool: WorkerPool, store: MechanismStore) -> None:
        self._pool = pool
        self._store = store

    async def design(self, problem: bytes) -> MechanismRecord:
        if len(problem) <= CHECKED_AT_ONCE_BYTES:
            # A typo in a small problem should not have to wait for a busy or warming worker.
            # Fields only: `count` can make the other checks costly, however small the body.
            await run_in_threadpool(validated, problem, _PROBLEM.validate_python)
        design = await self._pool.run(partial(jobs.design, problem))
        return await run_in_threadpool(self._store.add, problem, design)
