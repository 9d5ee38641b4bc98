"""A healthy line does not notice the rules on whose readings count."""

import pytest

from tests.sim_line.wired_lines import READINGS, wired_disturbance


@pytest.mark.parametrize("name", READINGS)
def test_each_example_decides_healthy_parts_by_its_rule_alone(tmp_path, name):
    assert wired_disturbance(name, tmp_path, 300, seed=1) == (0, 0, 0, 0)
