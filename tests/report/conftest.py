"""One real Chromium for all the tests of reports."""

import shutil

import pytest

from tests.report.browsing import Tab

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
SOFTWARE_WEBGL = ["--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    """For one module only, as Playwright keeps an event loop running in the thread that started it."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not installed")
    with api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET + SOFTWARE_WEBGL)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails if the page logs an error, opens a dialog or asks for anything."""
    tabs = []

    def open_tab(path, width=640, before="", **options):
        page = browser.new_page(viewport={"width": width, "height": 520}, **options)
        page.add_init_script(before)
        tabs.append(Tab(page, path.as_uri()))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.page.close()
    assert [fault for tab in tabs for fault in tab.faults] == []
