"""Streaming inspection for production lines.

The names in `__all__` are the public API (docs/python-api.md). Each loads on first use, so that the daemon, which
imports this package too, pays for neither numpy nor scipy.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from inspector.errors import InputError
    from inspector.formats.budget_file import read_budget
    from inspector.formats.tables.options import TableOptions
    from inspector.formats.tables.study import read_study
    from inspector.metrology.budget.evaluation import evaluate
    from inspector.metrology.budget.inputs import Input, type_a, type_b
    from inspector.metrology.budget.result import BudgetResult
    from inspector.metrology.budget.terms import Budget, Measurand
    from inspector.metrology.conformity import Conformity, conform
    from inspector.metrology.risk.global_risk import GlobalRisk, risk
    from inspector.metrology.study.analysis import study
    from inspector.metrology.study.result import Study
    from inspector.reports.statement import statement

__version__ = "0.2.0"

__all__ = [
    "Budget",
    "BudgetResult",
    "Conformity",
    "GlobalRisk",
    "Input",
    "InputError",
    "Measurand",
    "Study",
    "TableOptions",
    "conform",
    "evaluate",
    "read_budget",
    "read_study",
    "risk",
    "statement",
    "study",
    "type_a",
    "type_b",
]

_MODULES = {
    "errors": ("InputError",),
    "formats.budget_file": ("read_budget",),
    "formats.tables.study": ("read_study",),
    "formats.tables.options": ("TableOptions",),
    "metrology.budget.terms": ("Budget", "Measurand"),
    "metrology.budget.evaluation": ("evaluate",),
    "metrology.budget.inputs": ("Input", "type_a", "type_b"),
    "metrology.budget.result": ("BudgetResult",),
    "metrology.conformity": ("Conformity", "conform"),
    "metrology.risk.global_risk": ("GlobalRisk", "risk"),
    "metrology.study.analysis": ("study",),
    "metrology.study.result": ("Study",),
    "reports.statement": ("statement",),
}

if not TYPE_CHECKING:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
