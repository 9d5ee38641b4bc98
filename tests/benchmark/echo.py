"""The limit: a consumer that decides and stores nothing, and sends each reading back as its verdict."""

import sys

from tests.benchmark.wire import Connection, field


def echo(port: int) -> None:
    connection = Connection(port, "echo", ["inspect/+/reading"], qos=1)
    while True:
        for topic, payload in connection.receive():
            connection.publish(field(topic[:-7] + b"verdict"), payload)
        connection.flush()


if __name__ == "__main__":
    echo(int(sys.argv[1]))
