from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from os import PathLike
from typing import Any, Literal, Protocol, Self, TypeAlias, TypedDict, Unpack, final

from softarc._results import Count, Evaluation, Explanation, Result, Solution, Statistics

__all__ = ["Model", "Problem", "Stopper", "__version__", "loads", "read"]
__version__: str

class _Array(Protocol):
    def tolist(self) -> Any: ...

_Cost: TypeAlias = float | Decimal
_Value: TypeAlias = int | str
_Operand: TypeAlias = int | str
_Scope: TypeAlias = str | Iterable[str]
_Table: TypeAlias = _Cost | _Array | Sequence[_Table]
_Row: TypeAlias = _Value | Iterable[_Value]
_Assignment: TypeAlias = Mapping[str, _Value] | Iterable[_Value]
_Relation: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">="]
_Format: TypeAlias = Literal["wcsp", "cfn", "xcsp", "xcsp-tagged", "uai", "lg", "wcnf", "cnf", "qpbo"]

class _Options(TypedDict, total=False):
    time_limit: float | None
    node_limit: int | None
    memory_limit: int | None
    upper_bound: _Cost | None
    gap: float | None
    solutions: int
    consistency: Literal["nc", "ac", "dac", "fdac", "edac", "vac"] | None
    search: Literal["auto", "depth-first", "best-first"]
    threads: int
    seed: int
    fix: Mapping[str, _Value] | None
    start: _Assignment | None
    stopper: Stopper | None

def read(path: str | PathLike[str], *, format: _Format | None = None, max_csp: bool = False) -> Problem: ...
def loads(data: str | bytes, *, format: _Format | None = None, max_csp: bool = False) -> Problem: ...

@final
class Stopper:
    def __new__(cls) -> Self: ...
    def stop(self) -> None: ...

@final
class Problem:
    @property
    def name(self) -> str: ...
    @property
    def variables(self) -> list[str]: ...
    @property
    def is_maximisation(self) -> bool: ...
    def domain(self, variable: str) -> list[_Value]: ...
    def statistics(self) -> Statistics: ...
    def evaluate(self, values: _Assignment) -> Evaluation: ...
    def write(
        self, path: str | PathLike[str], *, format: _Format | None = None, rescale: bool = False
    ) -> list[str]: ...
    def solve(
        self,
        *,
        on_solution: Callable[[Solution], object] | None = None,
        on_bound: Callable[[float], object] | None = None,
        **options: Unpack[_Options],
    ) -> Result: ...
    def count(self, **options: Unpack[_Options]) -> Count: ...
    def explain(self, **options: Unpack[_Options]) -> Explanation | None: ...

class _Label(TypedDict, total=False):
    name: str | None
    penalty: _Cost | None

@final
class Model:
    def __new__(cls, *, maximise: bool = False, decimals: int | None = None) -> Self: ...
    def variable(self, name: str, values: Iterable[_Value]) -> str: ...
    def table(self, scope: _Scope, costs: _Table, **label: Unpack[_Label]) -> None: ...
    def tuples(self, scope: _Scope, costs: Mapping[Any, _Cost], default: _Cost, **label: Unpack[_Label]) -> None: ...
    def allow(self, scope: _Scope, tuples: Iterable[_Row], **label: Unpack[_Label]) -> None: ...
    def forbid(self, scope: _Scope, tuples: Iterable[_Row], **label: Unpack[_Label]) -> None: ...
    def function(self, scope: _Scope, cost: Callable[..., _Cost], **label: Unpack[_Label]) -> None: ...
    def constraint(self, scope: _Scope, holds: Callable[..., object], **label: Unpack[_Label]) -> None: ...
    def all_different(self, scope: _Scope, **label: Unpack[_Label]) -> None: ...
    def weighted_sum(
        self, coefficients: Mapping[str, int], relation: _Relation, limit: _Operand, **label: Unpack[_Label]
    ) -> None: ...
    def element(self, index: str, table: Iterable[_Operand], value: _Operand, **label: Unpack[_Label]) -> None: ...
    def cumulative(self, tasks: Iterable[Sequence[_Operand]], capacity: _Operand, **label: Unpack[_Label]) -> None: ...
    def disjunctive(self, tasks: Iterable[Sequence[_Operand]], **label: Unpack[_Label]) -> None: ...
    def occurrences(
        self,
        scope: _Scope,
        value: _Value,
        relation: Literal["==", "<=", ">="],
        count: _Operand,
        **label: Unpack[_Label],
    ) -> None: ...
    def distinct_values(self, scope: _Scope, relation: _Relation, count: _Operand, **label: Unpack[_Label]) -> None: ...
    def circuit(self, successors: Iterable[_Operand], **label: Unpack[_Label]) -> None: ...
    def lexicographic(
        self,
        left: Iterable[_Operand],
        relation: Literal["<", "<=", ">", ">="],
        right: Iterable[_Operand],
        **label: Unpack[_Label],
    ) -> None: ...
    def build(self) -> Problem: ...
    def solve(
        self,
        *,
        on_solution: Callable[[Solution], object] | None = None,
        on_bound: Callable[[float], object] | None = None,
        **options: Unpack[_Options],
    ) -> Result: ...
