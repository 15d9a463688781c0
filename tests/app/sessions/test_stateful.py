"""Seeded walks of answers, repeats, expiries, corrections, revisions and restarts, against a plain model."""

import random
import time
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from tests.app.sessions.model import ANSWERS, Model, two_cabins
from tests.support.sales import events_of
from tests.support.server import SteppingServer, wait_for

MOVES = ["answer"] * 8 + ["repeat"] * 3 + ["correct"] * 4 + ["revise"] * 2
SALES = {"one at a time": (None, True), "held": (30, True), "first come": (12, False)}


def request_for(move, model, rng, fields):
    """The route, the body, and what the model expects."""
    any_step, outcome = rng.randint(1, len(model.offers) + 1), rng.choice(ANSWERS)
    if move == "revise":
        limits = tuple(rng.randint(low, low + 3) for low in (1, 1, 2))
        return "revisions", two_cabins(*limits, **fields), model.revise(limits)
    if move == "correct":
        outcome = rng.choice(["released", "accepted"])
        step = rng.choice(model.steps("accepted") * (outcome == "released") * 2 + [any_step])
        return "corrections", {"step": step, "outcome": outcome}, model.correct(step, outcome)
    step = rng.choice(model.steps(None) or [any_step]) if move == "answer" else any_step
    return "responses", {"step": step, "outcome": outcome}, model.respond(step, outcome)


@pytest.mark.parametrize(("rounds", "hold"), SALES.values(), ids=SALES)
def test_a_walk_through_two_replicas(server, rounds, hold):
    """A turn that outlasts the margin may cross a deadline unseen. The walk then runs again, slower."""
    for margin in (1.5, 4, 10):
        turns = []
        try:
            return walk(server, rounds, hold, margin, turns)
        except AssertionError:
            if margin == 10 or not turns or time.monotonic() - turns[-1] < margin:
                raise


def walk(server, rounds, hold, margin, turns):
    """`turns` gets the time at which each stretch without a wait begins."""
    rng, fields, seen = random.Random(f"{rounds}"), {"rounds": rounds, "hold": hold}, Counter()
    mechanism, model = server.design(two_cabins(**fields)), Model(rounds, hold)
    with ExitStack() as stack:
        other = stack.enter_context(SteppingServer(server.database_url))
        path = f"/v1/sessions/{server.start(mechanism, seed=1, offer_seconds=2 * margin)['id']}"

        def check():
            model.check(server.get(path), server.everything(f"{path}/offers"))

        def let_expire():
            first = min(model.steps(None))
            wait_for(lambda: server.everything(f"{path}/offers")[first - 1]["outcome"])
            turns.append(time.monotonic())
            model.expire()
            check()
            seen["expiry"] += 1

        check()
        for turn in range(70):
            # Near a deadline the model could not tell which side of it a request falls on.
            turns.append(time.monotonic())
            left = model.time_left(datetime.now(UTC))
            if left is not None and (left < margin or turn == 2):
                let_expire()
            if turn == 35:
                if model.steps(None):
                    let_expire()
                other.process.kill()
                other = stack.enter_context(SteppingServer(server.database_url, wait=False))
            route, body, expected = request_for(move := rng.choice(MOVES), model, rng, fields)
            replica = other if route == "responses" and other.is_up() and rng.random() < 0.5 else server
            reply = replica.http.post(f"{path}/{route}", json=body)
            assert (reply.status_code, "Idempotent-Replayed" in reply.headers) == expected, (body, reply.text)
            seen[move, reply.status_code] += 1
            check()
        server.post(f"{path}/cancel")
        turns.clear()
    assert min(seen["expiry"], seen["answer", 200], seen["correct", 200], seen["revise", 201]) > 0

    told = {}
    for event in events_of(server, path.rpartition("/")[2]):
        if event["type"].startswith("offer."):
            assert (event["type"] == "offer.made") == (event["data"]["step"] not in told)
            told[event["data"]["step"]] = event["data"]["outcome"]
    assert told == {offer["step"]: offer["outcome"] for offer in server.everything(f"{path}/offers")}
