"""Tables as plants keep them, through `replay` and `study`. The files in tables/ are made up."""

import argparse
import csv
import hashlib
import json
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import linregress

from inspector import __version__
from inspector.cli.main import main
from inspector.cli.table_parts import add_part_options, decide_table
from inspector.formats.config import load_config
from tests.support.programs import ROOT, reference_data


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parent / "tables", tmp_path, dirs_exist_ok=True)
    (tmp_path / "config").symlink_to(ROOT / "config")
    monkeypatch.chdir(tmp_path)

    def run(line, table=None, status=0):
        if table is not None:
            Path("t.csv").write_text(table, encoding="utf-8")
        ended = main(shlex.split(line))
        out, run.notes = capsys.readouterr()
        assert ended == status, run.notes
        return run.notes if status else out

    return run


@pytest.fixture
def replay(run):
    def replay(words="t.csv", table=None):
        lines = run(f"replay bore.toml {words} --json", table).splitlines()
        return [(each["part"], each["verdict"]) for each in map(json.loads, lines)]

    return replay


@pytest.fixture
def study(run):
    return lambda words, table=None: json.loads(run(f"study {words} --json", table))


def edit_recipe(old, new):
    Path("bore.toml").write_text(Path("bore.toml").read_text().replace(old, new))


def test_a_pins_reading_never_passes_a_bore(run, replay):
    assert "--column characteristic=feature" in run("replay bore.toml features.csv", status=2)
    assert replay("features.csv --column characteristic=feature --skip-unknown") == [("41", "reject")]
    assert replay("features.csv --where feature=bore_d") == [("41", "reject")]


@pytest.mark.parametrize(
    "table",
    [
        "part,xyzzy,value\n41,pin,12.001\n41,hole,12.033\n",
        "part,,value\n41,pin,12.001\n41,hole,12.033\n",
        "part,xyzzy,value\n41,pin,12.001\n42,pin,12.002\n41,hole,12.003\n42,hole,12.002\n",
        "part,xyzzy,value\n41,Pin_D,12.001\n42,Bore_D,12.002\n",
        "part,xyzzy,value\n41,10,12.001\n41,20,12.033\n",
        "part,xyzzy,value\n1,1,12.001\n1,2,12.133\n2,1,12.002\n2,2,12.131\n",
        "part,xyzzy,value\n1,a,12.001\n2,a,12.002\n3,b,10.001\n4,b,10.002\n",
        "part,Gauge No,value\n41,1,12.001\n41,2,12.002\n",
        "part,NominalSize,Bore_D\n41,12,12.001\n42,12.1,12.002\n",
        "part,xyzzy,value\n41,um,12.001\n",
        "part,Result Name,value\n41,pin,12.001\n41,hole,12.033\n",
        "part,Feature Index,value\n41,1,12.001\n41,2,12.002\n",
        "part,Comment,value\n41,Pin_D,12.001\n41,Bore_D,12.002\n",
        "part,unit,value\n41,M1,12.001\n41,M2,12.033\n",
        "part,characteristic,Bore_D\n41,pin,12.001\n41,hole,12.033\n",
    ],
)
def test_rows_that_may_measure_different_things_stop_a_replay(run, replay, table):
    heading = table.split(",")[1]
    refusal = run("replay bore.toml t.csv", table, status=2)
    assert "--ignore" in refusal and (repr(heading) if heading else "column 2") in refusal
    assert replay(f"t.csv --ignore '{heading or 2}'")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Time", "a b c d"),
        ("xyzzy", "06:00 06:01 06:02 06:03"),
        ("xyzzy", "1790000000 1790000007 1790000019 1790000020"),
        ("xyzzy", "1 2 1 2"),
        ("xyzzy", "101 102 103 104"),
        ("xyzzy", "20.1 20.3 20.2 20.4"),
        ("xyzzy", "x1 x1 x2 x2"),
        ("xyzzy", "OK OK NOK OK"),
        ("Comment", "dirty cleaned burr Bore_D"),
        ("Observations", "dirty cleaned burr dull"),
        ("Run", "1 2 1 2"),
        ("Status", "done done retry done"),
        ("Test result", "fine fine large fine"),
        ("Operator", "Ann Bob Ann Bob"),
        ("Checked by", "Ann Bob Ann Bob"),
        ("Lot No", "L1 L2 L3 L4"),
        ("feature", "bore bore bore bore"),
    ],
)
def test_other_columns_are_only_named(run, replay, heading, cells):
    rows = zip("AABB", cells.split(), (12.001, 12.002, 12.1, 12.0), strict=True)
    table = f"part,{heading},value\n" + "".join(f"{part},{cell},{value}\n" for part, cell, value in rows)
    assert replay(table=table) == [("A", "accept"), ("B", "reject")]
    assert f"not read: {heading!r}" in run.notes


