"""Each way to sell has its own planner."""

import pytest

from mechanisms import parse_problem
from mechanisms.formats import planner_for
from mechanisms.formats.arrivals.planner import ArrivalsPlanner
from mechanisms.formats.rounds.planner import RoundsPlanner
from mechanisms.formats.sequential.planner import SequentialPlanner

VALUES = {"type": "samples", "values": [1, 2]}
THREE = {"agents": [{"id": "a", "count": 3, "distribution": VALUES}]}
VISITORS = {"agents": [{"id": "a", "arrivals": 3, "distribution": VALUES}], "order": "arrival"}


@pytest.mark.parametrize(
    ("problem", "kind", "has_guarantee", "has_deadline"),
    [
        (THREE, SequentialPlanner, True, False),
        (THREE | {"order": "given"}, SequentialPlanner, False, False),
        (THREE | {"rounds": 3}, SequentialPlanner, True, True),
        (THREE | {"rounds": 2}, RoundsPlanner, False, True),
        (VISITORS, ArrivalsPlanner, False, False),
    ],
)
def test_the_problem_picks_the_planner(problem, kind, has_guarantee, has_deadline):
    planner = planner_for(parse_problem(problem).reduce().instance)
    assert type(planner) is kind
    assert planner.has_guarantee == has_guarantee
    assert (planner.without_deadline() is not None) == has_deadline
