"""One number that two sources take for two characteristics. It was measured once, so it proves neither."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import permutations

from inspector.formats import topics
from inspector.formats.sources.frames import FRAME_FORMATS
from inspector.formats.sources.gauges import Source, Taken
from inspector.formats.sources.paths import JsonPath
from inspector.formats.sources.scaling import Scaling
from inspector.station.messages import SOLE, Doubt

REMEDY = "Give each its own topic, path or `channel`, or set `same_number = true` if this is meant"


def twin_doubt(name: str, other: str) -> Doubt:
    return Doubt(name, other, f"the same number was also taken for {other}. {REMEDY}")


def doubt_twins(taken: list[Taken]) -> None:
    """Leave a doubt on each value that has a twin. It stands if the recipe in force has both characteristics."""
    one_format = len({each.source.format for each in taken}) == 1
    alike: defaultdict[Hashable, list[Taken]] = defaultdict(list)
    for each in taken:
        if not each.source.same_number and each.name != SOLE:
            alike[each.source.format, each.spot, bits_of(each.source.scaling)].append(each)
            if not one_format:
                alike[each.reading.values[each.name]].append(each)
    for key, group in alike.items():
        # One of each source and name is enough to find the rivals, however long the message is.
        rivals = {(id(each.source), each.name): each for each in group}.values()
        for one in group:
            for other in rivals:
                comparable = isinstance(key, tuple) or one.source.format != other.source.format
                if comparable and one.source is not other.source and one.name != other.name:
                    one.reading.doubts += (twin_doubt(one.name, other.name),)


def likely_twins(sources: Iterable[Source]) -> Iterable[tuple[str, str]]:
    """The pairs of characteristics that the settings alone show to be read from one number."""
    places = [(source, *value) for source in sources if not source.same_number for value in source.values.items()]
    by_place = defaultdict(list)
    for source, name, path in places:
        by_place[_place(source, path)].append((source, name))
    for group in by_place.values():
        for (one, name), (other, rival) in permutations(group, 2):
            apart = any(None not in pair and pair[0] != pair[1] for pair in _selectors(one, other))
            if name < rival and not apart and topics.overlap(one.topic, other.topic):
                yield name, rival


def bits_of(scaling: Scaling) -> tuple[int, int | None]:
    return (scaling.register.bit_offset, scaling.register.bit_length) if scaling.register else (0, None)


def _selectors(one: Source, other: Source) -> list[tuple[object, object]]:
    return [(one.channel, other.channel), (one.weight, other.weight)]


def _place(source: Source, path: JsonPath) -> Hashable:
    each = source.layout.each
    steps = (*each.steps, *path.steps) if each and not path.from_top else path.steps
    where = () if source.format in FRAME_FORMATS else (source.layout.pattern, steps)
    return source.format, where, bits_of(source.scaling)
