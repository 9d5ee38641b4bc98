"""Read the terms of a global risk calculation from TOML."""

from pathlib import Path
from typing import Any

from inspector.formats.settings import is_number, read_toml

_NUMBERS = (
    *("lower", "upper", "u", "ratio", "dof", "process_mean", "process_sd", "cpk", "guard_width"),
    *("target_false_accept", "target_false_reject", "target_conditional_false_accept"),
    *("cost_false_accept", "cost_false_reject"),
)


def read_risk_terms(path: Path) -> dict[str, Any]:
    """The arguments of `risk` that the file gives."""
    top = read_toml(path)
    terms: dict[str, Any] = {key: top.number(key) for key in _NUMBERS}
    terms |= {"law": top.text("law"), "process_law": top.text("process_law"), "curve": top.raw("curve")}
    if "curve" in top and not (isinstance(terms["curve"], list) and all(map(is_number, terms["curve"]))):
        raise top.wrong("curve", "a list of values of u / process sd")
    top.close()
    return {key: value for key, value in terms.items() if value is not None}
