import csv
import io
import json
import os
import subprocess
from contextlib import suppress
from decimal import Decimal

import psutil
import pytest
from playwright.sync_api import expect

from tests.app.console.steps import (
    await_results,
    button,
    figure,
    finish,
    open_proof,
    overflow,
    press,
    rows,
    selection,
    shown_id,
    sure_buyers,
    tab_to,
    upload,
)
from tests.support.server import KEYS

HOSTILE = "<img src=x onerror=alert(1)>'\"</td>"
PHONE = {"width": 360, "height": 740}


def test_a_file_becomes_a_finished_sale(visit, sqlite_server):
    page = visit(sqlite_server)
    upload(page, "Tier,Bid\n" + "".join(f"gold,{100 + 10 * n}\nplain,{40 + 5 * n}\n" for n in range(12)))
    page.get_by_label("Segment column").select_option("Tier")
    button(page, "Fit demand").click()
    expect(page.get_by_role("list", name="Warnings")).to_contain_text("gold")
    numbers = {"Total stock": 3, "Buyers in gold": 4, "Stock for gold": 2, "Cost for plain": 2.5}
    for label, number in numbers.items():
        page.get_by_label(label).fill(str(number))
    button(page, "Design").click()
    await_results(page)

    path = f"/v1/mechanisms/{shown_id(page)}"
    mechanism, problem = sqlite_server.get(path), sqlite_server.get(f"{path}/problem")
    assert [(agent["count"], agent["cost"]) for agent in problem["agents"]] == [(4, 0), (10, 2.5)]
    expect(figure(page, "Forecast")).to_have_text(f"{mechanism['forecast']['mean']:,.2f}")
    expect(figure(page, "Likely range")).to_contain_text(f"{mechanism['forecast']['high']:,.2f}")
    expect(page.locator(".notice")).to_contain_text("only 12 rows")
    open_proof(page)
    expect(page.locator("polygon.band")).to_have_count(2)
    for label, key in [("Single price", "single_price"), ("Optimal auction", "optimal_auction")]:
        line = page.get_by_role("listitem").filter(has_text=label)
        expect(line).to_contain_text(f"{mechanism['benchmarks'][key]['mean']:,.2f}")
    offered = sum(len(segment["offered"]) for segment in sqlite_server.get(f"{path}/segments")["data"])
    expect(page.locator("circle.offered")).to_have_count(offered)
    expect(page.get_by_role("img", name="1,000 simulated")).to_be_visible()
    expect(page.locator(".capacities li")).to_have_count(2)

    button(page, "Start a session").click()
    steps = finish(page, lambda step: button(page, {1: "Reject", 2: "No reply"}.get(step, "Accept")).click())
    page.reload()
    path = f"/v1/sessions/{shown_id(page)}"
    outcomes = [offer["outcome"] for offer in sqlite_server.everything(f"{path}/offers")]
    assert outcomes == ["rejected", "no_reply", "accepted", "accepted", "accepted"]
    expect(rows(page, "History")).to_have_count(steps)
    sold = [sale["agent"] for sale in sqlite_server.everything(f"{path}/allocation")]
    expect(rows(page, "Allocation")).to_contain_text(sold)
    page.go_back()
    expect(rows(page, "Sessions")).to_contain_text(["completed"])
    expect(page.locator("circle.answers").first).to_be_visible()
    with page.expect_navigation():
        button(page, "Design again with these answers").click()
    learnt = sqlite_server.get(f"/v1/mechanisms/{shown_id(page)}/problem")["distributions"].values()
    assert sum(sum(each["answers"]["offered"]) for each in learnt if "answers" in each) == steps


