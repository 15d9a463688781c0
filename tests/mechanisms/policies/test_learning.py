"""Learning: against Bayes' rule by quadrature, against knowing the demand, and across replicas."""

import json
import random

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks.learning import NO_DATA, PRICES, played, queue, thompson
from mechanisms import Mechanism, ProblemError, design, parse_problem
from mechanisms.core.policy import Observation
from mechanisms.demand.distributions.steps import Responses, Samples
from mechanisms.demand.learning.priors import posterior
from mechanisms.designer import design_with_effort
from tests.mechanisms.policies.planned import capacity
from tests.reference.problems import SHAPES, random_problem, shape_name


def quickly(problem):
    return design_with_effort(parse_problem(problem), 0.02)


def offers_of(session, outcome):
    while session.offer:
        session.respond(outcome)
    return [float(answer.price) for answer in session.history]


def test_the_design_and_the_sale_both_follow_bayes_rule():
    vague = Responses(prices=[10], offered=[0], accepted=[0])
    prior, errors = vague.belief(), np.linspace(-6, 6, 2001)
    chance = ndtr(prior.score + prior.spread * errors)
    weights = np.exp(-(errors**2) / 2) * chance**3 * (1 - chance) ** 9
    exact = weights @ chance / weights.sum()
    assert Responses(prices=[10], offered=[12], accepted=[3]).belief().chances() == pytest.approx(
        exact, abs=0.01
    )
    policy = quickly(queue(vague.model_dump(), 20, 20, learn=True))._policy
    learner = policy.learner()
    for step in range(12):
        policy.tell(learner, Observation(step, 0, 10.0, step % 4 == 1, False))
    beliefs, entry = learner.memory.beliefs, policy.priors.price.tolist().index(10)
    mean, variance = posterior(policy.priors, beliefs.shift[0], beliefs.covariance[0], entry)
    assert ndtr(mean / np.sqrt(1 + variance)) == pytest.approx(exact, abs=0.01)


def test_refusals_at_one_price_lower_the_chance_of_a_higher_one():
    before, after = (Responses(**NO_DATA | {"offered": [0, count, 0, 0, 0]}).belief() for count in (0, 10))
    assert (after.chances() < 0.7 * before.chances()).all()


@pytest.mark.parametrize("kind", ["samples", "responses"])
def test_with_plenty_of_data_it_starts_and_earns_as_without_learning(kind):
    counts = {"values": [10, 25, 40, 70], "counts": [4_000_000, 3_000_000, 2_000_000, 1_000_000]}
    answers = {"prices": [10, 25, 40, 70], "offered": [10**7] * 4, "accepted": [10**7, 6e6, 3e6, 1e6]}
    evidence = {"type": kind, **(counts if kind == "samples" else answers)}
    plain, learning = (design(queue(evidence, 12, 3, learn=each)) for each in (False, True))
    assert learning.session(0).offer == plain.session(0).offer
    forecast, value = learning.report.forecast, plain.report.expected_value.mean
    assert 0.98 * value < forecast.low <= forecast.mean <= forecast.high < 1.01 * value
    assert plain.report.forecast is None


def test_from_no_data_it_beats_thompson_sampling_and_its_own_first_guess():
    rng, guess = np.random.default_rng(0), Responses(**NO_DATA).belief().chances()
    learning = design(queue(NO_DATA, 100, 25, order="given", learn=True))
    stubborn = design(
        queue({"type": "demand", "prices": list(PRICES), "acceptance": list(guess)}, 100, 25, order="given")
    )
    for chances in np.array([[0.9, 0.8, 0.1, 0.05, 0.01], [0.2, 0.06, 0.03, 0.01, 0]]):
        ours, first = (
            played(each, lambda at=chances: PRICES[at > rng.random()].max(initial=0), 80)
            for each in (learning, stubborn)
        )
        assert ours > max(first, thompson(chances, 100, 25, 400, rng))


def test_the_forecast_is_honest_where_the_plain_figure_flatters():
    rng, found = np.random.default_rng(0), []
    population = rng.gamma(3, 30, 4000).round()
    for _ in range(40):
        sample = {"type": "samples", "values": rng.choice(population, 30).tolist()}
        mechanism = design_with_effort(parse_problem(queue(sample, 12, 2, learn=True)), 0.08)
        policy, forecast = mechanism._policy, mechanism.report.forecast
        facing = policy.facing((population >= policy.priors.price[:, None]).mean(axis=1))
        earned = Mechanism(mechanism.report, mechanism.relaxation, facing).simulate(2000).mean
        found.append([forecast.mean / earned, forecast.low <= earned <= forecast.high])
    assert (
        np.median(found, axis=0)[0] == pytest.approx(1, abs=0.04)
        and 0.65 <= np.mean(found, axis=0)[1] <= 0.95
    )


