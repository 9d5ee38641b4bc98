"""What a rule does to a process. Rates are shares of all parts."""

from msgspec import Struct

from inspector.rules.terms import Costs


class Sampling(Struct, frozen=True):
    """How sure a simulated performance is: the 95% interval of each figure."""

    parts: int
    seed: int
    false_accept: tuple[float, float]
    false_reject: tuple[float, float]
    wrong: tuple[float, float]
    mean_readings: tuple[float, float]


class Performance(Struct, frozen=True):
    false_accept: float
    false_reject: float
    hold: float
    good_held: float
    """The share of all parts that is good and held."""
    readings: tuple[float, ...]
    """The share of parts that take 1, 2, ... readings, by the characteristic that takes most."""
    sampling: Sampling | None = None
    """None where the figures are exact."""

    @property
    def mean_readings(self) -> float:
        return 1 + sum(repeats * share for repeats, share in enumerate(self.readings))

    @property
    def wrong(self) -> float:
        """Good parts held count too, or a rule that held everything would look perfect."""
        return self.false_accept + self.false_reject + self.good_held

    def cost(self, costs: Costs) -> float:
        lost = self.false_reject + self.good_held
        return costs.false_accept * self.false_accept + costs.false_reject * lost + costs.reading * self.mean_readings
