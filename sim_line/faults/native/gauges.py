"""One line's gauges, and the unreliable way from them to the broker."""

import itertools
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from sim_line.faults.native.facts import Facts, Measurement, Showing
from sim_line.faults.native.products import LINES, NOMINAL, PRODUCTS, RANGE_TOP, REPEATABILITY, TIMEOUT_S
from sim_line.faults.rig.timeline import Timeline

Publish = Callable[[str, bytes, list[Measurement]], None]
"""Takes a topic, a payload, and the measurements in it."""
Ended = Callable[[str, str], int | None]
"""Takes a line and a part. Gives its last attempt, or None while the daemon may still be busy with it."""

_MARKS = (("seq",), ("seq",), ("seq", "ts"), ("seq", "ts"), ("ts",), ())
_GARBAGE = (
    b"",
    b"???",
    b"nan",
    b"[" * 5000,
    b"[null, 1, {}]",
    b'{"part": "junk", "seq": 1}',
    b'{"part": "junk", "seq": 0, "value": 10}',
    b'{"part": "junk", "seq": 1, "values": {"diameter": 10.0',
    b'{"part": "junk", "seq": 1, "values": {"diameter": NaN, "length": true}}',
    b'{"part": "junk", "seq": 1, "values": {"diameter": 10, "length": 10}, "quality": "bad"}',
)


