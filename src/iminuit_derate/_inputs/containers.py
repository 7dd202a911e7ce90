"""Columns and tables of other libraries, read without importing any of them.

They are recognised by their attributes: pandas, polars, xarray, astropy and pint.
"""

from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from .._types import Container, Flags, Floats

Unit: TypeAlias = Any  # of astropy or pint, or None
Order: TypeAlias = Collection[Hashable] | None  # the labels of some entries, if any
_PLAIN_TYPES = {float, int, np.float64}


def is_pandas(value: Container) -> bool:
    """Return whether this is a Series or a DataFrame."""
    return hasattr(value, "iloc") and hasattr(value, "to_numpy")


def columns_of(value: Container) -> list[Container] | None:
    """Return the columns of a table, or None for anything else."""
    if is_pandas(value):
        is_frame = value.ndim == 2
        return [value.iloc[:, i] for i in range(value.shape[1])] if is_frame else None
    if hasattr(value, "get_columns"):
        return list(value.get_columns())
    names = getattr(value, "colnames", None) or getattr(value, "data_vars", None)
    return [value[name] for name in names] if names else None


def _content(value: Container) -> Container:
    """Return what a wrapper holds: the array inside, which may be a quantity."""
    if is_pandas(value) and value.ndim == 1:
        if hasattr(value.dtype, "units"):  # pint-pandas
            return value.array.quantity
        holds_quantities = value.dtype == object or hasattr(value.values, "unit")
        return _content(value.values) if holds_quantities else value
    if isinstance(value, np.ma.MaskedArray) and not hasattr(value, "unit"):
        return _content(value.data)
    if hasattr(value, "dims") and hasattr(value, "isel") and hasattr(value, "data"):
        return _content(value.data)  # xarray
    return value


def _parts(value: Container) -> list[Container] | None:
    """Return the entries of a list or the columns of a table, which may have units."""
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        value = list(value)
    if not isinstance(value, list | tuple):
        return columns_of(value)
    return None if set(map(type, value)) <= _PLAIN_TYPES else list(value)


def unit_of(value: Container) -> Unit:
    """Return the unit that `read` gives the numbers in: the first that occurs."""
    value = _content(value)
    if parts := _parts(value):
        return next((u for u in map(unit_of, parts) if u is not None), None)
    if is_pandas(value):  # any label is an attribute there
        return None
    unit = getattr(value, "units" if hasattr(value, "magnitude") else "unit", None)
    return unit if hasattr(unit, "to") or hasattr(unit, "dimensionality") else None


def unit_text(value: Container) -> str | None:
    """Return the unit that xarray or pandas carries as a mere attribute, if any."""
    attrs = getattr(value, "attrs", None)
    text = attrs.get("units") if isinstance(attrs, Mapping) else None
    return text if isinstance(text, str) else None


def read(value: Container) -> Floats:
    """Return a float64 copy of any container, in one unit and with NaN where masked."""
    content = _content(value)
    if parts := _parts(content):
        unit = unit_of(content)
        arrays = [_in_unit(part, unit) for part in parts]
        floats: Floats = (
            np.column_stack(arrays) if columns_of(content) else np.array(arrays)
        )
    else:
        entries = plain_array(content)
        if np.iscomplexobj(entries):
            raise TypeError("it is complex")
        floats = np.array(entries, dtype=float)
    if (mask := mask_of(value)) is not None:
        floats[mask] = np.nan
    return floats


def _in_unit(part: Container, unit: Unit) -> Floats:
    """Return one entry of a list, or column of a table, in the unit of the whole."""
    floats = read(part)
    own = unit_of(part)
    # Zero, infinity and NaN are the same in every unit.
    if own is None and unit is not None and floats[np.isfinite(floats)].any():
        raise ValueError(f"some entries are in '{unit}', and others have no unit")
    return np.asarray(floats * conversion(own, unit, "one entry", "another"))


def conversion(unit: Unit, target: Unit, what: str, other: str = "y") -> float:
    """Return the factor from a unit to the target, in which plain numbers are."""
    if unit is None or (target is not None and unit == target):
        return 1.0
    # An error on a magnitude is in plain magnitudes.
    target = getattr(target, "function_unit", target)
    with suppress(TypeError, ValueError, AttributeError):
        one, two = (plain_array((n * unit).to(target or "")) for n in (1.0, 2.0))
        if np.isclose(two, 2 * one, atol=0) and (target is not None or one == 1):
            return float(one)
    has = "has no unit" if target is None else f"is in '{target}'"
    raise ValueError(
        f"{what} is in '{unit}', but {other} {has}. Give both in units that convert "
        "into each other by a factor, or both as plain numbers."
    )


def plain_array(value: Container) -> Container:
    """Return the entries of a container, without unit, mask or labels."""
    if is_pandas(value):
        return value.to_numpy(dtype=float, na_value=np.nan)
    if hasattr(value, "is_null"):  # polars
        numbers = value.cast(float, strict=False)
        if numbers.null_count() > value.null_count():
            raise ValueError(f"{value.name!r} has entries that are no numbers")
        return numbers.to_numpy()
    return np.asarray(getattr(value, "unmasked", getattr(value, "magnitude", value)))


def mask_of(value: Container) -> Flags | None:
    """Return which entries a container marks as missing, if it can."""
    if columns := columns_of(value):
        masks = [mask_of(column) for column in columns]
        none = np.zeros(len(columns[0]), bool)
        return np.column_stack([none if mask is None else mask for mask in masks])
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.getmaskarray(value)
    if is_pandas(value):
        return None
    if hasattr(value, "unmasked"):  # astropy
        return np.asarray(value.mask)
    if hasattr(value, "is_null"):  # polars
        return np.asarray(value.is_null())
    return np.asarray(value.isnull()) if hasattr(value, "dims") else None  # xarray


def labels_of(value: Container, axis: int = 0) -> Order:
    """Return the labels along an axis of a pandas or xarray container, if any."""
    if is_pandas(value):
        return value.axes[axis].to_numpy() if axis < value.ndim else None
    if hasattr(value, "indexes") and axis < getattr(value, "ndim", 0):
        index = value.indexes.get(value.dims[axis])
        return None if index is None else index.to_numpy()
    return None


def heads_of(value: Container) -> list[Hashable] | None:
    """Return the names of a table's columns, or None for anything else."""
    if not columns_of(value):
        return None
    names: Container = getattr(value, "columns", value)  # xarray lists them itself
    return list(names)
