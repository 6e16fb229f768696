#!/usr/bin/env python3
"""Runs softarc beside toulbar2 on every .wcsp file under a folder, and checks that they agree.

The ratio is toulbar2's time over softarc's. A * marks a run that ended without a proof; the mean leaves those out.
The exit status is 1 if one solver's solution is better than the other's proven bound.
"""

import argparse
import math
import shlex
import shutil
import statistics
import sys
from pathlib import Path

from runs import ROOT, Run, add_softarc_option, build_softarc, run_softarc, run_toulbar2

SUFFIXES = (".wcsp", ".wcsp.gz", ".wcsp.xz")
COLUMNS = "{:>12}{:>9}{:>11}{:>7}"


def refutes(finder: Run, prover: Run) -> bool:
    """Whether one run found a solution that the other claims cannot exist."""
    if finder.cost is None:
        return False
    if prover.is_proved:
        return prover.cost is None or finder.cost < prover.cost
    return finder.cost < (prover.lower_bound or 0)


def describe(run: Run) -> str:
    cost = ("none" if run.cost is None else str(run.cost)) + ("" if run.is_proved else "*")
    return COLUMNS.format(cost, f"{run.seconds:.3f}", "" if run.nodes is None else run.nodes, f"{run.peak_mib:.1f}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=ROOT / "wcsp-instances")
    parser.add_argument("--limit", type=int, default=10, metavar="SECONDS", help="for each run (default: 10)")
    parser.add_argument("--toulbar2", type=shlex.split, default="toulbar2", metavar="COMMAND")
    add_softarc_option(parser)
    arguments = parser.parse_args()
    if arguments.limit < 1:
        parser.error("toulbar2 needs a limit of at least 1 second")
    if not arguments.toulbar2 or not shutil.which(arguments.toulbar2[0]):
        parser.error("toulbar2 was not found: apt-get install toulbar2, or give --toulbar2")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    files = sorted(file for file in arguments.folder.rglob("*") if file.name.endswith(SUFFIXES))
    if not files:
        sys.exit(f"there is no .wcsp file under {arguments.folder}")
    softarc = arguments.softarc or build_softarc()
    names = [str(file.relative_to(arguments.folder)) for file in files]
    width = max(map(len, names))
    headings = (COLUMNS.format(solver, "seconds", "nodes", "MiB") for solver in ("softarc", "toulbar2"))
    print(" " * width, *headings, f"{'ratio':>8}")

    pairs, disagreements = [], 0
    for file, name in zip(files, names, strict=True):
        ours = run_softarc(softarc, file, arguments.limit)
        theirs = run_toulbar2(arguments.toulbar2, file, arguments.limit)
        disagree = refutes(ours, theirs) or refutes(theirs, ours)
        ratio = f"{theirs.seconds / ours.seconds:.1f}" if ours.is_proved or theirs.is_proved else ""
        print(
            name.ljust(width), describe(ours), describe(theirs), f"{'DISAGREE' if disagree else ratio:>8}", flush=True
        )
        pairs.append((ours, theirs))
        disagreements += disagree

    proved = [sum(run.is_proved for run in runs) for runs in zip(*pairs, strict=True)]
    ratios = [theirs.seconds / ours.seconds for ours, theirs in pairs if ours.is_proved and theirs.is_proved]
    mean = statistics.geometric_mean(ratios) if ratios else math.nan
    print(f"\nOf {len(files)} files, softarc proved {proved[0]} and toulbar2 {proved[1]}; {disagreements} disagree.")
    print(f"On the {len(ratios)} that both proved, the geometric mean of the ratio is {mean:.1f}.")
    return 1 if disagreements else 0


if __name__ == "__main__":
    sys.exit(main())
