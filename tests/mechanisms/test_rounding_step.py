"""The paper's one-step inequality and loss lemmas, by exact enumeration of a step's chance moves."""

import math
import random
from collections import Counter
from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from mechanisms.play import ACCEPTED, REJECTED, WAITING
from mechanisms.policies import rounding_step
from tests.mechanisms.playing import rounding_of
from tests.reference import literal
from tests.reference.problems import SHAPES, random_problem, shape_name

SLACK = 1e-8


class State:
    """A moment in a run of the rounding policy."""

    def __init__(self, policy, run=None, status=None):
        self.policy, self.instance, self.supports = policy, policy.instance, policy.supports
        self.system, self.run = self.instance.world.system, run or policy.fractional()
        self.status = np.full(self.instance.size, WAITING) if status is None else status
        self.point = policy.point._replace(x=policy.point.x * self.run.scale[policy.point.member])
        self.approached, self.served = self.point.approached(self.instance), self.point.served(self.instance)

    def is_outer(self, matroid):
        return matroid >= len(self.instance.inner)

    def usage(self, matroid):
        return self.approached if self.is_outer(matroid) else self.served

    def sets(self, matroid):
        """The support, as {index: (weight, members)}, without the members whose x is 0."""
        supports, scope, found = self.supports, self.instance.matroids[matroid].members, {}
        for index in range(*supports.first_set[matroid : matroid + 2]):
            entries = slice(*supports.first_entry[index : index + 2])
            members = scope[supports.elements[entries][self.run.present[entries]]]
            found[index] = supports.weights[index], {each for each in members if self.run.scale[each] > 0}
        return found

    def links(self, member):
        """(matroid, element) for each matroid that limits the member."""
        scopes = [matroid.members.tolist() for matroid in self.instance.matroids]
        return [(at, scope.index(member)) for at, scope in enumerate(scopes) if member in scope]

    def guides(self, matroid, member):
        """The paper's chance of each guide set."""
        weights = {index: weight for index, (weight, held) in self.sets(matroid).items() if member in held}
        return {index: weight / sum(weights.values()) for index, weight in weights.items()}

    def outcomes(self):
        """(member, outcome, chance) for each probe and answer, even an impossible answer."""
        total = self.approached.sum()
        for member in np.flatnonzero(self.approached).tolist():
            yield member, ACCEPTED, self.served[member] / total
            yield member, REJECTED, (self.approached[member] - self.served[member]) / total

    def answered(self, member, outcome):
        status = self.status.copy()
        status[member] = outcome
        changing = {name: getattr(self.run, name).copy() for name in ("scale", "present", "kept")}
        return self.run._replace(**changing), status

    def successors(self):
        """(chance, next state) for every probe, outcome and choice of guide sets."""
        for member, outcome, chance in self.outcomes():
            choices = [
                self.guides(matroid, member).items()
                if outcome == ACCEPTED or self.is_outer(matroid)
                else [(0, 1)]
                for matroid, _ in self.links(member)
            ]
            for guides in product(*choices):
                run, status = self.answered(member, outcome)
                run.guides[: len(guides)] = [index for index, _ in guides]
                rounding_step.update(self.system, self.supports, run, status, member)
                yield chance * math.prod(share for _, share in guides), State(self.policy, run, status)

    def value(self):
        menus, offer = self.instance.menus, self.point.offer
        return self.point.x @ (menus.weight[offer] * menus.chance[offer])


def assert_loss_is_within_k_gains(state, successors, k):
    assert sum(chance for chance, _ in successors) == pytest.approx(1)
    gain = state.value() / state.approached.sum()
    loss = sum(chance * (state.value() - after.value()) for chance, after in successors)
    assert loss <= k * gain + SLACK, "the one-step inequality fails"


def assert_each_offer_loses_little(state, successors, k):
    """An offer goes with its member's probe, and loses at most (1 − y)/Σ of itself to each matroid."""
    lost = sum(chance * (state.point.x - after.point.x) for chance, after in successors)
    for member, x, loss in zip(state.point.member.tolist(), state.point.x, lost, strict=True):
        charges = state.approached[member] + sum(1 - state.usage(at)[member] for at, _ in state.links(member))
        assert loss <= x * charges / state.approached.sum() + SLACK, "an offer loses too much"
        assert charges <= k + SLACK


def assert_each_matroid_takes_little(state):
    """The two loss lemmas, for one matroid's update alone."""
    lost = np.zeros((len(state.instance.matroids), state.instance.size))
    for member, outcome, chance in state.outcomes():
        for matroid, element in state.links(member):
            if outcome == ACCEPTED or state.is_outer(matroid):
                for guide, share in state.guides(matroid, member).items():
                    run, status = state.answered(member, outcome)
                    rounding_step._evict(state.system, state.supports, run, status, matroid, element, guide)
                    lost[matroid] += chance * share * (1 - run.kept)
    for matroid, shares in enumerate(lost):
        allowed = (1 - state.usage(matroid)) / state.approached.sum()
        assert (shares <= allowed + SLACK).all(), "a matroid takes too much"


def assert_supports_cover_x(problem, state):
    """So x lies in every contracted polytope, which is what the next step's proof assumes."""
    ids = np.array(state.instance.ids)
    assert not state.approached[state.status != WAITING].any()
    for index, matroid in enumerate(state.instance.matroids):
        outer, scope = state.is_outer(index), matroid.members
        contracted = set(scope[state.status[scope] != WAITING if outer else state.status[scope] == ACCEPTED])
        covered, sets = np.zeros(len(ids)), state.sets(index).values()
        for weight, held in sets:
            covered[list(held)] += weight
            assert matroid.independent(np.flatnonzero(np.isin(scope, list(held | contracted))).tolist())
        assert sum(weight for weight, _ in sets) <= 1 + SLACK
        assert (covered[scope] >= state.usage(index)[scope] - SLACK).all()
    assert literal.feasible(problem, ids[state.status != WAITING], ids[state.status == ACCEPTED])


