"""Who may change what from the page, on a running daemon."""

import json
import signal
from types import SimpleNamespace

import pytest

from inspector.formats.config import load_config
from inspector.service.web.access.guard import Guard
from inspector.service.web.access.sessions import Attempt, Attempts, Sessions
from inspector.service.web.access.users import User, changing_users, new_user
from tests.support.daemon import Daemon
from tests.support.programs import inspector, wait_for
from tests.support.visitor import BENCH, HELD, PASSWORD, Visitor, add_user

PLANT = BENCH + '[recipes.other.characteristics.d]\ngauge = "micrometer"\nupper = 1\n'
MARKUP = "=1+1 <b>'\"; --"


def with_http(daemon, settings):
    daemon.config.write_text(daemon.config.read_text().replace("[http]\n", f"[http]\n{settings}\n"))
    return daemon


@pytest.fixture
def bench(tmp_path, mosquitto):
    with with_http(Daemon(tmp_path, PLANT, mosquitto.url), 'actions = true\nhosts = ["Bench.example"]') as daemon:
        add_user(daemon, "inspection", "quality")
        add_user(daemon, "shift", "operator")
        yield daemon


def signed_in(daemon, name, host="127.0.0.1"):
    visitor = Visitor(daemon, host)
    assert visitor.sign_in(name) == 200
    return visitor


def every_action(daemon):
    Visitor(daemon).enter("H", *HELD)
    (held,) = daemon.export("--verdict", "hold")
    return {
        "lot": {"lot": MARKUP},
        "changeover": {"recipe": "other"},
        "confirm": {"note": MARKUP},
        "resolve": {"part": "H", "id": held["id"], "decision": "accept", "note": MARKUP},
    }


def test_every_action_is_refused_with_no_sign_in_the_wrong_role_another_site_or_actions_off(bench):
    actions = every_action(bench)
    before = bench.export(), bench.export("--events")
    quality, operator, port = signed_in(bench, "inspection"), signed_in(bench, "shift"), bench.http_port
    elsewhere = [
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{port + 1}"},
        {"Origin": f"http://127.0.0.1:{port}.other.example"},
        {"Origin": "null"},
        {"Origin": None},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": f"other.example:{port}", "Origin": f"http://other.example:{port}"},
        {"Host": f"127.0.0.1.other.example:{port}", "Origin": f"http://127.0.0.1.other.example:{port}"},
    ]
    entry = {"kind": "text", "text": "A", "turn": ""}
    for action, body in actions.items():
        assert Visitor(bench).act(action, body)[0] == 401
        assert quality.act(action, body, Cookie=f"inspector-{port}=guess")[0] == 401
    for action, body in (*actions.items(), ("entry", entry)):
        assert [quality.act(action, body, **headers)[0] for headers in elsewhere] == [403] * len(elsewhere)
        assert quality.act(action, body, **{"Content-Type": "text/plain"})[0] == 415
    for headers in elsewhere:
        assert quality.ask("POST", "/api/sign-in", {"name": "shift", "password": PASSWORD}, **headers)[0] == 403
    for action in ("confirm", "resolve"):
        status, answer = operator.act(action, actions[action])
        assert (status, "needs the role quality" in answer["error"]) == (403, True)

    bench.config.write_text(bench.config.read_text().replace("actions = true", ""))
    bench.process.send_signal(signal.SIGHUP)
    wait_for(lambda: not quality.view()["access"]["actions"])
    assert [quality.act(action, body)[0] for action, body in actions.items()] == [403] * 4
    assert (bench.export(), bench.export("--events")) == before
    assert quality.view()["entry"]["part"] is None
    bench.stop()


def test_each_action_is_done_once_and_journalled_by_name(bench, client):
    actions = every_action(bench)
    add_user(bench, MARKUP, "quality")
    quality, operator = signed_in(bench, MARKUP.upper(), "bench.example"), signed_in(bench, "shift", "localhost")
    assert [each["part"] for each in quality.ask("GET", "/api/lines/bench/choices")[1]["held"]] == ["H"]
    assert operator.act("changeover", {"recipe": "typo"})[0] == 409
    assert operator.act("lot", actions["lot"])[0] == 200
    operator.enter("A", "10", "16", "24")
    assert operator.act("changeover", actions["changeover"])[0] == 200
    assert [quality.act(action, actions[action])[0] for action in ("confirm", "resolve", "resolve")] == [200, 200, 409]
    assert quality.ask("GET", "/api/lines/bench/choices")[1]["held"] == []

    held, accepted = bench.export()
    assert (held["resolution"]["by"], held["resolution"]["note"]) == (MARKUP, MARKUP)
    assert (accepted["verdict"], accepted["tags"]) == ("accept", {"lot": MARKUP, "entered_by": "shift"})
    events = {each["event"]: each for each in bench.export("--events")}
    assert [events[kind][key] for kind, key in (("tags", "by"), ("recipe", "user"), ("confirm", "by"))] == [
        "shift",
        "shift",
        MARKUP,
    ]
    assert operator.view()["line"]["recipe"] == "other"
    assert PASSWORD not in bench.log_text()


