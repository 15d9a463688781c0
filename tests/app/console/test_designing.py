"""From a log or an example to a price list and a live sale, with no JSON."""

import csv

import pytest
from playwright.sync_api import expect

from tests.app.console.steps import (
    await_results,
    button,
    figure,
    overflow,
    press,
    rows,
    shown_id,
    sure_buyers,
    upload,
)
from tests.support.sales import example
from tests.support.server import ROOT

PHONE = {"width": 360, "height": 740}
MARKUP = "<img src=x>"


def test_the_example_log_becomes_a_live_sale_at_the_listed_prices(visit, sqlite_server):
    page = visit(sqlite_server, "example/renewals", viewport=PHONE)
    press(page, button(page, "Fit demand"))
    expect(page.get_by_text("The effect of price is clear")).to_be_visible()
    expect(rows(page, "Effects")).to_contain_text(["logins", "plan", "years", "adds nothing"])
    expect(page.get_by_text("renewals-due.csv: 40 buyers")).to_be_visible()
    assert overflow(page) <= 0
    press(page, button(page, "Design"))
    await_results(page)

    mechanism = sqlite_server.get(f"/v1/mechanisms/{shown_id(page)}")
    forecast = mechanism["forecast"]
    gain = 100 * (forecast["mean"] / forecast["baseline"] - 1)
    assert float(figure(page, "Against today’s prices").inner_text().rstrip("%")) == round(float(gain), 1)
    expect(figure(page, "Against one price for all")).to_contain_text("+")
    expect(page.locator("main svg")).to_have_count(0)
    expect(rows(page, "Price list")).to_have_count(10)
    assert overflow(page) <= 0
    with page.expect_download() as saved:
        press(page, button(page, "Download the price list"))
    with open(saved.value.path(), encoding="utf-8-sig", newline="") as file:
        listed = {row["agent"]: row for row in csv.DictReader(file)}
    assert (len(listed), listed["C5000"]["baseline"]) == (40, "137.5")
    offers = sqlite_server.everything(f"/v1/sessions/{sqlite_server.start(mechanism)['id']}/offers")
    assert {each["agent"]: each["price"] for each in offers} == {
        agent: int(row["first_price"]) for agent, row in listed.items()
    }


def test_the_readmes_steps_lead_from_the_log_to_a_running_experiment(visit, sqlite_server):
    page = visit(sqlite_server, "import", viewport={"width": 1280, "height": 900})
    page.get_by_label("Data file").set_input_files(ROOT / "examples/renewal-offers.csv")
    for name in ("plan", "years", "logins"):
        page.get_by_role("checkbox", name=name, exact=True).check()
    page.get_by_label("Price level column").select_option("last_price")
    button(page, "Fit demand").click()
    page.get_by_label("List of buyers").set_input_files(ROOT / "examples/renewals-due.csv")
    expect(page.get_by_text("renewals-due.csv: 40 buyers")).to_be_visible()
    page.get_by_label("Offers go out").select_option(label="Many at once, in rounds")
    typed = {
        "Total stock": "40",
        "Number of rounds": "1",
        "Price step": "1",
        "Cost for": "40",
        "Today’s price, times": "1.1",
    }
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    button(page, "Design").click()
    await_results(page)
    gain = figure(page, "Against today’s prices").inner_text()
    assert f"**{gain.lstrip('+')} more**" in (ROOT / "README.md").read_text()

    button(page, "Start a session").click()
    page.get_by_label("Experiment", exact=True).select_option(label="A new experiment")
    page.get_by_label("Name of the experiment").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.get_by_text("It is the last, so the sale ends")).to_be_visible()
    page.get_by_role("link", name="in an experiment").click()
    expect(page.get_by_role("heading", name=MARKUP)).to_be_visible()
    expect(rows(page, "Sales in this experiment")).to_have_count(1)


def test_a_kept_demand_is_chosen_again_and_its_doubt_leads_the_results(visit, sqlite_server):
    page = visit(sqlite_server, "import", viewport=PHONE)
    upload(
        page,
        f"{MARKUP},price,accepted\n" + "a,50,yes\na,50,yes\na,50,no\nb,60,no\nb,60,yes\n" * 30,
        "flat.csv",
    )
    page.get_by_role("checkbox", name=MARKUP).check()
    button(page, "Fit demand").dblclick()
    page.get_by_role("link", name="flat").click()
    expect(page.get_by_role("heading", name="flat", exact=True)).to_be_visible()
    expect(page.locator(".lead.notice")).to_contain_text("cannot tell what another price would do")
    expect(rows(page, "Effects")).to_contain_text([MARKUP])
    assert [each["name"] for each in sqlite_server.everything("/v1/demands")].count("flat") == 1

    customers = f"id,{MARKUP},party,current price\n{MARKUP},a,2,45\nbo,b,1,\n"
    page.get_by_label("List of buyers").set_input_files(
        {"name": "due.csv", "mimeType": "text/csv", "buffer": customers.encode()}
    )
    expect(page.get_by_text("due.csv: 2 buyers")).to_be_visible()
    button(page, "Design").click()
    expect(page.locator(".error")).to_contain_text("“bo” has no price for today")
    page.get_by_label("Today’s price for customers").fill("40")
    button(page, "Design").click()
    await_results(page)
    agents = sqlite_server.get(f"/v1/mechanisms/{shown_id(page)}/problem")["agents"]
    assert [(each["features"], each["quantity"], each["baseline"]) for each in agents] == [
        ({MARKUP: "a"}, 2, 45),
        ({MARKUP: "b"}, 1, 40),
    ]
    expect(page.get_by_role("list", name="Doubts")).to_be_in_viewport()
    expect(rows(page, "Price list").filter(has_text=MARKUP)).to_contain_text("2 units each")
    assert page.locator("main img").count() == 0 and overflow(page) <= 0


@pytest.mark.parametrize(("today", "said"), [(8, "+25%"), (10, "No gain")])
def test_the_gain_over_todays_price_is_said_plainly(visit, sqlite_server, today, said):
    mechanism = sqlite_server.design(sure_buyers(10, 10) | {"baseline": today})
    page = visit(sqlite_server, f"mechanisms/{mechanism['id']}")
    expect(figure(page, "Against today’s prices")).to_have_text(said)
    expect(page.locator(".lead")).to_contain_text("Ask 1 buyer first, at 10.")


def test_an_example_in_the_form_is_the_same_problem_as_its_json(visit, sqlite_server):
    page = visit(sqlite_server, "example/tender.json")
    expect(page.get_by_label("Suppliers in spot carrier")).to_have_value("6")
    button(page, "Design").click()
    await_results(page)
    stated = sqlite_server.design(example("tender"))
    expect(figure(page, "Expected savings")).to_contain_text(f"{stated['expected_value']['mean']:,.2f}")
