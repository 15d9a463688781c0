"""What a problem may say, how a wrong one is refused, and that odd but valid ones get a mechanism."""

import json
import re
from pathlib import Path

import pytest

from mechanisms import ProblemError, design, parse_problem

COIN = {"type": "discrete", "values": [4, 10], "probabilities": [0.5, 0.5]}
NAN, INF = float("nan"), float("inf")


def problem(**fields):
    return {"agents": [{"id": name, "distribution": COIN} for name in "abcd"], **fields}


def agent(**fields):
    return problem(agents=[{"id": "a", "distribution": COIN, **fields}])


def valued(type, **fields):
    return agent(distribution={"type": type, **fields})


def limited(type, **fields):
    return problem(constraints=[{"type": type, **fields}])


def groups(*members, capacity=1):
    return [{"members": list(each), "capacity": capacity} for each in members]


A, D, C = "/agents/0", "/agents/0/distribution", "/constraints/0"
WRONG = [
    ([], "", "object"),
    ({}, "/agents", "required"),
    ({"agents": []}, "/agents", "cannot be empty"),
    (problem(name="n" * 201), "/name", "must have at most 200 characters"),
    ({"agents": "ab"}, "/agents", "list"),
    (problem(constraint=[]), "/constraint", "unknown field"),
    (problem(name="a\0"), "/name", "NUL"),
    (problem(name="\ud800"), "/name", "Unicode"),
    (problem(**{"\ud800": 1}), "", "Unicode"),
    (problem(**{"a/\0": 1}), "/a~1\\x00", "unknown field"),
    (problem(seed=2**63), "/seed", "less than"),
    (problem(order="given", policy="rounding"), "/order", "own order"),
    (problem(agents=problem()["agents"] * 2), "/agents/4/id", "twice"),
    (problem(distributions={"x": COIN | {"values": [1]}}), "/distributions/x/probabilities", "2 entries"),
    (problem(prices={"values": [1], "step": 1}), "/prices/values", "not both"),
    (problem(prices={"min": 5, "max": 4}), "/prices/max", "no price"),
    (problem(prices={"step": 0}), "/prices/step", "greater than 0"),
    (problem(prices={"step": 1e-7}), "/prices/step", "6 decimals"),
    (agent(id="a#1"), A + "/id", "'#'"),
    (agent(id=7), A + "/id", "text"),
    (agent(cots=1), A + "/cots", "unknown field"),
    (agent(cost=NAN), A + "/cost", "finite"),
    (agent(cost="1"), A + "/cost", "number"),
    (agent(cost=True), A + "/cost", "number"),
    (agent(cost=10**12 + 1), A + "/cost", "1000000000000"),
    (agent(cost=10**5000), A + "/cost", "too large"),
    (agent(count=0), A + "/count", "1"),
    (agent(count=1.5), A + "/count", "whole"),
    (agent(count=True), A + "/count", "whole"),
    (agent(count=10**5000), A + "/count", "200000"),
    (agent(distribution=None), D, "object"),
    (agent(distribution={}), D + "/type", "required"),
    (agent(distribution="coyn") | {"distributions": {"coin": COIN}}, D, "did you mean 'coin'"),
    (valued("gauss"), D + "/type", "'normal'"),
    (valued("\ud800"), D + "/type", "'normal'"),
    (valued(["normal"]), D + "/type", "'normal'"),
    (valued("discrete", values=[1, 2], probabilities=[0.5, 0.4]), D + "/probabilities", "sum to 0.9"),
    (valued("discrete", values=[1, 2], probabilities=[0.5, 0.500002]), D + "/probabilities", "sum"),
    (valued("samples", values=[1, INF]), D + "/values/1", "finite"),
    (valued("samples", values=[-1]), D + "/values/0", "0"),
    (valued("samples", samples=[1]), D + "/values", "required"),
    (valued("samples", values=[1], samples=[1]), D + "/samples", "unknown field"),
    (valued("samples", values=[1], counts=[0]), D + "/counts", "no sample"),
    (valued("demand", prices=[2, 1], acceptance=[0.6, 0.5]), D + "/acceptance/0", "rises"),
    (valued("responses", prices=[1], offered=[2], accepted=[3]), D + "/accepted/0", "only 2"),
    (valued("uniform", low=2, high=2), D + "/high", "above low"),
    (valued("normal", mean=2, std=0), D + "/std", "greater than 0"),
    (limited("uniform", capacity=-1), C + "/capacity", "0"),
    (limited("uniform", capacity=1, members=["a", "e"]), C + "/members/1", "no member 'e'"),
    (limited("uniform", capacity=1, members=["a#1"]), C + "/members/0", "no member 'a#1'"),
    (limited("uniform", capacity=1, members=["a", "a"]), C + "/members/1", "twice"),
    (limited("partition", groups=groups("ab", "bc")), C + "/groups/1/members", "'b' is in both.*laminar"),
    (limited("laminar", groups=groups("ab", "d", "bc")), C + "/groups/2/members", "0 and group 2 cross.*own"),
    (limited("graphic", edges={"a": [1, 2]}), C + "/edges", "'b' has no entry"),
    (limited("graphic", edges={"a": [1, 2, 3]}), C + "/edges/a", "at most 2"),
    (limited("graphic", edges={"x/y": [1, 2]}), C + "/edges/x~1y", "no member"),
    (limited("transversal", options={"a": ["x"]}), C + "/options", "'b' has no entry"),
    (limited("linear", vectors={"a": [1], "b": [1, 2]}), C + "/vectors/b", "2 numbers"),
    (limited("linear", vectors={"a": [NAN]}), C + "/vectors/a/0", "finite"),
    (limited("explicit", bases=[["a", "b"], ["c", "d"]]), C + "/bases/0", "0 and base 1 .*exchange.*several"),
    (limited("explicit", bases=[["a", "b"], ["c"]]), C + "/bases/1", "equal in size"),
    (limited("explicit", bases=[["a"], ["b"]]), C + "/bases", "'c' is in no base"),
    (limited("custom", independent="len"), C + "/independent", "Python"),
    (problem(offer_constraints=[{"type": "uniform"}]), "/offer_constraints/0/capacity", "required"),
]


