"""The statement of a recipe's decision rule, as ISO/IEC 17025 asks a laboratory to document it."""

from msgspec.structs import astuple

from inspector.reports.display import number, percent
from inspector.reports.rule.check import recipe_warnings
from inspector.reports.rule.formulas import formula_words
from inspector.reports.rule.learning import learning_words
from inspector.reports.rule.sentences import CONSTANT_BIAS, accept_words, counted, level, tolerance_words
from inspector.rules.capability import stage_limits
from inspector.rules.evidence.contradiction import TAIL
from inspector.rules.optimal.rule import HOPELESS, READINGS_TO_SETTLE
from inspector.rules.planning.planner import Planner, usual_parts
from inspector.station.recipe import Characteristic, Recipe


def decision_rule_statement(recipe: Recipe) -> list[tuple[str, list[str]]]:
    """Its sections: each a heading and its paragraphs."""
    formulas = (formula_words(recipe, formula) for formula in recipe.formulas)
    sections = [
        ("Specification and uncertainty", [*map(_specification, recipe.characteristics), _UNCERTAINTY, *formulas]),
        ("Rule", _rule(recipe)),
        ("Acceptance limits", _limits(recipe)),
        ("Risk", _risk(recipe)),
        ("Assumptions", _assumptions(recipe)),
    ]
    warnings = recipe_warnings(recipe)
    return [*sections, ("Warnings", warnings)] if warnings else sections


_UNCERTAINTY = (
    "The result is the mean of n readings. Its standard uncertainty u is the root of "
    "repeatability^2 / n + systematic^2 + resolution^2 / 12."
)


def _specification(characteristic: Characteristic) -> str:
    gauge = characteristic.gauge

    def amount(value: float) -> str:
        return f"{number(value, 6)} {gauge.unit or ''}".rstrip()

    law = "from an uncertainty budget" if gauge.budget else f"{gauge.law} distribution"
    return (
        f"{characteristic.name}: tolerance {tolerance_words(characteristic)}, limits included. Gauge {gauge.name}: "
        f"repeatability {amount(gauge.repeatability)} ({law}), systematic {amount(gauge.systematic)}, "
        f"resolution {amount(gauge.resolution)}."
    )


def _rule(recipe: Recipe) -> list[str]:
    policy = recipe.policy
    readings, high, low = (
        counted(policy.max_readings, "reading"),
        level(policy.confidence),
        level(1 - policy.confidence),
    )
    several = len(recipe.names) > 1
    p_conform = "its probability of conformity (JCGM 106)" + (", multiplied over its characteristics," * several)
    if recipe.formulas:
        p_conform = "its probability of conformity (JCGM 106), bounded over its characteristics and formulas,"
    left_over = {
        "reject": "is rejected",
        "hold": "is held for a person to decide",
        "likelier": "is accepted if that probability is at least 50%, and otherwise rejected",
    }[policy.on_inconclusive]
    inconclusive = f"A part that is then proven neither way is reported as inconclusive and {left_over}."
    if policy.rule == "sequential":
        rule = (
            f"After each reading, a part is accepted if {p_conform} is at least {high}, and rejected if it is at "
            f"most {low}. Otherwise it is measured again, up to {readings}. {inconclusive}"
        )
    elif policy.rule == "accept-early":
        rule = (
            f"After each reading, a part is accepted if {p_conform} is at least {high}. Otherwise it is measured "
            f"again, up to {readings}, and then rejected if that probability is at most {low}. {inconclusive}"
        )
    elif policy.rule == "fixed":
        rule = (
            f"After {readings}, a part is accepted if {p_conform} is at least {high}, and rejected if it is at "
            f"most {low}. {inconclusive}"
        )
    elif policy.rule == "guard-band":
        kind, inside = "Guarded acceptance", f"at least {number(policy.guard, 12)} u inside"
        if not policy.guard:
            kind, inside = "Simple acceptance, with shared risk", "within"
        rule = f"{kind}. After {readings}, a part is accepted if each mean is {inside} its tolerance, else rejected."
    elif recipe.learned:
        assert policy.costs is not None
        false_accept, false_reject, reading = (number(cost, 12) for cost in astuple(policy.costs))
        rule = (
            f"After each of up to {readings}, let p be a characteristic's probability of conformity, given its "
            f"readings and the process as learned from earlier parts. It passes if its mean is inside the tolerance, "
            f"p is at least {high}{' over all characteristics' * several}, and {false_accept} (1 - p) is at most "
            f"{false_reject} p and, before the last reading, at most {READINGS_TO_SETTLE} x {reading}. Otherwise the "
            f"part is rejected at p of {level(HOPELESS)} or less or at the last reading, and else measured again. "
            'Until the process is learned, the rule "sequential" decides at the same confidence.'
        )
        if len(recipe.learned) < len(recipe.names):
            rule += " A characteristic whose process is stated takes the action of least expected cost."
    else:
        assert policy.costs is not None
        false_accept, false_reject, reading = (number(cost, 12) for cost in astuple(policy.costs))
        rule = (
            f"After each of up to {readings}, a part is accepted, rejected or measured again, whichever has the "
            f"least expected cost (false accept {false_accept}, false reject {false_reject}, reading {reading}). "
            f"It is accepted only with each mean inside its tolerance, and with a probability of conformity of at "
            f"least {high} given both the readings and the stated process. While the process departs from that "
            'model, the rule "sequential" decides at the same confidence.'
        )
    fate = "held" if policy.on_inconclusive == "hold" else "rejected"
    return [
        rule,
        f"A part is {fate}, and never accepted, if its readings contradict each other (a chi-square tail below "
        f"{TAIL:g}), if a reading does not come within {number(recipe.timeout_s, 12)} s, or if its gauge is at fault.",
    ]


