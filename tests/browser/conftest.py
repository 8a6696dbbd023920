import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import gpdgrid

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="session")
def browser():
    """The system's Chromium, or else the one from `playwright install chromium`."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture
def report(browser, tmp_path):
    """Opens a result's report. Any complaint, dialog or request of the page fails the test."""
    context, faults = browser.new_context(offline=True), []

    def open_report(result, width=1400, **options):
        file = tmp_path / f"report{len(context.pages)}.html"
        gpdgrid.export(result, file, **options)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 1000})
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("http", "ws")) and faults.append(r.url))
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-ready]")
        page.megabytes = os.path.getsize(file) / 1e6
        return page

    yield open_report
    context.close()
    assert not faults
