"""The other ways to inspect the same parts, which a recipe's rule is compared with."""

from collections.abc import Sequence

from msgspec.structs import replace

from inspector.rules.terms import Costs, Criterion, Policy

EXAMPLE_COSTS = Costs(false_accept=10, false_reject=1, reading=0.01)
"""What the optimal alternative is built for where a recipe states no costs."""


def alternatives(policy: Policy, criteria: Sequence[Criterion]) -> dict[str, Policy]:
    """By label. Each keeps the recipe's confidence, costs and `on_inconclusive`."""
    # A recipe that reads once is compared with the usual six readings, or every row would be the same.
    repeated = replace(policy, max_readings=policy.max_readings if policy.max_readings > 1 else Policy().max_readings)
    rivals = {
        "go/no-go": replace(policy, rule="guard-band", guard=0.0, max_readings=1),
        "2u guard band": replace(policy, rule="guard-band", guard=2.0, max_readings=1),
        "one reading": replace(policy, rule="fixed", max_readings=1),
        "fixed": replace(repeated, rule="fixed"),
        "accept-early": replace(repeated, rule="accept-early"),
        "sequential": replace(repeated, rule="sequential"),
    }
    costs = policy.costs or EXAMPLE_COSTS
    if costs.false_reject > 0 and all(criterion.process is not None or criterion.learns for criterion in criteria):
        rivals["optimal"] = replace(repeated, rule="optimal", costs=costs)
    return rivals
