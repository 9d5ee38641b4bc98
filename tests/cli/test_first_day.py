"""Slips that every offline command must survive."""

import os
import shutil
import subprocess
import sys

import pytest

from inspector import conform, statement
from inspector.cli.main import main
from sim_line.cli.main import main as sim_line
from tests.support.programs import ROOT


@pytest.fixture(autouse=True)
def examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("program", "line"),
    [
        (sim_line, "trial shaft.toml --parts 10 --report shaft.toml"),
        (main, "budget budgets/incubator.toml --report budgets/incubator.csv"),
        (main, "plan shaft.toml --report resistor.toml"),
    ],
)
def test_a_report_never_replaces_a_file_of_data(program, line, tmp_path, capsys):
    name = line.split()[-1]
    assert program(line.split()) == 2
    assert "overwrite" in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == (ROOT / "config" / name).read_bytes()


def test_a_report_with_no_folder_is_refused_before_any_verdict(capsys):
    assert main(["replay", "shaft.toml", "shaft-readings.csv", "--report", "no/page.html"]) == 2
    out, err = capsys.readouterr()
    assert not out and "there is no folder no" in err


@pytest.mark.parametrize("line", ["check shaft.toml", "replay shaft.toml shaft-readings.csv --report page.html"])
def test_a_reader_that_leaves_is_no_failure_and_costs_no_report(line, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "inspector", *line.split()]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True, timeout=120)
    os.close(writer)
    assert (done.returncode, done.stderr.replace("Wrote page.html\n", "")) == (0, "")
    assert (tmp_path / "page.html").exists() == ("--report" in line)


def test_a_mistyped_negative_number_is_named(capsys):
    with pytest.raises(SystemExit):
        main(["conform", "--value", "-5,470", "--u", "1", "--upper", "0"])
    assert "'-5,470' is ambiguous" in capsys.readouterr().err


def test_a_statement_never_rounds_up_to_the_confidence_that_it_missed():
    # The 95% point of the normal law is 1.644854.
    missed, met = (statement(conform(value, 1, lower=0)) for value in (1.6448, 1.6449))
    assert "not proven" in missed and missed.endswith("is 94.999%.")
    assert "conforms" in met and met.endswith("is 95.0%.")
