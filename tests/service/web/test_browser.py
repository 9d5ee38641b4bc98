"""The page in Chromium, on a running daemon."""

import signal

import pytest
from playwright.sync_api import expect

from tests.support.browser import browser as browser
from tests.support.browser import expect_sign
from tests.support.browser import page as page
from tests.support.daemon import SHAFT, Daemon

MARKUP = "<img src=x onerror=alert(1)>"


def visit(page, daemon, address=""):
    page.goto(f"http://127.0.0.1:{daemon.http_port}/{address}")
    expect(page.locator("#pulse")).to_have_text("Live")


def search(page, part):
    page.get_by_label("Part id").fill(part)
    page.keyboard.press("Enter")


def test_live_verdicts_arrive_each_with_its_own_word_and_shape(tmp_path, mosquitto, client, page):
    plant = SHAFT.replace("timeout_s = 120", 'timeout_s = 120\nmax_readings = 2\non_inconclusive = "hold"')
    with Daemon(tmp_path, plant, mosquitto.url) as daemon:
        visit(page, daemon)
        page.get_by_role("link", name="Station view").click()
        expect_sign(page, "WAITING")
        outlines = set()
        steps = [("A", 1, 10.0, "ACCEPT"), ("B", 1, 10.2, "REJECT"), ("C", 1, 10.05, "MEASURE AGAIN")]
        for part, seq, value, word in [*steps, ("C", 2, 10.05, "HOLD")]:
            client.reading(part, seq, value)
            expect_sign(page, word)
            expect(page.locator("#sign .part")).to_have_text(part)
            outlines.add(page.locator("#sign .outline").get_attribute("d"))
        assert len(outlines) == 4
        upper, lower = sorted(each.bounding_box()["y"] for each in page.locator(".limit").all())
        accepted, rejected = (page.locator(f".area .{each}").bounding_box()["y"] for each in ("accept", "reject"))
        assert rejected < upper < accepted < lower
        expect(page.locator(".figures dd").nth(1)).to_have_text("33.3%")


def test_a_part_is_found_and_followed_to_its_verdict(daemon, client, page):
    client.reading("lot 7/A#17%", 1, 10.04)
    client.next("request")
    visit(page, daemon)
    search(page, "lot 7/A#17%")
    expect(page.locator(".inspection")).to_contain_text("No verdict yet")
    client.reading("lot 7/A#17%", 2, 10.02)
    expect(page.locator(".inspection .badge")).to_have_text("ACCEPT")
    # The normal law at 0.8 and at 2.263 standard deviations.
    expect(page.locator(".readings td:last-child")).to_have_text(["78.81%", "98.82%"])
    first, second = (each.bounding_box()["height"] for each in page.locator(".spread").all())
    assert second < first
    search(page, "lot")
    expect(page.locator("main")).to_contain_text("No part with this id")
    page.get_by_role("link", name="lot 7/A#17%").click()
    expect(page.locator(".inspection .badge")).to_have_text("ACCEPT")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGSTOP], ids=["stopped", "frozen"])
def test_the_accept_gives_way_to_the_stale_notice_until_the_daemon_is_back(daemon, client, page, how):
    visit(page, daemon, "#/line/line1")
    client.reading("A", 1, 10.0)
    expect_sign(page, "ACCEPT")
    daemon.process.send_signal(how)
    expect(page.get_by_role("alert")).to_contain_text("Stale data")
    expect_sign(page, "NO DATA")
    if how == signal.SIGSTOP:
        daemon.process.send_signal(signal.SIGCONT)
    else:
        daemon.process.wait()
        daemon.start()
    client.reading("B", 1, 10.2)
    expect_sign(page, "REJECT")
    expect(page.locator("#stale")).to_be_hidden()


