"""Planning a sale in fewer rounds than it has buyers."""

from dataclasses import replace
from functools import cached_property

from mechanisms.core.instance import Instance
from mechanisms.formats.planner import Entry, Planner
from mechanisms.formats.rounds.schedules import best_schedule, greedy_schedules
from mechanisms.numerics.arrays import Ints
from mechanisms.policies.exact.rounds import best_in_rounds
from mechanisms.policies.orderings import FirstComeRounds, HeldRounds
from mechanisms.relaxation.solution import Solution

_EXACT_FACTOR = 3  # on the exact budget, since the search that it saves is longer in rounds


class RoundsPlanner(Planner):
    exact_covers = "about 8 members in rounds, or 11 with one offer each"
    deadline_binds = True

    @staticmethod
    def applies_to(instance: Instance) -> bool:
        return instance.in_rounds

    @cached_property
    def ordering(self) -> HeldRounds:
        return HeldRounds(self.instance) if self.instance.hold else FirstComeRounds(self.instance)

    def exact(self, solution: Solution, budget: float) -> Entry | None:
        found = best_in_rounds(self.instance, _EXACT_FACTOR * budget)
        return found and Entry("exact", *found)

    def candidates(self, solution: Solution) -> list[Entry]:
        return [Entry("schedule", best_schedule(self.ordering, solution, self.seed, self.effort))]

    def greedy(self, solution: Solution, ends: Ints | None) -> list[Entry]:
        return [Entry("greedy", each) for each in greedy_schedules(self.ordering)]

    def without_deadline(self) -> Instance:
        return replace(self.instance, rounds=None)
