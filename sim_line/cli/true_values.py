"""`--true-values`: a user's own history as the truth of a trial."""

import argparse
from array import array
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from inspector.cli.table_options import print_note
from inspector.cli.table_parts import read_parts
from inspector.errors import InputError
from inspector.reports.rule.sentences import counted
from inspector.rules.terms import Process
from inspector.station.inspection import measured
from inspector.station.recipe import Recipe
from sim_line.scenario import Floats, ProcessChange, Scenario

MOST_VALUES = 5_000_000


def with_true_values(scenario: Scenario, recipe: Recipe, args: argparse.Namespace) -> Scenario:
    if scenario.process != ProcessChange() or scenario.true_processes or scenario.changeover_parts:
        raise InputError(
            f"{scenario.name}: --true-values gives the parts, so the scenario may change only the gauge; "
            "remove its [process], [characteristics] and [changeovers]"
        )
    series = _read(recipe, args)
    parts = len(next(iter(series.values())))
    again = ", again and again" if (args.parts or 0) > parts else ""
    source = f"The true values are the {counted(parts, 'part')} of {args.true_values.name}{again}."
    return replace(
        scenario,
        description=f"{source} {scenario.description or ''}".rstrip(),
        series=series,
        true_processes={name: Process(float(each.mean()), float(each.std())) for name, each in series.items()},
    )


def _read(recipe: Recipe, args: argparse.Namespace) -> dict[str, Floats]:
    file, values, left_out = args.true_values, array("d"), 0
    with read_parts(file, recipe, args) as spool:
        for recorded, _ in spool:
            if recorded.part in recipe.reference_ids:
                continue
            numbers = [
                [value for _, cell in cells if not isinstance(value := measured(each.gauge, cell, None), str)]
                for each, cells in zip(recipe.characteristics, recorded.readings, strict=False)
            ]
            if all(numbers):
                values.extend(map(fmean, numbers))
            else:
                left_out += 1
            if len(values) > MOST_VALUES:
                raise InputError(f"{file}: more than the limit of {MOST_VALUES:,} true values")
    wanted = f"a number in its gauge's range for each of {', '.join(recipe.names[:20])}"
    if not values:
        raise InputError(f"{file}: no part has {wanted}")
    if left_out:
        print_note(f"{file}: left out {counted(left_out, 'part')} without {wanted}")
    return dict(zip(recipe.names, np.array(values).reshape(-1, len(recipe.names)).T, strict=True))
