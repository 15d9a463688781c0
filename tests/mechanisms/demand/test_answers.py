"""Whether answers agree with a design's demand, when prices follow the answers and someone keeps looking."""

from collections import Counter

import numpy as np

from mechanisms import parse_problem
from mechanisms.demand.evidence import Ended, evidence

CHANCES = {10.0: 0.7, 20.0: 0.4, 30.0: 0.05}
DEMAND = {"type": "demand", "prices": list(CHANCES), "acceptance": list(CHANCES.values())}
PROBLEM = parse_problem({"agents": [{"id": "a", "count": 9, "distribution": DEMAND}]})


def raises_an_alarm(rng, scale):
    """The price rises after a yes and falls after a no."""
    ended, price = Counter(), 20.0
    for step in range(1, 301):
        yes = rng.random() < scale * CHANCES[price]
        ended["a#1", price, "accepted" if yes else "rejected"] += 1
        price = min(30.0, max(10.0, price + (10 if yes else -10)))
        if (
            step % 30 == 0
            and not evidence(PROBLEM, [Ended(*key, times) for key, times in ended.items()], 0, 1)[0].agrees
        ):
            return True
    return False


def test_false_alarms_are_under_one_in_twenty_and_true_ones_are_raised():
    rng = np.random.default_rng(0)
    assert sum(raises_an_alarm(rng, 1) for _ in range(300)) <= 15
    assert sum(raises_an_alarm(rng, 0.7) for _ in range(30)) >= 27


def test_how_each_ending_counts():
    endings = "accepted", "released", "rejected", "no_reply", "expired", "withdrawn"
    (found,) = evidence(PROBLEM, [Ended("a#2", 20.0, each, 1) for each in endings], 0, 9)
    assert (found.name, found.offered, found.accepted, found.expected) == ("a", 5, 2, 2.0)
