"""A sale as questions and answers."""

import sys
from decimal import Decimal

from app.cli.summary import heading
from app.cli.terminal import say, table
from mechanisms import Offer, Outcome, Report, Session

KEYS = "Answer a (accepted), r (rejected), s (silence: no reply) or q (quit), then Enter."
_SPELLINGS: dict[Outcome, tuple[str, ...]] = {
    "accepted": ("a", "accept", "accepted", "y", "yes"),
    "rejected": ("r", "reject", "rejected", "n", "no"),
    "no_reply": ("s", "silence", "no_reply"),
}
_OUTCOMES = {word: outcome for outcome, words in _SPELLINGS.items() for word in words}


def hold_sale(session: Session, report: Report) -> None:
    say(f"{heading(report)}, seed {session.seed}", KEYS, "")
    try:
        while session.offer and (outcome := _ask(_question(session.offer, report))):
            session.respond(outcome)
    except KeyboardInterrupt:
        say("", "", *_result(session, report))
        raise
    say("", *_result(session, report))


def _question(offer: Offer, report: Report) -> str:
    price = "" if offer.price is None else f" at {_money(offer.price, report)}"
    return f"{offer.step}. {'Offer to' if price else 'Try'} {offer.member}{price} [a/r/s/q] "


def _ask(question: str) -> Outcome | None:
    """None when the user wants no more."""
    while True:
        say(question, end="")
        line = sys.stdin.buffer.readline().decode("utf-8-sig", "replace") if sys.stdin else ""
        word = line.strip().lower()
        if not (line.endswith("\n") and sys.stdin.isatty() and sys.stdout.isatty()):
            say(word[:40])  # as a terminal would have echoed it
        if not line or word in ("q", "quit"):
            return None
        if word in _OUTCOMES:
            return _OUTCOMES[word]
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
    return [
        f"{'Stopped' if session.offer else 'Completed'}: {len(awards):,} of {answered:,} accepted.",
        *(table(rows, "<><") if rows else []),
        totals,
    ]


def _money(amount: Decimal, report: Report) -> str:
    whole, _, fraction = f"{amount:,f}".partition(".")
    digits = f"{whole}.{fraction.rstrip('0'):0<2}" if fraction.strip("0") else whole
    return f"{digits} {report.currency}" if report.currency else digits
