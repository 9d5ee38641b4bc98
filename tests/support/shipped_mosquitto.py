"""Mosquitto under the shipped configuration and ACL. Only its paths and addresses are changed."""

import getpass
import subprocess

import trustme

from tests.support.brokers import Mosquitto
from tests.support.client import Client
from tests.support.programs import ROOT, free_port, program

SHIPPED = ROOT / "deploy/mosquitto"
USERS = ("inspector", "gauge", "line1", "line2", "supervisor", "viewer")


def password_of(user):
    return f"{user}-Xq7 sécret"


class ShippedMosquitto(Mosquitto):
    """`port` is plain and `tls_port` has a certificate for `host`, signed by `authority`."""

    def __init__(self, folder, host="127.0.0.1", client_certificates=False):
        super().__init__(folder)
        self.tls_port = free_port()
        self.tls_url = f"mqtts://127.0.0.1:{self.tls_port}"
        self.authority = trustme.CA()
        self.ca_file = self.folder / "ca.crt"
        self.authority.cert_pem.write_to_path(self.ca_file)
        certificate = self.authority.issue_cert(host)
        certificate.cert_chain_pems[0].write_to_path(self.folder / "server.crt")
        certificate.private_key_pem.write_to_path(self.folder / "server.key")
        passwords = self.folder / "passwords"
        passwords.touch(0o600)
        for user in USERS:
            subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, password_of(user)], check=True)

        changes = {
            "/etc/mosquitto/certs/": f"{self.folder}/",
            "/etc/mosquitto/passwords": str(passwords),
            "/etc/mosquitto/acl": str(SHIPPED / "acl"),
            "/var/lib/mosquitto/": f"{self.folder}/",
            "listener 1883 127.0.0.1\n": f"listener {self.port} 127.0.0.1\n",
            "listener 8883\n": f"listener {self.tls_port} 127.0.0.1\n",
        }
        if client_certificates:
            changes |= {f"#{key}": key for key in ("cafile", "require_certificate", "use_identity_as_username")}
        text = (SHIPPED / "mosquitto.conf").read_text()
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        (self.folder / "mosquitto.conf").write_text(f"user {getpass.getuser()}\n{text}")

    def client(self, user, filters=("inspect/#",)):
        return Client(self.port, filters, prepare=lambda paho: paho.username_pw_set(user, password_of(user)))

    def login(self, password=None):
        """The daemon's `[mqtt]` keys."""
        file = self.folder / "daemon-password"
        file.write_text(f"{password or password_of('inspector')}\n")
        return f'username = "inspector"\npassword_file = "{file}"\n'
