"""What a column's heading says about it."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["harmless", "operator", "lot", "subject", "unknown"]
"""A "subject" says what was measured, or with what."""

_WITH_UNIT = re.compile(r"(.{1,200}?)[(\[\uff08]([^()\[\]]{1,20})[)\]\uff09]", re.DOTALL)
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")
_ID = r"(?: ?(?:id|name|no|nr|num|number|nummer))?"
_OPERATOR = r"operators?|op|oper|appraisers?|inspectors?|technicians?|testers?|prüfer|pruefer|bediener|opérateur"
_FEATURE = r"characteristics?|features?|dimensions?|parameters?|measurands?|merkmale?"
_TRIAL = r"trial|reading|value|run|rep|repeat|replicate|measurement|meas|test|try|messung|versuch|wert"

OTHER_NAMES = {
    role: re.compile(pattern)
    for role, pattern in {
        "part": rf"(?:parts?|samples?|pieces?|items?|serials?|specimens?|teile?|serien){_ID}|sn|s n",
        "operator": rf"(?:{_OPERATOR}){_ID}",
        "characteristic": rf"(?:{_FEATURE}){_ID}",
        "value": r"(?:measured )?values?|readings?|measurements?|measured|messwerte?|istwert|wert",
        "unit": r"units?(?: of measure(?:ment)?)?|uom|einheit",
        "reference": r"(?:references?|ref|masters?)(?: values?)?|true values?|referenz(?:wert)?",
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
            "harmless",
            r"time|date|datetime|timestamp|stamp|ts|day|week|hour|minute|second|elapsed|zeit|uhrzeit|datum"
            r"|trial|run|rep|repeat|repetition|replicate|attempt|seq|sequence|order|index|row|count|counter|cycle"
            r"|versuch|wiederholung|lfd|note|comment|remark|memo|text|bemerkung|kommentar|notiz"
            r"|temp|temperature|temperatur|humidity|verdict|result|status|judge?ment|mean|average|avg|range|sd|stdev",
        ),
        ("operator", rf"{_OPERATOR}|user|who|by|worker|employee|person|initials|werker|mitarbeiter|shift|schicht"),
        ("lot", r"lot|batch|charge|los|heat|job"),
        (
            "subject",
            rf"{_FEATURE}|char|dim|property|quantity|gauge|gage|instrument|probe|sensor|channel|device|messmittel"
            r"|prüfmittel|size|nominal|target|größe|nennmaß|sollwert|lsl|usl|type|typ|kind|variant|model|product"
            r"|article|artikel|recipe|position|location|axis",
        ),
    )
)
_NOTE = re.compile(r"\b(?:note|comment|remark|memo|text|bemerkung|kommentar|notiz)s?\b")
_NUMBERED = re.compile(rf"(?P<group>.*?) ?(?:(?<![^\W\d])(?P<word>{_TRIAL}|[trmxvy]) ?)?(?P<number>[0-9]{{1,4}})")
_NAMED = {
    "operator": re.compile(rf"(?:{_OPERATOR})(?: |(?=\d))(?!(?:id|name|no|nr|num|number|nummer)$).+"),
    "characteristic": re.compile(rf"(?:{_FEATURE}|gauge|gage) .+"),
    "part": re.compile(r"(?:part|sample|piece|teil) ?[0-9]+"),
}


class Trial(NamedTuple):
    """A heading such as `Trial 2`, `B2` or `Ann reading 2`."""

    group: str
    word: str
    number: int


def fold(text: str) -> str:
    """A name without the differences that people overlook: letter case, spacing, underscores."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Bore (mm)` as its name and its unit."""
    split = _WITH_UNIT.fullmatch(heading)
    return (split[1].strip(), split[2].strip()) if split else (heading, None)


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
        return "harmless"
    return next((kind for kind, pattern in _KINDS if pattern.search(text)), "unknown")


def is_note(heading: str) -> bool:
    return _NOTE.search(words(heading)) is not None


def trial_in(heading: str) -> Trial | None:
    found = _NUMBERED.fullmatch(words(heading))
    if not found or (found["group"] and not any(letter.isalpha() for letter in found["group"])):
        return None
    return Trial(found["group"], found["word"] or "", int(found["number"]))


def names_one(role: str, text: str) -> bool:
    """Whether this is like `Operator B` or `Part 7`."""
    return _NAMED[role].fullmatch(words(text)) is not None
