"""A moment of each fuzzing target, so that none is left behind by the code that it tries."""

from itertools import islice

import pytest

from tests.fuzz.mutation import inputs, target, targets


@pytest.mark.parametrize("name", targets())
def test_the_first_inputs_pass(name):
    for data in islice(inputs(name, 1), 60):
        target(name).check(data[:20_000])
