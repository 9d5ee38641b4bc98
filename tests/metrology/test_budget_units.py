"""Units that cannot be right in a model are pointed out, and sound ones are not."""

import pytest

from inspector import Budget, Input, Measurand, evaluate


def warnings(model, unit=None, **units):
    inputs = {name: Input(value=0.5, u=0.001, unit=each) for name, each in units.items()}
    found = evaluate(Budget({"y": Measurand(model, unit=unit)}, inputs), draws=10_000)
    return [each for each in found.warnings if "units" in each]


@pytest.mark.parametrize(
    ("model", "unit", "units", "named"),
    [
        ("L * sin(a)", "mm", {"L": "mm", "a": "deg"}, "a in deg"),
        ("L * tan(a / 2)", None, {"L": None, "a": "°"}, "a in °"),
        ("cos(a)", None, {"a": "mrad"}, "a in mrad. "),
        ("sin(a)", None, {"a": "Degrees"}, "a in Degrees; write the angle * pi / 180"),
        ("V / I", "Ohm", {"V": "Volts", "I": "mA"}, "I in mA"),
        ("R * a", "mm", {"R": "mm", "a": "degrees"}, "a in degrees"),
        ("L + d", "mm", {"L": "MM", "d": "µm"}, "d in µm"),
        ("L - T", None, {"L": "mm", "T": "°C"}, "T in °C"),
        ("L + d / 100", None, {"L": "mm", "d": "um"}, "d in um"),
        ("hypot(x, y2)", None, {"x": "mm", "y2": "in"}, "y2 in in"),
        ("L * (1 + alpha * dT)", "mm", {"L": "mm", "alpha": "ppm/K", "dT": "K"}, "alpha in ppm/K"),
        ("L * (1 + p)", "mm", {"L": "mm", "p": "%"}, "p in %"),
        ("V / I", "ohm", {"V": "V", "I": "mA"}, "I in mA"),
        ("w * h", "mm", {"w": "mm", "h": "mm"}, "w in mm"),
        ("exp(t)", None, {"t": "s"}, "t in s"),
        ("asin(h / L)", "deg", {"h": "mm", "L": "mm"}, "h in mm"),
    ],
)
def test_the_warning_names_the_input(model, unit, units, named):
    (warning,) = warnings(model, unit, **units)
    assert named in warning


@pytest.mark.parametrize(
    ("model", "unit", "units"),
    [
        ("L * sin(a * pi / 180)", "mm", {"L": "mm", "a": "deg"}),
        ("L * sin(a / 2 / 57.3)", "mm", {"L": "mm", "a": "deg"}),
        ("L * sin(a)", "mm", {"L": "mm", "a": "rad"}),
        ("L + d / 1000", "mm", {"L": "mm", "d": "micron"}),
        ("L * (1 + alpha * (T - 20))", "mm", {"L": "mm", "alpha": "1/K", "T": "degC"}),
        ("L * (1 + alpha * 1e-6 * T)", "mm", {"L": "mm", "alpha": "ppm/°C", "T": "C"}),
        ("L * (1 + alpha * T)", "mm", {"L": "mm", "alpha": "K-1", "T": "K"}),
        ("pi * d^2 / 4", "mm2", {"d": "mm"}),
        ("sqrt(x^2 + z^2)", "mm", {"x": "mm", "z": "mm"}),
        ("V / I", "kΩ", {"V": "V", "I": "mA"}),
        ("V / I", "MOhm", {"V": "V", "I": "uA"}),
        ("F * r", "Nm", {"F": "N", "r": "m"}),
        ("atan2(h, L) * 180 / pi", "deg", {"h": "mm", "L": "mm"}),
        ("T * 1.8 + 32", "degF", {"T": "degC"}),
        ("P + g", "dBm", {"P": "dBm", "g": "dB"}),
        ("L + n * k", "mm", {"L": "mm", "n": "HRC", "k": None}),
        ("L + x", "mm", {"L": "mm", "x": "m**9**9**9**9"}),
    ],
)
def test_a_sound_model_or_an_unknown_unit_gets_none(model, unit, units):
    assert not warnings(model, unit, **units)
