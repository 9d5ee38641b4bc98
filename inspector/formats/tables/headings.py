"""What a column's heading says about it."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from inspector.station.units import is_unit

Kind = Literal["aside", "count", "operator", "lot", "subject", "unknown"]
"""An "aside" is a time, a note, a result or the weather; a "count" is a counter, whose words have other uses too.
A "subject" says what was measured, or with what."""

_WITH_UNIT = re.compile(r"(.{1,200}?)[(\[\uff08]([^()\[\]]{1,20})[)\]\uff09]", re.DOTALL)
# Without brackets, only what cannot be a word of the name: a tie bar is no pressure.
_UNIT_AFTER = re.compile(r"(.{1,200}?)(?:(?:[ _]in[ _]| ?/ ?)(\S{2,12})|[ _]([nuµμmc]m|inch|[mk]g|deg))", re.DOTALL)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_JOINS = " _.#:/-"
_ID = r"(?: ?(?:id|name|no|nr|num|number|nummer))?"
_OPERATOR = (
    r"operators?|op|oper|appraisers?|inspectors?|technicians?|techs?|testers?"
    r"|prüfer|pruefer|bediener|opérateur|operador|operatore"
)
_FEATURE = r"characteristics?|features?|dimensions?|parameters?|measurands?|merkmale?"
_REMARK = r"note|comment|remark|memo|observation|obs|bemerkung|kommentar|notiz|commentaire|remarque"
_TRIAL = r"trial|reading|value|run|rep|repeat|replicate|measurement|meas|test|try|messung|versuch|wert"

OTHER_NAMES = {
    role: re.compile(pattern)
    for role, pattern in {
        "part": rf"(?:parts?|samples?|pieces?|items?|serials?|specimens?|teile?|serien){_ID}|sn|s n",
        "operator": rf"(?:{_OPERATOR}){_ID}",
        "characteristic": rf"(?:{_FEATURE}){_ID}",
        "value": r"(?:measured )?values?|readings?|measurements?|measured|messwerte?|istwert|wert",
        "unit": r"units?(?: of measure(?:ment)?)?|uom|einheit",
        "reference": r"(?:references?|ref|masters?|standard|true|known|certified)(?: values?| size)?|referenz(?:wert)?",
        "lot": rf"(?:lots?|batch(?:es)?|charge|los){_ID}",
        "time": r"time ?stamps?|ts|date ?time|zeit|uhrzeit|zeitstempel",
        "date": r"datum",
        "trial": rf"(?:trials?|repeats?|replicates?|versuch){_ID}",
    }.items()
}
"""Each matches the whole of a heading's `words`."""

