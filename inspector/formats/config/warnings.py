"""What is valid in a configuration and still looks like a mistake. `check` and `run` both tell it.

To add a warning, write a function that yields its text, and list it in `LINE_CHECKS` or `CHARACTERISTIC_CHECKS`.
"""

from collections.abc import Callable, Iterator

from inspector.formats import topics
from inspector.formats.config.lines import LineSettings
from inspector.formats.config.whole import Config
from inspector.formats.sources.twins import REMEDY, likely_twins
from inspector.station.recipe import Characteristic, Recipe


def config_warnings(config: Config, recipe: str | None = None) -> list[str]:
    """Each begins with its place. With `recipe`, only that recipe's, and those of the lines that start on it."""
    recipes = (each for each in config.recipes.values() if recipe in (None, each.name))
    lines = (each for each in config.lines.values() if recipe in (None, each.recipe))
    return [
        *(f"recipe {each.name}: {text}" for each in recipes for text in limit_warnings(each)),
        *(f"line {each.name}: {text}" for each in lines for text in line_warnings(each, config)),
    ]


def limit_warnings(recipe: Recipe) -> list[str]:
    return [
        f"{each.name}: {text}"
        for each in recipe.characteristics
        for check in CHARACTERISTIC_CHECKS
        for text in check(each)
    ]


def line_warnings(line: LineSettings, config: Config) -> list[str]:
    return list(dict.fromkeys(text for check in LINE_CHECKS for text in check(line, config)))


def _open_side(characteristic: Characteristic) -> Iterator[str]:
    gauge = characteristic.gauge
    if gauge.range is not None:
        return
    if characteristic.lower is None and characteristic.upper is None:
        yield (
            f"it has no limits, and gauge {gauge.name} has no `range`, so an error code such as -524288 would go into "
            "a formula, where two of them can cancel and pass the part. Give the gauge a `range`."
        )
    elif characteristic.lower is None or characteristic.upper is None:
        side, code = ("lower", "-524288") if characteristic.lower is None else ("upper", "+100000000")
        yield (
            f"there is no {side} limit, and gauge {gauge.name} has no `range`, so an error code such as {code} "
            "would pass as a good part. Give the gauge a `range`."
        )


def _limit_out_of_range(characteristic: Characteristic) -> Iterator[str]:
    gauge = characteristic.gauge
    if gauge.range is None:
        return
    low, high = gauge.range
    for side, limit in (("lower", characteristic.lower), ("upper", characteristic.upper)):
        if limit is not None and not low <= limit <= high:
            yield (
                f"the {side} limit {limit:g} is outside the `range` of gauge {gauge.name}, {low:g} to {high:g}, so "
                "good parts near it give failed readings. Are the limits deviations from a nominal size, or in "
                "another unit? Limits and `range` are both in the numbers that the gauge sends."
            )


def _one_number_twice(line: LineSettings, config: Config) -> Iterator[str]:
    if line.wiring is None:
        return
    metrics = (pair for device in line.wiring.devices for pair in device.twins if pair[0] < pair[1])
    for pair in (*likely_twins(line.wiring.sources), *metrics):
        if any(set(pair) <= set(recipe.names) for recipe in config.recipes.values()):
            yield f"{pair[0]} and {pair[1]} are read from the same number, so one measurement fills both. {REMEDY}."


def _order_unseen(line: LineSettings, config: Config) -> Iterator[str]:
    wiring = line.wiring
    if wiring is None or wiring.cue is None or wiring.arrivals is None or wiring.arrivals.shared_clock:
        return
    untimed = [each for each in wiring.sources if not each.names_part and each.layout.time is None]
    if not untimed and (wiring.cue.metric or wiring.cue.layout.time):
        yield (
            "arrivals and readings both have times, which are not compared, so a reading that is held up counts for "
            "the next part. If one clock gives both, set `shared_clock = true` under `part`."
        )
    elif not wiring.arrivals.ask_first:
        cue = "scan" if wiring.cue.scans else "present signal"
        yield (
            f"{cue}s and readings have no times to compare. If a {cue} ever trails its part's reading, each part gets "
            "the next one's verdict, and that cannot always be seen. Send the part id with the reading, set `time` on "
            "both and `shared_clock = true`, or have the gauge measure only when asked (`ask_first`)."
        )


def _nobody_asks_again(line: LineSettings, config: Config) -> Iterator[str]:
    wiring, policy = line.wiring, config.recipes[line.recipe].policy
    if wiring is None or policy.max_readings == 1:
        return
    origin = wiring.arrivals and wiring.arrivals.origin
    if origin == "each":
        if policy.rule in ("fixed", "guard-band"):
            yield f'rule {policy.rule} takes all its readings, and from = "each" gives one. Set `max_readings = 1`.'
    elif wiring.can_ask:
        pass
    elif origin == "reading":
        yield (
            "nothing can ask again, so the reading after a doubtful one counts as a repeat, even if it is of the next "
            'part. Where every reading is another part, as on a checkweigher, set from = "each". Or add `request`.'
        )
    elif wiring.answers_blind:
        yield (
            "nothing can ask again, so a doubtful part waits for its timeout, and its verdict, which names no part, "
            "is then too late to be sent. Set `max_readings = 1` in the recipe, or add `request`."
        )


def _never_whole(line: LineSettings, config: Config) -> Iterator[str]:
    wiring = line.wiring
    if wiring is None or wiring.arrivals is None or wiring.arrivals.origin != "each" or wiring.devices:
        return
    names = config.recipes[line.recipe].names
    for source in wiring.sources:
        together = (each for each in wiring.sources if topics.overlap(each.topic, source.topic))
        given = {name for each in together for name in each.values}
        missing = [name for name in names if name not in given]
        if 0 < len(missing) < len(names) and not source.names_part:
            yield (
                f'from = "each" makes a part of every message, and those on {source.topic} have no {missing[0]}, so '
                'none can be accepted. Send all values in one message, or use from = "reading" or "signal".'
            )


def _no_time_to_turn(line: LineSettings, config: Config) -> Iterator[str]:
    if line.wiring is None:
        return
    turns = {turn.key: turn.names for turn in line.wiring.turns}
    for source in line.wiring.sources:
        if source.device and source.device.ask and not source.device.min_gap_s:
            for first, second, *_ in (turns[key] for key in source.values if key in turns):
                yield (
                    f"{source.topic} is asked for {second} as soon as it has given {first}, so both may be measured "
                    "at one spot. Set `min_gap_s` to the time that it takes to move the part, or leave out `ask`."
                )


def _too_many_for_the_plc(line: LineSettings, config: Config) -> Iterator[str]:
    plc = line.wiring and line.wiring.plc
    for recipe in config.recipes.values():
        if plc and len(recipe.names) > plc.room:
            yield (
                f"recipe {recipe.name} has {len(recipe.names)} characteristics, and the PLC's block has room for "
                f"{plc.room}. After a changeover to it, no part would be accepted."
            )


CHARACTERISTIC_CHECKS: tuple[Callable[[Characteristic], Iterator[str]], ...] = (_open_side, _limit_out_of_range)
LINE_CHECKS: tuple[Callable[[LineSettings, Config], Iterator[str]], ...] = (
    _one_number_twice,
    _order_unseen,
    _nobody_asks_again,
    _never_whole,
    _no_time_to_turn,
    _too_many_for_the_plc,
)
