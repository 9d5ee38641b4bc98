"""Chromium. A test file imports both fixtures."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import program

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"))


@pytest.fixture
def page(browser):
    """It fails the test on a script error, a breach of the policy, a dialog, or a request to another host."""
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda said: said.text.startswith("Failed to load resource") or faults.append(said.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def expect_sign(page, word):
    expect(page.locator("#sign .word")).to_have_text(word)


def keys(page, *entries):
    """As a scanner or a gauge sends them: to whatever has the focus, with no pause."""
    for entry in entries:
        page.keyboard.type(entry)
        page.keyboard.press("Enter")
