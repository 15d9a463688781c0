"""From a posted problem to a stored mechanism. Routes do not know where the solving happens."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any

from sqlalchemy import Connection

from app.designs.runner import BEAT_SECONDS, DATABASE_AWAY, Runner
from app.designs.store import DesignStore, Order
from app.errors import ApiError, Unavailable
from app.events.store import EventStore
from app.settings import Settings
from app.storage.database import Database
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from app.workers.pool import WorkerPool

POLL_SECONDS = 0.1  # how soon a waiting request learns that another process has finished its design


class StoredFailure(ApiError):
    """A design's error, as whichever process ran it wrote it down."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.status, self._problem = HTTPStatus(problem["status"]), problem

    def as_problem(self) -> dict[str, Any]:
        return self._problem


class Designer:
    def __init__(self, database: Database, events: EventStore, pool: WorkerPool, settings: Settings) -> None:
        self._store = DesignStore(database, events, settings.queued_designs)
        self._runner = Runner(self._store, pool, adopts=not settings.external_workers)
        self._enqueue: Callable[[Connection, str], None] | None = None
        if settings.external_workers:
            from app.designs.queue import DesignQueue

            self._enqueue = DesignQueue(settings.database_url).add
        self._local: dict[str, asyncio.Task[None]] = {}

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Designer"]:
        async with self._runner.running():
            yield self

    async def require_room(self, claim: Claim | None) -> None:
        await asyncio.to_thread(self._store.require_room, claim)

    async def accept(self, order: Order) -> tuple[str, bool]:
        """Store the order and set it going. Gives the mechanism's id, and whether to `wait` for it."""
        holder = None if self._enqueue else new_id("run")
        mechanism_id, is_new = await asyncio.to_thread(self._store.open, order, holder, self._enqueue)
        if is_new and holder:
            self._local[mechanism_id] = task = self._runner.start(mechanism_id, holder)
            task.add_done_callback(lambda _: self._local.pop(mechanism_id))
        return mechanism_id, is_new and order.awaited

    async def wait(self, mechanism_id: str) -> None:
        """Return when the mechanism is ready, or raise an ApiError and leave nothing stored."""
        self._runner.awaited.add(mechanism_id)
        try:
            while not await self._is_ready(mechanism_id):
                pass
        except BaseException:
            with suppress(*DATABASE_AWAY):  # then the lease runs out instead
                await asyncio.to_thread(self._store.discard, mechanism_id)
            raise
        finally:
            self._runner.awaited.remove(mechanism_id)

    async def _is_ready(self, mechanism_id: str) -> bool:
        if task := self._local.get(mechanism_id):
            await asyncio.wait([task], timeout=BEAT_SECONDS)
        else:
            await asyncio.sleep(POLL_SECONDS)
        outcome = await asyncio.to_thread(self._store.outcome, mechanism_id)
        if outcome is None:
            raise Unavailable("The design was interrupted, and nothing was stored. Send the request again.")
        status, error = outcome
        if error:
            raise StoredFailure(json.loads(error))
        return status == "ready"
