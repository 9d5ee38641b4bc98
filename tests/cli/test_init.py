"""`inspector init`."""

import json
import os
import pty

import pytest

from inspector.cli.main import main
from inspector.formats.config import load_config
from inspector.formats.config.templates import TEMPLATES
from tests.support.programs import inspector


def answered(folder, *answers, status=0):
    ours, theirs = pty.openpty()
    os.write(ours, "".join(f"{answer}\n" for answer in answers).encode() + b"\x04")
    try:
        return inspector("init", folder, stdin=theirs, status=status)
    finally:
        os.close(ours)
        os.close(theirs)


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_passes_its_check_with_no_warning_and_has_no_password(tmp_path, capsys, name):
    assert main(["init", str(tmp_path / "new folder"), "--template", name, "--json"]) == 0
    written = json.loads(capsys.readouterr().out)
    assert f"inspector run '{written['file']}'" in written["next"]
    assert main(["check", written["file"], "--json"]) == 0
    checked = json.loads(capsys.readouterr().out)
    assert checked["warnings"] + [text for recipe in checked["recipes"].values() for text in recipe["warnings"]] == []
    assert [each.name for each in (tmp_path / "new folder").iterdir()] == ["inspector.toml"]


def test_the_answers_are_taken_as_a_drawing_gives_them_and_slips_are_asked_again(tmp_path):
    gauge = ["", "0,001", "", "0", "0,002"]
    dimensions = [
        'Ø "a".1',
        "10 mm",
        "10",
        "9.95 10.05",
        "±0,05",
        'Ø "a".1',
        "b",
        "16",
        "+0.05/-0.02",
        "c",
        "0,7",
        "0 -0.1",
    ]
    said = answered(tmp_path, "9", "mqtt", "Welle \\1 ä", *gauge, *dimensions, "").stderr
    config = load_config(tmp_path / "inspector.toml")
    found = config.recipes[config.lines["line1"].recipe]
    assert found.name == "Welle \\1 ä"
    limits = [(each.name, each.lower, each.upper) for each in found.characteristics]
    assert limits == [('Ø "a".1', 9.95, 10.05), ("b", 15.98, 16.05), ("c", 0.6, 0.7)]
    (gauge,) = config.gauges.values()
    assert (gauge.unit, gauge.resolution, gauge.repeatability) == ("mm", 0.001, 0.002)
    assert all(words in said for words in ("from 1 to", "above 0", "no unit", "with their signs", "is taken"))


def test_nothing_is_written_over_a_file_or_from_half_the_answers(tmp_path):
    assert "--template" in inspector("init", tmp_path, input="", status=2).stderr
    assert "nothing was written" in answered(tmp_path, "mqtt", "pin", status=2).stderr
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "inspector.toml").write_text("mine")
    assert main(["init", str(tmp_path), "--template", "mqtt"]) == 2
    assert main(["init", str(tmp_path / "line.toml"), "--template", "mqtt"]) == 2
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
