"""Ask and tell: one sale under a policy. The session checks every offer, whatever the policy."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias, get_args

from pydantic import BaseModel, ValidationError

from mechanisms.errors import DocumentError, SessionError
from mechanisms.fields import Seed
from mechanisms.numerics.arrays import Document
from mechanisms.numerics.compiled import raise_callback_error
from mechanisms.numerics.money import EXACT, to_decimal
from mechanisms.policies.base import Policy
from mechanisms.sales.guard import Guard

Outcome: TypeAlias = Literal["accepted", "rejected", "no_reply"]

CHECKPOINT_VERSION = 1
_OUTCOMES = get_args(Outcome)


class Offer(NamedTuple):
    step: int
    member: str
    price: Decimal | None


class Answer(NamedTuple):
    step: int
    member: str
    price: Decimal | None
    outcome: Outcome


class Award(NamedTuple):
    member: str
    price: Decimal | None
    option: str | None


class Session:
    """Made by `Mechanism.session` or `Mechanism.resume`. Use it from one thread at a time."""

    seed: int
    offer: Offer | None
    """The pending offer; None once the sale is over."""
    history: list[Answer]
    value: Decimal
    """The objective so far."""
    revenue: Decimal
    """The sum of the accepted prices."""

    def __init__(self, policy: Policy, seed: int) -> None:
        self._policy, self._instance, self.seed = policy, policy.instance, seed
        self._reset()

    def _reset(self) -> None:
        self._run, self._guard = self._policy.start(self.seed), Guard(self._instance)
        self._add = self._instance.objective.accumulator() if self._instance.objective else None
        self._undone: Document | None = None  # the checkpoint before a step that failed part way
        self.offer, self.history = None, []
        self.value = self.revenue = Decimal(0)

    def respond(self, outcome: Outcome) -> Offer | None:
        """Record the answer to the pending offer, and return the next one."""
        if self.offer is None:
            raise SessionError("the session is over: there is no offer to answer")
        if not self._instance.calls_user_code:
            return self._step(self.offer, outcome)
        offer, checkpoint, history, totals = (
            self.offer,
            self.checkpoint(),
            self.history[:],
            (self.value, self.revenue),
        )
        try:
            self._rebuild()
            return self._step(offer, outcome)
        except BaseException:
            self.offer, self._undone, self.history, (self.value, self.revenue) = (
                offer,
                checkpoint,
                history,
                totals,
            )
            raise

    def _step(self, offer: Offer, outcome: Outcome) -> Offer | None:
        self._run.observe(*self._record(Answer(*offer, outcome)))
        return self._ask()

    def _rebuild(self) -> None:
        """Put off until now, because it calls the very function that failed."""
        if checkpoint := self._undone:
            history = self.history
            self._reset()
            self.catch_up(checkpoint, history)

    def allocation(self) -> list[Award]:
        """Who is served, in the order of sale. Options can move until the session ends."""
        self._rebuild()
        options, index_of = self._guard.options(), self._instance.index_of
        return [
            Award(answer.member, answer.price, options.get(index_of[answer.member]))
            for answer in self.history
            if answer.outcome == "accepted"
        ]

    def checkpoint(self) -> Document:
        """Plain JSON data from which, with `history`, `Mechanism.resume` continues this session."""
        if self._undone:
            return self._undone
        offer = self.offer
        pending = offer and {
            "member": offer.member,
            "price": None if offer.price is None else str(offer.price),
        }
        return {
            "version": CHECKPOINT_VERSION,
            "seed": self.seed,
            "answered": len(self.history),
            "offer": pending,
            "state": self._run.snapshot(),
        }

    def catch_up(self, checkpoint: Document, later_answers: Iterable[Answer]) -> None:
        """Move on to a later checkpoint of the same session, given the answers since this one's last."""
        self._rebuild()
        later, answers = read_checkpoint(checkpoint), [Answer(*answer) for answer in later_answers]
        if later.seed != self.seed:
            raise DocumentError("the checkpoint belongs to another session")
        if (answered := len(self.history) + len(answers)) != later.answered:
            raise DocumentError(f"the checkpoint follows {later.answered} answers, not {answered}")
        for step, answer in enumerate(answers, len(self.history) + 1):
            self._member(answer.member)
            if answer.step != step or answer.outcome not in _OUTCOMES:
                raise DocumentError(f"step {answer.step} cannot follow the answers before it")
        try:
            self._run.restore(later.state, [self._record(answer) for answer in answers])
        except (KeyError, TypeError, ValueError) as error:
            raise DocumentError(f"the checkpoint or its history is damaged: {error}") from error
        raise_callback_error()
        self.offer = None
        if later.offer is not None:
            self._pend(self._member(later.offer.member), later.offer.price)

    def _ask(self) -> Offer | None:
        self.offer = None
        proposal = self._run.propose(len(self.history) + 1)
        raise_callback_error()
        if proposal is not None:
            member, offer = proposal
            priced = self._instance.costs is not None
            self._pend(member, to_decimal(self._instance.menus.price[offer]) if priced else None)
        return self.offer

    def _pend(self, member: int, price: Decimal | None) -> None:
        if not self._guard.allows(member):
            raise SessionError(f"an offer to {self._instance.ids[member]!r} would break a constraint")
        self.offer = Offer(len(self.history) + 1, self._instance.ids[member], price)

    def _record(self, answer: Answer) -> tuple[int, int, bool]:
        if answer.outcome not in _OUTCOMES:
            raise SessionError(f"the outcome must be accepted, rejected or no_reply, not {answer.outcome!r}")
        member, accepted = self._member(answer.member), answer.outcome == "accepted"
        checked = self.offer is not None and self.offer[:2] == answer[:2]
        if not (checked or self._guard.allows(member)):
            raise DocumentError(f"step {answer.step} cannot follow the answers before it")
        self.offer = None
        self._guard.record(member, accepted)
        if answer.price is not None and not isinstance(answer.price, Decimal):
            answer = answer._replace(price=Decimal(str(answer.price)))
        self.history.append(answer)
        if accepted:
            self.value = EXACT.add(self.value, self._gain(member, answer.price))
            self.revenue = EXACT.add(self.revenue, answer.price or 0)
        return answer.step, member, accepted

    def _gain(self, member: int, price: Decimal | None) -> Decimal:
        menus, costs = self._instance.menus, self._instance.costs
        if costs is not None:
            return EXACT.subtract(price or 0, to_decimal(costs[member]))
        return self._add(member) if self._add else to_decimal(menus.weight[menus.start[menus.of[member]]])

    def _member(self, name: str) -> int:
        if (member := self._instance.index_of.get(name)) is None:
            raise DocumentError(f"this mechanism has no member {name!r}")
        return member


def start_session(policy: Policy, seed: int) -> Session:
    session = Session(policy, seed)
    session._ask()
    return session


class _Pending(BaseModel):
    member: str
    price: Decimal | None


class _Checkpoint(BaseModel):
    seed: Seed
    answered: int
    offer: _Pending | None
    state: Document


def read_checkpoint(checkpoint: Document) -> _Checkpoint:
    if (version := checkpoint.get("version")) != CHECKPOINT_VERSION:
        raise DocumentError(f"this release cannot read a session checkpoint of version {version}; upgrade it")
    try:
        return _Checkpoint.model_validate(checkpoint)
    except ValidationError as error:
        raise DocumentError(f"the checkpoint is damaged at {error.errors()[0]['loc']}") from None
