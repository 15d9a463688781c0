"""Agents and quotes with features and a scale, against the model's own chances and plain restatements."""

import json
import math

import numpy as np
import pytest

from mechanisms import Mechanism, ProblemError, parse_problem
from mechanisms.demand.evidence import Ended, evidence
from tests.mechanisms.policies.planned import capacity
from tests.mechanisms.sales.test_replanning import copy_of, quickly
from tests.support.market import USUAL, fitted, true_chance

GOLD, BASIC = {"tier": "gold"}, {"tier": "basic"}
SCALED = {
    "samples": lambda by: {"type": "samples", "values": [round(by * each, 6) for each in (0.9, 1.15, 1.4)]},
    "lognormal": lambda by: {"type": "lognormal", "mu": math.log(by), "sigma": 0.4},
    "uniform": lambda by: {"type": "uniform", "low": 0.5 * by, "high": 2 * by},
}


def customers(count=6, side="sell", demand=None, **fields):
    worth = {"worth": 200} if side == "buy" else {}
    agents = [
        {"id": f"c{at}", "distribution": "log", "features": (GOLD, BASIC)[at % 2], **worth}
        for at in range(count)
    ]
    distributions = {"log": (demand or fitted(side)).distribution}
    return {"distributions": distributions, "agents": agents, "side": side, **fields}


def shop(distribution, side="sell", units=10, **fields):
    agent = {
        "id": "v",
        "distribution": distribution,
        "arrivals": 60,
        **({"worth": 200} if side == "buy" else {}),
    }
    return {"order": "arrival", "agents": [agent], "constraints": [capacity(units)], "side": side, **fields}


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("kind", SCALED)
def test_a_scale_is_the_same_as_a_distribution_in_money(kind, side):
    def value(agents):
        problem = {"agents": agents, "constraints": [capacity(1)], "prices": {"step": 1}, "side": side}
        return quickly(problem).report.expected_value.mean

    common = [{"id": str(by), **({"worth": 300} if side == "buy" else {"cost": 20})} for by in (100, 130)]
    scaled = [each | {"distribution": SCALED[kind](1), "scale": int(each["id"])} for each in common]
    restated = [each | {"distribution": SCALED[kind](int(each["id"]))} for each in common]
    assert value(scaled) == pytest.approx(value(restated), rel=1e-9)


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("step", [10, 0.05])
def test_without_a_limit_each_gets_the_best_price_under_the_model_and_the_bound_is_true(step, side):
    problem, prices = customers(2, side, prices={"step": step}), np.arange(step, 400, step)
    problem["agents"][1]["scale"] = 1.5
    margins, best = prices if side == "sell" else 200 - prices, 0
    for features, scale in ((GOLD, None), (BASIC, 1.5)):
        best += (margins * fitted(side).acceptance(prices.tolist(), features, scale)).max()
    report = quickly(problem).report
    assert report.expected_value.mean == pytest.approx(best, rel=1e-9 if step == 10 else 2e-3)
    assert best * (1 - 1e-6) <= report.tight_bound <= report.upper_bound < 1.01 * best


@pytest.mark.parametrize("side", ["sell", "buy"])
@pytest.mark.parametrize("manner", [{}, {"order": "given"}, {"rounds": 2}], ids=str)
def test_a_model_learns_and_forecasts_what_the_true_market_pays(manner, side):
    problem = customers(24, side, constraints=[capacity(8)], learn=True, **manner)
    for at, agent in enumerate(problem["agents"]):
        agent["scale"] = 1 + at / 1000  # so that no two are alike
    mechanism, rng, earned = Mechanism.from_json(quickly(problem).to_json()), np.random.default_rng(0), []
    for seed in range(120):
        session = mechanism.session(seed)
        while offer := session.offer:
            agent = problem["agents"][int(offer.member[1:])]
            chance = true_chance(agent["features"]["tier"], float(offer.price) / agent["scale"], side)
            session.respond("accepted" if rng.random() < chance else "rejected")
        earned.append(float(session.value))
    assert mechanism.report.forecast.mean == pytest.approx(np.mean(earned), rel=0.08)


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize("side", ["sell", "buy"])
def test_a_quote_is_priced_for_its_own_visitor_and_resumes(side, learn):
    mechanism = Mechanism.from_json(quickly(shop(fitted(side).distribution, side, learn=learn)).to_json())
    session = mechanism.session(0)
    basic, anyone, gold = (session.quote("v", 0.9, features=each).price for each in (BASIC, None, GOLD))
    assert basic < gold and basic <= anyone
    twin = copy_of(mechanism, session)
    for each in (session, twin):
        each.respond("accepted", 3)
        each.revise(shop(fitted(side).distribution, side, 12, learn=learn))
    assert session.quote("v", 0.9, features=GOLD, scale=1.2) == twin.quote("v", 0.9, features=GOLD, scale=1.2)
    assert session.offers[-1].price > gold


