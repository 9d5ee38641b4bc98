"""`[gauges.NAME]` and `[recipes.NAME]`."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import get_args

from msgspec import UNSET

from inspector.errors import InputError
from inspector.formats.part_ids import MAX_PART_ID
from inspector.formats.payloads import MAX_NAME
from inspector.formats.settings import Section, is_number
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.rules.build import MAX_READINGS
from inspector.rules.formulas import NOT_OPTIMAL
from inspector.rules.terms import Costs, OnInconclusive, Policy, Process, RuleName
from inspector.station.recipe import Characteristic, Formula, Gauge, GaugeLaw, Recipe, ReferencePart

MAX_CHARACTERISTICS = 1000


def read_gauge(name: str, section: Section) -> Gauge:
    _check_name(name, section)
    budget = _budget(section)
    if budget:
        repeatability = math.hypot(*(term.u for term in budget if term.averages))
        systematic = math.hypot(*(term.u for term in budget if not term.averages))
    else:
        repeatability = section.required_number("repeatability", "the standard uncertainty of one reading", least=0)
        systematic = section.number_or("systematic", 0, least=0)
    gauge = Gauge(
        name,
        repeatability,
        systematic,
        resolution=section.number_or("resolution", 0, least=0),
        law=section.choice("law", get_args(GaugeLaw), "normal"),
        unit=section.text("unit"),
        range=_range(section),
        budget=budget,
        references={part: _reference(part, table) for part, table in section.sections("references")},
        reference_interval_h=section.number("reference_interval_h", above=0, most=1e6),
        calibration_due=section.date("calibration_due"),
        on_failed_check="stop" if section.choice("on_failed_check", ("warn", "stop"), "warn") == "stop" else "warn",
    )
    if gauge.reference_interval_h is not None and not gauge.references:
        raise section.error("reference_interval_h", "needs `references`, the parts to check the gauge with")
    section.close()
    return gauge


def read_recipe(name: str, section: Section, gauges: dict[str, Gauge]) -> Recipe:
    _check_name(name, section)
    rule: RuleName = section.choice("rule", get_args(RuleName), "sequential")
    policy = Policy(
        rule,
        section.number_or("confidence", 0.95),
        section.integer("max_readings", 1 if rule == "guard-band" else 6, least=1, most=MAX_READINGS),
        section.choice("on_inconclusive", get_args(OnInconclusive), "reject"),
        section.number_or("guard", 2, least=0, most=100),
        _costs(section),
    )
    if not 0.5 < policy.confidence < 1:
        raise section.wrong("confidence", "a fraction above 0.5 and below 1, such as 0.95")
    timeout_s = section.number_or("timeout_s", 10, above=0, most=30 * 86_400)
    tables = list(section.sections("characteristics"))
    section.close()
    if not 1 <= len(tables) <= MAX_CHARACTERISTICS:
        allowed = f"1 to {MAX_CHARACTERISTICS} tables like [{section.name}.characteristics.NAME]"
        raise section.error("characteristics", f"must be {allowed}, not {len(tables)}")
    computed = [table for table in tables if "formula" in table[1]]
    tables = [table for table in tables if "formula" not in table[1]]
    characteristics = tuple(_characteristic(*table, gauges) for table in tables)
    recipe = Recipe(name, characteristics, policy, timeout_s, tuple(_formula(*table) for table in computed) or UNSET)
    _check_formulas(recipe, dict(tables + computed))
    if rule == "optimal":
        if policy.costs is None:
            raise section.missing(
                "costs", 'rule "optimal" needs { false_accept = 10, false_reject = 1, reading = 0.01 }'
            )
        for characteristic, (_, table) in zip(characteristics, tables, strict=True):
            if characteristic.process is None and not characteristic.learns:
                raise table.missing("process", 'rule "optimal" needs { mean = ..., sd = ... } or "learn"')
    return recipe


def _check_name(name: str, section: Section) -> None:
    if not (0 < len(name) <= MAX_NAME and name.isprintable() and name == name.strip()):
        raise section.error("", f"a name must be 1 to {MAX_NAME} printable characters, with no space at either end")


def _budget(section: Section) -> tuple[ErrorTerm, ...]:
    path = section.path("budget")
    if path is None:
        return ()
    for key in ("repeatability", "systematic", "law"):
        if key in section:
            raise section.error(key, "cannot stand beside `budget`, which already gives it")
    # Budgets need scipy, which a daemon without one should not pay for.
    from inspector.formats.budget_file import gauge_terms

    measurand, unit = section.text("measurand"), section.text("unit")
    try:
        terms = gauge_terms(path, measurand, unit)
    except InputError as error:
        raise section.error("budget", str(error)) from None
    return terms or (ErrorTerm(0.0),)


def _range(section: Section) -> tuple[float, float] | None:
    ends = section.raw("range")
    if ends is None:
        return None
    if not (isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends)) and ends[0] < ends[1]):
        raise section.wrong("range", "two numbers, the lower first, such as [0, 25]")
    return float(ends[0]), float(ends[1])


def _reference(part: str, section: Section) -> ReferencePart:
    if not 0 < len(part) <= MAX_PART_ID or part != part.strip():
        raise section.error("", f"a part id must be 1 to {MAX_PART_ID} characters, with no space at either end")
    value = _by_characteristic(section, "value") or section.required_number("value", "the part's known value")
    u = _by_characteristic(section, "u", least=0) or section.number_or("u", 0, least=0)
    if isinstance(u, dict) and not (isinstance(value, dict) and u.keys() == value.keys()):
        raise section.wrong("u", "one number, or a table with the same characteristics as `value`")
    section.close()
    return ReferencePart(value, u)


def _by_characteristic(section: Section, key: str, **bounds: float) -> dict[str, float]:
    """Empty unless the key holds a table."""
    if not isinstance(section.raw(key), dict):
        return {}
    table = section.section(key)
    return {name: table.required_number(name, "a number", **bounds) for name in table}


def check_reference_names(gauge: Gauge, section: Section, recipes: Iterable[Recipe]) -> None:
    """A mistyped name would leave its channel unchecked."""
    tables = {part: each.value for part, each in gauge.references.items() if isinstance(each.value, dict)}
    if not tables:
        return
    measured = {each.name for recipe in recipes for each in recipe.characteristics if each.gauge.name == gauge.name}
    for part, values in tables.items():
        if measured and (unknown := sorted(values.keys() - measured)):
            known = ", ".join(sorted(measured)[:20])
            problem = f"no recipe measures {unknown[0]!r} with this gauge, which measures {known}"
            raise section.error(f"references.{part}.value", problem)


def _costs(recipe: Section) -> Costs | None:
    section = recipe.section("costs")
    if "costs" not in recipe:
        return None
    costs = Costs(
        section.required_number("false_accept", "the cost of accepting a bad part", above=0),
        section.required_number("false_reject", "the cost of rejecting a good part", above=0),
        section.required_number("reading", "the cost of one reading", least=0),
    )
    section.close()
    return costs


def _characteristic(name: str, section: Section, gauges: dict[str, Gauge]) -> Characteristic:
    _check_name(name, section)
    gauge = gauges[named(section, "gauge", gauges)]
    nominal = section.number("nominal")
    lower, upper = _limits(section, nominal)
    process, learns = None, section.raw("process") == "learn"
    if "process" in section and not learns:
        if not isinstance(section.raw("process"), dict):
            raise section.wrong("process", '"learn", or a table like { mean = 10.0, sd = 0.02 }')
        table = section.section("process")
        mean = table.required_number("mean", "the mean of the true values")
        process = Process(mean, table.required_number("sd", "the standard deviation of the true values", above=0))
        table.close()
    section.close()
    lower_key, upper_key = ("nominal", "nominal") if "tolerance" in section else ("lower", "upper")
    if gauge.range and lower is not None and lower > gauge.range[1]:
        raise section.wrong(lower_key, f"within reach of the gauge, whose range ends at {gauge.range[1]:g}")
    if gauge.range and upper is not None and upper < gauge.range[0]:
        raise section.wrong(upper_key, f"within reach of the gauge, whose range starts at {gauge.range[0]:g}")
    return Characteristic(name, gauge, lower, upper, process, nominal, learns)


def _formula(name: str, section: Section) -> Formula:
    _check_name(name, section)
    for key in ("gauge", "process"):
        if key in section:
            raise section.error(key, "cannot stand beside `formula`: state it for the formula's inputs")
    nominal = section.number("nominal")
    formula = Formula(name, section.text("formula") or "", *_limits(section, nominal), nominal, section.text("unit"))
    section.close()
    return formula


def _check_formulas(recipe: Recipe, sections: dict[str, Section]) -> None:
    """Each must be one that can be worked out. Only what a formula uses may go without limits."""
    used: set[str] = set()
    if recipe.formulas and recipe.learned:
        problem = 'cannot be "learn" in a recipe with a formula, whose risk rests on the gauges alone'
        raise sections[recipe.names[recipe.learned[0]]].error("process", problem)
    for formula in recipe.formulas:
        from inspector.metrology.budget.equation import parse_equation

        try:
            if recipe.policy.rule == "optimal":
                raise InputError(NOT_OPTIMAL)
            used.update(parse_equation(formula.formula).names)
            recipe.computed(formula)
        except InputError as error:
            raise sections[formula.name].error("formula", str(error)) from None
    for each in recipe.judged:
        if each.lower is None and each.upper is None and each.name not in used:
            needed = "needs a tolerance limit: `lower`, `upper` or both; or `nominal` and `tolerance`"
            raise sections[each.name].error("", needed)


def _limits(section: Section, nominal: float | None) -> tuple[float | None, float | None]:
    lower, upper, stated = section.number("lower"), section.number("upper"), section.raw("tolerance")
    if stated is None:
        if lower is not None and upper is not None and lower >= upper:
            raise section.wrong("lower", f"below upper ({upper!r})")
        return lower, upper
    if lower is not None or upper is not None:
        raise section.error("tolerance", "cannot stand beside `lower` or `upper`, which it would give")
    if nominal is None:
        raise section.missing("nominal", "the size that `tolerance` is counted from")
    deviations = [-stated, stated] if is_number(stated) else stated
    if isinstance(deviations, list) and len(deviations) == 2 and all(map(is_number, deviations)):
        # In decimal, or 0.7 + 0.1 would be a limit that a reading of 0.8 is over.
        lower, upper = (float(Decimal(repr(nominal)) + Decimal(repr(each))) for each in deviations)
    if lower is None or upper is None or lower >= upper:
        forms = "a number above 0, for plus or minus; or the lower deviation and then the upper, like [-0.02, 0.05]"
        raise section.wrong("tolerance", forms)
    if 0 < lower - nominal <= nominal <= upper - nominal:
        raise section.wrong("tolerance", "the deviations from `nominal`; for the limits, use `lower` and `upper`")
    return lower, upper


def named(section: Section, key: str, defined: dict[str, Gauge] | dict[str, Recipe]) -> str:
    """The gauge or recipe that `key` refers to."""
    allowed = f"one of {', '.join(map(repr, defined))}" if defined else f"the name of a [{key}s.NAME] table"
    name = section.text(key)
    if name is None:
        raise section.missing(key, allowed)
    if name not in defined:
        raise section.wrong(key, allowed)
    return name
