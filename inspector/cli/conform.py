"""Give the probability that one result conforms, its acceptance limits, and a statement of conformity.

Examples:
  inspector conform --value 13.6 --u 1.8 --lower 12.5 --upper 16.3
  inspector conform --value 0.025 --u 0.015 --mpe 0.05 --law uniform --unit mm
  inspector conform --value 10.02 --expanded 0.02 --k 2 --lower 9.95 --upper 10.05 --guard 2
"""

import argparse

from msgspec.structs import asdict

from inspector.cli.bench_options import add_law, add_limits, add_outputs
from inspector.cli.dispatch import print_json
from inspector.errors import InputError
from inspector.metrology.conformity import DECISION_RULES, conform
from inspector.metrology.stated import check_sizes
from inspector.reports.display import number, percent
from inspector.reports.statement import acceptance_words, probability_words, statement
from inspector.reports.terminal import print_facts, print_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--value", type=float, required=True, metavar="Y", help="the result; with --mpe, the error")
    size = parser.add_mutually_exclusive_group(required=True)
    size.add_argument("--u", type=float, metavar="U", help="its standard uncertainty")
    size.add_argument("--expanded", type=float, metavar="U", help="or its expanded uncertainty, with --k")
    parser.add_argument("--k", type=float, help="the coverage factor of --expanded")
    add_limits(parser)
    parser.add_argument("--mpe", type=float, help="in place of limits: an instrument's maximum permissible error")
    parser.add_argument("--reference", type=float, metavar="R", help="with --mpe: --value is the indication for this")
    add_law(parser, "uniform, triangular, trapezoidal, arcsine, t or lognormal")
    parser.add_argument("--rule", choices=DECISION_RULES, help="the decision rule (default: probability)")
    parser.add_argument("--confidence", type=float, metavar="C", help="probability: the least accepted (default 0.95)")
    parser.add_argument("--guard", type=float, metavar="R", help="guard-band: its width in multiples of u (default 2)")
    parser.add_argument("--guard-width", type=float, metavar="W", help="guard-band: its width in the value's unit")
    parser.add_argument("--unit", default="", help="for the statement")
    add_outputs(parser, report=False)


def run(args: argparse.Namespace) -> int:
    check_sizes(expanded=args.expanded)
    check_sizes(k=args.k, zero=False)
    if (args.expanded is None) != (args.k is None):
        raise InputError("--expanded and --k go together")
    names = ("lower", "upper", "mpe", "reference", "law", "ratio", "dof", "rule", "confidence", "guard", "guard_width")
    u = args.u if args.expanded is None else args.expanded / args.k
    result = conform(args.value, u, **{name: getattr(args, name) for name in names})
    words = statement(result, args.unit.encode(errors="replace").decode())
    if args.json:
        print_json(asdict(result) | {"statement": words})
        return 0
    facts = [
        ("Verdict", result.verdict.replace("_", " ")),
        ("Probability of conformity", probability_words(result, 4)),
        ("Probability of nonconformity", percent(result.p_nonconform, 4)),
        ("Acceptance limits", acceptance_words(result, args.unit)),
    ]
    print_facts(facts + ([] if result.capability is None else [("Capability Cm", number(result.capability, 3))]))
    print_text(words)
    return 0
