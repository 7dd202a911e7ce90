"""A fit as a linear one: how noise in the data moves the parameters.

This is all that factors, budgets and derived quantities need. It says nothing of where
it came from, and so needs no model.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._covariance import Coupling
from .._linalg import orthonormal_basis, unit_columns
from .._problem import Point
from .._types import Flags, Floats

UNSEEN = 1e-3  # a unit vector with this much in the blind directions is undetermined


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The free parameters as linear functions of whitened data."""

    point: Point
    coupling: Coupling  # how the errors that may be true reach those data
    basis: Floats  # U: orthonormal columns that span what the parameters can change
    response: Floats  # of each parameter (a column) to noise along each basis vector
    lengths: Floats  # how many errors the data move per unit of each parameter
    blind: Floats  # rows: combinations, in units of 1 / lengths, that move no data
    # HESSE's covariance in the basis, where the Jacobian's is the unit matrix. It is
    # None unless a curved model makes it larger in some direction.
    hesse: Floats | None = field(default=None, kw_only=True)

    @property
    def dead(self) -> Flags:
        """Which parameters have no effect."""
        dead: Flags = self.lengths == 0
        return dead

    @property
    def tells_blocks_apart(self) -> bool:
        """Whether it is known which block measures what."""
        return not self.coupling.opaque

    def check_blocks(self, what: str) -> None:
        """Refuse a question about the blocks, if they cannot be told apart."""
        if not self.tells_blocks_apart:
            raise ValueError(
                f"The cost is too rough for its Hessians to tell {what}. Make it "
                "smooth, or return its pulls with residuals=True."
            )

    @cached_property
    def undetermined(self) -> Flags:
        """Which parameters the data cannot fix on their own."""
        flags: Flags = np.linalg.norm(self.blind, axis=0) > UNSEEN
        return flags

    @cached_property
    def errors(self) -> Floats:
        """The parameters' errors if nothing was unknown."""
        return unit_columns(self.response)[1]

    def widening(self, units: Floats) -> Floats:
        """Return HESSE's error over the Jacobian's, where that is above 1.

        `units` has a unit vector in the basis for each quantity, as its columns.
        """
        if self.hesse is None:
            return np.ones(units.shape[1])
        variances: Floats = np.sum(units * (self.hesse @ units), axis=0)
        return np.asarray(np.sqrt(variances.clip(1)))

    @cached_property
    def larger_errors(self) -> Floats:
        """The larger of each parameter's two errors, if nothing was unknown."""
        return self.errors * self.widening(unit_columns(self.response)[0])

    @property
    def correlation(self) -> Floats:
        """The parameters' correlations if nothing was unknown."""
        unit = unit_columns(self.response)[0]
        return np.where(np.eye(unit.shape[1]), 1, unit.T @ unit)

    def with_steps(self, values: Floats) -> Point:
        """Return the point of this fit at other values.

        Its errors, which set the steps of derivatives, are those of this fit.
        """
        errors = self.point.errors.copy()
        free = self.point.free
        errors[free] = np.where(self.undetermined, errors[free], self.errors)
        errors = np.where(
            errors > 0, errors, 0.01 * np.abs(values) + 0.1 * (values == 0)
        )
        return self.point._replace(values=values, errors=errors)

    def directions(self, chosen: list[int]) -> Floats:
        """Return the whitened directions in which noise moves some free parameters.

        The result is rows × k, with orthonormal columns. These are the space of their
        Δχ².
        """
        if len(chosen) == len(self.lengths):
            return self.basis
        return self.basis @ orthonormal_basis(self.response[:, chosen])

    def directions_given(self, chosen: list[int], held: list[int]) -> Floats:
        """Return `directions` for a fit in which the parameters `held` are fixed."""
        frozen = orthonormal_basis(self.response[:, held])
        moving = unit_columns(self.response[:, chosen])[0]
        return self.basis @ orthonormal_basis(moving - frozen @ (frozen.T @ moving))
