"""`inspector report --table`: published figures, and the mistakes that users report of other tools."""

import json
import re
import statistics

import numpy as np
import pytest
from scipy import stats

from inspector.cli.main import main
from tests.support.programs import reference_data

NIST = [49.6, 47.6, 49.9, 51.3, 47.8, 51.2, 52.6, 52.4, 53.6, 52.1]
"""The individuals example of the NIST/SEMATECH e-Handbook of Statistical Methods."""
approx = pytest.approx


@pytest.fixture
def report(tmp_path, capsys):
    def run(rows, *words, limits="lower = 40, upper = 60", header="value", status=0, text=False, more=""):
        config, table = tmp_path / "plant.toml", tmp_path / "parts.csv"
        config.write_text(
            f'gauges.g.repeatability = 0.001\nlines.one.recipe = "r"\n[recipes.r.characteristics]\n'
            f'x = {{ gauge = "g", {limits} }}\n{more}'
        )
        lines = (",".join(map(str, row)) if isinstance(row, tuple) else str(row) for row in rows)
        table.write_text("\n".join([header, *lines]))
        assert (
            main(["report", str(config), "--table", str(table), *map(str, words), *["--json"] * (not text)]) == status
        )
        out, err = capsys.readouterr()
        return err if status else out if text else json.loads(out)

    return run


def of_x(summary):
    return summary["characteristics"]["x"]


def test_nists_individuals(report):
    x = of_x(report(NIST))
    assert (x["mean"], x["individuals"]["range_centre"]) == approx((50.81, 1.8778), abs=5e-5)
    assert x["control_limits"] == approx([45.8159, 55.8041], abs=5e-5)
    assert x["individuals"]["signals"]["count"] == 0 and x["individuals"]["run_signals"] is None


def test_the_piston_rings_and_their_later_samples_on_frozen_limits(report, tmp_path):
    rings, limits = reference_data("pistonrings.csv").read_text().split()[1:], "lower = 73.95, upper = 74.05"
    earlier = report(rings[:125], limits=limits)
    x = of_x(earlier)
    groups, chart = x["subgroups"], x["subgroups"]["chart"]
    assert [chart["centre"], *chart["limits"]] == approx([74.00118, 73.98805, 74.01430], abs=5e-6)
    assert chart["sigma"] == approx(0.009785039, abs=1e-9)
    # The published limit rests on a table's d3, which is off in its sixth digit.
    assert [chart["range_centre"], *chart["range_limits"]] == approx([0.02276, 0, 0.04812533], abs=2e-7)
    for figures, name, published in (
        (groups, "cp", [1.7033, 1.4914, 1.9148]),
        (groups, "cpk", [1.6632, 1.4481, 1.8783]),
        (x, "pp", [1.6551, 1.4492, 1.8606]),
        (x, "ppk", [1.6162, 1.4067, 1.8256]),
    ):
        assert [figures[name], *figures[f"{name}_interval"]] == approx(published, abs=5e-5)
    (frozen := tmp_path / "earlier.json").write_text(json.dumps(earlier), encoding="utf-16")
    later = of_x(report(rings, "--limits-from", frozen, limits=limits))
    assert later["subgroups"]["chart"]["signals"]["points"] == [37, 38, 39]
    assert later["control_limits"] == x["control_limits"] and later["stable"] is False and x["stable"]


@pytest.mark.parametrize(
    ("name", "limits", "beyond", "correlation"),
    [
        ("rod-diameter", "lower = -0.018, upper = 0.018", 0.09, 0.64),
        ("saw-weight", "lower = 0.53, upper = 0.6", 0.92, 0.95),
    ],
)
def test_real_lines_are_called_correlated(report, name, limits, beyond, correlation):
    x = of_x(report(reference_data(f"{name}.csv").read_text().split()[1:], limits=limits))
    assert (x["individuals"]["signals"]["count"] / x["parts"], x["autocorrelation"]) == approx(
        (beyond, correlation), abs=0.006
    )
    assert x["correlated"]
    assert name != "rod-diameter" or (x["cpk"], x["ppk"]) == approx((1.49, 0.80), abs=0.005)


