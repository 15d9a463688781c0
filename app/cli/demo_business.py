"""A made-up software company, set up through the public API as any back end would."""

import csv
import io
import random
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

import httpx

Resource = dict[str, Any]
_FEATURES = ("plan", "years", "logins")
_PAST_SALES = 120  # enough for the experiment's interval to narrow well, in a few seconds
_DAY = 86_400
_SEATS: dict[float, float] = {200: 0.7, 300: 0.4, 450: 0.1}  # the chance of a yes, by price
_PASSES: dict[float, float] = {149: 0.5, 199: 0.36, 249: 0.22, 299: 0.1}


class _Business:
    def __init__(self, client: httpx.Client) -> None:
        self._client, self.random = client, random.Random(1)

    def send(self, method: str, path: str, **options: Any) -> httpx.Response:
        reply = self._client.request(method, path, **options)
        if reply.is_error:
            raise RuntimeError(f"{method} {path} gave {reply.status_code}: {reply.text[:500]}")
        return reply

    def post(self, path: str, body: Resource) -> Resource:
        resource: Resource = self.send("POST", path, json=body).json()
        return resource

    def example(self, name: str) -> bytes:
        return self.send("GET", str(self._client.base_url.join(f"/console/examples/{name}"))).content

    def start(self, mechanism: Resource, days: float | None = None, **terms: Any) -> Resource:
        if days:
            terms["closes_at"] = (datetime.now(UTC) + timedelta(days=days)).isoformat()
        return self.post(f"/mechanisms/{mechanism['id']}/sessions", terms)

    def answer(self, session: Resource, chance: Callable[[str, float], float], most: int = 1000) -> Resource:
        """Play the buyers of so many open offers."""
        path = f"/sessions/{session['id']}"
        offers = self.send("GET", f"{path}/offers", params={"open": True, "limit": most}).json()["data"]
        takes = [self.random.random() < chance(each["agent"], each["price"]) for each in offers]
        answers = [
            {"step": offer["step"], "outcome": "accepted" if is_taken else "rejected"}
            for offer, is_taken in zip(offers, takes, strict=True)
        ]
        after: Resource = self.post(f"{path}/answers", {"answers": answers})["session"]
        return after


def open_business(client: httpx.Client, tell: Callable[[str], None]) -> None:
    business = _Business(client)
    tell("Fitting demand to a log of 2,000 renewal offers, and pricing 40 customers…")
    renewals, chance = _renewals(business)
    tell(f"Playing {_PAST_SALES} past sales, about half of them at today's prices…")
    experiment = business.post("/experiments", {"name": "Renewal prices against last year's"})["id"]
    for batch in range(1, _PAST_SALES + 1):
        session = business.start(renewals, experiment=experiment, metadata={"batch": str(batch)})
        while session["status"] == "active":
            session = business.answer(session, chance)
    tell("Starting the sales that run now…")
    for days, region, answered in ((6, "north", 25), (9, "south", 12)):
        session = business.start(renewals, days, experiment=experiment, metadata={"region": region})
        business.answer(session, chance, answered)
    _workshops(business)
    _conference(business)


def _renewals(business: _Business) -> tuple[Resource, Callable[[str, float], float]]:
    """The mechanism, and each customer's chance of taking a price. They answer as the model predicts."""
    columns = {"price": "price", "accepted": "renewed", "scale": "last_price", "features": _FEATURES}
    log = business.example("renewal-offers.csv")
    demand = business.send("POST", "/demands", params={"name": "Renewals", **columns}, content=log).json()
    customers = {
        row["customer"]: {
            "features": {name: int(row[name]) if row[name].isdigit() else row[name] for name in _FEATURES},
            "scale": float(row["last_price"]),
        }
        for row in csv.DictReader(io.StringIO(business.example("renewals-due.csv").decode()))
    }
    problem = {
        "name": "Subscription renewals",
        "currency": "EUR",
        "distributions": {"renewal": {"type": "stored", "id": demand["id"]}},
        "agents": [
            {"id": name, "distribution": "renewal", "cost": 40, **known} for name, known in customers.items()
        ],
        "constraints": [{"type": "uniform", "name": "licences", "capacity": len(customers)}],
        "baseline": 1,  # times each customer's scale: last year's price
        "prices": {"step": 5},
        "rounds": 1,
    }

    @cache
    def chance(customer: str, price: float) -> float:
        asked = {"prices": [price], **customers[customer]}
        return float(business.post(f"/demands/{demand['id']}/acceptance", asked)["acceptance"][0])

    return business.post("/mechanisms", problem), chance


def _workshops(business: _Business) -> None:
    demand = {"type": "demand", "prices": list(_SEATS), "acceptance": list(_SEATS.values())}
    problem = {
        "name": "Training workshop",
        "currency": "EUR",
        "agents": [
            {"id": "team", "count": 8, "quantity": 3, "cost": 60, "distribution": demand},
            {"id": "freelancer", "count": 40, "cost": 60, "distribution": demand},
        ],
        "constraints": [{"type": "uniform", "name": "seats", "capacity": 24}],
        "baseline": 200,
        "rounds": 4,
    }
    mechanism = business.post("/mechanisms", problem)
    # Lyon has time for only two of the four rounds, which earns it a warning.
    for city, days in (("Porto", 12), ("Lyon", 3)):
        session = business.start(mechanism, days, offer_seconds=2 * _DAY, metadata={"city": city})
        most = 1000 if city == "Porto" else 7
        business.answer(session, lambda _, price: _SEATS[price], most)


def _conference(business: _Business) -> None:
    demand = {"type": "demand", "prices": list(_PASSES), "acceptance": list(_PASSES.values())}
    visitors = 400
    problem = {
        "name": "Conference passes",
        "currency": "EUR",
        "order": "arrival",
        "agents": [{"id": "visitor", "arrivals": visitors, "distribution": demand}],
        "constraints": [{"type": "uniform", "name": "passes", "capacity": 100}],
    }
    session = business.start(business.post("/mechanisms", problem), metadata={"channel": "web shop"})
    for at in range(visitors // 3):
        asked = {"agent": "visitor", "elapsed": at / visitors}
        if business.post(f"/sessions/{session['id']}/quotes", asked)["offer"]:
            business.answer(session, lambda _, price: _PASSES[price])
