#!/usr/bin/env python3
"""Runs softarc beside CaDiCaL on generated clauses, and beside HiGHS on generated integer programs.

The ratio is the rival's time over softarc's, where a run that ends with no verdict counts as the limit. A rival that is
not on the path is left out. The exit status is 1 if two verdicts differ.
"""

import argparse
import itertools
import random
import shutil
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from runs import Run, add_softarc_option, build_softarc, run_cadical, run_highs, run_softarc

Clauses = list[list[int]]


def cnf(clauses: Clauses) -> str:
    variables = max(abs(literal) for clause in clauses for literal in clause)
    return f"p cnf {variables} {len(clauses)}\n" + "".join(f"{' '.join(map(str, clause))} 0\n" for clause in clauses)


def random_3sat(rng: random.Random, variables: int = 230) -> str:
    """At the ratio where half are satisfiable."""
    scopes = (rng.sample(range(1, variables + 1), 3) for _ in range(round(4.26 * variables)))
    return cnf([[rng.choice((var, -var)) for var in scope] for scope in scopes])


def colouring(rng: random.Random, nodes: int = 170, colours: int = 4) -> str:
    literals = [[node * colours + colour + 1 for colour in range(colours)] for node in range(nodes)]
    edges = rng.sample(list(itertools.combinations(literals, 2)), round(4.25 * nodes))
    return cnf(literals + [[-a, -b] for first, second in edges for a, b in zip(first, second, strict=True)])


def parities(rng: random.Random, bits: int = 34) -> str:
    """Two circuits take the parity of the same bits in different orders, and must disagree."""
    clauses: Clauses = []
    gates, results = itertools.count(bits + 1), []
    for _ in range(2):
        total, *others = rng.sample(range(1, bits + 1), bits)
        for bit, gate in zip(others, gates, strict=False):
            clauses += [[-total, -bit, -gate], [-total, bit, gate], [total, -bit, gate], [total, bit, -gate]]
            total = gate
        results.append(total)
    return cnf([*clauses, results, [-result for result in results]])


def fixed_charge(rng: random.Random, capacities: dict[tuple[int, int], int], rows: list[str]) -> str:
    """Each arc has a flow x, which needs its switch y."""
    arcs = {f"{tail}_{head}": capacity for (tail, head), capacity in capacities.items()}
    costs = " + ".join(f"{rng.randint(1, 5)} x{arc} + {rng.randint(200, 900)} y{arc}" for arc in arcs)
    rows = rows + [f"x{arc} - {capacity} y{arc} <= 0" for arc, capacity in arcs.items()]
    kinds = ["General", *(f"x{arc}" for arc in arcs), "Binary", *(f"y{arc}" for arc in arcs)]
    return "\n".join(["Minimize", costs, "Subject To", *rows, *kinds, "End\n"])


def transport(rng: random.Random, sources: int = 12, sinks: int = 15) -> str:
    demands = [rng.randint(50, 300) for _ in range(sinks)]
    supplies = [int(sum(demands) / sources * rng.uniform(1.05, 1.4)) for _ in range(sources)]
    rows = [" + ".join(f"x{i}_{j}" for j in range(sinks)) + f" <= {supply}" for i, supply in enumerate(supplies)]
    rows += [" + ".join(f"x{i}_{j}" for i in range(sources)) + f" = {demand}" for j, demand in enumerate(demands)]
    arcs = itertools.product(range(sources), range(sinks))
    return fixed_charge(rng, {(i, j): min(supplies[i], demands[j]) for i, j in arcs}, rows)


def network(rng: random.Random, nodes: int = 22) -> str:
    """Node 0 supplies the others, if need be round a ring."""
    demands = {node: rng.randint(10, 90) for node in range(1, nodes)}
    total = sum(demands.values())
    arcs = {
        arc: rng.randint(80, total // 2) for arc in rng.sample(list(itertools.permutations(range(nodes), 2)), 4 * nodes)
    }
    arcs |= {(node - 1, node): total for node in demands}
    rows = [
        " ".join(f"{'+' if j == node else '-'} x{i}_{j}" for i, j in arcs if node in (i, j)) + f" = {demand}"
        for node, demand in demands.items()
    ]
    return fixed_charge(rng, arcs, rows)


Rival = Callable[[Path, int], Run]
RIVALS: list[tuple[str, Rival, str, list[Callable[[random.Random], str]]]] = [
    ("cadical", run_cadical, "cnf", [random_3sat, colouring, parities]),
    ("highs", run_highs, "lp", [transport, network]),
]


def instances(generate: Callable[[random.Random], str], suffix: str, seeds: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(seeds):
            file = Path(folder, f"{generate.__name__}-{seed}.{suffix}")
            file.write_text(generate(random.Random(seed)))
            yield file


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="instances of each family (default: 5)")
    parser.add_argument("--limit", type=int, default=10, metavar="SECONDS", help="for each run (default: 10)")
    add_softarc_option(parser)
    arguments = parser.parse_args()
    rivals = [rival for rival in RIVALS if shutil.which(rival[0])] or sys.exit("neither cadical nor highs was found")
    softarc, disagreements = arguments.softarc or build_softarc(), 0
    for name, run_rival, suffix, families in rivals:
        # softarc would otherwise go on to find the fewest clauses that fail.
        command = [*softarc, "-ub=1"] if suffix == "cnf" else softarc
        for generate in families:
            ratios = []
            for file in instances(generate, suffix, arguments.seeds):
                ours, theirs = run_softarc(command, file, arguments.limit), run_rival(file, arguments.limit)
                disagree = ours.is_proved and theirs.is_proved and ours.cost != theirs.cost
                print(f"{file.name:20} {ours.seconds:7.3f} s  {name} {theirs.seconds:7.3f} s", "DISAGREE" * disagree)
                ratios.append(theirs.seconds / ours.seconds)
                disagreements += disagree
            print(f"{generate.__name__}: the geometric mean of the ratio is {statistics.geometric_mean(ratios):.2f}\n")
    return 1 if disagreements else 0


if __name__ == "__main__":
    sys.exit(main())