def test_a_request_that_cannot_be_meant_is_refused_in_words(bench):
    quality = signed_in(bench, "inspection")
    bodies = [b"", b"{", b"[]", b"\xff", b'{"lot": "\\ud800"}', {"lot": 1}, {"lot": "a\nb"}, {"lot": "L" * 257}]
    assert [quality.act("lot", body)[0] for body in bodies] == [400] * len(bodies)
    assert quality.act("lot", {"lot": "L" * 9000})[0] == 413
    assert quality.act("resolve", {"part": "\0", "id": "x", "decision": "accept"})[0] == 409
    assert quality.ask("POST", "/api/lines/other/lot", {"lot": "L"})[0] == 404
    bench.stop()


def test_a_session_ends_with_signing_out_and_with_any_change_to_its_user(bench):
    changes = [
        lambda visitor: visitor.ask("POST", "/api/sign-out", {}),
        lambda _: add_user(bench, "shift", "operator"),
        lambda _: inspector("user", "remove", bench.config, "Shift"),
    ]
    for change in changes:
        visitor = signed_in(bench, "shift")
        assert {"HttpOnly", "SameSite=Strict"} <= set(visitor.cookie.split("; "))
        assert visitor.act("lot", {"lot": "L"})[0] == 200
        change(visitor)
        assert visitor.act("lot", {"lot": "L"})[0] == 401

    visitor = Visitor(bench)
    assert [visitor.sign_in("inspection", f"guess {n}") for n in range(6)] == [401] * 5 + [429]
    assert visitor.sign_in("INSPECTION") == 429
    assert [visitor.sign_in("a secret") for _ in range(6)] == [401] * 5 + [429]
    assert "a secret" not in bench.log_text()
    (bench.folder / "inspector.db.users").write_text(json.dumps({"edited": "by hand"}))
    assert visitor.sign_in("shift") == 503


def test_entries_need_a_sign_in_unless_all_is_loopback(bench):
    assert Visitor(bench).enter("A")[0] == 200
    for visitor in (Visitor(bench, "bench.example"), Visitor(bench, **{"X-Forwarded-For": "192.0.2.7"})):
        assert visitor.enter("B")[0] == 401
        assert visitor.sign_in("shift") == visitor.enter("A")[0] == 200


def test_entries_need_a_sign_in_once_the_page_is_open_to_the_network(tmp_path, mosquitto):
    daemon = Daemon(tmp_path, BENCH, mosquitto.url)
    daemon.config.write_text(daemon.config.read_text().replace('listen = "127.0.0.1', 'listen = "0.0.0.0'))
    with daemon:
        visitor = Visitor(daemon)
        assert visitor.enter("A")[0] == visitor.sign_in("shift") == 401
        add_user(daemon, "shift", "operator")
        assert visitor.sign_in("shift") == visitor.enter("A")[0] == 200
        assert visitor.act("lot", {"lot": "L"})[0] == 403


def test_a_page_that_was_not_opened_to_changes_takes_none(daemon):
    add_user(daemon, "inspection", "quality")
    visitor = Visitor(daemon)
    assert visitor.sign_in("inspection") == 403
    assert visitor.ask("POST", "/api/lines/line1/entry", {"kind": "text", "text": "10.0", "turn": ""})[0] == 403


def test_a_session_ends_when_idle_and_after_a_shift_however_busy():
    sessions, user = Sessions(), User("shift", "operator", "")
    idle, busy = sessions.begin(user, 0), sessions.begin(user, 0)
    assert sessions.user(idle, 899) == user
    assert sessions.user(idle, 901) is None
    for now_s in range(0, 12 * 3600 + 1, 600):
        sessions.renew(busy, now_s)
        assert sessions.user(busy, now_s) == user
    assert sessions.user(busy, 12 * 3600 + 1) is None


def test_guesses_are_limited_by_name_address_and_in_all_and_are_forgotten():
    attempts = Attempts()
    assert [attempts.begin(Attempt(n, "a", f"{n}")) for n in range(6)] == [0] * 5 + [295]
    assert attempts.begin(Attempt(300, "a", "x")) == 0
    assert [bool(attempts.begin(Attempt(1000, f"{n}", "x"))) for n in range(21)] == [False] * 20 + [True]
    assert [bool(attempts.begin(Attempt(2000, f"{n}", f"{n}"))) for n in range(201)] == [False] * 200 + [True]
    right = Attempt(3000, "a", "x")
    for _ in range(10):
        assert attempts.begin(right) == 0
        attempts.succeeded(right)


@pytest.mark.parametrize(
    ("role", "host", "prolonged"),
    [("quality", "127.0.0.1", False), ("operator", "127.0.0.1", True), ("quality", "192.0.2.7", True)],
)
def test_measuring_at_the_bench_itself_does_not_keep_the_right_to_release(tmp_path, monkeypatch, role, host, prolonged):
    (tmp_path / "inspector.toml").write_text(f"[http]\nactions = true\n{BENCH}")
    config, now_s = load_config(tmp_path / "inspector.toml"), 0
    with changing_users(config.users) as users:
        user = users["shift"] = new_user("shift", role, PASSWORD)
    monkeypatch.setattr("inspector.service.web.access.guard.time", SimpleNamespace(monotonic=lambda: now_s))
    guard = Guard(SimpleNamespace(config=config))
    cookies = {"inspector": guard._sessions.begin(user, now_s)}
    request = SimpleNamespace(headers={"Host": host, "Origin": f"http://{host}"}, remote=host, cookies=cookies)
    now_s = 600
    assert guard.allow(request, "enter") == "shift"
    now_s = 1200
    assert (guard.access(request).user == "shift") == prolonged
