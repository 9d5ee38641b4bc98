"""What `[http]` says of the page's actions."""

import re
from dataclasses import dataclass
from pathlib import Path

from inspector.formats.settings import Section

_HOST = re.compile(r"[\w-]+(\.[\w-]+)*", re.ASCII)


@dataclass(frozen=True)
class PageSettings:
    actions: bool = False
    hosts: tuple[str, ...] = ()
    """The names under which it takes requests to change things, beside `localhost` and its addresses."""
    users_file: Path | None = None


def read_page(section: Section) -> PageSettings:
    hosts = section.raw("hosts") or []
    if not isinstance(hosts, list) or not all(isinstance(host, str) and _HOST.fullmatch(host) for host in hosts):
        raise section.wrong("hosts", 'a list of host names with no scheme or port, like ["bench4.plant.example"]')
    return PageSettings(section.flag("actions"), tuple(host.lower() for host in hosts), section.path("users_file"))
