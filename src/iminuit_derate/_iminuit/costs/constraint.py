"""A Gaussian constraint on nuisance parameters whose correlations are open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from iminuit.cost import Cost, NormalConstraint
from numpy.typing import ArrayLike

from ..._covariance import (
    Addend,
    Asymmetric,
    Correlation,
    Covariance,
    Declaration,
    Errors,
    Knowledge,
    as_covariance,
    exactly,
    factorise,
    order_of,
)
from ..._facade import internal
from ..._formatting import listed, pyplot
from ..._inputs import Labels, as_floats, labels_of, warn_if_reordered
from ..._types import Arguments, Floats
from ..data import Call, Constraint, warn_of_stock_sum
from .from_pyhf import gaussian_constraints
from .sum import FittableCost

_APART = 1e-3  # errors, by which fully correlated parameters may differ


class DeratedConstraint(FittableCost, Cost):
    """A `iminuit.cost.NormalConstraint` whose correlations are only partly known.

    Add it to any costs, or give it to `Minuit.from_fit`. It is independent of every
    other term. The fit assumes the middle of each range of correlations, and its
    errors hold over the whole ranges.

    Parameters
    ----------
    args : str or iterable of str
        The names of the parameters.
    value : float or array-like
        Their expected values.
    error : float, array-like, Asymmetric or Covariance
        Their errors, or their covariance matrix.
    correlation : float, matrix or (low, high), optional
        That between the parameters, as for `Covariance.source`. By default it is
        unknown. It cannot be given beside a matrix or a `Covariance`.
    name : str, optional
        For messages and the error budget.

    Examples
    --------
    >>> prior = DeratedConstraint(["s", "t"], 0, 1, correlation=(0, 0.5))
    >>> m = prior.fit(s=0, t=0)
    >>> round(m.derating.propagate(lambda s, t: s + t).error ** 2, 2)
    3.0
    """

    _inner: Constraint

    def __init__(
        self,
        args: str | Iterable[str],
        value: ArrayLike,
        error: Errors,
        *,
        correlation: Correlation = None,
        name: str | None = None,
    ) -> None:
        if isinstance(args, set | frozenset):
            raise ValueError("args is a set, which has no order. Give a list.")
        self._names = [args] if isinstance(args, str) else list(args)
        is_text = all(isinstance(own, str) for own in self._names)
        if not self._names or not is_text or len(set(self._names)) < len(self._names):
            raise ValueError(f"args={self._names!r} must name each parameter once.")
        self._name = name or f"constraint on {', '.join(self._names)}"
        warn_if_reordered(order_of(error), "error", self._names, "args")
        self._inner = Constraint(
            self._values(value), self._errors(error, correlation, name)
        )
        Cost.__init__(self, dict.fromkeys(self._names), 0)

    @classmethod
    def from_pyhf(
        cls,
        model: Any,
        data: ArrayLike,
        names: str | Iterable[str],
        *,
        correlation: Correlation = None,
        name: str | None = None,
    ) -> DeratedConstraint:
        """Return the constraint on some parameters, as a pyhf model holds it.

        Parameters
        ----------
        model : pyhf.Model
            It gives the errors.
        data : array-like
            The counts and the auxiliary data, as ``workspace.data(model)`` returns
            them. The latter are the values.
        names : str or iterable of str
            Parameters with a Gaussian constraint, as in ``model.config.par_names``. The
            name of a modifier stands for all its bins.
        correlation, name : optional
            As for `DeratedConstraint`. By default the correlations are unknown.
        """
        priors = gaussian_constraints(model, data, names)
        constraint = cls(
            [str(prior.parameter) for prior in priors],
            [prior.value for prior in priors],
            [prior.error for prior in priors],
            correlation=correlation,
            name=name,
        )
        constraint._inner.is_read_from_model = True
        return constraint

    def _values(self, value: ArrayLike) -> Floats:
        warn_if_reordered(labels_of(value), "value", self._names, "args")
        values = as_floats(value, "value")
        if (
            values.shape not in ((), (len(self._names),))
            or not np.isfinite(values).all()
        ):
            raise ValueError(
                f"value is {values}. Give one finite number, or one for each of "
                f"{listed(self._names)}."
            )
        return np.broadcast_to(values, len(self._names))

    def _errors(
        self, error: Errors, correlation: Correlation, name: str | None
    ) -> Covariance:
        """Return the errors as a term apart, with a block for each parameter."""
        names = self._names
        is_whole = isinstance(error, Covariance) or (
            not isinstance(error, Asymmetric) and np.ndim(error) == 2
        )
        if is_whole and correlation is not None:
            raise ValueError(
                f"The error of {self._name!r} already holds its correlations, so leave "
                "correlation out, or give one error per parameter."
            )
        if not is_whole and not isinstance(error, Covariance):
            # As a source, a negative error would be a shift the other way.
            bars = internal(Covariance(error)).knowledge(len(names), "args", None)
            _rank_deficit(bars.named(names))
            # By position, as the values are.
            shift = (
                error if isinstance(error, Asymmetric) else as_floats(error, "error")
            )
            error = Covariance.source(
                shift, names, correlation=correlation, name=self._name
            )
        elif not isinstance(error, Covariance):
            error = Covariance(error)
        knowledge = internal(error).knowledge(len(names), "args", None).named(names)
        components = [
            replace(
                component,
                is_constraint=True,
                name=name or component.name or self._name,
                blocks=Labels(component.blocks.codes, [self._name])
                if component.blocks.names in ([0], [None])
                else component.blocks,
            )
            for component in knowledge.components
        ]
        knowledge = replace(knowledge, components=tuple(components))
        errors = as_covariance(
            Declaration(tuple(map(Addend, components)), knowledge.threshold, names)
        )
        if not _rank_deficit(knowledge):
            return errors
        # A direction without error must hold the parameters together, not be dropped.
        tiny = Covariance.known(_APART * knowledge.total, name=components[0].name)
        return exactly(errors + tiny)

    @property
    def value(self) -> Floats:
        """The expected values. Assign all of them at once."""
        values = self._inner.values.copy()
        values.flags.writeable = False
        return values

    @value.setter
    def value(self, value: ArrayLike) -> None:
        self._inner.table.set_y(self._values(value))

    @property
    def covariance(self) -> Floats:
        """The covariance matrix that the fit assumes, of the parameters in use."""
        whitener = self._inner.table.errors.weighting.whitener.toarray()
        return np.asarray(np.linalg.inv(whitener.T @ whitener))

    def visualize(self, args: ArrayLike) -> None:
        """Plot each parameter's pull, as ``NormalConstraint`` does."""
        pyplot()
        errors = self._inner.knowledge.total
        NormalConstraint(self._names, self.value, errors).visualize(args)

    def _value(self, args: Arguments) -> float:
        warn_of_stock_sum()
        return self._inner.value(Call.of(args))

    def _ndata(self) -> int:
        return self._inner.rank

    def _has_grad(self) -> bool:
        return True


def _rank_deficit(knowledge: Knowledge) -> int:
    """Check the errors, and count the directions without one. Infinity is no prior."""
    index = np.flatnonzero(knowledge.total != np.inf)
    if not len(index):
        return 0
    return len(index) - factorise(knowledge.select(index)).weighting.rank
