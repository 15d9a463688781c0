"""The facts of one sale, whatever its policy: which offers are open, how the others ended, and the totals."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from mechanisms.core.instance import Instance
from mechanisms.errors import SessionError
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
        self._step_of: dict[int, int] = {}  # of each member with an open offer
        self._add = instance.objective.accumulator() if instance.objective else None

    def make(self, offers: Sequence[Offer], *, inherited_before: int = 0) -> None:
        """Open these offers. Those before the step `inherited_before` were made under an earlier problem."""
        for offer in offers:
            self._approach(offer, inherited_before)
            self.open[offer.step] = offer
            self._step_of[self.instance.index_of[offer.member]] = offer.step
        for member in self._guard.overbooked(self._step_of) if offers else ():
            raise SessionError(f"an offer to {self.instance.ids[member]!r} would break a constraint")

    def close(self, step: int, outcome: Ending) -> list[Answer]:
        """End an open offer, and then any that its sale leaves without stock."""
        answers = [Answer(*self.open[step], outcome)]
        member = self._end(answers[0])
        if outcome == "accepted":
            shut_out = self._sell(answers[0], member, withdrawing=not self.instance.hold)
            answers += [
                Answer(*self.open[each], "withdrawn")
                for each in sorted(map(self._step_of.__getitem__, shut_out))
            ]
            for answer in answers[1:]:
                self._end(answer)
        return answers

    def enter(self, answers: Iterable[Answer], *, inherited_before: int = 0) -> None:
        """Take in offers that ended elsewhere, each once, whether or not they are open here."""
        for answer in answers:
            if answer.step in self.closed:
                raise SessionError(f"step {answer.step} has ended already")
            if answer.step in self.open:
                self._end(answer)
            elif answer.member in self.instance.index_of or answer.step >= inherited_before:
                self._approach(Offer(*answer[:3]), inherited_before)
            self.closed[answer.step] = answer
            if answer.outcome == "accepted":
                self._sell(answer, self._member(answer.member), withdrawing=False)

    def overbooked(self, offers: Sequence[Offer]) -> list[Offer]:
        """Those of these offers that could not be open here, the earlier ones taking stock first."""
        index_of = self.instance.index_of
        listed = [index_of[offer.member] for offer in offers if offer.member in index_of]
        fitting = set(listed) - set(self._guard.overbooked(listed))
        return [offer for offer in offers if index_of.get(offer.member) not in fitting]

    def sales(self) -> list[Answer]:
        return sorted(answer for answer in self.closed.values() if answer.outcome == "accepted")

    def awards(self) -> list[Award]:
        sales = {self.instance.index_of[sale.member]: sale for sale in self.sales()}
        options = self._guard.options(sales)
        return [Award(sale.member, sale.price, options.get(member)) for member, sale in sales.items()]

    def stock(self) -> list[Stock]:
        index_of = self.instance.index_of
        ended = [index_of[each.member] for each in self.closed.values() if each.member in index_of]
        return stock_of(
            self.instance, [index_of[each.member] for each in self.sales()], ended, list(self._step_of)
        )

    def _approach(self, offer: Offer, inherited_before: int) -> None:
        member = self._member(offer.member)
        if offer.step >= inherited_before and not self._guard.may_approach(member):
            raise SessionError(f"an offer to {offer.member!r} would break a constraint")
        self._guard.approach(member)

    def _end(self, answer: Answer) -> int:
        member = self.instance.index_of[self.open.pop(answer.step).member]
        del self._step_of[member]
        self.closed[answer.step] = answer
        return member

    def _sell(self, sale: Answer, member: int, *, withdrawing: bool) -> list[int]:
        if not self._guard.may_serve(member):
            raise SessionError(f"there is no stock for the sale to {sale.member!r}")
        shut_out = self._guard.serve(member, self._step_of if withdrawing else ())
        self.value = EXACT.add(self.value, self._gain(member, sale.price))
        self.revenue = EXACT.add(self.revenue, sale.price or 0)
        return shut_out

    def _gain(self, member: int, price: Decimal | None) -> Decimal:
        menus, costs = self.instance.menus, self.instance.costs
        if costs is not None:
            return EXACT.subtract(price or 0, to_decimal(costs[member]))
        if self._add:
            return self._add(member)
        offers = slice(*menus.start[menus.of[member] : menus.of[member] + 2])
        return to_decimal(menus.weight[offers].sum())

    def _member(self, name: str) -> int:
        if (member := self.instance.index_of.get(name)) is None:
            raise SessionError(f"{name!r} has an offer or a sale, but is not in the problem")
        return member