def test_a_column_that_follows_the_characteristic_raises_no_doubt(replay):
    table = "part,characteristic,gauge,nominal,value\nA,pin,G1,8,8.0\nA,Bore_D,G2,12,12.0\nB,Bore_D,G2,12,12.1\n"
    assert replay("t.csv --skip-unknown", table) == [("A", "accept"), ("B", "reject")]


def test_units_are_converted_or_refused(run, replay):
    assert "row 3: value is in 'deg'" in run("replay bore.toml unit-column.csv", status=2)
    table = "part,value,Units\n41,12.01,micron\n42,12001,micron\n"
    assert replay(table=table) == [("41", "reject"), ("42", "accept")]
    for unit in ("furlong", "mm2", "10um"):
        assert unit in run("replay bore.toml t.csv", f"part,value,unit\n41,12.001,{unit}\n", status=2)
    assert replay(table="part,value\n,µm\nP1,12001\nP2,12.01\n") == [("P1", "accept"), ("P2", "reject")]


@pytest.mark.parametrize(
    "header",
    ["part,value_um", "part,Bore_D in µm", "part,value / micron", "Unit: um\npart,value", "part,value\nNo.,um"],
)
def test_other_places_for_a_unit(replay, header):
    assert replay(table=f"{header}\nA,12001\nB,12.01\n") == [("A", "accept"), ("B", "reject")]


def test_what_only_looks_like_a_unit(replay):
    assert replay("t.csv --column 'value=Tie bar'", "Unit: A\npart,Tie bar\nA,12.001\n") == [("A", "accept")]


@pytest.mark.parametrize("title", ["Feature: bore\n", "Bore_D,\n", "Hole\npart,value\n", "\nHole,\npart,value\n"])
def test_a_second_block_is_not_more_readings(run, title):
    table = f"Pin\npart,value\n41,12.001\n{title}41,12.033\n"
    assert "begins another block" in run("replay bore.toml t.csv", table, status=2)


def test_a_total_in_another_column_than_the_part(replay):
    assert replay(table="lot,part,value\nTotal,A,12.001\nTotal,,12.001\n") == [("A", "accept")]


def test_two_columns_are_not_one_with_a_decimal_comma(run, study):
    assert "no header row" in run("study t.csv", "Part,Reference\n1,2\n1,2\n2,4\n2,4\n", status=2)
    assert study("t.csv", "Bore\n1,2\n1,2\n2,4\n2,4\n")["mean"] == pytest.approx(1.8)


def test_a_second_page_is(replay):
    table = "part,value\nA,12.001\nB,\npart,value\nC,12.1\nPage 2 of 3\npart,value\nD,12\n\nEnd of report\n"
    assert replay(table=table) == [("A", "accept"), ("B", "reject"), ("C", "reject"), ("D", "accept")]


def test_a_hidden_decimal_comma_is_refused(run):
    assert "row 3" in run("replay bore.toml short-rows.csv", status=2)


@pytest.mark.parametrize("name", ["ruled.dat", "title.dat"])
@pytest.mark.parametrize("options", ["", "--column value=Y", "--column value=Y --separator space"])
def test_a_log_with_a_title_and_a_rule(study, name, options):
    found = study(f"{name} {options}")
    assert (found["readings"], found["mean"]) == (3, pytest.approx(5.013))


def test_both_commands_read_the_same_forms(replay, study):
    assert replay("units-row.csv") == [("P1", "accept")]
    table = "Part,Trial 1,Trial 2,Trial 3\nA,n/a,12.001,12.003\nB,12.1,12.102,\n"
    assert replay(table=table) == [("A", "accept"), ("B", "reject")]
    assert study("t.csv")["repeatability"] == pytest.approx(0.002 / 2**0.5)
    assert replay("t.csv --trials 'trial 1' 'TRIAL 2'") == [("A", "accept"), ("B", "reject")]
    assert replay(table="PART,bore_d\nA,12.001\n") == [("A", "accept")]
    assert replay(table="value\n12.001\n12.1\n") == [("row 2", "accept"), ("row 3", "reject")]


def test_lettered_columns_are_no_repeats_unless_the_user_says_so(run, replay):
    assert "--across" in run("replay bore.toml t.csv", "part,A1,A2,B1,B2\n1,12,12,12.1,12.1\n", status=2)
    assert replay("t.csv --across operator") == [("1", "accept")]


def test_a_range_or_a_limit_settles_the_decimal_mark(run, replay, study):
    assert "ambiguous" in run("replay bore.toml t.csv", "part;value\nA;12.001\nA;12.003\n", status=2)
    assert study("t.csv --lower 11.98 --upper 12.02")["mean"] == pytest.approx(12.002)
    edit_recipe("repeatability", "range = [0, 25]\nrepeatability")
    assert replay() == [("A", "accept")]
    edit_recipe("25]", "25000]")
    assert "ambiguous" in run("replay bore.toml t.csv", status=2)


