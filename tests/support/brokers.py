"""A real Mosquitto."""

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
