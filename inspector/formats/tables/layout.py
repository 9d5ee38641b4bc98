"""Work out from a row of headings which columns hold readings, and of what."""

from collections.abc import Sequence
from itertools import takewhile
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from inspector.errors import InputError
from inspector.formats.tables.cells import is_numeral
from inspector.formats.tables.code_pages import COMMON, is_undecoded, read_as, shown
from inspector.formats.tables.headings import OTHER_NAMES, fold, kind_of, names_one, split_unit, trial_in, words
from inspector.formats.tables.options import TableOptions

_ROLES = {
    "parts": ("part", "characteristic", "value", "unit", "operator", "lot", "time", "date"),
    "study": ("part", "operator", "characteristic", "value", "unit", "reference"),
    "column": ("part", "characteristic", "unit"),
}
EXPORT_HEADINGS = ("part", "attempt", "verdict", "reason", "recipe")
_ASIDES = ("aside", "count")
_ACROSS = "say what they are with --across operator or --across characteristic, or name trials with --trials"


class Wanted(Struct, frozen=True):
    """What a table is read for: to decide parts, for a gauge study, or for the one column in `names`."""

    purpose: Literal["parts", "study", "column"]
    names: tuple[str, ...] = ()
    """The characteristics, where they are known beforehand."""


class Column(Struct):
    """A column of readings, with what its heading says of them."""

    position: int
    name: str
    unit: str | None = None
    characteristic: str = ""
    operator: str = ""
    part: str = ""


class Layout(Struct):
    cells: list[str]
    positions: dict[str, int]
    """Of the columns that say whose a row's readings are, by role."""
    columns: list[Column] = []
    doubt: float = 0
    """0 for our own headings, 1 for other usual ones, and more where only the numbers below say what a column is."""
    guessed: list[str] = []
    """The roles that were found under another name."""
    assumed: str = ""
    """What the columns were taken to be, "operator" or "characteristic", where their headings leave it open."""
    problem: str = ""
    """Why this header, which is one, cannot be used."""
    stated_unit: str | None = None
    """Where the title has a row such as `Unit: mm`."""
    fixed: bool = False
    """The columns are those of a format, and not the user's."""


