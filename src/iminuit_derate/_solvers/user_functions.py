"""Users' functions of the parameters, whichever way they take them."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._formatting import listed
from .._inputs import as_floats
from .._types import Floats, Function


class _Values(np.ndarray[Any, np.dtype[np.float64]]):
    """Parameter values that, like ``m.values``, can be indexed by name too."""

    names: tuple[str, ...] = ()

    def __getitem__(self, key: str | int | slice) -> Floats | float:  # type: ignore[override]
        return np.asarray(self)[self.names.index(key) if isinstance(key, str) else key]


def vector_function(
    func: Function, names: tuple[str, ...]
) -> Callable[[Floats], Floats]:
    """Return `func` as a function of the vector of all parameter values."""
    arguments = _arguments_of(func, names)

    def call(values: Floats) -> Floats:
        args, kwds = arguments(values)
        return as_floats(func(*args, **kwds), "The result of func")

    return call


def _arguments_of(
    func: Function, names: tuple[str, ...]
) -> Callable[[Floats], tuple[list[Any], dict[str, float]]]:
    """Return how to turn all parameter values into the arguments of a function."""
    try:
        signature = list(inspect.signature(func).parameters.values())
    except ValueError:  # a built-in
        signature = []
    bound = func.keywords if isinstance(func, partial) else {}
    kinds = {p.kind.name for p in signature}
    named = [p for p in signature if "VAR" not in p.kind.name and p.name not in bound]
    needed = [p.name for p in named if p.default is p.empty]
    unknown = [name for name in needed if name not in names]
    by_position = [p.name for p in named if p.kind == p.POSITIONAL_ONLY]
    by_keyword = [p.name for p in named if p.name in names]
    if "VAR_POSITIONAL" in kinds:
        by_position = [p.name for p in named if p.kind != p.KEYWORD_ONLY]
        if tuple(by_position) != names[: len(by_position)]:
            raise ValueError(
                f"func takes {listed(by_position)} and then *args, so it is not clear "
                f"what those are. Start with {', '.join(names)} in this order, or name "
                "all that it needs."
            )
        by_position = list(names)
        by_keyword = [p.name for p in named if p.kind == p.KEYWORD_ONLY]
    elif unknown and len(needed) > 1:
        raise ValueError(
            f"func takes {unknown[0]!r}, which is not a parameter. Name its arguments "
            f"after some of {', '.join(names)}, or take them all as one array."
        )
    elif "VAR_KEYWORD" in kinds and not unknown:
        by_keyword = [name for name in names if name not in bound]
        by_keyword = [name for name in by_keyword if name not in by_position]
    elif unknown or not by_keyword:
        return partial(_as_array, names)
    else:
        by_keyword = [name for name in by_keyword if name not in by_position]

    def arguments(values: Floats) -> tuple[list[Any], dict[str, float]]:
        value = dict(zip(names, values.tolist(), strict=True))
        args = [value[name] for name in by_position if name in value]
        return args, {name: value[name] for name in by_keyword if name in value}

    return arguments


def _as_array(
    names: tuple[str, ...], values: Floats
) -> tuple[list[Any], dict[str, float]]:
    array = values.copy().view(_Values)
    array.names = names
    return [array], {}
