"""Say in words whether a gauge will do, by the worst of its figures."""

from collections.abc import Iterator
from typing import get_args

from inspector.metrology.study.result import Rating, Study

GOOD_BELOW, POOR_ABOVE = 10, 30
"""Percent, of the total sd or of the tolerance."""
LEAST_CG = 1.33


def conclude(study: Study, width: float | None, *, one_sided: bool, biased: bool) -> tuple[Rating | None, str]:
    """`width` is the tolerance's, or twice the distance from the mean to a single limit."""
    if not study.grr:
        return None, "No conclusion: the readings show no scatter, so the display is too coarse or the gauge is stuck."
    findings = sorted(_findings(study, width, one_sided, biased), key=lambda each: (-_rank(each[0]), -each[1]))
    if not findings:
        return None, "No conclusion: one part's readings need a tolerance to be compared with."
    (rating, _, worst), *others = findings
    sentences = [f"The gauge is {rating}: {worst}."]
    if others:
        sentences.append(f"Also, {'; '.join(words for _, _, words in others)}.")
    if width is None:
        sentences.append("Give the tolerance to judge it for inspection.")
    return rating, " ".join(sentences)


def _rank(rating: Rating) -> int:
    return get_args(Rating).index(rating)


def _findings(study: Study, width: float | None, one_sided: bool, biased: bool) -> Iterator[tuple[Rating, float, str]]:
    """Each figure's rating, its size as a percentage, and its words."""
    tolerance = "the room to the limit" if one_sided else "the tolerance"
    if study.percent_grr is not None:
        yield _share(study.percent_grr, "the total variation (%GRR)")
    if study.cg is not None:
        name, index = ("Cg", study.cg) if study.cgk is None else ("Cgk", study.cgk)
        enough = index >= LEAST_CG
        words = f"its {name} of {index:.3g} is {'at least' if enough else 'below'} the usual {LEAST_CG}"
        yield "acceptable" if enough else "unacceptable", 0, words
    elif study.percent_tolerance is not None:
        yield _share(study.percent_tolerance, tolerance)
    line = study.linearity
    if study.cgk is None and study.bias is not None and (biased or (line and line.significant)):
        bias = line.largest_bias if line else study.bias
        if width is None:
            yield "marginal", 100, f"it has a significant bias, of up to {bias:+.3g}"
        else:
            # A bias of a tenth of the tolerance leaves a Cgk of 0, however fine the gauge.
            share = 100 * abs(bias) / width
            rating: Rating = "unacceptable" if share > 10 else "marginal" if share > 5 else "acceptable"
            yield rating, 3 * share, f"its bias of up to {bias:+.3g} is {share:.3g}% of {tolerance}"


def _share(percent: float, whole: str) -> tuple[Rating, float, str]:
    rating: Rating = "acceptable" if percent < GOOD_BELOW else "marginal" if percent <= POOR_ABOVE else "unacceptable"
    band = {
        "acceptable": f"under {GOOD_BELOW}%",
        "marginal": f"between {GOOD_BELOW}% and {POOR_ABOVE}%",
        "unacceptable": f"over {POOR_ABOVE}%",
    }[rating]
    return rating, percent, f"its spread takes {percent:.3g}% of {whole}, which is {band}"
