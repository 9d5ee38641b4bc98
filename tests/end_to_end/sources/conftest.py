import pytest

from tests.support.daemon import Daemon


@pytest.fixture(params=["mosquitto", "embedded"])
def make_daemon(request, tmp_path):
    """Makes a daemon, not yet started, and gives its broker's port."""
    broker = request.getfixturevalue("mosquitto") if request.param == "mosquitto" else None

    def make(plant):
        daemon = Daemon(tmp_path, plant, broker and broker.url)
        return daemon, broker.port if broker else daemon.broker_port

    return make
