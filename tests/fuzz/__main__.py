"""Feed mutated input to our parsers, and stop at the first traceback, wrong result, hang or runaway memory.

Example:
  python -m tests.fuzz --seconds 180
  python -m tests.fuzz numbers frames --seed 7
  python -m tests.fuzz numbers --input /tmp/inspector-fuzz-numbers-x1y2
"""

import argparse
import faulthandler
import json
import resource
import tempfile
import time
from pathlib import Path

from tests.fuzz.mutation import inputs, target, targets

SLOW_S = 5.0
"""Of CPU time, for one input."""
HANG_S = 120
MAX_MEGABYTES = 1000


def fuzz(name, seconds, seed):
    check, start, slowest = target(name).check, time.process_time(), 0.0
    # Written before each try, so that it is there even if the process has to be ended.
    with tempfile.NamedTemporaryFile(prefix=f"inspector-fuzz-{name}-", delete=False, buffering=0) as last:
        print(f"{name}: if this fails, its input is in {last.name}", flush=True)
        for count, data in enumerate(inputs(name, seed), 1):
            last.seek(0)
            last.write(data)
            last.truncate()
            if count % 50 == 1:
                faulthandler.dump_traceback_later(HANG_S, exit=True)
            before = time.process_time()
            check(data)
            now, megabytes = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
            slowest = max(slowest, now - before)
            if slowest > SLOW_S or megabytes > MAX_MEGABYTES:
                raise SystemExit(f"{name}: {len(data)} bytes took {now - before:.1f} s; the peak is {megabytes} MB")
            if now - start > seconds:
                break
    faulthandler.cancel_dump_traceback_later()
    Path(last.name).unlink()
    return {"target": name, "seed": seed, "inputs": count, "slowest_s": round(slowest, 3), "peak_mb": megabytes}


def main():
    parser = argparse.ArgumentParser(
        "python -m tests.fuzz", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="TARGET", help=f"default: all of {', '.join(targets())}")
    parser.add_argument("--seconds", type=float, default=180, help="of CPU time for each target (default 180)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--input", type=Path, metavar="FILE", help="try only this, such as the input of a failure")
    args = parser.parse_args()
    if unknown := set(args.names) - set(targets()):
        parser.error(f"there is no target {min(unknown)!r}")
    for name in args.names or targets():
        if args.input:
            target(name).check(args.input.read_bytes())
        else:
            print(json.dumps(fuzz(name, args.seconds, args.seed)), flush=True)


main()
