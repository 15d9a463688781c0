"""Sell through two replicas while they are killed, with parties, expiries and changes; then audit every sale.

    python -m benchmarks.soak [ANSWERS]

Half of the answers go to SQLite and half to PostgreSQL, on loopback. It stops by itself.
"""

import http.client
import json
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

from benchmarks.problems import Json
from tests.support.postgres import running_postgres
from tests.support.sales import everyone_is_asked
from tests.support.server import Server, wait_for

CLIENTS, GUESTS, SEATS = 12, 1500, 200
KILL_SECONDS, LONGEST_SECONDS = 25, 3600
MODES: list[Json] = [{"order": "given"}, {"rounds": 12}, {"rounds": 2, "hold": False}]


VISITORS: Json = {"order": "arrival"}
PARTIES = {"buyer": 1, "couple": 2}


def problem(mode: Json, seats: int) -> Json:
    (agent,) = everyone_is_asked(GUESTS // len(PARTIES))["agents"]
    if mode is VISITORS:
        agent["arrivals"] = agent.pop("count")
    agents = [agent | {"id": name, "quantity": quantity} for name, quantity in PARTIES.items()]
    return {
        "agents": agents,
        "constraints": [{"type": "uniform", "capacity": seats, "name": "seats"}],
        **mode,
    }


class Client:
    """Sends each request again, to either replica, until one answers."""

    def __init__(self, servers: list[Any], seed: int, deadline: float) -> None:
        self._servers, self._deadline, self.rng = servers, deadline, random.Random(seed)
        self._link: http.client.HTTPConnection | None = None
        self.counts: Counter[str] = Counter()

    def send(self, path: str, body: Json | None = None) -> tuple[int, Any]:
        headers = {"Content-Type": "application/json", "Idempotency-Key": str(self.rng.getrandbits(99))}
        while time.monotonic() < self._deadline:
            if self._link is None or self.rng.random() < 0.02:
                self._link = self.rng.choice(self._servers).connect()
            assert self._link is not None
            try:
                self._link.request(
                    "GET" if body is None else "POST",
                    path,
                    None if body is None else json.dumps(body),
                    headers,
                )
                reply = self._link.getresponse()
                if (status := reply.status) < 500:
                    return status, json.load(reply)
            except (OSError, http.client.HTTPException):
                pass
            self._link = None
            self.counts["retries"] += 1
            time.sleep(0.05)
        raise TimeoutError(path)

    def listed(self, path: str) -> list[Json]:
        page = self.send(f"{path}limit=1000")[1]
        items: list[Json] = page["data"]
        while page["next_cursor"]:
            page = self.send(f"{path}limit=1000&cursor={page['next_cursor']}")[1]
            items += page["data"]
        return items

    def sell(self, mechanism: str, mode: Json) -> None:
        """One whole sale. `told` is how each offer stands by the acknowledged requests."""
        session = self.send(
            f"/v1/mechanisms/{mechanism}/sessions", {"offer_seconds": 4 if "order" in mode else 12}
        )[1]
        path, seats, told, rng = f"/v1/sessions/{session['id']}", SEATS, dict[int, str](), self.rng
        while session["status"] == "active":
            for offer in self.listed(f"{path}/offers?open=true&") if "rounds" in mode else [session["offer"]]:
                if rng.random() < 0.0003:
                    continue  # left to expire
                outcome = "accepted" if rng.random() < 0.12 else "rejected"
                status, reply = self.send(f"{path}/responses", {"step": offer["step"], "outcome": outcome})
                assert status == 200 or reply["type"].endswith("offer-closed"), reply
                self.counts["answers"] += 1
                if status == 200:
                    told[offer["step"]], session = outcome, reply
                if rng.random() < 0.002:
                    seats = self._change(path, mode, seats, told)
            if "rounds" in mode or session["offer"] == offer:
                time.sleep(4.1 if session["offer"] == offer and "order" in mode else 0)
                session = self.send(path)[1]
        self._audit(path, seats, told)

    def serve_visitors(self, mechanism: str, mode: Json) -> None:
        """Quotes, orders and the box office's adjustments, all on one stock."""
        session = self.send(f"/v1/mechanisms/{mechanism}/sessions", {"offer_seconds": 60})[1]
        path, seats, told, rng = f"/v1/sessions/{session['id']}", SEATS, dict[int, str](), self.rng
        for visit in range(GUESTS // 2):
            asked = {"agent": rng.choice(list(PARTIES)), "buyer": str(visit), "elapsed": visit / GUESTS}
            if rng.random() < 0.03:
                status, order = self.send(f"{path}/orders", asked | {"price": 10})
                assert status in (201, 409), order
                told |= {order["step"]: "accepted"} if status == 201 else {}
                self.counts["orders"] += status == 201
            elif offer := self.send(f"{path}/quotes", asked)[1]["offer"]:
                outcome = "accepted" if rng.random() < 0.12 else "rejected"
                if self.send(f"{path}/responses", {"step": offer["step"], "outcome": outcome})[0] == 200:
                    told[offer["step"]] = outcome
                self.counts["answers"] += 1
            if rng.random() < 0.02:
                seats = self._adjust(path, seats, -rng.randint(1, 4))
            elif rng.random() < 0.002:
                seats = self._change(path, mode, seats, told)
        self.send(f"{path}/cancel", {})
        self._audit(path, seats, told)

    def _sold(self, path: str) -> int:
        return sum(each["quantity"] for each in self.listed(f"{path}/allocation?"))

    def _adjust(self, path: str, seats: int, change: int) -> int:
        status, reply = self.send(f"{path}/adjustments", {"stock": "seats", "change": change})
        assert status == 200 or (status == 409 and seats + change < self._sold(path)), reply
        self.counts["adjustments"] += status == 200
        return seats + change * (status == 200)

    def _change(self, path: str, mode: Json, seats: int, told: dict[int, str]) -> int:
        sold, kind = [step for step, outcome in told.items() if outcome == "accepted"], self.rng.randrange(3)
        if sold and kind == 0:
            assert self.send(f"{path}/corrections", {"step": sold[-1], "outcome": "released"})[0] == 200
            told[sold[-1]] = "released"
            self.counts["corrections"] += 1
            return seats
        wanted = max(0, seats + self.rng.randint(-30, 30))
        if kind == 1:
            return self._adjust(path, seats, wanted - seats)
        status, reply = self.send(f"{path}/revisions", problem(mode, wanted))
        assert status == (201 if wanted >= self._sold(path) else 409), reply
        self.counts["revisions"] += status == 201
        return wanted if status == 201 else seats

    def _audit(self, path: str, seats: int, told: dict[int, str]) -> None:
        offers, session = self.listed(f"{path}/offers?"), self.send(path)[1]
        for offer in offers:
            said, stored = told.get(offer["step"]), offer["outcome"]
            is_moot = said in (None, "rejected") and stored in ("expired", "withdrawn", None)
            assert said == stored or is_moot, (path, offer, said)
            assert offer["quantity"] == PARTIES[offer["agent"].partition("#")[0]], (path, offer)
        sold = sum(offer["quantity"] for offer in offers if offer["outcome"] == "accepted")
        (stock,) = self.listed(f"{path}/stock?")
        assert (stock["capacity"], stock["sold"]) == (seats, sold), (path, stock)
        assert sold <= seats and session["revenue"] == 10 * sold, path
        assert len({offer.get("buyer") or offer["agent"] for offer in offers}) == len(offers), path
        self.counts.update(
            sessions=1, sales=sold, expiries=sum(each["outcome"] == "expired" for each in offers)
        )


def soak(url: str, answers: int) -> Counter[str]:
    deadline, kills = time.monotonic() + LONGEST_SECONDS, 0
    with ExitStack() as stack, ThreadPoolExecutor(CLIENTS) as pool:
        servers = [stack.enter_context(Server(url)) for _ in range(2)]
        designed = [(servers[0].design(problem(mode, SEATS))["id"], mode) for mode in (*MODES, VISITORS)]
        clients = [Client(servers, seed, deadline) for seed in range(CLIENTS)]

        def work(client: Client) -> None:
            while sum(each.counts["answers"] for each in clients) < answers:
                mechanism, mode = client.rng.choice(designed)
                (client.serve_visitors if mode is VISITORS else client.sell)(mechanism, mode)

        selling = [pool.submit(work, client) for client in clients]
        while True:
            due = time.monotonic() + KILL_SECONDS
            wait_for(lambda: time.monotonic() > due or all(each.done() for each in selling), 2 * KILL_SECONDS)
            if all(each.done() for each in selling):
                break
            servers[kills % 2].process.kill()
            servers[kills % 2] = stack.enter_context(Server(url))
            kills += 1
        for each in selling:
            each.result()
    return sum((client.counts for client in clients), Counter(kills=kills))


def main(answers: int) -> None:
    with tempfile.TemporaryDirectory() as folder, running_postgres() as postgres:
        for name, url in (("SQLite", f"sqlite:///{folder}/soak.db"), ("PostgreSQL", postgres.get_uri())):
            counts = soak(url, answers // 2)
            print(
                f"{name}: nothing lost or oversold in",
                ", ".join(f"{n:,} {each}" for each, n in counts.items()),
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