class Gauges:
    """Each run draws how its gauges speak and how badly their messages fare."""

    def __init__(self, line: str, timeline: Timeline, facts: Facts, publish: Publish, ended: Ended) -> None:
        self.pending = 0
        """How many things it has yet to do."""
        self._line = line
        self._time = timeline
        self._rng = rng = timeline.rng
        self._facts = facts
        self._publish = publish
        self._ended = ended
        self._topic = f"inspect/{line}/reading"
        self._characteristics = PRODUCTS[LINES[line][0]].characteristics
        self._marks = rng.choice(_MARKS)
        self._eager = "seq" in self._marks and timeline.chance(0.2)
        """It sends a second reading without being asked, which may overtake the first."""
        self._apart = timeline.chance(0.7)
        """Each characteristic comes in a message of its own."""
        self._slowest_s = rng.choice((0.1, 1.5))
        self._gathers = timeline.chance(0.25)
        self._stray = {"temperature": 21.5} if timeline.chance(0.1) else {}
        self._rates = {
            fault: rng.choice((0, 0.03, 0.2)) for fault in ("lost", "repeated", "late", "failed", "silent", "rework")
        }
        self._gathered: list[tuple[dict[str, object], list[Measurement]]] = []
        self._serial = itertools.count(1)
        facts.products[line] = LINES[line][0]
        if self._eager or not self._marks:
            facts.unasked.add(line)

    def show(self, part: str, attempt: int = 1) -> None:
        true = {name: self._rng.gauss(NOMINAL, 0.028) for name in self._characteristics}
        showing = self._facts.showings[self._line, part, attempt] = Showing(self._line, part, attempt, true)
        if self._strikes("silent"):
            showing.silent, showing.prompt = self._rng.choice(self._characteristics), False
            self._time.fault("silent gauge", part)
        for seq in (1, 2) if self._eager else (1,):
            self._send(showing, [self._measure(showing, name, seq) for name in self._characteristics], asked=False)
        if self._marks and not self._eager:
            self._later(3, partial(self._send_again, showing, list(showing.measurements)))

    def change_over(self) -> None:
        self._flush()
        product = self._facts.products[self._line] = self._rng.choice(LINES[self._line])
        self._time.fault("changeover", self._line, product)
        self._publish(f"inspect/{self._line}/recipe/set", json.dumps({"recipe": product}).encode(), [])

    def babble(self) -> None:
        self._time.fault("garbage")
        self._publish(self._topic, self._rng.choice((*_GARBAGE, self._rng.randbytes(40))), [])

    def asked(self, request: dict[str, Any]) -> None:
        showing = self._facts.showings.get((self._line, request["part"], request["attempt"]))
        if showing is None or showing.decided:
            return
        showing.heard_of = True
        answers = []
        for name in request["characteristics"]:
            if name != showing.silent:
                known = showing.standing.get((name, request["seq"])) if self._marks else None
                answers.append(known if known and not known.failed else self._measure(showing, name, request["seq"]))
        self._send(showing, answers, asked=True)

    def told(self, verdict: dict[str, Any]) -> None:
        showing = self._facts.showings.get((self._line, verdict["part"], verdict["attempt"]))
        if showing is not None and not showing.decided:
            showing.decided = showing.heard_of = True
            showing.accepted = verdict["verdict"] == "accept"
            showing.cut_short = verdict["reason"] == "no_more_readings"
            # Without a seq, a part that comes back within the duplicate window is taken for a late reading.
            if "seq" in self._marks and showing.attempt < 3 and self._strikes("rework"):
                self._later(self._rng.uniform(0.1, 4), partial(self._rework, showing))

    def _rework(self, showing: Showing) -> None:
        # A first reading quotes no attempt, so nobody could tell one that was overtaken by the part's next visit.
        last = None if showing.on_the_way else showing.attempt
        if last and (showing.cut_short or (showing.accepted and "ts" not in self._marks)):
            # The rest of its readings, or an untimed copy, may begin an attempt, which the next visit must follow.
            last = None if showing.copies_on_the_way or self._gathered else self._ended(self._line, showing.part)
        if last is None:
            self._later(0.5, partial(self._rework, showing))
        else:
            self._time.fault("rework", showing.part)
            self.show(showing.part, last + 1)

    def _send_again(self, showing: Showing, first: list[Measurement]) -> None:
        if not showing.heard_of:
            self._send(showing, first, asked=False)

    def _measure(self, showing: Showing, name: str, seq: int) -> Measurement:
        ts = next(self._serial) if "ts" in self._marks else None
        value: float | None = self._rng.gauss(showing.true[name], REPEATABILITY)
        if failed := self._strikes("failed"):
            self._time.fault("failed reading", showing.part)
            value = None if ts and self._time.chance(0.5) else RANGE_TOP + 1 + self._rng.random()
        measurement = showing.standing[name, seq] = Measurement(showing, name, seq, value, ts, failed)
        showing.measurements.append(measurement)
        return measurement

    def _send(self, showing: Showing, measurements: list[Measurement], asked: bool) -> None:
        # Measurements that share a message share its `ts`, and must keep it when one of them is sent again.
        apart = self._apart or "ts" in self._marks or not measurements
        for shares in [[each] for each in measurements] if apart else [measurements]:
            first = shares[0]
            values = {each.characteristic: each.value for each in shares}
            reading: dict[str, object] = {"part": showing.part, "values": values | self._stray}
            reading |= {mark: getattr(first, mark) for mark in self._marks}
            if asked and "seq" in self._marks:
                reading["attempt"] = showing.attempt
            if self._strikes("lost"):
                showing.prompt = False
                self._time.fault("lost", reading)
                continue
            # A failed first reading that came after its good retry would be a part's next visit.
            delay_s = 0.01 if any(each.failed for each in shares) else self._rng.uniform(0.02, self._slowest_s)
            if asked and delay_s > 0.01 and self._strikes("late"):
                showing.prompt = False
                delay_s = self._rng.uniform(1, TIMEOUT_S * 1.3)
                self._time.fault("late", reading)
            showing.on_the_way += 1
            self._later(delay_s, partial(self._arrive, reading, shares, True))
            if self._marks and self._strikes("repeated"):
                self._time.fault("repeated", reading)
                again_s = self._rng.uniform(0, self._rng.choice((0.1, 8, 45 if "ts" in self._marks else 8)))
                showing.copies_on_the_way += 1
                self._later(delay_s + again_s, partial(self._arrive, reading, shares, False))

    def _arrive(self, reading: dict[str, object], shares: list[Measurement], original: bool) -> None:
        showing = shares[0].showing
        showing.on_the_way -= original
        showing.copies_on_the_way -= not original
        if not shares[0].products and any(each.products and each.seq > shares[0].seq for each in showing.measurements):
            self._time.fault("reordered", reading)
        for each in shares:
            each.products.append(self._facts.products[self._line])
        if not self._gathers:
            self._publish(self._topic, json.dumps(reading).encode(), shares)
            return
        if not self._gathered:
            self._later(0.2, self._flush)
        self._gathered.append((reading, shares))

    def _flush(self) -> None:
        gathered, self._gathered = self._gathered, []
        if gathered:
            payload = json.dumps([reading for reading, _ in gathered]).encode()
            self._publish(self._topic, payload, [each for _, shares in gathered for each in shares])

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        def act() -> None:
            self.pending -= 1
            action()

        self.pending += 1
        self._time.after(delay_s, act)

    def _strikes(self, fault: str) -> bool:
        return self._time.chance(self._rates[fault])
