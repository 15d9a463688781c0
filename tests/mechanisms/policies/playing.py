"""Build a policy without evaluating it, and hold any policy to the rules of a sale."""

import numpy as np
import pytest

from mechanisms import parse_problem
from mechanisms.numerics import draws
from mechanisms.policies.rounding.policy import Rounding
from mechanisms.relaxation.linear import solve_relaxation
from mechanisms.sales import session as sessions
from mechanisms.sales.checkpoints import NO_TIME
from mechanisms.sales.plan import Plan
from mechanisms.sales.records import SaleRecord
from mechanisms.simulation.runs import play_runs
from tests.reference import literal


def instance_of(problem):
    return parse_problem(problem).reduce().instance


def rounding_of(problem):
    instance = instance_of(problem)
    return Rounding.of(instance, solve_relaxation(instance))


def chance_of(problem, member, price):
    """The reference's chance that the member accepts; a price that is not allowed has none."""
    return {each: chance for each, _, chance in literal.offers(problem, member)}[float(price)]


def assert_every_outcome_is_safe(problem, policy, seed):
    """Play every sequence of answers, and return how many there are."""
    pending, sequences = [[]], 0
    while pending:
        session, outcomes = start_session(policy, seed), pending.pop()
        for outcome in outcomes:
            session.respond(outcome)
        if session.offer is None:
            sequences += 1
            continue
        member = session.offer.member
        approached = {answer.member for answer in session.history}
        served = {answer.member for answer in session.history if answer.outcome == "accepted"}
        assert member not in approached
        assert literal.feasible(problem, approached | {member}, served | {member})
        pending += [[*outcomes, "accepted"], [*outcomes, "rejected"]]
    return sequences


def assert_simulation_is_the_live_sessions(problem, policy, runs, seed):
    """Each simulated run equals the session with its seed, played against the same buyers."""
    index_of = policy.instance.index_of
    values, (approached, served, paid) = [], np.zeros((3, len(index_of)))
    for run in range(runs):
        run_seed = draws.derive(seed, draws.RUNS, run)
        session = start_session(policy, run_seed)
        while offer := session.offer:
            member = index_of[offer.member]
            buys = draws.uniform(run_seed, draws.BUYERS, member) < chance_of(
                problem, offer.member, offer.price
            )
            approached[member] += 1
            served[member] += buys
            paid[member] += buys * float(offer.price)
            session.respond("accepted" if buys else "rejected")
        values.append(float(session.value))
    tally = play_runs(policy, runs, seed)
    assert tally.value == pytest.approx(values)
    assert tally.approached.tolist() == approached.tolist()
    assert tally.served.tolist() == served.tolist()
    assert tally.paid == pytest.approx(paid)


def start_session(policy, seed, begin=sessions.start_session):
    record = SaleRecord(kind="pricing", seed=seed, arrivals=False, buying=False, created_at=NO_TIME)
    return begin(Plan.of(policy), record)
