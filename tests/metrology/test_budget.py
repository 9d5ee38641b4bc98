"""Budgets, against published examples, closed forms and GTC."""

import math
import random

import GTC
import numpy as np
import pytest

from inspector import Budget, Input, InputError, Measurand, evaluate, type_a, type_b
from inspector.metrology.budget.first_order import first_order
from inspector.metrology.budget.operations import FUNCTIONS


def result_of(model, inputs, correlations=None, draws=100_000, **terms):
    return evaluate(Budget({"y": Measurand(model, **terms)}, inputs, correlations or {}), draws=draws).measurands["y"]


def uniforms(*sds):
    return {name: type_b(0, u=sd, law="uniform") for name, sd in zip("abcd", sds, strict=True)}


def test_four_equal_uniforms():
    found = result_of("a + b + c + d", uniforms(1, 1, 1, 1), draws=2_000_000)
    assert found.monte_carlo.interval == pytest.approx((-3.879407, 3.879407), abs=0.01)
    assert found.monte_carlo.agrees and not found.warnings


def test_one_uniform_that_dominates():
    found = result_of("a + b + c + d", uniforms(1, 1, 1, 10), draws=2_000_000)
    assert found.expanded == pytest.approx(19.892, abs=1e-3)  # That figure has k rounded to 1.96.
    assert found.monte_carlo.interval == pytest.approx((-17.01, 17.01), abs=0.025)
    assert not found.monte_carlo.agrees and "First order is not good enough" in found.warnings[0]


def test_the_incubators_full_budget():
    sizes = (2.60, 2.90, 0.38, 5.03, 1.15, 0.17, 0.03, 0.57, 1.15, 0.57, 0.12)
    inputs = {f"x{n}": Input(value=0, u=u) for n, u in enumerate(sizes)}
    found = result_of(" + ".join(inputs), inputs)
    assert found.u == pytest.approx(6.6298, abs=5e-5)
    assert found.inputs["x3"].share == pytest.approx(5.03**2 / 6.6298**2, rel=1e-4)


def random_model(rng, quantities, depth):
    """The same expression as text for us and as a GTC number. Every value stays positive."""
    if depth == 0:
        name = rng.choice(list(quantities))
        return name, quantities[name]
    (a, x), (b, y) = random_model(rng, quantities, depth - 1), random_model(rng, quantities, rng.randrange(depth))
    return rng.choice(
        [
            lambda: (f"({a} + {b})", x + y),
            lambda: (f"({a} * {b})", x * y),
            lambda: (f"({a} / {b})", x / y),
            lambda: (f"sqrt({a} + 2.5 * {b})", GTC.sqrt(x + 2.5 * y)),
            lambda: (f"(1 + ({a} - {b})^2)", 1 + (x - y) * (x - y)),
            lambda: (f"(ln(2 + {a}) * exp(-1 / (1 + {b})))", GTC.log(2 + x) * GTC.exp(-1 / (1 + y))),
            lambda: (f"((2 + sin({a})) ** cos({b}))", (2 + GTC.sin(x)) ** GTC.cos(y)),
        ]
    )()


