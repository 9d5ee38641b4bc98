"""The handshake, and Modbus's own traps, against registers that the test sets."""

import struct

import pytest

from inspector.formats.config.warnings import config_warnings
from sim_line.devices.controller import Controller
from sim_line.devices.registers import ModbusServer, Registers, crc
from tests.support.devices.bench import Bench
from tests.support.wired import BAD, CLOSE, GOOD, RECIPES, configured

TCP, RTU = "modbus://plc", "modbus-rtu:///dev/plc"


def settings(url=TCP, order="big", more=""):
    table = f'url = "{url}"\nread_at = 0\nwrite_at = 200\nword_order = "{order}"\nreply_timeout_s = 0.2'
    return f'[lines.line1.plc]\n{table}\nrecipes = {{ 1 = "bush", 2 = "sleeve" }}\n{more}'


class Plc:
    """Its program is the test. `seen` is each echo and verdict that was ever written."""

    def __init__(self, config, order="big"):
        self.state, self.beating, self.seen = Controller(iter(())), True, set()
        self._registers = Registers(self.state, 0, 200, order, self._scan)
        self._attach(Bench(config))

    def show(self, part, seq=0, *values, **more):
        self.state.values[: len(values)] = values
        vars(self.state).update(part=part, seq=seq, **more)
        self.bench.run(0.2)
        return self.block

    @property
    def block(self):
        ours = self.state.ours
        return ours.echo, ours.seq_wanted, ours.verdict

    @property
    def verdicts(self):
        return [each for each in self.bench.node.gist() if " " in each and " ask " not in each]

    def restart(self, config=None):
        self._attach(self.bench.restarted(config))

    def answer(self, request):
        return b"".join(self._server.feed(request))

    def _attach(self, bench):
        self.bench, self.end = bench, bench.ends[-1]
        self._server = ModbusServer(self._registers, 1, self.end.link.name == RTU)
        self.end.reply = self.answer
        bench.run(0.4)

    def _scan(self):
        self.state.heartbeat += self.beating
        self.seen.add((self.state.ours.echo, self.state.ours.verdict))


@pytest.fixture
def plc_of(tmp_path):
    made = []

    def make(text=None, recipe="bush", order="big"):
        made.append(Plc(configured(tmp_path, text or settings(), recipe), order))
        return made[-1]

    yield make
    for plc in made:
        plc.bench.node.close()


def test_only_the_characteristic_in_doubt_is_wanted_and_read_again(plc_of):
    plc = plc_of(recipe="sleeve")
    assert (plc.show(7), plc.state.ours.wanted, plc.state.ours.ready) == ((7, 1, 0), 0b11, 1)
    assert (plc.show(7, 1, CLOSE, 20.0), plc.state.ours.wanted) == ((7, 2, 0), 0b01)
    assert plc.show(7, 2, 12.01, 99.0) == (7, 0, 1)
    assert plc.show(0) == (0, 0, 0)


def test_equal_values_are_new_readings_if_the_seq_moves_and_one_if_it_does_not(plc_of):
    plc = plc_of()
    assert [plc.show(7, seq, CLOSE) for seq in (1, 1, 2, 2, 3)] == [(7, 2, 0)] * 2 + [(7, 3, 0)] * 2 + [(7, 0, 1)]


def test_a_float32_is_taken_as_its_shortest_decimal(plc_of):
    plc = plc_of()
    plc.show(7, 1, 10.031)
    assert plc.bench.node.last("verdict")["characteristics"]["bore"]["mean"] == 10.031


@pytest.mark.parametrize("value", [10.031, 12.0])
def test_swapped_words_are_a_failed_reading_that_names_the_cause(plc_of, value):
    plc = plc_of(order="little")
    assert plc.show(7, 1, value) == (7, 2, 0)
    assert "is word_order right?" in plc.bench.node.last("error")["message"]


@pytest.mark.parametrize(("value", "status"), [(GOOD, 5), (float("nan"), 0), (float("inf"), 0), (12.0, 0)])
def test_a_failed_reading_is_asked_for_again_under_a_new_seq_and_never_accepted(plc_of, value, status):
    plc = plc_of(settings(more="error_values = [12.0]"))
    blocks = [plc.show(7, seq, value, status=status) for seq in (1, 2, 3, 4)]
    assert blocks == [(7, 2, 0), (7, 3, 0), (7, 4, 0), (7, 0, 2)]
    assert plc.verdicts == ["7 reject gauge_fault"]


