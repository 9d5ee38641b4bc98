"""`[mqtt]`, `[broker]` and `[http]`. Nothing here opens a socket."""

import pytest
import trustme

from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.service.mqtt.tls import tls_context
from tests.support.daemon import SHAFT

LOGIN = '[mqtt]\nusername = "inspector"\npassword_file = "password"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("INSPECTOR_NODE", raising=False)

    def load(text, node=None):
        (tmp_path / "plant.toml").write_text(f"{text}\n{SHAFT}")
        return load_config(tmp_path / "plant.toml", node)

    return load


def test_everything_listens_on_loopback_unless_told_otherwise(load):
    config = load("")
    assert (str(config.broker.listen), str(config.http)) == ("127.0.0.1:1883", "127.0.0.1:9595")


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "edge-1", "localhost.example", "0"])
def test_the_embedded_broker_refuses_a_wider_address_without_credentials(load, host):
    wide = f'[broker]\nlisten = "{host}:1883"'
    for mqtt in ("", '[mqtt]\nusername = "inspector"\n'):
        with pytest.raises(InputError, match=r"broker\.listen: .* needs credentials"):
            load(mqtt + wide)
    assert str(load(LOGIN + wide).broker.listen) == f"{host}:1883"


def test_a_list_of_brokers_keeps_its_order_and_gets_the_default_port(load):
    addresses = load('[mqtt]\nurl = ["mqtts://b", "mqtts://[::1]:9000/"]').mqtt.addresses
    assert [address.url for address in addresses] == ["mqtts://b:8883", "mqtts://[::1]:9000"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('url = ["mqtts://a", "mqtt://b"]', "all mqtt:// or all mqtts://"),
        ('url = "mqtt://a"\nca_file = "ca.crt"', "nothing would be encrypted"),
        ('url = "mqtts://a"\nkey_file = "client.key"', "cert_file: is required"),
        ("url = []", "mqtt.url: must be like"),
        ('url = "http://a"', "mqtt.url: must be like"),
        ('url = "mqtt://a:70000"', "mqtt.url: must be like"),
        ('password_env = "PASSWORD"', "username: is required"),
        ('protocol = "5"', "embedded broker"),
        ('prefix = "a/#"', "mqtt.prefix"),
        ('node = "a/b"', "mqtt.node"),
    ],
)
def test_an_impossible_setting_is_named(load, keys, words):
    with pytest.raises(InputError, match=words):
        load(f"[mqtt]\n{keys}")


def test_the_node_comes_from_the_option_then_the_environment_then_the_file(load, monkeypatch):
    text = '[mqtt]\nnode = "file"\n[journal]\npath = "{node}.db"'
    assert load(text).journal.name == "file.db"
    monkeypatch.setenv("INSPECTOR_NODE", "variable")
    assert load(text).journal.name == "variable.db"
    assert load(text, "option").journal.name == "option.db"


@pytest.mark.parametrize("saved", [b" p w", b" p w\n", b" p w\r\nsecond line\r\n", b"\xef\xbb\xbf p w\r"])
def test_a_password_file_as_editors_save_it(load, tmp_path, saved):
    (tmp_path / "password").write_bytes(saved)
    assert load(LOGIN).mqtt.password() == " p w"


@pytest.mark.parametrize("saved", [None, b"", b"\n", "word".encode("utf-16"), b"a\0b", b"x" * 16_001], ids=range(6))
def test_a_password_file_that_cannot_be_used_is_refused(load, tmp_path, saved):
    if saved is not None:
        (tmp_path / "password").write_bytes(saved)
    with pytest.raises(InputError, match=r"mqtt\.password_file"):
        load(LOGIN).mqtt.password()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('ca_file = "absent"', "ca_file: .* No such file"),
        ('ca_file = "plant.toml"', "ca_file: .* not a certificate"),
        ('cert_file = "one.crt"', "no key_file"),
        ('cert_file = "one.crt"\nkey_file = "other.key"', "not a certificate and its unencrypted key"),
    ],
)
def test_a_bad_certificate_file_is_named(load, tmp_path, keys, words):
    authority = trustme.CA()
    authority.issue_cert("one").cert_chain_pems[0].write_to_path(tmp_path / "one.crt")
    authority.issue_cert("other").private_key_pem.write_to_path(tmp_path / "other.key")
    with pytest.raises(InputError, match=words):
        tls_context(load(f'[mqtt]\nurl = "mqtts://a"\n{keys}').mqtt)
