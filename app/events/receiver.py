"""One post to the operator's address, signed and answered as the Standard Webhooks specification says."""

import asyncio
import base64
import hmac
import time
from contextlib import suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from typing import NamedTuple

import httpx

from app.events.deliveries import Delivery
from app.events.pace import MOST_AT_ONCE
from app.settings import Webhook

TIMEOUT_SECONDS = 20  # the specification asks for 15 to 30
_READ_BYTES, _READ_SECONDS = 64 * 1024, 1  # of a reply's body, so that its connection can be used again
_LONGEST_PAUSE_SECONDS = 3600  # so that one mistaken header does not end all delivery
_USUAL_PAUSE_SECONDS = 3  # after a 429 that names no time
_OVERLOADED = (None, 429, 502, 503, 504)


class Reply(NamedTuple):
    status: int | None  # None if there was no answer
    fault: str | None  # in words that hold nothing of the address: it may be a secret too
    pause_seconds: float | None = None

    @property
    def is_overloaded(self) -> bool:
        return self.status in _OVERLOADED


class Receiver:
    def __init__(self, webhook: Webhook) -> None:
        self._webhook = webhook
        limits = httpx.Limits(max_connections=MOST_AT_ONCE, max_keepalive_connections=MOST_AT_ONCE)
        self._client = httpx.AsyncClient(follow_redirects=False, trust_env=False, limits=limits, timeout=None)

    async def aclose(self) -> None:
        await self._client.aclose()

    async def post(self, delivery: Delivery, *, keep_alive: bool) -> Reply:
        headers = self._headers(delivery) | ({} if keep_alive else {"connection": "close"})
        try:
            request = self._client.build_request(
                "POST", self._webhook.url, content=delivery.body, headers=headers
            )
            async with asyncio.timeout(TIMEOUT_SECONDS):
                response = await self._client.send(request, stream=True)
        except Exception as error:  # whatever it is, the event must be tried again
            return Reply(None, type(error).__name__)
        await _drain(response)
        if response.is_success:
            return Reply(response.status_code, None)
        pause = seconds_in(response.headers.get("retry-after", ""), time.time())
        if pause is None and response.status_code == HTTPStatus.TOO_MANY_REQUESTS:
            pause = _USUAL_PAUSE_SECONDS
        return Reply(response.status_code, f"status {response.status_code}", pause)

    def _headers(self, delivery: Delivery) -> dict[str, str]:
        stamp = str(int(time.time()))
        signed = f"{delivery.id}.{stamp}.".encode() + delivery.body
        digests = (hmac.digest(key, signed, "sha256") for key in self._webhook.keys)
        return {
            "content-type": "application/json",
            "webhook-id": delivery.id,
            "webhook-timestamp": stamp,
            "webhook-signature": " ".join(f"v1,{base64.b64encode(each).decode()}" for each in digests),
        }


def seconds_in(retry_after: str, now: float) -> float | None:
    """The header holds seconds or a date. Anything else says nothing."""
    try:
        date = parsedate_tz(retry_after)
        seconds = mktime_tz(date) - now if date else float(retry_after)
    except (ValueError, OverflowError):
        return None
    return min(seconds, _LONGEST_PAUSE_SECONDS) if seconds > 0 else None


async def _drain(response: httpx.Response) -> None:
    """The status has decided already, so a body that is slow or broken changes nothing."""
    try:
        with suppress(httpx.HTTPError, TimeoutError):
            async with asyncio.timeout(_READ_SECONDS):
                async for _ in response.aiter_raw():
                    if response.num_bytes_downloaded > _READ_BYTES:
                        break
    finally:
        await response.aclose()