def test_only_agents_who_share_a_distribution_learn_from_each_other():
    def second_price(shared):
        agents = [
            {"id": "a", "count": 8, "distribution": "x"},
            {"id": "b", "count": 2, "distribution": "xy"[not shared]},
        ]
        problem = {
            "agents": agents,
            "distributions": dict.fromkeys("xy", NO_DATA),
            "order": "given",
            "learn": True,
        }
        mechanism = quickly(problem)
        return [offers_of(mechanism.session(0), each)[8] for each in ("rejected", "accepted")]

    assert second_price(True)[0] < second_price(True)[1] and len(set(second_price(False))) == 1


@pytest.mark.parametrize(
    "manner", [{}, {"rounds": 3}, {"rounds": 3, "hold": False}, {"order": "arrival"}], ids=str
)
@pytest.mark.parametrize(
    "shape", [each for each in SHAPES if "custom" not in each[0] + each[1]][::2], ids=shape_name
)
def test_it_resumes_to_the_same_offers_through_answers_in_any_order_and_changes(shape, manner):
    rng, drawn = random.Random(0), (random_problem(seed, *shape, size=7) for seed in range(4, 400))
    problem = next(
        each
        for each in drawn
        if all("count" not in agent for agent in each["agents"])
        and parse_problem(each).reduce().instance.most_served > 1
    )
    for agent in problem["agents"]:
        agent.update(distribution="all", **({"arrivals": 5} if "order" in manner else {}))
    problem |= {"distributions": {"all": NO_DATA}, "learn": True, "policy": "auto", **manner}
    mechanism = Mechanism.from_json(quickly(problem).to_json())
    session, follower = mechanism.session(1), mechanism.session(1)
    for turn in range(12):
        stored = json.loads(json.dumps([session.checkpoint(), session.history], default=str))
        follower.catch_up(stored[0], stored[1][len(follower.history) :])
        twins = session, mechanism.resume(*stored), mechanism.resume(follower.checkpoint(), follower.history)
        agent, outcome, place = (
            rng.choice(problem["agents"])["id"],
            rng.choice(["accepted", "rejected"]),
            rng.random(),
        )
        for each in twins:
            if "order" in manner:
                each.quote(agent, turn / 12)
            if each.offers:
                each.respond(outcome, each.offers[int(place * len(each.offers))].step)
        assert all(each.checkpoint() == session.checkpoint() for each in twins)
        if turn == 2:
            session.revise(problem)
    assert session.history


def test_a_revision_keeps_what_was_learnt_and_a_withdrawn_offer_teaches_nothing():
    problem = queue(NO_DATA, 40, 40, order="given", learn=True)
    prices = []
    for outcome in ("rejected", "accepted"):
        session = quickly(problem).session(0)
        for _ in range(12):
            session.respond(outcome)
        session.revise(problem)
        prices.append(session.respond(outcome).price)
    assert prices[0] < quickly(problem).session(0).offer.price < prices[1]
    policy = quickly(problem)._policy
    policy.tell(learner := policy.learner(), Observation(1, 0, 20.0, None, False))
    assert (learner.memory.flat == policy.first).all()


@pytest.mark.parametrize("traffic", [0.5, 2])
def test_it_learns_how_busy_the_sale_is(traffic):
    def shop(scale, **fields):
        agents = [
            {"id": "a", "arrivals": 120 * scale, "distribution": {"type": "uniform", "low": 0, "high": 100}}
        ]
        return {
            "order": "arrival",
            "agents": agents,
            "constraints": [capacity(30)],
            "prices": {"step": 1},
            **fields,
        }

    def earned(mechanism):
        rng, total = np.random.default_rng(0), 0
        for _ in range(150):
            session = mechanism.session(0)
            for elapsed, value in sorted(rng.random((rng.poisson(120 * traffic), 2)).tolist()):
                if offer := session.quote("a", elapsed):
                    session.respond("accepted" if 100 * value >= offer.price else "rejected")
            total += float(session.revenue)
        return total

    knowing, learning, stubborn = (
        earned(quickly(each)) for each in (shop(traffic), shop(1, learn=True), shop(1))
    )
    assert learning > max(stubborn, 0.95 * knowing)


def test_it_goes_below_a_sample_that_nobody_meets_and_rises_if_all_do():
    mechanism = quickly(queue({"type": "samples", "values": [10, 12, 15]}, 100, 100, learn=True))
    assert played(mechanism, lambda: 8, 1) > 400 and played(mechanism, lambda: 40, 1) > 1100


def test_one_fractional_count_changes_little():
    whole, nearly = (Samples(values=[10, 20, 30], counts=[300, 200, each]).belief() for each in (100, 100.5))
    assert nearly.spread == pytest.approx(whole.spread, rel=0.01)


def test_no_data_needs_learn():
    with pytest.raises(ProblemError, match=r"^/agents/0/distribution/offered: no price was ever offered"):
        parse_problem(queue(NO_DATA, 2, 1))
