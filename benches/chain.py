#!/usr/bin/env python3
"""Time and memory on a chain of 200,000 variables against one of 20,000. Linear growth gives a ratio of 10."""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from runs import Run, add_softarc_option, build_softarc, run_softarc

LENGTHS = (20_000, 200_000)
VALUES = range(4)
COSTS = range(10)
REPEATS = 5
LIMIT_SECONDS = 60


def write_chain(file: Path, length: int) -> int:
    """Writes random tables between neighbours, and returns the optimum, found by dynamic programming."""
    draw = random.Random(0)
    best = [0 for _ in VALUES]
    with file.open("w") as out:
        print("chain", length, len(VALUES), length - 1, len(COSTS) * length, file=out)
        print(*[len(VALUES)] * length, file=out)
        for left in range(length - 1):
            table = [draw.choices(COSTS, k=len(VALUES)) for _ in VALUES]
            out.write(f"2 {left} {left + 1} 0 {len(VALUES) ** 2}\n")
            out.writelines(f"{a} {b} {table[a][b]}\n" for a in VALUES for b in VALUES)
            best = [min(best[a] + table[a][b] for a in VALUES) for b in VALUES]
    return min(best)


def fastest_run(softarc: list[str], length: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "chain.wcsp")
        optimum = write_chain(file, length)
        run = min((run_softarc(softarc, file, LIMIT_SECONDS) for _ in range(REPEATS)), key=lambda run: run.seconds)
    if not run.is_proved or run.cost != optimum:
        sys.exit(f"the chain of {length} has the optimum {optimum}, but softarc gave {run}")
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_softarc_option(parser)
    softarc = parser.parse_args().softarc or build_softarc()
    short, long = runs = [fastest_run(softarc, length) for length in LENGTHS]
    print(f"{'variables':>10}{'seconds':>10}{'MiB':>10}")
    for length, run in zip(LENGTHS, runs, strict=True):
        print(f"{length:10}{run.seconds:10.3f}{run.peak_mib:10.1f}")
    print(f"{'ratio':>10}{long.seconds / short.seconds:10.1f}{long.peak_mib / short.peak_mib:10.1f}")


if __name__ == "__main__":
    main()
