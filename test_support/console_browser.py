"""Headless Chromium, and the address of a console that a test has started."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest

from waiting import wait_until

# Generous: it only ends a failing test.
PATIENCE_MS = 120_000
_QUIET = (
    "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"
)


def address_of(process):
    return wait_until(lambda: re.search(r"http://\S+", process.output()), "the console's address", 200)[0]


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on PATH, so no page was tested")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET.split())
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, address, **options):
    """A page that fails its test on any script error or pop-up."""
    page, faults = browser.new_page(**options), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    try:
        page.goto(address)
        yield page
    finally:
        page.close()
    assert not faults
