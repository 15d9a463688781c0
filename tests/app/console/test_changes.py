"""Rounds, time and changes in mid-sale, in the console."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.app.console.steps import await_results, button, figure, open_proof, overflow, rows, shown_id
from tests.support.proxy import under_prefix
from tests.support.sales import everyone_is_asked, last_seats, visitors


def row_button(page, name):
    return page.get_by_role("button", name=name)


def test_a_round_is_answered_in_any_order_undone_and_restocked(visit, sqlite_server):
    mechanism = sqlite_server.design(last_seats(5, 2))
    page = visit(sqlite_server, f"mechanisms/{mechanism['id']}", viewport={"width": 375, "height": 740})
    await_results(page)
    open_proof(page)
    expect(page.get_by_role("listitem").filter(has_text="No deadline")).to_be_visible()
    page.get_by_label("Offers expire after (minutes)").fill("90")
    button(page, "Start a session").click()
    expect(rows(page, "Open offers")).to_have_count(5)
    expect(page.get_by_role("timer")).to_contain_text("expires in 1")
    assert overflow(page) <= 0

    row_button(page, "Accept: step 4").click()
    expect(rows(page, "Stock").locator("td")).to_have_text(["Stock", "2", "1", "0", "1", "Change"])
    expect(rows(page, "History").first).to_contain_text("buyer#5")
    row_button(page, "Undo: step 4").click()
    page.get_by_label("refunded").check()
    button(page, "Undo").click()
    expect(figure(page, "Revenue")).to_have_text("0")
    button(page, "Change Stock").click()
    page.get_by_label("New total").fill("1")
    button(page, "Change stock").click()
    expect(rows(page, "Stock").locator("td")).to_have_text(["Stock", "1", "0", "0", "1", "Change"])
    session = shown_id(page)

    page.go_back()
    button(page, "Start a session").click()
    expect(page.get_by_role("dialog")).to_contain_text("sell it twice")
    button(page, "Go back").click()
    page.go_forward()
    row_button(page, "Accept: step 2").click()
    expect(page.get_by_text("Session completed")).to_be_visible()
    button(page, "Erase").click()
    button(page, "Erase session").click()
    expect(page.get_by_text("No sessions yet")).to_be_visible()
    sqlite_server.get(f"/v1/sessions/{session}", status=404)


@pytest.mark.parametrize(
    ("words", "outcome", "yeses"), [("refunded", "released", 1), ("never meant", "withdrawn", 0)]
)
def test_undo_asks_whether_the_sale_was_real(visit, sqlite_server, words, outcome, yeses):
    mechanism = sqlite_server.design(everyone_is_asked(3))
    session = sqlite_server.respond(sqlite_server.start(mechanism), "accepted")
    page = visit(sqlite_server, f"sessions/{session['id']}")
    row_button(page, "Undo: step 1").click()
    page.get_by_label(words).check()
    button(page, "Go back").click()
    row_button(page, "Undo: step 1").click()
    button(page, "Undo").click()  # with no reason chosen
    expect(page.get_by_role("dialog")).to_be_visible()
    assert sqlite_server.get(f"/v1/sessions/{session['id']}")["revenue"] == 10

    page.get_by_label(words).check()
    with page.expect_response("**/corrections") as reply:
        button(page, "Undo").click()
    assert reply.value.request.post_data_json == {"step": 1, "outcome": outcome}
    assert reply.value.ok, reply.value.text()
    expect(figure(page, "Revenue")).to_have_text("0")
    expect(rows(page, "History").last).to_contain_text(outcome)
    (evidence,) = sqlite_server.everything(f"/v1/mechanisms/{mechanism['id']}/evidence")
    assert (evidence["offered"], evidence["accepted"]) == (yeses, yeses)


def test_a_session_with_too_little_time_for_its_rounds_shows_a_warning(visit, sqlite_server):
    mechanism = sqlite_server.design(last_seats(12, 2, rounds=8, hold=True))
    unhurried = sqlite_server.start(mechanism, offer_seconds=3600)
    page = visit(sqlite_server, f"sessions/{unhurried['id']}")
    warnings = page.get_by_role("alert").get_by_role("list", name="Warnings").get_by_role("listitem")
    expect(button(page, "Cancel session")).to_be_visible()
    expect(warnings).to_have_count(0)

    closes = datetime.now(UTC) + timedelta(hours=3)
    hurried = sqlite_server.start(mechanism, offer_seconds=3600, closes_at=closes.isoformat())
    assert hurried["warnings"]
    page.goto(f"{sqlite_server.url}/#/sessions/{hurried['id']}")
    expect(warnings).to_have_text(hurried["warnings"])
    expect(warnings.first).to_be_in_viewport()


def test_the_page_follows_an_expiry_and_a_default_capacity_can_be_changed(visit, sqlite_server):
    options = {"type": "transversal", "options": {"buyer": ["a/b"]}}
    mechanism = sqlite_server.design(last_seats(3, 1) | {"constraints": [options]})
    page = visit(sqlite_server, f"sessions/{sqlite_server.start(mechanism, offer_seconds=3)['id']}")
    expect(page.get_by_text("Session completed")).to_be_visible()
    button(page, "Change a/b").click()
    page.get_by_label("New total").fill("4")
    button(page, "Change stock").click()
    expect(rows(page, "Stock").locator("td")).to_have_text(["a/b", "4", "0", "0", "4", "Change"])


def test_prices_over_time_are_plotted_and_a_visitor_can_be_played(visit, sqlite_server):
    page = visit(sqlite_server, f"mechanisms/{sqlite_server.design(visitors(8))['id']}")
    await_results(page)
    expect(
        page.get_by_role("img", name="The price for walk-in over the sale, with 8 left, 4 left")
    ).to_be_visible()
    button(page, "Start a session").click()
    page.get_by_label("Segment").select_option("bargain")
    button(page, "Quote").click()
    expect(page.get_by_text("the stock is worth more")).to_be_visible()
    page.get_by_label("Time passed (%)").fill("100")
    button(page, "Quote").click()
    row_button(page, "Accept: step 1").click()
    expect(figure(page, "Revenue")).to_have_text("1")


def test_it_works_under_a_proxys_prefix_even_without_the_last_slash(visit, sqlite_server):
    with under_prefix(sqlite_server) as proxy:
        page = visit(proxy)
        page.goto(f"{proxy.url}/pricing#/problem")
        button(page, "Design").click()
        await_results(page)
        button(page, "Start a session").click()
        expect(page.locator("pre")).to_contain_text(f"{proxy.url}/pricing/v1/sessions/")
        page.close()
