"""T: the time that the textbook LP takes, with a variable for every agent and price."""

import statistics
import time
from collections.abc import Callable
from functools import cache

import cvxpy
import numpy as np
from scipy import sparse

from benchmarks.problems import Json, pricing

RELEASE = "8009e43"
"""The commit whose speed some benchmarks compare with."""


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def yardstick_problem(agents: int = 1000) -> Json:
    return pricing("laminar", agents, prices=100)


@cache
def yardstick() -> float:
    problem = yardstick_problem()
    buyers = [agent["distribution"] for agent in problem["agents"]]
    price = np.concatenate([each["values"] for each in buyers])
    chance = np.concatenate([np.cumsum(each["probabilities"][::-1])[::-1] for each in buyers])
    agent = np.repeat(np.arange(len(buyers)), [len(each["values"]) for each in buyers])
    offers = np.arange(len(price))

    def solve() -> None:
        x = cvxpy.Variable(len(price), nonneg=True)
        one_offer = sparse.csr_array((np.ones(len(price)), (agent, offers))) @ x <= 1
        groups = sparse.csr_array((chance, (agent // 50, offers))) @ x <= 10
        program = cvxpy.Problem(cvxpy.Maximize((price * chance) @ x), [one_offer, groups, chance @ x <= 125])
        program.solve(solver=cvxpy.HIGHS)
        assert program.status == cvxpy.OPTIMAL

    return seconds(solve)
