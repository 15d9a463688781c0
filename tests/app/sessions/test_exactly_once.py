"""Back ends retry, race and crash. Two real replicas on one database must still sell exactly once."""

import itertools
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.races import race
from tests.support.sales import everyone_is_asked, example, play_beside
from tests.support.server import Server, SteppingServer, wait_for

OUTCOMES = ("accepted", "rejected", "no_reply")
RACES, RACERS, KILLS, CLIENTS, STOCK = 40, 6, 3, 8, 25


def test_racing_opposite_answers_have_one_winner(replicas):
    first, _ = replicas
    session = first.start(first.design(everyone_is_asked(RACES + 1)))
    path, winners = f"/v1/sessions/{session['id']}", []
    for step in range(1, RACES + 1):
        outcomes = [OUTCOMES[(step + racer) % 3] for racer in range(RACERS)]
        replies = race(replicas, f"{path}/responses", [{"step": step, "outcome": each} for each in outcomes])
        (winner,) = {each for each, reply in zip(outcomes, replies, strict=True) if reply.status_code == 200}
        assert [reply.status_code for reply in replies] == [
            200 if each == winner else 409 for each in outcomes
        ]
        assert len({reply.text for reply in replies if reply.status_code == 200}) == 1
        assert sum(each.is_success and "Idempotent-Replayed" not in each.headers for each in replies) == 1
        winners.append(winner)
    offers = first.everything(f"{path}/offers")
    assert [offer["outcome"] for offer in offers] == [*winners, None]
    assert first.get(path)["revenue"] == 10 * winners.count("accepted")


def test_racing_creations_under_one_key_make_one_session(replicas):
    first, _ = replicas
    path = f"/v1/mechanisms/{first.design(everyone_is_asked(3))['id']}/sessions"
    for number in range(RACES):
        replies = race(
            replicas, path, [{"metadata": {"n": number}}] * RACERS, {"Idempotency-Key": f"k{number}"}
        )
        assert {reply.status_code for reply in replies} == {201}
        assert len({(reply.text, reply.headers["Location"]) for reply in replies}) == 1
    assert len(first.everything(path)) == RACES


def test_a_key_belongs_to_one_body_and_one_path(replicas):
    first, second = replicas
    one, other = (f"/v1/mechanisms/{first.design(everyone_is_asked(3))['id']}/sessions" for _ in range(2))
    key = {"Idempotency-Key": "order 17"}
    made = first.http.post(one, json={"seed": 1, "metadata": {"a": 1, "b": 2}}, headers=key).json()
    moved = first.respond(made, "accepted")
    again = second.http.post(one, json={"metadata": {"b": 2, "a": 1}, "seed": 1}, headers=key)
    assert (again.status_code, again.json()) == (201, moved)
    changed = second.http.post(one, json={"seed": 2}, headers=key)
    assert (changed.status_code, changed.json()["errors"][0]["pointer"]) == (422, "/Idempotency-Key")
    assert second.http.post(other, json={"seed": 2}, headers=key).json()["id"] != made["id"]
    assert first.http.post(one, json={}, headers={"Idempotency-Key": "k" * 256}).status_code == 422


@pytest.mark.parametrize("policy", ["auto", "rounding"])
def test_two_replicas_step_one_session_in_turn(replicas, policy):
    first, _ = replicas
    mechanism = first.design(example("freight") | {"policy": policy})
    moves = zip(itertools.cycle(replicas), itertools.cycle(OUTCOMES[::-1]))
    last = play_beside(first.library_copy(mechanism).session(3), first.start(mechanism, seed=3), moves)
    assert last["status"] == "completed"


class BackEnd:
    """Sells session after session, repeats whatever got no answer, and remembers what was acknowledged."""

    def __init__(self, name, mechanism):
        self.name, self.mechanism, self.chance = name, mechanism, random.Random(name)
        self.sessions, self.acknowledged, self.offer, self.outcome = [], {}, None, None

    def work(self, url, most):
        """Until the server dies, or `most` requests are answered."""
        with httpx.Client(base_url=url, timeout=30, trust_env=False) as http:
            try:
                for _ in range(most):
                    self._answer(http) if self.offer else self._start(http)
            except httpx.TransportError:
                return

    def _start(self, http):
        key = {"Idempotency-Key": f"{self.name}-{len(self.sessions)}"}
        reply = http.post(f"/v1/mechanisms/{self.mechanism['id']}/sessions", json={}, headers=key)
        assert reply.status_code == 201, reply.text
        self.sessions.append(reply.json()["id"])
        self.offer = reply.json()["offer"]

    def _answer(self, http):
        self.outcome = self.outcome or self.chance.choice(OUTCOMES)
        answer = {"step": self.offer["step"], "outcome": self.outcome}
        reply = http.post(f"/v1/sessions/{self.sessions[-1]}/responses", json=answer)
        assert reply.status_code == 200, reply.text
        self.acknowledged[self.sessions[-1], self.offer["step"]] = self.offer["agent"], self.outcome
        self.offer, self.outcome = reply.json()["offer"], None


def test_kill_9_under_load_loses_nothing_that_was_acknowledged(empty_database, record_property):
    problem = everyone_is_asked(100) | {
        "constraints": [{"type": "uniform", "capacity": STOCK}],
        "policy": "rounding",
    }
    with Server(empty_database) as server:
        mechanism = server.design(problem)
    clients = [BackEnd(name, mechanism) for name in range(CLIENTS)]

    def answered():
        return sum(len(client.acknowledged) for client in clients)

    for _ in range(KILLS):
        with SteppingServer(empty_database) as server, ThreadPoolExecutor(CLIENTS) as pool:
            goal = answered() + 400
            working = [pool.submit(client.work, server.url, 2000) for client in clients]
            wait_for(
                lambda goal=goal, working=working: answered() >= goal or any(each.done() for each in working)
            )
            server.process.kill()
            for each in working:
                each.result()

    with SteppingServer(empty_database) as server:
        for client in clients:
            client.work(server.url, 1)  # the request that the last kill cut off
        sessions = server.everything(f"/v1/mechanisms/{mechanism['id']}/sessions")
        assert sorted(each["id"] for each in sessions) == sorted(
            id for each in clients for id in each.sessions
        )
        stored = {}
        for session in sessions:
            offers = server.everything(f"/v1/sessions/{session['id']}/offers")
            sold = Counter(offer["outcome"] for offer in offers)["accepted"]
            assert sold <= STOCK and session["revenue"] == 10 * sold
            assert len({offer["agent"] for offer in offers}) == len(offers)
            stored |= {
                (session["id"], each["step"]): (each["agent"], each["outcome"])
                for each in offers
                if each["outcome"]
            }
    assert stored == {key: value for client in clients for key, value in client.acknowledged.items()}
    assert len(stored) >= 400 * KILLS
    record_property("answers_checked", len(stored))
