"""A small back end: design a mechanism over HTTP, then play one sale. Standard library only.

    python examples/backend.py examples/upgrades.json --url http://127.0.0.1:8000

Replace `ask_buyer` with your e-mail, text message or checkout page.
"""

import argparse
import json
import random
import sys
import time
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

ATTEMPTS = 5


def post(url: str, body: bytes) -> Any:
    with urlopen(Request(url, body, {"Content-Type": "application/json"})) as reply:
        return json.load(reply, parse_float=Decimal)  # prices are exact decimals


def respond(url: str, step: int, outcome: str) -> Any:
    """A response names its step, so sending it again after a failure can never sell twice."""
    body = json.dumps({"step": step, "outcome": outcome}).encode()
    for attempt in range(ATTEMPTS - 1):
        try:
            return post(url, body)
        except OSError as error:
            if isinstance(error, HTTPError) and error.code < 500:
                raise
            time.sleep(2**attempt)
    return post(url, body)


def ask_buyer(who: str, price: Decimal | None, chance: random.Random) -> str:
    """A stand-in for real buyers: it answers at random, whatever the price."""
    return chance.choice(["accepted", "rejected", "no_reply"])


def sell(service: str, problem: Path, seed: int | None) -> None:
    mechanism = post(f"{service}/v1/mechanisms", problem.read_bytes())
    print(f"Expecting {mechanism['expected_value']['mean']:.2f} of at most {mechanism['upper_bound']:.2f}")

    chance = random.Random(seed)
    session = post(f"{service}/v1/mechanisms/{mechanism['id']}/sessions", json.dumps({"seed": seed}).encode())
    while offer := session["offer"]:
        who, price = offer.get("agent") or offer["element"], offer.get("price")  # a probe has no price
        outcome = ask_buyer(who, price, chance)
        print(f"{offer['step']:3}. {who}{'' if price is None else f' at {price}'}: {outcome}")
        session = respond(f"{service}/v1/sessions/{session['id']}/responses", offer["step"], outcome)
    print("Session {id} {status} with value {value} and revenue {revenue}".format(**session))


def main() -> None:
    parser = argparse.ArgumentParser(description="Design a mechanism and play one sale.")
    parser.add_argument("problem", type=Path)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--seed", type=int)
    arguments = parser.parse_args()
    try:
        sell(arguments.url, arguments.problem, arguments.seed)
    except HTTPError as error:
        sys.exit(f"{error.code}: {error.read().decode()}")
    except OSError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
