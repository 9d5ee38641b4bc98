"""A typed reading that was a slip: whether it can be taken back, and what that leaves in the part's record."""

from inspector.station.learning.line import Learning
from inspector.station.progress import Progress
from inspector.station.tags import TAKEN_BACK
from inspector.station.turns import TYPED


def why_no_taking_back(progress: Progress | None) -> str | None:
    if progress is None:
        return "no part has a reading that awaits its verdict"
    entries = progress.inspection.entries
    if any(entry.use == "taken_back" for entry in entries):
        return "one entry a part can be taken back, and one has been"
    last, position = entries[-1], progress.recipe.positions.get(entries[-1].characteristic, -1)
    typed = progress.turns is not None and progress.turns.key_of.get(position) == TYPED
    if not typed or last.use != "used" or any(entry.step > last.step for entry in entries):
        return "the part's last reading was not entered here, or was not used"
    return None


def strike_last(progress: Progress, learning: Learning) -> None:
    """The entry stays in the record and in the verdict's tags. `progress` must then be made anew from the record."""
    inspection, recipe = progress.inspection, progress.recipe
    entry, tags = inspection.entries[-1], inspection.tags or {}
    if entry.prior is not None:
        learning.take_back(recipe, recipe.positions[entry.characteristic], entry.prior)
    entry.use, entry.step, entry.prior = "taken_back", 0, None
    inspection.tags = {TAKEN_BACK: f"{entry.characteristic} {entry.value} {entry.unit or ''}".rstrip()}
    inspection.add_tags(tags)
