"""Prices are short decimals, rounded down, and their sums are exact."""

from decimal import ROUND_DOWN, Context, Decimal, localcontext

import numpy as np
import pytest

from mechanisms import design
from mechanisms.numerics.money import floor_millionths, from_millionths, to_decimal


def sale_to_sure_buyers(value, **agent):
    distribution = {"type": "samples", "values": [value]}
    return design({"agents": [{"id": "a", "distribution": distribution, **agent}]}).session(0)


def test_rounding_down_agrees_with_decimal_arithmetic():
    random = np.random.default_rng(0)
    long = 10 ** random.uniform(-7, 12, 3000)
    short = np.array([round(amount, at % 7) for at, amount in enumerate(long.tolist())])
    exact = np.concatenate([short, 10.0 ** np.arange(-6, 13)])
    amounts = np.concatenate([long, exact, np.nextafter(exact, 0), np.nextafter(short, 1e12)])
    digits = Context(prec=15, rounding=ROUND_DOWN)
    for amount, price in zip(amounts.tolist(), from_millionths(floor_millionths(amounts)), strict=True):
        assert to_decimal(price) == digits.plus(Decimal(repr(amount)).quantize(Decimal("1e-6"), ROUND_DOWN))


@pytest.mark.parametrize(
    ("value", "price"),
    [
        (19.99, "19.99"),
        (Decimal("19.99"), "19.99"),
        (0.1 + 0.2, "0.3"),
        (2 / 3, "0.666666"),
        (1e-6, "0.000001"),
        (123456789012.34567, "123456789012.345"),
        (10**12, "1000000000000"),
    ],
)
def test_an_offered_price_is_the_value_rounded_down(value, price):
    assert str(sale_to_sure_buyers(value).offer.price) == price


@pytest.mark.parametrize(("price", "cost"), [("0.1", "0.07"), ("999999999999.999", "0.000001")])
def test_sums_are_exact_whatever_the_callers_decimal_context(price, cost):
    session = sale_to_sure_buyers(float(price), cost=float(cost), count=31)
    with localcontext(prec=2):
        while session.offer:
            session.respond("accepted")
    assert session.revenue == 31 * Decimal(price)
    assert session.value == 31 * (Decimal(price) - Decimal(cost))
