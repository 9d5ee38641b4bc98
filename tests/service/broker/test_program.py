"""Which nats-server the embedded broker is. The stand-ins give another version, and then run the real one."""

import json
import os
import sysconfig

import pytest

from inspector.errors import InspectorError
from inspector.formats.config import load_config
from inspector.service.broker.program import find_program
from tests.support.daemon import Daemon
from tests.support.programs import inspector, program


def stand_in(folder, version):
    folder.mkdir()
    says = f"echo 'nats-server: v{version}'" if version else "exit 1"
    file = folder / "nats-server"
    file.write_text(f'#!/bin/sh\nif [ "$1" = --version ]; then {says}; else exec {program("nats-server")} "$@"; fi\n')
    file.chmod(0o755)
    return file


def naming(folder, file):
    daemon = Daemon(folder)
    daemon.config.write_text(daemon.config.read_text().replace("[broker]", f'[broker]\nprogram = "{file}"'))
    return daemon


@pytest.fixture
def config(tmp_path):
    return load_config(Daemon(tmp_path).config)


@pytest.mark.parametrize(
    ("versions", "chosen"),
    [
        (["2.100.0"], 0),
        (["3.0.0-RC.1"], 0),
        (["installed"], 0),
        (["2.9.10"], None),
        (["2.14.6"], None),
        ([None], None),
        (["2.9.10", "2.100.0"], 1),
    ],
)
def test_one_on_the_path_is_preferred_unless_it_is_older(tmp_path, monkeypatch, config, versions, chosen):
    monkeypatch.setenv("PATH", "")
    installed = find_program(config)
    files = [
        stand_in(tmp_path / str(place), installed.release if version == "installed" else version)
        for place, version in enumerate(versions)
    ]
    monkeypatch.setenv("PATH", os.pathsep.join([sysconfig.get_path("scripts"), *(str(each.parent) for each in files)]))
    assert find_program(config).path == (program("nats-server") if chosen is None else str(files[chosen]))


def test_with_none_installed_the_path_must_have_one_that_can_do_the_job(tmp_path, monkeypatch, config):
    old, fit = stand_in(tmp_path / "old", "2.9.10"), stand_in(tmp_path / "fit", "2.10.0")
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr("sys.argv", [str(tmp_path / "inspector")])
    for folders, said in (([], "nats-server is not installed"), ([old.parent], "version 2.9.10, .*sync_interval")):
        monkeypatch.setenv("PATH", os.pathsep.join(map(str, folders)))
        with pytest.raises(InspectorError, match=said):
            find_program(config)
    monkeypatch.setenv("PATH", f"{old.parent}:{fit.parent}")
    assert find_program(config).path == str(fit)


def test_a_named_one_that_is_too_old_is_refused_with_the_cause(tmp_path):
    said = inspector("run", naming(tmp_path, stand_in(tmp_path / "old", "2.9.10")).config, status=2).stderr
    assert all(words in said for words in ("broker.program", "2.9.10", "2.10.0 or later", "sync_interval"))


@pytest.mark.parametrize("version", ["2.10.0", None])
def test_a_named_one_runs_though_it_is_older_than_ours_or_will_not_say(tmp_path, version):
    file = stand_in(tmp_path / "named", version)
    with naming(tmp_path, file) as daemon:
        events = {event["event"]: event for event in map(json.loads, daemon.log_text().splitlines())}
    assert events["embedded broker started"]["program"] == str(file)


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ("echo 'unknown field \"sync_interval\"' >&2; echo >&2; exit 1", 'unknown field "sync_interval"'),
        ("exit 3", "status 3"),
    ],
)
def test_a_server_that_does_not_start_is_quoted(tmp_path, script, said):
    file = tmp_path / "broken"
    file.write_text(f"#!/bin/sh\n{script}\n")
    file.chmod(0o755)
    assert said in inspector("run", naming(tmp_path, file).config, status=1).stderr
