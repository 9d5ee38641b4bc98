"""Tables and figures as a person sees them."""

import pytest

from inspector.reports.display import measured, percent
from inspector.reports.terminal import print_table


@pytest.mark.parametrize("columns", [20, 50, 200])
def test_a_narrow_terminal_never_breaks_a_number(capsys, monkeypatch, columns):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", str(columns))
    row = ("a name of several words that may be broken", "-0.000704123", "50000838.125", "1.15e-05")
    print_table(("Input", "Sensitivity", "Value", "u"), [row])
    last_lines = capsys.readouterr().out.splitlines()[2:]
    assert all(cell in last_lines[0] for cell in row[1:])
    assert columns == 20 or max(map(len, last_lines)) <= columns


def test_rounding_never_claims_certainty():
    assert [percent(share) for share in (0, 1e-9, 0.5, 0.99996, 1 - 1e-15, 1)] == (
        ["0%", "1e-07%", "50%", "99.9960%", ">99.999999%", "100%"]
    )


def test_a_value_keeps_the_digits_that_its_uncertainty_warrants():
    assert [measured(1e7 + 0.012341, 0.002), measured(-1e-9, 0.1)] == ["10000000.01234", "0.000"]
