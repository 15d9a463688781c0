"""The part of a sale's state that grows with it: its plan, its book, and the run of its policy."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Observation, Run
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.surprises import Terms, terms_on
from mechanisms.demand.visitors import Visitor
from mechanisms.errors import DocumentError, ProblemError, SessionError
from mechanisms.formats import seller_for
from mechanisms.numerics.arrays import Document
from mechanisms.numerics.compiled import raise_callback_error
from mechanisms.outcomes import SAID_YES
from mechanisms.policies.bid_prices.policy import Quoting
from mechanisms.sales.book import Book
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import OfferRecord, SaleRecord

_OFFER_BYTES = 400  # about what the book holds for one


class Progress:
    """The policy proposes, and the book enforces. Hosts rebuild it from the offers that they keep."""

    def __init__(self, plan: Plan, record: SaleRecord, tallies: Document | None = None) -> None:
        """As before any offer, or after those that the tallies count."""
        self.plan = plan = plan.with_adjustments(record.adjustments)
        self.seller, self.book = seller_for(plan.instance), Book(plan.instance, tallies)
        self.run: Run | None = plan.start(record.seed)

    @property
    def quoting(self) -> Quoting:
        assert isinstance(self.run, Quoting)
        return self.run

    @property
    def state(self) -> Document | None:
        """The policy's own; None once it has nothing more to do."""
        return self.run.snapshot() if self.run else None

    @property
    def tallies(self) -> Document | None:
        """What can stand in for the ended offers, in a sale whose history may be very long."""
        return self.book.tallies() if self.seller.gives_quotes else None

    @property
    def memory(self) -> int:
        """About how many bytes it holds, so that a cache can be bounded."""
        return self.plan.run_bytes + _OFFER_BYTES * (len(self.book.open) + len(self.book.sales))

    def enter(self, record: SaleRecord, state: Document | None, offers: Sequence[OfferRecord]) -> "Progress":
        """Take in the offers that ended and opened elsewhere, on the way to this record and state."""
        book, plan, index_of = self.book, self.plan, self.plan.instance.index_of
        ended = [each for each in offers if not record.is_open(each)]
        try:
            book.enter(ended, inherited_before=plan.first_step)
            opened = [each for each in offers if record.is_open(each) and each.step not in book.open]
            book.make(opened, inherited_before=plan.first_step)
            if state is None:
                self.run = None
            elif self.run:
                heard = [each for each in ended if plan.hears(each.step)]
                self.run.restore(
                    state, [(each.step, index_of[each.member], each.outcome == "accepted") for each in heard]
                )
                self.run.learn(observations_of(plan.instance, heard))
        except (KeyError, TypeError, ValueError, SessionError) as error:
            raise DocumentError(f"the checkpoint or its history is damaged: {error}") from error
        raise_callback_error()
        return self

    def curve_for(self, member: int, visitor: Visitor) -> Curve:
        if (visitors := self.plan.instance.visitors) is None:
            detail = "needs a plan from this release: revise the session, or design its mechanism again"
            raise ProblemError.at("/features" if visitor.features else "/scale", detail)
        return visitors.curve(member, visitor)

    def terms_for(self, member: int, elapsed: float, own: tuple[Visitor, Curve] | None) -> Terms | None:
        """For a visitor, who may have a curve of their own; None to save the stock."""
        instance, asked, curve = self.plan.instance, self.plan.asked, own and own[1]
        if own and instance.visitors and asked == "baseline":
            if (today := instance.visitors.baseline_for(member, own[0])) is not None:
                return terms_on(own[1], instance.sign * today)
        elif curve and asked != "single_price":
            price = self.quoting.price_for(member, elapsed, curve)
            return None if price is None else terms_on(curve, price)
        if (offer := self.quoting.offer_for(member, elapsed)) < 0:
            return None
        return terms_on(curve, self.plan.terms(offer).price) if curve else self.plan.terms(offer)

    def shown_quantity(self, member: int) -> int | None:
        instance = self.plan.instance
        return None if instance.quantities is None else instance.quantity_of(member)

    def can_restock(self, pointer: str, change: int) -> bool:
        """Whether the policy can follow this change in a capacity without a new plan."""
        return isinstance(self.run, Quoting) and self.run.can_restock(pointer, change)

    def restock(self, pointer: str, change: int, adjustments: Mapping[str, int]) -> list[OfferRecord]:
        """Returns the open offers that no longer fit, which the book has let go."""
        self.quoting.restock(pointer, change)
        self.plan, before = self.plan.with_adjustments(adjustments), self.book
        self.book = Book(self.plan.instance, before.tallies())
        return self.book.inherit(list(before.open.values()))

    def tell_policy(self, ended: OfferRecord) -> None:
        if self.run:
            instance = self.plan.instance
            self.run.observe(ended.step, instance.index_of[ended.member], ended.outcome == "accepted")
            if instance.priors:
                self.run.learn(observations_of(instance, [ended]))


def observations_of(instance: Instance, answers: Iterable[OfferRecord]) -> Iterator[Observation]:
    for answer in answers:
        if answer.member in instance.index_of:
            yield Observation(
                answer.step,
                instance.index_of[answer.member],
                instance.sign * float(answer.price or 0),
                None if answer.is_order else SAID_YES[answer.outcome or "withdrawn"],
                answer.outcome == "accepted",
                Visitor(answer.features, answer.scale) if answer.features or answer.scale else None,
            )
