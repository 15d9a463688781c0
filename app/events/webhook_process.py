"""A child process that posts events, so that a slow or busy receiver takes no time from sales."""

import asyncio
import multiprocessing
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing

from app.runtime.children import become_child
from app.runtime.periodic import repeating
from app.settings import Settings
from app.storage.database import Database


@asynccontextmanager
async def running_webhook_process(settings: Settings) -> AsyncIterator[None]:
    """With no webhook, or where `offerline worker` posts the events, there is none."""
    processes: list[multiprocessing.process.BaseProcess] = []

    async def keep_alive() -> bool:
        if settings.webhook and not settings.external_workers and not (processes and processes[0].is_alive()):
            processes[:] = [
                multiprocessing.get_context("spawn").Process(
                    target=_serve, name="offerline-webhook", daemon=True
                )
            ]
            processes[0].start()
        return False

    try:
        async with repeating("start the webhook's process", keep_alive, 1):
            yield
    finally:
        for process in processes:
            process.kill()  # what it had taken is due again when its lease ends
            process.join()


def _serve() -> None:
    become_child()
    asyncio.run(_post(Settings.from_environment()))


async def _post(settings: Settings) -> None:
    from app.events.webhook import posting

    assert settings.webhook is not None
    with closing(Database(settings.database_url)) as database:
        async with posting(database, settings.webhook):
            await asyncio.Future()
