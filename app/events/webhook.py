"""Keeps events flowing to the webhook at its receiver's pace. No post waits for another."""

import asyncio
import logging
import random
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from datetime import timedelta
from http import HTTPStatus

from app.events.deliveries import Delivery, DeliveryStore
from app.events.pace import Pace
from app.events.receiver import Receiver, Reply
from app.runtime.periodic import repeating
from app.settings import Webhook
from app.storage.database import Database

_POLL_SECONDS = 0.25  # how long a new event waits for an idle poster
_LEASE = timedelta(seconds=8)  # how long the posts of a process that has died wait for another
_RENEW_SECONDS = 2
_RETRY_SECONDS = (3, 10, 30, 120, 600, 1800, 3600)  # the last repeats until the event is erased
_JITTER = 0.1  # so that events which failed together do not all come back together
_FAILURES_WHEN_DOWN = 8  # in a row; then there is one post a poll, rather than a run through the backlog
log = logging.getLogger(__name__)


@asynccontextmanager
async def posting(database: Database, webhook: Webhook) -> AsyncIterator[None]:
    async with (
        aclosing(Receiver(webhook)) as receiver,
        aclosing(_Poster(DeliveryStore(database), receiver)) as poster,
        repeating("post events", poster.advance, _POLL_SECONDS),
    ):
        yield


class _Poster:
    def __init__(self, store: DeliveryStore, receiver: Receiver) -> None:
        self._store, self._receiver, self._pace = store, receiver, Pace()
        self._posts: dict[int, asyncio.Task[Reply]] = {}
        self._deliveries: dict[int, Delivery] = {}
        self._renewed_at = 0.0
        self._failures = 0
        self._has_resumed = False

    async def aclose(self) -> None:
        for post in self._posts.values():
            post.cancel()  # it is due again when its lease ends
        await asyncio.gather(*self._posts.values(), return_exceptions=True)

    async def advance(self) -> bool:
        """Store what has been answered, and post what there is room for. Returns whether to go on at once."""
        if not self._has_resumed:  # a start is how an operator says that the receiver is back
            await asyncio.to_thread(self._store.resume)
            self._has_resumed = True
        await self._settle()
        is_down = self._failures >= _FAILURES_WHEN_DOWN
        if room := self._pace.room(time.monotonic()):
            for each in await asyncio.to_thread(self._store.take_due, 1 if is_down else room, _LEASE):
                if each.serial not in self._posts:  # its lease lapsed while the database was away
                    self._deliveries[each.serial] = each
                    self._posts[each.serial] = asyncio.create_task(self._post(each))
        if is_down or not self._posts:
            return False
        await asyncio.wait(self._posts.values(), timeout=_POLL_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        return True

    async def _post(self, delivery: Delivery) -> Reply:
        # A receiver that serves one connection at a time reaches the late ones only when this one closes.
        keep_alive = not self._pace.has_late_posts(time.monotonic())
        self._pace.begin(delivery.serial, time.monotonic())
        reply = await self._receiver.post(delivery, keep_alive=keep_alive)
        self._pace.end(delivery.serial, time.monotonic(), is_overloaded=reply.is_overloaded)
        if reply.fault and not self._failures:
            log.warning("The webhook failed, and is being tried again: %s", reply.fault)
        self._failures = self._failures + 1 if reply.fault else 0
        return reply

    async def _settle(self) -> None:
        """Replies are kept until they are stored, so an outage of the database repeats no post."""
        replies = {serial: post.result() for serial, post in self._posts.items() if post.done()}
        if any(each.status == HTTPStatus.GONE for each in replies.values()):
            await asyncio.to_thread(self._store.stop)
            log.error(
                "The webhook answered 410, so posting has stopped. Events are kept, and a restart posts them."
            )
        if pause := max((each.pause_seconds or 0 for each in replies.values()), default=0):
            await asyncio.to_thread(self._store.pause, timedelta(seconds=pause))
        waits = {serial: _wait(self._deliveries[serial], reply) for serial, reply in replies.items()}
        if time.monotonic() - self._renewed_at > _RENEW_SECONDS:
            waits, self._renewed_at = dict.fromkeys(self._posts, _LEASE) | waits, time.monotonic()
        if waits:
            await asyncio.to_thread(self._store.schedule, waits)
        for serial in replies:
            del self._posts[serial], self._deliveries[serial]


def _wait(delivery: Delivery, reply: Reply) -> timedelta | None:
    if not reply.fault:
        return None
    usual = _RETRY_SECONDS[min(delivery.attempts, len(_RETRY_SECONDS)) - 1]
    return timedelta(seconds=reply.pause_seconds or usual * random.uniform(1, 1 + _JITTER))
