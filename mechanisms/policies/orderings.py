"""From a priority for each member to the order of a sale, or to its rounds. Searches move the priorities."""

from collections.abc import Sequence

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.policy import Policy
from mechanisms.demand.menus import Menus
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, Ints, floats, ints, totals
from mechanisms.policies.adaptive.planning import Index, indices_for
from mechanisms.policies.adaptive.policy import Adaptive
from mechanisms.policies.bid_prices.policy import BidPrices
from mechanisms.policies.bid_prices.quotes import Values, no_links
from mechanisms.policies.schedule.policy import Schedule, Timetable
from mechanisms.policies.schedule.pressure import no_stock_limits

_CLOSER_LOOK = 10  # times the runs, which cuts the error to a third
_MOST_FIRST_COME_ROUNDS = 32  # more would gain under 0.1%, and each costs a pass over everyone


def priorities_of(policy: Policy) -> Floats | None:
    """Priorities that give the policy's own order and rounds, if it has any."""
    if not isinstance(policy, Adaptive | Schedule):
        return None
    order, due = (policy.plan.order, 0) if isinstance(policy, Adaptive) else policy.timetable[:2]
    priority = np.full(policy.instance.size, 1e-9 - 1 - np.max(due, initial=0))
    priority[order] = -(due + np.arange(len(order)) / (len(order) + 1))
    return priority


class Ordering:
    """One offer at a time, by falling priority."""

    members_are_single = True
    """Whether each member is one buyer, whose effect on the others can be measured."""
    fewest_runs = 2
    """In which a search judges a policy. One run shows nothing of the spread."""
    draws_factor = 1
    """On the fewest draws with which a search may move a price."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.dearest_first = instance.is_one_matroid and not instance.given_order
        """Whether that order is surely best: under one matroid it serves the best set of those who accept."""
        self.refusal_is_free = not instance.outer
        self.may_pay_to_skip = instance.given_order
        self.asks_everyone = not instance.given_order
        """Whether a member who seems not worth an offer can be asked last, at no loss to the others."""

    @property
    def indices(self) -> Sequence[Index]:
        """The scores by which it is worth trying to sort the members."""
        indices = indices_for(self.instance.quantities)
        return indices[: 1 if self.dearest_first or self.instance.given_order else None]

    def closer_runs(self, runs: int) -> int:
        """For a second look at the best few of the policies that were judged in so many runs."""
        return _CLOSER_LOOK * runs

    def arranged(self, score: Floats, chance: Floats) -> Floats:
        """Priorities that put higher scores first."""
        return score

    def places(self, priority: Floats, member: int, seed: int) -> list[float]:
        """Priorities for a member to try: its own, a higher one and a lower one."""
        own = float(priority[member])
        if self.instance.given_order:
            return [own]
        others = np.unique(priority[self.instance.candidates])
        between = np.concatenate([others[:1] - 1, (others[1:] + others[:-1]) / 2, others[-1:] + 1])
        at, (up, down) = others.searchsorted(own), len(others) ** draws.table(seed, member, 1, 2)[0]
        return [own, *between[np.clip(ints([at + 1 + up, at - down]), 0, len(others))].tolist()]

    def order(self, menus: Menus, priority: Floats) -> Ints:
        members = self.instance.candidates
        members = members[np.diff(menus.start)[menus.of[members]] > 0]
        return (
            members if self.instance.given_order else members[np.argsort(-priority[members], kind="stable")]
        )

    def policy(self, menus: Menus, priority: Floats, costs: Floats) -> Policy:
        """Make each member its one offer on these menus. `costs` are lower, and only steady runs."""
        fixed_costs = np.column_stack([costs, np.zeros(len(costs))])
        return Adaptive(self.instance.with_menus(menus), self.order(menus, priority), None, fixed_costs)


class Arriving(Ordering):
    """Visitors come in their own order, so priorities mean nothing."""

    members_are_single = False
    fewest_runs = 1  # a run can hold millions of visitors
    draws_factor = 10  # the number of visitors varies too, and only some of them meet a moved price

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.dearest_first, self.asks_everyone = True, False

    def closer_runs(self, runs: int) -> int:
        """A crowd that fills the budget in one run is steady enough in two."""
        return super().closer_runs(runs) if runs > 1 else 2

    def policy(self, menus: Menus, priority: Floats, costs: Floats) -> Policy:
        return BidPrices(self.instance.with_menus(menus), no_links(len(costs)), Values(floats([]), costs))


class HeldRounds(Ordering):
    """Each round takes the members by falling priority, as far as there is stock to hold."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.rounds = min(instance.new_rounds, len(instance.candidates))
        self.dearest_first, self.refusal_is_free, self.may_pay_to_skip = False, False, True

    def due(self, priority: Floats) -> Ints:
        return np.zeros(len(priority), np.int64)

    def timetable(self, menus: Menus, priority: Floats, costs: Floats) -> Timetable:
        order = self.order(menus, priority)
        return Timetable(
            order, self.due(priority[order]), costs, np.ones(self.rounds), 0.0, no_stock_limits(len(costs))
        )

    def policy(self, menus: Menus, priority: Floats, costs: Floats) -> Policy:
        return Schedule(self.instance.with_menus(menus), self.timetable(menus, priority, costs))


class FirstComeRounds(HeldRounds):
    """A priority in (−r − 1, −r] puts a member in round r."""

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.rounds = min(self.rounds, _MOST_FIRST_COME_ROUNDS)
        self.refusal_is_free, self.asks_everyone = not instance.outer, False

    def due(self, priority: Floats) -> Ints:
        return ints(np.floor(-priority))

    def arranged(self, score: Floats, chance: Floats) -> Floats:
        """Equal scores share a round. Where there are more scores than rounds, rounds get equal demand."""
        scores, level = np.unique(np.where(chance > 0, -score, np.inf), return_inverse=True)
        demand = totals(level, chance, len(scores))
        rounds = floats(np.arange(len(scores)))
        if np.count_nonzero(demand) > self.rounds:
            rounds = np.floor(self.rounds * (np.cumsum(demand) - demand / 2) / demand.sum())
        return floats(-(np.minimum(rounds, self.rounds - 1) + np.arange(len(scores)) / len(scores))[level])

    def spread(self, score: Floats, demand: Floats, skew: float) -> Floats:
        """Like `arranged`, but equal scores may part. A skew above 1 gives early rounds more demand."""
        order, priority = np.argsort(-score, kind="stable"), np.zeros(len(score))
        before = (np.cumsum(demand[order]) - demand[order]) / (demand.sum() or 1)
        rounds = np.minimum(np.floor(self.rounds * np.maximum(0, before) ** skew), self.rounds - 1)
        priority[order] = -(rounds + np.arange(len(order)) / len(order))
        return priority

    def places(self, priority: Floats, member: int, seed: int) -> list[float]:
        own = float(priority[member])
        return [each for each in (own, own + 1, own - 1) if -self.rounds < each <= 0]
