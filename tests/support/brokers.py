"""Real brokers of the plant's own."""

import getpass
import os
import signal
import subprocess
from pathlib import Path

from tests.support.aedes import Aedes
from tests.support.programs import free_port, listening, program, wait_for

ROOMY = "max_queued_messages 1000000\nmax_inflight_messages 1000\nset_tcp_nodelay true\n"


class Mosquitto:
    """`settings` follow the listener in its configuration. It saves its state at a clean stop."""

    def __init__(self, folder, settings="allow_anonymous true\n", port=None):
        self.folder = folder / "mosquitto"
        self.folder.mkdir(exist_ok=True)
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self.configure(settings)

    def configure(self, settings):
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n{ROOMY}"
            f"listener {self.port} 127.0.0.1\n{settings}"
        )

    def start(self):
        with (self.folder / "log").open("ab") as log:
            command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: self.process.poll() is not None or listening(self.port), "Mosquitto")
        assert self.process.poll() is None, (self.folder / "log").read_text()
        return self

    def stop(self, kill=False):
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()

    def forget(self):
        """Lose every session, as a broker with no persistence does."""
        (self.folder / "mosquitto.db").unlink(missing_ok=True)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(kill=True)


class Nats:
    def __init__(self, folder, settings=""):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._folder = folder
        (folder / "nats.conf").write_text(
            f'server_name: test\nlisten: "127.0.0.1:-1"\njetstream {{ store_dir: "{folder}" }}\n'
            f'mqtt {{ listen: "127.0.0.1:{self.port}" }}\n{settings}\n'
        )

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        command = [program("nats-server"), "-c", self._folder / "nats.conf", "-l", self._folder / "nats.log"]
        self.process = subprocess.Popen(command)
        wait_for(lambda: self.process.poll() is not None or listening(self.port), "NATS")
        assert self.process.poll() is None
        return self

    def __exit__(self, *_):
        self.stop()


class RabbitMq:
    """As installed, but for its MQTT plugin. It takes some 10 s to start."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._folder = folder / "rabbitmq"
        self._folder.mkdir()
        (self._folder / "plugins").write_text("[rabbitmq_mqtt].")
        (self._folder / "rabbitmq.conf").write_text(
            f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "distribution.listener.interface = 127.0.0.1\n"
        )

    def __enter__(self):
        folder, mapper_port = self._folder, str(free_port())
        settings = {
            "NODENAME": "test@localhost",
            "DIST_PORT": free_port(),
            "CONFIG_FILE": folder / "rabbitmq.conf",
            "ENABLED_PLUGINS_FILE": folder / "plugins",
            "MNESIA_BASE": folder,
            "LOG_BASE": folder,
        }
        env = os.environ | {f"RABBITMQ_{name}": str(value) for name, value in settings.items()}
        env |= {"HOME": str(folder), "ERL_EPMD_PORT": mapper_port, "ERL_EPMD_ADDRESS": "127.0.0.1"}
        # Erlang would start its own port mapper, and leave it running.
        self._processes = [subprocess.Popen([program("epmd"), "-port", mapper_port], env=env, start_new_session=True)]
        # What Debian has on the PATH changes to the service's user and folders.
        debian = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")
        with (folder / "log").open("wb") as log:
            command = [debian if debian.exists() else program("rabbitmq-server")]
            server = subprocess.Popen(command, env=env, cwd=folder, stdout=log, stderr=log, start_new_session=True)
        self._processes.append(server)
        try:
            wait_for(lambda: server.poll() is not None or listening(self.port), "RabbitMQ", timeout_s=300)
            assert server.poll() is None, (folder / "log").read_text()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self._processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


OTHERS = {"nats": Nats, "aedes": Aedes} | ({"rabbitmq": RabbitMq} if os.environ.get("INSPECTOR_RABBITMQ") else {})
"""Beside Mosquitto and the embedded one."""
