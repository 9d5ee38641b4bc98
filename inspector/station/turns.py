"""One gauge that measures several characteristics in turn."""

from collections.abc import Collection, Sequence

from msgspec import Struct

from inspector.station.recipe import Recipe

TYPED = " typed "
"""The key of the page's turn. No characteristic's name begins with a space."""


class Turn(Struct, frozen=True):
    """The characteristics of one gauge, of all recipes. A request names one of them at a time."""

    names: tuple[str, ...]
    typed: bool = False
    """They are entered on the page, in the order of the recipe."""

    @property
    def key(self) -> str:
        """Stands for the characteristic's name in the gauge's readings."""
        return TYPED if self.typed else " then ".join(self.names)


class Turns:
    """A line's turns under one recipe."""

    def __init__(self, turns: Sequence[Turn], recipe: Recipe) -> None:
        self.by_key: dict[str, tuple[int, ...]] = {}
        for turn in turns:
            if found := [recipe.positions[name] for name in turn.names if name in recipe.positions]:
                self.by_key[turn.key] = tuple(sorted(found) if turn.typed else found)
        self.key_of = {position: key for key, positions in self.by_key.items() for position in positions}

    def next_of(self, key: str, awaited: Collection[int]) -> int | None:
        return next((position for position in self.by_key.get(key, ()) if position in awaited), None)

    def due(self, awaited: Collection[int]) -> list[int]:
        """Those of the awaited positions that can be measured now."""
        firsts = {self.next_of(key, awaited) for key in self.by_key}
        return [position for position in awaited if position in firsts or position not in self.key_of]

    def under_way(self, awaited: Collection[int]) -> bool:
        return any(position in self.key_of for position in awaited)
