"""The relaxation as a linear program in cvxpy, grown by cutting planes and by columns of offers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mechanisms.core.instance import Instance
from mechanisms.demand.menus import Menus, best_offers
from mechanisms.errors import SolverError
from mechanisms.matroids.base import Capacity, Inequalities, inequalities_of
from mechanisms.matroids.laminar import Laminar
from mechanisms.matroids.projection import violated_cuts
from mechanisms.numerics.arrays import Floats, Ints, floats, join_floats, join_ints, starts_of
from mechanisms.relaxation.holds import turns_of_held_stock
from mechanisms.relaxation.solution import Classes, Solution
from mechanisms.relaxation.solver import TOLERANCE, maximise

_ALL_COLUMNS_UP_TO = 6_000  # below it, one solve is quicker than rounds of new columns
_FIRST_COLUMNS = 4  # of each menu, when there are too many to list
_MOST_ROUNDS = 500  # ten times what is usual; it turns a cycle into an error
_OBJECTIVE = -1  # in place of a matroid's position


class Block(NamedTuple):
    """Inequalities on the chances that these members are served, or approached if `outer`."""

    inequalities: Inequalities
    members: Ints
    outer: bool
    matroid: int
    turns: int = 0
    """For an inner matroid's limit on offers: the number of rounds that each unit can be held."""


class _Rows(NamedTuple):
    on_served: Any
    on_approached: Any
    on_extras: Any
    limit: Floats


