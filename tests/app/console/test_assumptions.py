"""Figures that are shown together rest on the same demand."""

import re

from playwright.sync_api import expect

from tests.app.console.steps import (
    await_results,
    button,
    figure,
    open_proof,
    overflow,
    rows,
    shown_id,
    sure_buyers,
)
from tests.support.server import ROOT

FORECAST, CAUTIOUS, STATED = "What to expect", "If fewer accept than expected", "If demand is as stated"


def part(page, name):
    return page.get_by_role("region", name=name)


def amounts(place):
    return set(re.findall(r"\d[\d,]*\.\d\d", place.inner_text()))


def forecasts(mechanism):
    return {f"{mechanism['forecast'][name]:,.2f}" for name in ("mean", "low", "high", "fixed_prices")}


def expectations(mechanism):
    means = [each["mean"] for each in (mechanism["expected_value"], mechanism["benchmarks"]["fixed_prices"])]
    return {f"{each:,.2f}" for each in (*means, mechanism["tight_bound"])}


def from_bids(name, learn):
    bids = {"type": "samples", "values": list(range(100, 220, 10))}
    return {
        "name": name,
        "learn": learn,
        "agents": [{"id": "guest", "count": 5, "distribution": bids}],
        "constraints": [{"type": "uniform", "capacity": 2}],
    }


def test_a_forecast_stands_apart_from_a_bound_that_it_passes(visit, sqlite_server):
    page = visit(sqlite_server)
    page.get_by_label("Data file").set_input_files(ROOT / "examples/bids.csv")
    page.get_by_label("Segment column").select_option("segment")
    button(page, "Fit demand").click()
    for segment in ("business", "family", "leisure"):
        page.get_by_label(f"Buyers in {segment}").fill("3")
    page.get_by_label("Total stock").fill("4")
    button(page, "Design").click()
    await_results(page)
    mechanism = sqlite_server.get(f"/v1/mechanisms/{shown_id(page)}")
    forecast = mechanism["forecast"]
    assert forecast["mean"] > mechanism["tight_bound"]

    open_proof(page)
    believed, cautious = part(page, FORECAST), part(page, CAUTIOUS)
    expect(believed).to_contain_text("allows for the error")
    expect(cautious).to_contain_text("even the ceilings, take that curve as true")
    assert f"{forecast['mean']:,.2f}" in amounts(believed) - amounts(cautious)
    assert expectations(mechanism) <= amounts(cautious) - amounts(believed)
    assert abs(forecast["mean"] / forecast["fixed_prices"] - 1) < 0.006  # within the forecasts' error
    expect(figure(page, "Against fixed prices")).to_have_text("No clear gain")
    charts = page.locator("main svg, main .bars")
    assert cautious.locator("svg, .bars").count() == charts.count() > 0


def test_a_comparison_and_the_list_keep_each_demand_apart(visit, sqlite_server):
    learning, plain = (
        sqlite_server.design(from_bids(name, learn)) for name, learn in (("Learns", True), ("Trusts", False))
    )
    page = visit(sqlite_server, "mechanisms", viewport={"width": 375, "height": 740})
    listed = rows(page, "Mechanisms")
    expect(listed.filter(has_text="Learns")).to_contain_text(f"{learning['forecast']['mean']:,.2f}forecast")
    expect(listed.filter(has_text="Trusts")).to_contain_text(
        f"{plain['expected_value']['mean']:,.2f}as stated"
    )
    for name in ("Learns", "Trusts"):
        page.get_by_label(f"Compare {name}").check()
    button(page, "Compare two").click()
    expect(page.get_by_role("heading", name="their figures do not compare")).to_be_visible()
    for title, name in ((FORECAST, "Learns"), (CAUTIOUS, "Learns"), (STATED, "Trusts")):
        expect(part(page, title).get_by_role("link")).to_have_text([name])
    assert amounts(part(page, FORECAST)) == forecasts(learning)
    assert expectations(learning) <= amounts(part(page, CAUTIOUS))
    assert expectations(plain) <= amounts(part(page, STATED))
    assert overflow(page) <= 0


def test_a_design_without_learn_has_one_demand_and_no_parts(visit, sqlite_server):
    page = visit(sqlite_server, f"mechanisms/{sqlite_server.design(sure_buyers(5, 7))['id']}")
    await_results(page)
    open_proof(page)
    expect(figure(page, "Expected revenue")).to_have_text("12.00")
    expect(page.locator("main")).not_to_contain_text(re.compile("cautious|forecast", re.IGNORECASE))