def test_an_ambiguous_file_opens_the_setting_that_settles_it(visit, sqlite_server):
    page = visit(sqlite_server)
    upload(page, "asked;R1\n1,250;yes\n2,500;no\n1,250;no\n")
    button(page, "Fit demand").click()
    expect(page.get_by_label("Decimal mark")).to_be_focused()
    page.get_by_label("Decimal mark").select_option("comma")
    button(page, "Fit demand").click()
    button(page, "Edit the full problem").click()
    fitted = json.loads(page.get_by_label("Problem as JSON").input_value())["distributions"]["all"]
    assert (fitted["prices"], fitted["offered"], fitted["accepted"]) == ([1.25, 2.5], [2, 1], [1, 0])


def test_errors_select_their_place_and_the_draft_survives_a_reload(visit, sqlite_server):
    page = visit(sqlite_server, "problem")
    source = page.get_by_label("Problem as JSON")
    source.fill('{"agents": [1 ; 2]}')
    button(page, "Design").click()
    assert selection(page) == ";"

    wrong = {"type": "discrete", "values": [1], "probabilities": [0.9]}
    text = json.dumps({"distributions": {"a/b": wrong}, **sure_buyers(5, name="😀")}, ensure_ascii=False)
    source.fill(text)
    button(page, "Design").click()
    expect(page.locator("#faults")).to_contain_text("sum to 0.9")
    assert selection(page) == '"probabilities": [0.9]'
    page.reload()
    expect(source).to_have_value(text)

    # This one is found only once the design has started.
    source.fill(
        json.dumps(sure_buyers(5) | {"constraints": [{"type": "uniform", "capacity": 1, "members": ["x"]}]})
    )
    button(page, "Design").click()
    expect(page.get_by_role("heading", name="The design failed")).to_be_visible()
    expect(page.locator("#faults")).to_contain_text("no member")
    assert selection(page) == '"x"'


@pytest.mark.parametrize("example", ["sponsorships", "hiring", "kidney-swaps"])
def test_each_kind_plays_by_keyboard_on_a_phone(visit, sqlite_server, example):
    page = visit(sqlite_server, viewport=PHONE, color_scheme="dark")
    for target in (page.locator(f"a[href$='{example}.json']"), button(page, "Design")):
        tab_to(page, target)
        assert overflow(page) == 0
        page.keyboard.press("Enter")
    await_results(page)
    assert overflow(page) == 0
    press(page, button(page, "Start a session"))
    tab_to(page, button(page, "Accept"))
    steps = finish(page, lambda _: page.keyboard.press("Enter"))
    expect(rows(page, "Allocation")).to_have_count(steps)
    assert steps > 1 and overflow(page) == 0
    assert sqlite_server.get(f"/v1/sessions/{shown_id(page)}")["status"] == "completed"


def test_hostile_names_stay_text(visit, sqlite_server):
    names, text = [HOSTILE, "__proto__", "a#1", "a№1", "w" * 150], io.StringIO()
    csv.writer(text).writerows([[HOSTILE, "bid"], *([name, 10 + at] for at, name in enumerate(names))])
    page = visit(sqlite_server, viewport=PHONE)

    def shows_it_as_text(where):
        expect(where.filter(has_text=HOSTILE).first).to_be_visible()
        assert page.locator("main img").count() == 0 and overflow(page) == 0

    upload(page, text.getvalue())
    page.get_by_label("Segment column").select_option(HOSTILE)
    button(page, "Fit demand").click()
    shows_it_as_text(rows(page, "Segments"))
    page.get_by_label("Name", exact=True).fill(HOSTILE)
    page.get_by_label("Total stock").fill("50")
    button(page, "Design").click()
    await_results(page)
    shows_it_as_text(rows(page, "Price list"))
    open_proof(page)
    expect(page.locator(".demand-curve")).to_have_count(len(names))
    shows_it_as_text(page.locator("h3"))
    button(page, "Start a session").click()
    expect(button(page, "Accept")).to_be_visible()
    page.evaluate("void Object.defineProperty(document, 'hidden', {value: true})")  # so it does not poll
    session = sqlite_server.get(f"/v1/sessions/{shown_id(page)}")
    while session["offer"]:
        session = sqlite_server.respond(session, "accepted")
    button(page, "Reject").click()  # too late: the page says so and catches up
    expect(page.locator(".error")).to_be_visible()
    shows_it_as_text(rows(page, "Allocation"))
    page.get_by_role("link", name="Mechanisms").click()
    shows_it_as_text(rows(page, "Mechanisms"))


