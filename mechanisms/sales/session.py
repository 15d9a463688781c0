"""Ask and tell: one sale under a policy. The policy proposes, and the session's book enforces."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, get_args

from mechanisms.core.policy import Policy, Run
from mechanisms.errors import DocumentError, ProblemError, SessionError
from mechanisms.numerics.arrays import Document
from mechanisms.numerics.compiled import raise_callback_error
from mechanisms.numerics.money import to_decimal
from mechanisms.policies.bid_prices.policy import Quoting
from mechanisms.problems import Problem, read_problem
from mechanisms.results import Revision, Stock
from mechanisms.sales.book import Book
from mechanisms.sales.checkpoints import Checkpoint, Position, read_checkpoint, write_checkpoint
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import Answer, Award, Correction, Ending, Offer, Outcome, Refusal
from mechanisms.sales.replanning import (
    Replanned,
    Standing,
    corrected,
    observations_of,
    plan_correction,
    plan_revision,
    require_kind,
    visits_of,
)

_OUTCOMES, _ENDINGS = get_args(Outcome), get_args(Ending)


class Session:
    """Made by `Mechanism.session` or `Mechanism.resume`. Use it from one thread at a time."""

    seed: int
    history: list[Answer]
    """How each offer ended, in the order that it happened."""
    round: int
    """How many rounds have gone out. One offer at a time, each is a round."""

    def __init__(self, plan: Plan, seed: int, kind: str = "pricing") -> None:
        self.seed, self._kind, self.history = seed, kind, []
        self.round = self._made = 0
        self._is_closed = False
        self._follow(plan)

    def _follow(self, plan: Plan) -> None:
        """With an empty book, which `_enter` then fills."""
        self._plan, self._book = plan, Book(plan.instance)
        self._run: Run | None = plan.start(self.seed)
        self._undone: tuple[Checkpoint, Decimal, Decimal] | None = None  # before a step that failed part way

    @property
    def offers(self) -> list[Offer]:
        """The open offers, by step."""
        return list(self._undone[0].offers if self._undone else self._book.open.values())

    @property
    def offer(self) -> Offer | None:
        """The open offer with the lowest step; None if no offer is open."""
        return next(iter(self._undone[0].offers if self._undone else self._book.open.values()), None)

    @property
    def value(self) -> Decimal:
        """The objective so far."""
        return self._undone[1] if self._undone else self._book.value

    @property
    def revenue(self) -> Decimal:
        """The sum of the accepted prices; 0 when buying."""
        return Decimal(0) if self._plan.instance.buying else self._turnover

    @property
    def spend(self) -> Decimal:
        """The sum of the accepted prices when buying, and otherwise 0."""
        return self._turnover if self._plan.instance.buying else Decimal(0)

    @property
    def _turnover(self) -> Decimal:
        return self._undone[2] if self._undone else self._book.revenue

    def respond(self, outcome: Outcome, step: int | None = None) -> Offer | None:
        """Record the answer to an open offer, by default the first. Returns the new `offer`."""
        if outcome not in _OUTCOMES:
            raise SessionError(f"the outcome must be accepted, rejected or no_reply, not {outcome!r}")
        if step is None:
            if self.offer is None:
                raise SessionError(
                    "no offer is open"
                    if self._plan.instance.has_arrivals
                    else "the session is over: there is no offer to answer"
                )
            step = self.offer.step
        with self._all_or_nothing():
            if step in self._book.open:
                self._end(step, outcome)
                self._ask()
            else:
                self._check_late(step, outcome)
        return self.offer

    def quote(self, agent: str, elapsed: float) -> Offer | None:
        """Make an offer to a visitor of this segment, when that share of the sale has passed; or none."""
        quoted = self._quote(agent, elapsed)
        return quoted if isinstance(quoted, Offer) else None

    def _quote(self, agent: str, elapsed: float) -> Offer | Refusal:
        instance = self._plan.instance
        if not instance.has_arrivals:
            raise SessionError(
                'only a sale with "order": "arrival" gives quotes; this one makes its own offers'
            )
        if (member := instance.index_of.get(agent)) is None:
            raise ProblemError.at("/agent", f"the problem has no agent {agent!r}")
        if not 0 <= elapsed <= 1:
            raise ProblemError.at("/elapsed", "must be from 0 to 1")
        if self._is_closed or not isinstance(self._run, Quoting):
            return "closed"
        if not self._book.has_room_for(member):
            return "sold_out"
        if (chosen := self._run.offer_for(member, float(elapsed))) < 0:
            return "saved_for_later"
        self._book.make([offer := Offer(self._made + 1, agent, to_decimal(abs(self._plan.prices[chosen])))])
        self._run.offered(member, float(elapsed))
        self._made += 1
        return offer

    def expire(self, steps: Iterable[int] | None = None) -> Offer | None:
        """End these open offers, or all of them, as unanswered in time. Returns the new `offer`."""
        with self._all_or_nothing():
            for step in list(self._book.open if steps is None else steps):
                if step in self._book.open:
                    self._end(step, "expired")
            self._ask()
        return self.offer

    def close(self) -> None:
        """End the sale for good. Its open offers expire."""
        self._shut("expired")

    def correct(self, step: int, outcome: Correction) -> Offer | None:
        """Undo a sale, or honour a late acceptance, and plan the rest again. Returns the new `offer`."""
        standing = self._standing()
        if step not in self._book.closed:
            raise SessionError(
                f"step {step} {'is open: answer it' if step in self._book.open else 'was not offered'}"
            )
        if answer := corrected(self._book.closed[step], outcome):
            self._adopt(plan_correction(self._plan, standing, answer))
        return self.offer

    def revise(self, problem: Problem | Mapping[str, Any]) -> Revision:
        """Go on under this problem, whose capacities and rounds include what the sale has used."""
        require_kind(
            revised := read_problem(problem),
            self._kind,
            self._plan.instance.has_arrivals,
            self._plan.instance.buying,
        )
        replanned = plan_revision(revised, self._standing(), self._plan.revisions + 1)
        self._adopt(replanned)
        assert replanned.figures is not None
        return replanned.figures

    def stock(self) -> list[Stock]:
        self._rebuild()
        return self._book.stock()

    def allocation(self) -> list[Award]:
        """Who is served, by step. Options can move until the session ends."""
        self._rebuild()
        return self._book.awards()

    def checkpoint(self) -> Document:
        """Plain JSON data from which, with `history`, `Mechanism.resume` continues this session."""
        return write_checkpoint(self._checkpoint(), self._plan.instance.is_plain)

    def catch_up(self, checkpoint: Document, later_answers: Iterable[Answer]) -> None:
        """Move on to a later checkpoint of the same session, given the answers since this one's last."""
        self._rebuild()
        later, answers = read_checkpoint(checkpoint), [_as_answer(*answer) for answer in later_answers]
        if later.seed != self.seed:
            raise DocumentError("the checkpoint belongs to another session")
        if (answered := len(self.history) + len(answers)) != later.answered:
            raise DocumentError(f"the checkpoint follows {later.answered} answers, not {answered}")
        for step, answer in enumerate(answers, len(self.history) + 1):
            in_place = (
                answer.step == step if checkpoint["version"] == 1 else 0 < answer.step <= later.position.made
            )
            if not in_place or answer.outcome not in _ENDINGS:
                raise DocumentError(f"step {answer.step} cannot follow the answers before it")
            if not later.plan and answer.member not in self._plan.instance.index_of:
                raise DocumentError(f"this mechanism has no member {answer.member!r}")
        is_same = (
            self._plan.first_step
            and later.plan
            and later.plan.get("checksum") == self._plan.document["checksum"]
        )
        if later.plan and (not is_same or any(each.outcome == "released" for each in answers)):
            other = Session(
                Plan.from_document(later.plan, self._plan.instance.functions), self.seed, self._kind
            )
            other._enter(later.position, _latest([*self.history, *answers]), later.offers)
            vars(self).update(vars(other), history=self.history)
        else:
            self._enter(later.position, answers, later.offers)
        self.history += answers

    def _enter(self, position: Position, answers: Sequence[Answer], offers: Iterable[Offer]) -> None:
        """Take in what happened elsewhere: the offers that have ended, and any that have opened."""
        book, plan, index_of = self._book, self._plan, self._plan.instance.index_of
        try:
            book.enter(answers, inherited_before=plan.first_step)
            book.make(
                [offer for offer in offers if offer.step not in book.open], inherited_before=plan.first_step
            )
            if position.state is None:
                self._run = None
            elif self._run:
                heard = [
                    (each.step, index_of[each.member], each.outcome == "accepted")
                    for each in answers
                    if plan.hears(each.step)
                ]
                self._run.restore(position.state, heard)
                self._run.learn(
                    observations_of(plan.instance, (each for each in answers if plan.hears(each.step)))
                )
        except (KeyError, TypeError, ValueError, SessionError) as error:
            raise DocumentError(f"the checkpoint or its history is damaged: {error}") from error
        raise_callback_error()
        self._made, self.round, self._is_closed = position[:3]

    def _standing(self) -> Standing:
        self._rebuild()
        return Standing(
            sorted(self._book.closed.values()),
            self.offers,
            self.round,
            self._is_closed,
            *visits_of(self._position().state),
        )

    def _adopt(self, replanned: Replanned) -> None:
        """Built apart, so that a failure changes nothing."""
        history, ended = [*self.history, *replanned.answers], {each.step for each in replanned.answers}
        other = Session(replanned.plan, self.seed, self._kind)
        position = other._position()._replace(made=self._made, round=self.round, is_closed=self._is_closed)
        other._enter(position, _latest(history), [offer for offer in self.offers if offer.step not in ended])
        other._ask()
        vars(self).update(vars(other), history=history)

    def _position(self) -> Position:
        return Position(self._made, self.round, self._is_closed, self._run.snapshot() if self._run else None)

    def _checkpoint(self) -> Checkpoint:
        if self._undone:
            return self._undone[0]
        return Checkpoint(
            self.seed,
            len(self.history),
            self._position(),
            self.offers,
            self._plan.document if self._plan.first_step else None,
        )

    def _end(self, step: int, outcome: Ending) -> None:
        for answer in self._book.close(step, outcome):
            self.history.append(answer)
            if self._run:
                member = self._plan.instance.index_of[answer.member]
                self._run.observe(answer.step, member, answer.outcome == "accepted")
                self._run.learn(observations_of(self._plan.instance, [answer]))

    def _shut(self, outcome: Ending) -> None:
        self._rebuild()
        self._run, self._is_closed = None, True
        for step in list(self._book.open):
            self._end(step, outcome)

    def _ask(self) -> None:
        """Open the next round once no offer is open."""
        instance = self._plan.instance
        if (
            self._book.open
            or self._is_closed
            or not self._run
            or self.round >= (instance.rounds or self.round + 1)
        ):
            return
        proposals = self._run.propose_round(self._made + 1)
        raise_callback_error()
        prices = self._plan.prices
        offers = [
            Offer(
                step, instance.ids[member], None if instance.costs is None else to_decimal(abs(prices[offer]))
            )
            for step, (member, offer) in enumerate(proposals, self._made + 1)
        ]
        self._book.make(offers)
        self._made, self.round = self._made + len(offers), self.round + bool(offers)

    def _check_late(self, step: int, outcome: Outcome) -> None:
        """An answer to an offer that has ended changes nothing. It is an error if it claims otherwise."""
        if (answer := self._book.closed.get(step)) is None:
            raise SessionError(f"step {step} has not been offered")
        ending = "accepted" if answer.outcome == "released" else answer.outcome
        if ending != outcome and (outcome == "accepted" or ending in _OUTCOMES):
            raise SessionError(f"the offer at step {step} has already ended as {answer.outcome}")

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        """A user's function may raise in mid-step. The session then stays where it was."""
        if not self._plan.instance.calls_user_code:
            yield
            return
        before, history = (self._checkpoint(), self.value, self._turnover), self.history[:]
        try:
            self._rebuild()
            yield
        except BaseException:
            self._undone, self.history, self.round = before, history, before[0].position.round
            raise

    def _rebuild(self) -> None:
        """Put off until now, because it calls the very function that failed."""
        if undone := self._undone:
            self._follow(self._plan)
            self._undone = undone
            self._enter(undone[0].position, _latest(self.history), undone[0].offers)
            self._undone = None


def start_session(policy: Policy, seed: int, kind: str = "pricing") -> Session:
    session = Session(Plan.of(policy), seed, kind)
    session._ask()
    return session


def _latest(history: Iterable[Answer]) -> list[Answer]:
    """How each offer stands after any corrections, by step."""
    return sorted({answer.step: answer for answer in history}.values())


def _as_answer(step: int, member: str, price: object, outcome: Ending) -> Answer:
    return Answer(step, member, None if price is None else Decimal(str(price)), outcome)
