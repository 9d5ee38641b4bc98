"""Read the Q-DAS ASCII transfer format (AQDEF, `.dfq`) as rows of readings.

A value's fields may come anywhere after it, so the file is held in memory.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from inspector.errors import InputError
from inspector.formats.aqdef import full_texts, parse_remark
from inspector.formats.numerals import PADDING, meanings
from inspector.formats.tables.cells import Failed, Rows, StoredNumber
from inspector.formats.tables.code_pages import shown
from inspector.formats.tables.headings import fold
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.records import Record

MAX_VALUES = 1_000_000
MAX_CHARACTERISTICS = 10_000

_KEY = re.compile(r"K([0-9]{4})((?:/[0-9]{1,9}){0,6})/?(?:[ \t](.*))?", re.DOTALL)
_NEXT_CHARACTERISTIC, _NEXT_FIELD = "\x0f", "\x14"
_VALUE, _ATTRIBUTE, _TIME, _LOT, _OPERATOR, _REMARK, _GAUGE, _PART = 1, 2, 4, 6, 8, 9, 12, 14
_IN_A_LINE = (_VALUE, _ATTRIBUTE, _TIME, 5, _LOT, 7, _OPERATOR, 10, 11, _GAUGE)
_KEPT = {_VALUE, _ATTRIBUTE, _TIME, _LOT, _OPERATOR, _REMARK, _GAUGE, _PART}
_DESCRIBING = {2001, 2002, 2004, 2110, 2111, 2120, 2121, 2142, 2202, 2205, 2213, 2220, 2221, 2900}
_CARRIED_ON = (_TIME, _LOT, _OPERATOR, _GAUGE)
_ROW = 0

_Value = dict[int, str]
"""By key, and with its line's number under `_ROW`."""


@dataclass
class _Characteristic:
    kind: int
    """The number of its part type."""
    keys: dict[int, str] = field(default_factory=dict)
    values: list[_Value] = field(default_factory=list)


def begins(line: str) -> bool:
    return _KEY.fullmatch(line.strip(PADDING)) is not None and line.lstrip()[1] in "012" and line.count("K") < 3


def rows(file: str, lines: Iterable[str], wanted: Wanted, note: Callable[[str], None]) -> Rows:
    parsed = _File()
    for index, line in enumerate(lines, 1):
        try:
            parsed.add(index, line.strip(PADDING))
        except InputError as error:
            raise InputError(f"{file}: row {index}: {error}") from None
    measured = []
    for number, one in sorted(parsed.characteristics.items()):
        one.keys = parsed.common | {2001: str(number)} | one.keys
        one.keys |= full_texts(one.keys.get(2900, ""), one.keys)
        if one.keys.get(2004, "0") != "0":
            note(f"left out {shown(one.keys.get(2002) or one.keys[2001])!r:.60}, which is counted and not measured")
        elif one.values:
            measured.append(one)
    kinds: dict[int, list[_Characteristic]] = {}
    for one in measured:
        kinds.setdefault(one.kind, []).append(one)
    for kind, members in kinds.items():
        keys = parsed.kinds.get(kind, {})
        keys |= full_texts(keys.get(1900, ""), keys)
        recipe = (keys.get(1001) or keys.get(1002) or str(kind)) if len(kinds) > 1 else ""
        try:
            yield from _records(members, Record(recipe=recipe, inspection=str(kind)), wanted)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None


