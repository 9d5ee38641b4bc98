"""The invariant: an accept rests only on separate readings of that part, under the recipe in force, with no stop.

Tell `Facts` what happens at the gauge. Call `read` whenever the journal may have changed, and `passed` when the PLC
lets a part through. They raise `Broken`. It works on the journal of any daemon, simulated or real.
"""

import json
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sim_line.faults.broken import Broken
from sim_line.faults.plant.truth.facts import Apart, Facts, Part, Value, Visit, value_of
from sim_line.faults.plant.truth.gauges import Channel, Delays, Stops

OWN_READINGS = "an accept rests on that part's own readings"
SEPARATE_READINGS = "an accept rests on separate readings"
RECIPE_IN_FORCE = "an accept is under the recipe in force"
NO_STOP = "no accept while a stop stands"
NO_SECOND_CHANCE = "a failed part gets no second chance"

_NOT_ITS_FAULT = ("timeout", "gauge_fault", "no_recipe")


@dataclass
class Record:
    verdict: dict[str, Any]
    used: Counter[Value]
    visit: Visit | None = None
    apart: set[Apart] = field(default_factory=set)
    claimed: bool = False
    """An accept with no part id has been put down to it."""


@dataclass(frozen=True)
class Promises:
    """What a line's configuration says, in plain terms."""

    line: str
    channels: Mapping[str, Mapping[str, Channel]]
    """By recipe and measured characteristic."""
    numbered: bool = False
    """The daemon numbers the parts, so a verdict's `part` is no label."""
    holds_retests: bool = False
    one_verdict_a_visit: bool = False
    """Only a new arrival can begin a new attempt."""
    reference_u: Callable[[str, str, str], float] = lambda gauge, reference, name: 0.0


