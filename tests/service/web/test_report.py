"""The report that the page offers, on a running daemon."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect

from inspector.service.web.report import MAX_REPORTS
from tests.support.browser import browser as browser
from tests.support.browser import page as page
from tests.support.programs import wait_for

LOT = "<b>L 4&2"


def report_process(daemon):
    for listing in Path(f"/proc/{daemon.process.pid}/task").glob("*/children"):
        with suppress(OSError):
            for child in listing.read_text().split():
                if b"\0report\0" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
    return None


def test_the_button_opens_a_lots_report_and_the_daemon_loads_no_numpy(daemon, client, page):
    for part, value, lot in (("A", 10.0, LOT), ("B", 10.01, LOT), ("C", 10.2, LOT), ("D", 10.0, "other")):
        client.publish("inspect/line1/reading", {"part": part, "seq": 1, "value": value, "tags": {"lot": lot}})
    wait_for(lambda: daemon.metric("parts_total") == 4)
    page.goto(f"http://127.0.0.1:{daemon.http_port}/#/line/line1")
    page.get_by_role("button", name="Report").click()
    page.get_by_label("Lot").fill(LOT)
    with page.context.expect_page(timeout=240_000) as opened:
        page.get_by_role("link", name="Open the report").click(no_wait_after=True)
    report = opened.value
    expect(report.locator("h1")).to_have_text(f"Inspection report: line line1, lot {LOT}")
    expect(report.locator(".figures dd").first).to_have_text("3")
    expect(report.locator(".note").filter(has_text="1 of 3 parts")).to_contain_text("diameter was over its upper limit")
    # The policy lets its own style and drawings through.
    expect(report.locator(".figures")).to_have_css("display", "grid")
    report.wait_for_load_state()
    assert all(each.evaluate("image => image.naturalWidth") for each in report.locator("img").all())
    assert report.locator("img").count() == 3
    loaded = Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert "msgspec" in loaded and "numpy" not in loaded and "matplotlib" not in loaded


def test_reports_wait_in_a_short_queue_while_parts_are_decided_and_end_with_the_daemon(daemon, client):
    for query, words in (("table=x.csv", "not 'table'"), ("lot=%00", "printable"), ("line=" + "x" * 300, "at most")):
        status, text = daemon.get(f"/report?{query}")
        assert status == 400 and words in text
    with ThreadPoolExecutor(MAX_REPORTS + 1) as browsers:
        asked = [browsers.submit(daemon.get, "/report") for _ in range(MAX_REPORTS + 1)]
        os.kill(child := wait_for(lambda: report_process(daemon)), signal.SIGSTOP)
        assert next(as_completed(asked)).result() == (503, "too many requests are waiting\n")
        wait_for(lambda: os.getpriority(os.PRIO_PROCESS, child) >= 10)
        client.reading("A", 1, 10.0)
        wait_for(lambda: daemon.metric("parts_total") == 1)
        daemon.stop()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)
