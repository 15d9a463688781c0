"""A fixed number of worker processes. Unlike in the standard pools, one can die or be killed alone."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from app.workers.process import Result, Worker


class WorkerPool:
    def __init__(self, size: int) -> None:
        self._workers = [Worker() for _ in range(size)]
        self._waiters = ThreadPoolExecutor(size, "offerline-pool")  # never the threads that step sessions
        self._free_slots: asyncio.LifoQueue[int] = asyncio.LifoQueue()
        for slot in range(size):
            self._free_slots.put_nowait(slot)

    async def run(self, job: Callable[[], Result]) -> Result:
        """Run a picklable job on the next free worker. Cancelling the call kills that worker."""
        slot = await self._free_slots.get()
        try:
            if not self._workers[slot].alive:
                self._workers[slot] = Worker()
            return await asyncio.wrap_future(self._waiters.submit(self._workers[slot].call, job))
        except asyncio.CancelledError:
            self._workers[slot].kill()
            raise
        finally:
            self._free_slots.put_nowait(slot)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        self._waiters.shutdown()
