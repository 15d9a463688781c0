"""A small problem with every type of constraint, and a way to play it."""

from functools import cache

from mechanisms import design

PROBLEM = {
    "policy": "rounding",
    "distributions": {
        "few": {"type": "samples", "values": [9.99, 20, 35]},
        "smooth": {"type": "lognormal", "mu": 3, "sigma": 0.5},
    },
    "agents": [
        {"id": "a", "count": 4, "distribution": "few", "cost": 1.1},
        *({"id": name, "distribution": "smooth"} for name in ("b", "c", "é/d")),
    ],
    "constraints": [
        {"type": "laminar", "groups": [{"members": ["a"], "capacity": 2}]},
        {"type": "graphic", "members": ["b", "c"], "edges": {"b": [1, 2], "c": [2, 3]}},
        {"type": "linear", "members": ["a#1", "b"], "vectors": {"a#1": [0.1, 1], "b": [1, 10]}},
        {"type": "explicit", "members": ["c", "é/d"], "bases": [["c"], ["é/d"]]},
        {
            "type": "transversal",
            "options": {"a": ["x", "y"], "b": ["x"], "c": ["y"], "é/d": ["x"]},
            "capacities": {"y": 2},
        },
    ],
    "offer_constraints": [{"type": "uniform", "capacity": 6}],
}


@cache
def mechanism():
    return design(PROBLEM)


def outcome(session):
    """An answer that depends only on the seed and the step."""
    return "accepted" if session.seed >> (session.offer.step - 1) & 1 else "rejected"


def play(session):
    while session.offer:
        session.respond(outcome(session))
    return session.history
