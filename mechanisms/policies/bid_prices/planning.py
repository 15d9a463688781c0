"""Tables for a sale to visitors, and the bound that comes with them."""

import math
from typing import NamedTuple

import numpy as np

from mechanisms.core.instance import Instance
from mechanisms.core.levels import units_per_step
from mechanisms.demand.learning.traffic import TABLED
from mechanisms.demand.menus import best_offers
from mechanisms.numerics.arrays import Floats, floats, ints, join_floats, join_ints, starts_of, totals
from mechanisms.policies.bid_prices.blocks import Block, build_blocks
from mechanisms.policies.bid_prices.policy import BidPrices
from mechanisms.policies.bid_prices.programs import Split, backward, forward
from mechanisms.policies.bid_prices.quotes import Links, Values, no_links
from mechanisms.relaxation.solution import Solution

_CELL_WORK = 14.0  # of one member in one state in one step
_SPLITTING_WORK, _MOST_SPLITS = 5e8, 30  # about half a second; more change the bound by about 0.1%
_TABLE_WORK, _BOUND_WORK = 4e8, 6e8  # nanoseconds; more buy finer time steps for the prices and the bound
_COARSE_STEPS, _PERIODS = 100, 50  # in which the splits are searched, and can differ
_MOST_STEPS = 20_000  # the bound is then within about 0.01% of the programs' own
_TABLE_CELLS = 500_000  # a saved mechanism of under 3 MB
_MOST_ROWS = 400  # moments at which values are stored: one for each 0.25% of the sale


class Planned(NamedTuple):
    policy: BidPrices
    bound: float
    """Infinite if there is none."""
    is_exact: bool
    """Whether no limit had to be split from another, so that the policy is optimal up to its time steps."""


