"""The rules of one sale, applied while its row is locked: time, answers and cancelling."""

import json
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import takewhile

from app.errors import Conflict, OfferClosed
from app.sessions.live import Live
from app.sessions.records import Change, OfferRecord, SessionRecord
from mechanisms import Award, Outcome, hosting


class Sale:
    """`load` gives the library's session as of `record`. `find` reads an offer that has ended."""

    def __init__(
        self,
        record: SessionRecord,
        now: datetime,
        load: Callable[[], Live],
        find: Callable[[int], OfferRecord],
    ) -> None:
        self.record, self.now, self._load, self._find = record, now, load, find
        self.loaded: Live | None = None
        self._stored = record
        self._touched: dict[int, OfferRecord] = {}

    @property
    def live(self) -> Live:
        if self.loaded is None:
            self.loaded = self._load()
        return self.loaded

    def change(self) -> Change | None:
        """What there is to store."""
        if self.record is self._stored:
            return None
        made = [offer for offer in self._touched.values() if offer.step > self._stored.made]
        ended = [offer for offer in self._touched.values() if offer.step <= self._stored.made]
        return Change(self.record, made, ended, () if self.record.active else self.live.session.allocation())

    def keep_time(self, moment: datetime) -> None:
        """Expire what was due by that moment, which is when a request arrived or else now."""
        record = self.record
        if not (record.active and record.is_timed):
            return
        if record.closes_at and record.closes_at <= self.now:
            hosting.stop_offering(self.live.session)
        if record.closes_at and record.closes_at <= moment:
            self.live.session.close()
            self.note_changes()
        elif record.expires_at and record.expires_at <= moment:
            due = takewhile(lambda offer: (offer.expires_at or moment) <= moment, self.live.open.values())
            self.live.session.expire([offer.step for offer in due])
            self.note_changes()

    def respond(self, step: int, outcome: Outcome) -> bool:
        """Whether this only repeats an answer."""
        record = self.record
        if record.active and record.step <= step <= record.made and step in self.live.open:
            self.live.session.respond(outcome, step)
            self.note_changes()
            return False
        ending = self.offer(step).outcome if step <= record.made else None
        if ending is None and record.active:
            raise Conflict(f"Step {step} has not been offered; step {record.step} is pending.")
        if ending is None:
            raise Conflict(f"The session is {record.status} and takes no new responses.")
        if ending in ("expired", "withdrawn"):
            if outcome == "accepted":
                raise OfferClosed(f"The offer at step {step} is {ending}, so nothing was sold.")
            return False
        if ending != outcome:
            raise Conflict(f"Step {step} was already answered as {ending}.")
        return True

    def cancel(self) -> None:
        """Withdraw the open offers and end the session. One that has ended already stays as it is."""
        if not self.record.active:
            return
        unanswered = list(self.live.open.values())
        hosting.withdraw_all(self.live.session)
        self.note_changes()
        self.record = self.live.record = self.record._replace(status="cancelled")
        # As in the first release, a plain session leaves its last offer without an outcome.
        self._touched.update(
            (each.step, each) for each in unanswered if each.round is None and each.expires_at is None
        )

    def awards(self) -> list[Award] | None:
        """None once the session has ended, and its options are stored."""
        return self.live.session.allocation() if self.record.active else None

    def offer(self, step: int) -> OfferRecord:
        return self._touched.get(step) or self._find(step)

    def note_changes(self) -> None:
        """Bring the record and the offers to where the library's session stands."""
        live, session = self.live, self.live.session
        for answer in hosting.take_history(session):
            self._touched[answer.step] = live.open.pop(answer.step)._replace(
                outcome=answer.outcome, answered_at=self.now
            )
        made, number, _, state = hosting.position_of(session)
        if made > self.record.made:
            number_shown, expiry = number if hosting.has_rounds(session) else None, self._expiry()
            for offer in hosting.offers_after(session, self.record.made):
                live.open[offer.step] = self._touched[offer.step] = OfferRecord(
                    *offer, self.now, number_shown, expiry
                )
        first = next(iter(live.open.values()), None)
        self.record = live.record = self.record._replace(
            status="active" if first else "completed",
            version=self._stored.version + 1,
            made=made,
            round=number,
            open_offers=len(live.open),
            step=first.step if first else made + 1,
            member=first.member if first else None,
            price=first.price if first else None,
            expires_at=first.expires_at if first else None,
            due_at=first.expires_at if first else None,
            value=session.value,
            revenue=session.revenue,
            checkpoint=json.dumps({"version": 2, "state": state}, separators=(",", ":")) if first else None,
        )

    def _expiry(self) -> datetime | None:
        seconds = self.record.offer_seconds
        limits = (self.record.closes_at, self.now + timedelta(seconds=seconds) if seconds else None)
        return min(filter(None, limits), default=None)
