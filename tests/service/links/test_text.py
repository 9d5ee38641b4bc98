"""Gauges and scanners that send lines of text: pairing each reply with its command and its part."""

import pytest

from inspector.engine import engine
from inspector.formats.config import load_config
from tests.support.devices.bench import Bench
from tests.support.wired import BAD, CLOSE, GOOD, RECIPES, configured

SCANNER = 'part = { from = "scanner", device = "tcp://scanner:1" }\n'
SOURCE = '[[lines.line1.sources]]\ndevice = "/dev/gauge"\n'
ASKED = f'{SCANNER}{SOURCE}format = "scpi"\nask = true\nreply_timeout_s = 1\n'


def line(value):
    return b"%+.6E\n" % value


def answering(*replies):
    left = [line(each) if isinstance(each, float) else each for each in replies]
    return lambda command: left.pop(0) if left else b""


@pytest.fixture
def asked(bench_of):
    """A gauge that has answered once, so that its pace is known."""

    def make(settings=ASKED):
        bench = bench_of(settings)
        gauge, scanner = bench.ends
        gauge.reply = answering(GOOD)
        scanner.send(b"first\r\n")
        assert bench.run(0.7) == ["first ask 1", "first accept proven"]
        gauge.written.clear()
        return bench, gauge, scanner

    return make


def test_it_is_asked_at_the_arrival_and_for_each_repeat_and_at_no_other_time(asked):
    bench, gauge, scanner = asked()
    gauge.reply = answering(CLOSE, CLOSE + 1e-4, CLOSE - 1e-4)
    scanner.send(b"A\r")
    assert bench.run(5) == ["A ask 1", "A ask 2", "A ask 3", "A accept proven"]
    assert gauge.written == [b"READ?\n"] * 3


@pytest.mark.parametrize("late_s", [1.1, 2.9, 3.2, 3.9, 4.5])
def test_a_late_reply_counts_neither_for_the_next_request_nor_for_the_next_part(asked, late_s):
    bench, gauge, scanner = asked()
    scanner.send(b"A\r")
    bench.run(0.5)
    scanner.send(b"B\r")
    said = bench.run(late_s - 0.5)
    # It works off its commands in order: first A's, and then any that came since, with B under the probe.
    gauge.send(line(GOOD))
    bench.run(0.01)
    for _ in gauge.written[1:]:
        gauge.send(line(BAD))
    gauge.reply = lambda command: line(BAD)
    said += bench.run(6)
    assert [each for each in said if "accept" in each or "reject" in each] == [
        "A reject no_more_readings",
        "B reject proven",
    ]
    assert bench.node.last("verdict")["characteristics"]["bore"]["mean"] == BAD
    assert gauge.link.problem is None


def test_a_reply_in_time_whose_part_has_left_is_refused(asked):
    bench, gauge, scanner = asked()
    scanner.send(b"A\r")
    bench.run(0.2)
    scanner.send(b"B\r")
    gauge.send(line(GOOD))
    gauge.reply = answering(BAD)
    assert bench.run() == ["A reject no_more_readings", "B ask 1", "no_part", "B reject proven"]


def test_a_reply_to_the_process_before_is_not_taken_after_a_restart(asked):
    bench, gauge, scanner = asked()
    scanner.send(b"A\r")
    bench.run()
    bench = bench.restarted()
    gauge, scanner = bench.ends
    bench.run(0.3)
    scanner.send(b"B\r")
    bench.run()
    gauge.send(line(GOOD))
    bench.run(0.1)
    gauge.send(line(BAD))
    gauge.reply = lambda command: line(BAD)
    assert bench.run(3) == ["failed_reading", "B ask 1", "B reject proven"]
    bench.node.close()


@pytest.mark.parametrize("pieces", [[b"+1.20", b"03E+01", b"\r", b"\n"], [b"READ?\n", b"\0+1.2003E+01\n"]])
def test_a_reply_may_come_in_pieces_or_after_an_echo(asked, pieces):
    bench, gauge, scanner = asked()
    scanner.send(b"A\r")
    for piece in pieces:
        bench.run()
        gauge.send(piece)
    bench.run()
    assert bench.node.gist()[-2:] == ["A ask 1", "A accept proven"]


@pytest.mark.parametrize("noise", [b"\xff\xfe\n", b"~~\n", b"+1.2\xff03E+01\n", b"9" * 5000 + b"\n"])
def test_after_noise_the_true_reply_is_not_left_over_for_the_next_request(asked, noise):
    bench, gauge, scanner = asked()
    gauge.reply = answering(noise)
    scanner.send(b"A\r")
    bench.run(0.7)
    gauge.send(line(GOOD))
    gauge.reply = lambda command: line(BAD)
    assert bench.run(3)[-1] == "A reject proven"
    assert bench.node.last("verdict")["readings"] == 1


