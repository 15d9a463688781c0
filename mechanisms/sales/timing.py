"""The time limits of a new sale."""

import math
from datetime import datetime

from mechanisms.errors import ProblemError
from mechanisms.formats import seller_for
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import SaleRecord

LONGEST_OFFER_SECONDS = 10 * 366 * 86_400  # keeps every expiry within the calendar


def set_times(
    record: SaleRecord, offer_seconds: float | None, closes_at: datetime | None, now: datetime | None
) -> None:
    if now is None:
        if offer_seconds is not None or closes_at is not None:
            raise ProblemError.at("/now", "is required with offer_seconds or closes_at")
        return
    record.created_at, record.offer_seconds = with_zone(now, "/now"), offer_seconds
    if offer_seconds is not None and not 1 <= offer_seconds <= LONGEST_OFFER_SECONDS:
        raise ProblemError.at("/offer_seconds", "must be from 1 second to 10 years")
    if closes_at is not None and with_zone(closes_at, "/closes_at") <= now:
        raise ProblemError.at("/closes_at", f"is in the past: it is now {now.isoformat(timespec='seconds')}")
    record.closes_at = closes_at


def turns_to_plan_for(plan: Plan, record: SaleRecord) -> int | None:
    """How many offers in a row a new sale has time for; None if its mechanism's plan will do."""
    turns = record.turns(record.created_at)
    return None if turns is None or seller_for(plan.instance).fits_time(turns) else math.ceil(turns)


def with_zone(time: datetime, pointer: str) -> datetime:
    if not isinstance(time, datetime) or time.utcoffset() is None:
        raise ProblemError.at(pointer, "must be a datetime with a time zone, such as datetime.now(UTC)")
    return time
