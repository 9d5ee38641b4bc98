"""Read a scenario from TOML, and fit it to a configuration."""

from collections.abc import Mapping
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.settings import Section, is_number, read_toml
from inspector.rules.terms import Process
from inspector.station.recipe import Recipe
from sim_line.scenario import Course, GaugeChange, ProcessChange, Scenario

LARGEST_SIZE = 1e6
MOST_PARTS = 10**9
LEAST_BATCH_PARTS = 10
MOST_CAVITIES = 1000


def read_scenario(path: Path | None) -> Scenario:
    """No file is a healthy line."""
    if path is None:
        return Scenario()
    top = read_toml(path)
    changeovers = top.section("changeovers")
    every = changeovers.integer("every_parts", 0, least=LEAST_BATCH_PARTS, most=MOST_PARTS)
    if "changeovers" in top and not every:
        raise changeovers.missing("every_parts", "the number of parts between changeovers")
    scenario = Scenario(
        name=path.name,
        description=top.text("description"),
        only=_names(top, "only"),
        process=_process_change(top.section("process")),
        gauge=_gauge_change(top.section("gauge")),
        true_processes={name: _true_process(section) for name, section in top.sections("characteristics")},
        changeover_parts=every or None,
        recipes=_names(changeovers, "recipes"),
    )
    changeovers.close()
    top.close()
    return scenario


def rotation(scenario: Scenario, recipes: Mapping[str, Recipe], first: Recipe) -> list[Recipe]:
    """The recipes that a line runs in turn, from `first` where that is one of them."""
    if scenario.changeover_parts is None:
        return [first]
    names = list(scenario.recipes or recipes)
    for name in names:
        if name not in recipes:
            raise InputError(f"{scenario.name}: changeovers.recipes: no recipe {name!r}; there is {', '.join(recipes)}")
    if len(set(names)) < 2:
        raise InputError(f"{scenario.name}: changeovers need two recipes or more, and there is only {names[0]}")
    start = names.index(first.name) if first.name in names else 0
    return [recipes[name] for name in names[start:] + names[:start]]


def check_names(scenario: Scenario, recipes: list[Recipe]) -> None:
    """A misspelt characteristic would quietly give a healthy line."""
    known = dict.fromkeys(name for recipe in recipes for name in recipe.names)
    for key, names in (("only", scenario.only), ("characteristics", scenario.true_processes)):
        for name in names:
            if name not in known:
                raise InputError(f"{scenario.name}: {key}: no characteristic {name!r}; there is {', '.join(known)}")


def _names(section: Section, key: str) -> tuple[str, ...]:
    names = section.raw(key)
    if names is None:
        return ()
    if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
        raise section.wrong(key, "a list of names in quotes")
    return tuple(names)


def _course(section: Section, key: str, healthy: float, least: float) -> Course:
    if not isinstance(section.raw(key), dict):
        return Course.steady(section.number_or(key, healthy, least=least, most=LARGEST_SIZE))
    table = section.section(key)
    first = table.number_or("from", healthy, least=least, most=LARGEST_SIZE)
    last = table.required_number("to", "the value that it moves to", least=least, most=LARGEST_SIZE)
    if "at" in table:
        start = end = table.number_or("at", 0, least=0, most=1)
        if "start" in table or "end" in table:
            raise table.error("at", "is a sudden change, so it cannot have a start or an end as well")
    else:
        table.raw("at")
        start = table.number_or("start", 0, least=0, most=1)
        end = table.number_or("end", 1, least=start, most=1)
    cycle = table.integer("cycle_parts", 0, least=2, most=MOST_PARTS)
    table.close()
    return Course(first, last, start, end, cycle or None)


def _process_change(section: Section) -> ProcessChange:
    if "lot_spread" in section and "lot_parts" not in section:
        raise section.missing("lot_parts", "the number of parts in a lot")
    if "stray_range" in section and "stray_share" not in section:
        raise section.missing("stray_share", "the share of parts that are strays")
    usual = ProcessChange()
    change = ProcessChange(
        shift=_course(section, "shift", 0, -LARGEST_SIZE),
        spread=_course(section, "spread", 1, 0),
        skewness=section.number_or("skewness", 0, least=-10, most=10),
        autocorrelation=section.number_or("autocorrelation", 0, least=-1, most=1),
        lot_parts=section.integer("lot_parts", 0, least=1, most=MOST_PARTS),
        lot_spread=section.number_or("lot_spread", usual.lot_spread, least=0, most=LARGEST_SIZE),
        cavities=_cavities(section),
        stray_share=section.number_or("stray_share", 0, least=0, most=1),
        stray_range=section.number_or("stray_range", usual.stray_range, above=0, most=LARGEST_SIZE),
    )
    section.close()
    return change


def _cavities(section: Section) -> tuple[float, ...]:
    offsets = section.raw("cavities")
    if offsets is None:
        return ()
    listed = isinstance(offsets, list) and 1 <= len(offsets) <= MOST_CAVITIES
    if not listed or not all(is_number(each) and abs(each) <= LARGEST_SIZE for each in offsets):
        raise section.wrong("cavities", f"a list of 1 to {MOST_CAVITIES} offsets in process sds, such as [-1.5, 1.5]")
    return tuple(map(float, offsets))


def _gauge_change(section: Section) -> GaugeChange:
    frozen_from = section.number("frozen_from", least=0, most=1)
    if frozen_from is None and "frozen_until" in section:
        raise section.missing("frozen_from", "the share of the run at which the gauge freezes")
    change = GaugeChange(
        bias=_course(section, "bias", 0, -LARGEST_SIZE),
        noise=_course(section, "noise", 1, 0),
        step=section.number("step", least=1 / LARGEST_SIZE, most=LARGEST_SIZE),
        outlier_share=section.number_or("outlier_share", 0, least=0, most=1),
        outlier_size=section.number_or("outlier_size", GaugeChange().outlier_size, above=0, most=LARGEST_SIZE),
        frozen_from=frozen_from,
        frozen_until=section.number_or("frozen_until", 1, least=frozen_from or 0, most=1),
    )
    section.close()
    return change


def _true_process(section: Section) -> Process:
    mean = section.required_number("mean", "the mean of the true values")
    sd = section.required_number("sd", "the standard deviation of the true values", least=0)
    section.close()
    return Process(mean, sd)
