"""A fixed number of worker processes. Unlike in the standard pools, one can die or be killed alone."""

import asyncio
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from app.workers.process import WATCH_SECONDS, Caps, Progress, Result, Worker


class WorkerPool:
    def __init__(self, size: int, caps: Caps) -> None:
        self._caps = caps
        self._workers = [Worker(caps) for _ in range(size)]
        self._waiters = ThreadPoolExecutor(size, "offerline-pool")  # never the threads that step sessions
        self._free_slots: asyncio.LifoQueue[int] = asyncio.LifoQueue()
        for slot in range(size):
            self._free_slots.put_nowait(slot)

    async def run(
        self,
        prepare: Callable[[], Awaitable[Callable[[], Result]]],
        hear: Callable[[Progress], None] | None = None,
    ) -> Result:
        """Run a picklable job on the next free worker. Cancelling the running job kills that worker.

        `prepare` makes the job once a worker is free, so that waiting holds no document in memory.
        """
        slot = await self._free_slots.get()
        try:
            job = await prepare()
            if not self._workers[slot].alive:
                self._workers[slot] = Worker(self._caps)
            worker = self._workers[slot]
            while not worker.is_warm():
                await asyncio.sleep(WATCH_SECONDS)
            try:
                return await asyncio.wrap_future(self._waiters.submit(worker.call, job, hear))
            except asyncio.CancelledError:
                worker.kill()
                raise
        finally:
            self._free_slots.put_nowait(slot)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._waiters.shutdown()
