"""Runs on the node: send one reading to the embedded broker, and print the answer. PART SEQ VALUE [LINE]"""

import json
import queue
import sys

import paho.mqtt.client as mqtt

part, seq, value, line = [*sys.argv[1:], "line1"][:4]
answers = queue.Queue()
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
reading = json.dumps({"part": part, "seq": int(seq), "value": float(value)})
client.on_connect = lambda *_: client.subscribe([(f"inspect/{line}/{leaf}", 1) for leaf in ("request", "verdict")])
client.on_subscribe = lambda *_: client.publish(f"inspect/{line}/reading", reading, 1)
client.on_message = lambda _, __, message: answers.put(json.loads(message.payload))
client.connect("127.0.0.1")
client.loop_start()
while (answer := answers.get(timeout=60))["part"] != part or answer.get("seq", sys.maxsize) <= int(seq):
    pass
print(json.dumps(answer))
