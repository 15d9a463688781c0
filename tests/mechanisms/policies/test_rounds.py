"""Sales in rounds: the optimum, the bound, and live sessions against the simulation."""

import json
import random

import numpy as np
import pytest
from scipy.stats import binom

from benchmarks.problems import coverage, matching, pricing
from mechanisms import Mechanism, ProblemError, SessionError, design, parse_problem, search
from mechanisms.designer import design_with_effort
from mechanisms.numerics import draws
from mechanisms.policies.exact.rounds import best_in_rounds
from mechanisms.relaxation.relax import relax
from mechanisms.simulation.runs import play_runs
from tests.mechanisms.policies import playing
from tests.mechanisms.policies.planned import buyers, capacity
from tests.reference import literal, probed
from tests.reference.mid_sale import best_rest
from tests.reference.problems import SHAPES, random_problem, shape_name

holding = pytest.mark.parametrize("hold", [True, False], ids=["held", "first come"])


def in_rounds(problem, rounds, hold):
    return problem | {"rounds": rounds, "hold": hold, "policy": "auto"}


def quickly(problem):
    return design_with_effort(parse_problem(problem), 0.02)


@holding
@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_the_exact_policy_equals_brute_force_and_stays_under_the_bound(shape, hold):
    for seed, rounds in enumerate((1, 2, 3)):
        problem = in_rounds(random_problem(seed, *shape, size=5 - rounds // 3, values=2), rounds, hold)
        reduction, best = parse_problem(problem).reduce(), best_rest(problem)
        assert best_in_rounds(reduction.instance, 1e9)[1] == pytest.approx(best)
        assert relax(reduction, 0).bound >= best - 1e-9


@holding
@pytest.mark.parametrize("objective", ["linear", "coverage", "capped"])
def test_probing_and_matching_in_rounds_equal_brute_force(objective, hold):
    for problem in (
        probed.random_probing(1, ("graphic",), ("uniform",), objective),
        probed.random_matching(1, objective, 6),
    ):
        report = quickly(problem := in_rounds(problem, 2, hold)).report
        assert report.expected_value.mean == pytest.approx(best_rest(problem))
        assert report.expected_value.mean <= report.upper_bound + 1e-9
        assert report.expected_value.mean <= report.benchmarks.no_deadline.mean + 1e-9


def test_holds_tighten_the_bound_to_the_offers_that_fit_in_the_rounds():
    problem = {"agents": [buyers("a", 90, 0, 0, 0, 10)], "constraints": [capacity(5)]}
    assert quickly(in_rounds(problem, 2, True)).report.upper_bound == pytest.approx(2 * 5 * 2.5)
    assert quickly(in_rounds(problem, 2, False)).report.upper_bound == pytest.approx(5 * 10)


def test_a_crowd_earns_what_the_closed_forms_say():
    values, seats = range(10, 210, 10), 4
    problem = {"agents": [buyers("a", 60, *[0] * 40, *values)], "constraints": [capacity(seats)]}
    chances = {price: sum(value >= price for value in values) / 60 for price in values}
    per_seat = 0.0
    for _ in range(5):  # with holds and buyers to spare, each seat is a sale of its own
        per_seat += max(chance * (price - per_seat) for price, chance in chances.items())
    held = design(in_rounds(problem, 5, True)).report
    assert held.expected_value.mean == pytest.approx(seats * per_seat, rel=0.004)
    assert (held.policy, held.guarantee, held.benchmarks.rounding) == ("schedule", None, None)
    at_once = max(price * binom.sf(np.arange(seats), 60, chance).sum() for price, chance in chances.items())
    first_come = design(in_rounds(problem, 1, False)).report
    assert first_come.benchmarks.fixed_prices.mean == pytest.approx(at_once, rel=0.004)
    assert first_come.expected_value.mean >= 0.996 * at_once


def play_as_simulated(problem, mechanism, seed):
    """Against the simulator's buyers, resumed afresh before each answer. The rules are checked literally."""
    session, index_of, queue = mechanism.session(seed), mechanism._policy.instance.index_of, []
    for at in range(len(index_of)):
        other = (draws.derive(seed, draws.QUEUE, at) >> 31) * (at + 1) >> 32
        queue.append(at)
        queue[at], queue[other] = queue[other], at
    asked, served = set(), set()
    while this_round := session.offers:
        names = {offer.member for offer in this_round}
        assert asked.isdisjoint(names) and session.round <= problem["rounds"]
        asked |= names
        for together in [names] if problem["hold"] else [{name} for name in names]:
            assert literal.feasible(problem, asked, served | together)
        waiting = sorted(this_round, key=lambda offer: queue.index(index_of[offer.member]))
        while waiting:
            assert session.offers == sorted(waiting)
            session = mechanism.resume(
                *json.loads(json.dumps([session.checkpoint(), session.history], default=str))
            )
            step, member, price = waiting.pop(0)
            distribution = literal.agents(problem)[member]["distribution"]
            masses = zip(distribution["values"], distribution["probabilities"], strict=True)
            buys = draws.uniform(seed, draws.BUYERS, index_of[member]) < sum(
                p for value, p in masses if value >= price
            )
            session.respond("accepted" if buys else "rejected", step)
            served |= {member} if buys else set()
            waiting = [each for each in waiting if literal.feasible(problem, asked, served | {each.member})]
    return float(session.value)


@holding
@pytest.mark.parametrize("size", [6, 24])
@pytest.mark.parametrize("shape", [*SHAPES[:7], SHAPES[8], *SHAPES[17:20]], ids=shape_name)
def test_live_sessions_keep_the_rules_and_equal_the_simulation(shape, size, hold):
    size = min(size, 12) if shape[0] == ("explicit",) else size
    problem = in_rounds(random_problem(3, *shape, size=size), 3, hold)
    mechanism = Mechanism.from_json(quickly(problem).to_json())
    live = [play_as_simulated(problem, mechanism, draws.derive(5, draws.RUNS, run)) for run in range(3)]
    assert play_runs(mechanism._policy, 3, 5).value == pytest.approx(live)


@holding
def test_a_searched_schedule_comes_near_the_optimum(hold, monkeypatch):
    problem = in_rounds(pricing("uniform", 7, prices=4) | {"constraints": [capacity(2)]}, 2, hold)
    best = best_in_rounds(playing.instance_of(problem), 1e11)[1]
    monkeypatch.setattr(search, "_EXACT_IN_AUTO", 0)
    report = design_with_effort(parse_problem(problem), 0.2).report
    assert report.policy != "exact"
    assert 0.975 * best <= report.expected_value.mean <= best + 4 * report.expected_value.std_error


@holding
@pytest.mark.parametrize("problem", [coverage(40), matching(60)], ids=["coverage", "matching"])
def test_larger_probing_and_matching_earn_what_they_state(problem, hold):
    mechanism = quickly(in_rounds(problem, 2, hold))
    chances, rng, values = (
        {name: each["probability"] for name, each in probed.elements(problem).items()},
        random.Random(0),
        [],
    )
    for seed in range(150):
        session = mechanism.session(seed)
        while offers := session.offers:
            offer = rng.choice(offers)
            session.respond("accepted" if rng.random() < chances[offer.member] else "rejected", offer.step)
        values.append(float(session.value))
    assert np.mean(values) == pytest.approx(
        mechanism.report.expected_value.mean, abs=4 * np.std(values) / 150**0.5
    )


def test_late_answers_expiry_and_closing():
    problem = {"agents": [buyers("a", 12, 0, 10)], "constraints": [capacity(1)], "rounds": 1, "hold": False}
    session = quickly(problem).session(0)
    session.expire([1])
    assert session.respond("accepted", 3) is None
    ended = session.history[:]
    assert [each.outcome for each in ended] == ["expired", "accepted", *["withdrawn"] * 10]
    session.respond("accepted", 3), session.respond("rejected", 2), session.respond("no_reply", 1)
    for outcome, step in (("accepted", 1), ("accepted", 2), ("rejected", 3), ("rejected", 13)):
        with pytest.raises(SessionError):
            session.respond(outcome, step)
    assert (session.history, session.revenue) == (ended, 10)
    mechanism = quickly(problem | {"hold": True, "rounds": 5})
    (session := mechanism.session(0)).close()
    assert mechanism.resume(session.checkpoint(), session.history).offers == session.offers == []


@pytest.mark.parametrize(
    "wrong",
    [{"order": "given"}, {"policy": "rounding"}, {"rounds": 0}, {"rounds": 1001}, {"rounds": "2"}],
    ids=str,
)
def test_bad_rounds_are_refused_at_their_place(wrong):
    with pytest.raises(ProblemError, match=r"^/rounds: "):
        parse_problem({"agents": [buyers("a", 3, 1)], "rounds": 2} | wrong)
