"""After a correction or a revision, a session earns the optimum of what is left."""

import json
import random
from contextlib import suppress
from itertools import permutations

import pytest

from benchmarks.problems import coverage, matching, pricing
from mechanisms import DocumentError, ProblemError, SessionError, parse_problem
from mechanisms.designer import design_with_effort
from tests.mechanisms.policies.planned import buyers, capacity
from tests.reference import literal, probed
from tests.reference.mid_sale import best_rest
from tests.reference.problems import SHAPES, random_problem, shape_name

MODES = {
    "free": {},
    "given": {"order": "given"},
    "held": {"rounds": 3},
    "first come": {"rounds": 2, "hold": False},
}


def quickly(problem):
    return design_with_effort(parse_problem(problem), 0.01)


def copy_of(mechanism, session):
    return mechanism.resume(*json.loads(json.dumps([session.checkpoint(), session.history], default=str)))


def chance_of(problem, offer):
    if offer.price is None:
        return probed.elements(problem)[offer.member]["probability"]
    distribution = literal.agents(problem)[offer.member]["distribution"]
    return sum(
        p
        for value, p in zip(distribution["values"], distribution["probabilities"], strict=True)
        if value >= offer.price
    )


def walked_rest(problem, mechanism, session):
    """What live sessions go on to earn, over every answer and, without holds, every order of answers."""

    def walk(session, queue):
        queue = [offer for offer in queue if offer in session.offers]
        if not queue:
            orders = [session.offers] if problem.get("hold", True) else list(permutations(session.offers))
            return (
                sum(walk(session, order) for order in orders) / len(orders)
                if session.offers
                else float(session.value)
            )
        total, chance = 0.0, chance_of(problem, queue[0])
        for outcome, mass in (("accepted", chance), ("rejected", 1 - chance)):
            after = mechanism.resume(session.checkpoint(), session.history)
            after.respond(outcome, queue[0].step)
            total += mass * walk(after, queue[1:])
        return total

    return walk(copy_of(mechanism, session), []) - float(session.value)


def best_from(problem, session):
    latest = {answer.member: answer.outcome for answer in session.history}
    served = [member for member, outcome in latest.items() if outcome == "accepted"]
    return best_rest(problem, latest, served, [offer[1:] for offer in session.offers], session.round)


def assert_changes_are_planned_optimally(problem, revised):
    mechanism = quickly(problem)
    session = mechanism.session(0)
    for outcome in ("accepted", "rejected"):
        if session.offer:
            session.respond(outcome)
    for step, outcome in ((1, "released"), (2, "accepted")):
        before = session.checkpoint()
        try:
            session.correct(step, outcome)
        except SessionError:
            assert session.checkpoint() == before
        else:
            assert walked_rest(problem, mechanism, session) == pytest.approx(
                best_from(problem, session), abs=1e-9
            )
    served = {award.member for award in session.allocation()}
    pricing_form = revised if "agents" in revised else probed.as_pricing(revised)
    if not all(literal.independent(each, served) for each in pricing_form["constraints"]):
        with pytest.raises(SessionError, match="no stock"):
            session.revise(revised)
        return
    figures = session.revise(revised)
    best = best_from(revised, session)
    assert (figures.expected_value.mean, walked_rest(revised, mechanism, session)) == pytest.approx(
        (best, best), abs=1e-9
    )
    assert figures.upper_bound >= best - 1e-9 and figures.number == 1


@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_pricing_is_planned_optimally_after_each_change(shape, mode):
    rng = random.Random(0)
    for seed in range(2):
        problem = random_problem(seed, *shape, size=5, values=2) | mode | {"policy": "auto"}
        agents = [
            each | {"distribution": buyers("", 1, *rng.sample(range(1, 12), 2))["distribution"]}
            for each in problem["agents"]
        ]
        extra = [capacity(rng.randint(0, 3), members=[each["id"] for each in agents[1:]])]
        revised = problem | {"agents": agents, "constraints": problem["constraints"] + extra}
        assert_changes_are_planned_optimally(problem, revised)


@pytest.mark.parametrize("mode", ["free", "held", "first come"])
@pytest.mark.parametrize("objective", ["linear", "coverage", "facility_location", "capped"])
def test_probing_and_matching_are_planned_optimally_after_each_change(objective, mode):
    rng = random.Random(1)
    for problem in (
        probed.random_probing(2, ("transversal",), (), objective, 5),
        probed.random_matching(2, objective, 5),
    ):
        problem, key = (
            problem | MODES[mode] | {"policy": "auto"},
            "elements" if "elements" in problem else "edges",
        )
        revised = problem | {key: [each | {"probability": rng.choice([0.3, 0.8])} for each in problem[key]]}
        assert_changes_are_planned_optimally(problem, revised)


