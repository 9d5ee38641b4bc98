"""A stored inspection decided again from its readings: what `explain` tells and `verify` compares."""

import math
from collections.abc import Iterator

from msgspec import Struct

from inspector.rules.terms import Decision, Finding
from inspector.station.inspection import Entry, Inspection
from inspector.station.messages import Verdict
from inspector.station.progress import Progress
from inspector.station.recipe import Recipe

_OVERRIDING = ("gauge_fault", "no_recipe")
_FROM_OUTSIDE = ("timeout", "no_more_readings")
"""Reasons that the readings alone do not give."""


class Step(Struct, frozen=True):
    """One used reading, and where it left its characteristic."""

    entry: Entry
    finding: Finding
    accept: tuple[float | None, float | None] | None
    """The acceptance limits at this stage. None inside is an open side; None for both means that no mean qualifies."""


def steps_of(inspection: Inspection, recipe: Recipe) -> Iterator[Step]:
    progress = Progress.of(inspection, recipe)
    counts = [0] * len(recipe.names)
    for entries, _ in progress.retrace():
        for entry in entries:
            position = recipe.positions[entry.characteristic]
            count = counts[position] = counts[position] + 1
            finding = progress.rule.finding(position, progress.values[position][:count])
            yield Step(entry, finding, progress.rule.acceptance_limits(position, count))


def differences(verdict: Verdict, inspection: Inspection, recipe: Recipe) -> list[str]:
    """How the stored verdict differs from the one that its readings give. Empty if it does not."""
    progress = Progress.of(inspection, recipe)
    decision: Decision | None = None
    for _, outcome in progress.retrace():
        if decision is not None:
            return ["readings were used after the rule had decided"]
        decision = outcome
    # A stop overrides the rule. A deadline cannot, for the part would have been gone by then.
    if (
        verdict.reason in _OVERRIDING
        or (decision is None and verdict.reason in _FROM_OUTSIDE)
        or (verdict.reason == "retest" and decision is not None and decision.verdict == "accept")
        or (verdict.reason == "inconsistent" and any(map(progress.answers_contradict, inspection.entries)))
    ):
        decision = progress.rule.abandon(progress.values, verdict.reason)
    if decision is None:
        return [f"verdict is {verdict.verdict!r}, but the rule asks for more readings"]
    compared: list[tuple[str, object, object]] = [
        ("recipe", verdict.recipe, recipe.name),
        ("rule", verdict.rule, progress.rule.name),
        ("readings", verdict.readings, max(map(len, progress.values))),
        ("characteristics", tuple(verdict.characteristics), recipe.judged_names),
    ]
    for field in ("verdict", "reason", "p_conform", "risk", "risk_basis"):
        compared.append((field, getattr(verdict, field), getattr(decision, field)))
    for (name, stored), found in zip(verdict.characteristics.items(), decision.findings, strict=False):
        if stored != found:
            compared += [(f"{name}.{f}", getattr(stored, f), getattr(found, f)) for f in Finding.__struct_fields__]
    return [
        f"{name} is {was!r}, but the readings give {now!r}" for name, was, now in compared if not _same(name, was, now)
    ]


def _same(name: str, stored: object, found: object) -> bool:
    if isinstance(stored, float) and isinstance(found, float):
        # Another machine's maths library may differ in a probability's last digits, but not in a mean.
        return math.isclose(stored, found, rel_tol=1e-13 if name.endswith(".mean") else 1e-6, abs_tol=1e-300)
    return stored == found
