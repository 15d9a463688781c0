"""A session while its row is locked. It hands commands to the engine, and says what there is to store."""

import json
from collections.abc import Callable
from copy import copy
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from app.errors import ApiError, Conflict, InvalidInput, OfferClosed
from app.sessions import store
from app.sessions.records import Change, SessionRecord
from app.storage import idempotency
from app.storage.idempotency import Claim
from mechanisms import MechanismError, ProblemError, hosting
from mechanisms.hosting import Event, OfferRecord, Progress, Sale, commands


class LockedSession:
    """It is also the engine's archive. `load` gives the sale's progress as of the record."""

    def __init__(
        self, connection: Connection, record: SessionRecord, now: datetime, load: Callable[[], Progress]
    ) -> None:
        self.connection, self.now, self.load = connection, now, load
        self.stored, self.record = record, copy(record)
        self.received = now
        """When the request in hand arrived."""
        self.sale = Sale(self.record, self)
        self._events: list[Event] = []
        self._has_new_plan = self.has_written = False

    def apply(self, command: commands.Command) -> Any:
        _, events, reply, error = hosting.apply(self.sale, command, self.now, self.received)
        self._events += events
        self._has_new_plan |= isinstance(command, commands.Start | commands.Adopt)
        if error:
            raise as_api_error(error)
        return reply

    def answer(self, command: commands.Command) -> tuple[Any, SessionRecord]:
        """The reply, and the session as it stands before the batch's next request."""
        return self.apply(command), copy(self.record)

    @property
    def has_moved(self) -> bool:
        """Whether it has changed in this transaction, apart from its fence."""
        return bool(self._events) or self._has_new_plan or self.record.visits != self.stored.visits

    def reserve(self, claim: Claim, resource_id: str) -> None:
        """Tie a request's idempotency key to what it has done in this transaction."""
        idempotency.reserve(self.connection, claim, resource_id)
        self.has_written = True

    def offer(self, step: int) -> OfferRecord:
        return store.offer_at(self.connection, self.record.id, step)

    def offer_to(self, buyer: str) -> OfferRecord | None:
        return store.offer_to(self.connection, self.record.id, buyer)

    def change(self) -> Change | None:
        record, stored, changed = self.record, self.stored, self.sale.changed.values()
        options = {}
        if self.has_moved:
            progress, record.version = self.sale.progress, stored.version + 1
            saved = {"state": progress.state if record.active else None, "tallies": progress.tallies}
            is_needed = record.active or saved["tallies"]
            record.checkpoint = (
                json.dumps({"version": 2, **saved}, separators=(",", ":")) if is_needed else None
            )
            options = {} if is_needed else progress.book.options()
        elif record == stored:
            return None
        made = [offer for offer in changed if offer.step > stored.made]
        ended = [offer for offer in changed if offer.step <= stored.made]
        return Change(record, stored, made, ended, options, self._events, self.now)


def as_api_error(error: MechanismError) -> ApiError:
    if isinstance(error, ProblemError):
        return InvalidInput.at(error.faults)
    cause = str(error)
    return (OfferClosed if isinstance(error, hosting.OfferClosed) else Conflict)(
        f"{cause[0].upper()}{cause[1:]}."
    )
