"""A live line against a real station, over a channel that loses and repeats messages."""

import random
from pathlib import Path

import msgspec
import pytest

from inspector.errors import InputError
from inspector.formats.config import Config, load_config
from inspector.station.inspection import Inspection
from inspector.station.messages import Now, Reading, Request, Verdict
from inspector.station.station import Station
from inspector.station.turns import Turn
from sim_line.live_line import LiveLine, Order
from sim_line.parts import Production
from sim_line.scenario import Scenario
from sim_line.tally import Tally
from sim_line.trial import run_trial

CHECKWEIGHER = load_config(Path(__file__).parents[2] / "config/checkweigher.toml")


class Plant:
    def __init__(self, config: Config, order: Order, loss: float = 0.0, recipe: str = "bar") -> None:
        self.line = LiveLine(config, order, Tally())
        self.now_s = 0.0
        self.decided: dict[str, Inspection] = {}
        self._config, self._loss, self._luck = config, loss, random.Random(1)
        self.station = Station(order.line, config.recipes[recipe], str, keep=self._keep)
        self.changeover(recipe)

    def changeover(self, name: str) -> None:
        self.station.recipe = recipe = self._config.recipes[name]
        self._tell(self.line.topics.recipe, {"recipe": name, "recipe_version": recipe.version})

    def step(self) -> None:
        self.now_s += 0.1
        self.line.start_parts(self.now_s)
        self.line.resend(self.now_s)
        sent, self.line.outbox = self.line.outbox, []
        for topic, payload in sent:
            if topic == self.line.topics.set_recipe:
                self.changeover(msgspec.json.decode(payload)["recipe"])
                continue
            fields = msgspec.json.decode(payload)
            for _ in self._copies():
                past = [self.decided[fields["part"]]] if fields["part"] in self.decided else []
                for answer in self.station.receive(Reading(**fields), Now(self.now_s, 0), past):
                    topic = {Request: "request", Verdict: "verdict"}.get(type(answer), "error")
                    for _ in self._copies():
                        self._tell(getattr(self.line.topics, topic), answer)

    def finish(self) -> Tally:
        while not self.line.done:
            assert self.now_s < 2000
            self.step()
        return self.line.tally()

    def _copies(self) -> range:
        return range(self._luck.choices((0, 1, 2), (self._loss, 1 - 2 * self._loss, self._loss))[0])

    def _tell(self, topic: str, message: object) -> None:
        self.line.receive(topic, msgspec.json.encode(message), self.now_s)

    def _keep(self, inspection: Inspection) -> None:
        if inspection.verdict:
            self.decided[inspection.part] = inspection


@pytest.mark.parametrize("every", [None, 100])
def test_lost_and_repeated_messages_change_no_figure(every: int | None) -> None:
    scenario = Scenario(changeover_parts=every)
    plant = Plant(CHECKWEIGHER, Order("packing", 1500, 3, "run", scenario), loss=0.2)
    live = plant.finish().figures()
    recipes = list(CHECKWEIGHER.recipes.values())[: 2 if every else 1]
    trial = run_trial(Production(recipes, scenario, 1500, 3), rivals=()).own.figures()
    assert (live.counts, live.mean_readings) == (trial.counts, trial.mean_readings)
    assert len(plant.decided) == 1500 and plant.station.counts.duplicates > 300


def test_a_line_that_measures_in_turn_gets_each_of_its_repeats() -> None:
    config = load_config(Path(__file__).parents[2] / "config/ovality.toml")
    plant = Plant(config, Order("line1", 200, 3, "run", Scenario()), loss=0.1, recipe="pin")
    plant.station.take_turns([Turn(("od_0", "od_90"))])
    live = plant.finish().figures()
    trial = run_trial(Production([config.recipes["pin"]], Scenario(), 200, 3), rivals=()).own.figures()
    assert (live.counts, live.mean_readings) == (trial.counts, trial.mean_readings) and live.mean_readings > 1


def test_the_line_follows_somebody_elses_changeover() -> None:
    plant = Plant(CHECKWEIGHER, Order("packing", 1000, 3, "run", Scenario()))
    plant.step()
    plant.changeover("truffles")
    figures = plant.finish().figures()
    # The bars that were weighed as truffles would all be false rejects.
    assert figures.parts == 1000 and figures.false_reject < 0.02 and len(plant.decided) > 1000


def test_the_rate_is_kept() -> None:
    plant = Plant(CHECKWEIGHER, Order("packing", 100, 3, "run", Scenario(), rate=4))
    plant.finish()
    assert plant.now_s == pytest.approx(25, abs=0.5)


def test_strangers_messages_are_ignored_and_an_unknown_recipe_is_named() -> None:
    plant = Plant(CHECKWEIGHER, Order("packing", 10, 3, "run", Scenario()))
    for topic in plant.line.topics:
        for payload in (b"", b"\xff", b'{"recipe": 3}', b"[" * 100_000):
            plant.line.receive(topic, payload, 0)
    assert plant.finish().parts == 10
    with pytest.raises(InputError, match="'fudge'"):
        plant.line.receive(plant.line.topics.recipe, b'{"recipe": "fudge"}', 0)
