"""Gauges, characteristics and recipes. A recipe holds all that its verdicts depend on, and is stored whole."""

import datetime
import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import msgspec
from msgspec import UNSET, Struct, UnsetType, field

from inspector.metrology.formula.propagation import Input
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.rules.build import build_rule
from inspector.rules.formulas import Computed, WithFormulas
from inspector.rules.rule import Rule
from inspector.rules.terms import Criterion, Policy, Process
from inspector.station.messages import SOLE, Refusal

if TYPE_CHECKING:
    from inspector.metrology.budget.equation import Equation

GaugeLaw = Literal["normal", "uniform"]
NAMES_SHOWN = 20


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

    @property
    def step_u(self) -> float:
        return self.resolution / math.sqrt(12)

    def errors(self, with_step: bool = True) -> tuple[ErrorTerm, ...]:
        stated = (ErrorTerm(self.repeatability, self.law, averages=True), ErrorTerm(self.systematic))
        terms = (*(self.budget or stated), ErrorTerm(self.step_u * with_step))
        return tuple(term for term in terms if term.u > 0)


class Characteristic(Struct, frozen=True, omit_defaults=True):
    name: str
    gauge: Gauge
    lower: float | None = None
    upper: float | None = None
    process: Process | None = None
    nominal: float | None = None
    """It is shown and exported, and decides nothing."""
    learns: bool = False
    """`process = "learn"`. It then states none."""

    @property
    def unit(self) -> str | None:
        return self.gauge.unit

    def criterion(self) -> Criterion:
        gauge = self.gauge
        return Criterion(self.lower, self.upper, gauge.errors(), gauge.resolution, self.process, self.learns)


class Formula(Struct, frozen=True, omit_defaults=True):
    """A characteristic that is computed from others. No gauge reads it."""

    name: str
    formula: str
    lower: float | None = None
    upper: float | None = None
    nominal: float | None = None
    unit: str | None = None


class Recipe(Struct, frozen=True, dict=True):
    name: str
    characteristics: tuple[Characteristic, ...]
    """The measured ones."""
    policy: Policy = Policy()
    timeout_s: float = 10.0
    stated_formulas: tuple[Formula, ...] | UnsetType = field(default=UNSET, name="formulas")
    """Left out of the stored recipe where there are none, so that it keeps its version."""

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return self.stated_formulas or ()

    @cached_property
    def judged(self) -> tuple[Characteristic | Formula, ...]:
        """What a verdict has findings for, in their order."""
        return self.characteristics + self.formulas

    @cached_property
    def judged_names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.judged)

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
    def every_position(self) -> dict[int, None]:
        return dict.fromkeys(range(len(self.characteristics)))

    @cached_property
    def last_seq(self) -> int:
        """No request goes higher: at worst the characteristics are asked for one after another."""
        return len(self.characteristics) * self.policy.max_readings

    @cached_property
    def reference_ids(self) -> frozenset[str]:
        return frozenset(part for each in self.characteristics for part in each.gauge.references)

    @cached_property
    def learned(self) -> tuple[int, ...]:
        """The positions of the characteristics whose process the line learns."""
        return tuple(position for position, each in enumerate(self.characteristics) if each.learns)

    @cached_property
    def criteria(self) -> tuple[Criterion, ...]:
        return tuple(characteristic.criterion() for characteristic in self.characteristics)

    @cached_property
    def rule(self) -> Rule:
        """Built on first use, which can take a second where it needs tables."""
        if not self.formulas:
            return build_rule(self.policy, self.criteria)
        return WithFormulas(build_rule(self.policy, self.criteria, inputs=True), [*map(self.computed, self.formulas)])

    def equation(self, formula: Formula) -> "Equation":
        """In terms of measured characteristics alone."""
        from inspector.metrology.formula.definition import written_out  # It loads numpy.

        return written_out(formula.name, {each.name: each.formula for each in self.formulas}, self.positions)

    def computed(self, formula: Formula) -> Computed:
        from inspector.metrology.formula.definition import propagation_of

        equation = self.equation(formula)
        positions = tuple(self.positions[name] for name in equation.names)
        gauges = (self.characteristics[position].gauge for position in positions)
        inputs = [Input(gauge.name, gauge.errors(with_step=False), gauge.step_u) for gauge in gauges]
        return Computed(positions, propagation_of(equation, inputs, formula.lower, formula.upper))

    @cached_property
    def fallback(self) -> Rule:
        """The rule to follow while the process is off its model, or not yet learned."""
        if self.policy.rule != "optimal":
            return self.rule
        return build_rule(msgspec.structs.replace(self.policy, rule="sequential"), self.criteria)

    @property
    def steady_rule(self) -> Rule:
        """The rule, or the one that it starts with where its limits move with what the line learns."""
        return self.fallback if self.learned else self.rule

    def unknown(self, names: Sequence[str], part: str) -> Refusal:
        """One for all of a reading's unknown names, and short however many the recipe has."""
        name, others = names[0], f" (the first of {len(names)} such names)" * (len(names) > 1)
        if self.formulas and name in self.judged_names:
            message = f"{name!r} is computed by a formula, and takes no reading{others}"
        else:
            problem = 'a bare "value" names no characteristic' if name == SOLE else f"{name!r} is not a characteristic"
            more = f" and {len(self.names) - NAMES_SHOWN} more" * (len(self.names) > NAMES_SHOWN)
            message = f"{problem}{others}: recipe {self.name} has {', '.join(self.names[:NAMES_SHOWN])}{more}"
        return Refusal("unknown_characteristic", message, part)

    def to_json(self) -> bytes:
        return msgspec.json.encode(self, order="deterministic")


def version_of(stored: bytes) -> str:
    return hashlib.sha256(stored).hexdigest()[:8]
