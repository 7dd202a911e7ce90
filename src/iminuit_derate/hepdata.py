"""Read tables of HEPData from local files. YAML needs PyYAML.

A path may be one table in YAML, JSON or the site's CSV, a whole record in one file, or
a submission or a record's CSV files as a folder, zip or tar.gz. The network is never
used.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from ._hepdata import Table, as_matrix, as_table, find_table, join_tables
from ._types import Floats

__all__ = ["Table", "join", "read", "read_matrix"]


def read(
    path: str | os.PathLike[str],
    table: str | int | None = None,
    column: str | int = 0,
    *,
    asymmetric: str = "larger",
    minus: str | None = None,
) -> Table:
    """Read one measured column, with its bins and labelled errors.

    Parameters
    ----------
    path : path-like
        A file, folder or archive.
    table : str or int, optional
        Its name, or its position from 0. Needed if there are several.
    column : str or int, optional
        The dependent variable, by name or position.
    asymmetric : {"larger", "mean"}, optional
        The size that stands for an asymmetric error: its larger side, or the mean of
        both. Its sign is that of plus minus minus.
    minus : {"signed", "size"}, optional
        Whether two positive sides are signed shifts, as the format says, or sizes. By
        default they are signed, and `Table.covariance` warns where that is in doubt.

    Returns
    -------
    Table
    """
    if asymmetric not in ("larger", "mean"):
        raise ValueError(f"Unknown asymmetric={asymmetric!r}. Use 'larger' or 'mean'.")
    if minus not in (None, "signed", "size"):
        raise ValueError(f"Unknown minus={minus!r}. Use 'signed' or 'size'.")
    return as_table(find_table(path, table, column), asymmetric, minus)


def read_matrix(
    path: str | os.PathLike[str],
    table: str | int | None = None,
    column: str | int = 0,
    *,
    block: bool | None = None,
    order: str | None = None,
) -> Floats:
    """Read a covariance or correlation matrix, with the numbers as published.

    The table has a row per pair of bins, for the whole matrix or one triangle. With
    several variables per bin, the first half of them names one bin. A bin whose entries
    are all missing has NaN.

    Parameters
    ----------
    path, table, column
        As for `read`.
    block : bool, optional
        Whether this is the block between two spectra, which has the first variable
        along its rows and need not be symmetric. By default it is if their bins differ.
    order : {"ascending", "file"}, optional
        That of numeric bins. By default they ascend, with a warning if the file's do
        not. Text labels keep the order of their first appearance.

    Returns
    -------
    ndarray
    """
    if order not in (None, "ascending", "file"):
        raise ValueError(f"Unknown order={order!r}. Use 'ascending' or 'file'.")
    return as_matrix(find_table(path, table, column), block, order)


def join(tables: Sequence[Table] | Mapping[str, Table]) -> Table:
    """Return one table with the rows of all, in order, for a common fit.

    Errors with one label become one. `Table.covariance` then takes what is known
    between the tables, and ``tables`` says which each row comes from.

    Parameters
    ----------
    tables : sequence of Table, or mapping from name to Table

    Returns
    -------
    Table
    """
    return join_tables(tables)
