import pytest

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.daemon import Daemon


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def daemon(tmp_path, mosquitto):
    """The shaft line, running on Mosquitto."""
    with Daemon(tmp_path, url=mosquitto.url) as running:
        yield running


@pytest.fixture
def client(mosquitto):
    with Client(mosquitto.port) as connected:
        yield connected
