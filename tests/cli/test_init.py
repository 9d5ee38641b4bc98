"""`inspector init`, and `inspector user`."""

import json
import os
import pty
import stat

import pytest

from inspector.cli.main import main
from inspector.formats.config import load_config
from inspector.formats.config.templates import TEMPLATES
from inspector.service.web.access.users import has_password, read_users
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
    said = answered(tmp_path, "9", "", "Welle \\1 ä", *gauge, *dimensions, "").stderr
    config = load_config(tmp_path / "inspector.toml")
    found = config.recipes[config.lines["bench"].recipe]
    assert found.name == "Welle \\1 ä"
    limits = [(each.name, each.lower, each.upper) for each in found.characteristics]
    assert limits == [('Ø "a".1', 9.95, 10.05), ("b", 15.98, 16.05), ("c", 0.6, 0.7)]
    (gauge,) = config.gauges.values()
    assert (gauge.unit, gauge.resolution, gauge.repeatability) == ("mm", 0.001, 0.002)
    assert all(words in said for words in ("from 1 to", "above 0", "no unit", "with their signs", "is taken"))


def test_nothing_is_written_over_a_file_or_from_half_the_answers(tmp_path):
    assert "--template" in inspector("init", tmp_path, input="", status=2).stderr
    assert "nothing was written" in answered(tmp_path, "1", "pin", status=2).stderr
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "inspector.toml").write_text("mine")
    assert main(["init", str(tmp_path), "--template", "bench"]) == 2
    assert main(["init", str(tmp_path / "line.toml"), "--template", "bench"]) == 2
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_a_password_is_kept_only_as_a_hash_that_only_its_owner_can_read(tmp_path):
    main(["init", str(tmp_path), "--template", "bench"])
    config, file = tmp_path / "inspector.toml", tmp_path / "inspector.db.users"
    for name, password in (("shift", "short"), ("shift", ""), (" ", "long enough"), ("a\nb", "long enough")):
        inspector("user", "add", config, name, "--role", "quality", input=password, status=2)
    assert not file.exists()
    inspector("user", "add", config, "shift", "--role", "operator", input="first password\n")
    inspector("user", "add", config, "Shift", "--role", "quality", input="mot de passe\u0301 \r\n")
    (user,) = read_users(file).values()
    assert has_password(user, "mot de pass\xe9 ") and not has_password(user, "first password")
    assert user.password_hash.startswith("$argon2id$") and "mot de" not in file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    listed = json.loads(inspector("user", "list", config, "--json").stdout)
    assert listed == {"users": [{"name": "Shift", "role": "quality"}]}
    assert main(["user", "remove", str(config), "nobody"]) == 2
