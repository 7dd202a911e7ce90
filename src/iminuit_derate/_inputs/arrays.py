"""Users' arrays and labels, copied into plain NumPy form."""

from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._linalg import renumber
from .._scipy import scipy
from .._types import Container, Floats, Indices, Sparse
from .._warnings import warn
from .containers import Order, Unit, columns_of, labels_of, read, unit_of
from .labels import are_names, column_labels, places, warn_if_reordered
from .source_names import name_sources

LOWER_AND_UPPER = "If these are lower and upper errors, pass Asymmetric(lower, upper)."


class Labels(NamedTuple):
    """A label for each item, as a code into the distinct labels."""

    codes: Indices
    names: list[Hashable]


def as_floats(value: Container, what: str) -> Floats:
    """Return a float64 copy in the unit `unit_of(value)`, with NaN where masked."""
    try:
        return read(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be an array of real numbers: {error}") from None


def as_numbers(value: Container, what: str) -> Floats:
    """Return the same for a quantity without dimension, such as a correlation."""
    floats = as_floats(value, what)
    unit = unit_of(value)
    try:
        return (
            floats if unit is None else np.asarray(floats * read((1.0 * unit).to("")))
        )
    except (TypeError, ValueError):
        raise ValueError(f"{what} is in '{unit}', but must have no unit.") from None


def as_errors(value: Container) -> Floats | Sparse:
    """Return a scalar, 1-D standard deviations or a square, perhaps sparse, matrix."""
    advice = (
        "Give a scalar, 1-D standard deviations or one square covariance matrix. "
        "For one matrix per data set use Covariance.from_blocks([...]). For parts "
        "that add up use Covariance(a) + Covariance(b)."
    )
    if isinstance(value, list | tuple) and len({np.shape(v) for v in value}) > 1:
        raise ValueError(f"The errors are a list of arrays of several shapes. {advice}")
    if isinstance(value, dict):
        raise ValueError(f"The errors are a mapping. {advice}")
    if is_sparse(value):
        error = scipy.sparse.csr_array(value, dtype=float, copy=True)
    else:
        error = as_floats(value, "The errors")
    if error.ndim == 2:
        _check_axes(labels_of(value), column_labels(value), error.shape)
    if columns_of(value) and error.shape[1] == 1:
        error = error[:, 0]
    if error.ndim == 2 and 2 in error.shape and max(error.shape) > 2:
        advice = f"{LOWER_AND_UPPER} If they are two data sets, join them. {advice}"
    if error.ndim > 2 or (error.ndim == 2 and error.shape[0] != error.shape[1]):
        raise ValueError(f"The errors have shape {error.shape}. {advice}")
    if 0 in error.shape:
        raise ValueError(f"The errors are empty. {advice}")
    return error


def _check_axes(rows: Order, columns: Order, shape: tuple[int, ...]) -> None:
    """Warn about a square table whose labels are not those of a covariance matrix."""
    warn_if_reordered(columns, "The matrix, along its columns,", rows, "its rows")
    is_budget = are_names(rows) and name_sources(columns) and not places(rows, columns)
    if is_budget and shape[0] == shape[1] > 1:
        warn(
            "The errors are read as a covariance matrix, though their columns are "
            "named like sources. If they are sources, add a Covariance for each. To "
            "confirm the matrix, pass a plain array."
        )


def is_sparse(value: Container) -> bool:
    """Return whether this is one of SciPy's sparse matrices."""
    return hasattr(value, "tocsr")


def error_unit(value: Container, error: Floats | Sparse) -> Unit:
    """Return the unit of the standard deviations, given what `as_errors` made."""
    unit = unit_of(value)
    return unit**0.5 if unit is not None and error.ndim == 2 else unit


def is_one_label(value: Container) -> bool:
    """Return whether this is one label for all items, not a label for each."""
    scalar = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return scalar or not (isinstance(value, Iterable) or hasattr(value, "__array__"))


def as_labels(value: Container, count: int, what: str, item: str = "point") -> Labels:
    """Return the labels of `count` items, numbered in order of first appearance."""
    if is_one_label(value):
        name = value.item() if hasattr(value, "item") else value
        return Labels(np.zeros(count, int), [name])
    if (columns := columns_of(value)) and len(columns) == 1:
        value = columns[0]
    if isinstance(value, Mapping | set | frozenset):
        raise ValueError(
            f"{what} is a {type(value).__name__}, but is read by position. Give a list "
            f"with one label per {item}."
        )
    if hasattr(value, "__array__") and not hasattr(value, "tolist"):
        value = np.asarray(value)
    if getattr(value, "ndim", 1) == 2 and value.shape[1] == 1:
        value = value[:, 0]
    values = value.tolist() if hasattr(value, "tolist") else list(value)
    if len(values) != count:
        raise ValueError(
            f"{what} has {len(values)} labels, but there are {count} {item}s. "
            f"Give one label per {item}, or one label for all."
        )
    try:
        code = {name: i for i, name in enumerate(dict.fromkeys(values))}
    except TypeError:
        raise ValueError(
            f"{what} must hold one label per {item}, such as a name or a number, "
            "not lists of indices."
        ) from None
    codes = np.fromiter(map(code.__getitem__, values), int, count)
    names = [name.item() if isinstance(name, np.generic) else name for name in code]
    for i, name in enumerate(names):
        if _is_missing(name):
            raise ValueError(
                f"{what} has no label for {item} {np.argmax(codes == i)}, but "
                f"{name!r}. Give every {item} a label."
            )
    return Labels(codes, names)


def _is_missing(label: Hashable) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA has no truth value
        return True


def as_counts(value: Container, what: str) -> Indices:
    """Return a positive whole number for each block."""
    counts = np.atleast_1d(as_numbers(value, what))
    if counts.ndim != 1 or not len(counts):
        raise ValueError(f"{what} has shape {counts.shape}. Give one number per block.")
    whole = np.isfinite(counts) & (counts >= 1) & (counts == np.floor(counts))
    if not whole.all():
        block = whole.argmin()
        raise ValueError(
            f"{what} is {counts[block]:g} for block {block}. It must be a whole "
            "number, 1 or more."
        )
    return counts.astype(int)


def subset(labels: Labels, index: Indices) -> Labels:
    """Return the labels of some items, numbered anew."""
    codes, first = renumber(labels.codes[index])
    return Labels(codes, [labels.names[code] for code in labels.codes[index][first]])
