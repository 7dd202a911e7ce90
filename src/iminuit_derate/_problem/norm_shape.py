"""Compare each block's total and its shape separately: the norm-shape transform.

A published matrix often holds a normalisation error that was worked out from the data.
A fit then gains χ² by sinking below the data (Peelle's puzzle). With k the model's
total over the data's, this compares y with

    g = f / k + (k - 1) y,

and keeps the covariance. The first part has the model's shape at the data's total, and
the second the difference of the totals, in the data's shape. That equals transforming
data and model to a total and a shape, with the covariance propagated linearly.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from .._covariance import partition
from .._scipy import scipy
from .._types import Flags, Floats, Indices
from .residuals import Residuals
from .term import Term

_LEAST_TOTAL = 2  # of its own errors: nearer to zero, a total gives no shape


class Totals(NamedTuple):
    """The transform of one data set. Each field has an entry per point."""

    y: Floats
    weights: Floats  # of each point in its block's total
    blocks: Indices

    def ratio(self, columns: Floats) -> Floats:
        """Return at each point its block's total of each column, over that of y."""
        totals = np.zeros((self.blocks.max() + 1, *columns.shape[1:]))
        np.add.at(totals, self.blocks, (self.weights * columns.T).T)
        of_data = np.bincount(self.blocks, self.weights * self.y)
        return np.asarray((totals.T / of_data).T[self.blocks])

    def compared(self, f: Floats) -> Floats:
        """Return g. A model whose total is zero has no shape, and gets the data's."""
        k = self.ratio(f)
        return np.asarray(
            np.divide(f, k, self.y.copy(), where=k != 0) + (k - 1) * self.y
        )

    def compared_slopes(self, f: Floats, slopes: Floats) -> Floats:
        """Return the derivatives of g, given those of f as points × parameters."""
        k = self.ratio(f)
        k = np.where(k == 0, 1, k)
        return np.asarray(
            slopes / k[:, None] + (self.y - f / k**2)[:, None] * self.ratio(slopes)
        )

    def real(self, g: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """Return f and its derivatives, given g and its. Both have the same totals."""
        k = self.ratio(g)
        f = k * (g - (k - 1) * self.y)
        by_total = (g - (2 * k - 1) * self.y)[:, None] * self.ratio(slopes)
        return f, k[:, None] * slopes + by_total


@dataclass(frozen=True, eq=False, kw_only=True)
class NormShape(Residuals):
    """Residuals whose `predict` is g. Those of the real model f are kept as `plain`."""

    plain: Residuals
    totals: Totals

    @classmethod
    def of(cls, plain: Residuals, weights: Floats) -> NormShape:
        """Return the transform of a term, given each point's weight in its total."""
        totals = Totals(
            plain.observed, weights, partition(plain.errors.knowledge).codes
        )
        fields: dict[str, Any] = vars(plain) | {
            "predict": partial(_compared, plain, totals),
            "gradient": plain.gradient and partial(_compared_slopes, plain, totals),
        }
        return cls(**fields, plain=plain, totals=totals)

    def _untransformed(self) -> Residuals:
        """Return the real model's term, with all else as it is in this one now."""
        fields = {name: getattr(self, name) for name in vars(self.plain)}
        fields["predict"] = self.plain.predict
        fields["gradient"] = self.gradient and self.plain.gradient
        return Residuals(**fields)

    def select(self, rows: Flags, values: Floats) -> Term:
        fewer = cast(Residuals, self._untransformed().select(rows, values))
        return NormShape.of(fewer, self.totals.weights[rows])

    def with_data(self, observed: Floats) -> Term:
        return NormShape.of(
            replace(self._untransformed(), observed=observed), self.totals.weights
        )

    def real(self, prediction: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        return self.totals.real(prediction, slopes)

    def discounted(self, prediction: Floats, change: Floats) -> Floats:
        # If the model is true, the error of a total is k times the published one.
        k = np.maximum(self.totals.ratio(prediction + change), 1)
        of_totals = self.totals.ratio(change) * self.observed
        return change - (1 - 1 / k) * of_totals

    def assumptions(self, is_tested: bool) -> list[str]:
        return [
            "The total and the shape of each data set are compared separately, which "
            "takes the error that its points share as one of the normalisation. "
            "That error keeps its published size, and does not grow with the model."
        ]

    def check_totals(self) -> None:
        """Refuse a block whose total is too near zero to divide by."""
        _, weights, blocks = self.totals
        # No correlation is assumed inside a block, so there L Lᵀ is the covariance.
        by_block = scipy.sparse.csr_array((weights, (blocks, np.arange(len(blocks)))))
        errors = np.sqrt(np.ravel((by_block @ self.errors.root).power(2).sum(1)))
        totals = by_block @ self.observed
        is_small = np.abs(totals) <= _LEAST_TOTAL * errors
        if is_small.any():
            block = int(is_small.argmax())
            name = partition(self.errors.knowledge).names[block]
            raise ValueError(
                f"The total of block {name!r} is {totals[block]:.3g} ± "
                f"{errors[block]:.2g}, which is too near zero for norm_shape. Give "
                "that block a cost of its own, without norm_shape."
            )


def _compared(plain: Residuals, totals: Totals, values: Floats) -> Floats:
    return totals.compared(plain.predict(values))


def _compared_slopes(plain: Residuals, totals: Totals, values: Floats) -> Floats:
    assert plain.gradient is not None
    return totals.compared_slopes(plain.predict(values), plain.gradient(values).T).T
