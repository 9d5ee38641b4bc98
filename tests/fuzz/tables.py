"""Text tables, through the reader and the analysis of `study` and the reader of `replay`."""

import os
import tempfile
from pathlib import Path

from inspector import InputError, TableOptions, study
from inspector.formats.tables.layout import Wanted
from inspector.formats.tables.measurements import open_measurements
from inspector.formats.tables.readings import TableReadings
from inspector.formats.tables.study import read_studies
from tests.support.rig import DIAMETER, LENGTH, recipe

SEEDS = [path.read_bytes()[:600] for path in sorted((Path(__file__).parents[1] / "cli" / "tables").iterdir())] + [
    b"part;characteristic;value;unit;gauge\nA;diameter;10,01;mm;G1\nA;length;20.001;um;G2\nTotal;;4;;\n",
    b"Log\n\n| part | diameter (in) | length |\n|---|---|---|\n| A | 0.39 | 20 mm |\n",
    b"Appraiser\tTrial #\t1\t2\nA\t1\t4\t6\n\t2\t5\t7\n\tRange\t1\t1\nB\t1\t3\t8\n",
    b'part,attempt,verdict,reason,recipe,tags,diameter.values\n\'-7,1,hold,timeout,shaft,{},"[10.0,10.1]"\n',
    b'{"part":"A","attempt":1,"verdict":"accept","reason":"proven","recipe":"shaft","values":{"diameter":[10.0]}}\n',
    "part,value\nMaß,1\nMaß,2\n".encode("utf-16"),
]
TOKENS = [
    *(each.encode() for each in ',;\t|"\n\r-=#()[] '),
    *(b"part", b"value", b"operator", b"characteristic", b"reference", b"unit", b"trial 1", b"Operator B", b"Part 2"),
    *(b"n/a", b"1e99", b"1e-320", b"1,250", b"(mm)", b"Mean", b"diameter", b"\xb5m", "²".encode(), b"\xef\xbb\xbf"),
]

_RECIPES = (recipe(DIAMETER), recipe(DIAMETER, LENGTH))
_FOLDER = tempfile.TemporaryDirectory(prefix="inspector-fuzz-")


def check(data):
    path = Path(_FOLDER.name, str(os.getpid()))
    path.write_bytes(data)
    across = (None, None, "operator", "characteristic", "part")[len(data) % 5]
    options = TableOptions(notify=lambda _: None, across=across)
    try:
        for table in read_studies(path, options):
            study(table.values, table.parts, table.operators, references=table.references, upper=11)
    except InputError:
        pass
    for each in _RECIPES:
        try:
            with open_measurements(path, options, Wanted("parts", each.names)) as found:
                for row in TableReadings(found, each, skip_unknown=True, lots=True, any_recipe=False):
                    # All of it must fit to be stored.
                    "".join((row.part, row.inspection, row.facts.lot, row.facts.time, row.facts.outcome)).encode()
                    assert row.part
        except InputError:
            pass
