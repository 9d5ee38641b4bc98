"""The law of a process's true values, as a map between a value and its normal score."""

import math

import numpy as np
from scipy.special import erf, gammainc, gammaincc, gammainccinv, gammaincinv, ndtr, ndtri

from inspector.errors import InputError
from inspector.metrology.array import Array
from inspector.metrology.stated import check_numbers, check_sizes, log_sd

PROCESS_LAWS = ("normal", "uniform", "gamma", "lognormal")
_NEARLY_NORMAL_SHAPE = 1e6
"""Beyond this the cube root of a gamma value is normal (Wilson and Hilferty) to more digits than scipy keeps."""


class ProcessLaw:
    """Values are counted from `origin`, so that a large offset costs no digits."""

    def __init__(self, law: str, mean: float, sd: float) -> None:
        if law not in PROCESS_LAWS:
            raise InputError(f"process_law must be one of {', '.join(PROCESS_LAWS)}, not {law!r:.40}")
        check_numbers(process_mean=mean)
        check_sizes(process_sd=sd, zero=False)
        self.law, self.mean, self.sd = law, mean, sd
        self.origin = mean
        if law in ("gamma", "lognormal"):
            if not 1e-30 * mean <= sd <= 10 * mean:
                raise InputError(f"a {law} process needs a mean above 0 and an sd of at most 10 times the mean")
            self._shape, self._log_sd = (mean / sd) ** 2, log_sd(mean, sd)
            self._narrow = self._shape > _NEARLY_NORMAL_SHAPE
            self.origin = mean if self._narrow else 0.0

    def value(self, score: Array) -> Array:
        if self.law == "normal":
            return self.sd * score
        if self.law == "uniform":
            return np.asarray(self.sd * math.sqrt(3) * erf(score / math.sqrt(2)))
        if self.law == "lognormal":
            logs = self._log_sd * (score - self._log_sd / 2)
        elif self._narrow:
            logs = 3 * np.log1p(score / (3 * math.sqrt(self._shape)) - 1 / (9 * self._shape))
        else:
            tail, left, scaled = ndtr(-np.abs(score)), score < 0, np.empty_like(score)
            scaled[left], scaled[~left] = gammaincinv(self._shape, tail[left]), gammainccinv(self._shape, tail[~left])
            return scaled * self.mean / self._shape
        return self.mean * (np.expm1(logs) if self._narrow else np.exp(logs))

    def score(self, value: Array) -> Array:
        if self.law == "normal":
            return value / self.sd
        if self.law == "uniform":
            return np.asarray(-np.sign(value) * ndtri(np.maximum(0, 0.5 - np.abs(value) / (self.sd * math.sqrt(12)))))
        share = value / self.mean
        with np.errstate(divide="ignore"):
            logs = np.log1p(np.maximum(share, -1)) if self._narrow else np.log(np.maximum(share, 0))
        if self.law == "lognormal":
            return np.asarray(logs / self._log_sd + self._log_sd / 2)
        if self._narrow:
            return np.asarray((np.expm1(logs / 3) + 1 / (9 * self._shape)) * 3 * math.sqrt(self._shape))
        scaled = np.maximum(share, 0) * self._shape
        below = gammainc(self._shape, scaled)
        return np.where(below < 0.5, ndtri(below), -ndtri(gammaincc(self._shape, scaled)))
