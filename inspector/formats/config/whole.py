"""A configuration file, read and checked as a whole."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.config.devices import check_sharing
from inspector.formats.config.lines import LineSettings, read_line
from inspector.formats.config.network import Address, BrokerSettings, MqttSettings, read_broker, read_listen, read_mqtt
from inspector.formats.config.page import PageSettings, read_page
from inspector.formats.config.recipes import check_reference_names, read_gauge, read_recipe
from inspector.formats.config.wiring import check_loops
from inspector.formats.settings import read_toml
from inspector.station.recipe import Gauge, Recipe

MAX_LINES = 10_000


@dataclass(frozen=True)
class Config:
    file: Path
    mqtt: MqttSettings
    broker: BrokerSettings
    http: Address
    journal: Path
    retention_days: float | None
    gauges: dict[str, Gauge]
    recipes: dict[str, Recipe]
    lines: dict[str, LineSettings]
    """Of the whole plant."""
    page: PageSettings = field(default_factory=PageSettings)

    @property
    def users(self) -> Path:
        return self.page.users_file or self.journal.with_name(f"{self.journal.name}.users")

    @cached_property
    def served(self) -> dict[str, LineSettings]:
        """The lines of this node."""
        return {name: line for name, line in self.lines.items() if line.node in (None, self.mqtt.node)}

    def pick_recipe(self, name: str | None) -> Recipe:
        """The recipe that `--recipe` names, or the only one, with its rule built."""
        if name is None and len(self.recipes) == 1:
            (name,) = self.recipes
        if name not in self.recipes:
            problem = "has several recipes" if name is None else f"has no recipe {name!r}"
            raise InputError(f"{self.file} {problem}; give --recipe with one of {', '.join(self.recipes)}")
        recipe = self.recipes[name]
        try:
            _ = recipe.rule, recipe.fallback
        except InputError as error:
            raise InputError(f"{self.file}: recipes.{name}: {error}") from None
        return recipe

    def build_rules(self) -> None:
        """Build every table now, so that no changeover waits for one."""
        for name in self.recipes:
            self.pick_recipe(name)


def load_config(path: Path | str, node: str | None = None) -> Config:
    """Read a configuration. `node` overrides the file's `mqtt.node`."""
    top = read_toml(Path(path))
    mqtt = read_mqtt(top.section("mqtt"), node)
    broker = read_broker(top.section("broker"), mqtt)

    http = top.section("http")
    listen = read_listen(http, Address("127.0.0.1", 9595))
    page = read_page(http)
    http.close()

    journal = top.section("journal")
    journal_path = top.file.absolute().parent / (journal.text("path") or "inspector.db").replace("{node}", mqtt.node)
    retention_days = journal.number("retention_days", above=0, most=1e6)
    journal.close()

    tables = {kind: list(top.sections(kind)) for kind in ("gauges", "recipes", "lines")}
    top.close()
    if not tables["recipes"]:
        raise top.missing("recipes", "at least one table like [recipes.NAME.characteristics.NAME]")
    if len(tables["lines"]) > MAX_LINES:
        raise top.error("lines", f"there are more than the limit of {MAX_LINES}")
    gauges = {name: read_gauge(name, section) for name, section in tables["gauges"]}
    recipes = {name: read_recipe(name, section, gauges) for name, section in tables["recipes"]}
    for name, section in tables["gauges"]:
        check_reference_names(gauges[name], section, recipes.values())
    lines = {name: read_line(name, section, recipes) for name, section in tables["lines"]}
    if any(line.node for line in lines.values()):
        for name, section in tables["lines"]:
            if lines[name].node is None:
                raise section.missing("node", "other lines name theirs, so every node would serve this one")
    wired = {name: (table, wiring) for name, table in tables["lines"] if (wiring := lines[name].wiring)}
    check_loops(wired, mqtt.prefix)
    check_sharing((lines[name].node, *each) for name, each in wired.items())
    return Config(top.file, mqtt, broker, listen, journal_path, retention_days, gauges, recipes, lines, page)
