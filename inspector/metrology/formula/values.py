"""A formula's result for given values of its inputs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from inspector.metrology.budget.equation import Apply, Step
from inspector.metrology.budget.operations import OPERATIONS


def value_of(steps: Sequence[Step], values: Mapping[str, Any]) -> Any:
    """Of numbers or of arrays. Where there is no result it is NaN or infinite."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in steps:
            if isinstance(step, Apply):
                stack[-step.arguments :] = [OPERATIONS[step.operation].value(*stack[-step.arguments :])]
            else:
                stack.append(values[step] if isinstance(step, str) else step)
    return stack[0]
