"""Tell one part's story from the journal: each reading, the limits at that stage, the verdict and why.

It uses the recipe as it was stored with the part, not today's.

Example:
  inspector explain config/shaft.toml A17
"""

import argparse

import msgspec

from inspector.cli.config_argument import add_config, read_config
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.journal.reader import Archive
from inspector.reports.part_story import print_story
from inspector.reports.rule.learning import prior_normals
from inspector.reports.terminal import print_text
from inspector.station.inspection import Entry, Inspection
from inspector.station.instants import iso_time
from inspector.station.story import steps_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_config(parser)
    parser.add_argument("part", metavar="PART", help="a part id, or a verdict's id")
    parser.add_argument("--line", help="only on this line")
    parser.add_argument("--attempt", type=int, help="only this attempt")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    with Archive(read_config(args).journal) as archive:
        found = archive.of_part(args.part)
        if not found and len(args.part) == 36 and (verdict := archive.verdict(args.part)):
            found = [(line, each) for line, each in archive.of_part(verdict.part) if each.verdict == verdict]
        found = [
            (line, each) for line, each in found if args.line in (None, line) and args.attempt in (None, each.attempt)
        ]
        if not found:
            raise InputError(f"{archive.path}: there is no such attempt of part {args.part!r}")
        if args.json:
            print_json({"part": found[0][1].part, "inspections": [_record(archive, *each) for each in found]})
            return 0
        for line, inspection in found:
            recipe = archive.recipe(inspection.recipe_version)
            print_story(line, inspection, recipe, list(steps_of(inspection, recipe)))
            if inspection.verdict and (resolution := archive.resolution(inspection.verdict)):
                done = "Released" if resolution.decision == "accept" else "Scrapped"
                print_text(f"{done} by {resolution.by} at {resolution.at}. {resolution.note or ''}".strip(), "bold")
            print_text()
    return 0


def _record(archive: Archive, line: str, inspection: Inspection) -> dict[str, object]:
    recipe = archive.recipe(inspection.recipe_version)
    steps = steps_of(inspection, recipe)
    return {
        "line": line,
        "attempt": inspection.attempt,
        "readings": [_sent(s.entry) | msgspec.structs.asdict(s.finding) | {"accept": s.accept} for s in steps],
        "unused": [_sent(entry) | {"why": entry.use} for entry in inspection.entries if entry.use != "used"],
        "learned": {entry.characteristic: prior_normals(entry.prior) for entry in inspection.entries if entry.prior},
        "verdict": inspection.verdict,
        "resolution": inspection.verdict and archive.resolution(inspection.verdict),
        "recipe": recipe,
    }


def _sent(entry: Entry) -> dict[str, object]:
    fields = {name: getattr(entry, name) for name in ("characteristic", "seq", "value", "unit", "ts")}
    return fields | {"received_at": iso_time(entry.at_ms)}
