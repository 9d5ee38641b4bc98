"""Check the journal page by page, decide every stored part again from its readings, and report any difference.

The exit status is 1 if there is one. CONFIG may also be a journal itself, such as a backup.

Example:
  inspector verify config/shaft.toml
"""

import argparse
from typing import Any

from inspector.cli.config_argument import add_config, journal_of
from inspector.cli.dispatch import print_json
from inspector.errors import InspectorError
from inspector.journal.reader import Archive, Selection
from inspector.journal.records import inspection_from
from inspector.reports.terminal import print_text, progress
from inspector.station.story import differences

MOST_LISTED = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    parts = differing = 0
    listed = []
    with Archive(journal_of(args)) as archive, progress("Verifying") as done:
        archive.check_pages()
        total = len(archive.numbers())
        for parts, row in enumerate(archive.rows(Selection()), 1):
            if found := _check(archive, row):
                differing += 1
                if differing <= MOST_LISTED:
                    listed.append(found)
            if parts % 1000 == 0:
                done(parts / total)
    if args.json:
        print_json({"parts": parts, "differing": differing, "differences": listed})
    else:
        for each in listed:
            name = (
                f"part {each['part']} on {each['line']} ({each['id']})" if "id" in each else f"record {each['number']}"
            )
            print_text(f"{name}: {'; '.join(each['problems'])}")
        print_text(f"Parts decided again from their readings: {parts}. Differences: {differing or 'none'}.")
    return 1 if differing else 0


def _check(archive: Archive, row: tuple[Any, ...]) -> dict[str, Any] | None:
    found: dict[str, Any] = {"number": row[0]}
    try:
        inspection = inspection_from(row)
        verdict = inspection.verdict
        assert verdict is not None
        found |= {"id": verdict.id, "line": verdict.line, "part": verdict.part}
        problems = differences(verdict, inspection, archive.recipe(verdict.recipe_version))
    except (InspectorError, ValueError) as error:
        problems = [f"it cannot be decided again: {error}"]
    return found | {"problems": problems} if problems else None