def _limits(recipe: Recipe) -> list[str]:
    rule, lines = recipe.steady_rule, [learning_words(recipe)] if recipe.learned else []
    for position, characteristic in enumerate(recipe.characteristics):
        unit = f" {characteristic.gauge.unit}" if characteristic.gauge.unit else ""
        stages = [stage for stage in stage_limits(rule, position) if stage.accept]
        lines += [
            f"{characteristic.name}, {counted(stage.readings, 'reading')}: {accept_words(stage.accept, stage.u)}{unit} "
            f"(u = {number(stage.u)}{unit})"
            for stage in stages
        ] or [f"{characteristic.name}: no mean qualifies"]
        if rule.can_be_inconclusive and recipe.policy.on_inconclusive == "likelier":
            u = rule.evidence[position].law(recipe.policy.max_readings).u
            likelier = accept_words(rule.last_limits(position), u)
            lines.append(f"{characteristic.name}, as likelier after the last reading: {likelier}{unit}")
    if len(recipe.names) > 1 and rule.can_be_inconclusive:
        lines.append("These limits narrow while another characteristic of the part is in doubt.")
    return lines


def _risk(recipe: Recipe) -> list[str]:
    policy, rule = recipe.policy, recipe.rule
    process = "learned" if recipe.learned else "stated"
    basis = f"By the readings and the {process} process" if policy.rule == "optimal" else "By the readings alone"
    if policy.rule == "guard-band":
        worst = percent(1 - _least_accepted(recipe)) + (", besides that of each formula" if recipe.formulas else "")
    else:
        worst = (
            "50%" if rule.can_be_inconclusive and policy.on_inconclusive == "likelier" else level(1 - policy.confidence)
        )
    lines = [f"Specific risk. {basis}, an accepted part is nonconforming with a probability of at most {worst}."]
    if policy.rule in ("sequential", "accept-early") and policy.max_readings > 1:
        lines.append(
            "Each further reading is a further chance to pass, so a part whose true value is on a limit is "
            f"accepted more often than {level(1 - policy.confidence)} of the time."
        )
    if recipe.formulas:
        return [*lines, "Global risk. It is not evaluated, because the recipe has a formula."]
    if recipe.learned:
        return [*lines, "Global risk. It is not evaluated beforehand, because the process is learned as parts come."]
    if rule.risk_basis == "gauge":
        return [*lines, "Global risk. It is not evaluated, because not every characteristic states its process."]
    outcome = Planner(recipe.criteria, usual_parts(policy, recipe.criteria)).performance(policy)
    rates = [percent(outcome.false_accept), percent(outcome.false_reject)]
    method = "by numerical integration"
    if sampling := outcome.sampling:
        intervals = sampling.false_accept, sampling.false_reject
        rates = [f"{rate} ({percent(a)} to {percent(b)})" for rate, (a, b) in zip(rates, intervals, strict=True)]
        method = f"from {sampling.parts:,} simulated parts, with 95% intervals"
    held = f" {percent(outcome.hold)} are held." if outcome.hold else ""
    return [
        *lines,
        f"Global risk, {method}. Of all parts, {rates[0]} are falsely accepted (consumer's risk) and {rates[1]} "
        f"falsely rejected (producer's risk).{held}",
    ]


def _least_accepted(recipe: Recipe) -> float:
    """The p_conform of a part whose every mean is on its worse acceptance limit."""
    last, least = recipe.policy.max_readings, 1.0
    for position, evidence in enumerate(recipe.rule.evidence):
        edges = [edge for edge in recipe.rule.acceptance_limits(position, last) or () if edge is not None]
        least *= min((evidence.chances(edge, evidence.law(last))[0] for edge in edges), default=1.0)
    return least


def _assumptions(recipe: Recipe) -> list[str]:
    between = ", and all errors between characteristics" if len(recipe.names) > 1 and not recipe.formulas else ""
    lines = [f"Known errors are corrected for. Repeatability errors are independent between readings{between}."]
    lines += [
        f"{one.name}: true values are normal, with mean {number(one.process.mean, 12)} and sd "
        f"{number(one.process.sd, 6)} {one.gauge.unit or ''}".rstrip()
        + "."
        for one in recipe.characteristics
        if one.process
    ]
    return [*lines, CONSTANT_BIAS] if any(one.gauge.systematic for one in recipe.characteristics) else lines