def test_cpk_rests_on_neighbours_and_ppk_on_all_parts_and_neither_is_shown_alone(report):
    drift = [45 + number / 10 for number in range(101)]
    x = of_x(report(drift))
    assert (x["cpk"], x["ppk"]) == approx((10 / (3 * 0.1 / 1.128), 10 / (3 * statistics.stdev(drift))))
    text = report(drift, text=True)
    assert re.search(r"Cp +Cpk +Pp +Ppk", text) and "as measured" in text and "the process drifts" in text
    assert "fell short of the usual 1.33 (Ppk 1.14" in text.splitlines()[3]


def test_a_means_limits_and_zones_shrink_with_its_own_subgroup_and_ranges_have_no_run_rules(report, tmp_path):
    chart = {"centre": 50, "sigma": 1}
    earlier = {"name": "x", "recipe": "r", "unit": None, "individuals": chart, "subgroups": {"chart": chart}}
    (frozen := tmp_path / "earlier.json").write_text(json.dumps({"characteristics": {"x": earlier}}))
    # A mean of 51.6 is 3.2 sigmas out for four parts, 2.3 for two and 1.6 for one.
    lots = [[51.5, 51.7] * 2, [51.5, 51.7], [51.6], *([[49.9, 50.1] * 2] * 9)]
    rows = [(f"L{at}", value) for at, lot in enumerate(lots) for value in lot]
    groups = of_x(report(rows, "--subgroup", 4, "--limits-from", frozen, "--run-rules", header="lot,value"))[
        "subgroups"
    ]
    assert groups["chart"]["limits"] == [48.5, 51.5] and groups["chart"]["points"] == 12
    assert [groups["chart"][each]["points"] for each in ("signals", "run_signals", "range_signals")] == [[1], [2], []]
    assert groups["sd_within"] == approx((10 * 0.2 / 2.059 + 0.2 / 1.128) / 11)


def test_subgroups_of_one_leave_the_individuals(report, tmp_path):
    x = of_x(report(list(enumerate(NIST)), "--report", tmp_path / "r.html", header="lot,value"))
    assert x["subgroups"] is None and x["control_limits"] == approx([45.8159, 55.8041], abs=5e-5)


@pytest.mark.parametrize(("limits", "room"), [("upper = 60", 9.19), ("lower = 0", 50.81), ("upper = 50", -0.81)])
def test_one_limit_gives_cpk_and_no_cp(report, limits, room):
    x = of_x(report(NIST, limits=limits))
    assert x["cp"] is x["pp"] is x["cp_interval"] is None
    assert x["cpk"] == approx(room / (3 * 16.9 / 9 / 1.128))
    assert x["ppk_interval"][0] < x["ppk"] == approx(room / (3 * statistics.stdev(NIST)))


@pytest.mark.parametrize("values", [[50.1] * 37, [50.1], [50.1, "ERR", 1e90]])
def test_constant_few_or_wild_data_give_no_false_figure_and_still_a_page(report, tmp_path, values):
    x = of_x(report(list(enumerate(values)), "--report", tmp_path / "r.html", header="part,value", limits="upper = 60"))
    assert x["cp"] is x["cpk"] is None and "<img" in (tmp_path / "r.html").read_text()
    if len(values) == 37:
        assert (x["sd"], x["sd_within"], x["ppk"], x["control_limits"], x["stable"]) == (0, 0, None, [50.1, 50.1], True)
        assert x["subgroups"]["chart"]["signals"]["count"] == 0


def test_no_moving_range_is_taken_across_a_gap(report):
    values = [50, 51, "", 55, 56, "ERR", 42, 43]
    summary = report([(f"P{at}", value) for at, value in enumerate(values)], header="part,value")
    assert (summary["parts"], summary["unmeasured"], of_x(summary)["missing"]) == (8, 2, 2)
    assert of_x(summary)["sd_within"] == approx(1 / 1.128)
    rows = [("A", 50), ("A", 51), ("B", 58), ("A", 55), ("A", 56)]
    assert of_x(report(rows, "--tag", "lot=A", header="lot,value"))["sd_within"] == approx(1 / 1.128)
    in_turn = [("AB"[at % 2], 50 + at) for at in range(8)]
    assert of_x(report(in_turn, "--tag", "lot=A", header="lot,value"))["sd_within"] == approx(2 / 1.128)


