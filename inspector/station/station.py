"""One line's open parts: readings in, requests and verdicts out."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from inspector.rules.terms import Decision, Reason
from inspector.station.bare import why_dropped, with_names
from inspector.station.doubts import weighed
from inspector.station.fate import failed_before, news_in, original_of, place_of, standing_verdict
from inspector.station.inspection import Entry, Inspection
from inspector.station.instants import iso_time
from inspector.station.intake import Entered, enter, enter_early, storable
from inspector.station.messages import SOLE, Answer, Now, Reading, ReferenceCheck, Refusal, Verdict
from inspector.station.progress import Progress
from inspector.station.recipe import Characteristic, Recipe
from inspector.station.slips import strike_last, why_no_taking_back
from inspector.station.stamps import too_coarse
from inspector.station.turns import TYPED, Turn, Turns
from inspector.station.watch.references import check_references
from inspector.station.watch.watchdogs import Watch

RETRIES = 3
"""How often a failed reading is asked for again."""
MAX_SPARE_ENTRIES = 1000
"""Readings kept of one inspection beyond those that its rule can use."""
MAX_RESENDS = 20
"""Of one request. A gauge that answers each with the same duplicate would otherwise keep us both busy."""
LONGEST_OUTAGE_S = 3600.0
"""After a longer one, an open part has surely left, and its id may be another's."""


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
        """Of parts to come. Open ones finish under the recipe that they began with."""
        self.watch = watch or Watch()
        self.duplicate_window_s = 60.0
        self.max_open_parts = 10_000
        self.holds_retests = False
        self.tags: dict[str, str] = {}
        """Of parts to come, beside their own."""
        self.counts = Counts()
        self.open: dict[str, Progress] = {}
        self.next_due_s = math.inf
        """`tick` has nothing to do before this."""
        self._new_id = new_id
        self._keep = keep
        self._note = note
        self._turns: Sequence[Turn] = ()
        self._turns_by_version: dict[str, Turns] = {}

    def take_turns(self, turns: Sequence[Turn]) -> None:
        """The line's gauges that measure several characteristics each."""
        self._turns, self._turns_by_version = turns, {}
        for progress in self.open.values():
            progress.turns = self.turns_under(progress.recipe)

    def turns_under(self, recipe: Recipe) -> Turns | None:
        if self._turns and recipe.version not in self._turns_by_version:
            self._turns_by_version[recipe.version] = Turns(self._turns, recipe)
        return self._turns_by_version.get(recipe.version)

    def due(self, part: str | None) -> list[Characteristic]:
        """What can be measured of the part now, whether it is open or yet to begin."""
        progress = self.open.get(part or "") or self._progress(part or "", 1)
        positions = progress.turns.due(progress.awaited) if progress.turns else progress.awaited
        return [progress.recipe.characteristics[position] for position in positions]

    def next_typed(self, part: str | None) -> Characteristic | None:
        progress = self.open.get(part or "") or self._progress(part or "", 1)
        position = progress.turns.next_of(TYPED, progress.awaited) if progress.turns else None
        return None if position is None else progress.recipe.characteristics[position]

    def receive(self, reading: Reading, now: Now, past: Sequence[Inspection] = (), last: bool = False) -> list[Answer]:
        """`past` is the part's decided inspections, newest first. After a `last` reading none can be asked for."""
        part = reading.part
        progress = self.open.get(part)
        since_s = now.clock_s - self.duplicate_window_s
        recipe = progress.recipe if progress else self.recipe
        if self._turns or (SOLE not in recipe.positions and SOLE in reading.values):
            named = with_names(reading, recipe, progress, self.turns_under(recipe), past, since_s)
            if named is None:
                self.counts.duplicates += 1
                if progress is None:
                    return []
                return ([] if progress.resent else why_dropped(reading)) + self._request_again(progress)
            if isinstance(named, Refusal):
                return [named]
            reading = named
        if reading.doubts:
            reading = weighed(reading, recipe)
        if progress is None and part in self.recipe.reference_ids:
            return self._check_reference(reading, now)
        in_force = self.recipe.version if past and not self.watch.stops_accepts(self.recipe) else None
        place = place_of(reading, progress, past, since_s, in_force)
        if place == "duplicate":
            self.counts.duplicates += 1
            verdict = standing_verdict(original_of(reading, past, since_s), past[0], in_force)
            return self._request_again(progress) if progress else [verdict] if verdict else []
        if place == "late":
            return self._record_late(reading, now, past)
        if progress is None:
            return self._begin(reading, now, past, last)
        if place == "another_part":
            ended = self.abandon(part, "no_more_readings", now)
            return ended + self._begin(reading, now, [progress.inspection, *past], last)
        if place == "wrong_attempt":
            return [Refusal(place, f"attempt {progress.inspection.attempt} is open, not {reading.attempt}", part)]
        return self._take(progress, reading, now, past, last)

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
        # Its round is not complete, so this can only show it bad.
        decision = progress.review() if progress.unjudged else None
        decision = decision or progress.rule.abandon(progress.values, reason)
        return [self._conclude(progress, decision, now)]

    def take_back(self, part: str | None, now: Now) -> list[Answer]:
        """The part goes on as if its last entry had not come."""
        if problem := why_no_taking_back(self.open.get(part or "")):
            return [Refusal("no_taking_back", problem, part)]
        before = self.open[part or ""]
        strike_last(before, self.watch.learning)
        self.restore(before.inspection, before.recipe, now)
        request = self.open[before.inspection.part].request()
        self._keep(before.inspection)
        return [request]

    def end_unmeasured(self, part: str, attempt: int, reason: Reason, now: Now, tags: dict[str, str] | None) -> Verdict:
        """The verdict on a part that arrived and got no reading."""
        recipe = self.recipe
        inspection = Inspection(part, attempt, recipe.version, recipe.policy.rule, [], tags)
        if self.tags:
            inspection.add_tags(self.tags)
        return self._finish(inspection, recipe, recipe.rule.abandon([()] * len(recipe.names), reason), now)

    def restore(self, inspection: Inspection, recipe: Recipe, now: Now) -> None:
        """Take back an open part from the journal."""
        progress = self.open[inspection.part] = Progress.of(inspection, recipe)
        progress.turns = self.turns_under(recipe)
        stage = 1
        for _, decision in progress.retrace():
            progress.unjudged = progress.seq == stage and (decision is not None or progress.in_turn)
            stage = progress.seq
        # The rest of an unfinished round belongs to the same step.
        progress.step -= progress.unjudged
        self._start_waiting(progress, now)

    def resume(self, now: Now) -> list[Answer]:
        """After an outage: every standing request again, each with its full time to be answered."""
        answers: list[Answer] = []
        for part, progress in list(self.open.items()):
            inspection = progress.inspection
            online_s = 0.0 if inspection.read_s is None else max(now.clock_s - inspection.read_s, 0.0)
            if abs((now.wall_ms - inspection.entries[-1].at_ms) / 1000 - online_s) > LONGEST_OUTAGE_S:
                answers += self.abandon(part, "no_more_readings", now)
                continue
            self._start_waiting(progress, now)
            answers.append(progress.request())
            self._keep(inspection)
        return answers

    def _begin(self, reading: Reading, now: Now, past: Sequence[Inspection], last: bool) -> list[Answer]:
        if len(self.open) >= self.max_open_parts:
            problem = f"the line already has its limit of {self.max_open_parts} open parts (max_open_parts)"
            return [Refusal("too_many_open_parts", problem, reading.part)]
        attempt = max(reading.attempt or 1, past[0].attempt + 1) if past else reading.attempt or 1
        progress = self._progress(reading.part, attempt)
        inspection = progress.inspection
        if self.tags:
            own = reading.tags or {}
            reading = replace(reading, tags=own | self.tags | own)
        answers = self._take(progress, reading, now, past, last)
        if inspection.verdict is None and inspection.entries:
            self.open[reading.part] = progress
            self._start_waiting(progress, now)
        return answers

    def _progress(self, part: str, attempt: int) -> Progress:
        recipe = self.recipe
        progress = Progress.of(Inspection(part, attempt, recipe.version, recipe.policy.rule, []), recipe)
        if self._turns:
            progress.turns = self.turns_under(recipe)
        return progress

    def _take(
        self, progress: Progress, reading: Reading, now: Now, past: Sequence[Inspection], last: bool
    ) -> list[Answer]:
        inspection, recipe, seq = progress.inspection, progress.recipe, reading.seq
        entries, before = inspection.entries, len(inspection.entries)
        if seq is not None and seq > recipe.last_seq:
            problem = f"seq {seq} is never asked for: it is 1 for a part's first reading, then what the request said"
            return [Refusal("bad_seq", problem, reading.part)]
        if before >= recipe.last_seq + MAX_SPARE_ENTRIES:
            return [_too_many_readings(reading.part)]
        entered = enter(reading, progress, now.wall_ms)
        answers, used, failed = entered.refusals, entered.used, entered.failed
        copied = self._count(progress, entered, seq) if used else ()
        if len(entries) > before:
            inspection.read_s = now.clock_s
            inspection.rework |= reading.rework
            if reading.tags:
                inspection.add_tags(reading.tags)

        stage = progress.seq
        decision = self._review(progress) if used else None
        again = [each for each in failed if progress.seq == stage and each in progress.awaited] if failed else None
        # What overrules the rule. None of it accepts.
        reason: Reason | None = None
        if entries and self.watch.stands("no_recipe"):
            reason = "no_recipe"
        elif entered.contradicted:
            reason = "inconsistent"
        elif decision is None:
            if again and any(progress.failures(position) > RETRIES for position in again):
                reason = "gauge_fault"
            elif last and entries:
                decision = progress.review() if progress.unjudged else None
                reason = None if decision else "no_more_readings"
        elif self.holds_retests and decision.verdict == "accept" and not inspection.rework and failed_before(past):
            reason = "retest"
        if reason is not None:
            decision = progress.rule.abandon(progress.values, reason)
        if decision is not None:
            answers.append(self._conclude(progress, decision, now))
            return answers
        if progress.seq > stage:
            self.counts.requests += 1
            self._start_waiting(progress, now)
            answers.append(progress.request())
        elif used and progress.turns and (following := progress.following(entries[before:], again or [])):
            self._start_waiting(progress, now)
            answers.append(progress.request(following))
        elif again:
            answers.append(progress.request(again))
            if stage == 1:
                # A gauge that sent these together may measure them all again.
                progress.expect_again(name for name in reading.values if name in recipe.positions and name != SOLE)
        elif any(position in progress.awaited for position in copied):
            answers += self._request_again(progress)
        elif entered.duplicate and not used:
            self.counts.duplicates += 1
            if seq is None and not (progress.resent or reading.redelivered):
                answers += too_coarse(reading.ts, reading.part)
            answers += self._request_again(progress)
        if len(entries) > before:
            self._keep(inspection)
        return answers

    def _count(self, progress: Progress, entered: Entered, seq: int | None) -> tuple[int, ...]:
        """Show the values to the watch, and add those to the part's that are no copies. Gives the copies' positions."""
        recipe, shares, entries = progress.recipe, entered.used, entered.used_entries
        if copies := self.watch.copies_among(recipe, shares, seq is None):
            for (position, _), entry in zip(shares, entries, strict=True):
                if position in copies:
                    entry.use = "copy"
                    progress.add_copy(position, seq)
            shares = [share for share in shares if share[0] not in copies]
            entries = [entry for entry in entries if entry.use == "used"]
        progress.add(shares, seq)
        readings = self.counts.readings
        for entry in entries:
            readings[entry.characteristic] += 1
        if recipe.learned:
            for (position, values), entry in zip(shares, entries, strict=True):
                if len(values) == 1:
                    self._meet_prior(progress, position, entry, values[0])
        return copies

    def _meet_prior(self, progress: Progress, position: int, entry: Entry, value: float) -> None:
        learning = self.watch.learning
        learning.take_up(self.recipe)
        if posterior := learning.begin(progress.recipe, position, value, self._teaches(progress)):
            progress.learned[position], entry.prior = posterior, posterior.prior

    def _teaches(self, progress: Progress) -> bool:
        """Where ids are unique, a later attempt is the same part again and no news of the process."""
        retest = self.holds_retests and progress.inspection.attempt > 1
        return not retest and not self.watch.stops_accepts(progress.recipe)

    def _conclude(self, progress: Progress, decision: Decision, now: Now) -> Verdict:
        inspection, recipe = progress.inspection, progress.recipe
        if recipe.learned and self._teaches(progress):
            trusted = decision.reason not in ("gauge_fault", "inconsistent")
            if trusted and inspection.clearings == self.watch.clearings:
                self.watch.learning.finish(recipe, progress.values, progress.learned)
        return self._finish(inspection, recipe, decision, now)

    def _review(self, progress: Progress) -> Decision | None:
        if progress.step == 1 and not progress.unjudged:
            progress.inspection.clearings = self.watch.clearings
        # A verdict in mid-round would leave the gauge's other readings to be taken for the next part's.
        progress.unjudged = progress.turns is not None and progress.in_turn
        if progress.unjudged:
            return None
        # A part keeps the rule of its first step, so that one rule explains its verdict.
        if progress.step == 1 and progress.rule.name == "optimal" and self.watch.lacks_model(progress.recipe):
            progress.follow(progress.recipe.fallback)
        while True:
            stage = progress.seq
            decision = progress.review()
            if self._gauge_forbids(progress, decision):
                return progress.rule.abandon(progress.values, "gauge_fault")
            if decision is not None or progress.seq == stage or not (early := enter_early(progress)).used:
                return decision
            self._count(progress, early, progress.seq)

    def _gauge_forbids(self, progress: Progress, decision: Decision | None) -> bool:
        """A stuck gauge ends a part whatever it read. One that is stopped for another fault only accepts none."""
        if decision is not None and decision.verdict == "accept":
            return self.watch.stops_accepts(progress.recipe) or progress.inspection.clearings != self.watch.clearings
        return self.watch.stuck(progress.recipe)

    def _finish(self, inspection: Inspection, recipe: Recipe, decision: Decision, now: Now) -> Verdict:
        findings, readings, names = {}, 0, recipe.judged_names
        for position, finding in enumerate(decision.findings):
            findings[names[position]] = finding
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
            inspection.rework,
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

    def _record_late(self, reading: Reading, now: Now, past: Sequence[Inspection]) -> list[Answer]:
        inspection = next((each for each in past if each.attempt == reading.attempt), past[0])
        if sum(entry.use == "late" for entry in inspection.entries) >= MAX_SPARE_ENTRIES:
            return [_too_many_readings(reading.part)]
        inspection.entries += map(storable, news_in(reading, list(reading.values), inspection, now.wall_ms))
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


def _too_many_readings(part: str) -> Refusal:
    return Refusal("too_many_readings", f"the part has its limit of {MAX_SPARE_ENTRIES} unused readings", part)