class Layouts:
    """The layouts that serve one purpose, under the user's options."""

    def __init__(self, wanted: Wanted, options: TableOptions) -> None:
        self.wanted = wanted
        self._trials, self._across = options.trials, options.across_role()
        self._roles = _ROLES[wanted.purpose]
        self._other = {fold(heading) for heading in options.ignore}
        self._filters = {fold(heading) for heading in options.where}
        known = list(dict.fromkeys((*self._roles, *wanted.names)))
        self.named: dict[str, str] = {}
        for name, heading in options.columns.items():
            meant = [name] if name in known else [each for each in known if fold(each) == fold(name)]
            if len(meant) != 1:
                raise InputError(f"--column: {name!r:.80} is not a column here; these are: {', '.join(known)}")
            self.named[meant[0]] = heading
        if len({*map(fold, self._trials)} - {"part", "operator"}) < len(self._trials):
            raise InputError("--trials must name different columns, and neither part nor operator")

    def needs(self) -> str:
        """The headings that would have served, for a refusal."""
        names = self.wanted.names
        values = self._trials or ("value",)
        shapes = {
            "parts": [("part", "characteristic", *values), ("part", *names), ("part", *values)][: 2 + (len(names) < 2)],
            "study": [values],
            "column": [names],
        }[self.wanted.purpose]
        roles = [role for role in self.named if role not in (*names, "value")]
        each = (dict.fromkeys(self.named.get(name, name) for name in (*shape, *roles)) for shape in shapes)
        return "; or ".join(dict.fromkeys(", ".join(map(repr, headings)) for headings in each))

    def match(self, cells: list[str], above: Sequence[str], below: Sequence[list[str]]) -> Layout | None:
        """`above` is the row before, which may name groups of columns; `below` has the first rows after."""
        layout = Layout(cells, {})
        if set(EXPORT_HEADINGS) <= set(cells) and any(cell.endswith(".values") for cell in cells):
            layout.fixed = True
            return layout
        index = _Index(cells)
        taken = {at for heading in self._other for at in index.find(heading)}
        for name, heading in self.named.items():
            if found := index.find(heading, exact=True) or unheaded(cells, heading):
                taken.update(found)
                if name not in self.wanted.names:
                    self._assign(layout, name, found)
            elif name not in self.wanted.names:
                return None
        own = self._characteristics(layout, index, taken)
        named_trials = [index.find(heading, exact=True) for heading in self._trials]
        if not all(named_trials):
            return None
        taken.update(at for found in named_trials for at in found)
        long = bool(index.find("value") and index.find("characteristic"))
        taken.update(column.position for column in own if not long or self.wanted.purpose == "column")
        self._find_roles(layout, above, taken, below)
        if named_trials:
            self._numbered(layout, sorted({at for found in named_trials for at in found}), above)
        else:
            self._readings(layout, own, above, below, taken)
        return layout if layout.columns and self._serves(layout, taken) else None

    def _assign(self, layout: Layout, name: str, found: list[int]) -> None:
        layout.positions[name] = found[0]
        if len(found) > 1:
            layout.problem = f"more than one column is headed {self.named.get(name, name)!r}; rename all but one"

    def _characteristics(self, layout: Layout, index: "_Index", taken: set[int]) -> list[Column]:
        columns = []
        folded = [fold(name) for name in self.wanted.names]
        for name, key in zip(self.wanted.names, folded, strict=True):
            # Letter case counts only where it must: D and d are two diameters.
            exact = name in self.named or folded.count(key) > 1
            found = index.find(self.named.get(name, name), exact=exact)
            if found := [at for at in found if name in self.named or at not in taken]:
                unit = split_unit(index.text(found[0]))[1]
                # Brackets that are part of the name itself are no unit.
                inside = fold(unit or "") == fold(split_unit(name)[1] or "")
                columns.append(Column(found[0], name, None if inside else unit, name))
                if len(found) > 1:
                    layout.problem = f"more than one column is headed {name!r}; rename all but one"
        return columns if len({column.position for column in columns}) == len(self.wanted.names) else []

    def _find_roles(self, layout: Layout, above: Sequence[str], taken: set[int], below: Sequence[list[str]]) -> None:
        # A form's `Part` may stand in the upper of two rows of headings.
        texts = (cell or (above[at] if at < len(above) else "") for at, cell in enumerate(layout.cells))
        free = {at: words(shown(text)) for at, text in enumerate(texts) if text and at not in taken}
        for role in self._roles:
            if role in self.named and role not in self.wanted.names:
                continue
            found = [at for at, text in free.items() if text == role]
            found = found or [at for at, text in free.items() if text == role + "s"]
            if not found and self._guesses(role):
                found = [at for at, text in free.items() if OTHER_NAMES[role].fullmatch(text)]
                if role == "part" and self.wanted.purpose == "parts":
                    # A part number is as often the product's as the piece's.
                    found = [at for at in found if not free[at].replace(" ", "").startswith(("partn", "item"))]
                if len(found) != 1:
                    continue
                layout.guessed.append(role)
            if role == "reference":
                found = [at for at in found if _holds_numbers(at, below)]
            if found:
                strict = role in ("part", "characteristic", "value", "unit") or self.wanted.purpose == "study"
                self._assign(layout, role, found if strict and self.wanted.purpose != "column" else found[:1])

    def _guesses(self, role: str) -> bool:
        # With one characteristic in the recipe, a `feature` column need not call it by the recipe's name.
        return self.wanted.purpose != "column" and (role != "characteristic" or len(self.wanted.names) != 1)

    def _readings(
        self, layout: Layout, own: list[Column], above: Sequence[str], below: Sequence[list[str]], taken: set[int]
    ) -> None:
        cells, positions = layout.cells, layout.positions
        value = positions.pop("value", None)
        chosen = any(name in self.named for name in self.wanted.names)
        plainly = value is not None and "value" not in layout.guessed
        by_row = "characteristic" in positions and "characteristic" not in layout.guessed
        if own and (chosen or not plainly or (len(own) > 1 and not by_row) or self.wanted.purpose == "column"):
            layout.columns = own
            if self.wanted.purpose != "column" and "characteristic" not in self.named:
                positions.pop("characteristic", None)
        elif self.wanted.purpose == "column":
            return
        elif value is not None and (plainly or not _trial_run(cells, taken)):
            if chosen and "characteristic" not in positions:
                return
            layout.columns = [Column(value, "value", split_unit(shown(cells[value]))[1])]
            layout.doubt = int(not plainly)
            if own and not by_row and "value" not in self.named and own[0].position != value:
                layout.problem = (
                    f"both 'value' and {own[0].name!r} could hold the readings; "
                    f"choose with --column value=value or --column value={own[0].name}"
                )
            elif cells.count(cells[value]) > 1 and any(above):
                self._numbered(layout, [at for at, cell in enumerate(cells) if cell == cells[value]], above)
        else:
            self._across_the_page(layout, above, below, taken | {*positions.values()})

    def _across_the_page(
        self, layout: Layout, above: Sequence[str], below: Sequence[list[str]], taken: set[int]
    ) -> None:
        cells, study = layout.cells, self.wanted.purpose == "study"
        free = [at for at, cell in enumerate(cells) if cell and at not in taken and fold(cell) not in self._filters]
        in_rows = [at for at in free if OTHER_NAMES["trial"].fullmatch(words(cells[at]))]
        labelled = any(role in layout.positions for role in ("part", "operator", "characteristic"))
        numbered = [at for at in free if _is_trial(cells[at])]
        operators = [at for at in free if at not in numbered and names_one("operator", cells[at])]
        layout.doubt = 1
        parts = [at for at in numbered if names_one("part", cells[at]) or (in_rows and words(cells[at]).isdecimal())]
        if self._across == "part":
            parts = parts or [at for at in free if at not in in_rows and kind_of(cells[at]) not in _ASIDES]
        if study and not parts and any(reference_row(row, numbered) for row in below[:2]):
            # The heading `Part` then labels its own row, and the trials stand below it.
            parts, labelled = numbered, True
            in_rows = [layout.positions.pop("part")] if "part" in layout.positions else []
        if len({words(cells[at]) for at in parts}) < len(parts):
            # And here `Trial` does, since no part has two columns.
            if in_rows and not labelled:
                layout.positions["part"] = in_rows[0]
            self._numbered(layout, parts, above)
        elif len(parts) > 1 and "part" not in layout.positions and (labelled or in_rows or self._across):
            layout.columns = [_column(cells, at, part=split_unit(cells[at])[0]) for at in parts]
            layout.positions |= {"trial": in_rows[0]} if in_rows else {}
        elif len(numbered) > 1 and (labelled or not any(is_numeral(cells[at]) for at in numbered)):
            self._numbered(layout, _trial_run(cells, taken) or numbered, above)
        elif len(operators) > 1 and "operator" not in layout.positions:
            if below and _numbers_trials(below[0], operators[0]):
                return
            # A merged cell leaves its other columns without a heading.
            cells += [""] * (max(map(len, below[-1:]), default=0) - len(cells)) * ("" in cells[operators[0] :])
            for first in operators:
                blank = takewhile(lambda at: not cells[at] and _holds_numbers(at, below), range(first + 1, len(cells)))
                column = _column(cells, first, operator=split_unit(cells[first])[0])
                layout.columns += [column, *(replace(column, position=at) for at in blank)]
        elif (study or self._across) and not any(map(is_numeral, cells)) and (labelled or len(below) > 2):
            numeric = [at for at in free if _holds_numbers(at, below)]
            # In `a,b` over `1,2`, left uncut, the comma is no decimal mark.
            uncut = len(cells) == 1 and "," in cells[0]
            found = [at for at in numeric if kind_of(cells[at]) == "unknown" and not uncut]
            found = found or [at for at in numeric if words(cells[at]) in ("result", "results")]
            # Beside fractions, whole numbers count or label something.
            found = [at for at in found if not all(cell.isdecimal() for cell in _cells(at, below))] or found
            layout.columns = [_column(cells, at) for at in found]
            layout.doubt = 2 if labelled else 3
            if len(found) > 1:
                names = [split_unit(cells[at])[0] for at in found]
                self._group(layout, names, above, numbered=len(set(names)) < len(names))
            elif found:
                layout.guessed.append("value")

    def _numbered(self, layout: Layout, found: list[int], above: Sequence[str]) -> None:
        """Columns that each hold a trial: one run of them, or a run for each operator or characteristic."""
        cells = layout.cells
        layout.positions.pop("value", None)
        layout.columns = [_column(cells, at) for at in found]
        trials = [trial for at in found if (trial := trial_in(cells[at]))]
        stems = [(words(trial.group), trial.word) for trial in trials] if len(trials) == len(found) else []
        if len({words(cells[at]) for at in found}) < len(found):
            if groups := _groups_above(cells, found, above):
                layout.problem = ""
                self._group(layout, groups, above, numbered=True)
            else:
                layout.problem = "the trials' headings come round again; name each run's operator in the row above"
        elif groups := _merged_above(found, above):
            self._group(layout, groups, above, numbered=True)
        elif len(set(stems)) > 1 and len({trial.number for trial in trials}) < len(trials):
            self._group(layout, [trial.group or trial.word.upper() for trial in trials], above, numbered=True)
            if not any(group for group, _ in stems) and not self._across:
                layout.problem = f"the numbered columns are of several kinds; {_ACROSS}"
        elif not self._trials and (len(set(stems)) > 1 or stems[0][0]):
            if self._across:
                self._group(layout, [split_unit(cells[at])[0] for at in found], above, numbered=False)
            else:
                layout.problem = f"the columns {_listed(layout)} may be trials or different things; {_ACROSS}"

    def _group(self, layout: Layout, groups: list[str], above: Sequence[str], *, numbered: bool) -> None:
        names = {fold(name) for name in self.wanted.names}
        said = any(OTHER_NAMES["operator"].fullmatch(words(cell)) for cell in above)
        if self._across:
            role = self._across
        elif names & {fold(split_unit(group)[0]) for group in groups}:
            role = "characteristic"
        elif said or all(names_one("operator", group) for group in groups):
            role = "operator"
        else:
            role = layout.assumed = "operator" if numbered and "operator" not in layout.positions else "characteristic"
        if role in layout.positions or (layout.assumed and self.wanted.purpose != "study"):
            layout.problem = f"the columns {_listed(layout)} may measure different things; {_ACROSS}"
        for column, group in zip(layout.columns, groups, strict=True):
            name, unit = split_unit(shown(group))
            setattr(column, role, name)
            column.unit = column.unit or (unit if role == "characteristic" else None)

    def _serves(self, layout: Layout, taken: set[int]) -> bool:
        if self.wanted.purpose != "parts":
            return True
        first = layout.columns[0]
        if len(self.wanted.names) > 1 and not first.characteristic and "characteristic" not in layout.positions:
            return False
        layout.doubt = max(layout.doubt, int("part" in layout.guessed or "characteristic" in layout.guessed))
        if "part" in layout.positions or first.part:
            return True
        # Each row is then a part, unless some column could say otherwise.
        layout.doubt = max(layout.doubt, 1)
        used = {*taken, *layout.positions.values(), *(column.position for column in layout.columns)}
        return "characteristic" not in layout.positions and all(
            at in used or not cell for at, cell in enumerate(layout.cells)
        )


