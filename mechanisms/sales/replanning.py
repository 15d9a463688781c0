"""Corrections and revisions. Each leaves a smaller problem, which is planned like any other."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Observation
from mechanisms.core.remainder import OpenOffer, later_visitors, remainder
from mechanisms.errors import ProblemError, SessionError
from mechanisms.numerics.arrays import Document
from mechanisms.problems import Problem
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import Relaxed, relax
from mechanisms.results import Estimate, Revision
from mechanisms.sales.book import Book
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import SAID_YES, Answer, Correction, Offer
from mechanisms.search import Entry, PolicySearch

# Of a design's budgets, for each branch. A correction has someone waiting at a till.
_REVISING_EFFORT, _CORRECTING_EFFORT = 0.1, 0.02


class Standing(NamedTuple):
    """A sale as planning needs it."""

    ended: Sequence[Answer]
    """How each offer that is over stands now, by step."""
    offers: Sequence[Offer]
    round: int
    is_closed: bool
    elapsed: float = 0.0
    """For a sale to visitors: the share of it that has passed."""
    visitors: tuple[float, float] = (0.0, 0.0)
    """If it learns: how many it has seen, and the share of those due that it would have seen."""

    @property
    def made(self) -> int:
        return len(self.ended) + len(self.offers)


class Replanned(NamedTuple):
    plan: Plan
    answers: Sequence[Answer]
    """The offer that is corrected, if any, and then those that are withdrawn."""
    figures: Revision | None = None


def visits_of(state: Document | None) -> tuple[float, tuple[float, float]]:
    """A standing's `elapsed` and `visitors`, from its policy's state."""
    seen, share = (state or {}).get("visitors", (0.0, 0.0))
    return (state or {}).get("elapsed", 0.0), (seen, share)


def observations_of(instance: Instance, answers: Iterable[Answer]) -> Iterator[Observation]:
    for step, name, price, outcome in answers:
        if name in instance.index_of:
            yield Observation(
                step,
                instance.index_of[name],
                instance.sign * float(price or 0),
                SAID_YES[outcome],
                outcome == "accepted",
            )


def corrected(answer: Answer, outcome: Correction) -> Answer | None:
    """None if it stands so already."""
    if outcome not in ("released", "accepted"):
        raise SessionError(f"a correction must be released or accepted, not {outcome!r}")
    if outcome == "released" and answer.outcome not in ("accepted", "released"):
        raise SessionError(f"step {answer.step} is {answer.outcome}, so there is no sale to release")
    return None if answer.outcome == outcome else answer._replace(outcome=outcome)


def plan_correction(plan: Plan, standing: Standing, answer: Answer) -> Replanned:
    """`answer` takes the place of the one at its step."""
    standing = standing._replace(
        ended=[answer if each.step == answer.step else each for each in standing.ended]
    )
    if answer.outcome == "accepted" and answer.member not in plan.instance.index_of:
        raise SessionError(f"{answer.member!r} is no longer in the problem")
    try:
        withdrawn = _book(plan.instance, standing).inherit(standing.offers)
    except SessionError:
        raise SessionError(f"the stock for step {answer.step} is gone") from None
    if withdrawn and plan.instance.hold:
        raise SessionError(
            f"the stock for step {answer.step} is held by the offer at step {withdrawn[0].step}"
        )
    learns = plan.branches[0].type == "learning"  # fixed prices stay fixed
    whole = plan.instance if learns or not plan.instance.priors else replace(plan.instance, priors=None)
    planner = _Planner(Reduction(whole), standing, withdrawn, plan, 0, _CORRECTING_EFFORT)
    return Replanned(planner.plan("auto", plan.revisions), [answer, *planner.withdrawals])


def plan_revision(problem: Problem, standing: Standing, number: int) -> Replanned:
    reduction = problem.reduce()
    withdrawn = _book(reduction.instance, standing).inherit(standing.offers)
    planner = _Planner(reduction, standing, withdrawn, None, problem.seed, _REVISING_EFFORT)
    plan = planner.plan(problem.policy, number)
    return Replanned(plan, planner.withdrawals, planner.figures(number))


def require_kind(problem: Problem, kind: str, arrivals: bool, buying: bool) -> None:
    if problem.kind != kind:
        raise ProblemError.at("/kind", f"must stay {kind!r} for the whole sale")
    if (getattr(problem, "side", None) == "buy") != buying:
        raise ProblemError.at("/side", f"must stay {'buy' if buying else 'sell'!r} for the whole session")
    if (getattr(problem, "order", None) == "arrival") != arrivals:
        raise ProblemError.at(
            "/order", f"{'must stay' if arrivals else 'cannot become'} 'arrival' in mid-sale"
        )


def _book(instance: Instance, standing: Standing) -> Book:
    book = Book(instance)
    book.enter(standing.ended, inherited_before=standing.made + 1)
    return book


class _Branch(NamedTuple):
    chance: float
    gain: float
    """What the open offer adds on the way there."""
    search: PolicySearch
    entry: Entry
    bound: float


class _Planner:
    def __init__(
        self,
        reduction: Reduction,
        standing: Standing,
        withdrawn: Sequence[Offer],
        before: Plan | None,
        seed: int,
        effort: float,
    ) -> None:
        self._reduction, self._standing, self._seed, self._effort = reduction, standing, seed, effort
        self._whole = whole = reduction.instance
        self.withdrawals = [Answer(*offer, "withdrawn") for offer in withdrawn]
        index_of, gone = whole.index_of, set(withdrawn)
        ended = [each for each in (*standing.ended, *self.withdrawals) if each.member in index_of]
        self._ended = [index_of[each.member] for each in ended]
        self._served = [index_of[each.member] for each in ended if each.outcome == "accepted"]
        self._open = {each.step: self._terms(each, before) for each in standing.offers if each not in gone}
        self._rounds = 0 if standing.is_closed else whole.rounds and max(0, whole.rounds - standing.round)
        if len(self._open) > 1 and whole.rounds is None and not whole.has_arrivals:
            raise SessionError(
                f"{len(self._open):,} offers are open together, so the sale must stay in rounds"
            )
        self._branches: list[_Branch] = []

    def _terms(self, offer: Offer, before: Plan | None) -> OpenOffer:
        """An open offer keeps its price. Its chance is the one that the problem now gives that price."""
        menus, member, price = (
            self._whole.menus,
            self._whole.index_of[offer.member],
            self._whole.sign * float(offer.price or 0),
        )
        menu = menus.of[member]
        if self._reduction.curves:
            return OpenOffer(
                member, price, float(self._reduction.curves[menu].acceptance(np.array([price]))[0])
            )
        listed = slice(menus.start[menu], menus.start[menu + 1])
        chance = float(menus.chance[listed][menus.price[listed] >= price].max(initial=0))
        return OpenOffer(member, price, before.open_chances.get(offer.step, chance) if before else chance)

    def plan(self, asked: str, revisions: int) -> Plan:
        if asked in ("single_price", "fixed_prices"):
            self._whole, asked = self._with_fixed_prices(asked), "auto"
        offers = list(self._open.values())
        rest = self._rest(offers)
        if rest.has_arrivals:
            self._branches.append(self._branch(rest, asked, 1.0, 0.0))
        elif len(offers) == 1 and (self._rounds is None or self._rounds >= len(rest.candidates) - 1):
            # A policy of one offer at a time cannot start from an open one, so each answer gets its own.
            (member, _, chance), gain = offers[0], float(rest.menus.weight[-1])
            for served, share, added in (([], 1 - chance, 0.0), ([member], chance, gain)):
                after = remainder(
                    self._whole, self._served + served, [*self._ended, member], [], self._rounds
                )
                self._branches.append(self._branch(after, asked, share, added))
        else:
            self._branches.append(self._branch(rest, asked, 1.0, 0.0))
        chances = {step: offer.chance for step, offer in self._open.items()}
        policies = [branch.entry.policy for branch in self._branches]
        return Plan(self._whole, policies, self._standing.made + 1, chances, revisions)

    def _rest(self, offers: Sequence[OpenOffer], also_ended: Sequence[int] = ()) -> Instance:
        whole, ended = self._whole, [*self._ended, *also_ended]
        if whole.has_arrivals:
            return later_visitors(
                whole,
                self._served,
                ended,
                offers,
                1.0 if self._standing.is_closed else self._standing.elapsed,
            )
        return remainder(whole, self._served, ended, offers, self._rounds)

    def _branch(self, rest: Instance, asked: str, chance: float, gain: float) -> _Branch:
        reduction = Reduction(rest, ends=self._reduction.ends)
        relaxed = self._relax(reduction)
        search = PolicySearch(reduction, relaxed, self._seed, self._effort)
        bound, last = relaxed.bound, slice(len(rest.menus.price) - len(rest.pending), None)
        if rest.has_arrivals:  # whose relaxation knows only of those still to come
            bound += float(rest.menus.chance[last] @ rest.menus.slope[last])
        known = observations_of(rest, self._standing.ended), self._standing.visitors
        return _Branch(chance, gain, search, search.learning(search.best(asked), asked, *known), bound)

    def _relax(self, reduction: Reduction) -> Relaxed:
        """With the curves behind the menus, so that the bound allows for a thinned grid."""
        curves = self._reduction.curves if self._whole is self._reduction.instance else ()
        if not curves:
            return relax(reduction, self._seed)
        added = [curves[0].without_offers()] * (len(reduction.instance.menus.start) - 1 - len(curves))
        return relax(reduction._replace(curves=[*curves, *added]), self._seed)

    def _with_fixed_prices(self, asked: str) -> Instance:
        """The whole problem, with only the prices that are best for those not yet approached."""
        rest, curves = self._rest([], [offer.member for offer in self._open.values()]), self._reduction.curves
        reduction = Reduction(rest, [*curves, curves[0].without_offers()])
        policy = (
            PolicySearch(reduction, relax(reduction, self._seed), self._seed, self._effort).best(asked).policy
        )
        return replace(
            self._whole, menus=policy.instance.menus._replace(of=self._whole.menus.of), priors=None
        )

    def figures(self, number: int) -> Revision:
        parts = [(each, each.search.report(each.entry)) for each in self._branches if each.chance > 0]
        value = Estimate(
            mean=sum(each.chance * (each.gain + found.mean) for each, found in parts),
            # The branches share their draws, so their errors add.
            std_error=sum(each.chance * found.std_error for each, found in parts),
            runs=max((found.runs for _, found in parts if found.runs), default=None),
        )
        bound = math.fsum(each.chance * (each.gain + each.bound) for each, _ in parts)
        return Revision(
            number=number, expected_value=value, upper_bound=max(bound, 0 if value.runs else value.mean)
        )
