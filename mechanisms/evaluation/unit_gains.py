"""What one more unit of a capacity adds to a policy's value, found by planning again with it.

A dual price cannot say that. It speaks of the relaxation, in which demand never varies, and where two
capacities bind together either may get a price of 0.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.matroids.laminar import Laminar
from mechanisms.numerics import draws
from mechanisms.problems.base import Reduction
from mechanisms.relaxation.relax import relax
from mechanisms.results import CapacityValue, Estimate, UnitGain
from mechanisms.search import Entry, PolicySearch
from mechanisms.simulation.runs import FEWEST_RUNS, Sample, play_runs, sample_of, summarise, trial_runs

_MOST_CAPACITIES = 12  # each takes a plan or two, and all must be done in a few seconds
_MOST_MEMBERS = 2000  # past it, planning takes seconds, and one unit drowns in the error
_MOST_SUBMODULAR = 40  # each plan solves dozens of linear programs
_EXACT_WORK = 1.5e9  # for one plan
_SEARCH_EFFORT = 0.1  # of a design's: both plans get the same, so most of what it loses cancels
_RUNS_WORK = 2e8  # for one plan
_REPLANNED = ("exact", "adaptive", "schedule", "bid_prices", "lookahead", "greedy", "priced_greedy")


def unit_gains(instance: Instance, policy: str, capacities: Sequence[CapacityValue]) -> list[UnitGain]:
    planner, gains = _Planner(instance, policy), []
    for capacity in sorted(capacities, key=lambda each: -each.value)[:_MOST_CAPACITIES]:
        enclosing = _enclosing(instance, capacity.pointer)
        gain = UnitGain(
            **capacity.model_dump(),
            gain=planner.gain({capacity.pointer}),
            enclosing=enclosing,
            gain_with_enclosing=planner.gain({capacity.pointer, *enclosing}) if enclosing else None,
        )
        gains.append(gain)
    return gains


def _enclosing(instance: Instance, pointer: str) -> list[str]:
    for side in (instance.inner, instance.outer):
        for own in (users for each in side for limit, users in each.counted() if limit.pointer == pointer):
            groups = (group for each in side if isinstance(each, Laminar) for group in each.counted())
            return [
                limit.pointer
                for limit, users in groups
                if limit.pointer != pointer and len(users) >= len(own) and np.isin(own, users).all()
            ]
    return []


class _Planner:
    """Plans the same kind of policy with and without the unit, in the same way, and plays both alike."""

    def __init__(self, instance: Instance, policy: str) -> None:
        self._instance, self._policy = instance, policy
        most = _MOST_SUBMODULAR if instance.objective else _MOST_MEMBERS
        cheap = policy in _REPLANNED and (instance.size <= most or policy == "exact")
        self._before = self._plan(()) if cheap and not instance.calls_user_code else None

    def _plan(self, raised: Collection[str]) -> Entry | None:
        inner, outer = (
            [each.raised(dict.fromkeys(raised, 1)) for each in side]
            for side in (self._instance.inner, self._instance.outer)
        )
        reduction = Reduction(replace(self._instance, inner=inner, outer=outer))
        search = PolicySearch(reduction, relax(reduction, 0), 0, _SEARCH_EFFORT)
        if self._policy == "exact":
            return search.exact(_EXACT_WORK)
        # On capacities, tables earn within 0.5% of a lookahead for a hundredth of the work.
        stand_in = self._policy == "lookahead" and all(isinstance(each, Laminar) for each in (*inner, *outer))
        entries = [
            each for each in search.candidates() if each.name == ("adaptive" if stand_in else self._policy)
        ]
        affordable = [each for each in entries if FEWEST_RUNS * each.policy.work <= _RUNS_WORK]
        return search.best_of(affordable)[0] if affordable else None

    def gain(self, raised: Collection[str]) -> Estimate | None:
        if (before := self._before) is None or (after := self._plan(raised)) is None:
            return None
        if after.exact_value is not None and before.exact_value is not None:
            gain = after.exact_value - before.exact_value
            return Estimate(mean=gain if gain > 1e-12 * after.exact_value else 0.0, std_error=0.0, runs=None)
        runs, seed = (
            trial_runs(self._instance.crowd, after.policy.work, _RUNS_WORK),
            draws.derive(0, draws.REPORTING, 2),
        )
        tallies = [(each.policy, play_runs(each.policy, runs, seed)) for each in (after, before)]
        more, less = (sample_of(policy, tally, tally.smoothed) for policy, tally in tallies)
        return summarise(Sample(more.figures - less.figures, math.hypot(more.unseen, less.unseen)))
