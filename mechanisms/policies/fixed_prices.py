"""`fixed_prices`: one price a segment that never changes, in the best order found.

It is what a careful seller does without an adaptive policy, so it is searched in earnest: from the
relaxation's prices at several scales, the best single price and the adaptive policy's usual prices, and then
one segment at a time.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mechanisms.core.policy import Policy
from mechanisms.demand.distributions.curve import Curve
from mechanisms.demand.menus import Menus, best_offers, fixed_offers
from mechanisms.numerics import draws
from mechanisms.numerics.arrays import Floats, floats, owners_of, totals
from mechanisms.policies.orderings import Ordering, priorities_of
from mechanisms.relaxation.solution import Solution
from mechanisms.simulation.influence import influence
from mechanisms.simulation.runs import play_runs

_SCALES = (1 - 1e-6, 0.9, 1.1, 0.75, 0.55, 0.0)  # of the dual prices, which ignore that demand varies
_START_DRAWS = 20_000  # members × runs for each start: tells them 0.3% apart
_SEARCH_WORK = 6e8  # at 40 members, twenty times as much gains under 0.5%
_PASSES = 3  # over the segments, so that each price can answer the others' moves
_FEWEST_DRAWS, _MOST_DRAWS = 2_000, 40_000  # members × runs; with fewer, a move would follow the noise
_CALL_WORK = 1.5e5  # the Python around one simulation


class PriceList(NamedTuple):
    """Per segment, a price and its chance, which is 0 for no offer. Per member, a priority and a cost."""

    price: Floats
    chance: Floats
    priority: Floats
    cost: Floats  # a guess at what a sale displaces; it only steadies simulations

    def priced(self, segment: int, price: float, chance: float) -> "PriceList":
        prices, chances = self.price.copy(), self.chance.copy()
        prices[segment], chances[segment] = price, chance
        return self._replace(price=prices, chance=chances)


class Model(NamedTuple):
    """A policy to start from, and how often a simulation of it made each offer."""

    policy: Policy
    made: Floats


class Segments:
    """The members who share a menu, and the prices that they can be given together."""

    def __init__(self, ordering: Ordering, curves: Sequence[Curve]) -> None:
        self.ordering, instance = ordering, ordering.instance
        self.instance, self.curves, self.costs = instance, curves, floats([curve.cost for curve in curves])
        self.quantities = floats([curve.quantity for curve in curves])
        self.sizes = np.bincount(instance.menus.of[instance.candidates], minlength=len(curves))
        self.in_play = np.flatnonzero(self.sizes)
        self.first = np.zeros(len(curves), np.int64)
        self.first[instance.menus.of[instance.candidates]] = instance.candidates

    def is_one(self, segment: int) -> bool:
        return self.sizes[segment] == 1 and self.ordering.members_are_single

    def margins(self, price: Floats) -> Floats:
        """What a sale to one member of each segment earns."""
        return (price - self.costs) * self.quantities

    def menus(self, price: Floats, chance: Floats) -> Menus:
        return fixed_offers(self.instance.menus.of, price, self.margins(price), chance)

    def usual_prices(self, model: Model) -> tuple[Floats, Floats]:
        """Each segment's offer whose chance is nearest the mean of those made; its highest if none was."""
        menus, count = model.policy.instance.menus, len(self.costs)
        segment, sells = owners_of(menus.start), np.diff(menus.start) > 0
        made = totals(segment, model.made, count)
        usual = totals(segment, model.made * menus.chance, count) / np.maximum(made, 1)
        distance = np.abs(menus.chance - usual[segment])
        nearest = np.minimum.reduceat(distance, menus.start[:-1][sells]) if sells.any() else distance
        offers = np.flatnonzero(distance == np.repeat(nearest, np.diff(menus.start)[sells]))
        price, chance = np.zeros((2, count))
        price[segment[offers]], chance[segment[offers]] = menus.price[offers], menus.chance[offers]
        return price, chance * ((made > 0) | self.ordering.asks_everyone)

    def prices_at(self, costs: Floats) -> tuple[Floats, Floats]:
        """Each segment's best price at its members' mean cost. One that cannot gain gets its highest."""
        menus, members, in_play = self.instance.menus, self.instance.candidates, self.in_play
        mean = totals(menus.of[members], costs[members], len(self.costs))[in_play] / self.sizes[in_play]
        offers = best_offers(menus, self.first[in_play], mean)[0]
        price, chance = np.zeros((2, len(self.costs)))
        wanted = (offers >= 0) | self.ordering.asks_everyone
        offers = np.maximum(offers, menus.start[in_play])
        price[in_play], chance[in_play] = menus.price[offers], menus.chance[offers] * wanted
        return price, chance

    def best_price(self, segment: int, cost: float) -> tuple[float, float]:
        curve = self.curves[segment]
        best = int(np.argmax(curve.chances * (curve.prices - curve.cost - cost / curve.quantity)))
        return float(curve.prices[best]), float(curve.chances[best])

    def neighbour(self, segment: int, price: float, steps: int) -> tuple[float, float]:
        """So many prices lower, with its chance. Above the highest comes no offer at all."""
        curve = self.curves[segment]
        at = min(len(curve.prices) - 1, int(np.count_nonzero(curve.prices > price)) + steps)
        return (float(curve.prices[at]), float(curve.chances[at])) if at >= 0 else (curve.prices[0] + 1, 0.0)

    def strides(self, segment: int) -> list[int]:
        """Falling steps along the segment's prices, for a pattern search."""
        return [
            2**power for power in range(max(0, len(self.curves[segment].prices).bit_length() - 3), -1, -1)
        ]