def test_half_a_line_from_before_the_command_is_not_the_start_of_its_reply(asked):
    bench, gauge, scanner = asked()
    gauge.send(b"1")
    gauge.reply = lambda command: b"2.003\n"
    scanner.send(b"A\r")
    assert bench.run(4) == ["A ask 1", "A reject proven"]
    assert bench.node.last("verdict")["characteristics"]["bore"]["mean"] == 2.003


def test_a_reading_that_nobody_asked_for_is_refused(asked):
    bench, gauge, scanner = asked()
    gauge.send(line(GOOD))
    gauge.reply = answering(BAD)
    scanner.send(b"A\r")
    assert bench.run(0.3) == ["no_part", "A ask 1", "A reject proven"]


def test_a_silent_gauge_ends_its_part_is_reopened_and_is_noticed_when_it_is_back(asked):
    bench, gauge, scanner = asked()
    scanner.send(b"A\r")
    assert bench.run(12)[-1] == "A reject gauge_fault"
    assert "no reply to b'READ?\\n' within 1 s" in gauge.link.problem
    assert gauge.dropped
    gauge.reply = lambda command: line(GOOD)
    assert bench.run(5) == []
    assert (gauge.link.problem, gauge.link.faults) == (None, 1)


def test_min_gap_s_keeps_a_repeat_out_of_the_gauges_filter_but_delays_no_first_reading(asked):
    bench, gauge, scanner = asked(f"{ASKED}min_gap_s = 4")
    gauge.reply = answering(CLOSE, CLOSE)
    scanner.send(b"A\r")
    bench.run(3.9)
    assert len(gauge.written) == 1
    bench.run(0.3)
    assert len(gauge.written) == 2


def test_settle_s_delays_the_first_command(bench_of):
    bench = bench_of(ASKED.replace('"scanner",', '"scanner", settle_s = 2,'))
    gauge, scanner = bench.ends
    gauge.reply = answering(GOOD)
    scanner.send(b"A\r")
    bench.run(1.9)
    assert gauge.written == []
    assert bench.run(0.8) == ["A accept proven"]


def test_channels_of_one_port_are_asked_one_after_the_other_and_only_those_in_doubt_again(bench_of):
    source = SOURCE + 'format = "mitutoyo"\nask = true\nchannel = {}\ncharacteristic = "{}"\n'
    bench = bench_of(SCANNER + source.format(1, "bore") + source.format(2, "length"), "sleeve")
    gauge, scanner = bench.ends
    gauge.reply = answering(b"01A+012.0180\r", b"02A+020.0000\r", b"01A+012.0100\r")
    scanner.send(b"A\r")
    assert bench.run(1) == ["A ask 1", "A ask 2", "A accept proven"]
    assert gauge.written == [b"1\r", b"2\r", b"1\r"]


def test_one_reply_may_hold_several_characteristics_in_a_pattern_of_the_users(bench_of):
    source = """ask = "GO\\r"\nline_end = ";"\npattern = 'B(?P<bore>[0-9.]+) L(?P<length>[0-9.]+)'"""
    bench = bench_of(SCANNER + SOURCE + source, "sleeve")
    gauge, scanner = bench.ends
    gauge.reply = answering(b"B12.001 L20.5;")
    scanner.send(b"A\r")
    assert bench.run(1) == ["A ask 1", "A reject proven"]
    assert gauge.written == [b"GO\r"]


def test_by_hand_the_first_reading_comes_unasked_and_the_repeats_are_asked_for(bench_of):
    bench = bench_of(f'part.from = "reading"\n{SOURCE}format = "scpi"\nask = true')
    (gauge,) = bench.ends
    gauge.reply = answering(12.01)
    gauge.send(line(CLOSE))
    assert bench.run(1) == ["1 ask 2", "1 accept proven"]


@pytest.mark.parametrize("origin", ["each", "reading"])
def test_a_scale_whose_printout_is_gathered_begins_parts_by_itself(tmp_path, origin):
    config = configured(tmp_path, f'part.from = "{origin}"\n{SOURCE}format = "ohaus"')
    config.file.write_text(config.file.read_text().replace('"mm"', '"g"'))
    bench = Bench(load_config(config.file))
    bench.run(1)
    for weight, verdict in ((b"12.003", "1 accept proven"), (b"12.103", "2 reject proven")):
        bench.ends[0].send(b"  %s g   NET\r\n" % weight)
        assert bench.run(1) == [verdict]
    bench.node.close()