def test_a_verdict_is_on_disk_before_the_plc_sees_it(plc_of):
    plc = plc_of()
    vars(plc.state).update(part=7, seq=1, values=[GOOD])
    plc.bench.run(0.2, rounds=False)
    plc.bench.node.round(during_commit=lambda: plc.bench.run(1, rounds=False))
    assert (7, 1) not in plc.seen
    plc.bench.run()
    assert plc.block == (7, 0, 1)


def test_results_never_run_one_part_behind(plc_of):
    plc = plc_of()
    assert [plc.show(part, 1, value) for part, value in ((1, GOOD), (2, BAD), (3, 12.001), (4, 11.9))] == [
        (1, 0, 1),
        (2, 0, 2),
        (3, 0, 1),
        (4, 0, 2),
    ]
    assert {echo for echo, verdict in plc.seen if verdict == 1} == {1, 3}


def test_a_number_that_comes_round_is_a_new_part_even_if_its_zero_was_missed(plc_of):
    plc = plc_of()
    assert plc.show(7, 1, GOOD) == (7, 0, 1)
    assert plc.show(7, 0) == (7, 0, 0)
    assert plc.show(7, 1, BAD) == (7, 0, 2)


def test_a_part_that_leaves_in_doubt_or_unmeasured_is_not_accepted(plc_of):
    plc = plc_of()
    plc.show(1, 1, CLOSE)
    plc.show(2)
    plc.show(0)
    assert plc.verdicts == ["1 reject no_more_readings", "2 reject no_more_readings"]


def test_the_values_of_a_plc_whose_heartbeat_stands_are_not_used(plc_of):
    plc = plc_of()
    plc.beating = False
    plc.bench.run(3.2)
    assert (plc.show(7, 1, GOOD), plc.state.ours.ready) == ((0, 0, 0), 0)
    assert "heartbeat has stood still" in plc.end.link.problem
    plc.beating = True
    assert (plc.show(7, 1, GOOD), plc.state.ours.ready, plc.end.link.problem) == ((7, 0, 1), 1, None)


def test_our_heartbeat_moves_several_times_within_its_timeout(plc_of):
    plc, beats = plc_of(), set()
    for _ in range(30):
        plc.bench.run()
        beats.add(plc.state.ours.heartbeat)
    assert len(beats) >= 6


@pytest.mark.parametrize(("value", "code"), [(GOOD, 1), (BAD, 2)])
def test_after_a_crash_the_same_part_gets_the_verdict_that_it_has_and_no_second(plc_of, value, code):
    plc = plc_of()
    plc.show(7, 1, value)
    plc.state.ours.verdict = 0
    plc.restart()
    assert (plc.block, plc.bench.node.engine.journal.last_number) == ((7, 0, code), 1)


def test_after_a_crash_an_accept_is_not_given_to_other_values_under_the_same_number(plc_of):
    plc = plc_of()
    plc.show(7, 1, GOOD)
    plc.state.values[0], plc.state.ours.verdict = BAD, 0
    plc.seen.clear()
    plc.restart()
    assert plc.block == (7, 0, 2)
    assert (7, 1) not in plc.seen


def test_the_recipe_number_changes_over_before_the_values_are_read(plc_of):
    plc = plc_of()
    plc.show(7, 1, GOOD, 21.0, recipe=2)
    assert (plc.show(7, 1), plc.bench.node.last("verdict")["recipe"]) == ((7, 0, 2), "sleeve")


def test_an_unknown_recipe_number_stops_accepts_until_a_known_one(plc_of):
    plc = plc_of()
    assert (plc.show(7, 1, GOOD, recipe=9), plc.state.ours.ready) == ((7, 0, 2), 0)
    assert (plc.show(8, 1, 12.001, recipe=1), plc.state.ours.ready) == ((8, 0, 1), 1)
    assert plc.verdicts == ["7 reject no_recipe", "8 accept proven"]


def test_it_goes_on_deciding_with_the_broker_away(plc_of):
    plc = plc_of()
    plc.bench.node.disconnect()
    assert (plc.show(7, 1, CLOSE), plc.state.ours.ready) == ((7, 2, 0), 1)
    plc.bench.node.connect()
    assert plc.show(7, 2, 12.01) == (7, 0, 1)


