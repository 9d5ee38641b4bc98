"""Every relative link in the README and the manual leads somewhere, and the README leads to every page."""

import re
from collections import Counter

from tests.support.programs import ROOT

README = ROOT / "README.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them: a repeated heading gets a number."""
    headings = (re.sub(r"\]\(.*?\)", "", each) for each in re.findall(r"^#+ (.*)", prose(page), re.M))
    slugs = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {f"{slug}-{number}" if number else slug for slug, count in slugs.items() for number in range(count)}


def links(page, text=None):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", text or prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def broken(page):
    return [link for link, to, anchor in links(page) if not to.exists() or (anchor and anchor not in anchors(to))]


def test_every_link_and_anchor_resolves():
    assert {str(page.relative_to(ROOT)): found for page in (README, *PAGES) if (found := broken(page))} == {}


def test_a_broken_one_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# `[a.B]`, too\n```\n# code\n```\n[`x`](#ab-too) [x](page.md#code) [x](gone.md) [x](http://a/b)")
    assert broken(page) == ["page.md#code", "gone.md"]


def test_the_readmes_table_has_every_page():
    table = prose(README).partition("\n## Manual\n")[2]
    assert set(PAGES) - {to for _, to, _ in links(README, table)} == set()
