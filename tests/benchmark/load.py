"""The gauges: send readings, answer repeat requests, and check every answer."""

import itertools
import random
import select
import time
from collections import deque

import msgspec

from tests.benchmark.shafts import Method, Product, shafts
from tests.benchmark.wire import BenchmarkError, Connection, field

PATIENCE_S = 20.0
IN_FLIGHT = 1000
"""Unanswered readings while the highest rate is measured. With a few hundred, Node-RED idles and seems slower."""
VALUES_IN_FLIGHT = 64_000
BATCHES_IN_FLIGHT = 10
NAP_S = 0.001

# Shared by every load, so that no part id returns to a journal that has it. Ids that count up would flatter its index.
_part_numbers = map(random.Random(1).getrandbits, itertools.repeat(64))


class Answer(msgspec.Struct, gc=False):
    part: str
    seq: int = 0
    verdict: str | None = None
    reason: str | None = None
    readings: int = 1
    p_conform: float = 0.0


_decode = msgspec.json.Decoder(Answer | list[Answer]).decode


class Load:
    """Each reading gets exactly one answer: a request for the next, or the verdict."""

    def __init__(self, port: int, method: Method, lines: int, product: Product) -> None:
        filters = [f"inspect/+/{kind}" for kind in ("request", "verdict", "error")]
        self._connection = Connection(port, "gauges", filters, qos=0)
        self._shafts = shafts(method, product)
        self._in_flight = min(IN_FLIGHT, VALUES_IN_FLIGHT // product.characteristics)
        topic = b"plant/line%d/gauge" if product.scanned else b"inspect/line%d/reading"
        self._topics = [field(topic % line) for line in range(lines)]
        self._scanners = [field(b"plant/line%d/scanner" % line) for line in range(lines) if product.scanned]
        self._unanswered: dict[int, tuple[int, float]] = {}
        """By part number: the seq that was sent, and when it was due."""
        self._requested: deque[tuple[int, int, int]] = deque()
        self._line_of: dict[int, int] = {}
        self._next_line = itertools.cycle(range(lines))
        self._latencies: list[float] | None = None
        self._heard_at = time.perf_counter()
        self.answered = 0
        self.verdicts = 0

    def close(self) -> None:
        self._connection.close()

    def probe(self) -> bool:
        """Whether a consumer is there. Part 0 is never awaited, so a late answer to it is ignored."""
        self._connection.publish(self._topics[0], self._shafts[0].payloads[0] % 0)
        self._connection.flush()
        deadline = time.perf_counter() + 0.02
        while select.select([self._connection.socket], [], [], max(0, deadline - time.perf_counter()))[0]:
            if self._connection.receive():
                return True
        return False

    def saturate(self, seconds: float) -> None:
        """One reading a message, as fast as they are answered."""
        self._heard_at = start = time.perf_counter()
        while time.perf_counter() < start + seconds:
            for _ in range(self._in_flight - len(self._unanswered)):
                self._send_one(0.0)
            self._connection.flush()
            # Waking for each answer would cost as much as deciding it. The consumer has work for far longer.
            time.sleep(NAP_S)
            self._exchange(1.0)
        self._finish_open_parts()

    def saturate_in_batches(self, size: int, *, seconds: float = float("inf"), parts: float = float("inf")) -> None:
        """Full batches of first and repeat readings, until the time is up or so many parts are decided."""
        self._heard_at = start = time.perf_counter()
        while time.perf_counter() < start + seconds and self.verdicts + len(self._line_of) < parts:
            if len(self._unanswered) > size * (BATCHES_IN_FLIGHT - 1):
                self._exchange(1.0)
                continue
            line = next(self._next_line)
            batch = [each for each in self._requested if each[2] == line][:size]
            taken = set(batch)
            self._requested = deque(each for each in self._requested if each not in taken)
            batch += [(next(_part_numbers), 1, line) for _ in range(size - len(batch))]
            payloads = [self._payload(*each, 0.0) for each in batch]
            self._connection.publish(self._topics[line], b"[%b]" % b",".join(payloads))
        self._finish_open_parts()

    def pace(self, rate: float, seconds: float) -> list[float]:
        """Each reading's seconds to its answer, from when it was due, so that a stall cannot hide its own effect."""
        latencies = self._latencies = []
        self._heard_at = start = time.perf_counter()
        for slot in range(round(rate * seconds)):
            due = start + slot / rate
            while (wait := due - time.perf_counter()) > 0:
                self._exchange(wait)
            self._send_one(due)
            self._exchange(0)
        while self._unanswered:
            self._exchange(1.0)
        self._latencies = None
        self._finish_open_parts()
        return latencies

    def _finish_open_parts(self) -> None:
        while self._line_of:
            while self._requested:
                self._send_one(0.0)
            self._exchange(1.0)

    def _send_one(self, due: float) -> None:
        if self._requested:
            number, seq, line = self._requested.popleft()
        else:
            number, seq, line = next(_part_numbers), 1, next(self._next_line)
        if self._scanners:
            self._connection.publish(self._scanners[line], b"%016x" % number)
        self._connection.publish(self._topics[line], self._payload(number, seq, line, due))

    def _payload(self, number: int, seq: int, line: int, due: float) -> bytes:
        self._unanswered[number] = (seq, due)
        self._line_of[number] = line
        payload = self._shafts[number % len(self._shafts)].payloads[seq - 1]
        return payload if self._scanners else payload % number

    def _exchange(self, wait_s: float) -> None:
        self._connection.flush()
        if not select.select([self._connection.socket], [], [], wait_s)[0]:
            if self._unanswered and time.perf_counter() > self._heard_at + PATIENCE_S:
                raise BenchmarkError(f"{len(self._unanswered)} readings had no answer in {PATIENCE_S:g} s")
            return
        messages = self._connection.receive()
        now = time.perf_counter()
        for topic, payload in messages:
            self._heard_at = now
            if topic.endswith(b"error"):
                raise BenchmarkError(f"a reading was refused: {payload.decode()}")
            decoded = _decode(payload)
            for answer in decoded if isinstance(decoded, list) else (decoded,):
                self._check(answer, topic.endswith(b"request"), now)

    def _check(self, answer: Answer, is_request: bool, now: float) -> None:
        number = int(answer.part, 16)
        shaft = self._shafts[number % len(self._shafts)]
        needed = len(shaft.payloads)
        if is_request:
            right = 1 < answer.seq <= needed
        else:
            right = (answer.verdict, answer.reason, answer.readings) == (shaft.verdict, shaft.reason, needed)
            right = right and abs(answer.p_conform - shaft.p_conform) < 1e-6
        if not right:
            raise BenchmarkError(f"wrong answer {answer}; expected {shaft[1:]} after {needed} readings")
        # The protocol allows an answer to come twice.
        seq, due = self._unanswered.get(number, (0, 0.0))
        if not seq or seq != (answer.seq - 1 if is_request else needed):
            return
        del self._unanswered[number]
        self.answered += 1
        if self._latencies is not None:
            self._latencies.append(now - due)
        if is_request:
            self._requested.append((number, answer.seq, self._line_of[number]))
        else:
            del self._line_of[number]
            self.verdicts += 1
