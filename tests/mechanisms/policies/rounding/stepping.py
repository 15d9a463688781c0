"""Enumerate the chance moves of one rounding step, and hold it to the paper's lemmas."""

import math
from itertools import product

import numpy as np
import pytest

from mechanisms.core.state import ACCEPTED, REJECTED, WAITING
from mechanisms.policies.rounding import step as rounding_step
from tests.reference import literal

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


def assert_x_falls_to_the_least_that_each_update_leaves_alone(state):
    """No update sees another's, and a member that loses in two matroids pays only the larger loss."""
    for member, outcome, _ in state.outcomes():
        links = state.links(member)
        updated = [
            at for at, (matroid, _) in enumerate(links) if outcome == ACCEPTED or state.is_outer(matroid)
        ]
        for guides in product(*(state.guides(matroid, member) for matroid, _ in links)):
            together, status = state.answered(member, outcome)
            together.guides[: len(guides)] = guides
            rounding_step.update(state.system, state.supports, together, status, member)
            least, present = np.ones(state.instance.size), state.run.present.copy()
            for at in updated:
                alone, _ = state.answered(member, outcome)
                rounding_step._evict(state.system, state.supports, alone, status, *links[at], guides[at])
                before, after = (
                    _coverage(each, links[at][0]) for each in (state, State(state.policy, alone))
                )
                least = np.minimum(least, np.divide(after, before, out=np.ones(len(after)), where=before > 0))
                present &= alone.present
            assert (together.present == present).all(), "one update saw another's trimming"
            least[member] = 0
            assert together.scale == pytest.approx(state.run.scale * least), "x is not the least of them"


def _coverage(state, matroid):
    covered = np.zeros(state.instance.size)
    for weight, held in state.sets(matroid).values():
        covered[list(held)] += weight
    return covered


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
