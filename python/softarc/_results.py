"""What softarc returns. A cost is an `int` if it is whole, and otherwise the nearest `float`."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Solution:
    """An allowed assignment, from variable names to values, and its cost."""

    cost: float
    values: dict[str, int | str]


@dataclass(frozen=True)
class Result:
    """How a solve ended."""

    status: Literal["optimal", "satisfiable", "unsatisfiable", "unknown"]
    cost: float | None
    """The cost of the best solution, if there is one."""
    lower_bound: float | None
    """The optimum is at least this. When maximising, it is `cost`."""
    upper_bound: float | None
    """The optimum is at most this. When minimising, it is `cost`."""
    values: dict[str, int | str]
    """The best solution, or the winning first moves of a quantified problem; empty if there is neither."""
    nodes: int
    solutions: list[Solution] = field(repr=False)
    """The best solutions, best first: one, unless more were asked for."""


@dataclass(frozen=True)
class Count:
    """The number of allowed assignments; unless `is_exact`, counting was stopped and there are at least so many."""

    solutions: int
    is_exact: bool


@dataclass(frozen=True)
class Explanation:
    """The names of constraints that leave nothing allowed, even without the others."""

    constraints: list[str]
    involves_bound: bool
    """Whether the limit on the total cost takes part."""
    is_minimal: bool
    """Whether each constraint is proved to be needed."""


@dataclass(frozen=True)
class Evaluation:
    """What one assignment costs."""

    cost: float | None
    """`None` if it is forbidden."""
    violated: list[str]
    """The names of the constraints that do not hold, those with a penalty included."""


@dataclass(frozen=True)
class Statistics:
    """The size and shape of a problem."""

    largest_domain: int
    log10_assignments: float
    arities: dict[int, int]
    """How many functions have each number of variables."""
    cost_range: tuple[float, float] | None
    """The least and the greatest finite cost in the tables and penalties."""
    treewidth: int
    """An upper estimate."""
