"""Probing, and matching as a case of it, against brute force; bad and degenerate input."""

import math

import pytest

from mechanisms import Mechanism, ProblemError, design, parse_problem, search
from mechanisms.evaluation import benchmarks
from mechanisms.formats import planner
from mechanisms.numerics import draws
from mechanisms.policies.greedy.planning import plain_greedy_policies, priced_greedy_policies
from mechanisms.relaxation.relax import relax
from mechanisms.simulation.runs import play_runs
from tests.mechanisms.policies.planned import assert_it_survives_saving_at_every_step
from tests.mechanisms.policies.playing import assert_every_outcome_is_safe, start_session
from tests.reference import literal, probed
from tests.reference.problems import SHAPES, shape_name


@pytest.fixture(autouse=True)
def short_simulations(monkeypatch):
    monkeypatch.setattr(search, "_CHOOSING", 2e7)
    monkeypatch.setattr(planner, "REPORTING", 2e7)
    monkeypatch.setattr(benchmarks, "_BENCHMARK", 2e7)


def played_value(problem, mechanism, outcomes=()):
    """The expected value of a deterministic policy's live sessions."""
    session = mechanism.session(0)
    for outcome in outcomes:
        session.respond(outcome)
    if not session.offer:
        return float(session.value)
    chance = probed.elements(problem)[session.offer.member]["probability"]
    yes, no = (played_value(problem, mechanism, (*outcomes, each)) for each in ("accepted", "rejected"))
    return no + chance * (yes - no)


def assert_the_guarantee_is_the_contracts(problem, report):
    k, linear = literal.k(probed.as_pricing(problem)), problem["objective"]["type"] == "linear"
    assert report.guarantee == pytest.approx(1 / k if linear else (1 - 1 / math.e) / (k + 1))
    assert report.expected_value.mean >= report.guarantee * report.upper_bound - 1e-9


def assert_it_is_solved(problem, policy):
    mechanism, best = design(problem | {"policy": policy}), probed.policy_value(problem)
    report = mechanism.report
    assert (report.policy, report.expected_value.mean) == ("exact", pytest.approx(best))
    assert played_value(problem, mechanism) == pytest.approx(best)
    assert report.upper_bound >= best - 1e-7
    assert_the_guarantee_is_the_contracts(problem, report)
    return report


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_the_relaxation_and_the_optimum_equal_brute_force(shape):
    problem = probed.random_probing(0, *shape)
    bound = assert_it_is_solved(problem, "exact").upper_bound
    assert bound == pytest.approx(literal.relaxation_value(probed.as_pricing(problem)))
    assert_it_is_solved(probed.random_probing(1, *shape, probed.SUBMODULAR[SHAPES.index(shape) % 3]), "auto")


def both_kinds(seed, kind, size, vertices=5):
    yield probed.random_probing(seed, ["laminar", "partition"], ["uniform"], kind, size)
    yield probed.random_matching(seed, kind, size, vertices)


@pytest.mark.parametrize("kind", ["linear", "coverage", "capped", "custom"])
def test_auto_is_optimal_with_ten_members(kind):
    for problem in both_kinds(4, kind, 10):
        assert_it_is_solved(problem, "auto")


@pytest.mark.parametrize("kind", ["linear", "facility_location", "capped"])
def test_without_the_optimum_auto_is_no_worse_than_rounding_or_greedy(kind, monkeypatch):
    monkeypatch.setattr(search, "_EXACT_IN_AUTO", 0)
    for problem in both_kinds(5, kind, 14, vertices=7):
        auto, rounding = (design(problem | {"policy": policy}).report for policy in ("auto", "rounding"))
        assert auto.policy != "exact"
        rivals = [probed.policy_value(problem, rule) for rule in probed.greedy_rules(problem)]
        rivals.append(rounding.expected_value.mean - 3 * rounding.expected_value.std_error)
        assert auto.expected_value.mean + 3 * auto.expected_value.std_error >= max(rivals) - 1e-9
        for report in (auto, rounding):
            assert_the_guarantee_is_the_contracts(problem, report)


def live_value(problem, policy, seed):
    session, members = start_session(policy, seed), probed.elements(problem)
    while offer := session.offer:
        draw = draws.uniform(seed, draws.BUYERS, policy.instance.index_of[offer.member])
        session.respond("accepted" if draw < members[offer.member]["probability"] else "no_reply")
    value = probed.set_function(problem)(frozenset(award.member for award in session.allocation()))
    assert float(session.value) == pytest.approx(value)
    return value


