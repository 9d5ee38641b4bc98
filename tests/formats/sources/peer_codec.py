"""Runs in pysparkplug's environment. A line of JSON becomes a payload in hex, and a command in hex becomes JSON.

Hex in a list gives the payload field by field.
"""

import json
import sys

import pysparkplug
from google.protobuf import json_format
from pysparkplug._protobuf import Payload

for line in sys.stdin:
    asked = json.loads(line)
    if isinstance(asked, dict):
        answer = json_format.ParseDict(asked, Payload()).SerializeToString().hex()
    elif isinstance(asked, list):
        answer = json_format.MessageToDict(Payload.FromString(bytes.fromhex(*asked)), preserving_proto_field_name=True)
    else:
        metrics = pysparkplug.DCmd.decode(bytes.fromhex(asked)).metrics
        answer = [[metric.name, metric.alias, metric.datatype.name, metric.value] for metric in metrics]
    print(json.dumps(answer), flush=True)
