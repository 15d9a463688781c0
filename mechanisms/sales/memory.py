"""Where the library keeps a sale: in memory, and in the checkpoints and history that its user stores."""

from collections.abc import Iterable, Sequence
from copy import copy
from datetime import datetime
from decimal import Decimal
from typing import get_args

from msgspec.structs import replace

from mechanisms.errors import DocumentError
from mechanisms.formats import seller_for
from mechanisms.numerics.arrays import Document
from mechanisms.outcomes import Ending
from mechanisms.sales.checkpoints import NO_TIME, Checkpoint, Extras, read_checkpoint, write_checkpoint
from mechanisms.sales.plan import Plan
from mechanisms.sales.progress import Progress
from mechanisms.sales.records import Answer, Event, OfferRecord, SaleRecord
from mechanisms.sales.rules.step import summarise
from mechanisms.sales.state import Sale

_ENDINGS = get_args(Ending)


class MemoryArchive:
    def __init__(self, plan: Plan, record: SaleRecord) -> None:
        self.sale = Sale(record, self, Progress(plan, record))
        self.now = record.created_at
        self.history: list[Answer] = []
        self.offers: dict[int, OfferRecord] = {}
        self._buyers: dict[str, int] = {}
        self._visitors: dict[int, tuple[str | None, float | None]] = {}
        self._orders: list[int] = []
        self._saved: tuple[Plan, Document | None] = plan, None

    def load(self) -> Progress:
        plan, state = self._saved
        return Progress(plan, self.sale.record).enter(self.sale.record, state, self.by_step())

    def offer(self, step: int) -> OfferRecord:
        return self.offers[step]

    def offer_to(self, buyer: str) -> OfferRecord | None:
        return self.offers[self._buyers[buyer]] if buyer in self._buyers else None

    def by_step(self) -> list[OfferRecord]:
        return [self.offers[step] for step in sorted(self.offers)]

    def open_offers(self) -> list[OfferRecord]:
        loaded = self.sale.loaded
        return list(loaded.book.open.values() if loaded else filter(self.sale.record.is_open, self.by_step()))

    def store(self, events: Sequence[Event]) -> None:
        for _, subject in events:
            if isinstance(subject, OfferRecord):
                if subject.outcome:
                    self.history.append(subject.as_answer())
                    continue
                if subject.is_order:
                    self._orders.append(subject.step)
                elif subject.buyer is not None:
                    self._buyers[subject.buyer] = subject.step
                if subject.features or subject.scale:
                    self._visitors[subject.step] = subject.features, subject.scale
        self.offers.update(self.sale.changed)
        self.sale.changed.clear()

    def save(self) -> SaleRecord:
        """Remember this point, for `go_back`."""
        if loaded := self.sale.loaded:
            self._saved = loaded.plan, loaded.state
        return copy(self.sale.record)

    def go_back(self, record: SaleRecord) -> None:
        """Loading is put off, because it may call the very function that failed."""
        self.sale = Sale(record, self)

    def checkpoint(self) -> Document:
        record, offers = self.save(), self.open_offers()
        plan, state = self._saved
        extras = Extras.model_construct(
            **{name: getattr(record, name) for name in _AS_IN_RECORD},
            now=self.now,
            expiries={each.step: each.expires_at for each in offers if each.expires_at},
            chances={each.step: each.chance for each in offers if each.chance is not None},
            buyers=self._buyers,
            visitors=self._visitors,
            orders=self._orders,
            cancelled=record.status == "cancelled",
        )
        counts = len(self.history), record.made, record.round
        own_plan = plan.document if plan.first_step else None
        listed = [each.as_offer() for each in offers]
        saved = Checkpoint(record.seed, *counts, record.closed, listed, state, own_plan, extras)
        return write_checkpoint(saved, plan.instance.is_plain)

    def catch_up(self, checkpoint: Document, later_answers: Iterable[Answer]) -> None:
        later, answers = read_checkpoint(checkpoint), [_as_answer(*answer) for answer in later_answers]
        progress, extras = self.sale.progress, later.extras
        self._check(later, answers, is_first_version=checkpoint["version"] == 1)
        record, plan, before = self._record(later, extras), progress.plan, self.save()
        is_same = plan.first_step and later.plan and later.plan.get("checksum") == plan.document["checksum"]
        if later.plan and not is_same:
            plan = Plan.from_document(later.plan, plan.instance.functions)
        changed, is_corrected = self._changed(later, answers, extras, plan)
        if is_corrected and not later.plan:
            raise DocumentError("the checkpoint or its history is damaged: an offer ends twice")
        try:
            if is_corrected or plan is not progress.plan or record.adjustments != plan.adjustments:
                offers, progress = self.offers | changed, Progress(plan, record)
                progress.enter(record, later.state, [offers[step] for step in sorted(offers)])
            else:
                progress.enter(record, later.state, list(changed.values()))
        except BaseException:
            self.go_back(before)
            raise
        record.revisions = progress.plan.revisions
        record.status = "cancelled" if extras.cancelled else "active"
        summarise(record, progress, extras.now)
        self.sale, self.now, self._buyers = Sale(record, self, progress), extras.now, dict(extras.buyers)
        self._visitors, self._orders = dict(extras.visitors), list(extras.orders)
        self.offers |= changed
        self.history += answers

    def _check(self, later: Checkpoint, answers: Sequence[Answer], is_first_version: bool) -> None:
        if later.seed != self.sale.record.seed:
            raise DocumentError("the checkpoint belongs to another session")
        if (answered := len(self.history) + len(answers)) != later.answered:
            raise DocumentError(f"the checkpoint follows {later.answered} answers, not {answered}")
        for step, answer in enumerate(answers, len(self.history) + 1):
            in_place = answer.step == step if is_first_version else 0 < answer.step <= later.made
            if not in_place or answer.outcome not in _ENDINGS:
                raise DocumentError(f"step {answer.step} cannot follow the answers before it")
            if not later.plan and answer.member not in self.sale.progress.plan.instance.index_of:
                raise DocumentError(f"this mechanism has no member {answer.member!r}")

    def _changed(
        self, later: Checkpoint, answers: Sequence[Answer], extras: Extras, plan: Plan
    ) -> tuple[dict[int, OfferRecord], bool]:
        """The offers that have ended or are open, and whether one had ended before."""
        changed, is_corrected = dict[int, OfferRecord](), False
        for step, member, price, outcome in answers:
            offer = changed.get(step) or self.offers.get(step) or OfferRecord(step, member, price, NO_TIME)
            is_corrected |= offer.outcome is not None
            changed[step] = offer.ended(outcome, extras.now)
        number = seller_for(plan.instance).shown_round(later.round)
        buyers = {step: buyer for buyer, step in extras.buyers.items()}
        for step, member, price in later.offers:
            expiry: datetime | None = extras.expiries.get(step)
            changed[step] = OfferRecord(
                step,
                member,
                price,
                NO_TIME,
                number,
                expiry,
                buyer=buyers.get(step),
                chance=extras.chances.get(step),
            )
        for step in changed.keys() & extras.visitors.keys():
            features, scale = extras.visitors[step]
            changed[step] = replace(changed[step], features=features, scale=scale)
        for step in changed.keys() & extras.orders:
            changed[step] = replace(changed[step], is_order=True)
        instance = plan.instance
        for step, offer in changed.items() if instance.quantities is not None else ():
            if offer.member in instance.index_of:
                changed[step] = replace(offer, quantity=instance.quantity_of(instance.index_of[offer.member]))
        return changed, is_corrected

    def _record(self, later: Checkpoint, extras: Extras) -> SaleRecord:
        record = copy(self.sale.record)
        record.made, record.round, record.closed = later.made, later.round, later.closed
        record.status = "active"
        for name in _AS_IN_RECORD:
            setattr(record, name, getattr(extras, name))
        return record


_AS_IN_RECORD = (
    "created_at",
    "offer_seconds",
    "closes_at",
    "adjustments",
    "quoted_at",
    "answers",
    "visits",
    "warnings",
)


def _as_answer(step: int, member: str, price: object, outcome: Ending) -> Answer:
    return Answer(step, member, None if price is None else Decimal(str(price)), outcome)
