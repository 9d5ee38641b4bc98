"""Two nodes on one broker: moving a line, as docs/cluster.md says to, and getting it wrong."""

import signal

from tests.support.daemon import SHAFT, Daemon
from tests.support.programs import inspector, wait_for

RECIPES = f"""{SHAFT.partition("[lines.")[0]}
[recipes.pin.characteristics.diameter]
gauge = "micrometer"
lower = 4.9
upper = 5.1
"""


def plant(node_of_line1):
    nodes = {"a": "edge-1", "b": "edge-2", "line1": node_of_line1}
    return RECIPES + "".join(f'[lines.{line}]\nrecipe = "shaft"\nnode = "{node}"\n' for line, node in nodes.items())


def reload(daemon, text):
    before = daemon.log_text().count("configuration reloaded")
    daemon.configure(text)
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log_text().count("configuration reloaded") > before, "the reload")


def test_a_line_moves_by_two_reloads_and_a_changeover(tmp_path, mosquitto, client):
    with (
        Daemon(tmp_path, plant("edge-1"), mosquitto.url, "edge-1") as old,
        Daemon(tmp_path, plant("edge-1"), mosquitto.url, "edge-2") as new,
    ):
        inspector("changeover", old.config, "line1", "pin")
        client.reading("open", 1, 5.099)
        client.until("request", part="open")

        reload(old, plant("edge-2"))
        assert {"verdict": "reject", "reason": "no_more_readings"}.items() <= client.next("verdict").items()
        reload(new, plant("edge-2"))
        wait_for(lambda: any(b"line1" in each for each in client.waiting("inspect/nodes/edge-2/lines")), "its claim")
        # The changeover stayed behind, in the old journal.
        assert new.metric("recipe_info", line="line1", recipe="shaft") == 1
        inspector("changeover", new.config, "line1", "pin")

        client.reading("moved", 1, 5.0)
        assert {"part": "moved", "recipe": "pin", "verdict": "accept"}.items() <= client.next("verdict").items()
        assert [[each["part"] for each in node.export()] for node in (old, new)] == [["open"], ["moved"]]
        assert old.metric("line_contested") == new.metric("line_contested") == 0


def test_both_nodes_report_a_line_that_both_claim_until_one_lets_go(tmp_path, mosquitto):
    with (
        Daemon(tmp_path, plant("edge-1"), mosquitto.url, "edge-1") as one,
        Daemon(tmp_path, plant("edge-2"), mosquitto.url, "edge-2") as other,
    ):
        for node, rival in ((one, "edge-2"), (other, "edge-1")):
            node.wait_for_log("a line is claimed by two nodes")
            assert node.metric("line_contested") == node.metric("line_contested", line="line1") == 1
            assert f"line1 (also on {rival})" in node.get("/api/overview")[1]
            assert node.get("/readyz")[0] == 200

        reload(one, plant("edge-2"))
        for node in (one, other):
            node.wait_for_log("no line is claimed by two nodes any more")
            assert node.metric("line_contested") == 0
