"""From a formula's text to the measured characteristics that it rests on, and the way to propagate them."""

from collections.abc import Collection, Mapping, Sequence

from inspector.errors import InputError
from inspector.metrology.budget.equation import MAX_CHARACTERS, Equation, Step, parse_equation
from inspector.metrology.budget.operations import CONSTANTS
from inspector.metrology.formula.closed_form import ClosedForm
from inspector.metrology.formula.pieces import pieces_of
from inspector.metrology.formula.propagation import Input, Propagation
from inspector.metrology.formula.sampled import Sampled
from inspector.metrology.laws.closed_forms import is_normal

MOST_INPUTS = 64
_DEEPEST = 20


def written_out(name: str, formulas: Mapping[str, str], measured: Collection[str]) -> Equation:
    """The formula with the others that it names put in, so that an input which comes in twice is seen to be one."""
    steps: list[Step] = []

    def write(path: tuple[str, ...]) -> None:
        try:
            own = parse_equation(formulas[path[-1]]).steps
        except InputError as error:
            raise InputError(str(error) if len(path) == 1 else f"in {path[-1]}: {error}") from None
        for step in own:
            if not isinstance(step, str) or step in measured:
                steps.append(step)
            elif step in path:
                raise InputError(f"goes round in a circle: {' uses '.join((*path, step))}")
            elif step in formulas and len(path) < _DEEPEST:
                write((*path, step))
            elif step in formulas:
                raise InputError(f"rests on more than {_DEEPEST} formulas, one inside another")
            elif step in CONSTANTS:
                steps.append(CONSTANTS[step])
            else:
                known = ", ".join([*filter(None, measured), *formulas][:20])
                hint = "A name in a formula has only letters, digits and _"
                raise InputError(f"{step!r:.40} is not a characteristic of this recipe, which has {known}. {hint}")
            if len(steps) > MAX_CHARACTERS:
                raise InputError(f"has more than {MAX_CHARACTERS} terms, with the formulas that it uses")

    write((name,))
    equation = Equation(formulas[name], tuple(steps))
    if not 1 <= len(equation.names) <= MOST_INPUTS:
        raise InputError(f"must use 1 to {MOST_INPUTS} measured characteristics, not {len(equation.names)}")
    return equation


def propagation_of(
    equation: Equation, inputs: Sequence[Input], lower: float | None, upper: float | None
) -> Propagation:
    """`inputs` are in the order of the equation's names."""
    normal = all(is_normal(term) for each in inputs for term in each.errors)
    pieces = pieces_of(equation.steps, equation.names) if normal else None
    if pieces is None:
        return Sampled(equation, inputs, lower, upper)
    return ClosedForm(pieces, inputs, lower, upper)