@pytest.mark.parametrize(("data", "pointer", "cause"), WRONG, ids=[each[1] for each in WRONG])
def test_a_wrong_problem_is_refused_with_its_place_and_cause(data, pointer, cause):
    for read in (parse_problem, design):
        with pytest.raises(ProblemError) as refusal:
            read(data)
        fault = refusal.value.faults[0]
        assert fault.pointer == pointer
        assert re.search(cause, fault.detail), fault.detail
        assert b"\0" not in str(refusal.value).encode()


RARE = {"type": "discrete", "values": [1, 1e12], "probabilities": [1 - 1e-9, 1e-9]}
STOCK = {"constraints": [{"type": "uniform", "capacity": 1}]}
ODD = {  # the problem, its bound worked out by hand, and how many are served if all accept
    "no limit": (problem(), 20, 4),
    "no stock": (limited("uniform", capacity=0), 0, 0),
    "endless stock": (limited("uniform", capacity=10**15), 20, 4),
    "no offers": (problem(offer_constraints=[{"type": "uniform", "capacity": 0}]), 0, 0),
    "two offers": (problem(offer_constraints=[{"type": "uniform", "capacity": 2}]), 10, 2),
    "nobody profitable": (agent(cost=10), 0, 0),
    "cost": (agent(cost=3, count=3), 10.5, 3),
    "worthless": (valued("samples", values=[0, 1e-7]), 0, 0),
    "far below zero": (valued("normal", mean=-1e12, std=1e-300), 0, 0),
    "no members": (limited("uniform", capacity=0, members=[]), 20, 4),
    "no groups": (limited("laminar", groups=[]), 20, 4),
    "empty group": (limited("partition", groups=groups("", "abc", capacity=0)), 5, 1),
    "equal groups": (limited("laminar", groups=groups("", "abc", "abc")), 15, 2),
    "graphic loops": (limited("graphic", edges={name: [1, "1"] for name in "abcd"}), 0, 0),
    "no options": (limited("transversal", members=["a", "b"], options={"a": [], "b": ["x"]}), 15, 3),
    "closed option": (limited("transversal", options=dict.fromkeys("abcd", (1,)), capacities={1: 0}), 0, 0),
    "zero vectors": (limited("linear", vectors={name: [0, 0] for name in "abcd"}), 0, 0),
    "decimal multiples": (
        limited("linear", vectors={"a": [0.1, 0.3], "b": [1, 3], "c": [0.7, 2.1], "d": [1e-9, 3e-9]}),
        10,
        1,
    ),
    "empty base": (limited("explicit", members=[], bases=[[]]), 20, 4),
    "rare and huge": (agent(distribution=RARE, count=3) | STOCK, 3000, 1),
    "tiny": (agent(distribution={"type": "samples", "values": [1e-6]}, count=3) | STOCK, 1e-6, 1),
    "huge": (agent(distribution={"type": "samples", "values": [1e12]}, count=3) | STOCK, 1e12, 1),
}


@pytest.mark.parametrize(("data", "bound", "served"), ODD.values(), ids=ODD)
def test_an_odd_but_valid_problem_gets_a_mechanism(data, bound, served):
    mechanism = design(data)
    report, session = mechanism.report, mechanism.session(0)
    assert report.upper_bound == pytest.approx(bound, rel=1e-6, abs=0)
    mean, margin = report.expected_value.mean, 4 * report.expected_value.std_error + 1e-6 * bound
    assert report.guarantee * bound - margin <= mean <= bound + margin
    assert bound or report.certified_ratio == 1
    while session.offer:
        session.respond("accepted")
    assert len(session.allocation()) == served


def test_a_counted_agents_name_means_each_copy():
    def members(*names):
        data = agent(count=3) | {"constraints": [{"type": "uniform", "capacity": 1, "members": list(names)}]}
        instance = parse_problem(data).reduce().instance
        return [instance.ids[member] for member in instance.inner[0].members]

    assert members("a") == ["a#1", "a#2", "a#3"]
    assert members("a#2") == ["a#2"]
    for unknown in ("a#0", "a#4", "a#02", "a#"):
        with pytest.raises(ProblemError, match="no member"):
            members(unknown)


def test_the_examples_in_the_modelling_guide_are_valid():
    guide = (Path(__file__).parents[3] / "docs/modelling.md").read_text(encoding="utf-8")
    whole, *constraints, probing, matching = map(
        json.loads, re.findall(r"```json\n(.*?)```", guide, re.DOTALL)
    )
    assert [parse_problem(each).kind for each in (probing, matching)] == ["probing", "matching"]
    assert len({each["type"] for each in constraints}) == 7
    for data in [whole, *(whole | {"constraints": [each]} for each in constraints)]:
        parsed = parse_problem(data)
        assert len(parsed.reduce().instance.candidates) == 14
        assert parse_problem(json.loads(parsed.model_dump_json())) == parsed
