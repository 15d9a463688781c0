"""From an order to a stored mechanism or demand. Routes do not know where the work happens."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any, Generic, Self

from app.designs.leases import Enqueue, LeaseStore, Order
from app.designs.runner import BEAT_SECONDS, DATABASE_AWAY, Runner
from app.errors import ApiError, Unavailable
from app.settings import Settings
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from app.workers.pool import WorkerPool

POLL_SECONDS = 0.1  # how soon a waiting request learns that another process has finished its design


class StoredFailure(ApiError):
    """A job's error, as whichever process ran it wrote it down."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.status, self._problem = HTTPStatus(problem["status"]), problem

    def as_problem(self) -> dict[str, Any]:
        return self._problem


class Dispatcher(Generic[Order]):
    def __init__(self, store: LeaseStore[Order, Any], pool: WorkerPool, settings: Settings) -> None:
        self._store = store
        self._runner = Runner(self._store, pool, adopts=not settings.external_workers)
        self._enqueue: Enqueue | None = None
        if settings.external_workers:
            from app.designs.queue import DesignQueue

            self._enqueue = DesignQueue(settings.database_url, store).add
        self._local: dict[str, asyncio.Task[None]] = {}

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        async with self._runner.running():
            yield self

    async def require_room(self, claim: Claim | None) -> None:
        await asyncio.to_thread(self._store.require_room, claim)

    async def accept(self, order: Order) -> tuple[str, bool]:
        """Store the order and set it going. Gives the resource's id, and whether it is new."""
        holder = None if self._enqueue else new_id("run")
        resource_id, is_new = await asyncio.to_thread(self._store.open, order, holder, self._enqueue)
        if is_new and holder:
            self._local[resource_id] = task = self._runner.start(resource_id, holder)
            task.add_done_callback(lambda _: self._local.pop(resource_id))
        return resource_id, is_new

    async def wait(self, resource_id: str) -> None:
        """Return when the resource is ready, or raise an ApiError and leave nothing stored."""
        self._runner.awaited.add(resource_id)
        try:
            while not await self._is_ready(resource_id):
                pass
        except BaseException:
            with suppress(*DATABASE_AWAY):  # then the lease runs out instead
                await asyncio.to_thread(self._store.discard, resource_id)
            raise
        finally:
            self._runner.awaited.remove(resource_id)

    async def _is_ready(self, resource_id: str) -> bool:
        if task := self._local.get(resource_id):
            await asyncio.wait([task], timeout=BEAT_SECONDS)
        else:
            await asyncio.sleep(POLL_SECONDS)
        outcome = await asyncio.to_thread(self._store.outcome, resource_id)
        if outcome is None:
            raise Unavailable(
                f"The {self._store.noun} was interrupted, and nothing was stored. Send the request again."
            )
        status, error = outcome
        if error:
            raise StoredFailure(json.loads(error))
        return status == "ready"
