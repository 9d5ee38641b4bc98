"""Runs in pysparkplug's environment: the edge node of config/sources/sparkplug.toml, with a gauge that never varies.

It takes `part ID VALUE`, `skip` (lose a message) and `stop` on standard input, and prints what it is told.
"""

import json
import queue
import sys
import threading

import pysparkplug as psp

TYPES = {
    "Bore": psp.DataType.FLOAT,
    "Reading Count": psp.DataType.UINT32,
    "Part": psp.DataType.STRING,
    "Request/Part": psp.DataType.STRING,
    "Request/Seq": psp.DataType.INT16,
    "Verdict/Part": psp.DataType.STRING,
    "Verdict/Pass": psp.DataType.BOOLEAN,
}
values = dict(zip(TYPES, (12.003, 0, "before", "", 0, "", False), strict=True))
orders = queue.Queue()


def metric(name):
    return psp.Metric(psp.get_current_timestamp(), name, TYPES[name], value=values[name])


def connect():
    rebirth = psp.Metric(psp.get_current_timestamp(), "Node Control/Rebirth", psp.DataType.BOOLEAN, value=False)
    node = psp.EdgeNode("Plant", "Edge1", [rebirth], cmd_callback=lambda _, message: orders.put(message))
    node.register(psp.Device("Gauge", map(metric, TYPES), lambda _, message: orders.put(message)))
    # The birth goes out after the subscriptions, so its echo shows that commands will be heard.
    born = threading.Event()
    birth = psp.Topic(message_type=psp.MessageType.DBIRTH, group_id="Plant", edge_node_id="Edge1", device_id="Gauge")
    node.subscribe(birth, psp.QoS.AT_MOST_ONCE, lambda *_: born.set())
    node.connect("127.0.0.1", port=int(sys.argv[1]))
    born.wait()
    print('"born"', flush=True)
    return node


def measure(changes):
    changes = {name: value for name, value in changes.items() if value != values[name]}
    changes["Reading Count"] = values["Reading Count"] + 1
    values.update(changes)
    node.update_device("Gauge", [metric(name) for name in changes])


def read_orders():
    for line in sys.stdin:
        orders.put(line.split())
    orders.put(["stop"])


node = connect()
threading.Thread(target=read_orders, daemon=True).start()
while (order := orders.get()) != ["stop"]:
    if isinstance(order, list) and order[0] == "part":
        measure({"Part": order[1], "Bore": float(order[2])})
    elif order == ["skip"]:
        _ = node._seq
        node.update([])
    else:
        told = {each.name: each.value for each in order.payload.metrics}
        print(json.dumps(told), flush=True)
        if "Request/Seq" in told:
            measure({})
        elif told.get("Node Control/Rebirth"):
            node.disconnect()
            node = connect()
node.disconnect()
