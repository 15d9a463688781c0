"""The constraints as separate rules that can bind, and the groups of rules that interact."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.matroids.base import Capacity, Matroid
from mechanisms.matroids.laminar import Laminar
from mechanisms.matroids.projection import greedy
from mechanisms.numerics.arrays import Flags, Ints, ints, join_ints

_CHECKED_ONE_BY_ONE = 64  # no larger matroid is tabulated, so a free element in it costs nothing


class Rule(NamedTuple):
    """One capacity of a matroid, or, where `limit` is None, a whole matroid of another type."""

    members: Ints
    """The candidates that it limits."""
    matroid: int
    outer: bool
    limit: Capacity | None
    quantities: Ints | None = None
    """The units of the capacity that each of `members` takes; None if all take one."""


def binding_rules(instance: Instance) -> list[Rule]:
    is_candidate = np.zeros(instance.size, np.bool_)
    is_candidate[instance.candidates] = True
    rules = []
    for index, matroid in enumerate(instance.matroids):
        parts: Sequence[tuple[Ints, Capacity | None]]
        if isinstance(matroid, Laminar):
            parts = matroid.groups()
        else:
            parts = [(matroid.members[_on_circuits(matroid, is_candidate)], None)]
        for members, limit in parts:
            members = members[is_candidate[members]]
            outer = index >= len(instance.inner)
            quantities = None if outer else quantities_among(instance, members)
            wanted = len(members) if quantities is None else quantities.sum()
            if wanted > (1 if limit is None else limit.capacity):
                rules.append(Rule(members, index, outer, limit, quantities))
    return rules


def quantities_among(instance: Instance, members: Ints) -> Ints | None:
    """None if no party is among them."""
    if instance.quantities is None or (own := instance.quantities[members]).max(initial=1) == 1:
        return None
    return own


def _on_circuits(matroid: Matroid, is_candidate: Flags) -> Ints:
    """The candidates' elements, less any that are found to fit beside all the others."""
    elements = np.flatnonzero(is_candidate[matroid.members])
    in_basis = greedy(matroid, elements)
    if in_basis.all():
        return elements[:0]
    if len(elements) > _CHECKED_ONE_BY_ONE:
        return elements
    for at in np.flatnonzero(in_basis):
        in_basis[at] = greedy(matroid, np.roll(elements, -at - 1))[-1]
    return elements[~in_basis]


def members_of(rules: Sequence[Rule]) -> Ints:
    return rules[0].members if len(rules) == 1 else np.unique(join_ints(rule.members for rule in rules))


def components(rules: Sequence[Rule], size: int) -> list[list[Rule]]:
    """The rules, split so that no two parts share a member."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    members = join_ints(rule.members for rule in rules)
    anchors = ints([rule.members[0] for rule in rules])
    edges = members, np.repeat(anchors, ints([len(rule.members) for rule in rules]))
    _, label = connected_components(coo_array((np.ones(len(members)), edges), (size, size)), directed=False)
    parts: dict[int, list[Rule]] = {}
    for rule, part in zip(rules, label[anchors].tolist(), strict=True):
        parts.setdefault(part, []).append(rule)
    return list(parts.values())


def clusters(capacities: Sequence[Rule], most_states: int) -> list[list[Rule]]:
    """Group capacities that share many members, while the product of their states stays small."""
    states = [rule.limit.capacity + 1 for rule in capacities if rule.limit]
    rules_of: dict[int, list[int]] = {}
    for index, rule in enumerate(capacities):
        if 2 * states[index] <= most_states:
            for member in rule.members.tolist():
                rules_of.setdefault(member, []).append(index)
    placed, result = set(), []
    for seed in range(len(capacities)):
        cluster: list[Rule] = []
        shared: Counter[int] = Counter({seed: 1})
        product = 1
        while joinable := [
            each
            for each in shared
            if each not in placed and (not cluster or product * states[each] <= most_states)
        ]:
            chosen = max(joinable, key=lambda each: shared[each] / np.log(states[each]))
            placed.add(chosen)
            cluster.append(capacities[chosen])
            if 2 * (product := product * states[chosen]) > most_states:
                break
            for member in capacities[chosen].members.tolist():
                shared.update(rules_of.get(member, ()))
        if cluster:
            result.append(cluster)
    return result
