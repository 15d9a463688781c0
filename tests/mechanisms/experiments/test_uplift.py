"""The interval, against simulated experiments whose truth is known."""

import math
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.experiments import false_share, rarely_large, until_found, usual
from mechanisms import ProblemError, estimate_uplift
from mechanisms.hosting import ArmSums, uplift_of


def made_up(count, gain):
    random = np.random.default_rng(1)
    sizes, held = random.lognormal(4, 1, count), random.random(count) < 0.5
    values = sizes * random.uniform(0.5, 1.5, count) + gain * ~held
    return list(zip(np.where(held, "baseline", "policy").tolist(), values, sizes, strict=True))


@pytest.mark.parametrize(("gain", "verdict"), [(15, "better"), (0, "undecided"), (-15, "worse")])
def test_the_interval_holds_the_true_gain(gain, verdict):
    uplift = estimate_uplift(made_up(2000, gain), 0.5)
    assert uplift.low < gain < uplift.high and uplift.verdict == verdict


@pytest.mark.parametrize("holdout", [0.5, 0.1])
@pytest.mark.parametrize("outcomes", [usual, rarely_large])
def test_reading_after_every_sale_gives_few_false_verdicts(holdout, outcomes):
    assert false_share(99, 300, 1000, holdout, outcomes, False) <= 0.05


def test_a_gain_is_found_about_when_it_was_said_to_be():
    taken, *ratios = until_found(99, 200, 800, 0.5, 0.2)
    assert taken <= 250 and all(0.5 <= each <= 2 for each in ratios)


def test_running_sums_agree_with_the_list_even_after_a_huge_sale_is_taken_out():
    sales, sums = made_up(100, 5), dict.fromkeys(("policy", "baseline"), ArmSums())
    sums["policy"] = sums["policy"].plus(Decimal("1e15"), 3.3)
    for arm, value, expected in sales:
        sums[arm] = sums[arm].plus(value, expected)
    policy = sums["policy"].plus(Decimal("1e15"), 3.3, -1)
    found = uplift_of(policy.moments, sums["baseline"].moments, 0.5)
    assert found.model_dump() == pytest.approx(estimate_uplift(sales, 0.5).model_dump())


def test_there_is_no_interval_until_each_arm_has_ten():
    sales = [("policy", 2, 1)] * 50 + [("baseline", Decimal(1), 1)] * 10
    assert estimate_uplift([], 0.5) is None and estimate_uplift(sales[:-1], 0.5) is None
    assert estimate_uplift(sales, 0.5).mean == 1


@pytest.mark.parametrize(
    ("sales", "holdout", "pointer"),
    [
        ([], 0, "/holdout"),
        ([], "half", "/holdout"),
        (None, 0.5, "/sales"),
        ([("policy", 1)], 0.5, "/sales/0"),
        ([("control", 1, 1)], 0.5, "/sales/0/0"),
        ([("policy", math.inf, 1)], 0.5, "/sales/0/1"),
        ([("policy", 1, None)], 0.5, "/sales/0/2"),
    ],
)
def test_bad_input_is_named(sales, holdout, pointer):
    with pytest.raises(ProblemError) as raised:
        estimate_uplift(sales, holdout)
    assert raised.value.faults[0].pointer == pointer