def test_an_accept_goes_with_the_broker_and_does_not_come_back(daemon, mosquitto, client, page):
    visit(page, daemon, "#/line/line1")
    client.reading("A", 1, 10.0)
    expect_sign(page, "ACCEPT")
    mosquitto.stop()
    expect_sign(page, "NOT DECIDING")
    expect(page.locator("#node-notes")).to_contain_text("Not connected to mqtt://")
    mosquitto.start()
    expect(page.locator("#pulse")).to_have_text("Live")
    assert page.locator("#sign .word").inner_text() == "WAITING"


def test_markup_in_a_payload_is_shown_as_text(daemon, client, page):
    visit(page, daemon, "#/line/line1")
    client.reading(MARKUP, 1, None)
    client.reading(MARKUP, 1, 10.0, tags={"lot": MARKUP + "\u202e"})
    expect_sign(page, "ACCEPT")
    expect(page.locator("#sign .part")).to_have_text(MARKUP)
    expect(page.locator(".troubles")).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    page.locator(".latest").get_by_role("link", name=MARKUP).click()
    expect(page.locator(".facts")).to_contain_text(f"lot: {MARKUP}\\u202e")
    expect(page.locator("h1")).to_have_text(f"Part {MARKUP}")
    assert page.locator("main img").count() == 0


def test_the_overview_puts_trouble_first_and_names_a_risk_that_is_no_forecast(tmp_path, mosquitto, client, page):
    plant = SHAFT.replace("process =", "# ") + "".join(f'[lines.cell{n}]\nrecipe = "shaft"\n' for n in range(20))
    with Daemon(tmp_path, plant, mosquitto.url) as daemon:
        visit(page, daemon)
        client.publish("inspect/cell13/reading", "nonsense")
        expect(page.locator(".line h2").first).to_have_text("cell13")
        expect(page.locator(".line").first).to_contain_text("not valid JSON")
        expect(page.locator(".line").first).to_contain_text("gauge basis: no forecast")
        page.get_by_label("Filter").fill("LINE1")
        expect(page.locator(".line h2")).to_have_text(["line1"])
        visit(page, daemon, "#/line/cell13")
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/line/gone")
        expect(page.get_by_role("alert")).to_contain_text("no line of that name")


def test_the_longest_id_and_a_wild_reading_fit_a_phone_and_a_wall(daemon, client, page):
    client.reading("wild", 1, 24.0)
    client.reading("W" * 256, 1, 10.045)
    client.next("request")
    for width, height in ((360, 740), (1920, 1080)):
        page.set_viewport_size({"width": width, "height": height})
        for address in ("#/", "#/part/wild", "#/part/" + "W" * 256, "#/line/line1"):
            visit(page, daemon, address)
            expect(page.locator(".plot")).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") == width
        expect_sign(page, "MEASURE AGAIN")
        sign, word = (page.locator(each).bounding_box() for each in ("#sign", "#sign .word"))
        assert sign["x"] < word["x"] and word["x"] + word["width"] < sign["x"] + sign["width"]
        assert sign["y"] < word["y"] and word["y"] + word["height"] < height


def test_a_failed_check_says_what_lifts_it_and_lists_the_suspect_parts(tmp_path, mosquitto, client, page):
    plant = SHAFT.replace("range =", 'references = { M = { value = 10.0 } }\non_failed_check = "stop"\nrange =')
    with Daemon(tmp_path, plant, mosquitto.url) as daemon:
        for part, value in [("A", 10.0), ("M", 10.001), ("B", 10.002), ("C", 10.2), (MARKUP, 10.003), ("M", 10.1)]:
            client.reading(part, 1, value)
        visit(page, daemon, "#/line/line1")
        expect(page.locator(".troubles .problem")).to_contain_text("at least 4 new readings of M")
        expect(page.locator(".suspects a")).to_have_text([MARKUP, "B"])
        page.locator(".suspects").get_by_role("link", name="B", exact=True).click()
        expect(page.locator(".inspection")).to_contain_text("This part is suspect. Gauge micrometer failed a check")