def test_old_bytes_of_a_device_server_are_dropped_on_connecting(tmp_path):
    bench = Bench(configured(tmp_path, f'part.from = "each"\n{SOURCE}format = "number"'))
    (gauge,) = bench.ends
    bench.run(0.05)
    gauge.send(b"12.001\r\n12.002\r\n1")
    bench.run(0.3)
    gauge.send(b"2.003\r\n12.1\r\n")
    assert bench.run() == ["bad_payload", "1 reject proven"]
    bench.node.close()


def test_a_gauge_that_sends_by_itself_gives_no_repeat_within_min_gap_s(bench_of):
    bench = bench_of(f'{SCANNER}{SOURCE}format = "number"\nmin_gap_s = 1')
    gauge, scanner = bench.ends
    scanner.send(b"A\r")
    for value in (CLOSE, GOOD, GOOD):
        gauge.send(line(value))
        bench.run(0.3)
    assert bench.node.gist() == ["A ask 2"]
    bench.run(0.2)
    gauge.send(line(12.012))
    assert bench.run() == ["A accept proven"]


def test_an_unplugged_scanner_ends_the_part_since_another_may_have_come(bench_of):
    bench = bench_of(f'{SCANNER}{SOURCE}format = "number"')
    gauge, scanner = bench.ends
    scanner.send(b"A\r")
    scanner.drop("Input/output error")
    bench.run(0.5)
    gauge.send(line(GOOD))
    bench.run()
    assert bench.node.gist() == ["A reject no_more_readings", "no_part"]


def test_lines_that_waited_while_the_daemon_stood_still_count_for_nothing(bench_of):
    bench = bench_of(f'{SCANNER}{SOURCE}format = "number"')
    gauge, scanner = bench.ends
    bench.node.elapse(5)
    scanner.send(b"A\r")
    gauge.send(line(GOOD))
    assert bench.run(1) == []


def test_with_the_broker_away_parts_are_decided_and_time_out_and_the_verdicts_follow_in_order(asked, monkeypatch):
    monkeypatch.setattr(engine, "MAX_UNCONFIRMED", 2)
    bench, gauge, scanner = asked()
    node = bench.node
    node.disconnect()
    for n in range(5):
        gauge.reply = answering(GOOD + n / 1e4)
        scanner.send(b"P%d\r" % n)
        bench.run()
    assert node.engine.outbox.unconfirmed == 5
    scanner.send(b"open\r")
    assert bench.run(0.5) == []
    node.connect()
    gauge.send(line(GOOD))
    assert bench.run() == [*(f"P{n} accept proven" for n in range(5)), "open accept proven"]


def test_the_clock_of_a_line_with_a_device_runs_while_the_broker_is_away(bench_of):
    bench = bench_of(f'{SCANNER}{SOURCE}format = "number"')
    gauge, scanner = bench.ends
    bench.node.disconnect()
    scanner.send(b"A\r")
    gauge.send(line(CLOSE))
    for _ in range(130):
        bench.node.elapse(0.49)
        bench.run(0.01)
    assert not bench.node.engine.lines["line1"].station.open
    bench.node.connect()
    assert bench.run() == ["A reject timeout"]


# The format, its command, a reading of 12.003, and what must not count as one.
DIALOGUES = [
    ("mt-sics", b"S\r\n", b"S S     12.003 g", [b"S D     12.003 g", b"S I", b"S +", b"S -", b"ES", b"ET", b"EL"]),
    ("mt-sics", b"S\r\n", b"S S     12.003 g", [b'I4 A "12.003"']),
    ("kern-kcp", b"S\r\n", b"S S     12.003 g", [b"S D     12.003 g"]),
    ("sartorius-sbi", b"\x1bP\r\n", b"+ 12.00[3]g  ", [b"+   12.003    ", b"   High", b"   Low", b"   Err 012"]),
    ("sartorius-sbi", b"\x1bP\r\n", b"N     +   12.003 g  ", [b"Stat      12.003", b"T     +   12.003 g  "]),
    ("a-and-d", b"S\r\n", b"ST,+0012.003  g", [b"US,+0012.003  g", b"OL,+0012.003  g", b"QT,+00000012 PC", b"EC,E1"]),
    ("ohaus", b"SP\r\n", b"  12.003 g   NET", [b"  12.003 g ? NET", b"  12.003 g   T", b"ES"]),
    ("mitutoyo", b"1\r", b"01A+012.0030", [b"911", b"912"]),
    ("opto-rs", b"?\r", b"+012.003", [b"ERR0", b"ERR1", b"ERR2", b"ERR3", b"SY12.003"]),
    ("keyence", b"M0\r\n", b"M0,+000012003", [b"M0,+100000000", b"M0,+099999999", b"M0,-099999999", b"M0,-099999998"]),
    ("keyence", b"M0\r\n", b"M0,+000012003", [b"ER,M0,012"]),
    ("scpi", b"READ?\n", b"+1.20030000E+01", [b"+9.9E37", b"9.91E37", b"1E9", b"+1.0000E+10"]),
]


