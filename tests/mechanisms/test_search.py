"""What a design chooses, assures and compares itself with."""

import threading

import pytest

from mechanisms import Mechanism, design, search
from mechanisms.evaluation import benchmarks
from mechanisms.formats import planner
from mechanisms.formats.sequential import planner as sequential
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.simulation import runs as simulation
from tests.mechanisms.policies.planned import buyers, capacity, entry_of, walked_value
from tests.reference import literal, optimum
from tests.reference.problems import SHAPES, random_problem, shape_name

TOO_LARGE_FOR_EXACT = random_problem(0, ("graphic",), size=36) | {"policy": "auto"}


@pytest.fixture(autouse=True)
def small_budgets(monkeypatch):
    monkeypatch.setattr(search, "_CHOOSING", 2e7)
    for name in ("REPORTING", "_LONGEST_REPORTING"):
        monkeypatch.setattr(planner, name, 2e7)
    monkeypatch.setattr(benchmarks, "_BENCHMARK", 2e7)


@pytest.mark.parametrize("order", ["free", "given"])
@pytest.mark.parametrize("shape", SHAPES[:7], ids=shape_name)
def test_the_single_price_is_the_best_allowed_one(shape, order):
    problem = random_problem(5, *shape) | {"order": order, "prices": {"min": 0.5, "step": 0.5}}
    for agent in problem["agents"]:
        if "max" in agent.get("prices", {}):
            agent["prices"] = agent["prices"] | {"step": 0.5}
    agents = literal.agents(problem)
    queue = list(agents) if order == "given" else sorted(agents, key=lambda name: agents[name].get("cost", 0))
    best = max(optimum.value_at_one_price(problem, half / 2, queue) for half in range(24))
    policy = entry_of(problem, "single_price").policy
    assert len(set(policy.instance.menus.price)) <= 1
    assert walked_value(problem, policy) == pytest.approx(best, rel=0.005)


def test_the_single_price_may_lie_at_the_edge_of_another_agents_rule():
    # 6 is the only price that both may be offered, and no value of either.
    agents = [buyers("a", 1, 10) | {"prices": {"min": 6}}, buyers("b", 1, 9) | {"prices": {"max": 6}}]
    report = design({"agents": agents, "policy": "single_price"}).report
    assert (report.benchmarks.single_price.price, report.expected_value.mean) == (6, 12)
    assert (report.policy, report.guarantee, report.guarantee_basis) == ("single_price", None, None)


def test_the_single_price_may_be_one_that_no_agent_would_get_alone():
    # Both rules allow 6, but a alone would get 10 and b alone 7.
    agents = [
        buyers("a", 1, 10) | {"prices": {"values": [6, 10]}},
        buyers("b", 1, 7) | {"prices": {"values": [6, 7]}},
    ]
    report = design({"agents": agents, "policy": "single_price"}).report
    assert (report.benchmarks.single_price.price, report.expected_value.mean) == (6, 12)


@pytest.mark.parametrize("asked", ["auto", "single_price"])
@pytest.mark.parametrize(
    "problem", [random_problem(0, ("laminar",)), TOO_LARGE_FOR_EXACT], ids=["small", "large"]
)
def test_a_given_order_is_kept_and_assures_nothing(problem, asked):
    mechanism = design(problem | {"order": "given", "policy": asked})
    report, listed, session = mechanism.report, list(literal.agents(problem)), mechanism.session(0)
    assert (report.guarantee, report.guarantee_basis, report.benchmarks.rounding) == (None, None, None)
    while session.offer:
        session.respond("rejected" if session.offer.step % 3 else "accepted")
    places = [listed.index(answer.member) for answer in session.history]
    assert len(places) > 1
    assert places == sorted(places)


