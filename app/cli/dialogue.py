"""A sale as questions and answers."""

import re
import sys
from decimal import Decimal
from typing import NamedTuple

from app.cli.summary import heading
from app.cli.terminal import say, table
from mechanisms import Offer, Outcome, Report, Session, SessionError

KEYS = "Answer a (accepted), r (rejected), s (silence: no reply) or q (quit), then Enter."
ROUND_KEYS = "Put a step first to answer in any order, as in 3 a. t (time is up) ends the round."
_LISTED = 40  # open offers of a round: about a screenful
_ECHOED = 40  # characters of a piped answer: enough to recognise a wrong line
_SPELLINGS: dict[Outcome, tuple[str, ...]] = {
    "accepted": ("a", "accept", "accepted", "y", "yes"),
    "rejected": ("r", "reject", "rejected", "n", "no"),
    "no_reply": ("s", "silence", "no_reply"),
}
_OUTCOMES = {word: outcome for outcome, words in _SPELLINGS.items() for word in words}


class _Reply(NamedTuple):
    outcome: Outcome | None
    """None when the round's time is up."""
    step: int | None = None
    """None for the offer that was asked about."""


class _OneAtATime:
    """What the dialogue says and understands when one offer is open at a time."""

    keys: tuple[str, ...] = (KEYS,)

    def announce(self, session: Session) -> None:
        """Says what the user should know before the next question."""

    def understand(self, text: str) -> _Reply | None:
        return _Reply(_OUTCOMES[text]) if text in _OUTCOMES else None


class _InRounds(_OneAtATime):
    """Each round is listed once. Its offers are answered in any order, until its time is up."""

    keys = (KEYS, ROUND_KEYS)

    def __init__(self, report: Report) -> None:
        self._report, self._listed = report, 0

    def announce(self, session: Session) -> None:
        if session.round <= self._listed:
            return
        self._listed, offers = session.round, session.offers
        rows = [
            (f"{step}.", member, "" if price is None else _money(price, self._report))
            for step, member, price in offers[:_LISTED]
        ]
        say(f"Round {session.round} of {self._report.rounds}, {len(offers):,} open:", *table(rows, "><>"))
        if len(offers) > _LISTED:
            say(f"  and {len(offers) - _LISTED:,} more")

    def understand(self, text: str) -> _Reply | None:
        if text in ("t", "time"):
            return _Reply(None)
        if (named := re.fullmatch(r"([0-9]{1,9})\.?\s*(\w+)", text)) and named[2] in _OUTCOMES:
            return _Reply(_OUTCOMES[named[2]], int(named[1]))
        return super().understand(text)


def play_sale(session: Session, report: Report) -> None:
    dialogue = _InRounds(report) if report.rounds else _OneAtATime()
    say(f"{heading(report)}, seed {session.seed}", *dialogue.keys, "")
    try:
        while offer := session.offer:
            dialogue.announce(session)
            if (reply := _ask(_question(offer, report), dialogue)) is None:
                break
            _apply(session, reply)
    except KeyboardInterrupt:
        say("", "", *_result(session, report))
        raise
    say("", *_result(session, report))


def _apply(session: Session, reply: _Reply) -> None:
    ended = len(session.history)
    try:
        session.respond(reply.outcome, reply.step) if reply.outcome else session.expire()
    except SessionError as error:
        say(f"Nothing changed: {error}.")
    if withdrawn := sum(answer.outcome == "withdrawn" for answer in session.history[ended:]):
        say(f"Withdrawn, with no stock left for them: {withdrawn:,}.")


def _question(offer: Offer, report: Report) -> str:
    price = "" if offer.price is None else f" at {_money(offer.price, report)}"
    verb = "Offer to supplier" if report.side == "buy" else "Offer to" if price else "Try"
    return f"{offer.step}. {verb} {offer.member}{price} [a/r/s/q] "


def _ask(question: str, dialogue: _OneAtATime) -> _Reply | None:
    """None when the user wants no more."""
    while True:
        say(question, end="")
        line = sys.stdin.buffer.readline().decode("utf-8-sig", "replace") if sys.stdin else ""
        word = line.strip().lower()
        if not (line.endswith("\n") and sys.stdin.isatty() and sys.stdout.isatty()):
            say(word[:_ECHOED])  # as a terminal would have echoed it
        if not line or word in ("q", "quit"):
            return None
        if reply := dialogue.understand(word):
            return reply
        say(KEYS)


def _result(session: Session, report: Report) -> list[str]:
    awards, answered = session.allocation(), len(session.history)
    rows = [
        (award.member, "" if award.price is None else _money(award.price, report), award.option or "")
        for award in awards
    ]
    totals = f"Value: {_money(session.value, report)}"
    if report.kind == "pricing":
        totals = f"Revenue: {_money(session.revenue, report)}; less costs: {_money(session.value, report)}"
    if report.side == "buy":
        totals = f"Spend: {_money(session.spend, report)}; savings: {_money(session.value, report)}"
    return [
        f"{'Stopped' if session.offer else 'Completed'}: {len(awards):,} of {answered:,} accepted.",
        *(table(rows, "<><") if rows else []),
        totals,
    ]


def _money(amount: Decimal, report: Report) -> str:
    whole, _, fraction = f"{amount:,f}".partition(".")
    digits = f"{whole}.{fraction.rstrip('0'):0<2}" if fraction.strip("0") else whole
    return f"{digits} {report.currency}" if report.currency else digits