@pytest.mark.parametrize("shape", SHAPES, ids=shape_name)
def test_every_step_of_a_run_keeps_the_proof(shape):
    rng, checked = random.Random(0), 0
    for seed in range(4):
        problem = random_problem(seed, *shape, size=8)
        state, k = State(rounding_of(problem)), literal.k(problem)
        while state.approached.any():
            assert_supports_cover_x(problem, state)
            successors = list(state.successors())
            assert_loss_is_within_k_gains(state, successors, k)
            assert_each_offer_loses_little(state, successors, k)
            assert_each_matroid_takes_little(state)
            _, state = rng.choice(successors)
            checked += 1
    assert checked >= 4


def coin_flips(values, constraints):
    """Agents who pay their value half of the time."""
    agents = [
        {
            "id": f"a{at}",
            "distribution": {"type": "discrete", "values": [0, value], "probabilities": [0.5, 0.5]},
        }
        for at, value in enumerate(values)
    ]
    return {"agents": agents, "constraints": constraints, "policy": "rounding"}


def first_of_the_circuit(matroid, state, held, shared, entering, element, room):
    """For a uniform matroid: always feasible, but every entering element evicts the same one."""
    return 0 if len(held) == matroid.limits[0] else -1


@pytest.mark.parametrize("matroids", [1, 2])
@pytest.mark.parametrize(
    "check",
    [
        assert_loss_is_within_k_gains,
        assert_each_offer_loses_little,
        lambda state, successors, k: assert_each_matroid_takes_little(state),
    ],
    ids=["inequality", "offer", "matroid"],
)
def test_a_non_injective_exchange_map_fails(check, matroids, monkeypatch):
    problem = coin_flips([100] + [1] * 11, [{"type": "uniform", "capacity": 6}] * matroids)
    state, k = State(rounding_of(problem)), literal.k(problem)
    for name in ("update", "_evict"):
        monkeypatch.setattr(rounding_step, name, getattr(rounding_step, name).py_func)
    check(state, list(state.successors()), k)

    monkeypatch.setattr(rounding_step, "displaced", first_of_the_circuit)
    successors = list(state.successors())
    for _, after in successors:
        assert_supports_cover_x(problem, after)  # feasibility alone cannot tell
    with pytest.raises(AssertionError, match=r"inequality fails|too much"):
        check(state, successors, k)


@pytest.fixture(scope="module")
def mid_run():
    """A state after one sale, in which x has shrunk unevenly and sets have lost members."""
    for seed in range(50):
        start = State(rounding_of(random_problem(seed, ["uniform", "graphic"], size=12)))
        for _, state in start.successors():
            if len(set(state.run.scale)) > 3:
                return state
    raise AssertionError("no such state")


def assert_drawn_with(chances, drawn):
    counts = Counter(drawn)
    assert len(chances) > 3 and set(counts) <= set(chances)
    expected = [chance * len(drawn) for chance in chances.values()]
    assert chisquare([counts[key] for key in chances], expected).pvalue > 1e-4


# Sessions differ in the seed, and a session's steps in the counter.
DRAWS = pytest.mark.parametrize(
    "draws",
    [[(seed, 2) for seed in range(3000)], [(7, step) for step in range(3000)]],
    ids=["seeds", "steps"],
)


@DRAWS
def test_probes_are_drawn_in_proportion_to_x(mid_run, draws):
    x, point = mid_run.point.x, mid_run.policy.point
    drawn = [rounding_step.draw_probe(point, mid_run.run.scale, *draw) for draw in draws]
    assert_drawn_with({entry: x[entry] / x.sum() for entry in np.flatnonzero(x).tolist()}, drawn)
    assert rounding_step.draw_probe(point, 0 * mid_run.run.scale, *draws[0]) == -1


@DRAWS
def test_guides_are_drawn_by_weight_and_independently(mid_run, draws):
    def chances(member):
        choices = [mid_run.guides(matroid, member).items() for matroid, _ in mid_run.links(member)]
        return {tuple(dict(each)): math.prod(dict(each).values()) for each in product(*choices)}

    member = max(np.flatnonzero(mid_run.approached).tolist(), key=lambda member: len(chances(member)))
    assert len(mid_run.links(member)) == 2
    drawn = []
    for draw in draws:
        rounding_step.draw_guides(mid_run.system, mid_run.supports, mid_run.run, member, *draw)
        drawn.append(tuple(mid_run.run.guides.tolist()))
    assert_drawn_with(chances(member), drawn)


@pytest.mark.parametrize("shape", SHAPES[-4:], ids=shape_name)
def test_a_live_step_is_one_of_the_enumerated_ones(shape):
    for seed in range(3):
        state = State(rounding_of(random_problem(seed, *shape, size=8)))
        possible = {(*after.status, *after.run.scale) for _, after in state.successors()}
        for member, outcome, _ in state.outcomes():
            run, status = state.answered(member, WAITING)
            run.guides[:] = 0
            rounding_step.advance(
                state.system, state.supports, run, status, member, outcome == ACCEPTED, seed, 1
            )
            assert (*status, *run.scale) in possible
