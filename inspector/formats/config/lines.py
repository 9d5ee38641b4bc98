"""`[lines.NAME]`."""

from dataclasses import dataclass
from typing import Literal

from inspector.formats import topics
from inspector.formats.config.recipes import named
from inspector.formats.config.wiring import read_wiring
from inspector.formats.settings import Section
from inspector.formats.wiring import Wiring
from inspector.station.recipe import Recipe

Retest = Literal["fresh", "hold"]
_RETESTS: tuple[Retest, ...] = ("fresh", "hold")


@dataclass(frozen=True)
class LineSettings:
    name: str
    recipe: str
    node: str | None = None
    duplicate_window_s: float = 60.0
    max_open_parts: int = 10_000
    batch_answers: bool = False
    wiring: Wiring | None = None
    retest: Retest = "fresh"

    @property
    def typed(self) -> bool:
        return self.wiring is not None and self.wiring.typed


def read_line(name: str, section: Section, recipes: dict[str, Recipe]) -> LineSettings:
    if not topics.NAME.fullmatch(name) or name == topics.RESERVED_LINE:
        raise section.error("", f"a line's name must be {topics.NAME_RULE}, and not {topics.RESERVED_LINE!r}")
    recipe = named(section, "recipe", recipes)
    line = LineSettings(
        name,
        recipe,
        section.text("node"),
        section.number_or("duplicate_window_s", LineSettings.duplicate_window_s, least=0, most=30 * 86_400),
        section.integer("max_open_parts", LineSettings.max_open_parts, least=1, most=1_000_000),
        section.flag("batch_answers"),
        read_wiring(name, section, recipes[recipe], recipes),
        section.choice("retest", _RETESTS, "fresh"),
    )
    if line.node is not None and not topics.NAME.fullmatch(line.node):
        raise section.wrong("node", topics.NAME_RULE)
    section.close()
    return line
