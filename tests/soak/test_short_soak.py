"""The crash soak in its short form. `python -m tests.soak crashes` is the full one."""

import pytest

from tests.soak.crashes import soak


@pytest.mark.parametrize("broker", ["mosquitto", "embedded"])
def test_kills_and_a_broker_restart_change_no_verdict(tmp_path, broker):
    figures = soak(tmp_path, broker, parts=300, kills=2, restarts=1, seed=1)
    assert (figures["kills"], figures["restarts"]) == (2, 1)
    assert figures["with_parts_in_flight"] > 0
    assert figures["verdicts"].keys() == {"accept", "reject"}
