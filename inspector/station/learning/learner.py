"""What one line has learned of one characteristic: a level that follows each part, and a shape about that level."""

import math
from array import array
from collections.abc import Callable, Iterator, Sequence
from statistics import median

import msgspec
from msgspec import Struct

from inspector.rules.evidence.characteristic import mean_of
from inspector.rules.evidence.learned import LearnedPosterior, Prior, Shape, error_variances, weight_codes
from inspector.rules.terms import Criterion

FIRST_FIT_PARTS = 30
WINDOW_PARTS = 2000
LEAST_APART, MOST_APART = 10, 250
"""Parts between two fits. Within these, the next is due when a quarter more have come."""
GAIN = 0.15
"""The share of a first reading's distance from the level by which the level moves."""
LEAST_STRAYS = 0.001
STRAY_RUNS = 0.9
"""Strays come in runs: a part is one with at least this share of the chance that the part before it was."""
MOST_EQUAL = 4
"""More equal first readings than these in a row teach nothing, unless the display's step explains them. The gauge
may have frozen, and its watchdog takes 50 to be sure."""

_PAGE_PARTS = 50
"""The window is saved in pages, so that a commit writes a few hundred bytes of it and not all."""
_PAGES = WINDOW_PARTS // _PAGE_PARTS
_FIELDS = 3
_LARGEST = 1e30
"""The window is in single precision, counted in the gauge's uncertainties from the first level."""


class Learned(Struct, frozen=True):
    """For people. The figures are None until the first fit."""

    parts: int
    level: float | None = None
    sd: float | None = None
    """Of true values about the level, without the strays."""
    strays: float | None = None


class _State(Struct, array_like=True):
    parts: int = 0
    next_fit: int = FIRST_FIT_PARTS
    opening: list[tuple[float, float, int]] = []
    """The first reading, mean and readings of each part, until there are enough for a level."""
    shape: Shape | None = None
    level: float = 0.0
    reach: float = 0.0
    strays: float = 0.0
    latest_level: float | None = None
    """That which the latest part met. It tells that part from others that are still open."""
    latest_stray: float = 0.0
    start: float = 0.0
    """The first level, which stands for those of the parts that came before there was one."""
    latest_value: float | None = None
    equal: int = 0
    """How many parts in a row had it for their first reading."""
    last_page: bytes = b""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(_State).decode


