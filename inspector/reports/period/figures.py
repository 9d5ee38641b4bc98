"""A period's figures, as `inspector report --json` prints them."""

from msgspec import Struct, field

from inspector.rules.terms import Outcome, Reason

Pair = tuple[float, float]


class Signals(Struct):
    count: int = 0
    points: list[int] = []
    """The first of them, counted from 1."""


class Chart(Struct):
    """A chart of values or means, with its chart of ranges. The limits are those of a point of `size` parts."""

    size: int
    points: int
    centre: float
    sigma: float
    limits: Pair
    range_centre: float
    range_limits: Pair
    frozen: bool
    signals: Signals
    range_signals: Signals
    run_signals: Signals | None


class Subgroups(Struct):
    """Xbar and R, and capability by the subgroups' ranges."""

    sd_within: float | None
    cp: float | None
    cpk: float | None
    cp_interval: Pair | None
    cpk_interval: Pair | None
    chart: Chart


class Percentiles(Struct):
    low: float
    median: float
    high: float
    fitted: bool
    pp: float | None
    ppk: float | None


class OfLine(Struct):
    parts: int
    mean: float
    sd: float | None
    ppk: float | None


class Figures(Struct, kw_only=True):
    """Of one characteristic: each part's first reading, with the gauge's variance left in."""

    name: str
    recipe: str
    unit: str | None
    lower: float | None
    upper: float | None
    parts: int = 0
    missing: int = 0
    outside: int = 0
    mean: float | None = None
    sd: float | None = None
    sd_within: float | None = None
    min: float | None = None
    max: float | None = None
    cp: float | None = None
    cpk: float | None = None
    pp: float | None = None
    ppk: float | None = None
    cp_interval: Pair | None = None
    cpk_interval: Pair | None = None
    pp_interval: Pair | None = None
    ppk_interval: Pair | None = None
    control_limits: Pair | None = None
    individuals: Chart | None = None
    subgroups: Subgroups | None = None
    stable: bool | None = None
    autocorrelation: float | None = None
    correlated: bool = False
    skewness: float | None = None
    excess_kurtosis: float | None = None
    normal: bool | None = None
    percentiles: Percentiles | None = None
    lines: dict[str, OfLine] = {}

    @property
    def performance(self) -> float | None:
        """The Ppk to go by."""
        by_percentiles = self.percentiles.ppk if self.percentiles and self.normal is False else None
        return self.ppk if by_percentiles is None else by_percentiles


class Counts(Struct, kw_only=True):
    parts: int
    accepted: int
    rejected: int
    held: int
    yield_: float | None = field(name="yield")


class OfRun(Counts, kw_only=True):
    line: str
    recipe: str
    recipe_version: str
    rule: str


class OfReason(Struct):
    verdict: Outcome
    reason: Reason
    parts: int


class Failing(Struct):
    characteristic: str
    parts: int
    over: int
    under: int
    in_doubt: int


class Hold(Struct):
    line: str
    part: str
    at: str
    reason: Reason
    state: str
    by: str | None


class Holds(Struct):
    waiting: int
    released: int
    scrapped: int
    parts: list[Hold]


class Retests(Struct):
    later_attempts: int
    accepted: int
    reworked: int
    held_as_retest: int
    left_out_of_charts: int
    first_pass_yield: float | None


class Checks(Struct):
    """The readings of one reference part on one gauge. One counts as failed until its failed check is cleared."""

    line: str
    gauge: str
    reference: str
    readings: int = 0
    failed: int = 0
    largest_error: float = 0.0
    last_passed: bool = True


class Alarm(Struct):
    """`began` and `ended` are times, or a table's part numbers. It has no end if it outlasted the period."""

    line: str
    subject: str
    kind: str
    message: str
    began: str | int
    ended: str | int | None = None


class Action(Struct):
    line: str
    at: str
    what: str
    by: str | None


class Events(Struct):
    checks: list[Checks] = []
    stop_count: int = 0
    stops: list[Alarm] = []
    warning_count: int = 0
    warnings: list[Alarm] = []
    action_count: int = 0
    actions: list[Action] = []


class Summary(Counts, kw_only=True):
    attention: list[str] = []
    first_part_at: str | None
    last_part_at: str | None
    estimated_false_accepts: float
    estimated_false_rejects: float
    estimated_bad_released: float
    readings: int
    readings_if_fixed: int
    readings_saved: int
    unmeasured: int
    suspect: int
    suspect_parts: list[str]
    reasons: list[OfReason]
    failing: list[Failing]
    runs: list[OfRun]
    lots: dict[str, Counts]
    holds: Holds
    retests: Retests
    events: Events
    characteristics: dict[str, Figures]
