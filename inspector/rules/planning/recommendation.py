"""The smallest `max_readings` that keeps to an allowed risk, or what stands in the way."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from inspector.rules.build import MAX_READINGS
from inspector.rules.planning.performance import Performance
from inspector.rules.planning.planner import Planner
from inspector.rules.terms import Criterion, Policy

Rate = Literal["false_accept", "false_reject", "wrong"]
Obstacle = Literal["lasting_error", "false_accepts", "trade_off", "sampling", "repeatability"]

RUNGS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 40, 64, MAX_READINGS)


class Recommendation(Struct, frozen=True):
    allowed: dict[Rate, float]
    max_readings: int | None
    """None if no count will do."""
    obstacle: Obstacle | None
    closest: int
    """The count that `performance` belongs to: the one recommended, or else the one that misses by least."""
    performance: Performance


def recommend(planner: Planner, policy: Policy, allowed: dict[Rate, float]) -> Recommendation:
    """A simulated rate has to keep to its allowance with the whole of its 95% interval."""

    def at(readings: int) -> Performance:
        return planner.performance(replace(policy, max_readings=readings))

    def excess(performance: Performance) -> float:
        return max(_at_most(performance, rate) / most for rate, most in allowed.items())

    def keeps(rate: Rate) -> Callable[[int], bool]:
        return lambda readings: _at_most(at(readings), rate) <= allowed[rate]

    # One rate may fall as another rises, so the counts that do can all lie between two rungs. They then begin
    # where some rate first comes within its allowance.
    for below, rung in zip((0, *RUNGS), RUNGS, strict=False):
        if any(keeps(rate)(rung) for rate in allowed):
            starts = [_first(keeps(rate), below, rung) for rate in allowed if keeps(rate)(rung)]
            for readings in sorted({max(starts), rung}):
                if excess(at(readings)) <= 1:
                    return Recommendation(allowed, readings, None, readings, at(readings))

    closest = min(RUNGS, key=lambda readings: excess(at(readings)))
    obstacle: Obstacle = "repeatability"
    steady = planner.given(_without_lasting_error)
    if all(getattr(at(closest), rate) <= most for rate, most in allowed.items()):
        obstacle = "sampling"
    elif all(any(map(keeps(rate), RUNGS)) for rate in allowed):
        obstacle = "trade_off"
    elif steady.criteria != planner.criteria and excess(
        steady.performance(replace(policy, max_readings=closest))
    ) <= max(1, excess(at(closest)) / 2):
        obstacle = "lasting_error"
    elif _fails_on_false_accepts(at(closest), allowed):
        obstacle = "false_accepts"
    return Recommendation(allowed, None, obstacle, closest, at(closest))


def fewest_fixed(planner: Planner, policy: Policy) -> int | None:
    """The fixed repeats that make no more wrong decisions than the policy does."""
    wrong = planner.performance(policy).wrong

    def as_good(readings: int) -> bool:
        return planner.performance(replace(policy, rule="fixed", max_readings=readings)).wrong <= wrong

    for below, rung in zip((0, *RUNGS), RUNGS, strict=False):
        if as_good(rung):
            return _first(as_good, below, rung)
    return None


def _fails_on_false_accepts(performance: Performance, allowed: dict[Rate, float]) -> bool:
    false_accept, wrong = performance.false_accept, performance.wrong
    return false_accept > allowed.get("false_accept", 1) or (
        wrong > allowed.get("wrong", 1) and 2 * false_accept > wrong
    )


def _at_most(performance: Performance, rate: Rate) -> float:
    sampling = performance.sampling
    return float(getattr(performance, rate) if sampling is None else getattr(sampling, rate)[1])


def _first(holds: Callable[[int], bool], below: int, rung: int) -> int:
    """The first count above `below` at which `holds` is true, given that it is at `rung`."""
    if below and holds(below):
        return below + 1
    while rung - below > 1:
        middle = (below + rung) // 2
        below, rung = (below, middle) if holds(middle) else (middle, rung)
    return rung


def _without_lasting_error(criterion: Criterion) -> Criterion:
    return replace(criterion, errors=tuple(term for term in criterion.errors if term.averages), resolution=0.0)
