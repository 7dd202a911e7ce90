"""The derating of one fit."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._facade import Facade
from .._formatting import Displayed, TextTable
from .._inference import (
    Assessment,
    Budget,
    FoundInterval,
    GoodnessOfFit,
    Result,
    marked_errors,
    own_interval,
    result_of,
    warn_if_lopsided,
    with_intervals,
)
from .._solvers import Quantity, describe, estimates, one_estimate
from .._types import Floats, Function
from .._worst_case import Nightmare
from .details import Details
from .doubts import caveats
from .matrix import named_matrix
from .report import report


class _Pair(NamedTuple):
    value: Any
    error: Any


class Propagated(_Pair):
    """A derived quantity and its worst-case standard error, as a pair.

    Attributes
    ----------
    value, error : float or ndarray
    exact : bool or ndarray
        False where the error is a proved bound, because the exact one is out of reach.
    """

    exact: Any = True

    def __repr__(self) -> str:
        relation = "=" if np.all(self.exact) else "≤"
        return f"Propagated(value={self.value!r}, error{relation}{self.error!r})"


class Derating(Facade[Assessment], Displayed):
    """What unknown correlations can do to one fit.

    Examples
    --------
    >>> derating = average([10.2, 10.8, 10.5], 0.3).derating
    >>> round(derating.factors["mean"], 2), derating.gof.ndof
    (3.0, 2)
    """

    def __init__(self, fit: Assessment) -> None:
        super().__init__(fit)
        # The intervals of each parameter: the last one, and the last one at 1σ.
        self._last: dict[str, FoundInterval] = {}
        self._one_sigma: dict[str, FoundInterval] = {}

    @cached_property
    def _without_intervals(self) -> Result:
        return result_of(self._inner)

    @property
    def _result(self) -> Result:
        fit, result = self._inner, self._without_intervals
        # With asymmetric inputs only an interval can be quoted, so none may be missing.
        for name in fit.poi if result.is_asymmetric else ():
            if name not in self._one_sigma and result.errors[name] < np.inf:
                self._one_sigma[name] = own_interval(fit, name)
        return with_intervals(result, fit, self._last, self._one_sigma)

    @property
    def errordef(self) -> float:
        """The factor on Minuit's variances."""
        return self._inner.errordef

    @property
    def joint(self) -> Nightmare:
        """The worst case for the joint region of the parameters of interest."""
        return Nightmare(self._inner.joint)

    @property
    def gof(self) -> GoodnessOfFit | None:
        """The goodness of fit, or None without a degree of freedom or an ``ndata``."""
        return self._inner.gof

    @property
    def poi(self) -> tuple[str, ...]:
        """The free parameters of interest."""
        return self._inner.poi

    @property
    def factors(self) -> dict[str, float]:
        """Each free parameter's own factor, which holds at every level.

        It is exact, unless `details` marks it as a bound.
        """
        return dict(self._inner.factors)

    @property
    def errors(self) -> dict[str, float]:
        """Each free parameter's worst-case error, by its own factor.

        For a curved model it starts from the larger of HESSE's and the Jacobian's
        error.
        """
        fit = self._inner
        return dict(zip(fit.factors, fit.errors.tolist(), strict=True))

    @property
    def covariance_bound(self) -> Floats:
        """A matrix like ``m.covariance`` that no admissible truth exceeds anywhere.

        It is for passing a result on. For derived quantities and error bands,
        `propagate` gives smaller errors.
        """
        result = self._without_intervals
        return named_matrix([*result.values], result.covariance_bound.value)

    @property
    def jacobian(self) -> Floats:
        """The prediction's derivatives: unmasked points × free parameters.

        A block that gives only its χ² has a root of its Hessian for rows.
        """
        view = self._inner.linear.jacobian.view()
        view.flags.writeable = False
        return view

    @property
    def cl(self) -> float:
        """The level up to which joint statements hold."""
        return self._inner.options.cl

    @property
    def method(self) -> str:
        """How joint factors were found."""
        return self._inner.options.method

    def nightmare(
        self, name: str | None = None, *others: str, cl: float | None = None
    ) -> Nightmare:
        """Return the worst case for one parameter, or for the region of several.

        Parameters
        ----------
        name, *others : str, optional
            Free parameters. By default, those that set `errordef`.
        cl : float, optional
            The level, by default that of the derating.
        """
        set_by = self._inner.set_by
        if name is None and set_by is None and cl is None:
            return self.joint
        names = [name, *others] if name else [set_by] if set_by else self.poi
        return Nightmare(self._inner.worst_case(names, self.cl if cl is None else cl))

    def propagate(self, func: Function) -> Propagated:
        """Return a function of the parameters with its exact worst-case error.

        Propagating ``m.covariance`` is not enough: a combination of parameters can
        need a larger factor than any of them.

        Parameters
        ----------
        func : callable
            Takes parameters by name, like ``lambda a, b: a - b``, or all of them as one
            array, like ``lambda p: p[0] - p[1]``. Returns a number or an array.

        Returns
        -------
        value, error
            The error is that of the linearised function, with a warning if that is
            far off. Steps, as from rounding or a table, are averaged over. For an
            array it holds for each element on its own. The pair's ``exact`` is False
            where a pattern is too large, and the error is a proved bound.
        """
        linear = self._inner.linear
        found = estimates(linear, func)
        self._inner.warn_if_bent(func, found)
        warn_if_lopsided(self._inner, found)
        error, exact = (
            a.reshape(found.value.shape) for a in marked_errors(linear, found)
        )
        if found.value.ndim == 0:
            result = Propagated(float(found.value), float(error))
        else:
            result = Propagated(found.value, error)
        result.exact = exact if exact.ndim else bool(exact)
        return result

    def budget(self, target: Quantity) -> Budget:
        """Return the error of one quantity by source, and each point's weight in it.

        Parameters
        ----------
        target : str or callable
            A parameter's name, or a function as for `propagate`.
        """
        fit = self._inner
        fit.linear.check_blocks("where an error comes from")
        estimate = one_estimate(fit.linear, target)
        fit.warn_if_bent(target, estimate)
        notes = caveats(self._without_intervals)
        return Budget(fit.problem, fit.linear, estimate, describe(target), notes)

    @property
    def details(self) -> Details:
        """All that the report leaves out, to print.

        That is each factor with its bound, errordef, the χ² by block, and whether other
        weights would give smaller errors.
        """
        return Details(self._result, self._inner)

    def _tables(self) -> list[TextTable]:
        return report(self._result, self._inner)


def note_interval(derating: Derating, minos: Any, level: float, factor: float) -> None:
    """Let a derating know an interval that MINOS has found, as iminuit's `MError`."""
    at_limit = minos.at_lower_limit or minos.at_upper_limit
    found = FoundInterval(
        minos.lower, minos.upper, float(level), factor, minos.is_valid, at_limit
    )
    derating._last[minos.name] = found  # noqa: SLF001
    if found.is_one_sigma:
        derating._one_sigma[minos.name] = found  # noqa: SLF001


def keep_intervals(old: Derating, new: Derating) -> None:
    """Hand the intervals on to a new derating of the same minimum."""
    new._last = dict(old._last)  # noqa: SLF001
    new._one_sigma = dict(old._one_sigma)  # noqa: SLF001


def quoted(derating: Derating) -> Result:
    """Return the record that a derating shows."""
    return derating._result  # noqa: SLF001


def caveats_of(derating: Derating) -> list[str]:
    """Return what a plot must say beside the errors of a fit."""
    return caveats(derating._without_intervals)  # noqa: SLF001
