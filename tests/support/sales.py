"""Problems and checks that the service's tests share."""

import json

from tests.support.server import ROOT


def example(name):
    return json.loads((ROOT / "examples" / f"{name}.json").read_text())


def everyone_is_asked(count, price=10):
    """Without a limit on stock, each of `count` buyers gets an offer at `price`."""
    distribution = {"type": "discrete", "values": [0, price], "probabilities": [0.5, 0.5]}
    return {"agents": [{"id": "buyer", "count": count, "distribution": distribution}]}


def assert_same_offer(session, twin):
    """The session over HTTP stands where the library's session does."""
    offer = twin.offer and {"step": twin.offer.step, "agent": twin.offer.member, "price": twin.offer.price}
    assert (session["offer"], session["value"], session["revenue"]) == (offer, twin.value, twin.revenue)


def play_beside(twin, session, moves):
    """Send each (server, outcome) move to both sessions until either runs out; return the last body."""
    assert_same_offer(session, twin)
    for server, outcome in moves:
        if twin.offer is None:
            break
        session = server.respond(session, outcome)
        twin.respond(outcome)
        assert_same_offer(session, twin)
    return session


def follow_feed(server, cursor="0"):
    """All events after the cursor, and the cursor after them."""
    events = []
    while (page := server.get(f"/v1/events?limit=1000&cursor={cursor}"))["data"]:
        events, cursor = events + page["data"], page["next_cursor"]
    return events, page["next_cursor"]


def events_of(server, session_id):
    return [
        each
        for each in follow_feed(server)[0]
        if session_id in (each["data"].get("session_id"), each["data"].get("id"))
    ]


def last_seats(guests, seats, **fields):
    """One first-come round, in which every guest is offered 10."""
    return everyone_is_asked(guests) | {
        "constraints": [{"type": "uniform", "capacity": seats}],
        "rounds": 1,
        "hold": False,
        **fields,
    }


def visitors(units, **fields):
    """Walk-ins pay 10, and bargain hunters 1."""
    agents = [
        {
            "id": name,
            "arrivals": 30,
            "distribution": {"type": "demand", "prices": [price], "acceptance": [0.5]},
        }
        for name, price in (("walk-in", 10), ("bargain", 1))
    ]
    return {
        "order": "arrival",
        "agents": agents,
        "constraints": [{"type": "uniform", "capacity": units}],
        **fields,
    }
