"""TLS and client certificates, against a real Mosquitto."""

import contextlib

import pytest
import trustme

from tests.support.daemon import Daemon
from tests.support.programs import inspector
from tests.support.shipped_mosquitto import ShippedMosquitto


@pytest.fixture
def stack():
    with contextlib.ExitStack() as opened:
        yield opened


def identity(folder, authority):
    certificate = authority.issue_cert("edge-1.example", common_name="inspector")
    certificate.cert_chain_pems[0].write_to_path(folder / "client.crt")
    certificate.private_key_pem.write_to_path(folder / "client.key")
    return f'cert_file = "{folder}/client.crt"\nkey_file = "{folder}/client.key"\n'


def assert_kept_out(stack, daemon, words):
    stack.callback(daemon.kill)
    daemon.start(ready=False)
    daemon.wait_for_log("cannot connect")
    assert words in daemon.log_text()
    assert daemon.get("/readyz")[0] == 503
    assert daemon.metric("mqtt_connections_total") == 0
    daemon.stop()


@pytest.mark.parametrize(("protocol", "by_certificate"), [("3.1.1", False), ("5", False), ("5", True)])
def test_parts_are_decided_over_tls(tmp_path, stack, protocol, by_certificate):
    broker = stack.enter_context(ShippedMosquitto(tmp_path, client_certificates=by_certificate))
    login = identity(tmp_path, broker.authority) if by_certificate else broker.login()
    settings = f'{login}ca_file = "{broker.ca_file}"\nprotocol = "{protocol}"'
    daemon = stack.enter_context(Daemon(tmp_path, url=broker.tls_url, mqtt=settings))
    gauge = stack.enter_context(broker.client("line1"))

    # Each way, far more than one TLS record holds.
    parts = [f"P{number}" for number in range(1000)]
    readings = [{"part": part, "seq": 1, "value": 9.99 + n % 200 / 1e4} for n, part in enumerate(parts)]
    gauge.publish("inspect/line1/reading", readings)
    verdicts = [gauge.next("verdict") for _ in parts]
    assert [(each["part"], each["verdict"]) for each in verdicts] == [(part, "accept") for part in parts]
    assert daemon.metric("mqtt_connections_total") == 1
    assert f"as edge-1 (p{5 if protocol == '5' else 2}, c0" in (broker.folder / "log").read_text()
    inspector("changeover", daemon.config, "line1", "shaft")


@pytest.mark.parametrize("trusted", ["another authority", "the system's authorities"])
def test_an_untrusted_certificate_is_refused(tmp_path, stack, trusted):
    broker = stack.enter_context(ShippedMosquitto(tmp_path))
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.crt")
    trust = f'ca_file = "{tmp_path}/other.crt"' if trusted == "another authority" else ""
    daemon = Daemon(tmp_path, url=broker.tls_url, mqtt=broker.login() + trust)
    assert_kept_out(stack, daemon, "the broker's certificate is not trusted")


def test_a_certificate_for_another_host_is_refused(tmp_path, stack):
    broker = stack.enter_context(ShippedMosquitto(tmp_path, host="broker.example"))
    daemon = Daemon(tmp_path, url=broker.tls_url, mqtt=f'{broker.login()}ca_file = "{broker.ca_file}"')
    assert_kept_out(stack, daemon, "not valid for '127.0.0.1'")
    assert "127.0.0.1" in inspector("changeover", daemon.config, "line1", "shaft", status=1).stderr


@pytest.mark.parametrize("signed_by_a_stranger", [False, True])
def test_the_broker_wants_a_client_certificate_of_its_own_authority(tmp_path, stack, signed_by_a_stranger):
    broker = stack.enter_context(ShippedMosquitto(tmp_path, client_certificates=True))
    login = identity(tmp_path, trustme.CA()) if signed_by_a_stranger else broker.login()
    daemon = Daemon(tmp_path, url=broker.tls_url, mqtt=f'{login}ca_file = "{broker.ca_file}"')
    assert_kept_out(stack, daemon, "cert_file")


def test_mqtts_never_falls_back_to_a_plain_port(tmp_path, stack):
    broker = stack.enter_context(ShippedMosquitto(tmp_path))
    daemon = Daemon(tmp_path, url=f"mqtts://127.0.0.1:{broker.port}", mqtt=broker.login())
    assert_kept_out(stack, daemon, "check that this port takes MQTT with TLS")


def test_mqtt_to_a_tls_port_names_the_scheme(tmp_path, stack):
    broker = stack.enter_context(ShippedMosquitto(tmp_path))
    daemon = Daemon(tmp_path, url=broker.tls_url.replace("mqtts", "mqtt"), mqtt=broker.login())
    assert_kept_out(stack, daemon, "check that this port takes MQTT without TLS")
