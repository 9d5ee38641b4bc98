"""The entry box and the actions in Chromium, and a recipe of the largest size."""

from playwright.sync_api import expect

from tests.support.browser import browser as browser
from tests.support.browser import expect_sign, keys
from tests.support.browser import page as page
from tests.support.daemon import Daemon
from tests.support.visitor import BENCH, HELD, PASSWORD, add_user

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_slip_is_taken_back_and_names_lots_and_notes_stay_text(tmp_path, mosquitto, page):
    daemon = Daemon(tmp_path, BENCH, mosquitto.url)
    daemon.config.write_text(daemon.config.read_text().replace("[http]\n", "[http]\nactions = true\n"))
    add_user(daemon, MARKUP, "quality")
    with daemon:
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/line/bench")
        expect_sign(page, "WAITING")
        page.keyboard.press("F8")
        page.get_by_label("Name").fill(MARKUP)
        page.get_by_label("Password").fill(PASSWORD)
        page.keyboard.press("Enter")
        page.get_by_label("For parts from now on").fill(MARKUP)
        page.get_by_role("button", name="Set the lot").click()
        expect(page.locator(".lot")).to_have_text(f"Lot {MARKUP}")

        page.locator("#sign").click()
        keys(page, "H", "10.2")
        page.keyboard.press("F2")
        keys(page, *HELD)
        expect_sign(page, "HOLD")
        expect(page.locator("#sign .detail")).to_contain_text("Taken back: diameter 10.2.")

        page.get_by_role("link", name="H", exact=True).last.click()
        page.get_by_role("button", name="Release or scrap").click()
        page.get_by_label("Note").fill(MARKUP)
        page.get_by_role("button", name="Scrap", exact=True).click()
        expect(page.locator(".inspection .note")).to_contain_text(f"Resolved as reject by {MARKUP}")
        assert page.locator(".inspection").inner_text().count(MARKUP) == 4
        assert page.locator("main img, dialog img").count() == 0


def test_the_one_that_fails_among_a_thousand_is_named_plotted_and_found(tmp_path, mosquitto, client, page):
    names = [f"c{number}" for number in range(1000)]
    tables = "".join(f'{name} = {{ gauge = "g", nominal = 5, tolerance = 0.1 }}\n' for name in names)
    plant = f'[gauges.g]\nrepeatability = 0.002\n[lines.line1]\nrecipe = "r"\n[recipes.r.characteristics]\n{tables}'
    with Daemon(tmp_path, plant, mosquitto.url) as daemon:
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/line/line1")
        expect_sign(page, "WAITING")
        values = dict.fromkeys(names, 5.0) | {"c777": 4.8}
        client.publish("inspect/line1/reading", {"part": "A", "seq": 1, "values": values})
        expect(page.locator("#sign .what")).to_have_text("c777 4.8 is under 4.9")
        expect(page.locator(".plot")).to_have_count(18)
        page.set_viewport_size({"width": 1366, "height": 768})
        assert page.evaluate("document.documentElement.scrollHeight") == 768
        expect(page.locator(".plot:has(.area .reject) b")).to_have_text("c777")
        page.goto(f"http://127.0.0.1:{daemon.http_port}/#/part/A")
        expect(page.locator(".story b").first).to_have_text("c777")
        page.get_by_label("Characteristic", exact=True).fill("c912")
        expect(page.locator(".story b")).to_have_text(["c912"])
