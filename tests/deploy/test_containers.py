"""The image, the compose file and the StatefulSet, as far as they can be checked with no engine and no cluster."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import PurePosixPath

import yaml

from inspector import __version__
from inspector.formats.config import load_config
from tests.support.programs import ROOT, program

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "container/Dockerfile").read_text().replace("\\\n", " ")
COMPOSE = DEPLOY / "compose/compose.yaml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
KUBERNETES = DEPLOY / "kubernetes"
SET = yaml.safe_load((KUBERNETES / "statefulset.yaml").read_text())["spec"]
POD = SET["template"]["spec"]
(CONTAINER,) = POD["containers"]


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def succeeds(name, *words):
    done = subprocess.run([program(name), *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def mounted(service, path):
    """The file or the volume that a service sees at `path`."""
    for source, target, *_ in (volume.split(":") for volume in SERVICES[service]["volumes"]):
        if PurePosixPath(path).is_relative_to(target):
            inner = PurePosixPath(path).relative_to(target)
            return (COMPOSE.parent / source / inner).resolve() if source.startswith(".") else source
    raise AssertionError(f"{service} has nothing mounted at {path}")


def test_the_image_is_built_from_what_the_wheel_needs_and_nothing_else():
    copied = {path for each in instructions("COPY") if "--from" not in each for path in shlex.split(each)[:-1]}
    ignored = [each for each in (ROOT / ".dockerignore").read_text().splitlines() if not each.startswith("#")]
    assert ignored[0] == "*"
    assert copied == {each[1:] for each in ignored if each.startswith("!")}
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, packages = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", "requirements/runtime.txt", project["readme"], *project["license-files"], *packages}
    assert copied == needed


def test_image_and_pod_run_this_version_as_the_same_user_who_is_not_root():
    context = POD["securityContext"]
    assert instructions("USER") == [f"{context['runAsUser']}:{context['runAsGroup']}"]
    assert context["runAsUser"] > 0
    assert CONTAINER["image"] == SERVICES["inspector"]["image"] == f"inspector:{__version__}"


def test_the_health_check_of_the_image_follows_the_broker(daemon, mosquitto):
    _, *words = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    command = [sys.executable, *(word.replace("9595", str(daemon.http_port)) for word in words)]
    assert subprocess.run(command).returncode == 0
    mosquitto.stop()
    daemon.wait_for_status("/readyz", 503)
    assert subprocess.run(command).returncode == 1


def test_the_compose_file_meets_its_schema():
    succeeds("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


def test_the_services_of_the_compose_file_find_their_files_and_each_other():
    inspector = SERVICES["inspector"]
    assert (COMPOSE.parent / inspector["build"]["context"] / inspector["build"]["dockerfile"]).is_file()
    config = load_config(mounted("inspector", json.loads(instructions("CMD")[0])[1]))
    assert mounted("inspector", config.journal) == "journal"
    assert config.mqtt.password_env in inspector["environment"]
    assert {int(each.split(":")[2]) for each in inspector["ports"]} == {config.broker.listen.port, config.http.port}
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service["ports"])

    prometheus = yaml.safe_load(mounted("prometheus", "/etc/prometheus/prometheus.yml").read_text())
    assert all(mounted("prometheus", f"/etc/prometheus/{name}").is_file() for name in prometheus["rule_files"])
    (nodes,) = prometheus["scrape_configs"][0]["file_sd_configs"][0]["files"]
    targets = yaml.safe_load(mounted("prometheus", f"/etc/prometheus/{nodes}").read_text())
    assert targets == [{"targets": [f"inspector:{config.http.port}"]}]

    provisioning, variables = mounted("grafana", "/etc/grafana/provisioning"), SERVICES["grafana"]["environment"]
    (source,) = yaml.safe_load((provisioning / "datasources/prometheus.yml").read_text())["datasources"]
    assert variables[source["url"].removeprefix("$")] == "http://prometheus:9090"
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]
    (provider,) = yaml.safe_load((provisioning / "dashboards/inspector.yml").read_text())["providers"]
    home = mounted("grafana", variables["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home in mounted("grafana", provider["options"]["path"]).iterdir()


def test_the_manifests_meet_their_schemas():
    resources = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())["resources"]
    succeeds("kubernetes-validate", "--strict", *(KUBERNETES / name for name in resources))


def test_each_pod_has_lines_and_a_volume_for_its_journal(monkeypatch):
    mounts = {each["mountPath"]: each["name"] for each in CONTAINER["volumeMounts"]}
    volumes = {each["name"]: each for each in POD["volumes"]}
    (generated,) = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())["configMapGenerator"]
    file = PurePosixPath(CONTAINER["args"][1])
    assert generated == {"name": volumes[mounts[str(file.parent)]]["configMap"]["name"], "files": [file.name]}
    (variable,) = (each for each in CONTAINER["env"] if each["valueFrom"]["fieldRef"]["fieldPath"] == "metadata.name")

    served = []
    for number in range(SET["replicas"]):
        monkeypatch.setenv(variable["name"], f"inspector-{number}")
        config = load_config(KUBERNETES / file.name)
        assert config.served
        served += config.served
        assert mounts[str(config.journal.parent)] == SET["volumeClaimTemplates"][0]["metadata"]["name"]
        assert "secret" in volumes[mounts[str(config.mqtt.password_file.parent)]]
        assert CONTAINER["ports"] == [{"name": "http", "containerPort": config.http.port}]
    assert sorted(served) == sorted(config.lines)


def test_the_probes_ask_for_routes_that_exist(daemon):
    for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
        assert daemon.get(CONTAINER[probe]["httpGet"]["path"]) == (200, "ok\n")
