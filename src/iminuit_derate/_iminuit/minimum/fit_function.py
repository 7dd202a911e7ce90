"""What a derating Minuit minimises: its own problem, and not the user's cost."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np
from iminuit.cost import Cost

from ..._facade import internal
from ..._problem import Problem
from ..._solvers import frozen_at
from ..._types import Floats
from ..data import Call, CostShell, overrides


class FitFunction:
    """The χ² of one fit. Several fits may share a cost, but each has one of these.

    It keeps the problem that the fit has last minimised, with any errors that it has
    frozen. This is the one place where an edit of the cost is noticed: the cost's token
    is then no longer the one that the problem was made from.
    """

    def __init__(self, cost: Cost) -> None:
        self.cost = cost
        self.data = internal(cast(CostShell, cost))
        self.problem: Problem | None = None
        self._token: Hashable = None
        self._constant = 0.0
        self._is_current = False
        self._is_running = False
        self._is_subclassed = overrides(cost, "__call__") or self.data.has_own_value

    @property
    def is_current(self) -> bool:
        """Whether it has a problem, and the cost has not been edited since."""
        if not self._is_running:
            self._is_current = (
                self.problem is not None and self._token == self.data.token()
            )
        return self._is_current

    @contextmanager
    def running(self) -> Iterator[None]:
        """Look for edits only once for a while, since that can read all the data."""
        before = self._is_running
        self._is_current = self.is_current
        self._is_running = True
        try:
            yield
        finally:
            self._is_running = before

    def take(self, problem: Problem | None) -> None:
        """Minimise this problem, which belongs to the cost as it is now, or none."""
        self.problem = problem
        self._token = self.data.token()
        self._constant = self.data.constant
        self._is_current = problem is not None
        self._show_errors()

    def _show_errors(self) -> None:
        """Let direct calls of the cost use the errors that this fit has frozen."""
        if self.problem and self.problem.follows_model and self.is_current:
            self.data.remember(t for t in self.problem.terms if t.follows_model)

    def __call__(self, *args: Any) -> float:
        call = Call.of(args)
        if not self.is_current:
            if self.data.needs_passes:
                problem = frozen_at(self.data.problem(call), call.values)
                return problem(call.values) + self.data.constant
            return float(self.cost(*args))
        if self._is_subclassed or self.cost.verbose:  # the user's own code must run
            self._show_errors()
            return float(self.cost(*args))
        assert self.problem is not None
        return self.problem(call.values) + self._constant

    def grad(self, *args: Any) -> Floats:
        """Return the gradient. A function's own is known only to the cost."""
        self._show_errors()
        return np.asarray(self.cost.grad(*args))

    @property
    def ndata(self) -> float:
        """The number of independent measurements, for Minuit's ndof."""
        return cast(float, self.cost.ndata)
