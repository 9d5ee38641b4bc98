"""The law of the error in a mean of readings."""

import math
from functools import lru_cache

from msgspec.structs import replace

from inspector.errors import InputError
from inspector.metrology.laws.closed_forms import ErrorLaw, Exact, Normal, check_term, is_normal, law_of
from inspector.metrology.laws.error_terms import ErrorTerm

_NEGLIGIBLE = 1e-9
"""A term this much smaller than the whole is below what a table resolves."""


@lru_cache(maxsize=1024)
def mean_error(terms: tuple[ErrorTerm, ...], readings: int) -> ErrorLaw:
    """The law of (mean of the readings) - (true value). Only the terms that average are reduced by repeats."""
    if readings < 1:
        raise InputError(f"a mean needs at least 1 reading, not {readings}")
    for term in terms:
        check_term(term)
    shares = [term.u / math.sqrt(readings) if term.averages else term.u for term in terms]
    u = math.hypot(*shares)
    if u == 0:
        return Exact()
    kept = [(term, share) for term, share in zip(terms, shares, strict=True) if share > _NEGLIGIBLE * u]
    others = [term for term, _ in kept if not is_normal(term)]
    if not others:
        return Normal(u)
    if len(kept) == 1 and (readings == 1 or not others[0].averages):
        return law_of(replace(others[0], u=u))

    # Imported here so that a normal gauge costs the daemon no numpy.
    from inspector.metrology.laws.convolution import convolved_law

    return convolved_law(others, math.hypot(*(share for term, share in kept if is_normal(term))), readings, u)