# The first kind that has one of a heading's words is its kind, so that "gauge time" is a time.
_KINDS: tuple[tuple[Kind, re.Pattern[str]], ...] = tuple(
    (kind, re.compile(rf"\b(?:{pattern})(?:s|es)?{_ID}\b"))  # type: ignore[misc]
    for kind, pattern in (
        (
            "aside",
            r"time|date|datetime|timestamp|stamp|ts|day|week|hour|minute|second|elapsed|zeit|uhrzeit|datum"
            rf"|{_REMARK}|temp|temperature|temperatur|humidity|(?:verdict|result|status|judge?ment)$",
        ),
        ("subject", rf"(?:{_FEATURE}|char|dim|size|gauge|gage|probe|sensor) (?:index|text|range|order)"),
        ("lot", r"(?:work|shop|production) order"),
        (
            "count",
            r"trial|run|rep|repeat|repetition|replicate|attempt|seq|sequence|order|index|row|count|counter|cycle"
            r"|versuch|wiederholung|lfd|text|info|mean|average|avg|range|sd|stdev",
        ),
        (
            "operator",
            rf"{_OPERATOR}|user|who|by|worker|employee|person|initials|werker|mitarbeiter"
            r"|shift|schicht",
        ),
        ("lot", r"lot|lote|lotto|batch|charge|los|heat|job"),
        (
            "subject",
            rf"{_FEATURE}|char|dim|property|quantity|gauge|gage|instrument|probe|sensor|channel|device|messmittel"
            r"|prüfmittel|size|nominal|target|größe|nennmaß|sollwert|lsl|usl|type|typ|kind|variant|model|product"
            r"|article|artikel|recipe|position|location|axis",
        ),
    )
)
_NOTE = re.compile(rf"\b(?:{_REMARK}|text)s?\b")
_ORDINAL = re.compile(rf"(.*?)\b([0-9]{{1,2}})(?:st|nd|rd|th|\.(?= ))(?: ({_TRIAL}))?", re.IGNORECASE)
_GROUP_LAST = re.compile(rf"((?:{_TRIAL})[ _]?[0-9]{{1,2}}(?=[ _,-])|[0-9](?=[A-Z]$))[ _,-]*(.+)", re.IGNORECASE)
_NUMBERED = re.compile(rf"(?P<group>.*?) ?(?:(?<![^\W\d])(?P<word>{_TRIAL}|[trmxvy]) ?)?(?P<number>[0-9]{{1,4}})")
_NAMED = {
    "operator": re.compile(rf"(?:{_OPERATOR})(?: |(?=\d))(?!(?:id|name|no|nr|num|number|nummer)$).+"),
    "characteristic": re.compile(rf"(?:{_FEATURE}|gauge|gage) .+"),
    "part": re.compile(r"(?:part|sample|piece|teil) ?[0-9]+"),
}


class Trial(NamedTuple):
    """A heading such as `Trial 2`, `2nd`, `B2`, `Ann reading 2` or `Trial 2 Ann`."""

    group: str
    """As it is written."""
    word: str
    number: int


def fold(text: str) -> str:
    """A name without the differences that people overlook: letter case, spacing, underscores."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Bore (mm)` or `bore_mm` as its name and its unit."""
    if split := _WITH_UNIT.fullmatch(heading):
        return split[1].strip(), split[2].strip()
    split = _UNIT_AFTER.fullmatch(heading) if len(heading) < 220 else None
    return (split[1].strip(), unit) if split and is_unit(unit := split[2] or split[3]) else (heading, None)


@lru_cache(maxsize=4096)
def _words(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", split_unit(heading)[0]).lower()
    return " ".join(re.sub(r"[_.#:/-]", " ", plain).split())


def words(heading: str) -> str:
    """In lower case, without the unit and the punctuation."""
    return _words(heading[:200])


def kind_of(heading: str) -> Kind:
    text = words(_CAMEL.sub(" ", heading[:200]))
    if text in ("n", "no", "nr", "i") or heading == "#":
        return "count"
    return next((kind for kind, pattern in _KINDS if pattern.search(text)), "unknown")


def is_note(heading: str) -> bool:
    return _NOTE.search(words(heading)) is not None


def trial_in(heading: str) -> Trial | None:
    name = split_unit(heading[:200])[0]
    if turned := _ORDINAL.fullmatch(name):
        name = f"{turned[1]}{turned[3] or 'trial'} {turned[2]}"
    elif (turned := _GROUP_LAST.fullmatch(name)) and kind_of(turned[2]) in ("operator", "unknown"):
        name = f"{turned[2]} {turned[1]}"
    found = _NUMBERED.fullmatch(words(name))
    if not found or (found["group"] and not any(letter.isalpha() for letter in found["group"])):
        return None
    word, stem = found["word"] or "", name.strip(_JOINS).rstrip("0123456789").strip(_JOINS)
    return Trial(stem[: len(stem) - len(word)].strip(_JOINS) if found["group"] else "", word, int(found["number"]))


def names_one(role: str, text: str) -> bool:
    """Whether this is like `Operator B` or `Part 7`."""
    return _NAMED[role].fullmatch(words(text)) is not None
