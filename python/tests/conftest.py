import itertools
import random

import pytest

import softarc


@pytest.fixture
def tiny() -> softarc.Problem:
    """Five assignments are allowed. The best are (1, "b") at 3, (0, "a") at 4 and (0, "b") at 6."""
    model = softarc.Model()
    model.variable("x", [0, 1])
    model.variable("y", ["a", "b", "c"])
    model.table("x", [4, 1])
    model.table("y", [0, 2, 7])
    model.forbid(["x", "y"], [(1, "a")], name="clash")
    return model.build()


@pytest.fixture(scope="session")
def hard() -> softarc.Problem:
    """Solutions everywhere, and no proof in any time that a test would wait."""
    model, draw = softarc.Model(), random.Random(0)
    names = [model.variable(f"x{index}", range(8)) for index in range(40)]
    for pair in itertools.combinations(names, 2):
        model.table(pair, draw.choices(range(10), k=64))
    return model.build()
