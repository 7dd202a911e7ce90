"""The errors of a data set that follow the model, as they were last frozen."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from ..._covariance import Knowledge
from ..._problem import FollowingResiduals, Problem, Term, Unscaled
from ..._solvers import frozen_at
from ..._types import Arguments, Floats
from .x_errors import check_x_errors


class Frozen:
    """Holds the term of the last pass, for as long as the data stay the same."""

    def __init__(self) -> None:
        self._term: Term | None = None
        self._data: Hashable = None

    def keep(self, term: Term, data: Hashable) -> None:
        """Take the term that belongs to the data with this fingerprint."""
        self._term = term
        self._data = data

    def term(self, data: Hashable) -> Term | None:
        """Return that term, unless the data have changed."""
        return self._term if data == self._data else None


def first_pass(
    rows: Floats,
    knowledge: Knowledge,
    functions: tuple[Callable[[Floats, Arguments], Floats], Any],
    args: Arguments,
    **fields: Any,
) -> Term:
    """Return the term of rows (x…, y, yerror), given their model and its gradient."""
    check_x_errors(knowledge)
    x = np.array(rows[:, :-2].T)
    observed = np.array(rows[:, -2])
    data = Unscaled(x, knowledge, *functions)
    return FollowingResiduals(
        observed=observed,
        positions=range(len(args)),
        **fields,
        **data.first_guess(observed, args),
    )


def at_values(term: Term, args: Arguments) -> Term:
    """Return a term with the errors that belong to these values."""
    takes_array = np.ndim(args[0]) > 0 if len(args) else False
    values = np.ravel(args).astype(float)
    return frozen_at(Problem([term], takes_array), values).terms[0]
