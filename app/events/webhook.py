"""Posting events to the operator's address, signed as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import logging
import time
from datetime import timedelta

import httpx

from app.events.store import Delivery, EventStore
from app.settings import Webhook

TIMEOUT_SECONDS = 5  # a silent receiver holds up a batch no longer than this
_LEASE = timedelta(seconds=TIMEOUT_SECONDS + 3)  # outlasts a post, so no two processes send it at once
_RETRY_SECONDS = (3, 10, 30, 120, 600, 1800, 3600)  # the last repeats until the event is erased
_AT_ONCE = 32  # posts in flight: they overlap a receiver's delays without flooding it
_READ_BYTES = 64 * 1024  # of a reply, so that its connection can be used again
log = logging.getLogger(__name__)


class Poster:
    def __init__(self, events: EventStore, webhook: Webhook) -> None:
        self._events, self._webhook = events, webhook
        limits = httpx.Limits(max_connections=_AT_ONCE, max_keepalive_connections=_AT_ONCE)
        self._client = httpx.AsyncClient(follow_redirects=False, trust_env=False, limits=limits, timeout=None)
        self._is_failing = False

    async def aclose(self) -> None:
        await self._client.aclose()

    async def post_due(self) -> bool:
        """Post one batch. Returns whether to go on at once, which a receiver that is down does not earn."""
        if not (deliveries := await asyncio.to_thread(self._events.take_due, _AT_ONCE, _LEASE)):
            return False
        faults = await asyncio.gather(*map(self._post, deliveries))
        waits = [
            (delivery.serial, _wait(delivery) if fault else None)
            for delivery, fault in zip(deliveries, faults, strict=True)
        ]
        await asyncio.to_thread(self._events.settle, waits)
        if any(faults) and not self._is_failing:
            log.warning("The webhook failed, and is being tried again: %s", next(filter(None, faults)))
        self._is_failing = any(faults)
        return not all(faults)

    async def _post(self, delivery: Delivery) -> str | None:
        """What went wrong, in words that hold nothing of the address: it may be a secret too."""
        stamp = str(int(time.time()))
        digest = hmac.digest(self._webhook.key, f"{delivery.id}.{stamp}.".encode() + delivery.body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": stamp,
            "webhook-signature": f"v1,{base64.b64encode(digest).decode()}",
        }
        try:
            async with (
                asyncio.timeout(TIMEOUT_SECONDS),
                self._client.stream(
                    "POST", self._webhook.url, content=delivery.body, headers=headers
                ) as reply,
            ):
                async for _ in reply.aiter_raw():
                    if reply.num_bytes_downloaded > _READ_BYTES:
                        break
        except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
            return type(error).__name__
        return None if reply.is_success else f"status {reply.status_code}"


def _wait(delivery: Delivery) -> timedelta:
    return timedelta(seconds=_RETRY_SECONDS[min(delivery.attempts, len(_RETRY_SECONDS)) - 1])