def test_the_auction_of_one_item_to_two_uniform_bidders_earns_five_twelfths():
    agent = {"id": "a", "count": 2, "distribution": {"type": "uniform", "low": 0, "high": 1}}
    report = design({"agents": [agent], "prices": {"step": 0.001}, "constraints": [capacity(1)]}).report
    auction = report.benchmarks.optimal_auction
    assert auction.mean == pytest.approx(5 / 12, abs=4 * auction.std_error + 1e-5)
    assert (report.policy, report.guarantee, report.guarantee_basis) == ("exact", 0.5, "exact_value")
    assert (report.expected_value.std_error, report.expected_value.runs) == (0, None)


@pytest.mark.parametrize("shape", SHAPES[:7], ids=shape_name)
def test_the_auction_equals_enumeration(shape):
    problem = random_problem(6, *shape, size=5) | {"policy": "exact"}
    auction = design(problem).report.benchmarks.optimal_auction
    assert auction.mean == pytest.approx(optimum.auction_revenue(problem), abs=4 * auction.std_error + 1e-7)


@pytest.mark.parametrize("side", ["constraints", "offer_constraints"])
def test_there_is_no_auction_under_an_intersection(side):
    problem = {
        "agents": [buyers(name, 2, 1, 3) for name in "abc"],
        "constraints": [capacity(1, members=["a", "b"])],
    }
    problem.setdefault(side, []).append(capacity(1, members=["b", "c"]))
    assert design(problem).report.benchmarks.optimal_auction is None


def test_auto_falls_back_to_rounding_when_nothing_is_certified(monkeypatch):
    def poor(instance):
        return Adaptive(instance, instance.candidates[:1])

    monkeypatch.setattr(sequential, "adaptive_policies", lambda instance, *_: [poor(instance)])
    monkeypatch.setattr(sequential, "lookahead_policy", lambda *_: None)
    monkeypatch.setattr(search, "best_single_price", lambda ordering, *_: (poor(ordering.instance), 1))
    monkeypatch.setattr(search, "best_fixed_prices", lambda ordering, *_: poor(ordering.instance))
    report = design(TOO_LARGE_FOR_EXACT).report
    assert (report.policy, report.guarantee, report.guarantee_basis) == ("rounding", 0.5, "theorem")
    assert report.benchmarks.rounding == report.expected_value


def test_the_report_uses_none_of_the_draws_that_chose_the_policy(monkeypatch):
    choosing, played, thread = set(), [], threading.local()
    trial, play_runs = search.trial, simulation.play_runs

    def choose(policy, runs, seed):
        choosing.add(seed)
        thread.is_choosing = True
        found = trial(policy, runs, seed)
        thread.is_choosing = False
        return found

    def play(policy, runs, seed):
        if not getattr(thread, "is_choosing", False):
            played.append(seed)
        return play_runs(policy, runs, seed)

    monkeypatch.setattr(search, "trial", choose)
    monkeypatch.setattr(simulation, "play_runs", play)
    assert design(TOO_LARGE_FOR_EXACT).report.guarantee_basis == "simulation"
    assert choosing and played
    assert choosing.isdisjoint(played)


def test_the_same_problem_gives_the_same_mechanism_which_loads_unchanged():
    mechanism = design(TOO_LARGE_FOR_EXACT)
    assert mechanism.report.policy in ("adaptive", "lookahead")
    assert design(TOO_LARGE_FOR_EXACT).to_json() == mechanism.to_json()
    assert Mechanism.from_json(mechanism.to_json()).simulate(20) == mechanism.simulate(20)


@pytest.mark.parametrize(
    "problem",
    [
        random_problem(142, ("uniform", "partition"), ("linear",), size=48, values=2),
        random_problem(233, ("graphic",), ("graphic", "uniform"), size=54, values=1),
        random_problem(263, ("laminar", "transversal"), ("transversal", "uniform"), size=58, values=2),
    ],
    ids=["linear", "graphic", "transversal"],
)
def test_auto_earns_no_less_than_rounding_under_offer_constraints(problem):
    report = design(problem | {"policy": "auto"}).report
    value, rounding = report.expected_value, report.benchmarks.rounding
    assert value.mean >= 0.995 * rounding.mean - 4 * (value.std_error + rounding.std_error)
