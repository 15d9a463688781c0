"""The relaxation as a linear program in cvxpy, grown by cutting planes and by columns of offers."""

import contextlib
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy import sparse

from mechanisms.arrays import Floats, Ints, floats, join_floats, join_ints, starts_of
from mechanisms.errors import SolverError
from mechanisms.instance import Instance
from mechanisms.matroids.base import Inequalities, inequalities_of
from mechanisms.matroids.laminar import Laminar
from mechanisms.matroids.projection import violated_cuts
from mechanisms.menus import best_offers
from mechanisms.relaxation.solution import Classes, Solution

_ALL_COLUMNS_UP_TO = 6_000
_FIRST_COLUMNS = 4  # of each menu, when there are too many to list
_INTERIOR_POINT_FROM = 700  # rows
_MOST_ROUNDS = 500
_TOLERANCE = 1e-7


class Block(NamedTuple):
    """Inequalities on the chances that these members are served, or approached if `outer`."""

    inequalities: Inequalities
    members: Ints
    outer: bool
    matroid: int


class _Rows(NamedTuple):
    on_served: Any
    on_approached: Any
    on_extras: Any
    limit: Floats


class Program:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._classes = instance, Classes.among(instance)
        self._blocks = [
            Block(matroid.polytope(), matroid.members, index >= len(instance.inner), index)
            for index, matroid in enumerate(instance.matroids)
        ]
        self._owner, self._offer = self._classes.offers(instance)
        self._class_start = starts_of(np.bincount(self._owner))
        self._listed = np.full(len(self._offer), len(self._offer) <= _ALL_COLUMNS_UP_TO)
        first, last = self._class_start[:-1], self._class_start[1:] - 1
        for step in range(_FIRST_COLUMNS):
            self._listed[first + (last - first) * step // (_FIRST_COLUMNS - 1)] = True

    def solve(self) -> Solution:
        """The optimum, checked against the dual bound and against every constraint."""
        for _ in range(_MOST_ROUNDS):
            solution, dual_bound = self._solve_listed()
            closed = dual_bound - solution.value <= _TOLERANCE * solution.value
            priced = dual_bound - solution.value > 1e-10 * solution.value and self._list_better_offers(
                solution
            )
            if not self._add_cuts(solution) and not priced:
                if not closed:
                    raise SolverError(
                        f"the solver stopped at {solution.value}, short of its bound {dual_bound}"
                    )
                return solution
        raise SolverError(f"the relaxation did not settle in {_MOST_ROUNDS} rounds")

    def _solve_listed(self) -> tuple[Solution, float]:
        instance, classes, menus = self._instance, self._classes, self._instance.menus
        owner, offer = self._owner[self._listed], self._offer[self._listed]
        rows = _stack(self._blocks, instance.size)
        columns = np.arange(len(offer))
        of_class = sparse.csr_array((np.ones(len(offer)), (owner, columns)))
        of_member = sparse.csr_array(
            (np.ones(len(classes.of)), (classes.members, classes.of)),
            shape=(instance.size, len(classes.first)),
        )
        usage = rows.on_served @ of_member @ (of_class * menus.chance[offer])
        usage += rows.on_approached @ of_member @ of_class
        matrix = sparse.block_array([[usage, rows.on_extras], [of_class, None]], format="csr")
        revenue = menus.chance[offer] * menus.weight[offer] * classes.size[owner]
        reward = np.append(revenue, np.zeros(rows.on_extras.shape[1]))
        x, duals = maximise(reward, matrix, np.append(rows.limit, np.ones(len(classes.first))))

        duals = duals[: len(rows.limit)]
        inner_costs, outer_costs = floats(duals @ rows.on_served), floats(duals @ rows.on_approached)
        # Cuts need not treat a class's members alike, so its price is their mean.
        inner_costs[classes.members] = (inner_costs @ of_member / classes.size)[classes.of]
        outer_costs[classes.members] = (outer_costs @ of_member / classes.size)[classes.of]
        _, surplus = best_offers(menus, classes.first, inner_costs[classes.first])
        dual_bound = duals @ rows.limit + classes.size @ np.maximum(0, surplus - outer_costs[classes.first])
        firsts = starts_of([len(block.inequalities.limit) for block in self._blocks])
        worth = [
            (capacity, float(duals[first + index]))
            for first, block in zip(firsts, self._blocks, strict=False)
            for index, capacity in enumerate(block.inequalities.capacities)
        ]
        shares: dict[int, Floats] = {}
        for first, (rows_of, _, _, matroid) in zip(firsts, self._blocks, strict=False):
            if not isinstance(instance.matroids[matroid], Laminar):
                shares[matroid] = (
                    shares.get(matroid, 0.0)
                    + duals[first : first + len(rows_of.limit)] @ rows_of.on_elements.tocsr()
                )
        point = classes.point(owner, offer, x[: len(offer)])
        return Solution(float(reward @ x), point, inner_costs, outer_costs, worth, shares), float(dual_bound)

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


def maximise(reward: Floats, matrix: Any, limit: Floats) -> tuple[Floats, Floats]:
    """Maximise reward @ x over matrix @ x <= limit and x >= 0: a checked point, and the rows' duals."""
    unscaled_simplex = {"solver": "simplex", "presolve": "off", "simplex_scale_strategy": 0}
    interior_point = {"solver": "ipm", "presolve": "off"}
    # Chances of 1e-9 beside chances of 1 trip each method now and then, but seldom the same one.
    methods: list[dict[str, Any]] = [unscaled_simplex, {"solver": "simplex"}]
    methods.insert(0 if len(limit) >= _INTERIOR_POINT_FROM else 2, interior_point)
    for method in methods[:-1]:
        with contextlib.suppress(SolverError):
            return _maximise_by(method, reward, matrix, limit)
    return _maximise_by(methods[-1], reward, matrix, limit)


def _maximise_by(method: dict[str, Any], reward: Floats, matrix: Any, limit: Floats) -> tuple[Floats, Floats]:
    scale = reward.max() or 1.0  # the solver's tolerances are absolute
    x = cvxpy.Variable(len(reward), nonneg=True)
    rows = matrix @ x <= limit
    problem = cvxpy.Problem(cvxpy.Maximize((reward / scale) @ x), [rows])
    options: dict[str, Any] = {
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-10,
        "small_matrix_value": 1e-12,
        **method,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the status says the same
            problem.solve(solver=cvxpy.HIGHS, highs_options=options)
    except (cvxpy.SolverError, ValueError) as error:
        raise SolverError(f"the solver failed: {error}") from error
    if problem.status != cvxpy.OPTIMAL:
        raise SolverError(f"the solver ended with the status {problem.status}")
    point = np.maximum(floats(x.value), 0)
    if not (matrix @ point <= limit + _TOLERANCE * np.maximum(1, limit)).all():
        raise SolverError("the solver's point breaks a constraint")
    return point, np.maximum(floats(rows.dual_value), 0) * scale