class Program:
    def __init__(self, instance: Instance, objective: tuple[Inequalities, Floats] | None = None) -> None:
        """`objective` adds rows on the chances of being served, and rewards for their extra variables."""
        self._instance, self._classes = instance, Classes.among(instance)
        self._blocks = [
            Block(matroid.polytope(), matroid.members, index >= len(instance.inner), index)
            for index, matroid in enumerate(instance.matroids)
        ]
        self._turns = turns_of_held_stock(instance)
        for index, turns in self._turns.items():
            rows, members, *_ = self._blocks[index]
            self._blocks.append(Block(rows._replace(limit=turns * rows.limit), members, True, index, turns))
        self._rewards = np.zeros(0)
        if objective:
            self._blocks.insert(0, Block(objective[0], np.arange(instance.size), False, _OBJECTIVE))
            self._rewards = objective[1]
        self._owner, self._offer = self._classes.offers(instance)
        self._class_start = starts_of(np.bincount(self._owner))
        self._listed = np.full(len(self._offer), len(self._offer) <= _ALL_COLUMNS_UP_TO)
        first, last = self._class_start[:-1], self._class_start[1:] - 1
        for step in range(_FIRST_COLUMNS):
            self._listed[first + (last - first) * step // (_FIRST_COLUMNS - 1)] = True
        self._listed |= 2 * self._listed.sum() > len(self._listed)  # one larger solve beats several rounds

    def solve(self, menus: Menus | None = None) -> Solution:
        """The optimum, checked against the dual bound and against every constraint."""
        for _ in range(_MOST_ROUNDS):
            solution, dual_bound = self._solve_listed(menus or self._instance.menus)
            closed = dual_bound - solution.value <= TOLERANCE * solution.value
            priced = dual_bound - solution.value > 1e-10 * solution.value and self._list_better_offers(
                solution
            )
            if not self._add_cuts(solution) and not priced:
                if not closed:
                    raise SolverError(
                        f"the solver stopped at {solution.value}, short of its bound {dual_bound}"
                    )
                return solution._replace(gap=max(0.0, dual_bound - solution.value))
        raise SolverError(f"the relaxation did not settle in {_MOST_ROUNDS} rounds")

    def _solve_listed(self, menus: Menus) -> tuple[Solution, float]:
        instance, classes = self._instance, self._classes
        owner, offer = self._owner[self._listed], self._offer[self._listed]
        rows = _stack(self._blocks, instance.size)
        columns = np.arange(len(offer))
        of_class = sparse.csr_array((np.ones(len(offer)), (owner, columns)))
        of_member = sparse.csr_array(
            (np.maximum(instance.volume[classes.members], 1e-12), (classes.members, classes.of)),
            shape=(instance.size, len(classes.first)),
        )
        usage = rows.on_served @ of_member @ (of_class * menus.chance[offer])
        usage += rows.on_approached @ of_member @ of_class
        matrix = sparse.block_array([[usage, rows.on_extras], [of_class, None]], format="csr")
        revenue = menus.chance[offer] * menus.weight[offer] * classes.size[owner]
        reward = join_floats([revenue, self._rewards, np.zeros(rows.on_extras.shape[1] - len(self._rewards))])
        x, duals = maximise(reward, matrix, np.append(rows.limit, np.ones(len(classes.first))))

        duals = duals[: len(rows.limit)]
        inner_costs, outer_costs = floats(duals @ rows.on_served), floats(duals @ rows.on_approached)
        # Cuts need not treat a class's members alike, so its price is their mean.
        inner_costs[classes.members] = (inner_costs @ of_member / classes.size)[classes.of]
        outer_costs[classes.members] = (outer_costs @ of_member / classes.size)[classes.of]
        _, surplus = best_offers(menus, classes.first, inner_costs[classes.first])
        dual_bound = duals @ rows.limit + classes.size @ np.maximum(0, surplus - outer_costs[classes.first])
        # No extra passes 1 a visitor. The solver overlooks one whose reward is under its tolerance.
        dual_bound += np.maximum(
            0, reward[len(offer) :] - duals @ rows.on_extras
        ).sum() * instance.volume.max(initial=1)
        worth, shares = self._prices(duals)
        if self._blocks and self._blocks[0].matroid == _OBJECTIVE:
            inner_costs = np.maximum(0, inner_costs - shares.pop(_OBJECTIVE))
        point = classes.point(owner, offer, x[: len(offer)])
        return Solution(float(reward @ x), point, inner_costs, outer_costs, worth, shares), float(dual_bound)

    def _prices(self, duals: Floats) -> tuple[list[tuple[Capacity, float]], dict[int, Floats]]:
        """The duals by capacity, and, for what is more than capacities, by element."""
        worth: dict[Capacity, float] = {}
        shares: dict[int, Floats] = {}
        first = 0
        for rows, _, _, matroid, turns in self._blocks:
            own, first = duals[first : first + len(rows.limit)], first + len(rows.limit)
            for capacity, dual in zip(rows.capacities, own.tolist(), strict=False):
                worth[capacity] = worth.get(capacity, 0.0) + dual * (turns or 1)
            if turns:
                continue
            if matroid == _OBJECTIVE or not isinstance(self._instance.matroids[matroid], Laminar):
                shares[matroid] = shares.get(matroid, 0.0) + own @ rows.on_elements.tocsr()
        return list(worth.items()), shares

    def _list_better_offers(self, solution: Solution) -> bool:
        first, menus = self._classes.first, self._instance.menus
        best, _ = best_offers(menus, first, solution.inner_costs[first])
        begins, ends = self._class_start[:-1], self._class_start[1:]
        columns = begins + best - menus.start[menus.of[first]]
        new = (best >= 0) & ~self._listed[np.maximum(columns, begins)]
        for shift in (-1, 0, 1):
            self._listed[np.clip(columns + shift, begins, ends - 1)[new]] = True
        return bool(new.any())

    def _add_cuts(self, solution: Solution) -> bool:
        instance, count = self._instance, len(self._blocks)
        served, approached = solution.point.served(instance), solution.point.approached(instance)
        for index, matroid in enumerate(instance.matroids):
            outer = index >= len(instance.inner)
            if cuts := violated_cuts(matroid, (approached if outer else served)[matroid.members]):
                self._blocks.append(
                    Block(inequalities_of(cuts, len(matroid.members)), matroid.members, outer, index)
                )
        for index, turns in self._turns.items():
            matroid = instance.inner[index]
            if cuts := violated_cuts(matroid, approached[matroid.members] / turns):
                rows = inequalities_of(
                    [cut._replace(rank=turns * cut.rank) for cut in cuts], len(matroid.members)
                )
                self._blocks.append(Block(rows, matroid.members, True, index, turns))
        return len(self._blocks) > count


def _stack(blocks: Sequence[Block], size: int) -> _Rows:
    parts = [block.inequalities for block in blocks]
    firsts = starts_of([len(part.limit) for part in parts])

    def gather(entries: list[tuple[Any, int, Ints]], width: int) -> Any:
        rows = join_ints(matrix.row + first for matrix, first, _ in entries)
        columns = join_ints(columns[matrix.col] for matrix, _, columns in entries)
        data = join_floats(matrix.data for matrix, _, _ in entries)
        return sparse.csr_array((data, (rows, columns)), shape=(firsts[-1], width))

    sides: tuple[list[Any], list[Any]] = [], []
    extras, width = [], 0
    for block, part, first in zip(blocks, parts, firsts, strict=False):
        sides[block.outer].append((part.on_elements, first, block.members))
        if part.on_extras is not None:
            extras.append((part.on_extras, first, width + np.arange(part.on_extras.shape[1])))
            width += part.on_extras.shape[1]
    limit = join_floats(part.limit for part in parts)
    return _Rows(gather(sides[0], size), gather(sides[1], size), gather(extras, width), limit)
