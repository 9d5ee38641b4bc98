"""docs/configuration.md names every setting."""

import re

from inspector.cli.main import main
from inspector.formats.config import load_config
from inspector.formats.config.templates import TEMPLATES
from inspector.formats.settings import Section
from tests.support.programs import ROOT


def test_every_key_that_is_looked_for_is_on_the_page(tmp_path, monkeypatch):
    for name in TEMPLATES:
        assert main(["init", str(tmp_path / name), "--template", name]) == 0
    # The templates' devices are on TCP, and a serial port has more keys.
    scale = tmp_path / "scale/inspector.toml"
    scale.write_text(re.sub(r'"tcp://[^"]*:(\d+)"', r'"port-\1"', scale.read_text(encoding="utf-8")), encoding="utf-8")
    files = [*tmp_path.glob("*/*.toml"), *ROOT.glob("config/*.toml"), *ROOT.glob("config/sources/*.toml")]
    allowed, close = set(), Section.close

    def note(section):
        # Budget files have a page of their own.
        if section.file in files:
            allowed.update(section._known)
        close(section)

    monkeypatch.setattr(Section, "close", note)
    for file in files:
        load_config(file)

    code = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs/configuration.md").read_text(encoding="utf-8")))
    assert {"store_mb", "baud", "word_order", "security_mode", "reorder_s", "bit_offset", "settle_s"} <= allowed
    assert allowed - set(re.findall(r"\w+", code)) == set()