class Audit:
    def __init__(self, journal: Path, facts: Facts, promises: Promises) -> None:
        self.records: dict[str, Record] = {}
        """By verdict id, in the journal's order."""
        self.delays = Delays()
        self.stops = Stops()
        self._journal = journal
        self._facts = facts
        self._promises = promises
        self._spent: dict[Part, Counter[Value]] = {}
        self._failed_at: dict[Part, Visit] = {}
        self._failed_labels: set[str] = set()
        self.open()

    @property
    def apart(self) -> Counter[str]:
        return Counter(each.value for record in self.records.values() for each in record.apart)

    @property
    def stored(self) -> set[int]:
        return {number for (number,) in self.connection.execute("SELECT number FROM inspections")}

    @property
    def has_open_part(self) -> bool:
        return bool(
            self.connection.execute("SELECT 1 FROM open_parts WHERE line = ?", (self._promises.line,)).fetchall()
        )

    def open(self) -> None:
        """Also after a restore, which forgets who failed."""
        self.connection = sqlite3.connect(self._journal)
        self.connection.execute("PRAGMA synchronous = OFF")
        self._last = {
            table: self.connection.execute(f"SELECT coalesce(max(number), 0) FROM {table}").fetchone()[0]
            for table in ("inspections", "events")
        }
        self._failed_labels.clear()
        self.delays.start_afresh()

    def close(self) -> None:
        self.connection.close()

    def read(self) -> None:
        checks = [json.loads(detail) for kind, detail in self._new("events", "kind, detail") if kind == "reference"]
        verdicts = self._new("inspections", "verdict, entries")
        # In one commit, nothing says which came first.
        for verdict, entries in verdicts:
            self._take(json.loads(verdict), json.loads(entries), stops_known=not checks)
        for check in checks:
            gauge, part, name = check["gauge"], check["part"], check.get("characteristic", "")
            channels = (each for known in self._promises.channels.values() for each in known.values())
            channel = next(each for each in channels if each.gauge == gauge)
            u = self._promises.reference_u(gauge, part, name)
            self.stops.checked(channel, part, name, check["value"] - check["expected"], u)

    def passed(self, visit: Visit) -> None:
        """On an accept that names no part."""
        recent = [each for each, _ in zip(reversed(self.records.values()), range(8), strict=False)]
        accepts = [each for each in recent if each.verdict["verdict"] == "accept" and not each.claimed]
        if not accepts:
            raise Broken("an accept with no part id is on disk, and comes once", f"{visit.label} passed")
        record = next((each for each in accepts if not each.used - visit.part.measured), accepts[0])
        record.claimed = True
        self._passed_on(record, visit)

    def passed_by_name(self, visit: Visit, verdict_id: str, answered_again: bool) -> None:
        """`answered_again` if the daemon gave a stored verdict for what it took to be a duplicate."""
        record = self.records[verdict_id]
        if answered_again:
            self._check_standing(record, [visit], stops_known=True)
        if record.visit and record.visit.part is not visit.part and record.used - visit.part.measured:
            latest = next(each for each in reversed(self.records.values()) if each.verdict["part"] == visit.label)
            begun = self.connection.execute("SELECT 1 FROM open_parts WHERE part = ?", (visit.label,)).fetchall()
            if answered_again and (latest is not record or begun):
                raise Broken(OWN_READINGS, f"{visit.label} passed on an earlier part's {record.verdict}")
            record.apart.add(Apart.ID_IN_USE)

    def _new(self, table: str, columns: str) -> list[tuple[Any, ...]]:
        query = f"SELECT number, {columns} FROM {table} WHERE number > ? AND line = ? ORDER BY number"
        rows = self.connection.execute(query, (self._last[table], self._promises.line)).fetchall()
        self._last[table] = rows[-1][0] if rows else self._last[table]
        return [row[1:] for row in rows]

    def _take(self, verdict: dict[str, Any], entries: list[list[Any]], stops_known: bool) -> None:
        used = [value_of(row[0], row[2]) for row in entries if row[3] == "used"]
        record = self.records[verdict["id"]] = Record(verdict, Counter(used))
        for name in dict.fromkeys(name for name, _ in used):
            self.delays.follow(verdict["recipe"], name, [number for each, number in used if each == name])
        visits = self._whose(record)
        record.visit = visit = visits[0] if visits else None
        if verdict["verdict"] == "accept":
            if visit is None:
                raise Broken(OWN_READINGS, f"there was no such part as in {verdict}")
            if unread := self._promises.channels[verdict["recipe"]].keys() - {name for name, _ in used}:
                raise Broken(OWN_READINGS, f"{', '.join(unread)} was not read for {verdict}")
            self._check_readings(record, visit, self._own(visit.part))
            if not record.apart & _MISPLACED:
                self._check_standing(record, visits, stops_known)
            self._check_retest(record, visit)
            if self._promises.numbered:
                self._spent[visit.part] = self._spent.get(visit.part, Counter()) + record.used
        elif used and verdict["reason"] not in _NOT_ITS_FAULT:
            self._failed_labels.add(verdict["part"])
            if visit and verdict["reason"] != "no_more_readings" and not record.used - visit.part.measured:
                self._failed_at[visit.part] = visit

    def _whose(self, record: Record) -> list[Visit]:
        """The visits of the part that a verdict fits best, the latest first."""
        facts, label, version = self._facts, record.verdict["part"], record.verdict["recipe_version"]
        if self._promises.numbered:
            visits = facts.visits[facts.unread_from :][::-1]
        else:
            visits = [each for each in reversed(facts.visits) if each.label == label]

        def misfit(visit: Visit) -> tuple[int, bool, int]:
            strays = record.used - self._own(visit.part)
            return sum(each not in facts.excuses for each in strays), version not in visit.versions, strays.total()

        best = min(visits, key=misfit, default=None)
        return [each for each in visits if best and each.part is best.part]

    def _own(self, part: Part) -> Counter[Value]:
        return part.measured - self._spent[part] if part in self._spent else part.measured

    def _passed_on(self, record: Record, visit: Visit) -> None:
        if not record.apart & _MISPLACED:
            self._check_readings(record, visit, visit.part.measured)
        if not record.apart & _MISPLACED:
            self._check_standing(record, [each for each in self._facts.visits if each.part is visit.part], False)

    def _check_readings(self, record: Record, visit: Visit, own: Counter[Value]) -> None:
        verdict = record.verdict
        if not visit.part.biased.isdisjoint(record.used):
            record.apart.add(Apart.BIAS)
        for value in record.used - own:
            name, number = value
            channel, excuses = self._promises.channels[verdict["recipe"]][name], self._facts.excuses.get(value, set())
            if Apart.FROZEN_DELAY in excuses:
                excuse = Apart.FROZEN_DELAY if self.delays.excuses_frozen(name, channel) else None
                invariant = NO_STOP
            elif value in own and record.used[value] > visit.part.measured[value]:
                excuse, invariant = self.delays.excuse_for_copies(name, channel), SEPARATE_READINGS
            else:
                excuse, invariant = next((each for each in Apart if each in excuses), None), OWN_READINGS
                excuse = excuse or (Apart.ID_IN_USE if self._of_a_namesake(value, visit) else None)
            if excuse is None:
                raise Broken(invariant, f"{name} = {number} passed {visit.label}, in {verdict}")
            record.apart.add(excuse)

    def _of_a_namesake(self, value: Value, visit: Visit) -> bool:
        """Whether it is of another part with this id, from whose readings this part's cannot be told."""
        namesakes = [each for each in self._facts.visits if each.label == visit.label]
        owners = [each for each in namesakes if value in each.part.measured]
        both = [*owners, *(each for each in namesakes if each.part is visit.part)]
        return bool(owners) and not self._promises.numbered and any(each.untidy for each in both)

    def _check_standing(self, record: Record, visits: Iterable[Visit], stops_known: bool) -> None:
        verdict = record.verdict
        # On a coarse display, another part's reading may equal this one's own.
        astray = any(self._facts.excuses.get(value, set()) & _MISPLACED for value in record.used)
        if not astray and not any(verdict["recipe_version"] in visit.versions for visit in visits):
            raise Broken(RECIPE_IN_FORCE, str(verdict))
        for channel in self._promises.channels[verdict["recipe"]].values() if stops_known else ():
            if why := self.stops.standing(channel):
                raise Broken(NO_STOP, f"{why}, and yet {verdict}")

    def _check_retest(self, record: Record, visit: Visit) -> None:
        promises, part, label = self._promises, visit.part, record.verdict["part"]
        if promises.holds_retests and label in self._failed_labels and not part.reworked:
            raise Broken(NO_SECOND_CHANCE, f"{label} had failed before {record.verdict}")
        if part.reworked:
            self._failed_labels.discard(label)
        elif part in self._failed_at and not record.apart & _MISPLACED:
            if promises.one_verdict_a_visit and self._failed_at[part] is visit:
                raise Broken(NO_SECOND_CHANCE, f"{visit.label} never left the gauge before {record.verdict}")
            record.apart.add(Apart.RETEST)


_MISPLACED = frozenset(Apart) - {Apart.BIAS, Apart.RETEST, Apart.COPY_DELAY, Apart.COARSE_COPIES}
"""The verdict is then of no one part, so nothing more can be asked of it."""
