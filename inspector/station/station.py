"""One line's open parts: readings in, requests and verdicts out."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from inspector.rules.terms import Decision, Reason
from inspector.station.duplicates import begins_anew, original_of
from inspector.station.inspection import Entry, Inspection, Use, measured
from inspector.station.instants import iso_time
from inspector.station.messages import SOLE, Answer, Now, Reading, ReferenceCheck, Refusal, Verdict
from inspector.station.progress import Progress, decide_on_one
from inspector.station.recipe import Recipe
from inspector.station.watch.references import check_references
from inspector.station.watch.watchdogs import Watch

RETRIES = 3
"""How often a failed reading is asked for again."""
MAX_SPARE_ENTRIES = 1000
"""Readings kept of one inspection beyond those that its rule can use."""
MAX_RESENDS = 20
"""Of one request. A gauge that answers each with the same duplicate would otherwise keep us both busy."""


@dataclass(slots=True)
class Counts:
    readings: defaultdict[str, int] = field(default_factory=lambda: defaultdict(int))
    requests: int = 0
    duplicates: int = 0
    late: int = 0


def _forget(_: object) -> None:
    pass


class Station:
    """`new_id` makes a verdict's id from the wall time. `keep` hears of each inspection that changed, and `note` of
    each reading of a reference part. Decided parts are not held here: the caller brings them back as `past`."""

    def __init__(
        self,
        line: str,
        recipe: Recipe,
        new_id: Callable[[int], str],
        *,
        keep: Callable[[Inspection], None] = _forget,
        note: Callable[[ReferenceCheck], None] = _forget,
        watch: Watch | None = None,
    ) -> None:
        self.line = line
        self.recipe = recipe
        self.watch = watch or Watch()
        self.duplicate_window_s = 60.0
        self.max_open_parts = 10_000
        self.counts = Counts()
        self.open: dict[str, Progress] = {}
        self.next_due_s = math.inf
        """`tick` has nothing to do before this."""
        self._new_id = new_id
        self._keep = keep
        self._note = note

    def changeover(self, recipe: Recipe) -> None:
        """Open parts finish under the recipe that they began with."""
        self.recipe = recipe

    def needs_past(self, part: str) -> bool:
        progress = self.open.get(part)
        return progress is None or progress.inspection.attempt > 1

    def receive(self, reading: Reading, now: Now, past: Sequence[Inspection] = ()) -> list[Answer]:
        """`past` is the part's decided inspections, newest first."""
        part = reading.part
        progress = self.open.get(part)
        if progress is None and part in self.recipe.reference_ids:
            return self._check_reference(reading, now)
        attempt = reading.attempt
        if past:
            since_s = now.clock_s - self.duplicate_window_s
            if original := original_of(reading, past, since_s):
                return self._answer_again(reading, progress, original, past[0])
            if progress is None and not begins_anew(reading, past[0], since_s):
                return self._record_late(reading, now, past)
        if progress is None:
            return self._begin(reading, now, max(attempt or 1, past[0].attempt + 1 if past else 1))
        if attempt is None or attempt == progress.inspection.attempt:
            return self._take(progress, reading, now)
        if past and attempt < progress.inspection.attempt:
            return self._record_late(reading, now, past)
        return [Refusal("wrong_attempt", f"attempt {progress.inspection.attempt} is open, not {attempt}", part)]

    def tick(self, now: Now) -> list[Answer]:
        """Repeat the requests that are half way to their deadline, and end the parts that are past it."""
        answers: list[Answer] = []
        if now.clock_s < self.next_due_s:
            return answers
        self.next_due_s = math.inf
        for progress in list(self.open.values()):
            if now.clock_s >= progress.due_s:
                if progress.reminded:
                    answers += self.abandon(progress.inspection.part, "timeout", now)
                    continue
                progress.reminded = True
                progress.due_s += progress.recipe.timeout_s / 2
                answers.append(progress.request())
                self._keep(progress.inspection)
            self.next_due_s = min(self.next_due_s, progress.due_s)
        return answers

    def abandon(self, part: str, reason: Reason, now: Now) -> list[Answer]:
        """End an open part that will get no further reading. It is never accepted."""
        progress = self.open.get(part)
        if progress is None:
            return []
        return [self._finish(progress.inspection, progress.recipe, progress.rule.abandon(progress.values, reason), now)]

    def restore(self, inspection: Inspection, recipe: Recipe, now: Now) -> None:
        """Take back an open part from the journal."""
        progress = self.open[inspection.part] = Progress(inspection, recipe)
        for _ in progress.retrace():
            pass
        self._start_waiting(progress, now)

    def resume(self, now: Now) -> list[Answer]:
        """After an outage: every standing request again, each with its full time to be answered."""
        answers: list[Answer] = []
        for progress in self.open.values():
            self._start_waiting(progress, now)
            answers.append(progress.request())
            self._keep(progress.inspection)
        return answers

    def _begin(self, reading: Reading, now: Now, attempt: int) -> list[Answer]:
        recipe = self.recipe
        if len(self.open) >= self.max_open_parts:
            problem = f"the line already has its limit of {self.max_open_parts} open parts (max_open_parts)"
            return [Refusal("too_many_open_parts", problem, reading.part)]
        inspection = Inspection(reading.part, attempt, recipe.version, recipe.policy.rule, [])
        if decision := self._settle_at_once(inspection, reading, now):
            return [self._finish(inspection, recipe, decision, now)]
        progress = Progress(inspection, recipe)
        answers = self._take(progress, reading, now)
        if inspection.verdict is None and inspection.entries:
            self.open[reading.part] = progress
            self._start_waiting(progress, now)
        return answers

    def _settle_at_once(self, inspection: Inspection, reading: Reading, now: Now) -> Decision | None:
        """What `_take` would do, for the usual part: one characteristic, decided by one plain reading.

        For any other it changes nothing. A test holds the two ways equal.
        """
        recipe = self.recipe
        rule, (characteristic, *others) = recipe.rule, recipe.characteristics
        if others or rule is not recipe.fallback or reading.seq != 1 or reading.units or len(reading.values) > 1:
            return None
        name = characteristic.name
        value = measured(characteristic.gauge, reading.values.get(name, reading.values.get(SOLE, "absent")), None)
        if isinstance(value, str) or isinstance(decision := decide_on_one(rule, value), tuple):
            return None
        self.counts.readings[name] += 1
        self.watch.observe(recipe, 0, (value,))
        inspection.entries.append(Entry(name, 1, value, "used", 1, now.wall_ms, reading.ts, None, reading.digest))
        if reading.tags:
            inspection.add_tags(reading.tags)
        return rule.abandon([[value]], "gauge_fault") if self._gauge_forbids(recipe, decision) else decision

    def _take(self, progress: Progress, reading: Reading, now: Now) -> list[Answer]:
        inspection, recipe, seq = progress.inspection, progress.recipe, reading.seq
        entries = inspection.entries
        if seq is not None and seq > recipe.last_seq:
            problem = f"seq {seq} is never asked for: it is 1 for a part's first reading, then what the request said"
            return [Refusal("bad_seq", problem, reading.part)]
        if len(entries) >= recipe.last_seq + MAX_SPARE_ENTRIES:
            return [_too_many_readings(reading.part)]
        answers: list[Answer] = []
        failed: list[int] = []
        before = len(entries)
        used = duplicate = False
        for sent_as, sent in reading.values.items():
            position = recipe.positions.get(sent_as)
            if position is None:
                answers.append(recipe.unknown(sent_as, reading.part))
                continue
            characteristic = recipe.characteristics[position]
            name = characteristic.name
            unit = reading.units.get(sent_as) if reading.units else None
            value = measured(characteristic.gauge, sent, unit)
            first = inspection.filled(name, seq) if entries and seq is not None else None
            # A gauge that fails twice says the same thing twice, and that is no duplicate.
            fails_again = isinstance(value, str) and first is None and reading.ts is None and not reading.redelivered
            if entries and not fails_again and inspection.holds(reading, name, sent_as):
                duplicate = True
                continue
            use: Use
            if first is not None:
                use = "repeated"
                if first.value == sent and first.unit == unit:
                    duplicate = True
                else:
                    both = f"{_as_sent(sent, unit)} came after {_as_sent(first.value, first.unit)}"
                    problem = f"{name}, seq {seq}: {both}; the first stands"
                    answers.append(Refusal("conflict", problem, reading.part))
            elif isinstance(value, str):
                use = "failed"
                answers.append(Refusal("failed_reading", f"{name}: {value}", reading.part))
                if position in progress.awaited and seq in (None, progress.seq) and position not in failed:
                    failed.append(position)
            elif seq is not None and seq > progress.seq:
                use = "early"
            else:
                use = self._use(progress, position, seq, value)
                used |= use == "used"
            step = progress.step if use == "used" else 0
            sent = _storable(sent) if isinstance(value, str) else sent
            entries.append(Entry(name, seq, sent, use, step, now.wall_ms, reading.ts, unit, reading.digest))

        if reading.tags and len(entries) > before:
            inspection.add_tags(reading.tags)
        stage = progress.seq
        decision = self._review(progress) if used else None
        if failed and decision is None:
            failed = [position for position in failed if progress.seq == stage and position in progress.awaited]
            if any(inspection.failures(recipe.names[position], stage) > RETRIES for position in failed):
                decision = progress.rule.abandon(progress.values, "gauge_fault")
        if decision is not None:
            answers.append(self._finish(inspection, recipe, decision, now))
            return answers
        if progress.seq > stage:
            self.counts.requests += 1
            self._start_waiting(progress, now)
            answers.append(progress.request())
        elif failed:
            answers.append(progress.request(failed))
        elif duplicate and not used:
            self.counts.duplicates += 1
            answers += self._request_again(progress)
        if len(entries) > before:
            self._keep(inspection)
        return answers

    def _use(self, progress: Progress, position: int, seq: int | None, value: float) -> Use:
        recipe, values = progress.recipe, progress.values[position]
        if len(values) >= recipe.policy.max_readings:
            return "surplus"
        progress.add(position, seq, value)
        self.counts.readings[recipe.names[position]] += 1
        self.watch.observe(recipe, position, values)
        return "used"

    def _review(self, progress: Progress) -> Decision | None:
        # A part keeps the rule of its first step, so that one rule explains its verdict.
        if progress.step == 1 and progress.rule.name == "optimal" and self.watch.off_model(progress.recipe):
            progress.rule = progress.recipe.fallback
            progress.inspection.rule = progress.rule.name
        while True:
            stage = progress.seq
            decision = progress.review()
            if self._gauge_forbids(progress.recipe, decision):
                return progress.rule.abandon(progress.values, "gauge_fault")
            if decision is not None or progress.seq == stage or not self._use_early(progress):
                return decision

    def _gauge_forbids(self, recipe: Recipe, decision: Decision | None) -> bool:
        """A stuck gauge ends a part whatever it read. One that is stopped for another fault only accepts none."""
        accepts = decision is not None and decision.verdict == "accept"
        return self.watch.stops_accepts(recipe) and (accepts or self.watch.stuck(recipe))

    def _use_early(self, progress: Progress) -> bool:
        used = False
        for entry in progress.inspection.entries:
            if entry.use == "early" and entry.seq == progress.seq:
                position = progress.recipe.positions[entry.characteristic]
                value = measured(progress.recipe.characteristics[position].gauge, entry.value, entry.unit)
                entry.use = "failed" if isinstance(value, str) else self._use(progress, position, entry.seq, value)
                if entry.use == "used":
                    entry.step, used = progress.step, True
        return used

    def _finish(self, inspection: Inspection, recipe: Recipe, decision: Decision, now: Now) -> Verdict:
        findings, readings = {}, 0
        for position, finding in enumerate(decision.findings):
            findings[recipe.names[position]] = finding
            if finding.readings > readings:
                readings = finding.readings
        inspection.decided_s = now.clock_s
        inspection.verdict = verdict = Verdict(
            self._new_id(now.wall_ms),
            self.line,
            inspection.part,
            inspection.attempt,
            decision.verdict,
            decision.reason,
            decision.p_conform,
            decision.risk,
            decision.risk_basis,
            readings,
            recipe.name,
            recipe.version,
            inspection.rule,
            iso_time(now.wall_ms),
            findings,
            inspection.tags,
        )
        self.open.pop(inspection.part, None)
        self._keep(inspection)
        return verdict

    def _start_waiting(self, progress: Progress, now: Now) -> None:
        progress.due_s = now.clock_s + progress.recipe.timeout_s / 2
        progress.reminded = False
        progress.resent = 0
        self.next_due_s = min(self.next_due_s, progress.due_s)

    def _request_again(self, progress: Progress) -> list[Answer]:
        progress.resent += 1
        if progress.resent > MAX_RESENDS:
            return []
        request = progress.request()
        self._keep(progress.inspection)
        return [request]

    def _answer_again(
        self, reading: Reading, progress: Progress | None, original: Inspection, latest: Inspection
    ) -> list[Answer]:
        self.counts.duplicates += 1
        if progress is not None:
            return self._request_again(progress)
        verdict = latest.verdict
        # It may be the part once more, reading as it did before its rework. The rework's accept is not its answer.
        unsafe = original is not latest and reading.ts is None and verdict is not None and verdict.verdict == "accept"
        return [] if verdict is None or unsafe else [verdict]

    def _record_late(self, reading: Reading, now: Now, past: Sequence[Inspection]) -> list[Answer]:
        inspection = next((each for each in past if each.attempt == reading.attempt), past[0])
        if sum(entry.use == "late" for entry in inspection.entries) >= MAX_SPARE_ENTRIES:
            return [_too_many_readings(reading.part)]
        known = list(inspection.verdict.characteristics) if inspection.verdict else []
        for sent_as, sent in reading.values.items():
            name = known[0] if sent_as == SOLE and len(known) == 1 else sent_as
            if not inspection.holds(reading, name, sent_as):
                unit = reading.units.get(sent_as) if reading.units else None
                entry = Entry(
                    name, reading.seq, _storable(sent), "late", 0, now.wall_ms, reading.ts, unit, reading.digest
                )
                inspection.entries.append(entry)
        self.counts.late += 1
        self._keep(inspection)
        return []

    def _check_reference(self, reading: Reading, now: Now) -> list[Answer]:
        answers: list[Answer] = []
        for outcome in check_references(reading, self.recipe, self.watch, now, self.duplicate_window_s):
            if isinstance(outcome, Refusal):
                answers.append(outcome)
            else:
                self._note(outcome)
        return answers


def _as_sent(value: float | str, unit: str | None) -> str:
    return f"{value!r} {unit}" if unit else repr(value)


def _storable(value: float | str) -> float | str:
    return value if isinstance(value, str) or math.isfinite(value) else "not a finite number"


def _too_many_readings(part: str) -> Refusal:
    return Refusal("too_many_readings", f"the part has its limit of {MAX_SPARE_ENTRIES} unused readings", part)
