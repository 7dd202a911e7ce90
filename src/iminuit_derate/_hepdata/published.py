"""Published matrices in place of a label's error bars."""

from typing import Any

import numpy as np

from .._covariance import ROUNDING, Correlation, Covariance, of_table
from .._formatting import listed
from .._inputs import as_floats
from .._types import Flags, Floats
from .._warnings import warn
from .rows import Rows, is_correlated

_ROUNDED = 0.1  # a matrix's errors may differ so much from its label's, by rounding
_OTHER = 0.5  # and with this much, it is some other matrix


def from_matrices(
    rows: Rows, key: str, given: Any, labels: list[str], stated: list[Correlation]
) -> list[Covariance]:
    """Return the components of one joint matrix, or of a list with one per table."""
    codes, tables = rows.tables
    name = labels[0] if len(labels) == 1 else key if key != "*" else "published matrix"
    sizes = (
        np.hypot.reduce([rows.errors[label] for label in labels], initial=0)
        if labels
        else None
    )
    blocks = [tables[code] for code in codes]
    is_list = isinstance(given, list | tuple) and all(np.ndim(m) == 2 for m in given)
    if not is_list:
        if stated:
            raise ValueError(
                f"The joint matrix of {key!r} says all: leave it out of between."
            )
        matrix = _checked(given, sizes, rows.measured, f"The matrix of {key!r}")
        return [
            Covariance(matrix, blocks, margin=0 if len(tables) > 1 else None, name=name)
        ]
    if len(given) != len(tables):
        raise ValueError(
            f"There are {len(given)} matrices of {key!r}, but the tables are "
            f"{listed(tables)}. Give one for each, or one joint matrix."
        )
    matrices = np.zeros((len(tables), len(codes), len(codes)))
    for code, table in enumerate(tables):
        own = codes == code
        what = f"The matrix of {key!r} for {table!r}"
        own_sizes = None if sizes is None else sizes[own]
        matrices[code][np.ix_(own, own)] = _checked(
            given[code], own_sizes, rows.measured[own], what
        )
    if any(map(is_correlated, stated)):
        raise ValueError(
            f"One number cannot say how the matrices of {key!r} are correlated between "
            "the tables, unless it is 0. Give one joint matrix."
        )
    if stated:
        return [Covariance(matrices.sum(0), blocks, margin=0, name=name)]
    return [
        of_table(Covariance(m, blocks, name=name), code)
        for code, m in enumerate(matrices)
    ]


def _checked(given: Any, sizes: Floats | None, measured: Flags, what: str) -> Floats:
    """Return a published covariance or correlation matrix, as a covariance."""
    matrix = as_floats(given, what)
    size, count = len(measured), int(measured.sum())
    if matrix.shape == (size, size):
        matrix = matrix[np.ix_(measured, measured)]
    if matrix.shape != (count, count):
        raise ValueError(f"{what} has shape {matrix.shape}, but there are {size} rows.")
    diagonal = np.diagonal(matrix)
    units = [u for u in (1, 100) if np.allclose(diagonal, u, rtol=ROUNDING)]
    if units and sizes is None:
        raise ValueError(
            f"{what} holds correlations, but the table has no errors for them."
        )
    if units and sizes is not None:
        matrix = matrix / units[0] * np.outer(sizes[measured], sizes[measured])
    elif sizes is not None:
        _check_diagonal(diagonal, sizes, measured, what)
    whole = np.zeros((size, size))
    whole[np.ix_(measured, measured)] = matrix
    return whole


def _check_diagonal(
    diagonal: Floats, sizes: Floats, measured: Flags, what: str
) -> None:
    errors, bars = np.sqrt(np.abs(diagonal)), sizes[measured]
    misses = np.abs(errors - bars) / np.maximum(errors, bars).clip(1e-300)
    worst = int(np.nan_to_num(misses, nan=np.inf).argmax())
    message = (
        f"{what} gives row {np.flatnonzero(measured)[worst]} the error "
        f"{errors[worst]:.3g} on its diagonal, but the table has {bars[worst]:.3g}. "
        "Check its label, its units and the order of its bins. To keep the table's "
        "errors, pass it as a correlation matrix."
    )
    if not misses[worst] < _OTHER:
        raise ValueError(message)
    if misses[worst] > _ROUNDED:
        warn(message)
