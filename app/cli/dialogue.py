"""A sale as questions and answers."""

import re
import sys
from decimal import Decimal

from app.cli.summary import heading
from app.cli.terminal import say, table
from mechanisms import Offer, Outcome, Report, Session, SessionError

KEYS = "Answer a (accepted), r (rejected), s (silence: no reply) or q (quit), then Enter."
ROUND_KEYS = "Put a step first to answer in any order, as in 3 a. t (time is up) ends the round."
_LISTED = 40
_SPELLINGS: dict[Outcome, tuple[str, ...]] = {
    "accepted": ("a", "accept", "accepted", "y", "yes"),
    "rejected": ("r", "reject", "rejected", "n", "no"),
    "no_reply": ("s", "silence", "no_reply"),
}
_OUTCOMES = {word: outcome for outcome, words in _SPELLINGS.items() for word in words}


def hold_sale(session: Session, report: Report) -> None:
    say(f"{heading(report)}, seed {session.seed}", KEYS, *([ROUND_KEYS] if report.rounds else []), "")
    shown = 0
    try:
        while offer := session.offer:
            if report.rounds and session.round > shown:
                shown = session.round
                say(*_round(session, report))
            if (reply := _ask(_question(offer, report), bool(report.rounds))) is None:
                break
            _apply(session, *reply)
    except KeyboardInterrupt:
        say("", "", *_result(session, report))
        raise
    say("", *_result(session, report))


def _round(session: Session, report: Report) -> list[str]:
    offers = session.offers
    rows = [
        (f"{step}.", member, "" if price is None else _money(price, report))
        for step, member, price in offers[:_LISTED]
    ]
    more = [f"  and {len(offers) - _LISTED:,} more"] if len(offers) > _LISTED else []
    return [f"Round {session.round} of {report.rounds}, {len(offers):,} open:", *table(rows, "><>"), *more]


def _apply(session: Session, step: int | None, outcome: Outcome | None) -> None:
    """With no outcome, the round's time is up."""
    ended = len(session.history)
    try:
        session.respond(outcome, step) if outcome else session.expire()
    except SessionError as error:
        say(f"Nothing changed: {error}.")
    if withdrawn := sum(answer.outcome == "withdrawn" for answer in session.history[ended:]):
        say(f"Withdrawn, with no stock left for them: {withdrawn:,}.")


def _question(offer: Offer, report: Report) -> str:
    price = "" if offer.price is None else f" at {_money(offer.price, report)}"
    verb = "Offer to supplier" if report.side == "buy" else "Offer to" if price else "Try"
    return f"{offer.step}. {verb} {offer.member}{price} [a/r/s/q] "


def _ask(question: str, in_rounds: bool) -> tuple[int | None, Outcome | None] | None:
    """A step, if one is named, and its outcome. None when the user wants no more."""
    while True:
        say(question, end="")
        line = sys.stdin.buffer.readline().decode("utf-8-sig", "replace") if sys.stdin else ""
        word = line.strip().lower()
        if not (line.endswith("\n") and sys.stdin.isatty() and sys.stdout.isatty()):
            say(word[:40])  # as a terminal would have echoed it
        if not line or word in ("q", "quit"):
            return None
        if in_rounds and word in ("t", "time"):
            return None, None
        named = re.fullmatch(r"([0-9]{1,9})\.?\s*(\w+)", word) if in_rounds else None
        if outcome := _OUTCOMES.get(named[2] if named else word):
            return int(named[1]) if named else None, outcome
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
