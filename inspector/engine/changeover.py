"""Which recipe a line runs: the configured one, until a changeover, which is remembered."""

import msgspec
import structlog
from msgspec import Struct

from inspector.journal.writer import Journal
from inspector.station.messages import Refusal
from inspector.station.recipe import Recipe

log = structlog.get_logger()


class _Choice(Struct):
    recipe: str
    recipe_version: str
    configured: str
    """What the file said at the time. When the file says something else, that is the newer wish."""


class LineRecipe:
    def __init__(self, line: str, journal: Journal) -> None:
        self._line = line
        self._journal = journal
        self._recipes: dict[str, Recipe] = {}
        self._configured = ""
        saved = journal.state(line, "recipe")
        self._choice = msgspec.json.decode(saved, type=_Choice) if saved else None

    def is_new(self, configured: str) -> bool:
        """Whether the file names another recipe than it did, which is a changeover too."""
        return self._choice is not None and self._choice.configured != configured

    def configure(self, configured: str, recipes: dict[str, Recipe]) -> Recipe:
        self._recipes, self._configured = recipes, configured
        choice = self._choice
        if choice is None or choice.configured != configured:
            return self._run(recipes[configured], "configuration")
        if choice.recipe in recipes:
            return self._run(recipes[choice.recipe], "configuration")
        # The product on the line has not changed, so another product's limits could pass bad parts.
        log.warning(
            "the line's recipe is gone from the configuration; it runs the stored one until the next changeover",
            line=self._line,
            recipe=choice.recipe,
        )
        return self._journal.recipe(choice.recipe_version)

    def choose(self, name: str, user: str | None) -> Recipe | Refusal:
        if name not in self._recipes:
            return Refusal("unknown_recipe", f"there is no recipe {name[:128]!r}; there are {', '.join(self._recipes)}")
        return self._run(self._recipes[name], "changeover", user)

    def _run(self, recipe: Recipe, why: str, user: str | None = None) -> Recipe:
        choice = _Choice(recipe.name, recipe.version, self._configured)
        if choice != self._choice or user is not None:
            detail = {"recipe": recipe.name, "recipe_version": recipe.version, "by": why}
            if user is not None:
                detail["user"] = user
            if self._choice is not None:
                log.info("recipe changed", line=self._line, **detail)
                if self._choice.recipe != recipe.name:
                    self._journal.count_change(self._line)
            self._choice = choice
            self._journal.keep_state(self._line, "recipe", msgspec.json.encode(choice))
            self._journal.keep_event(self._line, "recipe", detail)
        return recipe
