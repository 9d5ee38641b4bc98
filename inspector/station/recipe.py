"""Gauges, characteristics and recipes. A recipe holds all that its verdicts depend on, and is stored whole."""

import datetime
import hashlib
import math
from functools import cached_property
from typing import Literal

import msgspec
from msgspec import Struct

from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.rules.build import build_rule
from inspector.rules.rule import Rule
from inspector.rules.terms import Criterion, Policy, Process
from inspector.station.messages import SOLE, Refusal

GaugeLaw = Literal["normal", "uniform"]


class ReferencePart(Struct, frozen=True):
    """A part of known value, with that value's standard uncertainty. Either may be given for each characteristic."""

    value: float | dict[str, float]
    u: float | dict[str, float] = 0.0

    def on(self, channel: str) -> tuple[float, float] | None:
        """The value and its uncertainty. None if it has none for this characteristic."""
        value = self.value.get(channel) if isinstance(self.value, dict) else self.value
        return None if value is None else (value, self.u[channel] if isinstance(self.u, dict) else self.u)


class Gauge(Struct, frozen=True, omit_defaults=True):
    name: str
    repeatability: float
    systematic: float = 0.0
    resolution: float = 0.0
    law: GaugeLaw = "normal"
    unit: str | None = None
    range: tuple[float, float] | None = None
    budget: tuple[ErrorTerm, ...] = ()
    """The terms of a budget file. `repeatability` and `systematic` are then their sums."""
    references: dict[str, ReferencePart] = {}
    reference_interval_h: float | None = None
    calibration_due: datetime.date | None = None
    on_failed_check: Literal["warn", "stop"] = "warn"

    def errors(self) -> tuple[ErrorTerm, ...]:
        stated = (ErrorTerm(self.repeatability, self.law, averages=True), ErrorTerm(self.systematic))
        terms = (*(self.budget or stated), ErrorTerm(self.resolution / math.sqrt(12)))
        return tuple(term for term in terms if term.u > 0)


class Characteristic(Struct, frozen=True, omit_defaults=True):
    name: str
    gauge: Gauge
    lower: float | None = None
    upper: float | None = None
    process: Process | None = None
    nominal: float | None = None
    """It is shown and exported, and decides nothing."""

    def criterion(self) -> Criterion:
        return Criterion(self.lower, self.upper, self.gauge.errors(), self.gauge.resolution, self.process)


class Recipe(Struct, frozen=True, dict=True):
    name: str
    characteristics: tuple[Characteristic, ...]
    policy: Policy = Policy()
    timeout_s: float = 10.0

    @cached_property
    def version(self) -> str:
        """Changes with anything in the recipe or its gauges."""
        return version_of(self.to_json())

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(characteristic.name for characteristic in self.characteristics)

    @cached_property
    def positions(self) -> dict[str, int]:
        """By name, and by `SOLE` where there is one characteristic."""
        positions = {name: position for position, name in enumerate(self.names)}
        return positions | {SOLE: 0} if len(positions) == 1 else positions

    @cached_property
    def last_seq(self) -> int:
        """No request goes higher: at worst the characteristics are asked for one after another."""
        return len(self.characteristics) * self.policy.max_readings

    @cached_property
    def reference_ids(self) -> frozenset[str]:
        return frozenset(part for each in self.characteristics for part in each.gauge.references)

    @cached_property
    def criteria(self) -> tuple[Criterion, ...]:
        return tuple(characteristic.criterion() for characteristic in self.characteristics)

    @cached_property
    def rule(self) -> Rule:
        """Built on first use, which can take a second where it needs tables."""
        return build_rule(self.policy, self.criteria)

    @cached_property
    def fallback(self) -> Rule:
        """The rule to follow while the process is off its model."""
        if self.policy.rule != "optimal":
            return self.rule
        return build_rule(msgspec.structs.replace(self.policy, rule="sequential"), self.criteria)

    def unknown(self, name: str, part: str) -> Refusal:
        problem = 'a bare "value" names no characteristic' if name == SOLE else f"{name!r} is not a characteristic"
        return Refusal("unknown_characteristic", f"{problem}: recipe {self.name} has {', '.join(self.names)}", part)

    def to_json(self) -> bytes:
        return msgspec.json.encode(self, order="deterministic")


def version_of(stored: bytes) -> str:
    return hashlib.sha256(stored).hexdigest()[:8]
