"""The tags that we give a meaning to."""

LOT = "lot"
ENTERED_BY = "entered_by"
"""Who was signed in when the part's first reading was typed."""
TAKEN_BACK = "taken_back"
"""The characteristic and the value of an entry that was taken back."""


def with_lot(tags: dict[str, str], lot: str | None) -> dict[str, str]:
    others = {name: text for name, text in tags.items() if name != LOT}
    return others if lot is None else {LOT: lot} | others
