"""The commands on the metrology pages, run as they are written."""

import doctest
import json
import math
import os
import re
import subprocess
import sysconfig
from statistics import NormalDist

import pytest

import inspector
from tests.support.client import Client
from tests.support.daemon import Daemon
from tests.support.programs import ROOT, free_port, program, wait_for


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.M | re.S)


@pytest.fixture
def shell(tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    env = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}

    def shell(script, log=None):
        command = [program("sh"), "-ec", script]
        if log:
            return subprocess.Popen(command, cwd=tmp_path, env=env, stdout=log, stderr=log)
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8", timeout=120)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return shell


def test_from_a_studys_table_to_a_running_line(shell, tmp_path):
    program("mosquitto_pub")
    study, add_product, run, send, one_part = blocks("gauge-study.md", "sh")
    shell(study)
    assert (tmp_path / "line.toml").read_text().strip() == blocks("gauge-study.md", "toml")[0].strip()
    shell(add_product)
    assert "Cgk" in shell(one_part)

    # The one departure from the page: free ports in place of the default ones.
    port, log = free_port(), tmp_path / "log"
    with (tmp_path / "line.toml").open("a") as config:
        config.write(f'[broker]\nlisten = "127.0.0.1:{port}"\n[http]\nlisten = "127.0.0.1:0"\n')
    with log.open("wb") as stream, shell(f"exec {run}", stream) as daemon:
        try:
            wait_for(lambda: "started" in log.read_text() or daemon.poll() is not None, log.read_text)
            with Client(port) as client:
                client.next("recipe")
                *readings, explain = send.replace("-p 1883", f"-p {port}").splitlines()
                shell(readings[0])
                assert client.next("request")["seq"] == 2
                shell(readings[1])
                verdict = client.next("verdict")
            assert "accept" in shell(explain).lower()
        finally:
            daemon.terminate()
    u = math.sqrt(0.0058129**2 / 2 + 0.0020272**2 + 0.001**2 / 12)
    assert (verdict["verdict"], verdict["readings"]) == ("accept", 2)
    assert verdict["p_conform"] == pytest.approx(NormalDist(10.039, u).cdf(10.05), abs=1e-6)
    assert f"{verdict['p_conform']:.1%}" in page("gauge-study.md")


def test_the_daemon_decides_under_a_budgets_law(tmp_path, mosquitto, client):
    (tmp_path / "budget.toml").write_text('[measurands.y]\nmodel = "x"\n[inputs.x]\nvalue = 0\nhalf_width = 0.02\n')
    plant = '[gauges.g]\nbudget = "../budget.toml"\n'
    plant += '[recipes.r.characteristics.c]\ngauge = "g"\nupper = 1\n[lines.line1]\nrecipe = "r"\n'
    with Daemon(tmp_path, plant, url=mosquitto.url):
        # A normal law of the same u would give only 94.8% here.
        client.reading("A", 1, 0.9812)
        verdict = client.next("verdict")
    assert (verdict["verdict"], verdict["p_conform"]) == ("accept", pytest.approx(0.97))


def test_the_budget_page(shell, tmp_path):
    shell("".join(blocks("budgets.md", "sh")))
    (tmp_path / "first.toml").write_text(blocks("budgets.md", "toml")[0])
    found = json.loads(shell("inspector budget first.toml --json"))
    assert (found["verdict"], found["measurands"]["length"]["u"]) == ("conforms", pytest.approx(0.0351188, abs=1e-7))


def test_the_conformity_page(shell):
    quoted = " ".join(re.findall(r"^> (.*)", page("conformity-and-risk.md"), re.M))
    assert quoted and quoted in shell("".join(blocks("conformity-and-risk.md", "sh")))


def test_the_python_page():
    outcome = doctest.testfile(str(ROOT / "docs" / "python-api.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed
    for name in inspector.__all__:
        assert getattr(inspector, name).__name__ == name and f"`{name}" in page("python-api.md")