class _File:
    def __init__(self) -> None:
        self.kinds: dict[int, dict[int, str]] = {}
        self.characteristics: dict[int, _Characteristic] = {}
        self.common: dict[int, str] = {}
        self._kind = 1
        self._count = self._shared = 0
        self._latest: dict[int, _Value] = {}
        """The values that a key for all characteristics (/0) belongs to."""

    def add(self, index: int, line: str) -> None:
        if line[:1] != "K":
            if line:
                self._value_line(index, line)
            return
        if not (found := _KEY.fullmatch(line)):
            raise InputError(f"{shown(line)!r:.40} is no Q-DAS key and value, such as 'K0001/1 10.02'")
        key, text = int(found[1]), found[3] or ""
        address = [int(each) for each in found[2].split("/")[1:]]
        if 1000 <= key < 2000:
            self._kind = (address or [1])[0] or self._kind
            if key in (1001, 1002, 1900):
                self.kinds.setdefault(self._kind, {})[key] = text.strip()
            if len(self.kinds) > MAX_CHARACTERISTICS:
                raise InputError(f"more than the limit of {MAX_CHARACTERISTICS:,} part types")
        elif key in _KEPT or key in _DESCRIBING:
            # With no number, a line holds the key for each characteristic in turn.
            texts = [(address[0], text)] if address else enumerate(text.split(_NEXT_CHARACTERISTIC), 1)
            for number, each in texts:
                if key in _KEPT:
                    self._value_key(index, key, number, address[1:], each.strip())
                else:
                    (self._characteristic(number).keys if number else self.common)[key] = each.strip()

    def _characteristic(self, number: int) -> _Characteristic:
        if number not in self.characteristics:
            if len(self.characteristics) >= MAX_CHARACTERISTICS:
                raise InputError(f"more than the limit of {MAX_CHARACTERISTICS:,} characteristics")
            self.characteristics[number] = _Characteristic(self._kind)
        return self.characteristics[number]

    def _new_value(self, index: int, number: int) -> _Value:
        self._count += 1
        if self._count > MAX_VALUES:
            raise InputError(f"more than the limit of {MAX_VALUES:,} values; export less, or export a CSV file")
        if number in self._latest:
            self._latest = {}
        value = self._latest[number] = {_ROW: str(index)}
        self._characteristic(number).values.append(value)
        return value

    def _value_line(self, index: int, line: str) -> None:
        self._latest = {}
        for number, portion in enumerate(line.split(_NEXT_CHARACTERISTIC), 1):
            if not portion and number not in self.characteristics:
                continue
            values = self._characteristic(number).values
            fields = dict(zip(_IN_A_LINE, map(str.strip, portion.split(_NEXT_FIELD)), strict=False))
            # A field left empty is as in the line before. `#` ends a batch, and 0 the others.
            before = {key: values[-1][key] for key in _CARRIED_ON if values and key in values[-1]}
            self._new_value(index, number).update(before | {k: t for k, t in fields.items() if t and k in _KEPT})

    def _value_key(self, index: int, key: int, number: int, address: list[int], text: str) -> None:
        place = address[0] if address else 0
        if not number:
            if key == _VALUE:
                raise InputError("a value must be of one characteristic, and /0 means all")
            lists = (one.values for one in self.characteristics.values())
            targets = [each[place - 1] for each in lists if place <= len(each)] if place else self._latest.values()
            # A value has eight fields that we keep. Setting them again and again would take the square of the time.
            self._shared += len(self.characteristics if place else self._latest)
            if self._shared > 20 * self._count + 100_000:
                raise InputError(f"K{key:04}/0 is given over and over for the same values")
            for value in targets:
                value[key] = text
            return
        values = self._characteristic(number).values
        if (key == _VALUE and not place) or place == len(values) + 1:
            value = self._new_value(index, number)
        elif max(place, 1) <= len(values):
            value = values[place - 1]
        elif text:
            raise InputError(f"K{key:04} belongs to a value of characteristic {number} that the file has not given")
        else:
            return
        if key == _VALUE and _VALUE in value:
            raise InputError(f"value {place} of characteristic {number} is given twice")
        value[key] = text
        # A gauge study may go on with the part, the trial and the operator.
        value.update((role, str(n)) for role, n in zip((_PART, 0, _OPERATOR), address[1:], strict=False) if role and n)


def _records(members: list[_Characteristic], shared: Record, wanted: Wanted) -> Rows:
    """One part type's readings, place by place."""
    names = _names(members, wanted)
    for one in members:
        _apply_design(one)
    counts = {len(one.values) for one in members}
    if wanted.purpose == "parts" and len(counts) > 1 and not all(v.get(_PART) for one in members for v in one.values):
        raise InputError(
            f"the characteristics have from {min(counts)} to {max(counts)} values and not all have a part id (K0014), "
            "so nothing says which belong to one part"
        )
    described = [
        shared._replace(characteristic=name, **_description(one.keys)) for one, name in zip(members, names, strict=True)
    ]
    left = list(zip(members, described, strict=True))
    for place in range(max(counts)):
        left = [each for each in left if place < len(each[0].values)]
        values = [one.values[place] for one, _ in left]
        for value in values:
            value |= full_texts(value.get(_REMARK, ""), value)
        ids = {value[_PART] for value in values if value.get(_PART)}
        if len(ids) > 1 and wanted.purpose == "parts" and not all(value.get(_PART) for value in values):
            raise InputError(f"row {values[0][_ROW]}: a value has no part id (K0014), and those beside it have several")
        unnamed = f"#{place + 1}" if wanted.purpose == "parts" else ""
        part = ids.pop() if len(ids) == 1 and len(counts) == 1 else unnamed
        for value, (_, record) in zip(values, left, strict=True):
            for filled in _filled(value, record._replace(part=value.get(_PART) or part)):
                yield int(value[_ROW]), list(filled)