def plan_bid_prices(instance: Instance, solution: Solution, effort: float) -> Planned:
    blocks, places = build_blocks(instance, solution)
    if not blocks:
        policy = BidPrices(
            instance, no_links(instance.size), Values(floats([]), np.zeros(instance.size)), places
        )
        return Planned(policy, math.inf, True)
    programs = _Programs(instance, blocks)
    is_split = bool(programs.split.blocks.max() > 1)
    if is_split:
        programs.improve_split(effort * _SPLITTING_WORK)
    rows = int(np.clip(_TABLE_CELLS // programs.links.first_state[-1], 16, _MOST_ROWS))
    steps = rows * max(1, programs.affordable_steps(max(0.25, effort) * _TABLE_WORK) // rows)
    table = floats(programs.solve(steps, rows).astype(np.float32))
    by_traffic = programs.by_traffic(max(0.25, effort) * _TABLE_WORK) if instance.priors else floats([])
    policy = BidPrices(
        instance, programs.links, Values(table.ravel(), np.zeros(instance.size), by_traffic), places
    )
    is_coarse = any(block.stride != 1 for block in blocks)
    return Planned(
        policy, math.inf if is_coarse or effort < 1 else programs.bound(), not (is_split or is_coarse)
    )


def _paces(block: Block) -> Floats:
    units, steps = block.units, block.on_sale[:, 0].tolist()
    return floats([units_per_step(units, at, each) for at, each in enumerate(steps)])


class _Programs:
    def __init__(self, instance: Instance, blocks: list[Block]) -> None:
        self._instance, sizes = instance, ints([len(each.members) for each in blocks])
        members, states = (
            join_ints(each.members for each in blocks),
            ints([each.on_sale.shape[1] for each in blocks]),
        )
        block, by_member = np.repeat(np.arange(len(blocks)), sizes), np.argsort(members, kind="stable")
        counts = np.bincount(members, minlength=instance.size)
        self.links = Links(
            starts_of(counts),
            ints(block[by_member]),
            starts_of(states[block])[:-1][by_member],
            join_ints(each.on_offer.ravel() for each in blocks),
            join_ints(each.on_sale.ravel() for each in blocks),
            starts_of(states),
            floats([each.stride for each in blocks]),
            join_ints(each.units for each in blocks)[by_member] if instance.has_parties else ints([]),
        )
        self.split = Split(
            starts_of(sizes),
            ints(np.argsort(by_member)),
            members,
            floats(counts[members]),
            np.zeros((_PERIODS, len(members))),
            join_floats(_paces(each) for each in blocks),
        )
        duals = join_floats(each.duals for each in blocks)
        self.split.shift[:] = duals - self._mean_over_blocks(duals)
        self._step_work = (
            _CELL_WORK
            * float(sizes @ states)
            * max(1.0, math.log2(np.diff(instance.menus.start).max() + 1) / 3)
        )

    def _mean_over_blocks(self, amounts: Floats) -> Floats:
        return totals(self.split.member, amounts, self._instance.size)[self.split.member] / self.split.blocks

    def affordable_steps(self, budget: float) -> int:
        return int(min(_MOST_STEPS, budget / self._step_work))

    def _rates(self, steps: int) -> Floats:
        """Visitors a step, by stretch or else by step. It is exact if each step lies within one stretch."""
        rates = self._instance.rates
        if steps % len(rates) == 0:
            return rates * (len(rates) / steps)
        ends, cumulative = np.linspace(0, len(rates), steps + 1), np.cumsum(rates, axis=0) - rates
        stretch = np.minimum(ints(ends), len(rates) - 1)
        return floats(np.diff(cumulative[stretch] + (ends - stretch)[:, None] * rates[stretch], axis=0))

    def solve(self, steps: int, rows: int, is_bound: bool = False, traffic: float = 1.0) -> Floats:
        table, scratch = (np.zeros((count, self.links.first_state[-1])) for count in (rows + 1, 3))
        backward(
            self._instance.menus,
            self.links,
            self.split,
            self._rates(steps) * traffic,
            steps,
            is_bound,
            table,
            scratch,
        )
        return table

    def by_traffic(self, budget: float) -> Floats:
        """Tables for the other multiples of the traffic, which together take as much as the stated one."""
        others = TABLED[TABLED != 1]
        rows = (
            int(np.clip(_TABLE_CELLS // len(others) // self.links.first_state[-1], 10, _COARSE_STEPS))
            // 10
            * 10
        )
        steps = rows * max(1, min(self.affordable_steps(budget / len(others)), _MOST_STEPS // 4) // rows)
        return floats([self.solve(steps, rows, traffic=each).astype(np.float32) for each in others]).ravel()

    def _value(self, table: Floats) -> float:
        return float(table[0, self.links.first_state[:-1]].sum())

    def improve_split(self, budget: float) -> None:
        """Subgradient steps: a block that sells to a member more than its others do gets less for it."""
        menus, shift, member = self._instance.menus, self.split.shift, self.split.member
        offers = np.maximum(best_offers(menus, member, np.zeros(len(member)))[0], 0)
        scale = menus.weight[offers] / menus.chance[offers]
        rates, chances, sales = (
            self._rates(_COARSE_STEPS),
            np.zeros(self.links.first_state[-1]),
            np.zeros(shift.shape),
        )
        best, least = shift.copy(), math.inf
        for done in range(int(min(_MOST_SPLITS, budget / (2 * _COARSE_STEPS * self._step_work)))):
            table = self.solve(_COARSE_STEPS, _COARSE_STEPS)
            if (value := self._value(table)) < least:
                best[:], least = shift, value
            forward(menus, self.links, self.split, rates, table, chances, sales)
            shift -= (
                0.35
                * 0.92**done
                * scale
                * (sales - np.array([self._mean_over_blocks(each) for each in sales]))
            )
        shift[:] = best

    def bound(self) -> float:
        instance, stretches = self._instance, len(self._instance.rates)
        if (steps := self.affordable_steps(_BOUND_WORK / 2) // stretches * stretches) == 0:
            return math.inf
        free = np.flatnonzero((np.diff(self.links.start) == 0) & instance.possible)
        unlimited = instance.whole_volume[free] @ best_offers(instance.menus, free, np.zeros(len(free)))[1]
        return self._value(self.solve(steps, 1, is_bound=True)) + float(unlimited)
