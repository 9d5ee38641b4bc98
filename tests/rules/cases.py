"""Characteristics that the tests share, and parts drawn without any of the product's code."""

import math

import numpy as np

from inspector.metrology.laws.error_terms import ErrorTerm
from inspector.rules.planning.arrays.rules import VERDICTS, decide_parts
from inspector.rules.terms import Costs, Criterion, Decision, Policy, Process

COSTS = Costs(10, 1, 0.01)
RULES = ("sequential", "accept-early", "fixed", "guard-band", "optimal")


def criterion(lower, upper, repeatability, *, systematic=0.0, step=0.0, law="normal", bias_law="normal", process=None):
    terms = (ErrorTerm(repeatability, law, True), ErrorTerm(systematic, bias_law), ErrorTerm(step / math.sqrt(12)))
    return Criterion(lower, upper, tuple(t for t in terms if t.u > 0), step, process and Process(*process))


SHAFT = criterion(9.95, 10.05, 0.0125, process=(10, 0.1 / 6))
RESISTOR = criterion(1499.8, 1500.2, 0.04, process=(1500, 0.12))


def policy(rule="sequential", **settings):
    return Policy(rule, **{"costs": COSTS} | settings)


def draw_parts(criteria, parts, most, seed=7):
    """Whether each part is good, and its readings."""
    rng = np.random.default_rng(seed)
    good, readings = np.ones(parts, bool), []
    for one in criteria:
        true = rng.normal(one.process.mean, one.process.sd, (parts, 1))
        good &= (true[:, 0] >= (one.lower or -np.inf)) & (true[:, 0] <= (one.upper or np.inf))
        values = np.repeat(true, most, axis=1)
        for term in one.errors[: -1 if one.resolution else None]:
            size = (parts, most if term.averages else 1)
            values += term.u * (
                rng.uniform(-(3**0.5), 3**0.5, size) if term.law == "uniform" else rng.normal(size=size)
            )
        readings.append(np.round(values / one.resolution) * one.resolution if one.resolution else values)
    return good, np.stack(readings, axis=1)


def trial(rule, parts, seed=7):
    """Whether each part is good, each one's verdict by name, and the decisions."""
    good, readings = draw_parts(rule.criteria, parts, rule.policy.max_readings, seed)
    decisions = decide_parts(rule, readings)
    return good, np.array(VERDICTS)[decisions.verdict], decisions


def inspect(rule, readings):
    """Give the rule each characteristic's readings in order, as it asks for them."""
    values = [[its[0]] for its in readings]
    while not isinstance(answer := rule.decide(values), Decision):
        for position in answer:
            values[position].append(readings[position][len(values[position])])
    return answer
