"""The summary's first figure, where the problem states today's prices."""

import pytest

from app.cli.summary import summary
from mechanisms import design
from tests.app.experiments.test_experiments import BUYER, SEAT


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "Gain over today's prices: +50.00 a sale (+125.0%); 90.00 against 40.00"),
        ({"baseline": 100}, "No gain over today's prices: they do as well"),
        ({"baseline": 100, "prices": {"max": 40}}, "No gain over today's prices: they earn more"),
    ],
)
def test_it_leads_with_the_gain_or_says_that_there_is_none(fields, words):
    assert summary(design(SEAT | fields))[2].startswith(words)


def test_a_forecast_is_compared_with_a_forecast():
    bids = {"type": "samples", "values": [40, 100], "counts": [10, 90]}
    mechanism = design(SEAT | {"agents": [BUYER | {"distribution": bids}], "learn": True})
    forecast = mechanism.report.forecast
    assert f"{forecast.mean:.2f} against {forecast.baseline:.2f}, as forecast" in summary(mechanism)[2]