def large_problems():
    for family in ("laminar", "graphic", "transversal", "linear", "two partitions"):
        for name, mode in MODES.items():
            yield pytest.param(pricing(family, 36, prices=4) | mode, id=f"{family}, {name}")
    for policy in ("rounding", "single_price", "fixed_prices"):
        yield pytest.param(pricing("transversal", 30, prices=4) | {"policy": policy}, id=policy)
    yield pytest.param(coverage(40), id="coverage")
    yield pytest.param(probed.random_matching(0, size=40, vertices=14) | {"policy": "auto"}, id="matching")


@pytest.mark.parametrize("problem", list(large_problems()))
def test_a_larger_sale_keeps_the_rules_and_resumes_through_changes(problem):
    mechanism, rng = quickly(problem), random.Random(0)
    session, follower, changes = (
        mechanism.session(1),
        mechanism.session(1),
        ["released", "revise", "accepted"],
    )
    while offers := session.offers:
        twin, offer, outcome = (
            copy_of(mechanism, session),
            rng.choice(offers),
            rng.choice(["accepted", "rejected"]),
        )
        assert session.respond(outcome, offer.step) == twin.respond(outcome, offer.step)
        if changes and changes[0] == "revise":
            session.revise(problem)
            changes.pop(0)
        elif changes and (outcome == "accepted") == (changes[0] == "released"):
            with suppress(SessionError if outcome == "rejected" else ()):  # the stock may be held
                session.correct(offer.step, changes.pop(0))
        follower.catch_up(session.checkpoint(), session.history[len(follower.history) :])
        assert (follower.offers, follower.value) == (session.offers, session.value)
    asked = {answer.step: answer.member for answer in session.history}
    assert len(set(asked.values())) == len(asked) and "revise" not in changes
    rules = problem if "agents" in problem else probed.as_pricing(problem)
    assert literal.feasible(rules, set(asked.values()), {award.member for award in session.allocation()})


def seats(count, guests=6, **fields):
    return {
        "agents": [buyers("guest", guests, 0, 10)],
        "constraints": [capacity(count, name="seats")],
        **fields,
    }


def test_a_lower_limit_withdraws_the_newest_offers_and_uses_them_up():
    session = quickly(seats(4, rounds=2)).session(0)
    session.respond("accepted", 2)
    assert [dict(each) for each in session.stock()] == [
        {"pointer": "/constraints/0", "name": "seats", "capacity": 4, "sold": 1, "held": 3, "left": 0}
    ]
    before = session.checkpoint()
    with pytest.raises(SessionError, match="no stock"):
        session.revise(seats(0, rounds=2))
    with pytest.raises(SessionError, match="not in the problem"):
        session.revise(seats(4, rounds=2) | {"agents": [buyers("other", 3, 5)]})
    with pytest.raises(SessionError, match="stay in rounds"):
        session.revise(seats(4))
    with pytest.raises(ProblemError, match="/kind"):
        session.revise(matching(20))
    assert session.checkpoint() == before
    session.revise(seats(2, rounds=2))
    assert [offer.step for offer in session.offers] == [1]
    assert session.revise(seats(6, rounds=2)).number == 2
    session.respond("rejected")
    assert len(session.offers) == 2  # of six guests, four have had their one offer


def test_a_release_reopens_a_sale_unless_it_is_closed():
    session = quickly(seats(1)).session(0)
    session.respond("rejected")
    with pytest.raises(SessionError, match="held"):
        session.correct(1, "accepted")
    assert session.respond("accepted") is None
    for step, outcome, cause in (
        (1, "accepted", "gone"),
        (1, "released", "no sale"),
        (9, "released", "not offered"),
    ):
        with pytest.raises(SessionError, match=cause):
            session.correct(step, outcome)
    assert session.correct(2, "released").step == 3 == session.correct(2, "released").step
    assert (session.revenue, len(session.history)) == (0, 3)
    session.close()
    assert (session.correct(1, "accepted"), session.revenue, session.revise(seats(5)).upper_bound) == (
        None,
        10,
        0,
    )


def test_an_edited_plan_is_refused():
    mechanism = quickly(seats(2))
    (session := mechanism.session(0)).revise(seats(1))
    checkpoint = json.loads(json.dumps(session.checkpoint()))
    checkpoint["plan"]["instance"]["inner"][0]["capacities"][0][2] = 5
    with pytest.raises(DocumentError, match="checksum"):
        mechanism.resume(checkpoint, session.history)
