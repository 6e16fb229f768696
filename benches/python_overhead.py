#!/usr/bin/env python3
"""Reading and solving a file through Python, against the command line. Run `pip install .` first."""

import argparse
import statistics
import sys
import time
from pathlib import Path

from runs import ROOT, add_softarc_option, build_softarc, run_softarc

import softarc

REPEATS = 7
LIMIT_SECONDS = 60


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, nargs="?", default=ROOT / "wcsp-instances" / "wcsp-50.wcsp")
    add_softarc_option(parser)
    arguments = parser.parse_args()
    command = arguments.softarc or build_softarc()

    # Taking turns spreads any drift in the machine's speed over both.
    command_times, python_times = [], []
    for _ in range(REPEATS):
        run = run_softarc(command, arguments.file, LIMIT_SECONDS)
        command_times.append(run.seconds)
        started = time.perf_counter()
        result = softarc.read(arguments.file).solve(time_limit=LIMIT_SECONDS)
        python_times.append(time.perf_counter() - started)
        if (result.cost, result.nodes) != (run.cost, run.nodes):
            sys.exit(f"the searches differ: {result.cost} in {result.nodes} nodes through Python, against {run}")

    command_time, python_time = statistics.median(command_times), statistics.median(python_times)
    print(f"command line  {command_time:.3f} s")
    print(f"Python        {python_time:.3f} s  ({python_time / command_time - 1:+.1%}, medians of {REPEATS})")


if __name__ == "__main__":
    main()
