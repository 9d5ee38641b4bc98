"""From a policy and its criteria to a rule that is ready to decide."""

from collections.abc import Sequence

from inspector.errors import InputError
from inspector.rules.accept_early import AcceptEarly
from inspector.rules.fixed import Fixed
from inspector.rules.guard_band import GuardBand
from inspector.rules.rule import Rule
from inspector.rules.sequential import Sequential
from inspector.rules.terms import Criterion, Policy

MAX_READINGS = 100

_RULES = {rule.name: rule for rule in (Sequential, AcceptEarly, Fixed, GuardBand)}


def build_rule(policy: Policy, criteria: Sequence[Criterion], inputs: bool = False) -> Rule:
    """Build the rule with all its tables, so that deciding a part never has to. A formula's `inputs` need no limits."""
    if not criteria:
        raise InputError("a rule needs at least one characteristic")
    if not inputs and any(criterion.lower is None and criterion.upper is None for criterion in criteria):
        raise InputError("every characteristic needs a lower or an upper limit")
    if not 0.5 <= policy.confidence < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1, not {policy.confidence}")
    if not 1 <= policy.max_readings <= MAX_READINGS:
        raise InputError(f"max_readings must be from 1 to {MAX_READINGS}, not {policy.max_readings}")
    if any(criterion.process is not None and not criterion.process.sd > 0 for criterion in criteria):
        raise InputError("a process needs an sd above 0")
    if any(criterion.learns for criterion in criteria):
        # Loading numpy would otherwise fall in the round of the first fit, and hold up every line.
        import inspector.metrology.mixture  # noqa: F401
    if policy.rule == "optimal":
        # Imported here so that the other rules cost the daemon no numpy.
        from inspector.rules.optimal.rule import Optimal

        return Optimal(policy, criteria)
    return _RULES[policy.rule](policy, criteria)
