"""A real Mosquitto, and a NATS of the plant's own."""

import getpass
import subprocess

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
