"""A plan in sentences, tables and JSON."""

from msgspec.structs import asdict, astuple, replace

from inspector.reports.display import number, percent
from inspector.reports.rule.check import recipe_warnings
from inspector.reports.rule.sentences import CONSTANT_BIAS, counted, rule_label, rule_summary
from inspector.reports.sheet import Sheet
from inspector.reports.terminal import print_heading, print_text, print_warning
from inspector.rules.build import MAX_READINGS
from inspector.rules.planning.alternatives import EXAMPLE_COSTS
from inspector.rules.planning.plan import FINEST, Option, Plan, read_once
from inspector.rules.planning.recommendation import Obstacle, Rate, Recommendation
from inspector.station.recipe import Recipe

_RATES: dict[Rate, str] = {"false_accept": "false accepts", "false_reject": "false rejects", "wrong": "wrong verdicts"}
_OBSTACLES: dict[Obstacle, str] = {
    "lasting_error": "The gauge's systematic error and display step stand in the way: repeats do not reduce them. "
    "Calibrate the gauge better, or use a finer one.",
    "false_accepts": "False accepts stand in the way: more readings do not bring them low enough. Raise the confidence "
    "(or the guard, or the cost of a false accept), or use a finer gauge.",
    "trade_off": "Each allowance can be met, but not both at once: more readings trade one risk for the other. Try "
    "another confidence, or a finer gauge.",
    "sampling": "The simulation stands in the way: its estimate meets the allowance, but its interval does not. "
    "Give more --parts.",
    "repeatability": "Too many parts lie too near a limit for this gauge to tell. Use a finer gauge, or a process "
    "that keeps further from the limits.",
}
_MOST_ROWS = 12


def options(plan: Plan) -> dict[str, Option]:
    """The recipe's own first, then each alternative that differs from it."""
    rivals = {rule_label(option.policy): option for option in plan.alternatives.values()}
    own = rule_label(plan.own.policy)
    return {f"{own} (this recipe)": plan.own} | {label: option for label, option in rivals.items() if label != own}


def answer(plan: Plan) -> str:
    own = plan.own.performance
    held = f", holds {_per_million(own.hold)}" if own.hold else ""
    return (
        f"Of a million parts, this recipe accepts {_per_million(own.false_accept)} bad ones{held} and rejects "
        f"{_per_million(own.false_reject)} good ones, with {own.mean_readings:.2f} readings a part."
    )


def comparisons(plan: Plan) -> list[str]:
    own, policy = plan.own.performance, plan.own.policy
    sentences = []
    for label, name in (("one reading", "one reading at the same confidence"), ("go/no-go", "go/no-go")):
        rival = plan.alternatives[label]
        if rival.performance != own:
            other = rival.performance
            sentences.append(
                f"Against {name}: {_times(own.wrong, other.wrong, 'wrong verdicts')} and "
                f"{_times(own.false_accept, other.false_accept, 'false accepts')}, "
                f"for {100 * (own.mean_readings - 1):.0f}% more readings."
            )
    if plan.fixed_readings and policy.rule != "fixed":
        sentences.append(f"Fixed repeats need {counted(plan.fixed_readings, 'reading')} a part to be wrong as rarely.")
    once = "at the same confidence" if read_once(policy).rule == "fixed" else "with the same guard"
    if plan.finer_gauge is None:
        sentences.append(f"One reading {once} is wrong more often even on a gauge {FINEST} times finer.")
    elif plan.finer_gauge > 1:
        finer = number(plan.finer_gauge, 2 if plan.simulated_because else 3)
        sentences.append(f"One reading {once} needs a gauge {finer} times finer to be wrong as rarely.")
    return sentences


def advice(recommendation: Recommendation) -> str:
    allowed, found = recommendation.allowed, recommendation.performance
    aim = " and ".join(f"{_RATES[rate]} within {percent(most)}" for rate, most in allowed.items())
    reached = ", ".join(f"{_RATES[rate]} {percent(getattr(found, rate))}" for rate in allowed)
    reached += f", {found.mean_readings:.2f} readings a part"
    if recommendation.obstacle is None:
        return f"Set max_readings = {recommendation.max_readings}, the smallest that keeps {aim}: {reached}."
    return (
        f"No max_readings up to {MAX_READINGS} keeps {aim}. The closest found is {recommendation.closest}: {reached}. "
        f"{_OBSTACLES[recommendation.obstacle]}"
    )