def _names(members: list[_Characteristic], wanted: Wanted) -> list[str]:
    """Each one's description, or its number where the recipe knows it by that."""
    known = set(map(fold, wanted.names))
    names = []
    for one in members:
        name, number = one.keys.get(2002) or one.keys[2001], one.keys[2001]
        names.append(number if fold(number) in known and fold(shown(name)) not in known else name)
    for suffixes in ([one.keys[2001] for one in members], range(1, len(members) + 1)):
        counts = Counter(map(fold, names))
        names = [name if counts[fold(name)] < 2 else f"{name} {n}" for name, n in zip(names, suffixes, strict=True)]
    return names


def _apply_design(one: _Characteristic) -> None:
    """Name the parts and operators of a gauge study, whose values run by operator, then part, then trial."""
    stated = (one.keys.get(key, "") for key in (2205, 2220, 2221))
    parts, operators, trials = (max(1, int(text)) if re.fullmatch("[0-9]{1,9}", text) else 1 for text in stated)
    if parts == 1 or trials * operators == 1 or any(value.get(_PART) for value in one.values):
        return
    if len(one.values) == parts * trials and one.keys.get(2202) == "3":
        operators = 1
    if len(one.values) != parts * operators * trials:
        if one.keys.get(2202) not in ("2", "3"):
            return
        raise InputError(
            f"{shown(one.keys.get(2002) or one.keys[2001])!r:.60} has {len(one.values)} values, but a study of {parts} "
            f"parts (K2205), {operators} operators (K2220) and {trials} trials (K2221) has {parts * operators * trials}"
        )
    for place, value in enumerate(one.values):
        value[_PART] = str(place // trials % parts + 1)
        if value.get(_OPERATOR, "0") == "0":
            value[_OPERATOR] = str(place // (trials * parts) + 1)


def _description(keys: dict[int, str]) -> dict[str, str]:
    found = {"unit": keys.get(2142, "")}
    # Of a limit's types, 0 is none and 2 a natural bound.
    for name, key, kind in (("lower", 2110, 2120), ("upper", 2111, 2121)):
        if keys.get(kind, "1") == "1":
            found[name] = _number(keys.get(key, ""))
    if keys.get(2202) == "1":
        found["reference"] = _number(keys.get(2213, ""))
    return found


def _filled(value: _Value, record: Record) -> Iterator[Record]:
    operator, gauge = (value.get(key, "").lstrip("0") for key in (_OPERATOR, _GAUGE))
    lot, attribute = value.get(_LOT, "").removeprefix("#"), value.get(_ATTRIBUTE, "").lstrip("0")
    record = record._replace(operator=operator, gauge=gauge, lot=lot, time=value.get(_TIME, ""))
    texts = [value.get(_VALUE, "")]
    if remark := parse_remark(value.get(_REMARK, "")):
        # Our own export: the value is a mean, and the remark has the readings behind it.
        outcome, readings = remark
        record = record._replace(outcome=outcome, inspection=f"{record.inspection} {value.get(_TIME)} {outcome}")
        texts = readings or texts
    if attribute in ("255", "256"):
        yield record
    elif attribute:
        yield record._replace(value=Failed(f"{texts[0]} with attribute {attribute}"))
    else:
        yield from (record._replace(value=_number(text)) for text in texts)


def _number(text: str) -> str:
    """The format groups no thousands, so either mark is the decimal one."""
    found = meanings(text, grouped=False)
    return StoredNumber(text, next(iter(found.values()))) if found else text