@pytest.mark.parametrize("kind", ["linear", "coverage", "facility_location", "capped", "custom"])
def test_greedy_policies_are_safe_and_the_same_simulated_live_or_resumed(kind):
    for problem in both_kinds(6, kind, 8):
        reduction, limits = parse_problem(problem).reduce(), probed.as_pricing(problem)
        known = reduction.instance, relax(reduction, 0).solution
        plain = plain_greedy_policies(*known, reduction.ends)
        assert (plain[-1].type == "matchings") == (problem["kind"] == "matching")
        for policy in [*plain, *priced_greedy_policies(*known)]:
            assert assert_every_outcome_is_safe(limits, policy, 0) > 1
            live = [live_value(problem, policy, draws.derive(3, draws.RUNS, run)) for run in range(8)]
            assert play_runs(policy, 8, 3).value == pytest.approx(live)
            for seed in range(3):
                assert literal.feasible(limits, *assert_it_survives_saving_at_every_step(policy, seed))


def pair(kind="probing", first=(), chance=0.5, **fields):
    members = [{"id": name, "probability": chance, "weight": 2} for name in "ab"]
    if kind == "matching":
        members = [each | {"ends": ["hub", each["id"].upper()]} for each in members]
    members[0].update(first)
    return {"kind": kind, "edges" if kind == "matching" else "elements": members, **fields}


def valued(kind, **fields):
    return pair(objective={"type": kind, **fields})


def capped(*groups, cap=1):
    return valued("capped", groups=[{"members": list(members), "cap": cap} for members in groups])


WRONG = [
    (pair(first={"probability": 1.01}), "/elements/0/probability"),
    (pair("matching", {"probability": -0.1}), "/edges/0/probability"),
    (pair(first={"weight": -1}), "/elements/0/weight"),
    (pair("matching", {"weight": math.nan}), "/edges/0/weight"),
    (pair(first={"id": "b"}), "/elements/1/id"),
    (pair("matching", {"ends": ["A", "A"]}), "/edges/0/ends"),
    (pair("matching", patience={"no/one": 1}), "/patience/no~1one"),
    (pair("matching", patience={"hub": -1}), "/patience/hub"),
    (pair(inner=[{"type": "uniform", "capacity": 1, "members": ["a", "c"]}]), "/inner/0/members/1"),
    (pair(outer=[{"type": "graphic", "edges": {"c": ["u", "v"]}}]), "/outer/0/edges/c"),
    (pair("auction"), "/kind"),
    (pair(policy="single_price"), "/policy"),
    (valued("quadratic"), "/objective/type"),
    (valued("coverage", covers={"c": ["x"]}), "/objective/covers/c"),
    (valued("coverage", covers={"a": ["x"]}, weights={"x": -1}), "/objective/weights/x"),
    (valued("facility_location", benefits={"a": {"x": -1}}), "/objective/benefits/a/x"),
    (valued("facility_location", benefits={"c": {"x": 1}}), "/objective/benefits/c"),
    (capped("ab", "b"), "/objective/groups/1/members"),
    (capped("ac"), "/objective/groups/0/members/1"),
    (capped("a", cap=-1), "/objective/groups/0/cap"),
]


@pytest.mark.parametrize(("problem", "pointer"), WRONG, ids=[pointer for _, pointer in WRONG])
def test_bad_input_is_refused_at_its_place(problem, pointer):
    with pytest.raises(ProblemError) as refusal:
        parse_problem(problem)
    assert [fault.pointer for fault in refusal.value.faults] == [pointer]


DEGENERATE = {  # the problem, and its value by hand
    "no chance": (pair(chance=0), 0),
    "no chance of a match": (pair("matching", chance=0), 0),
    "no chance to cover": (pair(chance=0, objective={"type": "coverage", "covers": {"a": ["x"]}}), 0),
    "nothing covered": (valued("coverage", covers={}), 0),
    "no benefit": (valued("facility_location", benefits={"a": {"x": 0}, "b": {}}), 0),
    "all capped at 0": (capped("ab", cap=0), 0),
    "one capped at 0": (capped("a", "", cap=0), 1),
    "no groups": (capped(), 2),
    "no patience": (pair("matching", patience={"hub": 0}), 0),
    "one without patience": (pair("matching", patience={"A": 0}), 1),
}


@pytest.mark.parametrize("policy", ["auto", "rounding"])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_input_is_designed(name, policy):
    problem, value = DEGENERATE[name]
    mechanism = Mechanism.from_json(design(problem | {"policy": policy}).to_json())
    assert mechanism.report.upper_bound == pytest.approx(value)
    assert played_value(problem, mechanism) == pytest.approx(value)
    assert (mechanism.session().offer is None) == (value == 0)