def test_a_quote_is_the_best_price_against_the_cost_of_stock():
    """With one unit, that cost is all that the rest of the sale is worth."""
    mechanism, prices = (
        quickly(shop(fitted().distribution, units=1, prices={"step": 5})),
        np.arange(5, 400, 5),
    )
    gains = (prices - mechanism.report.expected_value.mean) * fitted().acceptance(prices.tolist(), GOLD, None)
    assert float(mechanism.session(0).quote("v", 0, features=GOLD).price) == pytest.approx(
        prices[gains.argmax()], abs=5
    )


@pytest.mark.parametrize(("policy", "factor"), [("auto", 2), ("fixed_prices", 2), ("single_price", 1)])
def test_a_quote_takes_a_scale_with_any_distribution(policy, factor):
    session = quickly(shop(SCALED["samples"](100), units=1000, policy=policy)).session(0)
    assert session.quote("v", 0, scale=2).price == factor * session.quote("v", 0).price


def test_features_that_cannot_be_used_are_refused_at_their_place():
    problem = customers()
    problem["agents"][3]["features"] = {"teir": "gold"}
    with pytest.raises(ProblemError, match=r"^/agents/3/features/teir"):
        parse_problem(problem)
    with pytest.raises(ProblemError, match=r"^/agents/0/features: need a distribution of type model"):
        parse_problem(customers() | {"distributions": {"log": SCALED["samples"](1)}})
    with pytest.raises(ProblemError, match=r"^/distributions/log/side"):
        parse_problem(customers(demand=fitted("buy")))
    with pytest.raises(ProblemError, match=r"^/distributions/log: only the service"):
        parse_problem(customers() | {"distributions": {"log": {"type": "stored", "id": "dem_1"}}})
    session = quickly(shop(fitted().distribution)).session(0)
    before = session.checkpoint()
    for wrong, place in (({"features": {"teir": 1}}, "/features/teir"), ({"scale": 0}, "/scale")):
        with pytest.raises(ProblemError, match=f"^{place}"):
            session.quote("v", 0.5, **wrong)
    assert session.checkpoint() == before


def test_the_notes_say_what_the_log_cannot_tell():
    def notes(problem):
        return " ".join(quickly(problem).report.notes)

    within = customers(prices={"min": 30, "max": 170})
    assert notes(within) == notes(customers()) == ""
    within["agents"][0]["features"] = {"tier": "platinum"}
    assert "1 word under 'tier'" in notes(within) and "platinum" not in notes(within)
    assert "cannot tell what another price" in notes(customers(demand=fitted(by_lot=False)))
    assert "up to 250, beyond the data" in notes(customers(prices={"values": [250]}))
    assert "down to 15, beyond the data" in notes(customers(prices={"values": [15]}))


def test_evidence_expects_each_answer_at_its_own_chance():
    ended = [
        Ended("v", 80.0, "accepted", 30, json.dumps(GOLD), None),
        Ended("v", 160.0, "rejected", 20, json.dumps(BASIC), 2.0),
    ]
    (found,) = evidence(parse_problem(shop(fitted().distribution)), ended, 0, 9)
    chances = [fitted().acceptance([80], {"tier": tier}, None)[0] for tier in reversed(USUAL)]
    assert found.expected == pytest.approx(np.dot(chances, [30, 20]))
    assert [(each.price, each.offered, each.accepted) for each in found.prices] == [(80, 50, 30)]
