"""The shares of all parts that one reading against acceptance limits sorts rightly and wrongly."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inspector.metrology.array import Array
from inspector.metrology.laws.closed_forms import Arcsine, ErrorLaw, Normal, StudentT, Trapezoidal
from inspector.metrology.risk.process_laws import ProcessLaw

_REACH = 37.0
"""The last normal score whose tail a float holds."""
_SCORES = np.arange(-_REACH, _REACH + 0.1, 0.5)
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(12)


class Shares(NamedTuple):
    true_accept: float
    false_accept: float
    true_reject: float
    false_reject: float

    @property
    def bad_among_accepted(self) -> float | None:
        return _part(self.false_accept, self.true_accept)

    @property
    def good_among_rejected(self) -> float | None:
        return _part(self.false_reject, self.true_reject)

    @property
    def accepted_among_bad(self) -> float | None:
        return _part(self.false_accept, self.true_reject)

    @property
    def rejected_among_good(self) -> float | None:
        return _part(self.false_reject, self.true_accept)


def _part(some: float, rest: float) -> float | None:
    return some / (some + rest) if some + rest else None


@dataclass(frozen=True)
class Inspection:
    """A process, a gauge and a tolerance, whose absent side is infinite."""

    process: ProcessLaw
    gauge: ErrorLaw
    lower: float
    upper: float

    def shares(self, guard_width: float) -> Shares:
        """Integrate over the process's normal score, in panels that end on every limit.

        Panels also follow the gauge's own scale round each acceptance limit, or a fine gauge would slip between
        the points.
        """
        limits = np.array([self.lower, self.upper]) - self.process.origin
        first, last = limits[0] + guard_width, limits[1] - guard_width
        marks = _landmarks(self.gauge)
        ends = np.clip(self.process.score(limits), -_REACH, _REACH)
        turns = np.clip(self.process.score(np.concatenate([first + marks, last + marks])), -_REACH, _REACH)
        cuts = np.unique(np.concatenate([_SCORES, ends, turns]))
        half = np.diff(cuts)[:, None] / 2
        score = cuts[:-1, None] + half * (1 + _POINTS)
        weight = half * _WEIGHTS * np.exp(-score * score / 2) / math.sqrt(2 * math.pi)
        true = self.process.value(score)

        # The gauge's law is symmetric, so the far side's tail can always be had as a small number.
        near, far = np.minimum(true - first, last - true), np.maximum(true - first, last - true)
        beyond_near, beyond_far = self.gauge.above_many(np.abs(near)), self.gauge.above_many(far)
        accepted = np.maximum(0, np.where(near >= 0, 1 - beyond_near, beyond_near) - beyond_far)
        rejected = np.minimum(1, np.where(near >= 0, beyond_near, 1 - beyond_near) + beyond_far)
        good = (cuts[:-1] >= ends[0]) & (cuts[1:] <= ends[1])
        taken, left = (weight * accepted).sum(axis=1), (weight * rejected).sum(axis=1)
        return Shares(*(min(1.0, float(part.sum())) for part in (taken[good], taken[~good], left[~good], left[good])))


def _landmarks(gauge: ErrorLaw) -> Array:
    """Errors between which the gauge's tail is smooth."""
    marks = np.zeros(1)
    if isinstance(gauge, Normal):
        marks = gauge.u * _SCORES
    elif isinstance(gauge, StudentT):
        marks = gauge.u * np.concatenate([_SCORES, _REACH * 2.0 ** np.arange(1, 60)])
    elif isinstance(gauge, Trapezoidal):
        marks = np.array([0, gauge.wide - gauge.narrow, gauge.wide + gauge.narrow])
    elif isinstance(gauge, Arcsine):
        marks = gauge.u * math.sqrt(2) * (1 - 3.0 ** -np.arange(36))
    return np.concatenate([marks, -marks])
