"""The rules of one sale, applied while its row is locked: time, answers, cancelling and new plans."""

import json
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from itertools import takewhile

from sqlalchemy import Connection

from app.errors import Conflict, InvalidInput, OfferClosed
from app.sessions.live import Live
from app.sessions.records import Change, OfferRecord, SessionRecord, Status
from app.sessions.store import offer_to
from mechanisms import Award, Offer, Outcome, ProblemError, hosting

_GRACE = timedelta(seconds=1)


class Sale:
    """`load` gives the library's session as of `record`. `find` reads an offer that has ended."""

    def __init__(
        self,
        connection: Connection,
        record: SessionRecord,
        now: datetime,
        load: Callable[[], Live],
        find: Callable[[int], OfferRecord],
    ) -> None:
        self.record, self.now, self._load, self._find = record, now, load, find
        self.connection = connection
        self.loaded: Live | None = None
        self._stored = record
        self._touched: dict[int, OfferRecord] = {}
        self._events: list[tuple[str, OfferRecord | SessionRecord]] = []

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
        awards: Sequence[Award] = ()
        if self.loaded and self.record.version > self._stored.version:
            self.record = self.loaded.record = self.record._replace(checkpoint=self._checkpoint())
            awards = () if self.record.active or self.record.arrivals else self.loaded.session.allocation()
        return Change(self.record, self._stored, made, ended, awards, self._events, self.now)

    def _checkpoint(self) -> str | None:
        if not self.record.active:
            return None
        saved = {"version": 2, "state": hosting.position_of(self.live.session).state}
        if self.record.arrivals:
            saved["tallies"] = hosting.tallies_of(self.live.session)
        return json.dumps(saved, separators=(",", ":"))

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
        offer = self.offer(step) if step <= record.made else None
        # An answer may be repeated after it was corrected.
        ending = offer and (
            offer.outcome if offer.outcome == outcome else offer.first_outcome or offer.outcome
        )
        if ending is None and record.active:
            pending = f"; step {record.step} is pending" if record.open_offers else ""
            raise Conflict(f"Step {step} has not been offered{pending}.")
        if ending is None:
            raise Conflict(f"The session is {record.status} and takes no new responses.")
        if ending in ("expired", "withdrawn", "released"):
            if outcome == "accepted":
                raise OfferClosed(f"The offer at step {step} is {ending}, so nothing was sold.")
            return False
        if ending != outcome:
            raise Conflict(f"Step {step} was already answered as {ending}.")
        return True

    def quote(self, agent: str, buyer: str | None, elapsed: float | None) -> OfferRecord | hosting.Refusal:
        record = self.record
        if not record.arrivals:
            raise Conflict('Only a sale with "order": "arrival" gives quotes. This one makes its own offers.')
        if elapsed is None and (elapsed := record.elapsed(self.now)) is None:
            raise InvalidInput.at([("/elapsed", "is required, because the session has no closes_at")])
        if not record.active:
            return "closed"
        if buyer is not None and (earlier := self._offer_to(buyer)):
            return "already_offered" if earlier.outcome else earlier
        try:
            quoted = hosting.quote(self.live.session, agent, elapsed)
        except ProblemError as error:
            raise InvalidInput.at(error.faults) from None
        if isinstance(quoted, str):
            return quoted
        self.note_changes(buyer=buyer)
        return self.live.open[quoted.step]

    def _offer_to(self, buyer: str) -> OfferRecord | None:
        unstored = (offer for offer in self._touched.values() if offer.buyer == buyer)
        return next(unstored, None) or offer_to(self.connection, self.record.id, buyer)

    def cancel(self) -> None:
        """Withdraw the open offers and end the session. One that has ended already stays as it is."""
        if not self.record.active:
            return
        unanswered = list(self.live.open.values())
        hosting.withdraw_all(self.live.session)
        self.note_changes(ending="cancelled")
        # As in the first release, a plain session leaves its last offer without an outcome.
        self._touched.update(
            (each.step, each)
            for each in unanswered
            if each.round is None and each.expires_at is None and not self.record.arrivals
        )

    def fence(self, token: str | None, until: datetime | None) -> None:
        self.record = self.record._replace(fence=token, fenced_until=until)

    def adopt(self, live: Live, changed: Sequence[OfferRecord], *, is_revision: bool) -> None:
        """Go on with a session that has a new plan, and in which these offers have ended or changed."""
        was_fenced, self.loaded = self.record.fence is not None, live
        for offer in changed:
            self._note(offer._replace(answered_at=self.now))
        self.record = self.record._replace(
            planned_at=self._stored.version + 1,
            revisions=self.record.revisions + is_revision,
            fence=None,
            fenced_until=None,
        )
        if not self.record.is_closed(self.now):
            hosting.open_round(live.session)
        self.note_changes(
            ending="cancelled" if self.record.status == "cancelled" else "completed", is_revision=is_revision
        )
        if was_fenced and self.record.due_at:
            # Answers that came in time have waited for the plan, and must get in before the sweep.
            self.record = self.record._replace(due_at=max(self.record.due_at, self.now + _GRACE))

    def awards(self, sales: Sequence[OfferRecord] = ()) -> list[Award] | None:
        """None if the options are stored. A sale to visitors must be given its sales."""
        if self.record.arrivals:
            return hosting.awards_for(self.live.session, [Offer(*each[:3]) for each in sales])
        return self.live.session.allocation() if self.record.active else None

    def offer(self, step: int) -> OfferRecord:
        return self._touched.get(step) or self._find(step)

    def note_changes(
        self, *, ending: Status = "completed", is_revision: bool = False, buyer: str | None = None
    ) -> None:
        """Bring the record and the offers to where the library's session stands."""
        live, session = self.live, self.live.session
        for answer in hosting.take_history(session):
            self._note(live.open.pop(answer.step).ended(answer.outcome, self.now))
        made, number = hosting.counts_of(session)
        if made > self.record.made:
            number_shown, expiry = number if hosting.has_rounds(session) else None, self._expiry()
            for offer in hosting.offers_after(session, self.record.made):
                live.open[offer.step] = OfferRecord(*offer, self.now, number_shown, expiry, buyer=buyer)
                self._note(live.open[offer.step])
        was_active = self.record.active
        first = next(iter(live.open.values()), None)
        # A sale to visitors waits for the next one.
        goes_on = first or (
            self.record.arrivals and ending != "cancelled" and not self.record.is_closed(self.now)
        )
        self.record = live.record = self.record._replace(
            status="active" if goes_on else ending,
            ended_at=None if goes_on else self.now,
            version=self._stored.version + 1,
            made=made,
            round=number,
            open_offers=len(live.open),
            step=first.step if first else made + 1,
            member=first.member if first else None,
            price=first.price if first else None,
            expires_at=first.expires_at if first else None,
            due_at=first.expires_at if first else self.record.closes_at if goes_on else None,
            value=session.value,
            revenue=session.revenue,
            spend=session.spend,
        )
        if is_revision:
            self._events.append(("session.revised", self.record))
        if was_active and not goes_on:
            self._events.append((f"session.{ending}", self.record))

    def _note(self, offer: OfferRecord) -> None:
        self._touched[offer.step] = offer
        self._events.append((f"offer.{offer.outcome or 'made'}", offer))

    def _expiry(self) -> datetime | None:
        seconds = self.record.offer_seconds
        limits = (self.record.closes_at, self.now + timedelta(seconds=seconds) if seconds else None)
        return min(filter(None, limits), default=None)
