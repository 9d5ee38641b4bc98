"""`[lines.NAME.sparkplug]`."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import permutations

from msgspec.structs import replace

from inspector.formats.config.outputs import VERDICTS, check_distinct, check_fields, name_part
from inspector.formats.config.scaling import read_scaling
from inspector.formats.config.sources import read_words, value_places
from inspector.formats.settings import Section, is_number
from inspector.formats.sources.scaling import GOOD_QUALITY
from inspector.formats.sources.shapes import REQUEST_FIELDS, VERDICT_FIELDS
from inspector.formats.sources.twins import bits_of
from inspector.formats.sparkplug.device import Device
from inspector.station.messages import SOLE

_ID = re.compile(r"[^/+#]{1,256}")


def read_device(section: Section, characteristics: Collection[str], numbered: bool) -> Device:
    group, node, device = (_id(section, key) for key in ("group", "node", "device"))
    if group is None or node is None:
        raise section.missing("node" if group else "group", "its id, as in spBv1.0/GROUP/NDATA/NODE")
    values = {name: table.text(key) or "" for name, table, key in value_places(section, characteristics)}
    if not values:
        raise section.missing("value", "the name of the metric that holds the number; or `values`")
    tags = section.section("tags")
    commands = _commands(section)
    result = Device(
        group,
        node,
        device,
        values,
        section.text("counter"),
        section.text("part"),
        section.text("quality"),
        read_words(section, "good", GOOD_QUALITY),
        {name: tags.text(name) or "" for name in tags},
        read_scaling(section),
        section.number("max_age_s", above=0),
        commands,
        not numbered and name_part(commands.values()),
        section.flag("same_number"),
        rework=section.text("rework"),
        reorder_s=section.number_or("reorder_s", 1.0, least=0, most=60),
    )
    section.close()
    if "good" in section and result.quality is None:
        raise section.missing("quality", "the metric that `good` is compared with")
    return result


def with_twins(devices: Sequence[Device]) -> tuple[Device, ...]:
    """Each device, told which of its metrics another table reads for another characteristic."""
    readers = defaultdict(list)
    for n, device in enumerate(devices):
        for name, metric in () if device.same_number else device.values.items():
            readers[device.label, metric, bits_of(device.scaling)].append((n, name))
    twins = defaultdict(list)
    for group in readers.values():
        for (n, name), (other_n, other) in permutations(group, 2):
            if n != other_n and name != other and SOLE not in (name, other):
                twins[n].append((name, other))
    return tuple(replace(device, twins=tuple(twins[n])) for n, device in enumerate(devices))


def _id(section: Section, key: str) -> str | None:
    text = section.text(key)
    if text is not None and not (_ID.fullmatch(text) and text.isprintable()):
        raise section.wrong(key, "1 to 256 characters, without /, + or #")
    return text


def _commands(section: Section) -> dict[str, dict[str, object]]:
    commands: dict[str, dict[str, object]] = {}
    request, verdict = section.section("request"), section.section("verdict")
    for metric in request:
        commands.setdefault("request", {})[metric] = _scalar(request, metric, REQUEST_FIELDS)
    for metric in verdict:
        if not isinstance(verdict.raw(metric), dict):
            by_kind = dict.fromkeys(VERDICTS, _scalar(verdict, metric, VERDICT_FIELDS))
        else:
            table = verdict.section(metric)
            by_kind = {kind: _scalar(table, kind, VERDICT_FIELDS) for kind in VERDICTS if table.raw(kind) is not None}
            table.close()
            if "reject" in by_kind:
                by_kind.setdefault("hold", by_kind["reject"])
        for kind, shape in by_kind.items():
            commands.setdefault(kind, {})[metric] = shape
    check_distinct(verdict, commands)
    return commands


def _scalar(section: Section, key: str, fields: Collection[str]) -> object:
    shape = section.raw(key)
    if not (isinstance(shape, bool | str) or is_number(shape)):
        raise section.wrong(key, "text, a number, true or false")
    check_fields(section, key, shape, fields)
    return shape
