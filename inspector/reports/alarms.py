"""The watchdogs' alarms during a replay or a trial."""

from inspector.reports.document import Page
from inspector.reports.sheet import Sheet
from inspector.station.recipe import Recipe
from inspector.station.watch.episodes import Episodes

MOST_SHOWN = 8


def alarm_sheet(episodes: Episodes) -> Sheet:
    shown = episodes.kept[:MOST_SHOWN]
    rows = [(e.subject, e.state, f"{e.first_part:,}", f"{e.last_part:,}" if e.last_part else "never") for e in shown]
    more = f", the first {len(shown)} shown" if episodes.count > len(shown) else ""
    return Sheet(f"Watchdog alarms: {episodes.count:,}{more}", ("of", "state", "at part", "cleared"), rows, left=2)


def alarm_sentences(episodes: Episodes, recipe: Recipe) -> list[str]:
    """One for the first alarm of each kind, with what it means for the verdicts."""
    sentences: dict[tuple[str, str], str] = {}
    for episode in episodes.kept:
        sentence = f"At part {episode.first_part:,}, {episode.subject} was {episode.state}. {episode.message}"
        if episode.state == "off_model" and recipe.policy.rule == "optimal":
            sentence += " Meanwhile parts follow the sequential rule."
        if episode.state in ("off_model", "noisy"):
            sentence += " The stated risk may not hold."
        sentences.setdefault((episode.subject, episode.state), sentence)
    return list(sentences.values())[:MOST_SHOWN]


def add_alarms(page: Page, episodes: Episodes) -> None:
    if episodes.count:
        alarm_sheet(episodes).add_to(page)
    else:
        page.text("No watchdog raised an alarm.")