def best_fixed_prices(
    ordering: Ordering,
    curves: Sequence[Curve],
    solution: Solution,
    models: Sequence[Model],
    seed: int,
    effort: float,
) -> Policy:
    if not len(ordering.instance.candidates):
        return models[0].policy
    search = _Search(Segments(ordering, curves), solution, draws.derive(seed, draws.SEARCH, 2))
    return search.policy(search.improved(search.best_start(models), effort * _SEARCH_WORK))


class _Search:
    def __init__(self, segments: Segments, solution: Solution, seed: int) -> None:
        self._segments, self._instance, self._solution, self._seed = (
            segments,
            segments.instance,
            solution,
            seed,
        )
        self._ordering = segments.ordering
        self._dearest_first = self._ordering.dearest_first
        self._values: dict[tuple[bytes, int, int], float] = {}

    def policy(self, price_list: PriceList) -> Policy:
        costs = np.clip(price_list.cost, 0, 0.99 * np.abs(self._margins(price_list)))
        return self._ordering.policy(
            self._segments.menus(price_list.price, price_list.chance), price_list.priority, costs
        )

    def _margins(self, price_list: PriceList) -> Floats:
        return self._segments.margins(price_list.price)[self._instance.menus.of]

    def _value(self, price_list: PriceList, runs: int) -> float:
        """A pattern search often steps back to where it was."""
        key = hashlib.blake2b(np.concatenate(price_list).tobytes()).digest(), runs, self._seed
        if key not in self._values:
            tally = play_runs(self.policy(price_list), runs, self._seed)
            self._values[key] = float(tally.steadied(tally.best_blend()).mean())
        return self._values[key]

    def _sorted(self, price_list: PriceList) -> PriceList:
        return price_list._replace(priority=self._margins(price_list)) if self._dearest_first else price_list

    def _starts(self, models: Sequence[Model]) -> Iterator[PriceList]:
        serving, approaching = self._solution.inner_costs, self._solution.outer_costs
        prices = [self._segments.prices_at(scale * serving) for scale in _SCALES]
        for model in models:
            prices.append(self._segments.usual_prices(model))
            if (priority := priorities_of(model.policy)) is not None and not self._dearest_first:
                yield PriceList(*prices[-1], priority, serving)
        for price, chance in prices:
            price_list, chances = PriceList(price, chance, serving, serving), chance[self._instance.menus.of]
            margins, divisor = np.maximum(self._margins(price_list), 1e-300), np.maximum(chances, 1e-100)
            for index in self._ordering.indices:
                score = index(margins, divisor, serving + approaching / divisor)
                yield price_list._replace(priority=self._ordering.arranged(score, chances))

    def best_start(self, models: Sequence[Model]) -> PriceList:
        runs = max(self._ordering.fewest_runs, _START_DRAWS // max(40, self._instance.crowd))
        return max(self._starts(models), key=lambda price_list: self._value(price_list, runs))

    def improved(self, price_list: PriceList, budget: float) -> PriceList:
        """Pass over the segments as often as the budget allows."""
        segments, size, work = self._segments, self._instance.crowd, self.policy(price_list).work
        calls = sum(
            4 if segments.is_one(each) else 2 + 3 * len(segments.strides(each))
            for each in segments.in_play.tolist()
        )
        # Moving a whole segment is judged on plain differences, which need more runs than an influence.
        most_draws = _MOST_DRAWS * (
            min(5, max(1, size / 8))
            if segments.sizes.max(initial=0) > 4 or not self._ordering.members_are_single
            else 1
        )
        for passes in range(_PASSES, 0, -1):
            runs = int(min(-(most_draws // -size), (budget / max(1, passes * calls) - _CALL_WORK) / work))
            if runs * size >= _FEWEST_DRAWS * self._ordering.draws_factor:
                break
        else:
            return price_list
        start = price_list
        for _ in range(passes):
            self._seed = draws.derive(self._seed, draws.SEARCH, 0)
            before = price_list
            for segment in segments.in_play.tolist():
                move = self._move_member if segments.is_one(segment) else self._move_segment
                price_list = move(price_list, segment, runs)
            if price_list is before:
                break
        if price_list is start:
            return start
        self._seed = draws.derive(self._seed, draws.SEARCH, 0)
        return max((price_list, start), key=lambda each: self._value(each, 8 * runs))

    def _move_member(self, price_list: PriceList, segment: int, runs: int) -> PriceList:
        """Try its own place and two others, each at the best price for what it displaces there."""
        segments, member = self._segments, int(self._segments.first[segment])
        asked = price_list.priced(segment, *segments.best_price(segment, float(price_list.cost[member])))
        options, refused = [], None
        for priority in self._ordering.places(price_list.priority, member, self._seed):
            placed = asked._replace(priority=asked.priority.copy(), cost=asked.cost.copy())
            placed.priority[member] = priority
            found = influence(self.policy(placed), member, runs, self._seed, refused)
            refused = found.refused if self._ordering.refusal_is_free else None
            if found.reach:
                price, chance = segments.best_price(segment, found.cost)
                placed.cost[member] = found.cost
                value = found.value(chance, (price - segments.costs[segment]) * segments.quantities[segment])
                options.append((value, placed.priced(segment, price, chance)))
        if self._ordering.may_pay_to_skip:
            left_out = price_list.priced(segment, 0.0, 0.0)
            options.append((refused if refused is not None else self._smoothed(left_out, runs), left_out))
        return self._sorted(max(options, key=lambda option: option[0])[1]) if options else price_list

    def _smoothed(self, price_list: PriceList, runs: int) -> float:
        return float(play_runs(self.policy(price_list), runs, self._seed).smoothed.mean())

    def _move_segment(self, price_list: PriceList, segment: int, runs: int) -> PriceList:
        """Many members at one price are rivals, so a pattern search stands in for the best response."""
        best, members = self._value(price_list, runs), self._instance.menus.of == segment
        for stride in self._segments.strides(segment):
            for steps in (stride, -stride):
                for _ in range(8):
                    price, chance = self._segments.neighbour(segment, float(price_list.price[segment]), steps)
                    moved = self._sorted(price_list.priced(segment, price, chance))
                    if (value := self._value(moved, runs)) <= best:
                        break
                    best, price_list = value, moved
        if not self._dearest_first:
            member = int(self._segments.first[segment])
            for priority in self._ordering.places(price_list.priority, member, self._seed)[1:]:
                moved = price_list._replace(
                    priority=price_list.priority + members * (priority - price_list.priority[member])
                )
                if (value := self._value(moved, runs)) > best:
                    best, price_list = value, moved
        return price_list
