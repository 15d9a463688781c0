"""Work that a process repeats in the background for as long as it runs."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import asynccontextmanager

log = logging.getLogger(__name__)


@asynccontextmanager
async def repeating(name: str, work: Callable[[], Awaitable[bool]], seconds: float) -> AsyncIterator[None]:
    """`work` returns whether there is more to do at once. A spell of failures is logged once."""

    async def repeat() -> None:
        failing = False
        while True:
            try:
                more, failing = await work(), False
            except Exception as error:
                if not failing:
                    log.warning("Cannot %s; trying on: %s", name, getattr(error, "orig", error))
                more, failing = False, True
            await asyncio.sleep(0 if more else seconds)

    async with in_background(repeat()):
        yield


@asynccontextmanager
async def in_background(work: Coroutine[object, object, object]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
