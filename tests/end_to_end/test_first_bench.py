"""The README's first gauge, and the bench's guide: from an installed wheel to a released part, by keyboard alone."""

import json
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import browser as browser
from tests.support.browser import expect_sign, keys
from tests.support.browser import page as page
from tests.support.guide import Terminals, blocks
from tests.support.programs import ROOT

PASSWORD = "only for this test"


def installed(folder):
    """The `inspector` command of a new environment, which has our wheel and borrows only the dependencies."""
    home = folder / "environment"
    python = home / "bin" / "python"
    for words in (("hatchling", "build", "-t", "wheel", "-d", folder), ("venv", "--without-pip", home)):
        subprocess.run([sys.executable, "-m", *words], cwd=ROOT, check=True, capture_output=True)
    install = ("--python", python, "install", "--quiet", "--no-deps", "--no-index", *folder.glob("*.whl"))
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    (packages,) = home.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    (home / "bin" / "nats-server").symlink_to(Path(sysconfig.get_path("scripts")) / "nats-server")
    where = subprocess.check_output(
        [python, "-c", "import inspector; print(inspector.__file__)"], cwd=folder, text=True
    )
    assert where.startswith(str(home))
    return home / "bin" / "inspector"


def typed_rows(text):
    return [re.findall(r"`(.+?)`", row) for row in re.findall(r"^\| (`A\d.*?) \|", text, re.M)]


def test_three_parts_from_the_readme_and_the_guide(tmp_path, page):
    readme, guide = ((ROOT / name).read_text() for name in ("README.md", "docs/guides/bench.md"))
    (start, *afterwards), rows = blocks("bench.md"), typed_rows(guide)
    commands = re.search(r"^inspector init --template bench.*?(?=^```)", readme, re.M | re.S)[0]
    assert re.sub(r" +#.*", "", commands) == start[1] and typed_rows(readme) == rows
    program, folder = installed(tmp_path), tmp_path / "empty"
    folder.mkdir()
    env = {"PATH": f"{program.parent}{os.pathsep}{os.defpath}", "HOME": str(tmp_path)}
    config = folder / "inspector.toml"

    def command(*words):
        return subprocess.check_output([program, *words], cwd=folder, text=True, env=env)

    with Terminals(folder, env) as terminals:
        terminals.follow([start], typed=f"{PASSWORD}\n")
        assert all("http://127.0.0.1:9595/#/line/bench" in text for text in (terminals.output(), readme, guide))
        port = terminals.ports["9595"]
        page.set_viewport_size({"width": 1366, "height": 768})
        page.goto(f"http://127.0.0.1:{port}/#/line/bench")
        expect_sign(page, "WAITING")
        what = page.locator("#sign .what")

        keys(page, rows[0][0])
        expect(what).to_have_text("diameter")
        expect(page.locator("#sign .left")).to_have_text(re.compile(r"[12]:\d\d left"))
        keys(page, *rows[0][1:])
        expect_sign(page, "ACCEPT")

        keys(page, *rows[1][:-1])
        expect_sign(page, "MEASURE AGAIN")
        expect(what).to_have_text("diameter")
        keys(page, rows[1][-1])
        expect_sign(page, "REJECT")
        expect(what).to_have_text("diameter 10.024 mm is over 10.02")

        keys(page, *rows[2])
        expect_sign(page, "HOLD")
        expect(what).to_have_text("head 15.98 mm is near the lower limit")
        marks = [
            [plot.locator(f".{kind}").count() for kind in ("reject", "hold")] for plot in page.locator(".area").all()
        ]
        assert marks == [[1, 0], [0, 1], [0, 0]]
        assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [
            1366,
            768,
        ]

        page.keyboard.press("F8")
        expect(page.get_by_label("Name")).to_be_focused()
        page.keyboard.type("lead")
        page.keyboard.press("Tab")
        keys(page, PASSWORD)
        expect(page.get_by_label("Note")).to_be_focused()
        keys(page, "fits the ring gauge")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect_sign(page, "RELEASED")
        expect(page.locator("#entry")).to_be_focused()
        terminals.follow(afterwards)
    verdicts = [json.loads(line) for line in command("export", config).splitlines()]
    assert [(each["verdict"], each["readings"]) for each in verdicts] == [("accept", 1), ("reject", 2), ("hold", 3)]
    resolution = verdicts[2]["resolution"]
    assert (resolution["decision"], resolution["by"], resolution["note"]) == ("accept", "lead", "fits the ring gauge")
    command("verify", config)
