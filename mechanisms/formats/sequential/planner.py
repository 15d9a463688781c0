"""Planning a sale with one offer at a time."""

from dataclasses import replace
from functools import cached_property

from mechanisms.core.flats import Flats, explore_flats
from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.formats.planner import Entry, Planner
from mechanisms.numerics.arrays import Ints
from mechanisms.policies.adaptive.planning import adaptive_policies
from mechanisms.policies.exact.few_members import best_for_few_members
from mechanisms.policies.exact.free_order import best_in_free_order
from mechanisms.policies.exact.given_order import best_by_flats, best_by_tables
from mechanisms.policies.greedy.planning import plain_greedy_policies, priced_greedy_policies
from mechanisms.policies.lookahead.planning import lookahead_policy, with_hindsight_discounted
from mechanisms.policies.matchings import Matchings
from mechanisms.policies.orderings import Ordering
from mechanisms.relaxation.solution import Solution

_GIVEN_ORDER_FACTOR = 8  # on the exact budget: in a given order, no other policy comes as near the optimum
_FLATS_AS_TABLES = 2e6  # symbols × states: the moves that a saved mechanism can hold


class SequentialPlanner(Planner):
    exact_covers = (
        "any 10 members, and more where they are identical, unconnected or limited only by capacities"
    )
    _flats: Flats | None = None

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        """Also with a round for every candidate, where nothing does better."""
        return True

    @property
    def has_guarantee(self) -> bool:
        return not (self.instance.given_order or self.instance.has_parties)

    @cached_property
    def ordering(self) -> Ordering:
        return Ordering(self.instance)

    def exact(self, solution: Solution, budget: float) -> Entry | None:
        found = self._in_given_order(budget) if self.instance.given_order else self._in_free_order(budget)
        return found and Entry("exact", *found)

    def _in_free_order(self, budget: float) -> tuple[Policy, float] | None:
        # Only the program over all subsets does without the matroid axioms.
        found = None if self.instance.violations else best_in_free_order(self.instance, self.rules, budget)
        return found or best_for_few_members(self.instance, budget)

    def _in_given_order(self, budget: float) -> tuple[Policy, float] | None:
        instance, found = self.instance, None
        if instance.violations:
            return None
        if not (instance.has_parties or all(rule.limit for rule in self.rules)):
            self._flats = explore_flats(
                instance, self.rules, max(1, self.effort * _GIVEN_ORDER_FACTOR) * budget
            )
            found = self._flats and best_by_flats(instance, self._flats)
        return found or best_by_tables(instance, self.rules)

    def candidates(self, solution: Solution) -> list[Entry]:
        instance, flats = self.instance, self._flats
        if instance.objective:
            return []
        joint = (
            flats.automaton() if flats and len(flats.moves) * len(flats.keys) <= _FLATS_AS_TABLES else None
        )
        policies = adaptive_policies(instance, self.rules, solution, self.seed, joint, self.effort)
        entries = [Entry("adaptive", policy) for policy in policies]
        if lookahead := lookahead_policy(instance, self.rules, solution, self.seed):
            variants = with_hindsight_discounted(lookahead) if instance.given_order else []
            entries += [Entry("lookahead", each) for each in (lookahead, *variants)]
        return entries

    def greedy(self, solution: Solution, ends: Ints | None) -> list[Entry]:
        policies = plain_greedy_policies(self.instance, solution, ends)
        return [Entry("matchings" if isinstance(each, Matchings) else "greedy", each) for each in policies]

    def priced_greedy(self, solution: Solution) -> list[Entry]:
        return [Entry("priced_greedy", each) for each in priced_greedy_policies(self.instance, solution)]

    def without_deadline(self) -> Instance | None:
        return replace(self.instance, rounds=None) if self.instance.rounds else None
