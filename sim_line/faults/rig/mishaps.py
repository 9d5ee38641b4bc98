"""What befalls the computer, its disk and the network."""

from collections.abc import Callable
from functools import partial

from sim_line.faults.rig.broker import Broker
from sim_line.faults.rig.host import Host
from sim_line.faults.rig.timeline import Timeline


def draw_mishaps(timeline: Timeline, host: Host, broker: Broker, longest_s: float) -> list[Callable[[], None]]:
    """A few kinds a run, since with all of them at once the daemon would hardly get to work."""
    rng = timeline.rng

    def jump() -> None:
        host.jump_clock(rng.choice((-1, 1)) * rng.choice((60_000, 3_600_000, 10**12)))

    lasting = (host.disk.fail, host.slow_disk, host.disconnect, host.stall, host.freeze, broker.refuse)
    mishaps: list[Callable[[], None]] = [host.kill] * rng.choice((0, 1, 3, 6))
    mishaps += [each for each in (host.restart, host.reload, jump) if timeline.chance(0.3)]
    for mishap in lasting:
        for _ in range(rng.choice((0, 0, 0, 1, 2))):
            mishaps.append(partial(mishap, rng.uniform(0, rng.choice((1, 5, 5, longest_s)))))
    return mishaps
