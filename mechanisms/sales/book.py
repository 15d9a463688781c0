"""The facts of one sale, whatever its policy: which offers are open, how the others ended, and the totals."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from mechanisms.core.instance import Instance
from mechanisms.errors import SessionError
from mechanisms.numerics.arrays import Document
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.results import Stock
from mechanisms.sales.guard import Guard
from mechanisms.sales.records import Answer, Award, Ending, Offer
from mechanisms.sales.stock import stock_of


class Book:
    """Nothing enters it that the guard refuses."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self._guard = instance, Guard(instance)
        self.open: OrderedDict[int, Offer] = OrderedDict()  # by step; a dict is slow to find its first
        self.closed: dict[int, Answer] = {}
        self.value = self.revenue = Decimal(0)
        self._waiting: dict[int, set[int]] = {}  # the steps of each member's open offers
        self._add = instance.objective.accumulator() if instance.objective else None

    def make(self, offers: Sequence[Offer], *, inherited_before: int = 0) -> None:
        """Open these offers. Those before the step `inherited_before` were made under an earlier problem."""
        for offer in offers:
            if not self._guard.may_open(self._approach(offer, inherited_before), self._waiting):
                raise SessionError(f"an offer to {offer.member!r} would break a constraint")
            self._open(offer)

    def has_room_for(self, member: int) -> bool:
        return self._guard.may_approach(member) and self._guard.may_open(member, self._waiting)

    def close(self, step: int, outcome: Ending) -> list[Answer]:
        """End an open offer, and then any that its sale leaves without stock."""
        answers = [Answer(*self.open[step], outcome)]
        member = self._end(answers[0])
        if outcome == "accepted":
            shut_out = self._sell(answers[0], member, was_open=True, withdrawing=not self.instance.hold)
            steps = sorted(step for each in shut_out for step in self._waiting[each])
            answers += [Answer(*self.open[each], "withdrawn") for each in steps]
            for answer in answers[1:]:
                self._end(answer)
        return answers

    def enter(self, answers: Iterable[Answer], *, inherited_before: int = 0) -> None:
        """Take in offers that ended elsewhere, each once, whether or not they are open here."""
        for answer in answers:
            if answer.step in self.closed:
                raise SessionError(f"step {answer.step} has ended already")
            if was_open := answer.step in self.open:
                self._end(answer)
            elif answer.member in self.instance.index_of or answer.step >= inherited_before:
                self._approach(Offer(*answer[:3]), inherited_before)
            self.closed[answer.step] = answer
            if answer.outcome == "accepted":
                self._sell(answer, self._member(answer.member), was_open=was_open, withdrawing=False)

    def inherit(self, offers: Sequence[Offer]) -> list[Offer]:
        """Open those of these offers that fit, the earlier ones taking stock first. Returns the others."""
        refused = []
        for offer in offers:
            member = self.instance.index_of.get(offer.member)
            if member is None or not self._guard.may_open(member, self._waiting):
                refused.append(offer)
            else:
                self._open(offer)
        return refused

    def tallies(self) -> Document:
        """All that the ended offers of a sale to visitors leave behind, whatever their number."""
        guard, ids = self._guard, self.instance.ids
        counts = {
            ids[each]: [count - len(self._waiting.get(each, ())), guard.sold.get(each, 0)]
            for each, count in guard.approached.items()
        }
        return {"ended_and_sold": counts, "revenue": str(self.revenue), "value": str(self.value)}

    def load(self, tallies: Document) -> None:
        for name, (ended, sold) in tallies["ended_and_sold"].items():
            self._guard.load(self._member(name), ended, sold)
        self.revenue, self.value = Decimal(tallies["revenue"]), Decimal(tallies["value"])

    def awards(self, sales: Sequence[Offer] | None = None) -> list[Award]:
        """For all the sales by step, which a host may have to supply."""
        if sales is None:
            sales = sorted(Offer(*each[:3]) for each in self.closed.values() if each.outcome == "accepted")
        options = self._guard.options([self.instance.index_of[sale.member] for sale in sales])
        return [Award(sale.member, sale.price, option) for sale, option in zip(sales, options, strict=True)]

    def stock(self) -> list[Stock]:
        held = {member: len(steps) for member, steps in self._waiting.items()}
        return stock_of(self.instance, self._guard.sold, self._guard.approached, held)

    def _approach(self, offer: Offer, inherited_before: int) -> int:
        member = self._member(offer.member)
        if offer.step >= inherited_before and not self._guard.may_approach(member):
            raise SessionError(f"an offer to {offer.member!r} would break a constraint")
        self._guard.approach(member)
        return member

    def _open(self, offer: Offer) -> None:
        member = self.instance.index_of[offer.member]
        self._guard.hold(member)
        self._waiting.setdefault(member, set()).add(offer.step)
        self.open[offer.step] = offer

    def _end(self, answer: Answer) -> int:
        member = self.instance.index_of[self.open.pop(answer.step).member]
        self._waiting[member].remove(answer.step)
        if not self._waiting[member]:
            del self._waiting[member]
        self._guard.let_go(member, is_sold=answer.outcome == "accepted", is_last=not self.open)
        self.closed[answer.step] = answer
        return member

    def _sell(self, sale: Answer, member: int, *, was_open: bool, withdrawing: bool) -> list[int]:
        if not self._guard.may_serve(member):
            raise SessionError(f"there is no stock for the sale to {sale.member!r}")
        shut_out = self._guard.serve(member, self._waiting if withdrawing else (), is_held=was_open)
        self.value = EXACT.add(self.value, self._gain(member, sale.price))
        self.revenue = EXACT.add(self.revenue, sale.price or 0)
        return shut_out

    def _gain(self, member: int, price: Decimal | None) -> Decimal:
        menus, costs = self.instance.menus, self.instance.costs
        if costs is not None:
            return EXACT.subtract(EXACT.multiply(self.instance.sign, price or 0), to_decimal(costs[member]))
        if self._add:
            return self._add(member)
        offers = slice(*menus.start[menus.of[member] : menus.of[member] + 2])
        return to_decimal(menus.weight[offers].sum())

    def _member(self, name: str) -> int:
        if (member := self.instance.index_of.get(name)) is None:
            raise SessionError(f"{name!r} has an offer or a sale, but is not in the problem")
        return member
