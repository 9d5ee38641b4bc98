"""Put the journal's verdicts into a tally."""

from collections.abc import Callable
from dataclasses import replace

from inspector.journal.exports import used_values
from inspector.journal.reader import Archive, Selection
from inspector.journal.records import decode_verdict, inspection_from
from inspector.journal.schema import JournalDamaged, translated
from inspector.reports.period.events import journal_events
from inspector.reports.period.figures import Events
from inspector.reports.period.summary import Span
from inspector.reports.period.tally import Tally
from inspector.station.instants import iso_time

_PROGRESS_EVERY = 4096


def read_journal(
    archive: Archive, selection: Selection, tally: Tally, done: Callable[[float], None]
) -> tuple[Events, Span]:
    """The line's other parts are read too, to see where the chosen ones have gaps."""
    period = Selection(selection.line, since_ms=selection.since_ms, until_ms=selection.until_ms)
    suspects, numbers, tags = archive.suspects(), archive.numbers(), selection.tags.items()
    first_ms, last_ms = 1 << 62, -(1 << 62)
    with translated(archive.path):
        for row in archive.timed_rows(period):
            at_ms, number, verdict = row[0], row[1], decode_verdict(row[4])
            if number % _PROGRESS_EVERY == 0:
                done((number - numbers.start) / len(numbers))
            if selection.recipe not in (None, verdict.recipe) or (tags and not tags <= (verdict.tags or {}).items()):
                tally.skip(verdict.line)
                continue
            recipe, firsts = archive.recipe(verdict.recipe_version), None
            if tuple(verdict.characteristics) != recipe.judged_names:
                raise JournalDamaged(archive.path, f"verdict {verdict.id} does not have its recipe's characteristics")
            if verdict.readings > 1:
                values = used_values(inspection_from(row[1:]), recipe)
                firsts = [values[name][0] if values[name] else None for name in recipe.names]
            suspect = suspects.of(verdict, number, recipe) is not None
            tally.add(verdict, recipe, firsts, at_ms, archive.resolution(verdict), suspect)
            if at_ms < first_ms:
                first_ms = at_ms
            if at_ms > last_ms:
                last_ms = at_ms
    lines = None
    if selection.recipe or tags:
        # A lot's events are those of its own lines, while it ran.
        lines, period = {line for line, _ in tally.runs}, replace(period, since_ms=first_ms, until_ms=last_ms + 1)
    span = (iso_time(first_ms), iso_time(last_ms)) if tally.runs else (None, None)
    return journal_events(archive, period, lines), span