def test_money_keeps_every_digit_and_a_double_click_answers_once(visit, sqlite_server):
    session = sqlite_server.start(sqlite_server.design(sure_buyers(999_999_999_999.99, 0.000001, 3, 4)))
    page = visit(sqlite_server, f"sessions/{session['id']}")
    button(page, "Accept").dblclick(delay=100)
    expect(page.locator(".price")).to_have_text("0.000001")
    button(page, "Accept").click()
    expect(figure(page, "Revenue")).to_have_text("999,999,999,999.990001")
    button(page, "Cancel session").click()
    button(page.get_by_role("dialog"), "Cancel session").click()
    expect(rows(page, "History")).to_contain_text(["withdrawn", "accepted", "accepted"])
    assert sqlite_server.get(f"/v1/sessions/{session['id']}")["revenue"] == Decimal("999999999999.990001")


def test_the_key_is_asked_for_and_the_copied_command_works_without_holding_it(visit, keyed_server):
    page = visit(keyed_server, "problem")
    button(page, "Design").click()
    for key in ("wrong", KEYS[0]):
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type(f"{key}\n")
        if key == "wrong":
            expect(page.get_by_role("dialog")).to_contain_text("does not know that key")
    button(page, "Start a session").click()
    button(page, "Copy command").click()
    expect(page.get_by_text("Copied.")).to_be_visible()
    command = page.evaluate("navigator.clipboard.readText()")
    assert KEYS[0] not in command + page.content() + page.url
    shell = {"PATH": os.environ["PATH"], "OFFERLINE_API_KEY": KEYS[0]}
    subprocess.run(["sh", "-c", command], env=shell, check=True, capture_output=True, timeout=30)
    page.reload()
    expect(rows(page, "History")).to_contain_text(["pending", "accepted"])
    button(page, "Forget key").click()
    expect(page.get_by_label("API key")).to_be_visible()


def test_lists_page_and_delete(visit, sqlite_server):
    oldest, *_ = [sqlite_server.design(sure_buyers(1, name=f"listed {n}")) for n in range(21)]
    session = sqlite_server.start(oldest)
    page = visit(sqlite_server, "mechanisms")
    expect(rows(page, "Mechanisms")).to_have_count(20)
    button(page, "Show more").click()

    def delete_oldest():
        button(page, "Delete listed 0").click()
        button(page.get_by_role("dialog"), "Delete").click()

    delete_oldest()
    expect(page.locator(".error")).to_contain_text("active")
    sqlite_server.respond(session, "accepted")
    delete_oldest()
    expect(button(page, "Delete listed 0")).to_have_count(0)
    sqlite_server.get(f"/v1/mechanisms/{oldest['id']}", status=404)
    page.goto(f"{sqlite_server.url}/#/sessions/{session['id']}")
    expect(rows(page, "Allocation")).to_contain_text(["buyer-0"])


def test_a_design_shows_progress_and_can_be_cancelled(visit, sqlite_server):
    sqlite_server.design(sure_buyers(1))
    page = visit(sqlite_server, "examples/upgrades.json")
    page.get_by_label("Buyers: guest").fill("7")
    (solver,) = sqlite_server.solvers()
    solver.suspend()
    try:
        button(page, "Design").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        path = f"/v1/mechanisms/{shown_id(page)}"
        button(page, "Cancel design").click()
        draft = json.loads(page.get_by_label("Problem as JSON").input_value())
    finally:
        with suppress(psutil.NoSuchProcess):
            solver.resume()
    assert draft["agents"][1]["count"] == 7
    sqlite_server.get(path, status=404)
