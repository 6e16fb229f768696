#!/usr/bin/env python3
"""Simulated efficiency of one search on many ranks: the ticks on one rank, over the ranks times their ticks."""

import argparse
import re
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from runs import add_softarc_option, build_softarc

PROBLEM = ["max-csp", "--variables", "36", "--values", "6", "--density", "0.4", "--seed", "1"]


def simulate(softarc: Sequence[str], file: Path, ranks: int) -> tuple[int, str]:
    """The ticks until the proof, and the optimum."""
    command = [*softarc, str(file), "--set", f"simulated_ranks={ranks}"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    return int(re.findall(r"ranks take (\d+) ticks", output)[-1]), re.findall(r"^o (.+)$", output, re.MULTILINE)[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, help="default: a generated Max-CSP")
    parser.add_argument("--ranks", type=int, nargs="+", default=[4, 16, 64, 256])
    add_softarc_option(parser)
    arguments = parser.parse_args()
    softarc = arguments.softarc or build_softarc()
    with tempfile.TemporaryDirectory() as folder:
        file = arguments.file or Path(folder) / "problem.wcsp"
        if not arguments.file:
            subprocess.run([*softarc, "generate", *PROBLEM, "-o", file], check=True)
        alone, optimum = simulate(softarc, file, 1)
        print(f"1 rank: {alone / 1e9:.1f} billion ticks", flush=True)
        for ranks in arguments.ranks:
            ticks, cost = simulate(softarc, file, ranks)
            if cost != optimum:
                raise SystemExit(f"{ranks} ranks find {cost}, and one finds {optimum}")
            print(
                f"{ranks} ranks: {alone / ticks:.1f} times as fast, {alone / ticks / ranks:.0%} efficient", flush=True
            )


if __name__ == "__main__":
    main()
