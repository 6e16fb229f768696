#!/usr/bin/env python3
"""Races softarc against toulbar2 on generated models of 100 variables under keyword cost functions.

Each keyword comes in three layouts: one function over all the variables, the same with a table between neighbours,
and one function for each row and each column of a 10 by 10 grid. Every value has a random cost.
The ratio is toulbar2's time over softarc's. A * marks a run with no proof, which counts as the whole limit.
toulbar2 1.1 has no knapsackp, so those files go to pytoulbar2 (pip install pytoulbar2), timed without Python's start.
"""

import argparse
import random
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from race import refutes
from runs import Run, add_softarc_option, build_softarc, run_softarc, run_toulbar2

SIDE, VALUES, TOP = 10, 5, 10**6
VARIABLES = SIDE * SIDE

IN_PYTOULBAR2 = """
import sys, time, pytoulbar2
network, started = pytoulbar2.CFN(), time.perf_counter()
network.Read(sys.argv[1])
best = network.Solve(timeLimit=int(sys.argv[2]))
print("\\n", time.perf_counter() - started, int(best[1]) if best else -1)
"""


def counted(groups: Iterable[Iterable[int]]) -> str:
    texts = [" ".join(map(str, group)) for group in groups]
    return " ".join([str(len(texts)), *texts])


def sregular(rng: random.Random, arity: int) -> list[str]:
    states = 10
    steps = [(state, value, rng.randrange(states)) for state in range(states) for value in rng.sample(range(VALUES), 3)]
    ends = [[state] for state in rng.sample(range(states), states // 2)]
    return [f"sregular var 15 {states} 1 0 {counted(ends)} {counted(steps)}"]


def shares(rng: random.Random, arity: int) -> list[tuple[int, int, int]]:
    """For each value, bounds on its count that the cheapest assignment is unlikely to meet."""
    drawn = rng.choices(range(VALUES), weights=[rng.randint(1, 4) for _ in range(VALUES)], k=arity)
    return [(value, drawn.count(value), drawn.count(value) + 1) for value in range(VALUES)]


def sgcc(rng: random.Random, arity: int) -> list[str]:
    return [f"sgcc {rng.choice(['var', 'dec'])} 15 {counted(shares(rng, arity))}"]


def wamong(rng: random.Random, arity: int) -> list[str]:
    return [f"wamong lin 15 1 {value} {low} {high}" for value, low, high in shares(rng, arity)[:2]]


def knapsackp(rng: random.Random, arity: int) -> list[str]:
    lists = [counted((value, rng.randint(1, 99)) for value in range(VALUES)) for _ in range(arity)]
    return [f"knapsackp {65 * arity} {' '.join(lists)}"]


KEYWORDS: Sequence[Callable[[random.Random, int], list[str]]] = (sregular, sgcc, wamong, knapsackp)
LAYOUTS = ("one", "chain", "grid")


def model(keyword: Callable[[random.Random, int], list[str]], layout: str, seed: int) -> str:
    rng = random.Random(f"{keyword.__name__} {layout} {seed}")
    functions = [f"1 {var} 0 {counted((a, rng.randrange(20)) for a in range(VALUES))}" for var in range(VARIABLES)]
    scopes = [range(VARIABLES)]
    if layout == "chain":
        for var in range(1, VARIABLES):
            table = counted((a, b, rng.randrange(10)) for a in range(VALUES) for b in range(VALUES))
            functions.append(f"2 {var - 1} {var} 0 {table}")
    elif layout == "grid":
        scopes = [range(row * SIDE, (row + 1) * SIDE) for row in range(SIDE)]
        scopes += [range(column, VARIABLES, SIDE) for column in range(SIDE)]
    for scope in scopes:
        functions += [f"{counted([var] for var in scope)} -1 {text}" for text in keyword(rng, len(scope))]
    header = f"{keyword.__name__} {VARIABLES} {VALUES} {len(functions)} {TOP}"
    return "\n".join([header, " ".join([str(VALUES)] * VARIABLES), *functions, ""])


def run_pytoulbar2(file: Path, limit: int) -> Run:
    command = [sys.executable, "-c", IN_PYTOULBAR2, str(file), str(limit)]
    seconds, cost = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.split()[-2:]
    return Run(float(seconds), 0, float(seconds) < limit, None if cost == "-1" else int(cost), None, None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--limit", type=int, default=10, metavar="SECONDS", help="for each run (default: 10)")
    parser.add_argument("--seeds", type=int, default=2, help="models of each kind (default: 2)")
    parser.add_argument("--match", default="", help="only the models whose name holds this text")
    parser.add_argument("--toulbar2", type=shlex.split, default="toulbar2", metavar="COMMAND")
    add_softarc_option(parser)
    arguments = parser.parse_args()
    softarc, limit = arguments.softarc or build_softarc(), arguments.limit
    print(f"{'':20}{'softarc':>10}{'seconds':>9}{'toulbar2':>10}{'seconds':>9}{'ratio':>9}")
    ratios: dict[str, list[float]] = {}
    disagreements = 0
    with tempfile.TemporaryDirectory() as folder:
        for keyword, layout, seed in ((k, y, s) for k in KEYWORDS for y in LAYOUTS for s in range(arguments.seeds)):
            file = Path(folder, f"{keyword.__name__}-{layout}-{seed}.wcsp")
            if arguments.match not in file.stem:
                continue
            file.write_text(model(keyword, layout, seed))
            ours = run_softarc(softarc, file, limit)
            is_new = keyword is knapsackp
            theirs = run_pytoulbar2(file, limit) if is_new else run_toulbar2(arguments.toulbar2, file, limit)
            our_time, their_time = (run.seconds if run.is_proved else limit for run in (ours, theirs))
            ratios.setdefault(keyword.__name__, []).append(their_time / our_time)
            disagree = refutes(ours, theirs) or refutes(theirs, ours)
            disagreements += disagree
            runs = (f"{str(run.cost) + '*' * (not run.is_proved):>10}{run.seconds:9.3f}" for run in (ours, theirs))
            verdict = "DISAGREE" if disagree else f"{their_time / our_time:.1f}"
            print(f"{file.stem:20}{''.join(runs)}{verdict:>9}", flush=True)
    ratios["all"] = [ratio for own in ratios.values() for ratio in own]
    print("\nGeometric means:", ", ".join(f"{k} {statistics.geometric_mean(r):.1f}" for k, r in ratios.items() if r))
    return 1 if disagreements else 0


if __name__ == "__main__":
    sys.exit(main())