class _Index:
    """A row's cells by their text, with and without a unit."""

    def __init__(self, cells: list[str]) -> None:
        self._cells = cells
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for at, cell in enumerate(cells):
            spellings = [read_as(cell, page) for page in COMMON] if is_undecoded(cell) else [cell]
            texts = {text for spelling in spellings if spelling for text in (spelling, split_unit(spelling)[0])}
            for known, keys in ((self._exact, texts), (self._loose, set(map(fold, texts)))):
                for key in keys:
                    known.setdefault(key, []).append(at)

    def find(self, heading: str, *, exact: bool = False) -> list[int]:
        return (exact and self._exact.get(heading)) or self._loose.get(fold(heading), [])

    def text(self, at: int) -> str:
        return shown(self._cells[at])


def _column(cells: list[str], at: int, **labels: str) -> Column:
    heading = shown(cells[at])
    return Column(at, heading, split_unit(heading)[1], **{role: shown(label) for role, label in labels.items()})


def _is_trial(heading: str) -> bool:
    """In `Operator 2` the number is a name, and in `Operator A 2` a trial's."""
    trial = trial_in(heading)
    return trial is not None and not OTHER_NAMES["operator"].fullmatch(words(trial.group) + trial.word)


def unheaded(cells: list[str], number: str) -> list[int]:
    """The position of a column that has no heading, and so goes by its number."""
    at = int(number) - 1 if number.isdecimal() and len(number) < 6 else -1
    return [at] if 0 <= at < len(cells) and not cells[at] else []


