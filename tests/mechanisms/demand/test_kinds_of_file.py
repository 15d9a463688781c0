"""Sales by period, prices to scale, wide surveys, shares, and the odd rows that such files have."""

import copy
import pickle

import pytest

from mechanisms import ProblemError, fit_distributions
from tests.support.workbooks import workbook

OFFERS = {"price": "p", "accepted": "a"}
TABLE = {**OFFERS, "count": "n"}


def csv(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()


def only(fit, *fields):
    (distribution,) = fit.distributions.values()
    return [distribution[field] for field in fields]


def warns(fit, *words):
    return any(all(word in warning for word in words) for warning in fit.warnings)


def refusal(file, **options):
    with pytest.raises(ProblemError) as caught:
        fit_distributions(file, **options)
    return caught.value.faults[0]


WEEKS = csv("week,fare,tickets", [(n, *row) for n, row in enumerate([(8, 70), (8, 90)] * 4 + [(12, 20)] * 3)])


def test_units_sold_give_a_demand_and_its_arrivals():
    fit = fit_distributions(WEEKS, price="fare", sold="tickets")
    assert only(fit, "type", "prices", "acceptance") == ["demand", [8, 12], [1, 0.25]]
    assert fit.arrivals == {"all": 80}


def test_a_fit_is_still_a_pair_and_keeps_its_arrivals():
    fit = fit_distributions(WEEKS, price="fare", sold="tickets")
    assert tuple(fit) == (fit.distributions, fit.warnings)
    for same in (pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit), fit._replace(warnings=[])):
        assert same.arrivals == {"all": 80}
    assert type(fit)._make(fit).arrivals == {}


def test_sales_that_rise_with_price_are_pooled_by_their_periods():
    file = csv("p,s", [(1, 10), (2, 40), (2, 40), (3, 6)])
    assert only(fit := fit_distributions(file, price="p", sold="s"), "acceptance") == [[1, 1, 0.2]]
    assert fit.arrivals == {"all": 30}


def test_when_buying_the_highest_price_brings_most():
    fit = fit_distributions(csv("p,s", [(1, 10), (2, 40)]), price="p", sold="s", side="buy")
    assert only(fit, "acceptance") == [[0.25, 1]]


@pytest.mark.parametrize("options", [{"count": "tickets"}, {}])
def test_periods_read_as_values_point_to_sold(options):
    assert warns(fit_distributions(WEEKS, value="fare", **options), "sold to 'tickets'")


def test_a_table_of_values_does_not_point_to_sold():
    file = csv("price,respondents", [(5, 40), (6, 30), (7, 20)])
    assert not warns(fit_distributions(file, value="price", count="respondents"), "sold")


def test_a_price_level_is_noticed_in_a_sorted_file_and_divided_out():
    rows = [
        (level, round(level * rise, 2), "no" if rise > 1 else "yes")
        for level in (70, 190, 333, 901)
        for rise in (1, 1.07, 1.1) * 50
    ]
    file = csv("before,p,a", rows)
    assert warns(fit_distributions(file, **OFFERS), "'before' tracks", "scale")
    fit = fit_distributions(file, **OFFERS, scale="before")
    assert only(fit, "prices", "offered", "accepted") == [[1, 1.07, 1.1], [200] * 3, [200, 0, 0]]
    assert not warns(fit_distributions(file, **OFFERS, by="before"), "scale")


def test_the_same_price_with_tax_is_no_scale():
    file = csv("gross,p,a", [(1.2 * price, price, "yes") for price in range(10, 60)])
    assert not warns(fit_distributions(file, **OFFERS), "scale")


def test_totals_point_to_both_scale_and_count():
    file = csv("qty,p,a", [(units, units * each, "won") for units in (1, 3, 8) for each in (5, 6) * 4])
    assert warns(fit_distributions(file, **OFFERS), "'qty'", "set scale", "set count")
    assert only(fit_distributions(file, **OFFERS, scale="qty"), "prices") == [[5, 6]]


def test_a_row_without_a_scale_is_left_out():
    fit = fit_distributions(b"v,s\n10,2\n10,0\n10,\n", value="v", scale="s")
    assert only(fit, "values") == [[5]]
    assert warns(fit, "with 0 in column 's'") and warns(fit, "with nothing in column 's'")


def test_revenue_over_units_sold_is_the_price():
    fit = fit_distributions(b"r,u\n200,100\n150,50\n", price="r", sold="u", scale="u")
    assert only(fit, "prices", "acceptance") == [[2, 3], [1, 0.5]]


