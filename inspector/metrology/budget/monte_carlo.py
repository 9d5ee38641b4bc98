"""Draw a budget's inputs and run them through a model (JCGM 101)."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from inspector.errors import InputError
from inspector.metrology.acceptance import boundary
from inspector.metrology.array import Array
from inspector.metrology.budget.terms import Budget
from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.metrology.laws.sampling import at_score, draw

_CHUNK = 1 << 14
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(48)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class _Group:
    """Inputs that are drawn together. Its stream hangs on their names, so other inputs do not disturb it."""

    def __init__(self, budget: Budget, names: list[str], seed: int) -> None:
        self._names = names
        self._terms = [budget.inputs[name].term() for name in names]
        self._rng = np.random.default_rng([seed, *" ".join(names).encode()])
        matrix = budget.correlation_matrix(names)
        laws = {(term.law, term.shape) for term in self._terms}
        # Means of simultaneous readings share one estimate of their scatter: the multivariate t.
        self._shared_dof = self._terms[0].shape if len(laws) == 1 and self._terms[0].law == "t" else None
        if self._shared_dof is None:
            for row, column in zip(*np.nonzero(np.tril(matrix, -1)), strict=True):
                r = _score_correlation(self._terms[row], self._terms[column], matrix[row, column])
                if r is None:
                    pair = f"{names[column]} and {names[row]}"
                    raise InputError(
                        f"correlations: the distributions of {pair} cannot have r = {matrix[row, column]:g}"
                    )
                matrix[row, column] = matrix[column, row] = r
        # Unlike Cholesky's, this root exists at r = 1.
        values, vectors = np.linalg.eigh(matrix)
        root = (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T
        self._root = root / np.linalg.norm(root, axis=1, keepdims=True)

    def errors(self, size: int) -> dict[str, Array]:
        if len(self._names) == 1:
            return {self._names[0]: draw(self._terms[0], self._rng, size)}
        scores = self._root @ self._rng.standard_normal((len(self._names), size))
        rows = zip(self._names, self._terms, scores, strict=True)
        if self._shared_dof is None:
            return {name: at_score(term, score) for name, term, score in rows}
        widening = np.sqrt(self._shared_dof / self._rng.chisquare(self._shared_dof, size))
        return {name: term.u * score * widening for name, term, score in rows}


def _score_correlation(one: ErrorTerm, other: ErrorTerm, r: float) -> float | None:
    """The correlation of normal scores that gives errors of these laws the correlation r, or None if far from any."""
    # A t law's stated r is that of its normal core: with few degrees of freedom it has no other.
    one, other = (ErrorTerm(1) if term.law == "t" else replace(term, u=1) for term in (one, other))
    if one.law == other.law == "normal":
        return r
    first = at_score(one, _SCORES) * _WEIGHTS
    sds = math.prod(math.sqrt(float(_WEIGHTS @ at_score(term, _SCORES) ** 2)) for term in (one, other))

    def reached(rho: float) -> float:
        second = at_score(other, rho * _SCORES[:, None] + math.sqrt(1 - rho * rho) * _SCORES)
        return abs(float(first @ second @ _WEIGHTS)) / sds

    full = math.copysign(1, r)
    if reached(full) <= abs(r) + 1e-9:
        # Users write r = 1 for "move together" whatever the laws, and unlike laws fall a little short of it.
        return full if reached(full) > abs(r) - 0.06 else None
    return boundary(lambda rho: reached(rho) <= abs(r), 0, full)


def input_errors(budget: Budget, measurand: str, draws: int, seed: int) -> Iterator[tuple[int, dict[str, Array]]]:
    """Chunks of draws, each its size and every uncertain input's departures from its value."""
    names = [name for name in budget.models[measurand].inputs if budget.inputs[name].u]
    groups = [_Group(budget, group, seed) for group in budget.groups(names)]
    for start in range(0, draws, _CHUNK):
        size = min(_CHUNK, draws - start)
        yield size, {name: errors for group in groups for name, errors in group.errors(size).items()}


def outputs(budget: Budget, measurand: str, size: int, errors: dict[str, Array]) -> Array:
    model = budget.models[measurand]
    values = {name: budget.inputs[name].value + errors.get(name, 0.0) for name in model.inputs}
    return np.broadcast_to(model.value(values), size)
