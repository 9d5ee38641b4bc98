"""Limits as a drawing gives them."""

import pytest

from inspector.errors import InputError
from inspector.formats.config import load_config


def recipe(folder, limits, gauge=""):
    file = folder / "plant.toml"
    file.write_text(
        f'[gauges.g]\nrepeatability = 0.01\n{gauge}\n[recipes.r.characteristics.d]\ngauge = "g"\n{limits}\n'
    )
    return load_config(file).recipes["r"]


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ("nominal = 10\ntolerance = 0.05", (9.95, 10, 10.05)),
        ("nominal = 0.7\ntolerance = 0.1", (0.6, 0.7, 0.8)),
        ("nominal = 16\ntolerance = [-0.02, 0.05]", (15.98, 16, 16.05)),
        ("nominal = 10\ntolerance = [-0.014, -0.005]", (9.986, 10, 9.995)),
        ("nominal = 10\ntolerance = [0.006, 0.015]", (10.006, 10, 10.015)),
        ("nominal = 0\ntolerance = [0, 0.01]", (0, 0, 0.01)),
        ("nominal = -5\ntolerance = 1", (-6, -5, -4)),
        ("nominal = 100\nlower = 95.5", (95.5, 100, None)),
    ],
)
def test_the_limits_are_the_decimals_that_a_person_would_write(tmp_path, limits, expected):
    (found,) = recipe(tmp_path, limits).characteristics
    assert (found.lower, found.nominal, found.upper) == expected


@pytest.mark.parametrize(
    ("limits", "problem"),
    [
        ("tolerance = 0.05", "d.nominal: is required"),
        ("nominal = 10", "needs a tolerance limit"),
        ("nominal = 10\ntolerance = 0.05\nupper = 10.1", "cannot stand beside"),
        ("nominal = 10\ntolerance = [9.95, 10.05]", "for the limits, use `lower` and `upper`"),
        ("nominal = 100\ntolerance = 0.05", "d.nominal: must be within reach of the gauge"),
        *(
            (f"nominal = 10\ntolerance = {each}", "d.tolerance: must be a number above 0")
            for each in ("0", "-0.05", "[0.05, -0.02]", "[0.05]", '"H7"', "true", "[0, nan]", "1e-30")
        ),
    ],
)
def test_limits_that_cannot_be_meant_are_refused(tmp_path, limits, problem):
    with pytest.raises(InputError, match=problem):
        recipe(tmp_path, limits, "range = [0, 25]")


def test_a_recipe_with_no_nominal_stores_none(tmp_path):
    assert b"nominal" not in recipe(tmp_path, "lower = 9.95").to_json()
