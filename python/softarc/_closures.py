"""Keeps a callable that is called during search from seeing what its variables become later."""

import copy
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any


def snapshot(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that has the present values of the globals and the enclosing variables that `function` uses."""
    home = getattr(getattr(function, "func", function), "__globals__", None)
    copies: dict[int, Any] = {}

    def frozen(thing: Any) -> Any:
        if isinstance(thing, FunctionType) and thing.__globals__ is home:
            return copies[id(thing)] if id(thing) in copies else frozen_function(thing)
        if isinstance(thing, MethodType):
            return MethodType(frozen(thing.__func__), frozen(thing.__self__))
        if isinstance(thing, partial):
            return partial(frozen(thing.func), *frozen(thing.args), **frozen(thing.keywords))
        # Modules, files and locks cannot be copied, and are no data.
        with suppress(Exception):
            return copy.deepcopy(thing, copies)
        return thing

    def frozen_function(original: FunctionType) -> FunctionType:
        scope, cells = dict(original.__globals__), tuple(CellType() for _ in original.__closure__ or ())
        twin = copies[id(original)] = FunctionType(original.__code__, scope, original.__name__, None, cells)
        twin.__defaults__, twin.__kwdefaults__ = frozen(original.__defaults__), frozen(original.__kwdefaults__)
        scope.update({name: frozen(scope[name]) for name in _names(original.__code__) if name in scope})
        for cell, source in zip(cells, original.__closure__ or (), strict=True):
            # A variable that is not yet bound stays so.
            with suppress(ValueError):
                cell.cell_contents = frozen(source.cell_contents)
        return twin

    result: Callable[..., Any] = frozen(function)
    return result


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))
