"""Checks on the values of a covariance.

Every tolerance applies to the correlation matrix, so none depends on units.
"""

import numpy as np

from ..._inputs import LOWER_AND_UPPER
from ..._types import Floats, Indices
from .component import Component
from .knowledge import Knowledge
from .matrices import ConflictingMatrix

ROUNDING = 5e-3  # what rounding to two decimals can do to one correlation
ROUND_OFF = 1e-12  # what arithmetic can do to it


def check_errors(knowledge: Knowledge) -> None:
    """Refuse errors that are negative, not finite, or zero in total."""
    for component in knowledge.components:
        bad = ~np.isfinite(component.sigma) | (component.sigma < 0)
        if bad.any():
            i = bad.argmax()
            fault = (
                "negative"
                if component.sigma[i] < 0
                else f"{component.sigma[i]}, not finite"
            )
            raise ValueError(
                f"The error of point {component.points[i]} in "
                f"{component.place(component.blocks.codes[i])} is {fault}. "
                "Correct it, or mask the point."
            )
        _check_split(component)
    if not knowledge.total.all():
        raise ValueError(
            f"The total error of {knowledge.place(int(knowledge.total.argmin()))} is "
            "zero. Give it a positive error, or mask the point."
        )
    if knowledge.rule:
        for name, side in zip(("downward", "upward"), knowledge.bars, strict=True):
            if not side.all():
                raise ValueError(
                    f"The total {name} error of {knowledge.place(int(side.argmin()))} "
                    "is zero. Give it a positive one, or mask the point."
                )


def _check_split(component: Component) -> None:
    """Refuse a non-zero entry between two blocks that other input contradicts."""
    if not isinstance(component, ConflictingMatrix):
        return
    matrix = component.entries
    codes = component.blocks.codes
    number = component.points
    stated = (codes[:, None] != codes) & (matrix != 0) & ~np.isnan(matrix)
    groups = component.groups.codes[codes]
    lopsided = stated & np.isnan(matrix.T)
    apart = stated & (groups[:, None] != groups)
    i, j = np.argwhere(next(f for f in (lopsided, apart, stated) if f.any()))[0]
    entry = (
        f"entry ({number[i]}, {number[j]}){component.of_name()} is {matrix[i, j]:.3g}"
    )
    if lopsided.any():
        raise ValueError(
            f"Covariance is not symmetric: {entry}, but entry "
            f"({number[j]}, {number[i]}) is NaN. Fill both triangles alike."
        )
    where = (
        f"it lies between {component.place(codes[i])} and {component.place(codes[j])}"
    )
    if apart.any():
        raise ValueError(
            f"Covariance {entry}, but {where}, whose groups are uncorrelated. Put them "
            "into one group, or set the entry to zero."
        )
    raise ValueError(
        f"Covariance {entry}, but {where}, where correlations are unknown. Say how "
        "well it is known with margin=, or mark the unknown entries with NaN."
    )


def correlation(
    matrix: Floats, points: Indices, name: str, sigma: Floats | None = None
) -> Floats:
    """Return the correlations of one block; zero for points without error.

    They are in units of `sigma`, by default the block's own standard deviations.
    """
    if not np.isfinite(matrix).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        fault = "NaN" if np.isnan(matrix[i, j]) else "an infinity"
        raise ValueError(
            f"Covariance of {name} has {fault} at entry ({points[i]}, {points[j]}), "
            "inside a block, where all must be known. Fill it in, mask one of the "
            "points, or put them into different blocks."
        )
    sigma = np.sqrt(np.diagonal(matrix)) if sigma is None else sigma
    with np.errstate(divide="ignore", invalid="ignore"):
        rho: Floats = np.where(matrix == 0, 0, matrix / sigma / sigma[:, None])

    # Two rows of two errors each look like a matrix.
    hint = f" {LOWER_AND_UPPER}" if len(rho) == 2 else ""
    if not (np.triu(rho, 1).any() and np.tril(rho, -1).any()):
        if np.abs(rho - np.diag(np.diagonal(rho))).max() > ROUND_OFF:
            raise ValueError(
                f"Covariance of {name} is not symmetric: only one triangle is filled. "
                "Mirror it with cov + cov.T - np.diag(np.diag(cov))."
            )
        rho = np.diag(np.diagonal(rho))
    if (np.abs(rho) > 1 + ROUNDING).any():
        i, j = np.argwhere(np.abs(rho) > 1 + ROUNDING)[0]
        raise ValueError(
            f"Covariance of {name} is impossible: the correlation of points "
            f"{points[i]} and {points[j]} is {rho[i, j]:.3g}, but cannot exceed 1 in "
            "size. Correct the entry, and check that the diagonal holds variances."
            + hint
        )
    skew = np.abs(rho - rho.T)
    if skew.max() > ROUNDING:
        i, j = divmod(int(skew.argmax()), len(skew))
        raise ValueError(
            f"Covariance of {name} is not symmetric: the correlation of points "
            f"{points[i]} and {points[j]} is {rho[i, j]:.2f}, but of {points[j]} and "
            f"{points[i]} it is {rho[j, i]:.2f}. Correct the entry, or pass "
            "(cov + cov.T) / 2." + hint
        )
    return (rho + rho.T) / 2


def rounding_limit(size: int) -> float:
    """Return how far rounding can move an eigenvalue of a correlation matrix."""
    # Independent rounding errors move eigenvalues by about their size times √n.
    return float(min(2 * ROUNDING * np.sqrt(size), 0.1))


def check_eigenvalue(smallest: float, size: int, name: str) -> None:
    """Refuse a negative eigenvalue that rounding cannot explain."""
    if smallest < -rounding_limit(size):
        raise ValueError(
            f"Covariance of {name} is not positive semi-definite: its correlation "
            f"matrix has the negative eigenvalue {smallest:.2g}, more than rounding "
            "explains. Check the signs and the order of its entries."
        )