@pytest.mark.parametrize(
    ("form", "words"),
    [("{d}.{m}.2026", []), ("{m}/{d}/2026 1:05 PM", ["--dates", "mdy"]), ("2026-{m:02}-{d:02}T06:00+01:00", [])],
)
def test_dates_are_not_sorted_as_text_and_equal_ones_stay_apart(report, form, words):
    days = [(9, 9), (9, 9), (9, 10), (9, 30), (9, 30), (10, 1), (10, 1), (10, 2), (10, 10), (10, 10)]
    rows = [(form.format(m=m, d=d), value) for (m, d), value in zip(days, NIST, strict=True)]
    assert of_x(report(rows, header="date,value"))["control_limits"] == approx([45.8159, 55.8041], abs=5e-5)
    x = of_x(report(rows, "--since", "2026-09-10", "--until", "2026-10-02", *words, header="date,value"))
    assert (x["parts"], x["mean"]) == (5, approx(statistics.mean(NIST[2:7])))


def test_skewed_data_are_rated_by_percentiles(report):
    law = stats.gamma(2)
    summary = report(np.random.default_rng(1).permutation(law.ppf((np.arange(4000) + 0.5) / 4000)), limits="upper = 8")
    x = of_x(summary)
    assert x["normal"] is False and x["ppk"] > 1.33 and x["stable"]
    assert x["percentiles"]["ppk"] == approx((8 - law.median()) / (law.ppf(0.99865) - law.median()), rel=0.02)
    assert "by percentiles" in summary["attention"][0]


def test_a_formulas_first_value_is_of_its_inputs_first_readings(report):
    more = 'y = { gauge = "g" }\ngap = { formula = "x - y", upper = 1 }'
    rows = [("A", 50.9995, 50), ("A", 50.9965, 50.001), ("B", 50.5, 50), ("C", 52, 50), ("D", 50, "")]
    summary = report(rows, header="part,x,y", more=more)
    gap, y = (summary["characteristics"][name] for name in ("gap", "y"))
    assert (summary["accepted"], summary["readings"]) == (2, 9)
    assert (gap["mean"], gap["missing"]) == (approx((0.9995 + 0.5 + 2) / 3), 1)
    assert y["mean"] == 50 and y["ppk"] is None
    assert summary["failing"] == [{"characteristic": "gap", "parts": 1, "over": 1, "under": 0, "in_doubt": 0}]


def test_a_formula_exactly_at_its_limit_is_not_outside(report):
    more = 'y = { gauge = "g" }\ngap = { formula = "x - y", upper = 0.015 }'
    summary = report([(50.015, 50), (50.016, 50)], header="x,y", more=more)
    assert 50.015 - 50 > 0.015 and summary["characteristics"]["gap"]["outside"] == 1


def test_a_large_recipe_shows_its_worst_characteristics_and_any_that_is_asked_for(report):
    names = [f"c{at}" for at in range(1, 300)]
    more = "\n".join(f'{name} = {{ gauge = "g", lower = 40, upper = 60 }}' for name in names)
    values = np.random.default_rng(1).normal(50, 1, (12, 300)).round(2)
    values[5, 217] = 61
    table = {"header": ",".join(["x", *names]), "more": more, "text": True}
    text = report([tuple(row) for row in values], **table)
    assert "because c217 was over its upper limit" in text and "the 20 worst of 300" in text
    assert len(text.splitlines()) < 130
    assert "\nc42\nLimits" in report([tuple(row) for row in values], "--characteristic", "c42", **table)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--subgroup", 1], "2 to 25"),
        (["--since", "2026-03-01"], "--dates dmy or --dates mdy"),
        (["--since", "2026-03-01", "--dates", "mdy"], "not in the calendar"),
        (["--since", "2026-03-02", "--until", "2026-03-01"], "before --until"),
        (["--tag", "lot=A"], "it has no lots"),
        (["--tag", "shift=A"], "--where"),
        (["--characteristic", "y"], "there are x"),
        (["--limits-from", __file__], "what inspector report --json printed"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(report, words, message):
    assert message in report([("13/03/2026", 50)], *words, header="date,value", status=2)


def test_limits_of_another_recipe_are_refused(report, tmp_path):
    (frozen := tmp_path / "earlier.json").write_text(json.dumps(report(NIST)).replace('"r"', '"other"'))
    assert "no limits for a characteristic" in report(NIST, "--limits-from", frozen, status=2)
