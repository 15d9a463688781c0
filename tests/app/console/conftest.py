"""A real Chromium.

Every test also checks that no script failed, that no request left the origin, and that axe-core finds no
accessibility violation on the page that it ends on.
"""

import os
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# The first design of a fresh checkout compiles its kernels.
PATIENCE_MS = int(os.environ.get("OFFERLINE_TEST_PATIENCE_MS", 120_000))


def violations(page):
    found = Axe().run(page).response["violations"]
    return [(page.url, each["id"], [node["html"][:200] for node in each["nodes"]]) for each in found]


# Playwright runs an event loop in this thread, which must be gone before other tests start their own.
@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("OFFERLINE_TEST_BROWSER") or shutil.which("chromium")
    if not path:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("the console's tests need a browser: install chromium, or set OFFERLINE_TEST_BROWSER")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a route of a server's console in a fresh profile."""
    contexts, faults = [], []

    def open_page(server, route="new", **options):
        def stay_home(request):
            if not request.url.startswith(f"{server.url}/"):
                faults.append(request.url)

        contexts.append(browser.new_context(permissions=["clipboard-read", "clipboard-write"], **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", stay_home)
        page.on("pageerror", faults.append)
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        page.goto(f"{server.url}/#/{route}")
        return page

    yield open_page
    for context in contexts:
        for page in context.pages:
            faults.extend(violations(page))
        context.close()
    assert faults == []
