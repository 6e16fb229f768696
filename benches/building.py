#!/usr/bin/env python3
"""The CPU time to build a linear model in Python, beside CP-SAT's if ortools is there. Run `pip install .` first."""

import importlib
import importlib.util
import time
from collections.abc import Callable
from statistics import median
from typing import Any

import softarc

ROUNDS = 5


def in_softarc(rows: list[range]) -> Any:
    model = softarc.Model()
    x = [model.variable(f"x{index}", range(2)) for index in range(max(row.stop for row in rows))]
    for row in rows[1:]:
        model.add(sum((index % 7 + 1) * x[index] for index in row) <= len(row))
    model.maximise(sum((index % 5 + 1) * x[index] for index in rows[0]))
    return model.build()


def in_cp_sat(rows: list[range]) -> Any:
    model = importlib.import_module("ortools.sat.python.cp_model").CpModel()
    x = [model.new_bool_var(f"x{index}") for index in range(max(row.stop for row in rows))]
    for row in rows[1:]:
        model.add(sum((index % 7 + 1) * x[index] for index in row) <= len(row))
    model.maximize(sum((index % 5 + 1) * x[index] for index in rows[0]))
    return model


# The variables of the objective, and then those of each constraint, for a number of terms.
SHAPES: dict[str, Callable[[int], list[range]]] = {
    "one long row": lambda terms: [range(terms // 2)] * 2,
    "rows of 100": lambda terms: [range(1000)] + [range(row % 900, row % 900 + 100) for row in range(terms // 100)],
    "rows of 4": lambda terms: [range(1000)] + [range(row, row + 4) for row in range(terms // 4)],
}


def seconds(build: Callable[[list[range]], Any], rows: list[range], builds: int) -> float:
    """The mean time of a build, without that of freeing it."""
    total = 0.0
    for _ in range(builds):
        began = time.process_time()
        built = build(rows)
        total += time.process_time() - began
        del built
    return total / builds


def main() -> None:
    has_rival = importlib.util.find_spec("ortools") is not None
    for name, shape in SHAPES.items():
        # Each round gives every measure as many terms, so that a machine's changes of speed touch them alike.
        small, large = shape(100_000), shape(1_000_000)
        times, growths, rivals = [], [], []
        for _ in range(ROUNDS):
            times.append(seconds(in_softarc, small, 10))
            growths.append(seconds(in_softarc, large, 1) / times[-1])
            rivals += [seconds(in_cp_sat, small, 10)] if has_rival else []
        rival = f", CP-SAT {median(rivals):.3f} s" if has_rival else ""
        print(f"{name:14}100,000 terms {median(times):.3f} s{rival}; ten times the terms {median(growths):.1f}x")


if __name__ == "__main__":
    main()