def test_several_columns_of_segments_are_joined():
    fit = fit_distributions(b"a,b,v\nx,1,5\nx,2,6\ny,1,7\n", value="v", by=["a", "b"])
    assert {name: each["values"] for name, each in fit.distributions.items()} == {
        "x / 1": [5],
        "x / 2": [6],
        "y / 1": [7],
    }


@pytest.mark.parametrize("refund", ["-12", "(12.00)", "-$12"])
def test_a_few_negative_rows_are_left_out_and_many_are_refused(refund):
    rows = [(rate,) for rate in range(50, 80)]
    fit = fit_distributions(csv("v", [(refund,), *rows]), value="v")
    assert only(fit, "values") == [list(range(50, 80))] and warns(fit, "negative", "row 2")
    assert "is negative" in refusal(csv("v", rows + [(refund,)] * 8), value="v").detail


@pytest.mark.parametrize(
    "names",
    [
        ("Q1: buy at $5?", "Q2: and at $7.50?"),
        ("5 €", '"7,50 €"'),
        ("5", "7.5"),
        ("buy_at_5", "buy_at_7.5"),
        ("$5 instead of $20", "$7.50 instead of $20"),
        ("2 seats for USD 5", "2 seats for USD 7.5"),
    ],
)
@pytest.mark.parametrize(("yes", "no"), [("Yes", "No"), (1, 0)])
def test_a_wide_survey_has_its_prices_in_the_header(names, yes, no):
    rows = [("ann", 41, yes, yes), ("bo", 35, yes, no), ("cy", 52, no, "")]
    fit = fit_distributions(b"Survey\n" + csv(f"who,age in 2026,{','.join(names)}", rows), wide=True)
    assert only(fit, "prices", "offered", "accepted") == [[5, 7.5], [3, 2], [2, 1]]
    assert warns(fit, "no answer to some prices", "row 5")


def test_a_wide_workbook_with_segments():
    file = workbook(S=[["plan", 5, 9], ["a", "yes", "no"], ["b", "yes", "yes"]])
    found = fit_distributions(file, wide=True, by="plan").distributions
    assert [found[name]["accepted"] for name in "ab"] == [[1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("name", "cells", "is_warned"),
    [("a", ("7.5%", "2%"), False), ("a", (0.075, 0.02), True), ("a (%)", (7.5, 2), True)],
)
def test_shares_beside_a_count_become_acceptances(name, cells, is_warned):
    file = csv(f"p,n,{name}", [(10, 1000, cells[0]), (20, 510, cells[1])])
    fit = fit_distributions(file, **TABLE | {"accepted": name})
    assert only(fit, "accepted") == [[75, 10.2]]
    assert warns(fit, "was read as") == is_warned


@pytest.mark.parametrize("total", [",300,70,Grand total", "30,300,70,,Total (all prices)"])
def test_a_total_labelled_past_the_header_is_left_out(total):
    fit = fit_distributions(f"p,n,a\n{total}\n10,100,40\n20,200,30\n".encode(), **TABLE)
    assert only(fit, "offered", "accepted") == [[100, 200], [40, 30]]


@pytest.mark.parametrize("cell", ["about 20", "~20", "20ish", "ca. $20", "20 or so", "15-25", "15 to 25"])
def test_a_rough_amount_is_used_with_a_warning(cell):
    fit = fit_distributions(csv("who,v", [("a", cell), ("b", 30)]), value="v")
    assert only(fit, "values") == [[20, 30]] and warns(fit, "rough", "row 2")


@pytest.mark.parametrize(
    ("file", "options", "pointer"),
    [
        (b"p,s\n1,2\n", {"sold": "s"}, "/price"),
        (b"p,s\n1,2\n", {"price": "p", "sold": "s", "accepted": "s"}, "/accepted"),
        (b"p,s\n1,0\n", {"price": "p", "sold": "s"}, "/sold"),
        (b"p,s\n1,$9\n", {"price": "p", "sold": "s"}, "/sold"),
        (b"p,s\n1,2\n", {"value": "p", "scale": "p"}, "/scale"),
        (b"p,s\n1,1e-300\n", {"value": "p", "scale": "s"}, "/scale"),
        (b"p,s\n1,2\n", {"value": "p", "by": ["s", "s"]}, "/by"),
        (b"Q1,Q2\nyes,no\n", {"wide": True}, "/wide"),
        (b"$1,$2\nyes,no\n", {"wide": True, "price": "p"}, "/price"),
        (b"$1,$2\nsurely,no\n", {"wide": True}, "/yes"),
    ],
)
def test_a_refusal_names_the_option(file, options, pointer):
    assert refusal(file, **options).pointer == pointer
