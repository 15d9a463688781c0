"""Sessions as they are stored."""

import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from mechanisms.hosting import Event, OfferRecord, SaleRecord


class SessionRecord(SaleRecord, kw_only=True):
    """The engine's record, and what the service keeps beside it."""

    id: str
    mechanism_id: str
    metadata: str
    experiment_id: str | None = None
    version: int = 0
    checkpoint: str | None = None
    planned_at: int = 0
    fence: str | None = None
    fenced_until: datetime | None = None

    @property
    def held_mechanism_id(self) -> str | None:
        return self.mechanism_id if self.active else None

    @property
    def etag(self) -> str:
        """Of its problem."""
        return f'"{self.revisions}.{self.times_adjusted}"'

    def saved(self) -> tuple[Any, Any]:
        """The policy's state and the book's tallies; None where there are none."""
        saved = json.loads(self.checkpoint) if self.checkpoint else {}
        return saved.get("state"), saved.get("tallies")


class Change(NamedTuple):
    """What one transaction does to one session."""

    record: SessionRecord
    before: SessionRecord
    made: Sequence[OfferRecord]
    ended: Sequence[OfferRecord]
    """Those made in earlier transactions."""
    options: Mapping[int, str | None]
    """By step, the final allocation, if the session ends here."""
    events: Sequence[Event]
    now: datetime

    @property
    def concerns_experiment(self) -> bool:
        """Whether a sale in one ends, reopens, or changes in value after its end."""
        now, before = self.record, self.before
        is_news = now.active != before.active or (not now.active and now.value != before.value)
        return is_news and now.experiment_id is not None

    @property
    def is_slight(self) -> bool:
        """Whether it only counts refused quotes, which are not worth waiting for the disk."""
        return not self.events and self.record.fenced_until == self.before.fenced_until
