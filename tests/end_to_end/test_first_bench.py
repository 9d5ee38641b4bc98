"""The README's first gauge: from an installed wheel in an empty folder to a released part, with only a keyboard."""

import json
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import browser as browser
from tests.support.browser import expect_sign, keys
from tests.support.browser import page as page
from tests.support.programs import ROOT, free_port, listening, wait_for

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


def test_three_parts_from_the_readme(tmp_path, page):
    section = (ROOT / "README.md").read_text().partition("## A first gauge")[2].partition("\n## ")[0]
    init, user, run = (shlex.split(line, comments=True)[1:] for line in re.findall(r"^inspector .*", section, re.M)[:3])
    rows = [re.findall(r"`(.+?)`", row) for row in re.findall(r"^\| (`.*?) \|", section, re.M)]
    program, folder = installed(tmp_path), tmp_path / "empty"
    folder.mkdir()
    options = {"cwd": folder, "text": True, "env": {"PATH": os.defpath, "HOME": str(tmp_path)}}

    def command(*words, **more):
        return subprocess.check_output([program, *words], **options, **more)

    assert "http://127.0.0.1:9595/#/line/bench" in command(*init) and "/#/line/bench" in section
    config, port = folder / "inspector.toml", free_port()
    config.write_text(config.read_text().replace(":9595", f":{port}").replace(":1883", f":{free_port()}"))
    command(*user, input=f"{PASSWORD}\n")
    with (tmp_path / "log").open("w") as log, subprocess.Popen([program, *run], stderr=log, **options) as daemon:
        try:
            wait_for(lambda: listening(port) or daemon.poll())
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
                [plot.locator(f".{kind}").count() for kind in ("reject", "hold")]
                for plot in page.locator(".area").all()
            ]
            assert marks == [[1, 0], [0, 1], [0, 0]]
            assert page.evaluate("[document.documentElement.scrollWidth, document.documentElement.scrollHeight]") == [
                1366,
                768,
            ]

            page.keyboard.press("F8")
            expect(page.get_by_label("Name")).to_be_focused()
            page.keyboard.type(user[3])
            page.keyboard.press("Tab")
            keys(page, PASSWORD)
            expect(page.get_by_label("Note")).to_be_focused()
            keys(page, "fits the ring gauge")
            page.keyboard.press("Tab")
            page.keyboard.press("Enter")
            expect_sign(page, "RELEASED")
            expect(page.locator("#entry")).to_be_focused()
        finally:
            daemon.terminate()
    assert daemon.returncode == 0, (tmp_path / "log").read_text()
    verdicts = [json.loads(line) for line in command("export", config).splitlines()]
    assert [(each["verdict"], each["readings"]) for each in verdicts] == [("accept", 1), ("reject", 2), ("hold", 3)]
    resolution = verdicts[2]["resolution"]
    assert (resolution["decision"], resolution["by"], resolution["note"]) == ("accept", user[3], "fits the ring gauge")
    command("verify", config)