class Learner:
    def __init__(self, name: str, criterion: Criterion) -> None:
        self.name = name
        self._criterion = criterion
        self._limits = [limit for limit in (criterion.lower, criterion.upper) if limit is not None]
        self._noise = math.hypot(*(term.u for term in criterion.errors if term.averages))
        self._unit = min(max(math.hypot(*(term.u for term in criterion.errors)) or 1e-9, 1e-100), 1e100)
        self._state = _State()
        self._window = array("f")
        self._saved_pages = 0

    @property
    def shape(self) -> Shape | None:
        return self._state.shape

    @property
    def due(self) -> bool:
        return self._state.parts >= self._state.next_fit

    def describe(self) -> Learned:
        state = self._state
        if state.shape is None:
            return Learned(state.parts)
        return Learned(state.parts, state.level, state.shape.sd, state.strays)

    def prior(self) -> Prior | None:
        """For the next part."""
        state = self._state
        if state.shape is None:
            return None
        chance = max(state.strays, STRAY_RUNS * state.latest_stray)
        # After a run of wild readings the level is far off, and narrower strays would drag every part towards it.
        sd = max(state.reach, min(*(abs(state.level - limit) for limit in self._limits), _LARGEST * self._unit))
        return Prior(state.level, _short(chance), _short(sd), state.shape)

    def follow(self, posterior: LearnedPosterior | None, value: float) -> None:
        """A part's first reading. The level does not wait for its verdict, which may come many parts later."""
        state = self._state
        repeated = value == state.latest_value and self._criterion.resolution < self._noise
        state.latest_value, state.equal = value, state.equal + 1 if repeated else 1
        if posterior is None or state.equal > MOST_EQUAL:
            return
        posterior.weigh(value, 1)
        state.latest_level, state.latest_stray = state.level, posterior.stray_share
        state.level += GAIN * max(-state.reach, min(value - state.level, state.reach))

    def take_back(self, prior: Prior) -> None:
        """Undo `follow` for a mistyped reading, unless another part has come since."""
        state = self._state
        if prior.level == state.latest_level:
            state.level, state.latest_stray = prior.level, min(prior.stray_chance / STRAY_RUNS, 1.0)

    def add(self, posterior: LearnedPosterior | None, values: Sequence[float]) -> None:
        """A decided part."""
        state, mean = self._state, mean_of(values)
        if state.equal > MOST_EQUAL and values[0] == state.latest_value:
            return
        state.parts += 1
        if state.parts <= FIRST_FIT_PARTS:
            state.opening.append((values[0], mean, len(values)))
            if state.parts == FIRST_FIT_PARTS:
                opening, state.opening = state.opening, []
                state.level = state.start = median(first for first, _, _ in opening)
                for _, its_mean, readings in opening:
                    self._keep(its_mean, state.start, readings)
            return
        if posterior is not None and posterior.prior.level == state.latest_level:
            posterior.weigh(mean, len(values))
            state.latest_stray = posterior.stray_share
        self._keep(mean, state.start if posterior is None else posterior.prior.level, len(values))
        if not state.parts % _PAGE_PARTS:
            del self._window[: -WINDOW_PARTS * _FIELDS]

    def refit(self) -> None:
        from inspector.station.learning.fit import fit_shape

        state, unit = self._state, self._unit
        # A grid finer than the gauge can tell apart would follow chance.
        least_step = max(math.hypot(self._noise, self._criterion.resolution / math.sqrt(12)) / unit / 2, 0.05)
        limits = [self._scaled(limit - state.start) for limit in self._limits]
        noise, rounding, _ = (variance / unit / unit for variance in error_variances(self._criterion))
        fit = fit_shape(self._window[-WINDOW_PARTS * _FIELDS :], limits, noise, rounding, least_step)
        floor = max(LEAST_STRAYS, 1 / state.parts)
        state.shape = Shape(_short(fit.step * unit), fit.first, weight_codes(fit.weights))
        state.reach = fit.reach * unit
        state.strays = min(max((fit.strays + floor) / (1 + floor), floor), 1 - LEAST_STRAYS)
        state.next_fit = state.parts + min(max(state.parts // 4, LEAST_APART), MOST_APART)

    def save(self) -> Iterator[tuple[str, bytes]]:
        """What has changed since the last call, by key."""
        state, window, size = self._state, self._window, _PAGE_PARTS * _FIELDS
        pages, rest = divmod(state.parts - len(state.opening), _PAGE_PARTS)
        end = len(window) - rest * _FIELDS
        for page in range(max(self._saved_pages, pages - _PAGES), pages):
            start = end - (pages - page) * size
            yield self._key(page % _PAGES), window[start : start + size].tobytes()
        self._saved_pages, state.last_page = pages, window[end:].tobytes()
        yield self._key("state"), _encode(state)

    def load(self, saved: Callable[[str], bytes | None]) -> bool:
        """False if what was saved is damaged. It then starts afresh, which is safe."""
        try:
            state = _decode(saved(self._key("state")) or b"")
            pages, rest = divmod(state.parts - len(state.opening), _PAGE_PARTS)
            kept = range(max(pages - _PAGES, 0), pages)
            window = array("f", b"".join(saved(self._key(page % _PAGES)) or b"" for page in kept) + state.last_page)
        except (ValueError, TypeError):
            return False
        whole = len(window) == (len(kept) * _PAGE_PARTS + rest) * _FIELDS
        if not (whole and math.isfinite(sum(window)) and min(window[2::_FIELDS], default=1) >= 1):
            return False
        self._state, self._window, self._saved_pages = state, window, pages
        return True

    def _keep(self, mean: float, level: float, readings: int) -> None:
        self._window.extend((self._scaled(mean - self._state.start), self._scaled(mean - level), readings))

    def _key(self, what: object) -> str:
        return f"learned/{what}/{self.name}"

    def _scaled(self, distance: float) -> float:
        return max(-_LARGEST, min(distance / self._unit, _LARGEST))


def _short(number: float) -> float:
    """Three digits are as many as are known, and every part is stored with them."""
    return float(f"{number:.3g}")
