"""An uncertainty budget as stated: inputs, their correlations, and measurands with model equations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from msgspec import Struct

from inspector.errors import InputError
from inspector.metrology.array import Array
from inspector.metrology.budget.equation import NAME, parse_equation
from inspector.metrology.budget.inputs import Input, coverage_factor
from inspector.metrology.budget.model import Model
from inspector.metrology.stated import check_sizes, tolerance

MAX_INPUTS = 500
MAX_MEASURANDS = 100


class Measurand(Struct, frozen=True):
    """An equation, with optional limits. Without `k`, the factor comes from `coverage`, 0.95 by default."""

    model: str
    lower: float | None = None
    upper: float | None = None
    k: float | None = None
    coverage: float | None = None
    unit: str | None = None
    description: str | None = None

    def __post_init__(self) -> None:
        tolerance(self.lower, self.upper, required=False)
        check_sizes(k=self.k, zero=False)
        if self.coverage is not None:
            coverage_factor(self.coverage, math.inf)


@dataclass(frozen=True)
class Budget:
    """Checked when built. `correlations` maps a pair of input names to their correlation coefficient."""

    measurands: Mapping[str, Measurand]
    inputs: Mapping[str, Input]
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    title: str | None = None

    def __post_init__(self) -> None:
        if not 1 <= len(self.measurands) <= MAX_MEASURANDS:
            raise InputError(f"measurands: needs 1 to {MAX_MEASURANDS}, each a [measurands.NAME] with a model")
        if len(self.inputs) > MAX_INPUTS:
            raise InputError(f"inputs: more than the limit of {MAX_INPUTS}")
        for name in self.inputs:
            if not NAME.fullmatch(name):
                raise InputError(f"inputs: {name!r:.60} must be letters, digits and _, and not start with a digit")
        for (one, other), r in self.correlations.items():
            place = f"correlations: {one!r:.60} and {other!r:.60}"
            if one == other or one not in self.inputs or other not in self.inputs:
                raise InputError(f"{place}: must be two different inputs")
            if (other, one) in self.correlations:
                raise InputError(f"{place}: given twice")
            if not -1 <= r <= 1:
                raise InputError(f"{place}: r must be from -1 to 1, not {r:g}")
        for group in self.groups(list(self.inputs)):
            if np.linalg.eigvalsh(self.correlation_matrix(group))[0] < -1e-10:
                raise InputError(
                    f"correlations: those of {', '.join(group)} cannot all hold at once "
                    "(their matrix is not positive semi-definite)"
                )
        _ = self.models

    @cached_property
    def models(self) -> dict[str, Model]:
        equations = {}
        for name, measurand in self.measurands.items():
            try:
                equations[name] = parse_equation(measurand.model)
            except InputError as error:
                raise InputError(f"measurands.{name}.model: {error}") from None
        return {name: Model(name, equations, self.inputs) for name in equations}

    def correlation_matrix(self, names: Sequence[str]) -> Array:
        matrix = np.eye(len(names))
        for row, one in enumerate(names):
            for column, other in enumerate(names[:row]):
                r = self.correlations.get((one, other), self.correlations.get((other, one), 0.0))
                matrix[row, column] = matrix[column, row] = r
        return matrix

    def groups(self, names: Sequence[str]) -> list[list[str]]:
        """These inputs, split so that no correlation runs between two groups."""
        group = {name: [name] for name in names}
        for (one, other), r in self.correlations.items():
            if r and one in group and other in group and group[one] is not group[other]:
                joined = group[one] + group[other]
                group.update(dict.fromkeys(joined, joined))
        return [sorted(members) for name, members in group.items() if name == members[0]]
