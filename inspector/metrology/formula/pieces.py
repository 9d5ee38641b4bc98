"""A formula of sums, constant factors, `abs`, `max` and `min`, rewritten as maxima and minima of weighted sums.

`abs(a - b)` becomes `max(a - b, b - a)`, and `max(a, b, c) - min(a, b, c)` the greatest of all pairwise differences.
"""

from collections.abc import Sequence
from typing import NamedTuple

from inspector.metrology.budget.equation import Apply, Step
from inspector.metrology.formula.values import value_of

MOST_SUMS = 5000
"""Enough for the range of 64 inputs."""
_DEEPEST = 20


class Sum(NamedTuple):
    constant: float
    weights: tuple[tuple[int, float], ...]
    """By the input's index, in order. None is 0."""


class Extreme(NamedTuple):
    greatest: bool
    among: "tuple[Piece, ...]"
    sums: int
    depth: int


Piece = Sum | Extreme


class _NotOfSums(Exception):
    pass


def pieces_of(steps: Sequence[Step], names: Sequence[str]) -> Piece | None:
    """None if the formula is curved, or has too many pieces."""
    stack: list[Piece] = []
    try:
        for step in steps:
            if isinstance(step, Apply):
                stack[-step.arguments :] = [_apply(step, stack[-step.arguments :])]
            else:
                stack.append(Sum(0.0, ((names.index(step), 1.0),)) if isinstance(step, str) else Sum(step, ()))
    except _NotOfSums:
        return None
    return stack[0]


def _apply(step: Apply, arguments: list[Piece]) -> Piece:
    constants = [each.constant for each in arguments if isinstance(each, Sum) and not each.weights]
    if len(constants) == len(arguments):
        return Sum(float(value_of([*constants, step], {})), ())
    one, other = arguments[0], arguments[-1]
    match step.operation:
        case "+":
            return _add(one, other)
        case "-":
            return _add(one, _scale(other, -1))
        case "negate":
            return _scale(one, -1)
        case "*" if constants:
            return _scale(other if isinstance(one, Sum) and not one.weights else one, constants[0])
        case "/" if isinstance(other, Sum) and other.constant and not other.weights:
            return _scale(one, 1 / other.constant)
        case "abs":
            return _extreme(True, [one, _scale(one, -1)])
        case "max" | "min":
            return _extreme(step.operation == "max", arguments)
    raise _NotOfSums


def _size(piece: Piece) -> int:
    return 1 if isinstance(piece, Sum) else piece.sums


def _extreme(greatest: bool, pieces: Sequence[Piece]) -> Piece:
    among: dict[Piece, None] = {}
    for piece in pieces:
        alike = isinstance(piece, Extreme) and piece.greatest == greatest
        among |= dict.fromkeys(piece.among if alike and isinstance(piece, Extreme) else [piece])
    # Of x and -x one is never below 0, which neither shows alone: a lower limit of 0 must not count against `abs`.
    constants = {each.weights: each.constant for each in among if isinstance(each, Sum)}
    for weights, constant in constants.items():
        if (opposite := constants.get(tuple((at, -weight) for at, weight in weights))) is not None:
            among[Sum((constant + opposite) / 2, ())] = None
    sums = sum(map(_size, among))
    depth = 1 + max((each.depth for each in among if isinstance(each, Extreme)), default=0)
    if sums > MOST_SUMS or depth > _DEEPEST:
        raise _NotOfSums
    return Extreme(greatest, tuple(among), sums, depth) if len(among) > 1 else pieces[0]


def _scale(piece: Piece, factor: float) -> Piece:
    if isinstance(piece, Sum):
        return Sum(piece.constant * factor, tuple((at, weight * factor) for at, weight in piece.weights if factor))
    return _extreme(piece.greatest == (factor > 0), [_scale(each, factor) for each in piece.among])


def _add(one: Piece, other: Piece) -> Piece:
    if _size(one) * _size(other) > MOST_SUMS:
        raise _NotOfSums
    if isinstance(one, Extreme):
        return _extreme(one.greatest, [_add(each, other) for each in one.among])
    if isinstance(other, Extreme):
        return _add(other, one)
    weights = dict(one.weights)
    for at, weight in other.weights:
        weights[at] = weights.get(at, 0.0) + weight
    return Sum(one.constant + other.constant, tuple(sorted(each for each in weights.items() if each[1])))
