"""Today's prices: against closed forms, and through every change of a sale."""

import pytest
from scipy import stats

from mechanisms import Mechanism, ProblemError, design, parse_problem
from mechanisms.evaluation.segments import segments
from tests.mechanisms.policies.planned import capacity
from tests.mechanisms.sales.test_replanning import copy_of, quickly

EVEN = {"type": "uniform", "low": 0, "high": 100}
MANNERS = {
    "one at a time": {},
    "given": {"order": "given"},
    "held": {"rounds": 10},
    "first come": {"rounds": 2, "hold": False},
    "visitors": {"order": "arrival"},
}


def crowd(manner, side="sell", units=3, **fields):
    agent = {"id": "a", "distribution": EVEN, "arrivals" if manner == "visitors" else "count": 10}
    agent |= {"worth": 90} if side == "buy" else {"cost": 10}
    problem = {"agents": [agent], "constraints": [capacity(units)], "prices": {"step": 5}, "baseline": 62.5}
    return problem | {"side": side} | MANNERS[manner] | fields


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("manner", MANNERS)
def test_the_benchmark_and_the_policy_earn_what_the_closed_form_says(manner, side):
    chance, margin = (0.375, 52.5) if side == "sell" else (0.625, 27.5)
    takers = stats.poisson(10 * chance) if manner == "visitors" else stats.binom(10, chance)
    exact = margin * takers.sf([0, 1, 2]).sum()
    benchmark = quickly(crowd(manner, side)).report.benchmarks.baseline
    report = quickly(crowd(manner, side, policy="baseline")).report
    for found in (benchmark, report.expected_value):
        assert found.mean == pytest.approx(exact, abs=4 * found.std_error + 1e-9)
    assert (report.policy, report.guarantee) == ("baseline", None)


def test_the_highest_margin_goes_first_and_the_problems_price_goes_by_the_scale():
    agents = [
        {"id": "plain", "distribution": "all"},
        {"id": "own", "distribution": "all", "baseline": 70},
        {"id": "large", "distribution": "all", "scale": 2, "cost": 45},
        {"id": "own and large", "distribution": "all", "scale": 2, "baseline": 500},
        {"id": "no margin", "distribution": "all", "cost": 50},
    ]
    problem = {"agents": agents, "distributions": {"all": EVEN}, "baseline": 50, "policy": "baseline"}
    session = (mechanism := quickly(problem)).session(0)
    while session.offer:
        session.respond("rejected")
    assert [each[1:3] for each in session.history] == [
        ("own and large", 500),
        ("own", 70),
        ("large", 100),
        ("plain", 50),
    ]
    assert any("no margin for 1 of the 5" in each for each in mechanism.report.notes)
    shared = segments(parse_problem(problem), mechanism._policy, 0, 9)[0]
    assert (shared.agents, [each.price for each in shared.offered]) == (2, [50, 70])


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("manner", MANNERS)
def test_a_sale_keeps_its_arm_through_every_change(manner, learn):
    def problem(**fields):
        made = crowd(manner, learn=learn, **fields)
        made["agents"][0]["distribution"] = {"type": "samples", "values": list(range(1, 100))}
        return made

    mechanism = Mechanism.from_json(quickly(problem()).to_json())
    session, prices = mechanism.session(0, arm="baseline"), set()

    def answer(outcome):
        session.quote("a", 0.1) if manner == "visitors" else None
        prices.update(each.price for each in session.offers)
        session.offer and session.respond(outcome)
        return copy_of(mechanism, session)

    session = answer("accepted")
    session.correct(1, "released")
    session = answer("rejected")
    session.adjust("/constraints/0", 1)
    session = answer("rejected")
    with pytest.raises(ProblemError, match="/baseline"):
        session.revise(problem(baseline=None))
    assert prices == {62.5}
    session.revise(problem(baseline=41, units=9))
    session.expire()
    answer("rejected")
    assert prices == ({62.5} if manner == "first come" else {62.5, 41})  # there, all were asked at once


def test_the_forecast_for_todays_prices_is_what_they_earn_from_buyers_like_the_data():
    problem = crowd("one at a time", learn=True)
    problem["agents"][0]["distribution"] = {
        "type": "samples",
        "values": [each + 0.5 for each in range(100)] * 5,
    }
    exact = 52.5 * stats.binom(10, 0.38).sf([0, 1, 2]).sum()
    assert design(problem).report.forecast.baseline == pytest.approx(exact, rel=0.02)


def test_a_quote_with_a_scale_gets_todays_price_for_it():
    session = quickly(crowd("visitors")).session(0, arm="baseline")
    assert [session.quote("a", 0, scale=each).price for each in (None, 2)] == [62.5, 125]


def test_a_baseline_is_for_all_or_none():
    agents = [{"id": "a", "distribution": EVEN, "baseline": 5}, {"id": "b", "distribution": EVEN}]
    with pytest.raises(ProblemError, match=r"^/agents/1/baseline"):
        parse_problem({"agents": agents})
    with pytest.raises(ProblemError, match=r"^/baseline"):
        parse_problem({"agents": agents[1:], "policy": "baseline"})
    with pytest.raises(ProblemError, match=r"^/arm"):
        quickly({"agents": agents[1:]}).session(arm="baseline")
