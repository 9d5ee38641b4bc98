"""Each guide, as it is written. The bench's needs a browser, and has a test of its own."""

import pytest

from tests.support.guide import Terminals, blocks, shows
from tests.support.programs import ROOT

GUIDES = sorted(page.name for page in (ROOT / "docs" / "guides").glob("*.md") if page.name != "bench.md")


@pytest.mark.parametrize("name", GUIDES)
def test_a_guide_prints_what_it_says_and_ends_in_a_verdict(tmp_path, name):
    steps = blocks(name)
    with Terminals(tmp_path) as terminals:
        terminals.follow(steps)
    language, last = steps[-1]
    assert language == "text" and ("accept" in last.lower() or "reject" in last.lower())


def test_a_wrong_quotation_is_noticed():
    assert shows("pass  1\nnoise\npass 0 of 7\n", "pass 1\n...\npass 0 ...\n")
    for quoted in ("pass 0\npass 1\n", "pass 1\npass 1\n", "pass\n"):
        assert not shows("pass 1\npass 0\n", quoted)
