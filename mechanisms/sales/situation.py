"""What goes to the planner when a sale changes, and how what comes back becomes a command."""

from collections.abc import Mapping, Sequence
from copy import copy
from datetime import datetime
from typing import NamedTuple, Self

from msgspec.structs import replace

from mechanisms.numerics.arrays import Document
from mechanisms.outcomes import Ending
from mechanisms.results import Revision
from mechanisms.sales.commands import Adopt, Change, Command, Correct, Revise
from mechanisms.sales.plan import Plan
from mechanisms.sales.progress import Progress
from mechanisms.sales.records import OfferRecord, SaleRecord

_LONG_HISTORY = 1000  # offers: reading as many adds a few milliseconds to a correction


def tallies_will_do(record: SaleRecord, command: Command) -> bool:
    """Whether a sale that has tallies need give only its open offers, and those in `steps_named`."""
    return record.made > _LONG_HISTORY and not isinstance(command, Revise)


def steps_named(command: Command) -> list[int]:
    return [command.step] if isinstance(command, Correct) else []


class Situation(NamedTuple):
    """A sale as planning needs it. It can cross to another process."""

    record: SaleRecord
    now: datetime
    ended: Sequence[OfferRecord]
    """How each offer that is over stands now, by step. With `tallies`, only the one to be corrected."""
    offers: Sequence[OfferRecord]
    state: Document | None
    tallies: Document | None

    @classmethod
    def of(
        cls,
        record: SaleRecord,
        now: datetime,
        offers: Sequence[OfferRecord],
        state: Document | None,
        tallies: Document | None,
    ) -> Self:
        ended = [each for each in offers if not record.is_open(each)]
        return cls(copy(record), now, ended, list(filter(record.is_open, offers)), state, tallies)

    @property
    def elapsed(self) -> float:
        """By the clock, or else by the latest quote, which earlier releases kept in the policy's state."""
        known = self.record.elapsed(self.now), self.record.quoted_at, (self.state or {}).get("elapsed")
        return next((each for each in known if each is not None), 0.0)


class Replanned(NamedTuple):
    plan: Plan
    outcomes: Mapping[int, Ending]
    """By step: of the offer that is corrected, if any, and then of those that are withdrawn."""
    tallies: Document | None
    figures: Revision | None = None


def adoption(
    cause: Change, replanned: Replanned, situation: Situation, offers: Sequence[OfferRecord]
) -> Adopt:
    """`offers` are those that the situation was made of. This reads them all, so hold no lock for it."""
    plan, outcomes, tallies, _ = replanned
    by_step = {offer.step: offer for offer in offers}
    changed = [by_step[step].ended(outcome, situation.now) for step, outcome in outcomes.items()]
    by_step.update((offer.step, offer) for offer in changed)
    record = replace(situation.record, adjustments=dict(plan.adjustments))
    progress = Progress(plan, record, tallies)
    progress.enter(
        record, progress.state, [each for each in by_step.values() if not tallies or record.is_open(each)]
    )
    return Adopt(progress, changed, cause)
