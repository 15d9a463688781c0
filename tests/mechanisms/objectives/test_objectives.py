"""Each objective against enumeration, its bound against brute force, and a user's own function."""

import math
import random
from unittest.mock import Mock

import numpy as np
import pytest

from mechanisms import CustomObjective, DocumentError, Mechanism, ProblemError, design, parse_problem
from mechanisms.core.state import new_state
from mechanisms.objectives import registry
from mechanisms.relaxation.relax import relax
from tests.mechanisms.policies.playing import instance_of
from tests.reference import literal, probed


@pytest.mark.parametrize("kind", probed.SUBMODULAR)
def test_the_accumulator_and_the_kernels_give_the_gains(kind):
    for seed in range(10):
        problem = probed.random_probing(seed, objective=kind)
        instance, value, held = instance_of(problem), probed.set_function(problem), frozenset()
        objective, play = instance.objective, new_state(instance.world)
        add, state = objective.accumulator(), (objective.gains, play.gained, play.held)
        assert objective.singles() == pytest.approx([value(held | {name}) for name in instance.ids])
        for member in random.Random(seed).sample(range(instance.size), instance.size):
            before, held = value(held), held | {instance.ids[member]}
            assert registry.gain(*state, member) == pytest.approx(value(held) - before)
            assert float(add(member)) == pytest.approx(value(held) - before)
            registry.take(*state, member)


@pytest.mark.parametrize("kind", probed.SUBMODULAR)
def test_the_extension_and_its_marginals_equal_enumeration(kind):
    error = {"awkward": 1e-4, "custom": 0.06}.get(kind, 1e-9)
    for seed in range(8):
        problem, rng = probed.random_probing(seed, objective=kind), random.Random(seed)
        if kind == "custom":
            problem["objective"]["samples"] = 10_000
        instance, value = instance_of(problem), probed.set_function(problem)
        y = {name: rng.choice([0.0, 1.0, rng.random(), rng.random(), rng.random()]) for name in instance.ids}
        found, truth = (
            instance.objective.extension(np.array([*y.values()]), seed),
            probed.multilinear(value, y),
        )
        assert truth - error <= found.value <= truth + 1e-9
        marginals = [probed.multilinear(value, y | {name: 1}) - truth for name in y]
        assert found.marginals == pytest.approx(marginals, abs=error)
        for chosen in literal.subsets(y):
            assert value(chosen) <= found.ceiling + found.marginals @ [name in chosen for name in y] + 1e-9


def test_a_grid_understates_a_sum_that_lands_on_the_cap():
    elements = [{"id": f"e{at}", "probability": 1, "weight": w} for at, w in enumerate([math.e, math.pi, 1])]
    objective = {"type": "capped", "groups": [{"members": ["e0", "e1", "e2"], "cap": math.e + math.pi}]}
    instance = instance_of({"kind": "probing", "elements": elements, "objective": objective})
    assert 1e-9 < math.e + math.pi - instance.objective.extension(np.array([1.0, 1, 0]), 0).value < 1e-4


@pytest.mark.parametrize("kind", probed.SUBMODULAR)
def test_the_bound_is_true_and_continuous_greedy_reaches_its_share(kind):
    for problem in (
        probed.random_probing(1, ["graphic"], [], kind),
        probed.random_probing(2, ["laminar"], ["uniform"], kind),
        probed.random_matching(3, kind, size=6),
    ):
        reduction = parse_problem(problem).reduce()
        instance, relaxed = reduction.instance, relax(reduction, 0)
        assert (
            0 < probed.policy_value(problem) <= probed.concave_optimum(problem) + 1e-7 <= relaxed.bound + 1e-6
        )
        y = dict(zip(instance.ids, relaxed.solution.point.served(instance), strict=True))
        reached, k = (
            probed.multilinear(probed.set_function(problem), y),
            literal.k(probed.as_pricing(problem)),
        )
        assert reached >= (1 - 1 / math.e - 0.005) * relaxed.bound
        assert relaxed.ratio == pytest.approx((1 - 1 / math.e) / (k + 1))
        assert relaxed.proven <= reached / relaxed.bound / (k + 1) + 1e-9
        if kind != "custom":  # whose value is sampled, and so lowered by three standard errors
            assert relaxed.proven >= relaxed.ratio - 0.005


def custom(value, policy="rounding"):
    elements = [{"id": name, "probability": 0.5} for name in "abcd"]
    objective = CustomObjective(value=value, name="worth", samples=20)
    return {"kind": "probing", "elements": elements, "objective": objective, "policy": policy}


def root(chosen):
    return len(chosen) ** 0.5


@pytest.mark.parametrize("policy", ["rounding", "auto"])
def test_a_custom_objective_says_it_is_sampled_and_loads_with_its_function(policy):
    mechanism = design(custom(root, policy))
    assert "sampled" in " ".join(mechanism.report.notes)
    assert mechanism.report.guarantee_basis != "theorem"
    with pytest.raises(DocumentError, match="worth"):
        Mechanism.from_json(mechanism.to_json())
    loaded = Mechanism.from_json(mechanism.to_json(), functions={"worth": root})
    assert loaded.simulate(50) == mechanism.simulate(50)


@pytest.mark.parametrize(
    "value",
    [
        lambda chosen: len(chosen) ** 2,
        lambda chosen: len(chosen) % 2,
        lambda chosen: len(chosen) // 2,
        lambda chosen: len(chosen) + 1,
        lambda chosen: -len(chosen),
        lambda chosen: math.nan,
        lambda chosen: None,
    ],
    ids=["supermodular", "falling", "only pairs", "not 0 for none", "negative", "nan", "no number"],
)
def test_a_function_that_breaks_the_terms_is_refused(value):
    with pytest.raises(ProblemError) as refusal:
        design(custom(value))
    assert refusal.value.faults[0].pointer == "/objective/value"


def test_what_a_function_raises_reaches_the_caller_and_leaves_no_trace():
    broken = []

    def value(chosen):
        if broken:
            raise broken[0]
        return root(chosen)

    mechanism = design(custom(value))
    before = mechanism.simulate(20)
    broken.append(ConnectionError("no figures today"))
    for call in (lambda: design(custom(value)), lambda: mechanism.simulate(20)):
        with pytest.raises(ConnectionError):
            call()
    broken.clear()
    assert mechanism.simulate(20) == before


def test_a_session_can_take_its_answer_again_after_the_function_raised():
    function = root
    mechanism = design(custom(lambda members: function(members)))
    session, undisturbed = mechanism.session(0), mechanism.session(0)
    function = Mock(side_effect=ConnectionError)
    with pytest.raises(ConnectionError):
        session.respond("accepted")
    function = root
    assert session.respond("accepted") == undisturbed.respond("accepted")
    assert (session.history, session.value) == (undisturbed.history, undisturbed.value)


def test_a_rare_but_valuable_member_counts_in_the_bound():
    elements = [{"id": "rare", "probability": 1e-10}, {"id": "usual", "probability": 0.5}]
    objective = {"type": "facility_location", "benefits": {"rare": {"x": 1e12}, "usual": {"y": 1}}}
    report = design({"kind": "probing", "elements": elements, "objective": objective}).report
    assert report.upper_bound == pytest.approx(100.5)
