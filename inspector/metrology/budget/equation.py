"""Parse a model equation into steps for a stack. It is never handed to Python, so `as` and `lambda` are names too."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from inspector.errors import InputError
from inspector.metrology.budget.operations import FUNCTIONS

MAX_CHARACTERS = 10_000
MAX_DEPTH = 100

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})|\*\*|\S")
_SPELLINGS = {
    "**": "^",
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{MIDDLE DOT}": "*",
}


class Apply(NamedTuple):
    """Replace the stack's top `arguments` values by the result of an operation."""

    operation: str
    arguments: int


Step = float | str | Apply
"""A number, a name or an operation."""


@dataclass(frozen=True)
class Equation:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))


def parse_equation(text: str) -> Equation:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"longer than the limit of {MAX_CHARACTERS} characters")
    parser = _Parser(text)
    parser.sum(0)
    parser.expect("", "an operator (+ - * / ^)")
    return Equation(text, tuple(parser.steps))


class _Parser:
    def __init__(self, text: str) -> None:
        self.steps: list[Step] = []
        self._tokens = list(_TOKEN.finditer(text))[::-1]

    @property
    def _next(self) -> str:
        word = self._tokens[-1][0] if self._tokens else ""
        return _SPELLINGS.get(word, word)

    def _take(self, *words: str) -> str | None:
        if (word := self._next) not in words:
            return None
        del self._tokens[-1:]
        return word

    def expect(self, word: str, meaning: str) -> None:
        if self._take(word) is None:
            raise self._unexpected(meaning)

    def _unexpected(self, meaning: str) -> InputError:
        if not self._tokens:
            return InputError(f"expected {meaning} at the end")
        token = self._tokens[-1]
        return InputError(f"expected {meaning} at character {token.start() + 1}, not {token[0]!r:.40}")

    def sum(self, depth: int) -> None:
        self._product(depth)
        while sign := self._take("+", "-"):
            self._product(depth)
            self.steps.append(Apply(sign, 2))

    def _product(self, depth: int) -> None:
        self._factor(depth)
        while sign := self._take("*", "/"):
            self._factor(depth)
            self.steps.append(Apply(sign, 2))

    def _factor(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise InputError(f"nested deeper than the limit of {MAX_DEPTH}")
        if sign := self._take("+", "-"):
            self._factor(depth + 1)
            self.steps += [Apply("negate", 1)] if sign == "-" else []
            return
        self._atom(depth + 1)
        if self._take("^"):
            self._factor(depth + 1)
            self.steps.append(Apply("^", 2))

    def _atom(self, depth: int) -> None:
        if self._take("("):
            self.sum(depth)
            self.expect(")", "an operator or ')'")
            return
        if not self._tokens or not self._tokens[-1].lastgroup:
            raise self._unexpected("a number, a name or '('")
        token = self._tokens.pop()
        if token.lastgroup == "number":
            self.steps.append(float(token[0]))
        elif self._take("("):
            self._call(token[0], depth)
        else:
            self.steps.append(token[0])

    def _call(self, name: str, depth: int) -> None:
        if name not in FUNCTIONS:
            raise InputError(f"{name!r:.40} is no function (a product needs *); the functions: {', '.join(FUNCTIONS)}")
        count = 1
        self.sum(depth)
        while self._take(","):
            self.sum(depth)
            count += 1
        self.expect(")", "an operator, ',' or ')'")
        if name in ("min", "max", "hypot") and count >= 2:
            self.steps += [Apply(name, 2)] * (count - 1)
        elif count == (wanted := FUNCTIONS[name].arguments):
            self.steps.append(Apply(name, count))
        else:
            raise InputError(f"{name} takes {'1 argument' if wanted == 1 else '2 arguments'}, not {count}")
