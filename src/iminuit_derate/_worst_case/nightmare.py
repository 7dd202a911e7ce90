"""The worst case of one statistic as users see it, and for a Jacobian of their own.

Nothing is computed here: a `Nightmare` shows the attained factor and the bound of a
`WorstCase`. The name is the paper's (Koch, arXiv:2410.22333).
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._covariance import Coupling, Covariance, factorise, without_model
from .._facade import Facade
from .._formatting import Displayed, TextTable
from .._inputs import (
    as_floats,
    describe_level,
    labels_of,
    tail_probability,
    warn_if_reordered,
)
from .._linalg import orthonormal_basis
from .._types import Floats
from .common import Space
from .factors import search_in
from .worst_case import WorstCase, check_method

MAX_MATRIX = 10_000  # points; the matrix takes 800 MB


class Nightmare(Facade[WorstCase], Displayed):
    """The unknown correlations that do most harm to one statistic."""

    @property
    def factor(self) -> float:
        """By how much they raise the statistic's quantile at `cl`. At least 1."""
        return self._inner.factor

    @property
    def ndof(self) -> int:
        """Degrees of freedom of the statistic."""
        return self._inner.ndof

    @property
    def cl(self) -> float:
        """The level."""
        return self._inner.cl

    @property
    def method(self) -> str:
        """How the correlations were found."""
        return self._inner.method

    @property
    def attained(self) -> bool:
        """Whether `covariance` attains `factor`.

        It is False for a problem too large to search. `factor` is then `upper_bound`.
        """
        return self._inner.found.attained

    @property
    def upper_bound(self) -> float:
        """A proved bound: no admissible covariance has a larger factor."""
        return self._inner.upper_bound

    def covariance(self) -> Floats:
        """Return the N×N covariance that attains `factor`, over the unmasked points.

        Correlations that do not affect the statistic are one choice among many.

        Raises
        ------
        ValueError
            For more than 10,000 points, or if the factor is not `attained`.
        """
        size = self._inner.space.admissible.size
        if size > MAX_MATRIX:
            raise ValueError(
                f"The nightmare covariance of {size} points would take "
                f"{8e-9 * size**2:.1f} GB; the limit is {MAX_MATRIX} points. The "
                "factor, its bound and run_toys do not need the matrix."
            )
        matrix = np.zeros((size, size))
        count = self._inner.normals
        for first in range(0, count, 1000):
            errors = self._inner.errors(np.eye(count, min(1000, count - first), -first))
            for row in range(0, size, 2000):
                matrix[row : row + 2000] += errors[row : row + 2000] @ errors.T
        return matrix

    def _tables(self) -> list[TextTable]:
        rows = [
            ["factor" if self.attained else "factor (a bound)", f"{self.factor:.4f}"]
        ]
        if self._inner.is_exact:
            rows = [["factor (exact)", f"{self.factor:.3f}"]]
        elif self.attained:
            rows.append(["proved upper bound", f"{self.upper_bound:.4f}"])
        rows += [
            ["degrees of freedom", str(self.ndof)],
            ["level", describe_level(self.cl)],
            ["method", self.method],
        ]
        return [TextTable("Nightmare", [], rows)]


def find_nightmare(
    covariance: Covariance | ArrayLike,
    jacobian: ArrayLike | None = None,
    *,
    cl: float = 3,
    space: str = "parameters",
    method: str = "worst-case",
) -> Nightmare:
    """Find the worst unknown correlations for a linear model, without a fit.

    Parameters
    ----------
    covariance : Covariance or array-like
        What is known: a `Covariance`, or a matrix with NaN for unknown entries.
    jacobian : array-like, optional
        The N×k derivatives of the prediction. Its rank counts, not k. The default
        is the identity, as for the test of a fixed model.
    cl : float, optional
        The level: below 1 a probability, else a number of standard deviations.
    space : {"parameters", "residuals"}, optional
        Derate the joint region of the parameters, or the goodness of fit.
    method : {"worst-case", "paper"}, optional
        Search for the worst case, or run the paper's greedy algorithm.

    Returns
    -------
    Nightmare
    """
    check_method(method)
    tail_probability(cl)
    if space not in ("parameters", "residuals"):
        raise ValueError(f"Unknown space {space!r}. Use 'parameters' or 'residuals'.")
    errors = without_model(covariance)
    warn_if_reordered(labels_of(jacobian), "jacobian", errors.order, "the covariance")
    matrix = None if jacobian is None else _checked(jacobian)
    size = errors.size if matrix is None else len(matrix)
    if size is None:
        raise ValueError(
            "A scalar error needs a jacobian, to give the number of points."
        )
    factorisation = factorise(errors.knowledge(size, "the jacobian", errors.unit))
    factorisation.announce()
    coupling = Coupling.assumed([factorisation])
    weighting = factorisation.weighting
    if matrix is None:
        chosen = Space(coupling, np.empty((weighting.rank, 0)), space == "parameters")
    else:
        basis = orthonormal_basis(weighting.whiten(matrix))
        chosen = Space(coupling, basis, space == "residuals")
    if chosen.rank == 0 and space == "parameters":
        raise ValueError("The jacobian is zero, so there is no parameter to derate.")
    if chosen.rank == 0:
        raise ValueError(
            "The jacobian leaves no degree of freedom, so there are no residuals to "
            "derate. For a fixed model use space='parameters' and no jacobian."
        )
    worst = WorstCase(search_in(chosen), cl, method)
    _ = worst.found  # a refusal belongs here, and not where the result is read
    return Nightmare(worst)


def _checked(jacobian: ArrayLike) -> Floats:
    matrix = as_floats(jacobian, "jacobian")
    if matrix.ndim not in (1, 2):
        raise ValueError(
            f"jacobian has shape {matrix.shape}. Give a row per point and a column per "
            "parameter."
        )
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if not np.isfinite(matrix).all():
        point, parameter = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"jacobian is {matrix[point, parameter]} at point {point}, parameter "
            f"{parameter}. Correct it, or leave the point out."
        )
    return matrix
