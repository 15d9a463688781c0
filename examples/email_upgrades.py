"""A back end that e-mails upgrade offers in rounds. Standard library only.

    python examples/email_upgrades.py examples/flight.json --outbox /tmp/outbox

It follows the feed of events, and writes a mail for each offer that is made, sold or taken back. The mails
go to a Maildir folder, and pretend passengers answer them. Replace `send` and `passenger_replies`.
"""

import argparse
import json
import mailbox
import random
import time
from collections.abc import Iterator
from decimal import Decimal
from email.message import EmailMessage
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

SUBJECTS = {
    "offer.made": "Fly business for {price}: reply by {expires_at}",
    "offer.accepted": "Your upgrade at {price} is confirmed",
    "offer.withdrawn": "The last business seat has gone",
}


def call(url: str, body: bytes | None = None) -> Any:
    with urlopen(Request(url, body, {"Content-Type": "application/json"})) as reply:
        return json.load(reply, parse_float=Decimal)


def events_of(service: str, session_id: str) -> Iterator[Any]:
    """Until the session ends. A real back end stores the cursor, and goes on from it after a restart."""
    cursor = "0"
    while True:
        page = call(f"{service}/v1/events?limit=1000&cursor={cursor}")
        for event in page["data"]:
            if event["type"] == "session.completed" and event["data"]["id"] == session_id:
                return
            if event["data"].get("session_id") == session_id:
                yield event
        cursor = page["next_cursor"]
        time.sleep(0 if page["data"] else 0.2)


def send(outbox: mailbox.Maildir, event: Any) -> None:
    mail, offer = EmailMessage(), event["data"]
    mail["To"] = f"{offer['agent'].replace('#', '-')}@passengers.example"
    mail["Subject"] = SUBJECTS[event["type"]].format(**offer)
    mail["Message-ID"] = f"<{event['id']}@airline.example>"  # the same if the event is handled twice
    mail.set_content(f"Offer {offer['step']} of sale {offer['session_id']}.")
    outbox.add(mail)


def passenger_replies(price: Decimal, chance: random.Random) -> str | None:
    """Most never answer, and their offers expire."""
    if chance.random() > 0.3:
        return None
    return "accepted" if chance.lognormvariate(4.6, 0.55) >= price else "rejected"


def sell(service: str, problem: Path, outbox: mailbox.Maildir, seconds: float, seed: int | None) -> None:
    mechanism, chance = call(f"{service}/v1/mechanisms", problem.read_bytes()), random.Random(seed)
    options = json.dumps({"seed": seed, "offer_seconds": seconds}).encode()
    session_id = call(f"{service}/v1/mechanisms/{mechanism['id']}/sessions", options)["id"]
    for event in events_of(service, session_id):
        offer = event["data"]
        if event["type"] in SUBJECTS:
            send(outbox, event)
        if event["type"] == "offer.made" and (outcome := passenger_replies(offer["price"], chance)):
            answer = json.dumps({"step": offer["step"], "outcome": outcome}).encode()
            try:
                call(f"{service}/v1/sessions/{session_id}/responses", answer)
            except HTTPError as error:
                # Too late is no fault: charge the card only after a 200.
                if json.load(error)["type"] != "urn:offerline:offer-closed":
                    raise
    session = call(f"{service}/v1/sessions/{session_id}")
    print("Session {id} {status} after {round} rounds, with revenue {revenue}".format(**session))


def main() -> None:
    parser = argparse.ArgumentParser(description="E-mail upgrade offers in rounds, to pretend passengers.")
    parser.add_argument("problem", type=Path)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--outbox", type=Path, required=True, help="a Maildir folder, made if it is missing")
    parser.add_argument("--seconds", type=float, default=2, help="how long an offer stays open")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    sell(
        arguments.url, arguments.problem, mailbox.Maildir(arguments.outbox), arguments.seconds, arguments.seed
    )


if __name__ == "__main__":
    main()
