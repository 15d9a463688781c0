"""From a seller's own files to a finished sale, with no JSON typed."""

import csv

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
    upload,
)

DEMAND = (
    "tier,asked,answer\n" + "gold,90,yy\ngold,90,nn\ngold,150,yn\ngold,150,nn\nplain,40,yy\nplain,60,nn\n" * 9
)
CUSTOMERS = "customer_id,tier\n=1+1,GOLD\n" + "".join(
    f"{1040 + at},{('gold', 'Ｐlain')[at % 2]}\n" for at in range(9)
)


def test_a_demand_file_and_a_customer_list_become_a_sale_in_rounds_and_its_csv(visit, sqlite_server):
    page = visit(sqlite_server)
    upload(page, CUSTOMERS, "customers.csv")
    expect(page.get_by_label("Value column")).to_have_value("")
    button(page, "Use it as the list of buyers").click()
    upload(page, DEMAND)
    for tick in ("yy: Accepted", "yn: Accepted", "nn: Refused"):
        page.get_by_label(tick).check()
    expect(page.get_by_label("Price column")).to_have_value("asked")
    page.get_by_label("Segment column").select_option("tier")
    button(page, "Fit demand").click()
    expect(page.get_by_label("Buyers in gold")).to_have_value("6")
    page.get_by_label("Offers go out").select_option("rounds")
    for label, number in {
        "Total stock": 9,
        "Number of rounds": 2,
        "Lowest price": 25,
        "Highest price": 125,
        "Price step": 10,
    }.items():
        page.get_by_label(label).fill(str(number))
    button(page, "Design").click()
    await_results(page)
    page.get_by_label("Offers expire after").fill("30")
    button(page, "Start a session").click()
    for sold in range(1, 10):
        rows(page, "Open offers").first.get_by_role("button", name="Accept").click()
        expect(rows(page, "Allocation")).to_have_count(sold)
        if waiting := sqlite_server.get(f"/v1/sessions/{shown_id(page)}")["offer"]:
            expect(rows(page, "Open offers").first.locator("td").first).to_have_text(str(waiting["step"]))
    expect(page.get_by_text("Session completed")).to_be_visible()
    with page.expect_download() as saved:
        button(page, "Download history as CSV").click()
    with open(saved.value.path(), encoding="utf-8-sig", newline="") as file:
        offers = list(csv.DictReader(file))
    assert {"'=1+1", "1040"} <= {each["agent"] for each in offers} <= {"'=1+1", *map(str, range(1040, 1049))}
    assert all(
        int(each["price"]) in range(25, 126, 10) and each["expires_at"] and each["round"] for each in offers
    )


def test_an_asked_price_is_never_guessed_to_be_a_value(visit, sqlite_server):
    page = visit(sqlite_server)
    upload(page, "order_no,list price\n7,10\n3,12\n")
    expect(button(page, "Fit demand")).to_be_visible()
    expect(page.get_by_label("Value column")).to_have_value("")


def test_a_tender_log_becomes_a_purchase(visit, sqlite_server):
    page = visit(sqlite_server)
    upload(page, "rate,sent,accepted\n900,40,4\n1100,40,30\n")
    page.get_by_label("I am").select_option("buy")
    page.get_by_label("Count column").select_option("sent")
    expect(page.get_by_role("table", name="Answers")).to_have_count(0)
    button(page, "Fit demand").click()
    page.get_by_label("Worth for all").fill("1500")
    button(page, "Design").click()
    await_results(page)
    open_proof(page)
    expect(page.get_by_text("10 suppliers")).to_be_visible()
    button(page, "Start a session").click()
    price = int(page.locator(".price").inner_text().replace(",", ""))
    button(page, "Accept").click()
    expect(figure(page, "Spend")).to_have_text(f"{price:,}")
    expect(figure(page, "Savings")).to_have_text(str(1500 - price))


def test_two_designs_stand_side_by_side_and_a_long_total_stays_whole_on_a_phone(visit, sqlite_server):
    made = [
        sqlite_server.design(sure_buyers(price, name=name) | {"currency": "USD"})
        for name, price in (("Low", 1e9), ("High", 1.5e9))
    ]
    page = visit(sqlite_server, "mechanisms", viewport={"width": 375, "height": 740})
    for name in ("Low", "High"):
        page.get_by_label(f"Compare {name}").check()
    button(page, "Compare two").click()
    expect(page.get_by_role("heading", name="(50%) more than the first")).to_be_visible()
    session = sqlite_server.respond(sqlite_server.start(made[1]), "accepted")
    page.goto(f"{sqlite_server.url}/#/sessions/{session['id']}")
    lines = "node => { const r = new Range(); r.selectNodeContents(node); return r.getClientRects().length; }"
    assert figure(page, "Revenue").evaluate(lines) == 1 and overflow(page) <= 0
