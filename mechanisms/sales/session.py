"""One sale in the library. It turns each call into a command for the engine, and holds no rule itself."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from mechanisms.errors import SessionError
from mechanisms.numerics.arrays import Document
from mechanisms.outcomes import Correction, Outcome
from mechanisms.problems import Problem, read_problem
from mechanisms.results import Outlook, Revision, Stock
from mechanisms.sales import commands
from mechanisms.sales.engine import apply
from mechanisms.sales.memory import MemoryArchive
from mechanisms.sales.outlook import outlook
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import Answer, Award, Offer, OfferRecord, Price, SaleRecord, Status
from mechanisms.sales.replanning import plan_change, plan_revision
from mechanisms.sales.rules.visitors import prices
from mechanisms.sales.situation import Replanned, Situation, adoption, steps_named, tallies_will_do
from mechanisms.sales.timing import with_zone

Listener = Callable[[str, Offer | None], object]


class Session:
    """Made by `Mechanism.session` or `Mechanism.resume`. Use it from one thread at a time.

    It reads no clock. In a sale with time limits, pass `now`; without it, no time has passed since the last.
    """

    def __init__(self, plan: Plan, record: SaleRecord, on_event: Listener | None = None) -> None:
        self._archive, self._on_event = MemoryArchive(plan, record), on_event
        self._may_fail = plan.instance.calls_user_code

    @property
    def seed(self) -> int:
        return self._archive.sale.record.seed

    @property
    def status(self) -> Status:
        return self._archive.sale.record.status

    @property
    def history(self) -> list[Answer]:
        """How each offer ended, in the order that it happened."""
        return self._archive.history

    @property
    def round(self) -> int:
        """How many rounds have gone out. One offer at a time, each is a round."""
        return self._archive.sale.record.round

    @property
    def offers(self) -> list[Offer]:
        """The open offers, by step."""
        return [offer.as_offer() for offer in self._archive.open_offers()]

    @property
    def offer(self) -> Offer | None:
        """The open offer with the lowest step; None if no offer is open."""
        record = self._archive.sale.record
        return None if record.member is None else Offer(record.step, record.member, record.price)

    @property
    def due_at(self) -> datetime | None:
        """When the next offer expires or the sale closes: the time at which to call `tick`."""
        return self._archive.sale.record.due_at

    @property
    def warnings(self) -> list[str]:
        """Why the sale will not earn what its mechanism states."""
        return list(self._archive.sale.record.warnings.values())

    @property
    def value(self) -> Decimal:
        """The objective so far."""
        return self._archive.sale.record.value

    @property
    def revenue(self) -> Decimal:
        """The sum of the accepted prices; 0 when buying."""
        return self._archive.sale.record.revenue

    @property
    def spend(self) -> Decimal:
        """The sum of the accepted prices when buying, and otherwise 0."""
        return self._archive.sale.record.spend

    def respond(
        self, outcome: Outcome, step: int | None = None, *, now: datetime | None = None
    ) -> Offer | None:
        """Record the answer to an open offer, by default the first. Returns the new `offer`."""
        record = self._archive.sale.record
        if step is None and not record.open_offers:
            raise SessionError(
                "no offer is open" if record.active else "the session is over: there is no offer to answer"
            )
        self._send(commands.Respond(record.step if step is None else step, outcome), now)
        return self.offer

    def quote(
        self,
        agent: str,
        elapsed: float | None = None,
        *,
        buyer: str | None = None,
        features: Mapping[str, Any] | None = None,
        scale: float | None = None,
        again: bool = False,
        now: datetime | None = None,
    ) -> Offer | None:
        """Make an offer to a visitor of this segment, when that share of the sale has passed; or none."""
        quoted = self._send(commands.Quote(agent, elapsed, buyer, features, scale, again), now)
        return quoted.as_offer() if isinstance(quoted, OfferRecord) else None

    def prices(self, elapsed: float | None = None, *, now: datetime | None = None) -> list[Price]:
        """What each segment of visitors would be quoted. It changes nothing, and counts no visitor."""
        sale, moment = self._archive.sale, self._archive.now if now is None else with_zone(now, "/now")
        return list(prices(sale.record, sale.progress, moment, elapsed))

    def order(
        self,
        agent: str,
        price: Decimal | float,
        buyer: str | None = None,
        elapsed: float | None = None,
        *,
        now: datetime | None = None,
    ) -> Offer:
        """Record a sale to a visitor at a price agreed elsewhere. It says nothing of demand."""
        sold: OfferRecord = self._send(commands.Order(agent, price, buyer, elapsed), now)
        return sold.as_offer()

    def adjust(
        self, stock: str, change: int, elapsed: float | None = None, *, now: datetime | None = None
    ) -> Offer | None:
        """Add to the capacity with this pointer or name. Returns the new `offer`."""
        if self._send(command := commands.Adjust(stock, change, elapsed), now):
            self._replan(command, lambda plan, situation: plan_change(plan, situation, command))
        return self.offer

    def tick(self, now: datetime) -> Offer | None:
        """Let time pass: offers expire, rounds go out and the sale closes. Returns the new `offer`."""
        self._send(commands.Tick(), now)
        return self.offer

    def expire(self, steps: Iterable[int] | None = None, *, now: datetime | None = None) -> Offer | None:
        """End these open offers, or all of them, as unanswered in time. Returns the new `offer`."""
        self._send(commands.Expire(None if steps is None else list(steps)), now)
        return self.offer

    def close(self, *, now: datetime | None = None) -> None:
        """End the sale for good. Its open offers expire."""
        self._send(commands.Close(), now)

    def cancel(self, *, now: datetime | None = None) -> None:
        """End an active sale for good. Its open offers are withdrawn, and so say nothing of demand."""
        self._send(commands.Cancel(), now)

    def correct(
        self, step: int, outcome: Correction, elapsed: float | None = None, *, now: datetime | None = None
    ) -> Offer | None:
        """Undo a sale, or honour a late acceptance, and plan the rest again. Returns the new `offer`."""
        if self._send(command := commands.Correct(step, outcome, elapsed), now):
            self._replan(command, lambda plan, situation: plan_change(plan, situation, command))
        return self.offer

    def revise(
        self,
        problem: Problem | Mapping[str, Any],
        elapsed: float | None = None,
        *,
        now: datetime | None = None,
    ) -> Revision:
        """Go on under this problem, whose capacities and rounds include what the sale has used."""
        revised = read_problem(problem)
        self._send(command := commands.Revise(elapsed), now)
        figures = self._replan(
            command, lambda plan, situation: plan_revision(revised, situation, command, lambda: plan)
        )
        assert figures is not None
        return figures

    def outlook(self) -> Outlook:
        """How demand and traffic compare with the design, and what it now expects. It uses the solver."""
        return outlook(self._archive.sale.progress.plan, self._situation(commands.Tick())[0])

    def stock(self) -> list[Stock]:
        return self._archive.sale.progress.book.stock()

    def allocation(self) -> list[Award]:
        """Who is served, by step. Options can move until the session ends."""
        sales = [each for each in self._archive.by_step() if each.outcome == "accepted"]
        options = self._archive.sale.progress.book.options(sales)
        return [Award(each.member, each.price, options[each.step]) for each in sales]

    def checkpoint(self) -> Document:
        """Plain JSON data from which, with `history`, `Mechanism.resume` continues this session."""
        return self._archive.checkpoint()

    def catch_up(self, checkpoint: Document, later_answers: Iterable[Answer]) -> None:
        """Move on to a later checkpoint of the same session, given the answers since this one's last."""
        self._archive.catch_up(checkpoint, later_answers)
        self._may_fail = self._archive.sale.progress.plan.instance.calls_user_code

    def _replan(
        self, command: commands.Change, planner: Callable[[Plan, Situation], Replanned]
    ) -> Revision | None:
        situation, offers = self._situation(command)
        progress = self._archive.sale.progress
        replanned = planner(progress.plan, situation)
        self._may_fail |= replanned.plan.instance.calls_user_code
        self._send(adoption(command, replanned, situation, offers), None)
        return replanned.figures

    def _situation(self, command: commands.Command) -> tuple[Situation, list[OfferRecord]]:
        archive = self._archive
        record, progress = archive.sale.record, archive.sale.progress
        if tallies := progress.tallies if tallies_will_do(record, command) else None:
            offers = [*map(archive.offer, steps_named(command)), *archive.open_offers()]
        else:
            offers = archive.by_step()
        return Situation.of(record, archive.now, offers, progress.state, tallies), offers

    def _send(self, command: commands.Command, now: datetime | None) -> Any:
        """A user's function may raise in mid-step. The session then stays where it was."""
        archive = self._archive
        moment = archive.now if now is None else max(archive.now, with_zone(now, "/now"))
        before = archive.save() if self._may_fail else None
        try:
            _, events, reply, error = apply(archive.sale, command, moment)
        except BaseException:
            if before:
                archive.go_back(before)
            raise
        archive.now = moment
        archive.store(events)
        if self._on_event:
            for name, subject in events:
                self._on_event(name, subject.as_offer() if isinstance(subject, OfferRecord) else None)
        if error:
            raise error
        return reply


def start_session(plan: Plan, record: SaleRecord, on_event: Listener | None = None) -> Session:
    session = Session(plan, record, on_event)
    session._send(commands.Start(), None)
    return session