def notes(recipe: Recipe, plan: Plan) -> list[str]:
    sampling = plan.own.performance.sampling
    if sampling is None:
        lines = ["Rates are shares of all parts, found by numerical integration with no sampling."]
    else:
        lines = [
            f"Rates are shares of all parts, from {sampling.parts:,} simulated parts (seed {sampling.seed}), "
            f"because {plan.simulated_because}. Brackets hold 95% intervals."
        ]
    if any(option.performance.hold for option in options(plan).values()):
        lines.append("A good part that is held counts among the wrong verdicts, and costs as much as a false reject.")
    if recipe.policy.costs is None:
        costs = " / ".join(map(number, astuple(EXAMPLE_COSTS)))
        lines.append(f"The recipe states no costs. The optimal rule shown is that for {costs} (see --costs).")
    return [*lines, CONSTANT_BIAS] if any(one.gauge.systematic for one in recipe.characteristics) else lines


def options_sheet(plan: Plan) -> Sheet:
    shown, costs = options(plan), plan.own.policy.costs
    every = [option.performance for option in shown.values()]

    def rates(rate: Rate) -> list[str]:
        return [
            percent(getattr(one, rate))
            if one.sampling is None
            else with_interval(getattr(one, rate), getattr(one.sampling, rate))
            for one in every
        ]

    columns = {"rule": list(shown), "false accepts": rates("false_accept"), "false rejects": rates("false_reject")}
    if any(one.hold for one in every):
        columns["held"] = [percent(one.hold) for one in every]
    columns["readings"] = [f"{one.mean_readings:.3f}" for one in every]
    if costs:
        columns["cost a part"] = [number(one.cost(costs)) for one in every]
    if plan.pace:
        columns["parts an hour"] = [number(plan.pace.parts_per_hour(one)) for one in every]
    return Sheet("", list(columns), list(zip(*columns.values(), strict=True)))


def readings_sheet(plan: Plan) -> Sheet:
    shares = plan.own.performance.readings
    rows = [(str(count), percent(share)) for count, share in enumerate(shares, 1) if share > 0]
    if len(rows) > _MOST_ROWS:
        first, last = int(rows[_MOST_ROWS - 2][0]), len(shares) - 1
        rows[_MOST_ROWS - 2 :] = [
            (f"{first} to {last}", percent(sum(shares[first - 1 : last]))),
            (str(last + 1), percent(shares[last])),
        ]
    return Sheet("", ("readings", "share of parts"), rows, left=0)


def with_interval(rate: float, interval: tuple[float, float]) -> str:
    return f"{percent(rate)} [{number(100 * interval[0], 3)}..{number(100 * interval[1], 3)}]"


def print_plan(recipe: Recipe, plan: Plan) -> None:
    print_heading(f"Plan for {recipe.name}: {rule_summary(recipe.policy)}")
    print_text(answer(plan))
    print_text()
    options_sheet(plan).print()
    readings_sheet(plan).print()
    for sentence in comparisons(plan):
        print_text(sentence)
    if plan.recommendation:
        print_text(advice(plan.recommendation), "bold")
    for note in notes(recipe, plan):
        print_text(note, "dim")
    for warning in recipe_warnings(recipe):
        print_warning(warning)


def plan_json(recipe: Recipe, plan: Plan) -> dict[str, object]:
    costs = recipe.policy.costs

    def figures(option: Option) -> dict[str, object]:
        policy, found = option
        return {
            "rule": policy.rule,
            "max_readings": policy.max_readings,
            "guard": policy.guard if policy.rule == "guard-band" else None,
            "false_accept": found.false_accept,
            "false_reject": found.false_reject,
            "hold": found.hold,
            "wrong": found.wrong,
            "mean_readings": found.mean_readings,
            "readings_distribution": found.readings,
            "expected_cost": found.cost(costs) if costs else None,
            "parts_per_hour": plan.pace.parts_per_hour(found) if plan.pace else None,
            "intervals": found.sampling,
        }

    recommendation = None
    if advised := plan.recommendation:
        closest = Option(replace(recipe.policy, max_readings=advised.closest), advised.performance)
        recommendation = asdict(advised) | {"performance": figures(closest), "message": advice(advised)}
    return {
        "recipe": recipe.name,
        "method": "simulated" if plan.simulated_because else "exact",
        **figures(plan.own),
        "alternatives": {label: figures(option) for label, option in plan.alternatives.items()},
        "finer_gauge": plan.finer_gauge,
        "fixed_readings": plan.fixed_readings,
        "recommendation": recommendation,
        "notes": notes(recipe, plan),
        "warnings": recipe_warnings(recipe),
    }


def _per_million(share: float) -> str:
    count = share * 1e6
    return f"{count:,.0f}" if count >= 10 or count == 0 else number(count, 2) if count >= 0.01 else "under 0.01"


def _times(own: float, other: float, noun: str) -> str:
    if own == other or (own > 0 and abs(other / own - 1) < 0.05):
        return f"about as many {noun}"
    if own == 0 or other == 0:
        return f"{'fewer' if own < other else 'more'} {noun}"
    return (
        f"{number(other / own, 2)} times fewer {noun}" if own < other else f"{number(own / other, 2)} times the {noun}"
    )
