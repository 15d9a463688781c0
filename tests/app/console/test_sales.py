"""Running sales and experiments, in the business that `offerline demo` serves."""

import csv
import io
import os
import re
import subprocess
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from tests.app.console.steps import button, figure, overflow, press, rows, shown_id, tab_to
from tests.support.sales import last_seats
from tests.support.server import COMMAND

HOSTILE = "<img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """It is given settings that it must ignore, and must leave no file behind."""
    folder = tmp_path_factory.mktemp("demo")
    settings = {
        "OFFERLINE_DATABASE_URL": f"sqlite:///{folder}/own.db",
        "OFFERLINE_API_KEYS": "own",
        "TMPDIR": str(folder),
    }
    command = [COMMAND, "demo", "--port", "0"]
    with subprocess.Popen(
        command, env=os.environ | settings, cwd=folder, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            ready = next(line for line in process.stdout if line.startswith("Ready"))
            url = re.search(r"http://[\d.:]+", ready)[0]
            with httpx.Client(base_url=f"{url}/v1", trust_env=False, timeout=300) as http:
                yield SimpleNamespace(url=url, http=http)
        finally:
            process.terminate()
    assert list(folder.iterdir()) == []


def sales(page):
    return page.get_by_role("list", name="Sales").get_by_role("listitem")


def start(demo, problem, **terms):
    mechanism = demo.http.post("/mechanisms", json=problem).json()
    return demo.http.post(f"/mechanisms/{mechanism['id']}/sessions", json=terms).json()


def test_home_leads_with_warnings_is_searched_and_follows_a_sale(visit, demo):
    page = visit(demo, "", viewport=PHONE)
    expect(sales(page).first).to_contain_text("Warning")
    assert len(demo.http.get("/demands").json()["data"]) == 1
    session = start(demo, last_seats(5, 3, name=HOSTILE), metadata={"town": f"Ghent {HOSTILE}"})
    tab_to(page, page.get_by_role("searchbox"))
    page.keyboard.type("ghent")
    expect(page.get_by_role("status")).to_have_text("1 running sale found.")
    expect(sales(page)).to_contain_text(["3 of 3"])
    link = page.get_by_role("link", name=HOSTILE)
    tab_to(page, link)
    demo.http.post(f"/sessions/{session['id']}/responses", json={"step": 1, "outcome": "accepted"})
    expect(sales(page)).to_contain_text(["2 of 3"])
    expect(link).to_be_focused()
    assert page.locator("main img").count() == 0 and overflow(page) == 0


def test_home_invites_a_newcomer(visit, demo):
    page = visit(demo)
    page.route(
        "**/v1/sessions?limit=1", lambda route: route.continue_(url=f"{route.request.url}&metadata.no=one")
    )
    page.get_by_role("link", name="Sales", exact=True).click()
    expect(page.get_by_role("heading", name="Nothing is on sale yet")).to_be_visible()
    press(page, page.get_by_role("link", name="Design a sale"))
    expect(page).to_have_url(f"{demo.url}/#/new")


def test_a_sale_joins_an_experiment_takes_a_file_and_ends_a_round(visit, demo):
    problem = last_seats(9, 6, rounds=3, hold=True, baseline=10)
    problem["agents"][0]["quantity"] = 2
    mechanism = demo.http.post("/mechanisms", json=problem).json()
    page = visit(demo, "experiments", viewport=PHONE)
    page.get_by_label("Name").fill(HOSTILE)
    press(page, button(page, "Create experiment"))
    expect(page.get_by_role("region", name="Verdict")).to_contain_text("too early")
    experiment = shown_id(page)

    page.goto(f"{demo.url}/#/mechanisms/{mechanism['id']}")
    button(page, "Start a session").click()
    page.get_by_label("Experiment", exact=True).select_option(label=HOSTILE)
    page.get_by_label("Hours to answer").fill("2")
    page.keyboard.press("Enter")
    expect(rows(page, "Open offers")).to_contain_text(["each, for 2"] * 3)
    path = f"/sessions/{shown_id(page)}"
    session = demo.http.get(path).json()
    assert (session["offer_seconds"], session["experiment"]) == (7200, experiment)

    with page.expect_download() as saved:
        button(page, "Download open offers as CSV").click()
    header, *offers = csv.reader(io.StringIO(saved.value.path().read_text("utf-8-sig")))
    for offer, word in zip(offers, ["yes", HOSTILE, ""], strict=True):
        offer[header.index("outcome")] = word
    content = "\n".join(map(",".join, [header, *offers])).encode()
    page.get_by_label("File of answers").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
    )
    expect(page.get_by_text("1 applied, 1 skipped, 1 refused")).to_be_visible()
    expect(rows(page, "Rows not applied")).to_contain_text([HOSTILE, "no outcome"])
    expect(page.get_by_role("img", name="After 1 offer: 2 units sold for 20.00")).to_be_visible()

    button(page, "End this round").click()
    press(page, button(page, "End round"))
    expect(page.get_by_text("Round 2.")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    button(page, "Update the outlook").click()
    total = demo.http.get(f"{path}/outlook").json()["total"]
    expect(figure(page, "Expected at the end")).to_have_text(f"{total['mean']:,.2f}")

    button(page, "Change Stock").click()
    demo.http.post(f"{path}/adjustments", json={"stock": "/constraints/0", "change": 10})
    page.get_by_label("New total").fill("7")
    button(page, "Change stock").click()
    expect(rows(page, "Stock").locator("td").nth(1)).to_have_text("17")
    assert page.locator("main img").count() == 0 and overflow(page) == 0


def test_an_experiment_shows_its_verdict_and_a_narrowing_interval(visit, demo):
    experiment = demo.http.get("/experiments").json()["data"][-1]
    first, *_, last = demo.http.get(f"/experiments/{experiment['id']}/history?limit=1000").json()["data"]
    assert last["high"] - last["low"] < first["high"] - first["low"]
    page = visit(demo, "experiments", viewport=PHONE)
    press(page, page.get_by_role("link", name=experiment["name"]))
    verdict = page.get_by_role("region", name="Verdict")
    expect(verdict).to_contain_text(
        {"undecided": "too early"}.get(experiment["verdict"], experiment["verdict"])
    )
    expect(verdict).to_contain_text(f"{abs(last['high']):,.2f}")
    expect(page.get_by_role("img", name=f"{last['high']:,.2f} after {last['counted']} sales")).to_be_visible()
    assert overflow(page) == 0
    rows(page, "Sales in this experiment").get_by_role("link").first.click()
    expect(page.get_by_role("link", name="in an experiment")).to_be_visible()
