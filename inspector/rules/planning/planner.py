"""The performance of any policy on one recipe's characteristics, by the best method that applies to them."""

from collections.abc import Callable, Sequence

from inspector.rules.build import build_rule
from inspector.rules.planning.exact import exact_performance, obstacle
from inspector.rules.planning.performance import Performance
from inspector.rules.planning.simulated import simulated_performance
from inspector.rules.terms import Criterion, Policy


def usual_parts(policy: Policy, criteria: Sequence[Criterion]) -> int:
    """As many simulated parts as keep a plan to a few seconds."""
    least = min(10_000, 2_000_000 // len(criteria))
    return round(max(least, 1_200_000 // (len(criteria) * max(policy.max_readings, 6))), -3)


class Planner:
    """Every criterion needs a process. `step` is called after each new result, for a progress bar."""

    def __init__(
        self, criteria: Sequence[Criterion], parts: int, seed: int = 1, step: Callable[[], None] = lambda: None
    ) -> None:
        self.criteria = tuple(criteria)
        self.obstacle = obstacle(criteria)
        self._parts, self._seed, self._step = parts, seed, step
        self._known: dict[Policy, Performance] = {}

    def performance(self, policy: Policy) -> Performance:
        if policy not in self._known:
            rule = build_rule(policy, self.criteria)
            simulated = self.obstacle is not None
            found = simulated_performance(rule, self._parts, self._seed) if simulated else exact_performance(rule)
            self._known[policy] = found
            self._step()
        return self._known[policy]

    def given(self, change: Callable[[Criterion], Criterion]) -> "Planner":
        """For other gauges on the same parts."""
        return Planner([change(criterion) for criterion in self.criteria], self._parts, self._seed, self._step)