@pytest.mark.parametrize("seed", range(200))
def test_u_and_dof_agree_with_gtc(seed):
    rng, inputs, quantities, correlations = random.Random(seed), {}, {}, {}
    for name in "abcdef"[: rng.randint(2, 6)]:
        value, size, dof = rng.uniform(1, 5), rng.uniform(0.001, 0.05), rng.choice([math.inf, 2, 5, 17.5])
        law = rng.choice(["normal", "uniform", "triangular", "arcsine", "readings"])
        if law == "readings":
            readings = [rng.gauss(value, size) for _ in range(rng.randint(3, 12))]
            inputs[name], quantities[name] = type_a(readings), GTC.type_a.estimate(readings)
        elif law == "normal":
            inputs[name] = type_b(value, expanded=2 * size, k=2, dof=dof)
            quantities[name] = GTC.ureal(value, size, dof)
        else:
            inputs[name] = type_b(value, half_width=size, law=law, dof=dof)
            quantities[name] = GTC.ureal(value, getattr(GTC.type_b, law)(size), dof)
    if seed % 2:
        dof, correlations["p", "q"] = rng.choice([math.inf, 6]), rng.uniform(-0.9, 0.9)
        inputs |= {"p": Input(value=2, u=0.03, dof=dof), "q": Input(value=3, u=0.02, dof=dof)}
        quantities["p"], quantities["q"] = GTC.multiple_ureal([2, 3], [0.03, 0.02], dof)
        GTC.set_correlation(correlations["p", "q"], quantities["p"], quantities["q"])
    text, expected = random_model(rng, quantities, 3)
    text, expected = f"{text} + {' + '.join(quantities)}", expected + sum(quantities.values())
    found = result_of(text, inputs, correlations, draws=10_000)
    assert (found.value, found.u, found.dof or math.inf) == pytest.approx((expected.x, expected.u, expected.df), 1e-9)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_functions_value_and_slope(name):
    plain = {"ln": math.log, "abs": abs, "min": min, "max": max}.get(name) or getattr(math, name)
    point = {"x": 0.4, "z": 0.7} if FUNCTIONS[name].arguments == 2 else {"x": 0.4}
    inputs = {key: Input(value=value, u=1) for key, value in point.items()}
    found = first_order(Budget({"y": Measurand(f"{name}({', '.join(point)})")}, inputs), "y")
    assert found.value == pytest.approx(plain(*point.values()))
    for key in point:
        up, down = (plain(*(point | {key: point[key] + step}).values()) for step in (1e-6, -1e-6))
        assert found.sensitivities[key] == pytest.approx((up - down) / 2e-6, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "value"),
    [("-x^2", -9), ("2^x^2", 512), ("2**-1", 0.5), ("12/x/2", 2), ("1-x-1", -3), ("(-x)^2", 9), ("max(1,x,2)*e/e", 3)],
)
def test_precedence(model, value):
    assert result_of(model, {"x": Input(value=3, u=0.01)}, draws=10_000).value == pytest.approx(value)


@pytest.mark.parametrize(
    "model",
    [
        *(
            "__import__('os')",
            "x.real",
            "x[0]",
            "x if x else 1",
            "2 x",
            "x +",
            "(x",
            "sqrt(x, x)",
            "z",
            " ",
            "y",
            "1,5",
        ),
        *("(" * 200 + "x" + ")" * 200, "-" * 5000 + "x", "x+" * 6000 + "x", "9^9^9^9", "1/(x-3)", "sqrt(-x)"),
    ],
    ids=lambda model: model[:20],
)
def test_what_is_no_equation_is_refused(model):
    with pytest.raises(InputError, match=r"measurands\.y\.model"):
        result_of(model, {"x": Input(value=3, u=0.01)})


def test_an_input_named_twice_is_one_quantity():
    x = {"x": type_b(3, half_width=1, dof=5)}
    twice, doubled, nothing = (result_of(model, x) for model in ("x + x", "2 * x", "x - x"))
    assert (twice.u, twice.dof, twice.monte_carlo) == (doubled.u, doubled.dof, doubled.monte_carlo)
    assert (twice.u, nothing.u, nothing.monte_carlo.u) == (pytest.approx(2 / math.sqrt(3)), 0, 0)


def test_a_measurand_may_use_another():
    measurands = {"back": Measurand("total - b"), "total": Measurand("a + b")}
    found = evaluate(Budget(measurands, {"a": Input(value=1, u=3), "b": Input(value=2, u=4)}), draws=10_000)
    assert [one.u for one in found.measurands.values()] == [3, 5]
    assert found.verdict is None


