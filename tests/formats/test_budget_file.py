"""Budget files, and gauges that name one."""

import math

import GTC
import numpy as np
import pytest

from inspector import InputError, TableOptions, evaluate, read_budget
from inspector.formats.budget_file import gauge_terms
from inspector.formats.config import load_config
from inspector.metrology.laws.error_terms import ErrorTerm


@pytest.fixture
def write(tmp_path):
    def write(inputs, model="x", rest=""):
        path = tmp_path / "budget.toml"
        path.write_text(f'[measurands.y]\nmodel = "{model}"\nunit = "mm"\n[inputs]\n{inputs}\n{rest}')
        return path

    return write


@pytest.mark.parametrize(
    ("keys", "value", "u"),
    [
        ('value = -5.47, u = "1%"', -5.47, 0.0547),
        ('value = 2e3, expanded = "20 ppm", k = 2', 2000, 0.02),
        ("value = 1, expanded = 2.228139, coverage = 0.95, dof = 10", 1, 1),
        ("value = 1, resolution = 0.1", 1, 0.1 / math.sqrt(12)),
        ('value = 1, half_width = 3, law = "trapezoidal", ratio = 0.5', 1, math.sqrt(4 / 3 + 1 / 3)),
        ("readings = [1, 2, 6]", 3, math.sqrt(7 / 3)),
        ('readings = [1, 2, 6], statistic = "single"', 3, math.sqrt(7)),
        ('readings = [1, 2, 6], statistic = "sd"', math.sqrt(7), math.sqrt(7) / 2),
        ('readings = [1, 5, 6], statistic = "largest_departure", u = 0.1', 3, 0.1),
        ('readings = [1, 2, 6], statistic = "range", u = "10%"', 5, 0.5),
        ('readings = [1, 2, 6], statistic = "min", u = 0', 1, 0),
        ('readings = [1, 2, 6], statistic = "max", u = 0', 6, 0),
    ],
)
def test_ways_to_state_an_input(write, keys, value, u):
    found = read_budget(write(f"x = {{ {keys} }}")).inputs["x"]
    assert (found.value, found.u) == pytest.approx((value, u))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("value = 1, u = -1", "at least 0"),
        ("value = 1, u = nan", "at least 0"),
        ('value = 1, u = "-1%"', "a share of the value"),
        ('value = 0, u = "1%"', "would vanish"),
        ("value = 1", "exactly one of"),
        ("u = 1", "value: is required"),
        ("value = 1, u = 1, half_width = 1", "exactly one of"),
        ("value = 1, u = 1, k = 2", "only with expanded"),
        ("value = 1, expanded = 1", "certificate's k"),
        ('value = 1, law = "normal", half_width = 1', "not used by the normal distribution"),
        ('value = 1, law = "uniform", half_width = 1, ratio = 1', "ratio is not used"),
        ('value = 1, law = "t", u = 1', "needs a finite dof"),
        ('value = -1, law = "lognormal", u = 1', "above 0"),
        ("value = 1, halfwidth = 1", "did you mean 'half_width'"),
        ("readings = [1]", "at least 2 readings"),
        ("readings = [1, true]", "finite numbers"),
        ("readings = [1, 2], u = 1", "not used with readings"),
        ('readings = [1, 2], statistic = "max"', "u: is required"),
    ],
)
def test_a_wrong_input_is_refused_with_its_place(write, keys, words):
    with pytest.raises(InputError, match=rf"budget\.toml: inputs\.x.*{words}"):
        read_budget(write(f"x = {{ {keys} }}"))


def test_readings_from_a_tables_column(write, tmp_path):
    (tmp_path / "log.csv").write_text("Zeit;Fühler A;B\n1;1,5;9\n2;;9\n3;2,5;9\n", encoding="utf-16")
    path = write('x = { readings = { file = "log.csv", column = "A" } }')
    assert read_budget(path, TableOptions({"A": "Fühler A"})).inputs["x"].readings == (1.5, 2.5)
    with pytest.raises(InputError, match="no header row"):
        read_budget(path)


def test_paired_readings_agree_with_gtc(write):
    series = np.random.default_rng(1).multivariate_normal([5, 2], [[0.01, 0.008], [0.008, 0.01]], 6).T.tolist()
    inputs = f"v = {{ readings = {series[0]} }}\ni = {{ readings = {series[1]} }}"
    path = write(inputs, "v / i", '[[correlations]]\ninputs = ["v", "i"]\nr = "readings"')
    v, i = GTC.type_a.multi_estimate_real(series)
    found = evaluate(read_budget(path), draws=10_000).measurands["y"]
    assert (found.u, found.dof) == pytest.approx(((v / i).u, (v / i).df))