def test_a_report_gets_each_parts_readings_lot_and_time(run):
    Path("t.csv").write_text("Date,Time,Batch,part,value\n2.3.26,06:00,L1,A,n/a\n2.3.26,06:01,L1,A,12.001\n,,,A,13\n")
    add_part_options(parser := argparse.ArgumentParser())
    recipe = load_config(Path("bore.toml")).pick_recipe(None)
    with decide_table(Path("t.csv"), recipe, parser.parse_args([]), lots=True) as parts:
        found = [(part.verdict.verdict, part.readings, part.lot, part.time) for part in parts]
    assert found == [("accept", {"Bore_D": [12.001]}, "L1", "2.3.26 06:00")]


def test_an_export_keeps_its_attempts_and_what_its_readings_do_not_show(run):
    header = "part,attempt,verdict,reason,recipe,Bore_D.values\n"
    rows = "'-7,1,reject,proven,bush,[12.1]\n'-7,2,accept,proven,bush,[12.0]\nB,1,reject,gauge_fault,bush,[12.0]\n"
    rows += "C,1,hold,timeout,bush,[]\nD,1,accept,proven,pin,[12.0]\n"
    found = map(json.loads, run("replay bore.toml t.csv --json", header + rows).splitlines())
    assert [(each["part"], each["attempt"], each["verdict"], each["reason"]) for each in found] == [
        ("-7", 1, "reject", "proven"),
        ("-7", 2, "accept", "proven"),
        ("B", 1, "reject", "gauge_fault"),
        ("C", 1, "hold", "timeout"),
    ]
    assert "other recipes: 'pin'" in run.notes


@pytest.mark.parametrize("words", ["plural.csv", "form.csv", "columns.csv", "columns.csv --trials A1 A2 B1 B2 C1 C2"])
def test_one_study_in_several_forms(study, words):
    found = study(words)
    assert (found["repeatability"], found["parts"], found["operators"]) == (pytest.approx(0.00277, abs=5e-6), 10, 3)


OPERATORS = ",Operator A,,Operator B,,Operator C,"


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize(
    "header",
    [
        f"Part{OPERATORS}",
        f"Part{OPERATORS}\n,1,2,1,2,1,2",
        f"{OPERATORS}\nPart,1,2,1,2,1,2",
        f"{OPERATORS}\nPart,1,2,3,4,5,6",
        f"{OPERATORS}\nPart,1st,2nd,1st,2nd,1st,2nd",
        "Appraiser,A,A,B,B,C,C\nTrial,1,2,1,2,1,2",
        "Part,A,A,B,B,C,C",
        "Part,1A,2A,1B,2B,1C,2C",
        "Part," + ",".join(f"Trial {trial} Op {operator}" for operator in "ABC" for trial in "12"),
    ],
)
def test_other_headings_of_operators_across_the_page(study, header, separator):
    rows = Path("columns.csv").read_text().split("\n", 1)[1]
    found = study("t.csv", f"{header}\n{rows}".replace(",", separator))
    assert (found["repeatability"], found["parts"], found["operators"]) == (pytest.approx(0.00277, abs=5e-6), 10, 3)


def test_parts_under_another_heading_do_not_pass_for_noise(run, study):
    rows = "".join(f"{n},{10 + n / 10},{10.002 + n / 10:.3f}\n" for n in range(1, 9))
    for heading, name in (("Widget", "Widget"), ("Unit", "Unit"), ("", "1")):
        assert f"--column part={name}" in run("study t.csv", f"{heading},Trial 1,Trial 2\n{rows}", status=2)
        assert study(f"t.csv --column part={name}")["repeatability"] == pytest.approx(0.002 / 2**0.5)
    assert "--column part='No'" in run("study t.csv", f"No,Trial 1,Trial 2\n{rows}")
    unlabelled = "".join(row[2:] for row in rows.splitlines(keepends=True))
    assert "differ by row" in run("study t.csv", f"Trial 1,Trial 2\n{unlabelled}")
    assert "differ by" not in run("study t.csv", "No,Trial 1,Trial 2\n1,1.1,1.3\n2,1.2,1.1\n3,1.3,1.2\n4,1.2,1.1\n")


@pytest.mark.parametrize("header", ["Part,1,2,3,4,5", "Trial,Part 1,Part 2,Part 3,Part 4,Part 5"])
def test_references_in_a_row_of_their_own(study, header):
    trials = np.loadtxt("linearity.csv", delimiter=",", skiprows=1)[:, 2].reshape(5, 10).T
    rows = "".join(f"{n},{','.join(map(str, row))}\n" for n, row in enumerate(trials, 1))
    found, expected = study("t.csv", f"{header}\nReference,2,4,6,8,10\n{rows}"), study("linearity.csv")
    for key in ("readings", "repeatability", "bias"):
        assert found[key] == pytest.approx(expected[key])


