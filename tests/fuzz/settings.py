"""Configuration files. Each loads, or gives an error that can be printed and that quotes a real line."""

import re
import tempfile
from pathlib import Path

from inspector.errors import InputError
from inspector.formats.config import load_config
from inspector.formats.config.warnings import config_warnings
from tests.support.programs import ROOT

SEEDS = [file.read_bytes() for file in (*sorted(ROOT.glob("config/sources/*.toml")), ROOT / "tests/fuzz/plant.toml")]
TOKENS = [*b"[ ] [[ ]] { } = # \"\"\" ''' true [] {} -1 0 1e100 2027-03-31".split(), "\u201c".encode()]


def check(data):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder) / "plant.toml").write_bytes(data)
        try:
            config_warnings(load_config(file))
        except InputError as error:
            if quoted := re.search(r" \(line (\d+): ([ -;=-~]{1,100})\)$", str(error).encode().decode()):
                lines = re.split(rb"\r\n|\r|\n", data)
                assert quoted[2].encode() in lines[int(quoted[1]) - 1].replace(b"\t", b" ")
