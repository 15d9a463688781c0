"""The search for a schedule, on common draws.

A few parameters that act on everyone are tuned first. Where the budget allows, each member then tries other
places, at the cost that it really puts on the rest there, and the parameters are tuned again.
"""

from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import best_offer, best_offers
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats
from mechanisms.policies.orderings import FirstComeRounds, HeldRounds, Ordering
from mechanisms.policies.schedule.policy import Schedule
from mechanisms.policies.schedule.pressure import build_stock_limits
from mechanisms.relaxation.solution import Solution
from mechanisms.simulation.influence import influence
from mechanisms.simulation.runs import play_runs

_TUNING_WORK = 4e8  # for the parameters: at 1,000 members, enough runs to see 0.05%
_TUNING_WORK_IF_SMALL, _SMALL = 2e9, 400  # fewer members vary more from run to run
_MOVING_WORK = 3e9  # for the members: at 40, four passes, which gain up to 5%
_TUNING_TRIALS = 100  # 250 gain under 0.05%
_TUNING_DRAWS = 75_000  # members × runs for each trial; five times as many gain under 0.03%
_MOST_DRAWS, _FEWEST_DRAWS = 400_000, 4_000  # members × runs; with fewer, a move would follow the noise
_PASSES = 4  # over the members, at most; fewer are made if each would have too few runs
_FIRST_STEP = 0.25  # of a parameter: wide enough for the search to see past the noise
_KNOTS = 4  # the rounds' factors are interpolated between this many
_MOST_SKEW_IF_LEARNING = 1.0  # a large first round would sell most of the stock before anything is learnt
_MOST_REACTING_ROUNDS = 64  # reading the pressures costs a pass over everyone in each round
_LEVEL, _REACTION, _SKEW, _FIRST_KNOT = range(4)


class _Draft(NamedTuple):
    parameters: Floats  # logarithms, but for the reaction
    cost: Floats
    ordering: int  # which of the scores sorts the members
    priority: Floats | None = None
    """Set once members move one by one. Until then it follows from the index and the parameters."""


def best_schedule(ordering: HeldRounds, solution: Solution, seed: int, effort: float) -> Schedule:
    if not ordering.rounds:  # only the open offers are left
        return greedy_schedules(ordering)[0]
    search = _Search(ordering, solution, draws.derive(seed, draws.SEARCH, 3))
    draft = search.tuned(search.start(effort), effort)
    if moved := search.moved(draft, effort * _MOVING_WORK):
        draft = search.better(search.tuned(moved, effort), draft, effort)
    return search.policy(draft)


def greedy_schedules(ordering: Ordering) -> list[Schedule]:
    """For probing and matching: by falling weight, and by falling chance × weight."""
    instance = ordering.instance
    weight, chance = _offers_at(instance, np.zeros(instance.size))
    priorities = (ordering.arranged(score, chance) for score in (weight, chance * weight))
    return [ordering.policy(instance.menus, each, np.zeros(instance.size)) for each in priorities]  # type: ignore[misc]


def _offers_at(instance: Instance, costs: Floats) -> tuple[Floats, Floats]:
    """Each member's best weight and chance at its cost; its highest offer if none gains."""
    members, menus = instance.candidates, instance.menus
    offers = np.maximum(best_offers(menus, members, costs[members])[0], menus.start[menus.of[members]])
    weight, chance = np.zeros((2, instance.size))
    weight[members], chance[members] = menus.weight[offers], menus.chance[offers]
    return weight, chance


