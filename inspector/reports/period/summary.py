"""From a tally to a period's figures."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import asdict

from inspector.metrology.array import Array
from inspector.metrology.spc.look_back import chances_bad
from inspector.reports.period.attention import attention
from inspector.reports.period.figures import Counts, Events, Failing, Holds, OfReason, OfRun, Retests, Summary
from inspector.reports.period.process import Settings, figures_of
from inspector.reports.period.series import Series, series_of
from inspector.reports.period.tally import FATE, TRUSTED, Fate, Run, Tally
from inspector.rules.terms import Outcome, Reason
from inspector.station.recipe import Characteristic

Span = tuple[str | None, str | None]
"""The times of the first part and the last."""


def summarise(tally: Tally, events: Events, span: Span, settings: Settings) -> tuple[Summary, dict[str, Series]]:
    tally.flush()
    runs = [run for run in tally.runs.values() if run.verdicts]
    series = series_of(runs)
    reasons: Counter[tuple[Outcome, Reason]] = Counter()
    for run in runs:
        reasons.update(run.verdicts)
    total = _counts(_by_outcome(reasons))
    bad, good = _wrong_verdicts(runs, series.values())
    readings, fixed = sum(run.readings for run in runs), sum(run.readings_if_fixed for run in runs)
    later, holds = tally.later_attempts, tally.holds
    first_attempts = total.parts - later.total()
    summary = Summary(
        **asdict(total),
        first_part_at=span[0],
        last_part_at=span[1],
        estimated_false_accepts=float(bad[Fate.accept]),
        estimated_false_rejects=float(good[Fate.reject]),
        estimated_bad_released=float(bad[Fate.released]),
        readings=readings,
        readings_if_fixed=fixed,
        readings_saved=fixed - readings,
        unmeasured=tally.unmeasured,
        suspect=tally.suspect,
        suspect_parts=tally.suspect_parts,
        reasons=[OfReason(*kind, parts) for kind, parts in reasons.most_common() if kind[0] != "accept"],
        failing=sorted(filter(None, map(_failing, series, series.values())), key=lambda each: -each.parts),
        runs=[_of_run(run) for run in sorted(runs, key=lambda each: each.line)],
        lots={lot: _counts(outcomes) for lot, outcomes in tally.lots.items()},
        holds=Holds(holds["hold"], holds["released"], holds["scrapped"], tally.open_holds + tally.resolved_holds),
        retests=Retests(
            later.total(),
            later["accept"],
            tally.reworked,
            reasons["hold", "retest"],
            tally.uncharted,
            (total.accepted - later["accept"]) / first_attempts if first_attempts else None,
        ),
        events=events,
        characteristics={name: figures_of(each, settings) for name, each in series.items()},
    )
    summary.attention = [sentence for sentence, _ in attention(summary)]
    return summary, series


def _wrong_verdicts(runs: list[Run], series: Iterable[Series]) -> tuple[Array, Array]:
    """The expected numbers of bad and of good parts, by fate.

    A part is in neither if a characteristic was not read, or its readings cannot be trusted.
    """
    good = {run: np.where(run.columns.read(TRUSTED), 1.0, np.nan) for run in runs}
    for each in series:
        members = list(zip(each.runs, each.positions, strict=True))
        means, u = map(np.concatenate, zip(*(run.findings(at) for run, at in members), strict=True))
        trusted = np.concatenate([run.columns.read(TRUSTED) for run in each.runs]) > 0
        known = trusted & np.isfinite(means) & np.isfinite(u)
        judged = (run.recipe.judged[at] for run, at in members)
        systematic = max(one.gauge.systematic if isinstance(one, Characteristic) else 0.0 for one in judged)
        chances = np.full(len(means), np.nan)
        limits = each.characteristic.lower, each.characteristic.upper
        chances[known] = 1 - chances_bad(means[known], u[known], systematic, *limits)
        ends = np.cumsum([run.columns.rows for run in each.runs])
        for run, its in zip(each.runs, np.split(chances, ends[:-1]), strict=True):
            good[run] *= its
    sums = np.zeros((2, len(Fate)))
    for run, its in good.items():
        fates = run.columns.read(FATE).astype(np.intp)
        sums += [np.bincount(fates, np.nan_to_num(weights), len(Fate)) for weights in (1 - its, its)]
    return sums[0], sums[1]


def _failing(name: str, series: Series) -> Failing | None:
    members = list(zip(series.runs, series.positions, strict=True))
    counts = [sum(run.failing[at, kind] for run, at in members) for kind in ("over", "under", "in_doubt")]
    return Failing(name, sum(counts), *counts) if any(counts) else None


def _by_outcome(reasons: Mapping[tuple[Outcome, Reason], int]) -> Counter[Outcome]:
    outcomes: Counter[Outcome] = Counter()
    for (outcome, _), parts in reasons.items():
        outcomes[outcome] += parts
    return outcomes


def _counts(outcomes: Counter[Outcome]) -> Counts:
    parts, accepted = outcomes.total(), outcomes["accept"]
    share = accepted / parts if parts else None
    return Counts(parts=parts, accepted=accepted, rejected=outcomes["reject"], held=outcomes["hold"], yield_=share)


def _of_run(run: Run) -> OfRun:
    recipe, counts = run.recipe, asdict(_counts(_by_outcome(run.verdicts)))
    return OfRun(**counts, line=run.line, recipe=recipe.name, recipe_version=recipe.version, rule=recipe.policy.rule)
