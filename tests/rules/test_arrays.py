import pytest
from msgspec.structs import replace

from inspector.rules.build import build_rule
from inspector.rules.planning.arrays.rules import REASONS, VERDICTS, decide_parts
from tests.rules.cases import RESISTOR, RULES, SHAFT, criterion, draw_parts, inspect, policy

UNIFORM = criterion(None, 1, 0.3, law="uniform", process=(0.5, 0.4))
CRITERIA = {
    "normal": [RESISTOR],
    "uniform": [UNIFORM],
    "uniform, rounded": [criterion(-1, 1, 0.3, law="uniform", systematic=0.05, step=0.125, process=(0.3, 0.4))],
    "uniform systematic": [criterion(1, None, 0.1, systematic=0.2, bias_law="uniform", process=(1.4, 0.4))],
    "exact": [criterion(-1, 1, 0, process=(0, 1))],
    "several": [RESISTOR, SHAFT, UNIFORM],
}


@pytest.mark.parametrize("case", CRITERIA)
@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("setting", ["hold", "likelier"])
def test_arrays_decide_as_the_rule_does(case, name, setting):
    criteria = CRITERIA[case]
    _, readings = draw_parts(criteria, 400, 4)
    readings[::9, 0, 1] += 6 * criteria[0].process.sd
    if name != "optimal" and setting == "hold":
        criteria = [replace(criteria[0], process=None), *criteria[1:]]
    rule = build_rule(policy(name, max_readings=4, on_inconclusive=setting), criteria)
    many = decide_parts(rule, readings)
    each = [inspect(rule, part) for part in readings.tolist()]
    assert [(VERDICTS[v], REASONS[r]) for v, r in zip(many.verdict, many.reason, strict=True)] == [
        (one.verdict, one.reason) for one in each
    ]
    assert many.counts.tolist() == [[finding.readings for finding in one.findings] for one in each]
    assert many.p_conform.tolist() == pytest.approx([one.p_conform for one in each], abs=1e-9)
    assert many.risk.tolist() == pytest.approx([one.risk for one in each], abs=1e-9)
