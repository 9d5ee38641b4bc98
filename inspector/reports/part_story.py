"""One inspection in words, for `inspector explain`."""

from inspector.reports.display import measured, number, percent
from inspector.reports.rule.learning import prior_words
from inspector.reports.terminal import print_heading, print_table, print_text
from inspector.station.inspection import Entry, Inspection
from inspector.station.instants import iso_time
from inspector.station.messages import Verdict
from inspector.station.recipe import Characteristic, Formula, Recipe
from inspector.station.story import Step

_UNUSED = {
    "failed": "failed",
    "early": "sent before it was asked for",
    "repeated": "its seq already had a reading",
    "surplus": "past max_readings",
    "copy": "taken for a copy of an earlier reading",
    "taken_back": "taken back on the page",
    "late": "came after the verdict",
}
_BASES = {"process": "the stated process", "learned": "the learned process", "gauge": "the gauge alone, so no forecast"}
_CUT_SHORT = {
    "retest": "it would pass now, but it has failed before and was not declared reworked",
    "no_recipe": "a changeover had been refused, so the line had no recipe to trust",
    "inconsistent": "the readings differ by more than the gauge's repeatability can explain",
    "timeout": "a reading that was asked for did not come in time",
    "no_more_readings": "the rule asked for a reading, and there was none",
    "gauge_fault": "the gauge failed to read, was stuck, or had not passed its checks, or the line was stopped",
}


def print_story(line: str, inspection: Inspection, recipe: Recipe, steps: list[Step]) -> None:
    policy = recipe.policy
    print_heading(f"Part {inspection.part} on {line}, attempt {inspection.attempt}")
    print_text(
        f"Recipe {recipe.name} (version {recipe.version}): rule {inspection.rule}, confidence"
        f" {100 * policy.confidence:g}%, max_readings {policy.max_readings}."
    )
    if inspection.rule != policy.rule:
        unlearned = sum(entry.prior is not None for entry in inspection.entries) < len(recipe.learned)
        state = "not yet learned" if unlearned else "off its model"
        print_text(f"The process was {state}, so {inspection.rule} stood in for {policy.rule}.")
    for characteristic in recipe.characteristics:
        print_text(_describe(characteristic))
    for entry in inspection.entries:
        if entry.prior is not None:
            print_text(prior_words(entry.characteristic, entry.prior))
    for formula in recipe.formulas:
        print_text(f"{formula.name} = {formula.formula}: tolerance {_tolerance(formula)}.")
    if inspection.tags:
        print_text("Tags: " + ", ".join(f"{name} = {text}" for name, text in inspection.tags.items()))
    print_text()
    if steps:
        # Beside a characteristic that was never read, the others' chances would be taken for the part's.
        whole = len({step.entry.characteristic for step in steps}) == len(recipe.names)
        headings = ("time (UTC)", "of", "seq", "reading", "mean", "u", "accepts", "p_conform")
        print_table(headings, [_row(step, whole) for step in steps], left=2)
    unused = [(*_sent(entry), _UNUSED[entry.use]) for entry in inspection.entries if entry.use != "used"]
    if unused:
        print_table(("time (UTC)", "of", "seq", "reading", "why"), unused, title="Not used", left=5)
    verdict = inspection.verdict
    if verdict is None:
        print_text("Still open: it waits for a reading.", "bold")
        return
    if computed := [_computed(each.name, verdict) for each in recipe.formulas]:
        print_table(("formula", "result", "u", "p_conform at least"), computed, left=1)
    print_text(f"{verdict.verdict.upper()} ({verdict.reason}): {_why(verdict, recipe)}.", "bold")
    if verdict.unread:
        print_text(f"Not measured: {', '.join(verdict.unread)}. So no chance can be given for the part.")
    else:
        other = "bad" if verdict.verdict == "accept" else "good"
        chance = "at most " * bool(recipe.formulas) + percent(verdict.risk)
        print_text(f"Chance that the part is {other}: {chance}, from {_BASES[verdict.risk_basis]}.")
    if verdict.rework:
        print_text("It was declared reworked.")
    print_text(f"Verdict {verdict.id}, at {verdict.decided_at}.")


def _describe(characteristic: Characteristic) -> str:
    gauge = characteristic.gauge
    errors = ", ".join(
        f"{name} {number(getattr(gauge, name), 6)}" for name in ("repeatability", "systematic", "resolution")
    )
    law = "from a budget" if gauge.budget else gauge.law
    return f"{characteristic.name}: tolerance {_tolerance(characteristic)}; gauge {gauge.name} ({law}; {errors})."


def _tolerance(of: Characteristic | Formula) -> str:
    limited = of.lower is not None or of.upper is not None
    return f"{_between(of.lower, of.upper, 0)} {of.unit or ''}".rstrip() if limited else "none"


def _computed(name: str, verdict: Verdict) -> tuple[str, ...]:
    finding = verdict.characteristics[name]
    chance = "-" if verdict.unread else percent(finding.p_conform, 4)
    return name, measured(finding.mean, finding.u or 0.0), number(finding.u, 3), chance


def _between(low: float | None, high: float | None, u: float) -> str:
    if low is None and high is None:
        return "any"
    if low is None or high is None:
        return f"up to {measured(high, u)}" if low is None else f"from {measured(low, u)}"
    return f"{measured(low, u)} to {measured(high, u)}"


def _sent(entry: Entry) -> tuple[str, ...]:
    value = f"{entry.value} {entry.unit}" if entry.unit else str(entry.value)
    return iso_time(entry.at_ms)[11:23], entry.characteristic, str(entry.seq or "-"), value


def _row(step: Step, whole: bool) -> tuple[str, ...]:
    finding, u = step.finding, step.finding.u or 0.0
    accepts = _between(*step.accept, u) if step.accept else "none"
    return (
        *_sent(step.entry),
        measured(finding.mean, u),
        number(u, 3),
        accepts,
        percent(finding.p_conform, 4) if whole else "-",
    )


def _why(verdict: Verdict, recipe: Recipe) -> str:
    if verdict.reason in _CUT_SHORT:
        return f"{_CUT_SHORT[verdict.reason]}; such a part is never accepted"
    if verdict.unread:
        return "what was measured already rules it out"
    found = (
        f"p_conform is {percent(verdict.p_conform, 4)} after {verdict.readings} reading{'s' * (verdict.readings != 1)}"
    )
    policy = recipe.policy
    if verdict.reason == "inconclusive":
        return f'{found}, which proves nothing either way, and on_inconclusive is "{policy.on_inconclusive}"'
    if verdict.reason == "rule":
        return f"{found}, which is no proof, but the rule {verdict.rule} decides by its own limits"
    if verdict.verdict == "accept":
        return f"{found}, at or above {100 * policy.confidence:g}%"
    return f"{found}, at or below {100 * (1 - policy.confidence):g}%"
