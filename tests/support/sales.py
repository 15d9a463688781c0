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
