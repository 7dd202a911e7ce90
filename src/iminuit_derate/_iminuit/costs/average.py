"""The average of several measurements, with no model and no starting values."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..._covariance import Asymmetric, Covariance, Errors, order_of
from ..._facade import internal
from ..._formatting import listed
from ..._inputs import (
    Labels,
    as_labels,
    in_order_of,
    labels_of,
    mask_of,
    warn_if_reordered,
)
from ..._linalg import unit_columns
from ..._types import Container, Floats, LabelsLike
from ..data import Call, Constants, Dataset, as_y
from ..minimum import migrad_and_hesse
from ..minuit import Minuit
from .least_squares import DeratedLeastSquares
from .spreadsheet import from_columns, input_names
from .table_layout import by_source


def direct_cost(
    values: ArrayLike, errors: Errors, quantities: Labels, **options: Any
) -> DeratedLeastSquares:
    """Return the cost of values that each measure one parameter directly."""
    names = [str(label) for label in quantities.names]
    model = Constants(quantities.codes)
    x = np.arange(len(quantities.codes))
    return DeratedLeastSquares(x, values, errors, model, name=names, **options)


def average(
    values: ArrayLike,
    errors: Errors,
    *,
    names: LabelsLike = None,
    quantities: LabelsLike = None,
    blocks: LabelsLike = None,
    groups: LabelsLike = None,
    cl: float = 3,
    poi: str | Iterable[str] | None = None,
    method: str = "worst-case",
) -> Minuit:
    """Average measurements of one quantity or several, and return the derated fit.

    Parameters
    ----------
    values : array-like
        The measured values.
    errors : float, array-like, Asymmetric or Covariance
        As ``yerror`` of `DeratedLeastSquares`, or a table with a column for each source
        of error. Each column is then read as ``Covariance(column, blocks, groups)``. If
        the columns are named as the values, each row is a source. A table whose rows
        and columns have the same labels is a covariance matrix. A square table gets a
        warning if its labels do not say which of these it is.
    names : array-like of labels, optional
        A name for each value, for tables and plots. By default the index of a pandas
        Series, unless that only counts.
    quantities : label or array-like of labels, optional
        What each value measures. Each distinct label becomes a parameter. By default
        there is one, called ``mean``.
    blocks, groups, cl, poi, method : optional
        As for `DeratedLeastSquares`.

    Returns
    -------
    Minuit
    """
    size = len(as_y(values))
    inputs = input_names(names, values, size)
    index = labels_of(values)
    errors = by_source(errors, [index, inputs])
    if inputs and (index is None or set(index) != set(inputs)):  # only names label them
        errors = _by_name(errors, inputs)
        quantities = in_order_of(quantities, "quantities", inputs, "names")
        blocks = in_order_of(blocks, "blocks", inputs, "names")
        groups = in_order_of(groups, "groups", inputs, "names")
    labels = as_labels("mean" if quantities is None else quantities, size, "quantities")
    warn_if_reordered(labels_of(quantities), "quantities", labels_of(values), "values")
    if len(set(map(str, labels.names))) < len(labels.names):
        raise ValueError(
            f"quantities has labels that read the same: {listed(labels.names)}. Give "
            "each a name of its own."
        )

    if isinstance(errors, Mapping):
        errors = from_columns(errors, inputs, blocks, groups, mask_of(values))
        blocks = groups = None
    cost = direct_cost(
        values,
        errors,
        labels,
        blocks=blocks,
        groups=groups,
        cl=cl,
        poi=poi,
        method=method,
    )
    data = cast(Dataset, internal(cost))
    if inputs:
        data.table.name_points(inputs)
    start, steps = _solution(data, labels)
    m = Minuit(cost, *start.tolist())
    m.errors = steps
    migrad_and_hesse(m)  # it starts at the minimum, and its calls cost nothing
    return m


def _by_name(errors: Container, names: list[Hashable]) -> Container:
    """Return labelled errors in the order of the names, or warn that they are not."""
    if isinstance(errors, Mapping):
        return {head: _by_name(column, names) for head, column in errors.items()}
    if isinstance(errors, Covariance | Asymmetric):
        warn_if_reordered(order_of(errors), "errors", names, "names")
        return errors
    return in_order_of(errors, "errors", names, "names")


def _solution(data: Dataset, labels: Labels) -> tuple[Floats, Floats]:
    """Return the least-squares values, and step sizes of about their errors."""
    (term,) = data.problem(Call(np.ones(len(labels.names)))).terms
    whiten = term.errors.weighting.whiten
    measures = labels.codes[data.table.index, None] == np.arange(len(labels.names))
    for name, is_measured in zip(labels.names, measures.any(0), strict=True):
        if not is_measured:
            raise ValueError(
                f"Every value of {name!r} is masked or has no weight, so it has no "
                "average. Leave these values out."
            )
    columns, lengths = unit_columns(whiten(measures.astype(float)))
    steps = 1 / np.where(lengths, lengths, 1)
    return np.linalg.lstsq(columns, whiten(term.observed), rcond=None)[0] * steps, steps
