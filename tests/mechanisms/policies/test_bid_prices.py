"""Buyers who arrive, against Bellman's equation and a closed form."""

import json
import math
import random
from collections import Counter

import numpy as np
import pytest

from mechanisms import Mechanism, ProblemError, SessionError, parse_problem
from mechanisms.designer import design_with_effort
from mechanisms.policies.bid_prices import blocks, planning
from mechanisms.relaxation.relax import relax
from mechanisms.simulation.runs import estimate
from tests.mechanisms.policies.planned import capacity
from tests.reference import literal, visitors
from tests.reference.problems import SHAPES, random_problem, shape_name

COUNTABLE = [each for each in SHAPES if "custom" not in each[0] + each[1]]


def small(seed, shape, size=4):
    for attempt in range(100):
        problem = random_problem(100 * seed + attempt, *shape, size=size, values=2)
        if all("count" not in agent for agent in problem["agents"]):
            return visitors.with_arrivals(problem, random.Random(seed))
    raise AssertionError


def quickly(problem):
    return design_with_effort(parse_problem(problem), 0.02)


def shop(units, expected=20, **fields):
    agent = {"id": "a", "arrivals": expected, "distribution": {"type": "exponential", "mean": 10}}
    return {
        "order": "arrival",
        "agents": [agent],
        "prices": {"step": 0.25},
        "constraints": [capacity(units)],
        **fields,
    }


@pytest.mark.parametrize("is_split", [False, True], ids=["joint", "split"])
@pytest.mark.parametrize("shape", COUNTABLE, ids=shape_name)
def test_the_policy_and_both_bounds_against_the_optimum(shape, is_split, monkeypatch):
    monkeypatch.setattr(planning, "_MOST_STEPS", 2000)
    if is_split:
        monkeypatch.setattr(blocks, "_JOINT_CELLS", 0)
        monkeypatch.setattr(blocks, "_LISTED_CELLS", 0)
    for seed in range(2):
        reduction, best = parse_problem(problem := small(seed, shape)).reduce(), visitors.best_value(problem)
        relaxed = relax(reduction, 0)
        policy, bound, _ = planning.plan_bid_prices(reduction.instance, relaxed.solution, 1)
        found = estimate(policy, 2e7, 0)
        assert min(bound, relaxed.bound) >= best * (1 - 1e-4)
        assert (
            best * (0.9 if is_split else 0.999) - 4 * found.std_error
            <= found.mean
            <= best + 4 * found.std_error + 1e-9
        )


def test_one_stock_and_exponential_demand_follow_the_closed_form():
    best = 10 * math.log(sum((20 / math.e) ** units / math.factorial(units) for units in range(4)))
    report = design_with_effort(parse_problem(shop(3)), 1).report
    assert report.expected_value.mean == pytest.approx(
        best, abs=4 * report.expected_value.std_error + 2e-4 * best
    )
    # The bound also allows for the prices that a thinned grid leaves out.
    assert best * (1 - 1e-4) <= report.tight_bound <= best * 1.001 and report.tight_ratio > 0.997
    assert report.benchmarks.fixed_prices.mean < report.expected_value.mean < report.upper_bound


def test_a_great_crowd_gets_a_small_design_that_nears_the_fluid_bound():
    mechanism = quickly(shop(40_000, 1_000_000))
    assert mechanism.report.certified_ratio > 0.99 and len(mechanism.to_json()) < 5e6


@pytest.mark.parametrize("hold", [True, False])
@pytest.mark.parametrize("shape", COUNTABLE, ids=shape_name)
def test_quotes_keep_the_rules_through_open_offers_changes_and_resuming(shape, hold):
    rng, problem = random.Random(1), small(3, shape, 6) | {"hold": hold}
    mechanism = Mechanism.from_json(quickly(problem).to_json())
    session, asked = mechanism.session(0), Counter()
    for turn in range(30):
        twin = mechanism.resume(*json.loads(json.dumps([session.checkpoint(), session.history], default=str)))
        agent = rng.choice(problem["agents"])["id"]
        offer = session.quote(agent, turn / 30)
        assert offer == twin.quote(agent, turn / 30)
        asked[agent] += bool(offer)
        if session.offers and rng.random() < 0.6:
            session.respond(rng.choice(["accepted", "rejected"]), rng.choice(session.offers).step)
        if turn == 12 and (sales := [each for each in session.history if each.outcome == "accepted"]):
            session.correct(sales[0].step, "released")
        sold, waiting = (
            Counter(each.member for each in side) for side in (session.allocation(), session.offers)
        )
        assert visitors.allows(problem, "offer_constraints", asked)
        for together in [waiting] if hold else [Counter([each]) for each in waiting]:
            assert visitors.allows(problem, "constraints", sold + together)


def test_live_sessions_earn_what_is_stated():
    problem, rng, values = small(1, (("transversal", "uniform"), ()), 5), np.random.default_rng(0), []
    mechanism = quickly(problem)
    chances = {
        name: {price: p for price, _, p in literal.offers(problem, name)} for name in literal.agents(problem)
    }
    for _ in range(600):
        session, comers = mechanism.session(0), []
        for agent in problem["agents"]:
            for at, expected in enumerate(agent["arrivals"]):
                comers += [
                    ((at + each) / len(agent["arrivals"]), agent["id"])
                    for each in rng.random(rng.poisson(expected))
                ]
        for elapsed, agent in sorted(comers):
            if offer := session.quote(agent, elapsed):
                session.respond(
                    "accepted" if rng.random() < chances[agent][float(offer.price)] else "rejected"
                )
        values.append(float(session.value))
    assert np.mean(values) == pytest.approx(
        mechanism.report.expected_value.mean, abs=4 * np.std(values) / 600**0.5
    )


def test_prices_follow_the_stock_and_the_time_and_a_revision_values_the_rest():
    mechanism = quickly(shop(3))
    session = mechanism.session(0)
    late, first = mechanism.session(0).quote("a", 0.9), session.quote("a", 0.5)
    session.respond("accepted")
    assert late.price < first.price < session.quote("a", 0.5).price
    chance, price = math.exp(-float(session.offer.price) / 10), float(session.offer.price)
    revised = session.revise(shop(5))

    def rest(units):
        return 10 * math.log(sum((10 / math.e) ** each / math.factorial(each) for each in range(units + 1)))

    best = chance * (price + rest(3)) + (1 - chance) * rest(4)
    assert revised.expected_value.mean == pytest.approx(best, abs=4 * revised.expected_value.std_error + 0.02)
    assert revised.upper_bound >= best


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"rounds": 2}, "/rounds"),
        ({"order": "free"}, "/agents/0/arrivals"),
        ({"policy": "rounding"}, "/order"),
    ],
    ids=str,
)
def test_bad_input_is_refused_at_its_place(change, pointer):
    with pytest.raises(ProblemError, match=f"^{pointer}: "):
        parse_problem(shop(1) | change)


def test_a_wrong_quote_is_refused():
    with pytest.raises(ProblemError, match=r"^/agents/0/count"):
        parse_problem(shop(1) | {"agents": [shop(1)["agents"][0] | {"count": 2}]})
    session = quickly(shop(1)).session(0)
    for agent, elapsed in (("b", 0), ("a", 1.5), ("a", math.nan)):
        with pytest.raises(ProblemError):
            session.quote(agent, elapsed)
    with pytest.raises(SessionError, match="quotes"):
        quickly(random_problem(0)).session(0).quote("a0", 0)
