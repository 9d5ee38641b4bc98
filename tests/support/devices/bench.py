"""A line's devices on the real engine in virtual time. The test plays their other ends, byte by byte."""

from inspector.service.links.edge.kinds import attach
from inspector.service.links.edge.link import Surroundings
from inspector.service.links.edge.modbus import ModbusPoller
from inspector.service.links.edge.plc import Plc
from tests.support.node import Node

STEP_S = 0.01


class End:
    """`reply` gives the bytes that answer what the daemon wrote, at the next step."""

    def __init__(self, link, talker):
        self.link, self.talker = link, talker
        self.written, self.dropped = [], []
        self.reply = lambda data: b""
        self._due = []
        self._open = False

    def write(self, data):
        self.written.append(data)
        self._due.append(self.reply(data))

    def drop(self, why):
        self.dropped.append(why)

    def poke(self):
        pass

    def send(self, data):
        self.talker.received(data)

    def step(self, drops):
        if len(self.dropped) > drops:
            self._due.clear()
            self.talker.closed(self.dropped[-1])
            self._open = False
        if not self._open:
            self._open = True
            self.talker.opened(self)
        due, self._due = self._due, []
        for data in filter(None, due):
            self.send(data)
        self.talker.tick()


class Bench:
    """`ends` are in the order of the sources, then the scanner or the PLC."""

    def __init__(self, config, node=None):
        self.node = node = node or Node(config)
        around = Surroundings(node.engine, lambda: node.now_s, lambda: node.wall_ms, lambda: None, lambda: True)
        self.ends = [
            End(link, ModbusPoller(link.settings, link, around.monotonic_s) if isinstance(link, Plc) else link)
            for link in attach(node.engine.lines["line1"], around)
        ]
        self._drops = dict.fromkeys(self.ends, 0)
        self._told = len(node.published)

    def run(self, seconds=0.1, rounds=True):
        """Gives the verdicts, requests and errors since the last call, in few words."""
        for _ in range(round(seconds / STEP_S)):
            if rounds:
                self.node.round()
            self.node.elapse(STEP_S)
            for end in self.ends:
                drops, self._drops[end] = self._drops[end], len(end.dropped)
                end.step(drops)
        told, self._told = self._told, len(self.node.published)
        return self.node.gist(told)

    def restarted(self, config=None):
        return Bench(None, self.node.restarted(config=config))
