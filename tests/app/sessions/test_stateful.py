"""Seeded walks that send the same commands to the library and to two replicas. All must agree at each step.

Where the sale has two cabins, a plain model also says what each command must do.
"""

import json
import random
from collections import Counter
from contextlib import ExitStack
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

from mechanisms import SessionError
from tests.app.sessions.model import ANSWERS, Model, two_cabins
from tests.support.sales import events_of

MOVES = ["answer"] * 8 + ["repeat"] * 3 + ["correct"] * 4 + ["revise"] * 2 + ["wait"]
SALES = {
    "one at a time": {"rounds": None, "hold": True},
    "held": {"rounds": 30, "hold": True},
    "first come": {"rounds": 12, "hold": False},
    "short of time": {"rounds": 40, "hold": True},
    "visitors": {"order": "arrival", "hold": True},
}
OFFER_TIME, WAIT = timedelta(hours=1), timedelta(minutes=75)


def problem_for(fields, *limits):
    problem = two_cabins(*limits, **fields)
    if "order" in fields:
        for agent in problem["agents"]:
            agent["arrivals"] = agent.pop("count")
    return problem


class Walk:
    def __init__(self, server, clock, name):
        self.server, self.clock, self.fields, self.rng = server, clock, SALES[name], random.Random(name)
        mechanism, self.told, self.seen = server.design(problem_for(self.fields)), [], Counter()
        self.model = None if "order" in self.fields else Model(**self.fields)
        # No wait ends near this, where the time that a request spends in a queue would matter.
        end = clock.now + timedelta(hours=36, minutes=7)
        started = server.start(mechanism, seed=1, offer_seconds=3600, closes_at=end.isoformat())
        self.path, self.mechanism = f"/v1/sessions/{started['id']}", server.library_copy(mechanism)
        self.twin = self.mechanism.session(
            1, offer_seconds=3600, closes_at=end, now=clock.now, on_event=self.tell
        )

    def tell(self, type_, offer):
        self.told.append((type_, offer and offer.step))

    def resume(self):
        stored = json.loads(json.dumps([self.twin.checkpoint(), self.twin.history], default=str))
        self.twin = self.mechanism.resume(*stored, on_event=self.tell)

    def request(self, move):
        """The route, the body, the same call in the library, and what the model expects."""
        rng, twin, model = self.rng, self.twin, self.model
        latest = {answer.step: answer.outcome for answer in twin.history}
        step, outcome = rng.randint(1, len(latest) + len(twin.offers) + 1), rng.choice(ANSWERS)
        if move == "revise":
            limits = tuple(rng.randint(low, low + 3) for low in (1, 1, 2))
            problem = problem_for(self.fields, *limits)
            return (
                "revisions",
                problem,
                lambda **now: twin.revise(problem, **now),
                model and model.revise(limits),
            )
        if move == "correct":
            outcome, sold = (
                rng.choice(["released", "accepted"]),
                [at for at in latest if latest[at] == "accepted"],
            )
            step = rng.choice(sold * (outcome == "released") * 2 + [step])
            route, call = "corrections", lambda **now: twin.correct(step, outcome, **now)
            return route, {"step": step, "outcome": outcome}, call, model and model.correct(step, outcome)
        if move == "answer" and not model and (not twin.offers or rng.random() < 0.4):
            body = {"agent": rng.choice(["front", "back"]), "buyer": f"buyer {rng.randrange(40)}"}
            return "quotes", body, lambda **now: twin.quote(**body, **now), None
        step = rng.choice([each.step for each in twin.offers] or [step]) if move == "answer" else step
        route, call = "responses", lambda **now: twin.respond(outcome, step, **now)
        return route, {"step": step, "outcome": outcome}, call, model and model.respond(step, outcome)

    def send(self, move, other):
        if move == "wait":
            self.clock.advance(WAIT)
            self.twin.tick(self.clock.now)
            self.server.post(f"{self.path}/responses", {"step": 10**6, "outcome": "accepted"}, status=409)
            return self.model and self.model.expire()
        route, body, call, expected = self.request(move)
        is_step = route in ("responses", "quotes") and other.is_up()
        reply = (other if is_step and self.rng.random() < 0.5 else self.server).http.post(
            f"{self.path}/{route}", json=body
        )
        self.seen[route, reply.status_code] += 1
        assert expected in (None, (reply.status_code, "Idempotent-Replayed" in reply.headers)), reply.text
        if not reply.is_success:
            with pytest.raises(SessionError) as refused:
                call(now=self.clock.now)
            return self.assert_same_cause(reply.json()["detail"], refused.value)
        result, given = call(now=self.clock.now), reply.json(parse_float=Decimal)
        if route == "quotes":
            assert (given["offer"] and given["offer"]["step"]) == (result and result.step)
        if route == "revisions":
            assert reply.json()["expected_value"] == result.expected_value.model_dump()

    @staticmethod
    def assert_same_cause(detail, error):
        assert str(error)[1:] in detail

    def check(self):
        twin, session = self.twin, self.server.get(self.path)
        offers = self.server.everything(f"{self.path}/offers")
        fields = ("status", "round", "value", "revenue", "warnings")
        assert [session[name] for name in fields] == [getattr(twin, name) for name in fields]
        latest = {each.step: tuple(each) for each in twin.history} | {
            each.step: (*each, None) for each in twin.offers
        }
        assert {
            each["step"]: (each["step"], each["agent"], each["price"], each["outcome"]) for each in offers
        } == latest
        assert not twin.offer or datetime.fromisoformat(session["offer"]["expires_at"]) == twin.due_at
        assert self.server.everything(f"{self.path}/stock") == [each.model_dump() for each in twin.stock()]
        if self.model:
            self.model.check(session, offers)


@pytest.mark.parametrize("name", SALES)
def test_the_library_and_two_replicas_agree_at_every_step(clocked, name):
    server, clock = clocked
    with ExitStack() as stack:
        other, walk = stack.enter_context(clock.server(server.database_url)), Walk(server, clock, name)
        walk.check()
        for turn in range(70):
            if turn == 35:
                other.process.kill()
                other = stack.enter_context(clock.server(server.database_url, wait=False))
            if turn % 9 == 4:
                walk.resume()
            walk.send("wait" if turn == 2 else walk.rng.choice(MOVES), other)
            walk.check()
        other.process.kill()  # it may still be starting
    server.post(f"{walk.path}/cancel")
    walk.twin.cancel(now=clock.now)
    assert min(walk.seen["responses", 200], walk.seen["corrections", 200], walk.seen["revisions", 201]) > 0
    assert bool(walk.twin.warnings) == (name in ("short of time", "visitors"))
    events = events_of(server, walk.path.rpartition("/")[2])
    assert [(each["type"], each["data"].get("step")) for each in events] == walk.told