def reference_row(cells: list[str], columns: Sequence[int]) -> bool:
    """Whether this row gives the known values of parts that stand across the page."""
    return any(OTHER_NAMES["reference"].fullmatch(words(cell)) for cell in cells[: min(columns, default=0)])


def _listed(layout: Layout) -> str:
    return ", ".join(repr(column.name[:40]) for column in layout.columns[:4]) + ", ..." * (len(layout.columns) > 4)


def _cells(at: int, rows: Sequence[list[str]]) -> list[str]:
    return [row[at] for row in rows if at < len(row) and row[at]]


def _holds_numbers(at: int, rows: Sequence[list[str]]) -> bool:
    cells = _cells(at, rows)
    return 2 * sum(map(is_numeral, cells)) > len(cells)


def _trial_run(cells: list[str], taken: set[int]) -> list[int]:
    """Headings such as Trial 1, Trial 2, if the table has them in one wording only and no lettered run beside."""
    trials = {at: trial for at, cell in enumerate(cells) if at not in taken and (trial := trial_in(cell))}
    run = {at: trial.word for at, trial in trials.items() if not trial.group}
    lettered = len(run) < len(trials) and any(len(word) == 1 for word in run.values())
    return list(run) if len(run) > 1 and len(set(run.values())) == 1 and not lettered else []


