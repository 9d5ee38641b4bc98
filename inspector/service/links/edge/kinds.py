"""Which edge serves each of a line's devices."""

from inspector.engine.line import Line
from inspector.formats.wiring import Wiring
from inspector.service.links.edge.asked import AskedGauge
from inspector.service.links.edge.link import Link, Surroundings, links_of
from inspector.service.links.edge.plc import Plc
from inspector.service.links.edge.sender import Sender


def attach(line: Line, around: Surroundings) -> list[Link]:
    """The edges for the line's devices: those that it has, unless its wiring has changed. Call it between rounds."""
    wiring, links = line.settings.wiring or Wiring(), links_of(line)
    if links and links[0].wiring == wiring:
        return links
    links = [(AskedGauge if each.ask else Sender)(each, line, around) for each in wiring.text_devices]
    links += [Plc(wiring.plc, line, around)] if wiring.plc else []
    line.edges[:] = [*(each for each in line.edges if not isinstance(each, Link)), *links]
    for link in links:
        link.start()
    return links
