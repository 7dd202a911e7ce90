"""A table of errors is read right, or with a warning, however it is laid out."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from iminuit_derate import DeratedLeastSquares, DeratingWarning, average

Y = np.array([1.5, 1.6, 1.55])
BUDGET = np.array([[0.01, 0.05, 0.02], [0.2, 0.03, 0.01], [0.3, 0.1, 0.1]])
SYMMETRIC = np.array([[0.3, 0.05, 0.02], [0.05, 0.2, 0.01], [0.02, 0.01, 0.1]])
NAMES = [
    ["A", "B", "C"],
    [2018, 2020, 2022],
    [0.5, 1.5, 2.5],
    list(pd.date_range("2020", periods=3)),
]
LABELS = [*NAMES, [1, 2, 3]]
SOURCES = [["stat", "scale", "model"], ["lumi", "scale", "model"]]


def of_budget(table, values=Y):
    """Return the weighted mean and its error, if each source is fully correlated."""
    weights = 1 / np.sum(np.square(table), axis=1)
    weights /= weights.sum()
    return weights @ values, np.linalg.norm(weights @ table)


def of_matrix(matrix):
    weights = np.linalg.inv(matrix).sum(0)
    return weights @ Y / weights.sum(), weights.sum() ** -0.5


def result(m):
    return m.values["mean"], m.derating.errors["mean"]


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv()), index_col=0)


def outcome(table, labels, given_as):
    """Return the result, or None after a refusal, and whether there was a warning."""
    values = pd.Series(Y, labels) if given_as == "index" else Y
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DeratingWarning)
        try:
            m = average(values, table, names=labels if given_as == "names" else None)
        except ValueError:
            return None, bool(seen)
        return result(m), bool(seen)


LAYOUTS = {
    "labels": st.sampled_from(LABELS),
    "given_as": st.sampled_from(["index", "names", "nothing"]),
    "order": st.permutations(range(3)),
    "is_saved": st.booleans(),
}


@settings(max_examples=150)
@given(
    cells=st.sampled_from([BUDGET, SYMMETRIC, BUDGET[:, :2]]),
    sources=st.sampled_from(SOURCES),
    is_transposed=st.booleans(),
    **LAYOUTS,
)
def test_reordering_or_transposing_a_budget_changes_nothing_or_warns(
    cells, sources, is_transposed, labels, given_as, order, is_saved
):
    table = pd.DataFrame(cells, labels, sources[: cells.shape[1]])
    if given_as != "nothing":
        table = table.iloc[order]
    table = table.T if is_transposed else table
    found, has_warned = outcome(
        through_csv(table) if is_saved else table, labels, given_as
    )
    is_right = found == approx(of_budget(cells), rel=1e-4)
    assert is_right or has_warned or found is None
    if given_as == "names" and labels in NAMES and "stat" in sources:
        assert is_right
        assert not has_warned


@settings(max_examples=100)
@given(axes=st.sampled_from(["both", "rows", "columns"]), **LAYOUTS)
def test_reordering_a_matrix_changes_nothing_or_warns(
    axes, labels, given_as, order, is_saved
):
    order = list(range(3)) if given_as == "nothing" else order
    own = [labels[i] for i in order]
    table = pd.DataFrame(
        SYMMETRIC[np.ix_(order, order)],
        index=None if axes == "columns" else own,
        columns=None if axes == "rows" else own,
    )
    found, has_warned = outcome(
        through_csv(table) if is_saved else table, labels, given_as
    )
    if order == sorted(order) or not has_warned:
        assert found == approx(of_matrix(SYMMETRIC), rel=1e-4)
    if order == sorted(order) and axes == "both":
        assert not has_warned


def test_symmetric_budget_with_named_rows_is_no_matrix():
    table = pd.DataFrame({"stat": [3.0, 2], "syst": [2.0, 4]}, index=["ATLAS", "CMS"])
    expected = of_budget(table.to_numpy(), [172.1, 172.9])
    assert result(average([172.1, 172.9], table)) == approx(expected, rel=1e-4)


def test_symmetric_table_with_numbered_rows_stays_a_matrix():
    matrix = np.array([[3.0, 2], [2, 4]])
    error = np.linalg.inv(matrix).sum() ** -0.5
    table = pd.DataFrame(matrix, columns=["a", "b"])
    assert average([1, 2], table, names=["a", "b"]).errors[0] == approx(error)
    with pytest.warns(DeratingWarning, match="read as a covariance matrix"):
        assert average([1, 2], table).errors[0] == approx(error)


def test_labelled_matrix_follows_the_names():
    matrix = pd.DataFrame(np.diag([1.0, 3]), index=["b", "a"], columns=["b", "a"])
    assert average([0, 4], matrix, names=["a", "b"]).values[0] == approx(3)


def test_columns_that_are_the_values_years_have_a_source_in_each_row():
    table = pd.DataFrame([[3.0, 2], [2, 4]], ["stat", "syst"], [2018, 2022])
    values = pd.Series([172.1, 172.9], [2018, 2022])
    m = average(values, table)
    assert result(m) == approx(of_budget(table.to_numpy(), values), rel=1e-4)
    assert set(m.derating.budget("mean").to_frame().index) >= {"stat", "syst"}


def test_columns_may_have_the_index_while_the_values_are_renamed():
    table = pd.DataFrame(BUDGET.T, SOURCES[1], NAMES[0])[["C", "A", "B"]]
    m = average(pd.Series(Y, NAMES[0]), table, names=["one", "two", "three"])
    assert result(m) == approx(of_budget(BUDGET), rel=1e-4)


def test_square_table_that_no_label_settles_warns_and_its_advice_holds():
    table = pd.DataFrame(BUDGET.T, SOURCES[0], NAMES[0])
    with pytest.warns(DeratingWarning, match=r"each column.*dict\(errors.T\)"):
        assert result(average(Y, table)) == approx(of_budget(BUDGET.T), rel=1e-4)
    assert result(average(Y, dict(table.T))) == approx(of_budget(BUDGET), rel=1e-4)
    with pytest.warns(DeratingWarning, match="read as a covariance matrix"):
        m = average(Y, pd.DataFrame(SYMMETRIC, SOURCES[0]))
    assert result(m) == approx(of_matrix(SYMMETRIC), rel=1e-4)


def test_matrix_under_other_headings_is_not_silently_a_budget():
    table = pd.DataFrame(SYMMETRIC, NAMES[0], ["cov_A", "cov_B", "cov_C"])
    with pytest.warns(DeratingWarning, match="plain array for a matrix"):
        average(pd.Series(Y, NAMES[0]), table)


def test_round_off_does_not_turn_a_matrix_into_a_budget():
    matrix = np.diag([0.3, 0.2, 0.1])
    matrix[0, 1] = 1e-18
    m = average(Y, pl.DataFrame(matrix, NAMES[0], orient="row"), names=NAMES[0])
    assert result(m) == approx(of_matrix(matrix), rel=1e-4)


def test_array_with_labelled_axes_is_read_as_a_table():
    table = xr.DataArray(SYMMETRIC, {"source": SOURCES[0], "value": NAMES[0]})
    m = average(Y, table, names=NAMES[0])
    assert result(m) == approx(of_budget(SYMMETRIC), rel=1e-4)


def test_mapping_by_the_names_of_the_values_is_not_silently_a_budget():
    values = pd.Series(Y, NAMES[0])
    m = average(values, {"C": 0.3, "A": 0.1, "B": 0.2})
    assert result(m) == approx(of_budget(np.array([[0.1], [0.2], [0.3]])), rel=1e-4)
    with pytest.warns(DeratingWarning, match="keys of the errors are the names"):
        average(values, dict(zip(NAMES[0], BUDGET, strict=True)))


def test_sources_that_are_read_as_something_else_warn():
    with pytest.warns(DeratingWarning, match="labelled like sources"):
        average(Y, pd.Series([0.1, 0.2, 0.3], SOURCES[0]))
    of_two_values = pd.DataFrame(BUDGET[:2].T, SOURCES[0], ["A", "B"])
    with pytest.warns(DeratingWarning, match="labelled like sources"):
        average(Y, of_two_values, names=NAMES[0])
    table = pd.DataFrame(SYMMETRIC, NAMES[0], SOURCES[0])
    with pytest.warns(DeratingWarning, match="named like sources"):
        DeratedLeastSquares(Y, Y, table, lambda x, a: a * x)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_column_of_text_is_refused_by_its_name(frame):
    with pytest.raises(ValueError, match="'paper'"):
        average(Y, frame({"paper": NAMES[0], "stat": BUDGET[0]}))