def _numbers_trials(row: list[str], first: int) -> bool:
    """Whether this is a form's second row of headings, `Part,1,2,1,2`, and no part's readings."""
    labels = (words(cell) for cell in row[:first] if cell)
    return row[first : first + 2] == ["1", "2"] and all(
        OTHER_NAMES["part"].fullmatch(label) or OTHER_NAMES["trial"].fullmatch(label) for label in labels
    )


def _merged_above(found: list[int], above: Sequence[str]) -> list[str]:
    """For trials that are numbered on through the operators, the labels over their equal runs."""
    labels = [above[at] if at < len(above) else "" for at in found]
    names = list(dict.fromkeys(filter(None, labels)))
    length = len(found) // len(names) if len(names) > 1 else 0
    beside = (words(cell) for cell in above[: found[0]] if cell)
    if length < 2 or not all(any(OTHER_NAMES[r].fullmatch(each) for r in ("part", "operator")) for each in beside):
        return []
    groups = [name for name in names for _ in range(length)]
    fits = len(groups) == len(found) and all(label in ("", name) for label, name in zip(labels, groups, strict=True))
    return groups if fits else []


def _groups_above(cells: list[str], found: list[int], above: Sequence[str]) -> list[str]:
    """For each column, the one label that stands over its run, as a merged cell's does."""
    runs: list[dict[str, int]] = [{}]
    for at in found:
        if words(cells[at]) in runs[-1]:
            runs.append({})
        runs[-1][words(cells[at])] = at
    groups: list[str] = []
    for run in runs:
        labels = {above[at] for at in run.values() if at < len(above) and above[at]}
        if len(labels) != 1:
            return []
        groups += [labels.pop()] * len(run)
    return groups