def test_a_batch_column_stops_the_study(run, study):
    assert "--column part=Batch" in run("study batch.csv", status=2)
    assert study("batch.csv --column part=Batch")["repeatability"] == pytest.approx(0.00277, abs=1e-5)


def test_operators_with_parts_of_their_own(run, study):
    assert "--nested" in run("study nested.csv")
    assert "--nested" not in run("study plural.csv") + run("study config/studies/micrometer.csv")
    assert study("nested.csv --nested")["percent_grr"] == pytest.approx(7.88, abs=0.005)


def test_bias_and_linearity_are_counted_in_systematic(study):
    _, references, values = np.loadtxt("linearity.csv", delimiter=",", skiprows=1).T
    line, found = linregress(references, values - references), study("linearity.csv --tolerance 0.5")
    figures = [found["linearity"][key] for key in ("slope", "intercept", "slope_u", "p")]
    assert figures == pytest.approx([line.slope, line.intercept, line.stderr, line.pvalue], rel=1e-6, abs=0)
    assert found["bias"] == pytest.approx((values - references).mean())
    # The gauge reads 1% high, which is 0.1 on the largest part.
    assert (found["gauge"]["systematic"], found["rating"]) == (pytest.approx(0.1, rel=0.03), "unacceptable")
    one = study("t.csv", "Master,value\n10,10.01\n10,10.03\n")
    assert (one["bias"], one["linearity"]) == (pytest.approx(0.02), None)


def test_the_conclusion_goes_by_the_worse_figure(run, study):
    file = "config/studies/micrometer.csv"
    assert study(file)["rating"] == study(f"{file} --tolerance 1")["rating"] == "marginal"
    assert "unacceptable: its spread takes 36.4% of the tolerance" in run(f"study {file} --tolerance 0.1")
    found = study(f"{file} --upper 10.05")
    assert found["percent_tolerance"] == pytest.approx(300 * found["grr"] / (10.05 - found["mean"]))
    assert "room to the limit" in found["conclusion"]
    assert study(f"{file} --lower 11")["percent_tolerance"] is None


def test_a_study_for_each_characteristic(run, study):
    rows = list(csv.reader(Path("plural.csv").read_text().splitlines()))[1:]
    sizes = {"Bore": 1, "Length": 3, "Width": 7}
    lines = (f"{p},{o},{name},{float(value) * size:.4f}\n" for p, o, value in rows for name, size in sizes.items())
    found = study("t.csv", "part,operator,Characteristic,value\n" + "".join(lines))["characteristics"]
    expected = {name: pytest.approx(0.002766 * size, rel=1e-3) for name, size in sizes.items()}
    assert {name: one["repeatability"] for name, one in found.items()} == expected
    assert study("t.csv --characteristic length")["repeatability"] == expected["Length"]
    assert list(tomllib.loads(run("study t.csv --toml --name cmm"))["gauges"]) == [f"cmm_{name}" for name in sizes]
    assert "--characteristic" in run("study t.csv --upper 10.1", status=2)


def test_the_aiag_study_as_q_das_wrote_it(run, study):
    file = reference_data("msa3.dfq")
    found = study(str(file))
    assert (round(found["repeatability"], 3), round(found["percent_grr"], 2), found["ndc"]) == (0.2, 27.86, 4)
    edit_recipe("0.001", "0.2")
    assert "--column Bore_D='MSA 3rd Edition'" in run(f"replay bore.toml {file}", status=2)
    verdicts = run(f"replay bore.toml {file} --json --column Bore_D='MSA 3rd Edition'").splitlines()
    means = [json.loads(line)["characteristics"]["Bore_D"]["mean"] for line in verdicts]
    assert means == [0.29, -0.56, 1.34, 0.47, -0.8, 0.02, 0.59, -0.31, 2.26, -1.36]


@pytest.mark.parametrize(
    ("line", "file", "words"),
    [
        ("study", "linearity.csv", ("--upper 11", "at most 11", "Range chart", "Linearity", "2.024")),
        ("plan", "config/shaft.toml", ("--max-readings 2", "9.95 to 10.05 mm", "repeatability 0.0125")),
    ],
)
def test_a_report_can_be_filed(run, line, file, words):
    run(f"{line} {file} {words[0]} --report r.html")
    page, digest = Path("r.html").read_text(encoding="utf-8"), hashlib.sha256(Path(file).read_bytes()).hexdigest()
    for text in (*words, "<td>Date</td><td>20", digest, f"inspector {__version__}", "Approved by"):
        assert text in page
