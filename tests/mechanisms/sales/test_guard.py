"""The guard against a literal reading of the constraints."""

import random

import pytest

from mechanisms.sales.guard import Guard
from tests.mechanisms.policies.playing import instance_of
from tests.reference import literal
from tests.reference.problems import TYPES, random_problem


@pytest.mark.parametrize("kind", TYPES)
def test_a_sale_shuts_out_exactly_those_who_can_no_longer_be_served(kind):
    rng, shut_out = random.Random(0), 0
    for seed in range(25):
        problem = random_problem(seed, (kind,), size=10 if kind == "explicit" else 24)
        instance = instance_of(problem)
        guard, served = Guard(instance), set()
        waiting = {each for each in range(instance.size) if guard.may_serve(each)}
        while waiting:
            waiting.remove(member := rng.choice(sorted(waiting)))
            served.add(instance.ids[member])
            lost = {
                each
                for each in waiting
                if not literal.feasible(problem, set(), served | {instance.ids[each]})
            }
            assert guard.serve(member, waiting) == sorted(lost)
            waiting, shut_out = waiting - lost, shut_out + len(lost)
    assert shut_out