def test_a_gauges_terms_keep_their_laws_and_by_default_do_not_average(write):
    inputs = """
    a = { value = 10, u = 0.01, averages = true }
    b = { value = 0, u = 0.02, law = "arcsine" }
    c = { value = 0, u = 0.01, dof = 4 }
    """
    expected = (ErrorTerm(0.01, averages=True), ErrorTerm(0.04, "arcsine"), ErrorTerm(0.01, "t", shape=4))
    assert gauge_terms(write(inputs, "a - 2 * b + c")) == expected


def test_correlated_normal_inputs_become_one_term(write):
    inputs = "a = { value = 1, u = 3 }\nb = { value = 1, u = 4 }"
    assert gauge_terms(write(inputs, "a + b", '[[correlations]]\ninputs = ["a", "b"]\nr = 1')) == (ErrorTerm(7),)


@pytest.mark.parametrize("sign", ["+", "-"])
def test_a_recipe_decides_under_the_budgets_law(write, tmp_path, sign):
    write('a = { value = 0, u = 0.2, averages = true }\nb = { value = 1, u = 0.8, law = "lognormal" }', f"a {sign} b")
    (tmp_path / "line.toml").write_text(
        '[gauges.g]\nbudget = "budget.toml"\n[recipes.r.characteristics.c]\ngauge = "g"\nlower = -9\nupper = 1\n'
        '[lines.l]\nrecipe = "r"\n'
    )
    rule, rng = load_config(tmp_path / "line.toml").pick_recipe(None).rule, np.random.default_rng(1)
    skewed = rng.lognormal(-math.log(1.64) / 2, math.sqrt(math.log(1.64)), 400_000) - 1
    true = 0.1 + rng.normal(0, 0.2 / math.sqrt(2), 400_000) + (skewed if sign == "+" else -skewed)
    assert rule.finding(0, [0.0, 0.2]).p_conform == pytest.approx(((true > -9) & (true < 1)).mean(), abs=0.002)


PAIR = '[[correlations]]\ninputs = ["x", "z"]\nr = 0.5'


@pytest.mark.parametrize(
    ("x", "model", "rest", "words"),
    [
        ("value = 0, u = 1", "x^2", "", "too far from linear"),
        ("value = 0, u = 1", "abs(x)", "", "too far from linear"),
        ("value = 0, u = 1", "z * (x + 0.5)", "", "too far from linear"),
        ("value = 1, u = 0.5", "sqrt(x)", "", "no value in"),
        ("value = 0, u = 30, averages = true", "x + z^2 / 4", "", "too far from linear"),
        ("readings = [1, 2, 3], averages = true", "x", "", 'statistic = "single"'),
        ("value = 0, half_width = 1", "x + z", PAIR, "must be normal or t"),
        ("value = 0, u = 1, averages = true", "x + z", PAIR, "all average or all not"),
    ],
)
def test_a_budget_that_no_line_can_be_decided_under_is_refused(write, x, model, rest, words):
    with pytest.raises(InputError, match=words):
        gauge_terms(write(f"x = {{ {x} }}\nz = {{ value = 0, u = 1 }}", model, rest))


def test_a_gauge_must_name_a_measurand_in_its_own_unit(write):
    with pytest.raises(InputError, match="the gauge reads in 'um'"):
        gauge_terms(write("x = { value = 1, u = 1 }"), None, "um")
    with pytest.raises(InputError, match="must be one of y, w"):
        gauge_terms(write("x = { value = 1, u = 1 }", rest='[measurands.w]\nmodel = "x"'))


def test_a_table_that_is_not_the_inputs_readings_does_not_pass_unnoticed(write, tmp_path):
    budget, table, notes = write('x = { readings = { file = "x.csv" }, unit = "mm" }'), tmp_path / "x.csv", []
    for text in ("value (in)\n0.39\n0.41\n", "value,unit\n0.39,in\n0.41,in\n"):
        table.write_text(text)
        with pytest.raises(InputError, match="the table is in 'in', but the input's unit is 'mm'"):
            read_budget(budget)
    table.write_text("n,value (MM)\n1,4\n2,5\nSD,0.7\n")
    read_budget(budget, TableOptions(notify=notes.append))
    assert "'SD' (row 4)" in notes[0]
    with pytest.raises(InputError, match="'SD'"):
        gauge_terms(budget)
