"""Build the planned policies without evaluating them, and value any deterministic policy exactly."""

import json
import random
from functools import cache

from mechanisms import Session, parse_problem
from mechanisms.core.rules import binding_rules
from mechanisms.policies.adaptive.planning import adaptive_policies
from mechanisms.policies.lookahead.planning import _draw
from mechanisms.policies.lookahead.policy import Lookahead
from mechanisms.policies.registry import TYPES
from mechanisms.relaxation.linear import solve_relaxation
from mechanisms.relaxation.relax import Relaxed
from mechanisms.search import PolicySearch
from tests.mechanisms.policies import playing
from tests.mechanisms.policies.playing import start_session
from tests.reference import literal


def entry_of(problem, asked):
    """For `exact` and `single_price`, which need no relaxation."""
    reduction = parse_problem(problem | {"policy": asked}).reduce()
    return PolicySearch(reduction, Relaxed(None, 0.0, 1.0, 1.0), 0).choose(asked).entry


def adaptive_of(problem):
    instance = playing.instance_of(problem)
    return adaptive_policies(instance, binding_rules(instance), solve_relaxation(instance), 0)[0]


def lookahead_of(problem, pace=40, scenarios=96):
    instance = playing.instance_of(problem)
    return Lookahead(instance, _draw(instance, solve_relaxation(instance), scenarios, 0), pace)


def capacity(size, **fields):
    return {"type": "uniform", "capacity": size, **fields}


def buyers(name, count, *values):
    distribution = {"type": "discrete", "values": values, "probabilities": [1 / len(values)] * len(values)}
    return {"id": name, "count": count, "distribution": distribution}


def walked_value(problem, policy):
    """The expected value of its live sessions, over every sequence of answers."""
    chance_of = cache(lambda member, price: playing.chance_of(problem, member, price))
    total, pending = 0.0, [([], 1.0)]
    while pending:
        (outcomes, mass), session = pending.pop(), start_session(policy, 0)
        for outcome in outcomes:
            session.respond(outcome)
        while offer := session.offer:
            chance = chance_of(offer.member, offer.price)
            pending.append(([*outcomes, "accepted"], mass * chance))
            outcomes, mass = [*outcomes, "rejected"], mass * (1 - chance)
            session.respond("rejected")
        total += mass * float(session.value)
    return total


def assert_it_survives_saving_at_every_step(policy, seed):
    """A reloaded policy, resumed afresh at each step or caught up step by step, makes the same offers."""
    loaded = TYPES[policy.type].from_document(policy.instance, json.loads(json.dumps(policy.to_document())))
    rng, live, follower = random.Random(seed), start_session(policy, seed), start_session(loaded, seed)
    assert follower.offer == live.offer
    while live.offer:
        resumed = start_session(loaded, seed, Session)
        resumed.catch_up(json.loads(json.dumps(live.checkpoint())), live.history)
        follower.catch_up(live.checkpoint(), live.history[len(follower.history) :])
        outcome = rng.choice(["accepted", "accepted", "rejected", "no_reply"])
        assert live.respond(outcome) == resumed.respond(outcome)
        if rng.random() < 0.5:
            assert follower.respond(outcome) == live.offer
    served = {answer.member for answer in live.history if answer.outcome == "accepted"}
    return {answer.member for answer in live.history}, served


def assert_it_plays_by_the_rules(problem, policy, runs=6):
    playing.assert_simulation_is_the_live_sessions(problem, policy, runs, seed=5)
    assert literal.feasible(problem, *assert_it_survives_saving_at_every_step(policy, 1))