@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 0), (1, 1e7)])
def test_scale_and_offset_change_nothing(scale, offset):
    def figures(scale, offset):
        inputs = {
            "a": type_a([offset + scale * x for x in (1.01, 1.03, 0.98, 1.02, 0.97)]),
            "b": type_b(0, half_width=0.05 * scale),
        }
        found = result_of("a + b", inputs, lower=offset + 0.92 * scale, upper=offset + 1.1 * scale)
        check = found.monte_carlo
        return found.u / scale, found.dof, found.p_conform, check.u / scale, check.p_conform, check.agrees

    assert figures(scale, offset) == pytest.approx(figures(1, 0), rel=1e-7)


def test_no_uncertainty_is_exact():
    found = result_of("sqrt(x) + 2", {"x": Input(value=0, u=0)}, upper=2)
    assert (found.u, found.dof, found.p_conform, found.verdict, found.warnings) == (0, None, 1, "conforms", ())
    assert (found.monte_carlo.u, found.monte_carlo.interval, found.monte_carlo.p_conform) == (0, (2, 2), 1)


@pytest.mark.parametrize("law", ["normal", "uniform", "arcsine", "lognormal"])
@pytest.mark.parametrize("r", [-0.6, 0.8, 1])
def test_monte_carlo_draws_the_stated_correlation(law, r):
    inputs = {name: Input(value=3, u=1, law=law) for name in "ab"}
    found = result_of("a - b", inputs, {("a", "b"): r}, draws=400_000)
    assert (found.u, found.monte_carlo.u) == pytest.approx([math.sqrt(2 - 2 * r)] * 2, rel=0.005, abs=1e-9)


def test_correlations_that_cannot_be_are_refused():
    inputs = {name: Input(value=1, u=1) for name in "abc"}
    with pytest.raises(InputError, match="cannot all hold"):
        result_of("a", inputs, {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9})
    with pytest.raises(InputError, match="cannot have r"):
        result_of("a + b", {name: Input(value=1, u=2, law="lognormal") for name in "ab"}, {("a", "b"): -0.9})


def test_first_order_alone_cannot_prove_conformity():
    found = result_of("x^2", {"x": Input(value=0, u=1)}, upper=1)
    assert (found.u, found.verdict, found.monte_carlo.agrees) == (0, "not_proven", False)
    assert (found.monte_carlo.u, found.monte_carlo.p_conform) == pytest.approx((math.sqrt(2), 0.6827), rel=0.02)


def test_draws_without_a_value_do_not_conform():
    found = result_of("sqrt(x)", {"x": Input(value=1, u=1)}, upper=100)
    assert (found.verdict, found.monte_carlo.p_conform) == ("not_proven", pytest.approx(0.8413, abs=0.005))


def test_a_model_without_a_slope_still_has_an_uncertainty():
    found = result_of("sqrt(a^2 + b^2)", {name: Input(value=0, u=1) for name in "ab"})
    assert found.u > 0 and not found.monte_carlo.agrees
    assert found.monte_carlo.value == pytest.approx(math.sqrt(math.pi / 2), rel=0.01)


@pytest.mark.parametrize("dof", [math.inf, 3])
@pytest.mark.parametrize("draws", [10_000, 1_000_000])
def test_the_check_passes_where_first_order_is_exact(dof, draws):
    assert result_of("3 * x + 1", {"x": Input(value=1, u=1, dof=dof)}, draws=draws, k=3).monte_carlo.agrees


@pytest.mark.parametrize(
    ("uppers", "verdict"), [((2, 3), "conforms"), ((3, 1.9), "not_proven"), ((1, -2.1, 3), "fails")]
)
def test_the_worst_verdict_stands(uppers, verdict):
    measurands = {f"y{n}": Measurand("x", upper=upper, k=2) for n, upper in enumerate(uppers)} | {"z": Measurand("x")}
    assert evaluate(Budget(measurands, {"x": Input(value=0, u=1)}), draws=10_000).verdict == verdict


def test_readings_that_mislead_are_warned_of():
    wandering = np.cumsum(np.random.default_rng(1).normal(size=60)).tolist()
    assert "correlated" in " ".join(result_of("x", {"x": type_a(wandering)}).warnings)
    assert "resolution" in " ".join(result_of("x", {"x": type_a([5, 5, 5, 5])}).warnings)