@pytest.mark.parametrize(
    ("kind", "command", "reading", "other"), [(*row[:3], other) for row in DIALOGUES for other in row[3]]
)
def test_what_is_not_a_reading_is_asked_for_again(tmp_path, kind, command, reading, other):
    scale = "scale = 0.001" if kind == "keyence" else ""
    configured(tmp_path, f'{SCANNER}{SOURCE}format = "{kind}"\nask = true\nreply_timeout_s = 0.2\n{scale}')
    file = tmp_path / "line.toml"
    file.write_text(file.read_text().replace('unit = "mm"', 'unit = "g"'))
    bench = Bench(load_config(file))
    gauge, scanner = bench.ends
    bench.run(0.3)
    replies = [other]
    gauge.reply = lambda command: (replies.pop() if replies else reading) + b"\r\n"
    scanner.send(b"A\r")
    assert bench.run(1.5) == ["A ask 1", "failed_reading", "A ask 1", "A accept proven"]
    found = bench.node.last("verdict")["characteristics"]["bore"]
    assert (found["mean"], found["readings"], set(gauge.written)) == (12.003, 1, {command})
    bench.node.close()


def test_a_device_that_floods_is_cut_off_and_a_fast_one_is_not(bench_of):
    bench = bench_of(f'{SCANNER}{SOURCE}format = "number"')
    gauge, _ = bench.ends
    for _ in range(300):
        gauge.send(b" " * 400)
        bench.run(0.01)
    assert gauge.dropped == []
    gauge.send(b"1\n" * 30_000)
    assert gauge.dropped == ["it sends more than the limit of 50,000 bytes a second"]


def test_by_hand_a_reply_that_comes_after_the_verdict_begins_no_part(bench_of):
    bench = bench_of(f'part.from = "reading"\n{SOURCE}format = "scpi"\nask = true\nreply_timeout_s = 90')
    (gauge,) = bench.ends
    gauge.send(line(CLOSE))
    assert bench.run(61)[-1] == "1 reject timeout"
    gauge.send(line(GOOD))
    assert bench.run(1) == ["no_part"]


def test_one_gauge_is_asked_for_its_characteristics_in_turn(bench_of):
    bench = bench_of(f'{ASKED}characteristic = ["length", "bore"]', "sleeve")
    gauge, scanner = bench.ends
    gauge.reply = answering(20.0, CLOSE, 12.01)
    scanner.send(b"A\r")
    assert bench.run(1) == ["A ask 1", "A ask 1", "A ask 2", "A accept proven"]
    found = bench.node.last("verdict")["characteristics"]
    assert (found["length"]["mean"], found["bore"]["mean"]) == (20.0, pytest.approx(12.014))


def test_each_scan_of_a_reference_part_brings_a_new_reading_though_it_is_equal(bench_of, monkeypatch):
    master = 'repeatability = 0.002\non_failed_check = "stop"\nreferences.M = { value = { bore = 12.0 } }'
    monkeypatch.setattr("tests.support.wired.RECIPES", RECIPES.replace("repeatability = 0.002", master))
    bench, states = bench_of(ASKED), []
    gauge, scanner = bench.ends
    gauge.reply = answering(12.05, *[12.001] * 4)
    for _ in range(5):
        scanner.send(b"M\r")
        bench.run(0.7)
        states.append(bench.node.last("watch")["state"])
    assert states == ["stopped"] * 4 + ["ok"]


def test_a_lamp_on_mqtt_goes_dark_with_the_broker_but_stops_no_part(asked):
    bench, gauge, scanner = asked(f'verdict = {{ topic = "lamp", accept = "1", reject = "0" }}\n{ASKED}')
    assert [each.payload for each in bench.node.sent] == [b"1"]
    gauge.reply = answering(CLOSE, 12.01)
    scanner.send(b"A\r")
    bench.run(0.01)
    bench.node.disconnect()
    bench.run()
    bench.node.connect()
    assert (bench.run(), len(bench.node.sent)) == (["A accept proven"], 1)
