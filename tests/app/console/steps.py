"""What a person does in the console, and sees there."""

from playwright.sync_api import expect


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def rows(page, table):
    return page.get_by_role("table", name=table).locator("tbody tr")


def figure(page, label):
    return page.locator(".figure").filter(has=page.get_by_text(label, exact=True)).locator(".value")


def shown_id(page):
    return page.url.rpartition("/")[2]


def upload(page, text, name="bids.csv"):
    page.get_by_label("Data file").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    )


def await_results(page):
    expect(button(page, "Start a session")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    expect(page.locator(".error")).to_have_count(0)


def open_proof(page):
    page.get_by_text("Proof and method").click()
    expect(page.get_by_role("heading", name="How it compares")).to_be_visible()
    await_results(page)


def finish(page, answer):
    """Calls `answer` until the session ends."""
    question, step = page.get_by_role("region", name="Next offer").get_by_role("status"), 1
    while True:
        expect(
            question.get_by_text(f"Step {step}").or_(question.get_by_text("Session completed"))
        ).to_be_visible()
        if "Session completed" in question.inner_text():
            return step - 1
        answer(step)
        step += 1


def selection(page):
    source = page.get_by_label("Problem as JSON")
    expect(source).to_be_focused()
    return source.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)")


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(40):
        if target.evaluate("node => node === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {target}")


def press(page, target):
    tab_to(page, target)
    page.keyboard.press("Enter")


def overflow(page):
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def sure_buyers(*prices, name=None):
    """A problem in which every buyer, in order, is offered its own price."""
    agents = [
        {"id": f"buyer-{at}", "distribution": {"type": "samples", "values": [price]}}
        for at, price in enumerate(prices)
    ]
    return {"name": name, "agents": agents, "order": "given"}
