"""Group commit: steps that arrive while the disk is busy share the next transaction."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from sqlalchemy.exc import IntegrityError
from starlette.concurrency import run_in_threadpool

Change = TypeVar("Change")
_LARGEST_BATCH = 64


class GroupCommit(Generic[Change]):
    """Nothing waits for company: a change that finds a writer free is committed alone, at once."""

    def __init__(self, write: Callable[[Sequence[Change]], Sequence[bool]], writers: int) -> None:
        """`write` commits some changes together, and says of each whether it applied."""
        self._write, self._writers = write, writers
        self._waiting: list[tuple[Change, asyncio.Future[bool]]] = []
        self._running: set[asyncio.Task[None]] = set()

    async def commit(self, change: Change) -> bool:
        """Returns only when the transaction is on disk."""
        applied = asyncio.get_running_loop().create_future()
        self._waiting.append((change, applied))
        if len(self._running) < self._writers:
            self._running.add(asyncio.create_task(self._drain()))
        return bool(await applied)

    async def _drain(self) -> None:
        try:
            while batch := self._waiting[:_LARGEST_BATCH]:
                del self._waiting[:_LARGEST_BATCH]
                await self._settle(batch)
        finally:
            self._running.discard(asyncio.current_task())

    async def _settle(self, batch: Sequence[tuple[Change, asyncio.Future[bool]]]) -> None:
        try:
            results = await run_in_threadpool(self._write, [change for change, _ in batch])
        except Exception as error:
            if isinstance(error, IntegrityError) and len(batch) > 1:
                for each in batch:  # one change's fault must not fail the others
                    await self._settle([each])
            for _, applied in batch:
                if not applied.done():
                    applied.set_exception(error)
        else:
            for (_, applied), result in zip(batch, results, strict=True):
                if not applied.done():  # its request may have been cancelled
                    applied.set_result(result)
