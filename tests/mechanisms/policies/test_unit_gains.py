"""What one more unit adds, against designing the larger problem."""

import pytest

from benchmarks.problems import pricing
from mechanisms import Mechanism, design
from tests.mechanisms.policies.planned import buyers
from tests.reference import optimum


def shop(watches=1, total=2):
    limits = ((["watch"], watches), (["lamp"], 1), (["watch", "lamp"], total))
    groups = [{"members": members, "capacity": capacity} for members, capacity in limits]
    agents = [buyers("watch", 3, 40, 90, 200), buyers("lamp", 3, 10, 30)]
    return {"agents": agents, "constraints": [{"type": "laminar", "groups": groups}]}


def test_a_limit_with_no_dual_price_can_still_be_worth_raising():
    gains = {each.pointer[-1]: each for each in Mechanism.from_json(design(shop()).to_json()).unit_gains()}
    now, alone, both = (optimum.best_value(each) for each in (shop(), shop(2), shop(2, 3)))
    assert gains["0"].enclosing == ["/constraints/0/groups/2"]
    assert gains["0"].gain.mean == pytest.approx(alone - now)
    assert gains["0"].gain_with_enclosing.mean == pytest.approx(both - now)
    assert (gains["2"].gain.mean, gains["2"].gain_with_enclosing) == (0, None)
    assert any(each.value == 0 < each.gain.mean for each in design(shop(2, 3)).unit_gains())


def test_a_simulated_gain_agrees_with_two_designs():
    problem = pricing("uniform", 40)
    more = problem | {"constraints": [{"type": "uniform", "capacity": 9}]}
    mechanism = design(problem)
    (unit,), before, after = mechanism.unit_gains(), mechanism.report, design(more).report
    assert unit.gain.mean == pytest.approx(after.expected_value.mean - before.expected_value.mean, rel=0.03)


def test_a_policy_that_is_not_planned_again_has_no_figure():
    assert {each.gain for each in design(shop() | {"policy": "single_price"}).unit_gains()} == {None}