class _Search:
    def __init__(self, ordering: HeldRounds, solution: Solution, seed: int) -> None:
        self._ordering, self._instance, self._solution, self._seed = (
            ordering,
            ordering.instance,
            solution,
            seed,
        )
        self._stock_limits = build_stock_limits(self._instance, solution)
        self._reacts = 1 < ordering.rounds <= _MOST_REACTING_ROUNDS
        self._tuning_work = _TUNING_WORK_IF_SMALL if self._instance.size <= _SMALL else _TUNING_WORK
        self._knots = min(_KNOTS, ordering.rounds - self._instance.hold)
        # A sale ends its unit's chances in all later rounds, so with holds it costs nothing in the last.
        left = np.arange(ordering.rounds)[::-1] / max(1, ordering.rounds - 1)
        self._shape = left**0.6 if self._instance.hold else 0.7 + 0.3 * (left > 0)

    def _priority(self, draft: _Draft) -> Floats:
        if draft.priority is not None:
            return draft.priority
        instance, ordering = self._instance, self._ordering
        cost = draft.cost * np.exp(draft.parameters[_LEVEL])
        weight, chance = _offers_at(instance, cost * (0.8 if instance.hold else 1))
        # The relaxation knows what the other indices cannot see: overlap, and limits on offers.
        scores = [*(index(weight + 1e-300, chance, cost) for index in ordering.indices), chance * weight]
        approached = self._solution.point.approached(instance)
        scores.append(approached * scores[-1])
        if instance.hold:
            # Only so many get a turn. Those who gain most are picked, and of those the dearest go first.
            rank = np.argsort(
                np.argsort(self._solution.outer_costs - chance * (weight - 0.6 * cost), kind="stable")
            )
            picked = rank < 0.7 * np.exp(draft.parameters[_SKEW]) * approached.sum()
            scores += [
                np.where(picked, each, -1.0 - rank)
                for each in (weight, weight / (cost + 0.05 * weight.mean()))
            ]
        score = scores[draft.ordering]
        if not isinstance(ordering, FirstComeRounds):
            return score
        skew = float(np.exp(draft.parameters[_SKEW]))
        skew = min(skew, _MOST_SKEW_IF_LEARNING) if instance.priors else skew
        return ordering.spread(score, self._stock_limits.planned + 1e-9 * chance, skew)

    def policy(self, draft: _Draft) -> Schedule:
        factor, knots = self._shape * np.exp(draft.parameters[_LEVEL]), draft.parameters[_FIRST_KNOT:]
        if len(knots):
            priced = max(1, len(factor) - 1 - self._instance.hold)
            factor *= np.exp(np.interp(np.arange(len(factor)) / priced, np.linspace(0, 1, len(knots)), knots))
        timetable = self._ordering.timetable(self._instance.menus, self._priority(draft), draft.cost)
        reaction = float(draft.parameters[_REACTION]) if self._reacts else 0.0
        return Schedule(
            self._instance,
            timetable._replace(factor=factor, reaction=reaction, stock_limits=self._stock_limits),
        )

    def _value(self, draft: _Draft, runs: int) -> float:
        tally = play_runs(self.policy(draft), runs, self._seed)
        return float(tally.steadied(tally.best_blend()).mean())

    def _runs(self, draft: _Draft, budget: float) -> int:
        return max(1, int(min(_MOST_DRAWS / self._instance.size, budget / self.policy(draft).work)))

    def _tuning_runs(self, draft: _Draft, effort: float) -> int:
        runs = self._runs(draft, effort * self._tuning_work / _TUNING_TRIALS)
        return min(runs, -(_TUNING_DRAWS // -self._instance.size))

    def _fresh_draws(self) -> None:
        self._seed = draws.derive(self._seed, draws.SEARCH, 0)

    def start(self, effort: float) -> _Draft:
        instance, solution = self._instance, self._solution
        cost = solution.inner_costs + solution.outer_costs * (
            0.7 * (self._ordering.rounds - 1) * instance.hold
        )
        # The parameters multiply, so a limit that the relaxation leaves slack needs some cost to start from.
        is_limited = np.diff(self._stock_limits.link_start) > 0
        cost = np.maximum(cost, 0.1 * is_limited * _offers_at(instance, cost)[0])
        parameters = floats(
            [-0.3 if instance.hold else -0.1, 0.5, 0 if instance.hold else 0.4, *[0] * self._knots]
        )
        drafts = [
            _Draft(parameters, cost, index)
            for index in range(len(self._ordering.indices) + 2 + 2 * instance.hold)
        ]
        runs = self._tuning_runs(drafts[0], effort)
        return max(drafts, key=lambda draft: self._value(draft, runs))

    def tuned(self, draft: _Draft, effort: float) -> _Draft:
        """Nelder and Mead's search over the parameters, which copes with their steps and valleys."""
        from scipy.optimize import minimize

        self._fresh_draws()
        runs, parameters = self._tuning_runs(draft, effort), draft.parameters
        free = [_LEVEL, *range(_FIRST_KNOT + 1, _FIRST_KNOT + self._knots)]
        free += [_REACTION] * self._reacts + [_SKEW] * (draft.priority is None)

        def shifted(settings: Floats) -> _Draft:
            return draft._replace(parameters=parameters + np.bincount(free, settings, len(parameters)))

        options = {
            "maxfev": max(len(free) + 2, int(_TUNING_TRIALS * min(1.0, 3 * effort))),
            "initial_simplex": _FIRST_STEP * np.eye(len(free) + 1, len(free), -1),
            "xatol": 0.01,
            "fatol": np.inf,
        }
        found = minimize(
            lambda at: -self._value(shifted(at), runs),
            np.zeros(len(free)),
            method="Nelder-Mead",
            options=options,
        )
        return shifted(found.x)

    def better(self, one: _Draft, other: _Draft, effort: float) -> _Draft:
        self._fresh_draws()
        runs = self._runs(one, effort * self._tuning_work / 8)
        return max((one, other), key=lambda draft: self._value(draft, runs))

    def moved(self, draft: _Draft, budget: float) -> _Draft | None:
        """None if the budget allows no pass."""
        members = self._instance.candidates
        if 4 * len(np.unique(self._instance.classes[members])) <= len(members):
            return None  # the parameters already tell equal members apart
        for passes in range(_PASSES, 0, -1):
            runs = min(self._runs(draft, budget / (6 * passes * max(1, len(members)))), 2000)
            if runs * len(members) >= _FEWEST_DRAWS * min(1, len(members) / 40) and runs >= 50:
                break
        else:
            return None
        draft = draft._replace(priority=self._priority(draft))
        for _ in range(passes):
            self._fresh_draws()
            for member in members.tolist():
                draft = self._move(draft, member, runs)
        return draft

    def _move(self, draft: _Draft, member: int, runs: int) -> _Draft:
        menus, options, priorities = self._instance.menus, [], self._priority(draft)
        dearest = int(menus.start[menus.of[member]])
        for place in self._ordering.places(priorities, member, self._seed):
            cost, priority = draft.cost.copy(), priorities.copy()
            cost[member], priority[member] = min(cost[member], 0.9 * menus.weight[dearest]), place
            placed = draft._replace(cost=cost, priority=priority)
            found = influence(self.policy(placed), member, runs, self._seed)
            offer = best_offer(menus, member, found.cost)
            value = found.refused if offer < 0 else found.value(menus.chance[offer], menus.weight[offer])
            if self._instance.objective:
                value = self._value(placed, runs)  # its gain depends on the others
            elif found.charged > 0:
                cost[member] = max(cost[member] * found.cost / found.charged, 1e-3 * menus.weight[dearest])
            options.append((value, placed))
        return max(options, key=lambda option: option[0])[1]
