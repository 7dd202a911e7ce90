"""Errors that differ below and above a value, as the user gives them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._inputs import (
    Order,
    Unit,
    as_errors,
    as_floats,
    conversion,
    error_unit,
    labels_of,
    mask_of,
    most_telling,
    point_labels,
    unit_of,
    warn_if_reordered,
)
from ..._types import Container, Floats, Sparse
from .component import Asymmetry
from .declaration import Addend

_RULES = ("pdg", "side")


class Asymmetric:
    """Errors with a downward and an upward size.

    Pass it as ``yerror``, to `average`, or as the errors or shift of a `Covariance`.

    Parameters
    ----------
    minus, plus : float or array-like
        The sizes of the downward and the upward error. The sign of ``minus`` is
        ignored, and a negative ``plus`` is refused.
    rule : {"pdg", "side"}, optional
        Which error a prediction is compared with. ``"side"`` takes ``plus`` where it is
        above the value, and ``minus`` below. ``"pdg"`` moves linearly from one to the
        other within the error bar, as the Particle Data Group's averages do.

    Notes
    -----
    The χ² is then no parabola, so quote MINOS intervals. A point's own errors add in
    quadrature, side by side. An error that points share acts on its own part of their
    residuals. If its sides are over 4 times apart, the larger is used, with a warning.
    """

    def __init__(self, minus: ArrayLike, plus: ArrayLike, *, rule: str = "pdg") -> None:
        if rule not in _RULES:
            raise ValueError(f"Unknown rule {rule!r}. Use 'pdg' or 'side'.")
        down, up = np.abs(as_floats(minus, "minus")), as_floats(plus, "plus")
        if max(down.ndim, up.ndim) > 1 or (
            down.ndim and up.ndim and len(down) != len(up)
        ):
            raise ValueError(
                f"minus has shape {down.shape}, and plus {up.shape}. Give each as one "
                "number, or as one per point."
            )
        if (up < 0).any():
            raise ValueError(
                f"plus is negative at point {np.argmax(up < 0)}. Give the size of the "
                "upward error. For a signed effect use Covariance.source(shift)."
            )
        self.unit = unit_of(plus)
        if (unit_of(minus) is None) != (self.unit is None):
            raise ValueError("Give a unit to both minus and plus, or to neither.")
        down = down * conversion(unit_of(minus), self.unit, "minus", "plus")
        warn_if_reordered(labels_of(minus), "minus", labels_of(plus), "plus")
        self.minus, self.plus = (a.copy() for a in np.broadcast_arrays(down, up))
        self.rule = rule
        self.order = most_telling([labels_of(plus), labels_of(minus)])
        self.missing = np.zeros(self.plus.shape, bool)
        for mask in map(mask_of, (minus, plus)):
            self.missing |= mask is not None and mask

    def __repr__(self) -> str:
        return f"Asymmetric({self.minus}, {self.plus}, rule={self.rule!r})"


class GivenErrors(NamedTuple):
    """Any argument that holds errors, as symmetric ones and what else it says."""

    errors: Floats | Sparse
    unit: Unit
    order: Order
    asymmetry: Asymmetry | None = None

    def onto(self, addend: Addend) -> Addend:
        """Return the addend that was made from `errors`, with the rest put in."""
        if self.asymmetry:
            skew = np.broadcast_to(self.asymmetry.skew, len(addend.component))
            addend = addend.changed(asymmetry=self.asymmetry._replace(skew=skew))
        return addend._replace(unit=self.unit)


def read_errors(value: Container, is_shift: bool = False) -> GivenErrors:
    """Read symmetric or asymmetric errors, or the signed shift of a source."""
    if isinstance(value, Asymmetric):
        mean = (value.plus + value.minus) / 2
        with np.errstate(invalid="ignore"):
            skew = np.nan_to_num((value.plus - value.minus) / (2 * mean))
        return GivenErrors(mean, value.unit, value.order, Asymmetry(skew, value.rule))
    if is_shift:
        return GivenErrors(as_floats(value, "shift"), unit_of(value), labels_of(value))
    errors = as_errors(value)
    return GivenErrors(errors, error_unit(value, errors), point_labels(value))