def test_on_rtu_a_late_reply_is_not_taken_for_the_next_requests(plc_of):
    plc = plc_of(settings(RTU))
    plc.end.reply = lambda request: b""
    plc.bench.run(0.5)
    body = struct.pack(">BBBHHIHHf", 1, 3, 16, 999, 0, 7, 1, 0, GOOD)
    late = [body + crc(body)] * 2
    plc.end.reply = lambda request: late.pop() if late else plc.answer(request)
    plc.bench.run(1.5)
    assert (late, plc.verdicts, plc.end.link.problem) == ([], [], None)
    assert plc.show(7, 1, BAD) == (7, 0, 2)


def test_an_unanswered_write_is_not_sent_again_and_what_follows_is_a_new_connection_and_a_read(plc_of):
    plc = plc_of()
    plc.end.reply = lambda request: b"" if request[7] == 16 else plc.answer(request)
    plc.end.written.clear()
    plc.bench.run(2)
    functions = bytes(each[7] for each in plc.end.written)
    assert b"\x10\x10" not in functions
    assert functions.count(16) - 1 <= len(plc.end.dropped) >= 5


def test_a_refusal_names_the_registers(plc_of):
    plc = plc_of(settings().replace("200", "300"))
    assert plc.end.link.problem == "it refuses to write registers 300 to 309: it has no such registers (code 2)"


def test_64_values_take_two_reads_and_count_only_if_the_head_is_the_same_after_them(tmp_path, monkeypatch):
    many = "".join(f'characteristics.c{n} = {{ gauge = "g", lower = 11.98, upper = 12.02 }}\n' for n in range(64))
    monkeypatch.setattr("tests.support.wired.RECIPES", f"{RECIPES}[recipes.many]\n{many}")
    plc, good = Plc(configured(tmp_path, settings(), "many")), [12 + n / 1e4 for n in range(63)]

    def swap_parts_between_the_reads(request):
        if request[7:10] == b"\x03\x00\x7c" and plc.state.part == 7:
            vars(plc.state).update(part=8, values=[BAD, *good])
        return plc.answer(request)

    plc.end.reply = swap_parts_between_the_reads
    assert plc.show(7, 1, *good, BAD) == (8, 0, 2)
    assert plc.verdicts == ["8 reject proven"]
    assert (plc.show(9, 1, *good[::-1], 12.019), plc.state.ours.wanted) == ((9, 2, 0), 1 << 63)
    plc.bench.node.close()


def test_a_serial_gauge_may_measure_for_the_plc(plc_of):
    source = '[[lines.line1.sources]]\ndevice = "/dev/gauge"\nformat = "scpi"\nask = true\ncharacteristic = "length"\n'
    plc = plc_of(source + settings(), "sleeve")
    plc.bench.ends[0].reply = lambda command: b"20.001\n"
    assert (plc.show(7), plc.state.ours.wanted) == ((7, 1, 0), 0b01)
    plc.show(7, 1, GOOD)
    plc.bench.run(0.5)
    assert plc.block == (7, 0, 1)


def test_a_reference_part_is_read_each_time_it_is_shown_and_then_set_aside(plc_of, monkeypatch):
    master = 'repeatability = 0.002\non_failed_check = "stop"\nreferences.900 = { value = { bore = 12.0 } }'
    monkeypatch.setattr("tests.support.wired.RECIPES", RECIPES.replace("repeatability = 0.002", master))
    plc = plc_of()
    assert (plc.show(900, 1, 12.05), plc.state.ours.ready) == ((900, 0, 3), 0)
    for _ in range(4):
        assert (plc.show(0), plc.state.ours.ready) == ((0, 0, 0), 0)
        plc.show(900, 1, 12.001)
    assert (plc.state.ours.ready, plc.verdicts) == (1, [])


def test_our_own_registers_are_never_read_as_the_values_of_a_longer_recipe(tmp_path):
    config = configured(tmp_path, settings().replace("200", "8").replace(', 2 = "sleeve"', ""))
    assert config_warnings(config) == [
        "line line1: recipe sleeve has 2 characteristics, and the PLC's block has room for 1. After a changeover to"
        " it, no part would be accepted."
    ]
    bench = Bench(config)
    bench.node.say("inspect/line1/recipe/set", {"recipe": "sleeve"})
    bench.run()
    assert bench.ends[0].written[0][8:] == struct.pack(">HH", 0, 8)
    bench.node.close()
