"""Grouping the rules into blocks that are small enough to tabulate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.automaton import Automaton, build_automaton, chain
from mechanisms.core.instance import Instance
from mechanisms.core.rules import Rule, clusters, components, members_of
from mechanisms.numerics.arrays import Ints

LEVELS = 128  # of a large capacity: one level is then under 1% of it
_MOST_KINDS = 16  # of elements: a matroid with more nearly always outgrows a block, and slowly
_MOST_RULES = 200  # likewise
_MOST_STATES = 100_000  # an automaton of this size takes about a second to build


class Block(NamedTuple):
    rules: Sequence[Rule]
    members: Ints
    automaton: Automaton
    stride: float = 1.0

    @property
    def units(self) -> Ints:
        """Per member, as `levels.units_moved` reads them."""
        quantities = self.rules[0].quantities if self.stride != 1 else None
        return np.zeros(len(self.members), np.int64) if quantities is None else quantities


def whole_blocks(instance: Instance, rules: Sequence[Rule], most_cells: float) -> list[Block] | None:
    """One block for each component, which makes the tables exact for their order; None if too large."""
    blocks = []
    for component in components(rules, instance.size):
        members = members_of(component)
        block = _joint(instance, component, int(min(_MOST_STATES, most_cells / len(members))))
        if block is None:
            return None
        most_cells -= len(members) * block.automaton.states
        blocks.append(block)
    return blocks


def split_blocks(
    instance: Instance, rules: Sequence[Rule], most_states: int, levels: int
) -> tuple[list[Block], list[Rule]]:
    """Blocks of about this many states at most, and the matroids that fit in none."""
    blocks, untabulated = [], []
    for component in components(rules, instance.size):
        if len(component) > 1 and (whole := _joint(instance, component, most_states)):
            blocks.append(whole)
            continue
        for rule in component:
            if rule.limit is None:
                if alone := _joint(instance, [rule], most_states):
                    blocks.append(alone)
                else:
                    untabulated.append(rule)
        for cluster in clusters([rule for rule in component if rule.limit], most_states):
            joint = _joint(instance, cluster, most_states) if len(cluster) > 1 else None
            blocks.append(joint or _alone(cluster[0], levels))
    return blocks, untabulated


def _joint(instance: Instance, rules: Sequence[Rule], most_states: int) -> Block | None:
    for rule in rules:
        if rule.limit is None and _kinds(instance, rule) > _MOST_KINDS:
            return None
    members = members_of(rules)
    if len(rules) > _MOST_RULES and len(members) > _MOST_KINDS:
        return None
    automaton = build_automaton(instance, rules, members, most_states)
    return automaton and Block(rules, members, automaton)


def _kinds(instance: Instance, rule: Rule) -> int:
    matroid, limited = instance.matroids[rule.matroid], set(rule.members.tolist())
    pairs = zip(matroid.members.tolist(), matroid.signatures(), strict=True)
    return len({signature for member, signature in pairs if member in limited})


def _alone(rule: Rule, most_levels: int) -> Block:
    capacity = rule.limit.capacity if rule.limit else 0
    levels = min(capacity, most_levels)
    return Block([rule], rule.members, chain(rule, capacity, levels), capacity / levels)
