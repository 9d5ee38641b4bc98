"""The page's JSON and files, from a running daemon."""

import json
import re
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from statistics import NormalDist
from urllib.parse import quote

import pytest

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import ROOT, inspector, wait_for


def get(daemon, route):
    status, text = daemon.get(route)
    assert status == 200, text
    return json.loads(text)


def find(daemon, part, more=""):
    return get(daemon, f"/api/parts?id={quote(part)}{more}")


def test_the_overview_agrees_with_the_published_verdicts(daemon, client):
    verdicts = []
    for part, values in {"A": [10.0], "B": [10.2], "C": [10.04, 10.02], "D": [9.98]}.items():
        for seq, value in enumerate(values, 1):
            client.reading(part, seq, value)
        verdicts.append(client.next("verdict"))
    client.reading("C", 2, 10.02)
    client.next("verdict")
    (line,) = get(daemon, "/api/overview")["lines"]
    assert (line["parts"], line["accepted"], line["readings_per_part"], line["trail"]) == (4, 0.75, 1.25, "araa")
    risk = sum(each["risk"] for each in verdicts if each["verdict"] == "accept")
    assert (line["false_accept_ppm"], line["risk_basis"]) == (pytest.approx(1e6 * risk / 4), "process")
    assert [each["means"] for each in line["recent"]["parts"]] == [[10.0], [10.2], [pytest.approx(10.03)], [9.98]]


def test_a_parts_readings_close_in_as_the_normal_law_says(daemon, client):
    client.reading("A17", 1, 10.04)
    client.next("request")
    assert find(daemon, "A17")["inspections"][0]["verdict"] is None
    client.reading("A17", 2, None)
    client.reading("A17", 2, 10.02)
    verdict = client.next("verdict")
    (found,) = find(daemon, " A17 ")["inspections"]
    assert found["verdict"] == verdict
    first, failed, second = found["characteristics"][0]["readings"]
    assert (failed["use"], failed["finding"]) == ("failed", None)
    for reading, mean, u in ((first, 10.04, 0.0125), (second, 10.03, 0.0125 / 2**0.5)):
        law = NormalDist(mean, u)
        assert reading["finding"]["p_conform"] == pytest.approx(law.cdf(10.05) - law.cdf(9.95))
        assert reading["accept"] == pytest.approx([9.95 + 1.644854 * u, 10.05 - 1.644854 * u], abs=1e-6)


def test_a_search_is_literal_and_bounded(daemon, client):
    odd = "50% + 'a'/b?c#d&e=_"
    batch = [{"part": "wraps", "seq": 1, "value": 10 + number / 1000} for number in range(15)]
    batch += [{"part": part, "seq": 1, "value": 10.0} for part in ("007", "wrapped", odd)]
    client.publish("inspect/line1/reading", batch)
    client.until("verdict", part=odd)
    found = find(daemon, "wraps")
    assert ([each["attempt"] for each in found["inspections"]], found["more"]) == (list(range(15, 5, -1)), True)
    assert find(daemon, "wraps", "&line=other")["inspections"] == []
    assert find(daemon, "wrap")["similar"] == ["wrapped", "wraps"]
    assert [len(find(daemon, part)["inspections"]) for part in (odd, "007", "7", "%", "' OR 1 --")] == [1, 1, 0, 0, 0]
    for query in ("", "?id=", "?id=a%00b", "?id=" + "x" * 257):
        assert daemon.get(f"/api/parts{query}")[0] == 400
    assert daemon.get("/api/parts?id=%ED%A0%80%FF&line=%FF")[0] in (200, 400)
    daemon.stop()


@pytest.mark.parametrize(("law", "retraced"), [("normal", True), ("uniform", False)])
def test_a_part_keeps_its_own_limits_and_its_resolution_after_a_reload(tmp_path, mosquitto, client, law, retraced):
    plant = SHAFT.replace("timeout_s = 120", 'max_readings = 1\non_inconclusive = "hold"')
    with Daemon(tmp_path, plant.replace("range =", f'law = "{law}"\nrange ='), mosquitto.url) as daemon:
        client.reading("H", 1, 10.05)
        inspector("resolve", daemon.config, client.next("verdict")["id"], "reject", "--by", "night shift")
        daemon.configure(plant.replace("10.05", "10.08"))
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("configuration reloaded")
        (found,) = find(daemon, "H")["inspections"]
        assert (found["resolution"]["by"], found["retraced"]) == ("night shift", retraced)
        assert found["characteristics"][0]["tolerance"]["upper"] == 10.05
        assert get(daemon, "/api/lines/line1")["line"]["recent"]["parts"] == []


def test_only_the_pages_own_files_are_served_and_nothing_can_be_changed(daemon):
    def ask(method, route):
        with closing(HTTPConnection("127.0.0.1", daemon.http_port)) as connection:
            connection.request(method, route)
            return connection.getresponse()

    policy = ask("GET", "/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy
    for file in (ROOT / "inspector/service/web/static").iterdir():
        status, text = daemon.get(f"/static/{file.name}")
        assert status == 200
        assert set(re.findall(r"https?://[\w.]+", text)) <= {"http://www.w3.org"}
    for route in ("/static/../page.py", "/static/..%2Fpage.py", "/api/lines/other"):
        assert ask("GET", route).status == 404
    assert {ask(method, "/api/overview").status for method in ("POST", "PUT", "DELETE")} == {405}


def test_decisions_go_on_among_browsers_that_never_read(tmp_path, mosquitto, client):
    plant = SHAFT + "".join(f'[lines.cell{number}]\nrecipe = "shaft"\n' for number in range(199))
    with Daemon(tmp_path, plant, mosquitto.url) as daemon, ExitStack() as browsers:

        def browser():
            return browsers.enter_context(socket.create_connection(("127.0.0.1", daemon.http_port), timeout=30))

        oldest = browser()
        for _ in range(5):
            browser().sendall(b"GET /api/overview HTTP/1.1\r\nHost: test\r\n\r\n" * 200)
        for _ in range(520):
            browser()
        assert oldest.recv(1) == b""
        client.reading("A", 1, 10.0)
        assert client.next("verdict")["verdict"] == "accept"
        with ThreadPoolExecutor(30) as pool:
            assert {status for status, _ in pool.map(daemon.get, ["/api/parts?id=A"] * 60)} <= {200, 503}
        wait_for(lambda: sum(line["parts"] for line in get(daemon, "/api/overview")["lines"]) == 1)
        daemon.stop()
