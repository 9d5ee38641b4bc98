"""A browser's requests to the page's routes, with every header in the test's hands."""

import json
from contextlib import closing
from http.client import HTTPConnection

from inspector.formats.config.templates import template
from inspector.service.web.access.users import changing_users, key_of, new_user

PASSWORD = "correct horse"
BENCH = template("bench")[template("bench").index("[gauges") :]
"""Diameter 9.98 to 10.02, head 15.98 to 16.05 and length 23.9 to 24.1, with u = 0.002, on the line `bench`."""
HELD = ["10.020", "16.01", "24.0", "10.021", "10.019"]


def add_user(daemon, name, role, password=PASSWORD):
    with changing_users(daemon.folder / "inspector.db.users") as users:
        users[key_of(name)] = new_user(name, role, password)


class Visitor:
    def __init__(self, daemon, host="127.0.0.1", **headers):
        self.port = daemon.http_port
        own = f"{host}:{self.port}"
        self.headers = {"Host": own, "Origin": f"http://{own}", "Content-Type": "application/json", **headers}

    def ask(self, method, route, body=None, **headers):
        """The status and the JSON. A header given as None is left out."""
        sent = {name: value for name, value in (self.headers | headers).items() if value is not None}
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request(method, route, body if isinstance(body, bytes | None) else json.dumps(body), sent)
            response = connection.getresponse()
            self.cookie = response.headers.get("Set-Cookie")
            return response.status, json.loads(response.read())

    def sign_in(self, name, password=PASSWORD):
        status, _ = self.ask("POST", "/api/sign-in", {"name": name, "password": password})
        if status == 200:
            self.headers["Cookie"] = self.cookie.partition(";")[0]
        return status

    def act(self, action, body, **headers):
        return self.ask("POST", f"/api/lines/bench/{action}", body, **headers)

    def view(self):
        return self.ask("GET", "/api/lines/bench")[1]

    def enter(self, *texts, kind="text", **headers):
        for text in texts or [""]:
            answer = self.act("entry", {"kind": kind, "text": text, "turn": self.view()["entry"]["turn"]}, **headers)
        return answer
