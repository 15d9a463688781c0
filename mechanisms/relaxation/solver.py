"""One linear program through cvxpy and HiGHS, with its answer checked."""

import contextlib
import warnings
from typing import Any

import cvxpy
import numpy as np

from mechanisms.errors import SolverError
from mechanisms.numerics.arrays import Floats, floats

TOLERANCE = 1e-7  # relative; looser than the solver's own, so that only a real fault is refused
_INTERIOR_POINT_FROM = 700  # rows; from here on that method is tried first, since it scales better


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
    scale = reward.max(initial=0) or 1.0  # the solver's tolerances are absolute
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
    if not (matrix @ point <= limit + TOLERANCE * np.maximum(1, limit)).all():
        raise SolverError("the solver's point breaks a constraint")
    return point, np.maximum(floats(rows.dual_value), 0) * scale
