"""A sale's open offers, its sales and its money."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from mechanisms.core.instance import Instance
from mechanisms.errors import SessionError
from mechanisms.formats import seller_for
from mechanisms.numerics.arrays import Document, Ints, ints, totals
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.results import Stock
from mechanisms.sales.guard import Guard
from mechanisms.sales.records import OfferRecord
from mechanisms.sales.stock import stock_of

_as_money = lru_cache(4096)(to_decimal)  # few costs differ


class Book:
    """Nothing enters it that the guard refuses."""

    def __init__(self, instance: Instance, tallies: Document | None = None) -> None:
        self.instance = instance
        self._guard = Guard(instance, members_repeat=seller_for(instance).gives_quotes)
        self.open: OrderedDict[int, OfferRecord] = OrderedDict()  # by step; a dict is slow to find its first
        self.sales: dict[int, int] = {}
        """By step, the member of each sale that is not in the tallies."""
        self.value = self.revenue = Decimal(0)
        self._waiting: dict[int, set[int]] = {}  # the steps of each member's open offers
        self._add = instance.objective.accumulator() if instance.objective else None
        if tallies:
            for name, (ended, sold) in tallies["ended_and_sold"].items():
                self._guard.load(self._member(name), ended, sold)
            self.revenue, self.value = Decimal(tallies["revenue"]), Decimal(tallies["value"])

    def make(self, offers: Iterable[OfferRecord], *, inherited_before: int = 0) -> None:
        """Open these offers. Those before the step `inherited_before` were made under an earlier problem."""
        for offer in offers:
            if not self._guard.may_open(self._approach(offer, inherited_before), self._waiting):
                raise SessionError(f"an offer to {offer.member!r} would break a constraint")
            self._open(offer)

    def has_room_for(self, member: int) -> bool:
        return self._guard.may_approach(member) and self._guard.may_open(member, self._waiting)

    def has_unsold_stock_for(self, member: int) -> bool:
        return self._guard.may_approach(member) and self._guard.may_serve(member)

    def has_free_stock_for(self, member: int) -> bool:
        return self._guard.may_open(member, self._waiting)

    def can_sell(self, step: int) -> bool:
        """An open offer always can, unless the user's own constraint is no matroid."""
        instance = self.instance
        return not instance.calls_user_code or self._guard.may_serve(
            instance.index_of[self.open[step].member]
        )

    def close(self, step: int, *, is_sold: bool) -> list[OfferRecord]:
        """End an open offer, and then any that its sale leaves without stock. Returns them all."""
        ended = [self.open[step]]
        member = self._end(step, is_sold)
        if is_sold:
            ended += self._withdraw(
                self._sell(ended[0], member, was_open=True, withdrawing=not self.instance.hold)
            )
        return ended

    def sell_outright(self, order: OfferRecord) -> list[OfferRecord]:
        """A sale without an open offer. Returns the offers that it leaves without stock, which end."""
        member = self._member(order.member)
        return self._withdraw(self._sell(order, member, was_open=False, withdrawing=not self.instance.hold))

    def _withdraw(self, members: Iterable[int]) -> list[OfferRecord]:
        offers = [
            self.open[step] for step in sorted(step for each in members for step in self._waiting[each])
        ]
        for offer in offers:
            self._end(offer.step, False)
        return offers

    def enter(self, answers: Iterable[OfferRecord], *, inherited_before: int = 0) -> None:
        """Take in offers that ended elsewhere, each once, whether or not they are open here."""
        for answer in answers:
            if was_open := answer.step in self.open:
                self._end(answer.step, answer.outcome == "accepted")
            elif not answer.is_order and (
                answer.member in self.instance.index_of or answer.step >= inherited_before
            ):
                self._approach(answer, inherited_before)
            if answer.outcome == "accepted":
                self._sell(answer, self._member(answer.member), was_open=was_open, withdrawing=False)

    def amend(self, before: OfferRecord, after: OfferRecord) -> None:
        """Change how an offer in the tallies ended, while no offer is open."""
        member = self._member(before.member)
        if before.outcome == "accepted":
            self._guard.release(member)
            self.value = EXACT.subtract(self.value, self._gain(member, before.price))
            self.revenue = EXACT.subtract(self.revenue, self._total(member, before.price))
        if after.outcome == "accepted":
            self._sell(after, member, was_open=False, withdrawing=False)

    def inherit(self, offers: Sequence[OfferRecord]) -> list[OfferRecord]:
        """Open those of these offers that fit, the earlier ones taking stock first. Returns the others."""
        refused = []
        for offer in offers:
            member = self.instance.index_of.get(offer.member)
            if member is not None:
                self._guard.approach(member)
            if member is None or not (self._is_same_party(offer, member) and self.has_free_stock_for(member)):
                refused.append(offer)
            else:
                self._open(offer)
        return refused

    def sales_fit(self) -> bool:
        """For sales that came as tallies, and so were not checked one by one."""
        return self._guard.sales_fit()

    def tallies(self) -> Document:
        """All that the ended offers of a sale to visitors leave behind, whatever their number."""
        guard, ids = self._guard, self.instance.ids
        counts = {ids[each]: [count, guard.sold.get(each, 0)] for each, count in self._ended().items()}
        return {"ended_and_sold": counts, "revenue": str(self.revenue), "value": str(self.value)}

    def served_and_ended(self) -> tuple[Ints, Ints]:
        """For each member, how many sales and how many ended offers it has."""
        served, ended = (
            ints(totals(ints(list(each)), list(each.values()), self.instance.size))
            for each in (self._guard.sold, self._ended())
        )
        return served, ended

    @property
    def assigns_options(self) -> bool:
        return any(each.options([]) is not None for each in self.instance.inner)

    def options(self, sales: Iterable[OfferRecord] | None = None) -> dict[int, str | None]:
        """By step, what serves each sale. A book that began from tallies must be given all the sales."""
        members = self.sales if sales is None else {each.step: self._member(each.member) for each in sales}
        steps = sorted(members)
        return dict(zip(steps, self._guard.options([members[step] for step in steps]), strict=True))

    def stock(self) -> list[Stock]:
        held = {member: len(steps) for member, steps in self._waiting.items()}
        return stock_of(self.instance, self._guard.sold, self._guard.approached, held)

    def _ended(self) -> dict[int, int]:
        approached = dict.fromkeys(self._guard.sold, 0) | dict(
            self._guard.approached
        )  # an order is no approach
        return {each: count - len(self._waiting.get(each, ())) for each, count in approached.items()}

    def _approach(self, offer: OfferRecord, inherited_before: int) -> int:
        member = self._member(offer.member)
        if offer.step >= inherited_before and not self._guard.may_approach(member):
            raise SessionError(f"an offer to {offer.member!r} would break a constraint")
        self._guard.approach(member)
        return member

    def _open(self, offer: OfferRecord) -> None:
        member = self.instance.index_of[offer.member]
        self._guard.hold(member)
        self._waiting.setdefault(member, set()).add(offer.step)
        self.open[offer.step] = offer

    def _end(self, step: int, is_sold: bool) -> int:
        member = self.instance.index_of[self.open.pop(step).member]
        self._waiting[member].remove(step)
        if not self._waiting[member]:
            del self._waiting[member]
        self._guard.let_go(member, is_sold=is_sold, is_last=not self.open)
        return member

    def _sell(self, sale: OfferRecord, member: int, *, was_open: bool, withdrawing: bool) -> list[int]:
        if not self._is_same_party(sale, member):
            raise SessionError(
                f"{sale.member!r} has a sale, so its quantity must stay {sale.quantity or 1:,}"
            )
        if not self._guard.may_serve(member):
            raise SessionError(f"there is no stock for the sale to {sale.member!r}")
        shut_out = self._guard.serve(member, self._waiting if withdrawing else (), is_held=was_open)
        self.sales[sale.step] = member
        self.value = EXACT.add(self.value, self._gain(member, sale.price))
        self.revenue = EXACT.add(self.revenue, self._total(member, sale.price))
        return shut_out

    def _total(self, member: int, each: Decimal | None) -> Decimal:
        is_single = self.instance.quantities is None
        return (
            (each or Decimal(0))
            if is_single
            else EXACT.multiply(each or 0, self.instance.quantity_of(member))
        )

    def _gain(self, member: int, price: Decimal | None) -> Decimal:
        menus, costs = self.instance.menus, self.instance.costs
        if costs is not None:
            margin = EXACT.subtract(
                EXACT.multiply(self.instance.sign, price or 0), _as_money(costs.item(member))
            )
            return self._total(member, margin)
        if self._add:
            return self._add(member)
        offers = slice(*menus.start[menus.of[member] : menus.of[member] + 2])
        return to_decimal(menus.weight[offers].sum())

    def _is_same_party(self, offer: OfferRecord, member: int) -> bool:
        return (offer.quantity or 1) == self.instance.quantity_of(member)

    def _member(self, name: str) -> int:
        if (member := self.instance.index_of.get(name)) is None:
            raise SessionError(f"{name!r} has an offer or a sale, but is not in the problem")
        return member
