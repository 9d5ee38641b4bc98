import pytest

from tests.support.devices.bench import Bench
from tests.support.wired import configured


@pytest.fixture
def bench_of(tmp_path):
    """Makes a line of these settings, and lets its ports open."""
    benches = []

    def make(line, recipe="bush"):
        benches.append(bench := Bench(configured(tmp_path, line, recipe)))
        bench.run(0.3)
        return bench

    yield make
    for bench in benches:
        bench.node.close()
