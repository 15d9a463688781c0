"""Corrections, revisions and shortened sales. Each leaves a smaller problem, planned like any other."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Past, Policy
from mechanisms.core.remainder import OpenOffer
from mechanisms.errors import ProblemError, SessionError
from mechanisms.formats import planner_for, seller_for
from mechanisms.formats.seller import Branch, Used
from mechanisms.numerics.arrays import Document, Floats
from mechanisms.outcomes import Ending
from mechanisms.policies.orderings import priorities_of
from mechanisms.problems import Problem
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import Relaxed, relax
from mechanisms.results import Estimate, Revision
from mechanisms.sales.book import Book
from mechanisms.sales.commands import Adjust, Correct, Revise
from mechanisms.sales.plan import Plan
from mechanisms.sales.progress import observations_of
from mechanisms.sales.records import OfferRecord, SaleRecord
from mechanisms.sales.rules.changes import require_correctable
from mechanisms.sales.situation import Replanned, Situation
from mechanisms.sales.stock import adjusted
from mechanisms.search import Entry, PolicySearch

# Of a design's budgets, for each branch. A correction has someone waiting at a till.
_REVISING_EFFORT, _CORRECTING_EFFORT = 0.1, 0.02
_FIXED = ("single_price", "fixed_prices")


def plan_for_time(plan: Plan, record: SaleRecord) -> Plan:
    """For a new sale that has less time than its mechanism was designed for."""
    situation = Situation(record, record.created_at, [], [], None, None)
    reduction = _same_problem(plan)
    planner = _Planner(reduction, Book(reduction.instance), situation, plan, None, 0, 1.0)
    return planner.plan(plan.asked, 0)


def plan_rest(plan: Plan, situation: Situation) -> list[tuple[Branch, Policy]]:
    """What is left of the sale as it stands, each branch with a policy like its own, to simulate."""
    plan = plan.with_adjustments(situation.record.adjustments)
    book = _book(plan.instance, situation)
    book.inherit(situation.offers)
    planner = _Planner(_same_problem(plan), book, situation, plan, None, 0, _CORRECTING_EFFORT)
    planner.plan(plan.asked, plan.revisions)
    return [(each.branch, each.entry.policy) for each in planner.planned]


def plan_change(plan: Plan, situation: Situation, command: Correct | Adjust) -> Replanned:
    plan = plan.with_adjustments(situation.record.adjustments)
    if isinstance(command, Correct):
        return _plan_correction(plan, situation, command)
    stock = _book(plan.instance, situation).stock()
    plan = plan.with_adjustments(adjusted(situation.record, stock, command.stock, command.change)[1])
    book = _book(plan.instance, situation)
    if not book.sales_fit():
        raise SessionError(f"{command.stock!r} cannot lose {-command.change:,}, for what is sold")
    outcomes: dict[int, Ending] = {each.step: "withdrawn" for each in book.inherit(situation.offers)}
    planner = _Planner(_same_problem(plan), book, situation, plan, command.elapsed, 0, _CORRECTING_EFFORT)
    return Replanned(planner.plan(plan.asked, plan.revisions, plan.adjustments), outcomes, planner.tallies)


def _plan_correction(plan: Plan, situation: Situation, command: Correct) -> Replanned:
    step, instance = command.step, plan.instance
    before = next(each for each in situation.ended if each.step == step)
    require_correctable(
        before.as_answer(), command.outcome
    )  # it may have changed since the command was checked
    after = before.ended(command.outcome, situation.now)
    if after.outcome == "accepted" and after.member not in instance.index_of:
        raise SessionError(f"{after.member!r} is no longer in the problem")
    situation = situation._replace(ended=[after if each is before else each for each in situation.ended])
    try:
        book = _book(instance, situation)
        if situation.tallies and after.member in instance.index_of:
            book.amend(before, after)
    except SessionError:
        raise SessionError(f"the stock for step {step} is gone") from None
    withdrawn = book.inherit(situation.offers)
    if withdrawn and instance.hold:
        raise SessionError(f"the stock for step {step} is held by the offer at step {withdrawn[0].step}")
    planner = _Planner(_same_problem(plan), book, situation, plan, command.elapsed, 0, _CORRECTING_EFFORT)
    outcomes: dict[int, Ending] = {step: command.outcome, **{each.step: "withdrawn" for each in withdrawn}}
    return Replanned(planner.plan(plan.asked, plan.revisions, plan.adjustments), outcomes, planner.tallies)


def plan_revision(
    problem: Problem, situation: Situation, command: Revise, former: Callable[[], Plan | None]
) -> Replanned:
    """`former` gives the plan so far, if it still exists. Only a given order needs it."""
    _require_same_sale(problem, situation.record)
    reduction, number = problem.reduce(), situation.record.revisions + 1
    book = _book(reduction.instance, situation)
    withdrawn = book.inherit(situation.offers)
    plan = former() if reduction.instance.given_order else None
    planner = _Planner(reduction, book, situation, plan, command.elapsed, problem.seed, _REVISING_EFFORT)
    revised = planner.plan(problem.policy, number)
    return Replanned(
        revised, {each.step: "withdrawn" for each in withdrawn}, planner.tallies, planner.figures(number)
    )


def _require_same_sale(problem: Problem, record: SaleRecord) -> None:
    if problem.kind != record.kind:
        raise ProblemError.at("/kind", f"must stay {record.kind!r} for the whole sale")
    if (getattr(problem, "side", None) == "buy") != record.buying:
        side = "buy" if record.buying else "sell"
        raise ProblemError.at("/side", f"must stay {side!r} for the whole session")
    if (getattr(problem, "order", None) == "arrival") != record.arrivals:
        rule = "must stay" if record.arrivals else "cannot become"
        raise ProblemError.at("/order", f"{rule} 'arrival' in mid-sale")


def _same_problem(plan: Plan) -> Reduction:
    """Fixed prices stay fixed, so they do not learn."""
    is_fixed = plan.instance.priors and not plan.learns
    return Reduction(replace(plan.instance, priors=None) if is_fixed else plan.instance)


def _book(instance: Instance, situation: Situation) -> Book:
    book = Book(instance, situation.tallies)
    if not situation.tallies:
        book.enter(situation.ended, inherited_before=situation.record.made + 1)
    return book


def _passed(instance: Instance, situation: Situation, former: Plan | None) -> list[int]:
    """Whose place in a given order has gone by: all that the former plan put before its latest offer."""
    former = former or Plan(instance, [])
    if not (instance.given_order and former.instance.given_order):
        return []
    order, first = former.instance, 0 if former.passed is None else former.first_step
    made = [*situation.ended, *situation.offers]
    reached = max((order.index_of.get(each.member, 0) for each in made if each.step >= first), default=0)
    names = (order.ids[each] for each in {*range(reached), *(former.passed or ())})
    return sorted(instance.index_of[name] for name in names if name in instance.index_of)


class _Planned(NamedTuple):
    branch: Branch
    search: PolicySearch
    entry: Entry
    bound: float


class _Planner:
    def __init__(
        self,
        reduction: Reduction,
        book: Book,
        situation: Situation,
        former: Plan | None,
        elapsed: float | None,
        seed: int,
        effort: float,
    ) -> None:
        self._reduction, self._situation, self._former = reduction, situation, former
        self._whole, self._seed, self._effort = reduction.instance, seed, effort
        self._open = {each.step: self._terms(each) for each in book.open.values()}
        record, now = situation.record, situation.now
        waited = max((each.expires_at or now for each in book.open.values()), default=now)
        self._used = Used(
            *book.served_and_ended(),
            list(self._open.values()),
            _passed(self._whole, situation, former),
            record.round,
            situation.elapsed if elapsed is None else float(elapsed),
            record.turns(waited),
            record.is_closed(now),
        )
        self.tallies: Document | None = book.tallies() if seller_for(self._whole).gives_quotes else None
        self.planned: list[_Planned] = []

    def _terms(self, offer: OfferRecord) -> OpenOffer:
        """An open offer keeps its price. Its chance is the one that the problem now gives that price."""
        menus, member = self._whole.menus, self._whole.index_of[offer.member]
        price, menu = self._whole.sign * float(offer.price or 0), menus.of[member]
        if curves := self._reduction.curves:
            return OpenOffer(member, price, float(curves[menu].acceptance(np.array([price]))[0]))
        listed = slice(menus.start[menu], menus.start[menu + 1])
        chance = float(menus.chance[listed][menus.price[listed] >= price].max(initial=0))
        is_same_problem = self._former and self._former.instance.menus is menus
        known = self._former.open_chances if self._former and is_same_problem else {}
        return OpenOffer(member, price, known.get(offer.step, chance))

    def plan(self, asked: str, revisions: int, adjustments: Mapping[str, int] | None = None) -> Plan:
        priority = self._fix_prices(asked) if asked in _FIXED else None
        branches = seller_for(self._whole).branches(self._used)
        self.planned = [self._plan_branch(each, asked, priority) for each in branches]
        return Plan(
            self._whole,
            [each.entry.policy for each in self.planned],
            self._situation.record.made + 1,
            {step: offer.chance for step, offer in self._open.items()},
            revisions,
            asked,
            list(self._used.passed),
            adjustments or {},
        )

    def _plan_branch(self, branch: Branch, asked: str, priority: Floats | None) -> _Planned:
        rest, situation = branch.rest, self._situation
        reduction = Reduction(rest, ends=self._reduction.ends)
        search = PolicySearch(reduction, self._relax(reduction), self._seed, self._effort)
        if priority is None:
            answers = () if situation.tallies else observations_of(rest, situation.ended)
            past = Past(answers, situation.state, keeps_beliefs=bool(situation.tallies))
            entry = search.learning(self._best(search, asked), asked, past)
        else:
            ordering, menus = planner_for(rest).ordering, rest.menus
            chances = np.append(menus.chance, 0)[menus.start[menus.of]] * np.diff(menus.start)[menus.of]
            entry = Entry(asked, ordering.policy(menus, ordering.arranged(priority, chances), 0 * chances))
        return _Planned(branch, search, entry, search.bound + branch.beyond_relaxation)

    def _best(self, search: PolicySearch, asked: str) -> Entry:
        try:
            return search.best(asked)
        except ProblemError:
            if self._former is None or self._former.instance.menus is not self._whole.menus:
                raise
            return search.best("auto")  # a refund must go through, though the rest is too large for `exact`

    def _relax(self, reduction: Reduction) -> Relaxed:
        """With the curves behind the menus, so that the bound allows for a thinned grid."""
        curves = self._reduction.curves if self._whole is self._reduction.instance else ()
        if not curves:
            return relax(reduction, self._seed)
        added = [curves[0].without_offers()] * (len(reduction.instance.menus.start) - 1 - len(curves))
        return relax(reduction._replace(curves=[*curves, *added]), self._seed)

    def _fix_prices(self, asked: str) -> Floats:
        """Keep only one price a member, the best for those not yet approached. Returns their priorities."""
        if curves := self._reduction.curves:
            used, members = self._used, [offer.member for offer in self._used.offers]
            ended = used.ended + np.bincount(np.array(members, np.int64), minlength=self._whole.size)
            (branch,) = seller_for(self._whole).branches(used._replace(ended=ended, offers=[]))
            reduction = Reduction(branch.rest, [*curves, curves[0].without_offers()])
            search = PolicySearch(reduction, relax(reduction, self._seed), self._seed, self._effort)
            policy = search.best(asked).policy
            menus = policy.instance.menus._replace(of=self._whole.menus.of)
            self._whole = replace(self._whole, menus=menus, priors=None)
        else:
            assert self._former is not None
            policy = self._former.branches[0]
        priority = priorities_of(policy)
        return np.zeros(self._whole.size) if priority is None else priority

    def figures(self, number: int) -> Revision:
        likely: Sequence[_Planned] = [each for each in self.planned if each.branch.chance > 0]
        parts = [(each.branch, each.search.report(each.entry)) for each in likely]
        value = Estimate(
            mean=sum(branch.chance * (branch.gain + found.mean) for branch, found in parts),
            # The branches share their draws, so their errors add.
            std_error=sum(branch.chance * found.std_error for branch, found in parts),
            runs=max((found.runs for _, found in parts if found.runs), default=None),
        )
        bound = math.fsum(each.branch.chance * (each.branch.gain + each.bound) for each in likely)
        return Revision(
            number=number, expected_value=value, upper_bound=max(bound, 0 if value.runs else value.mean)
        )
