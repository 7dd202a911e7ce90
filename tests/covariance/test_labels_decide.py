"""Labels decide how input is read. A guess may warn, but neither refuses nor acts."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from iminuit_derate import (
    Covariance,
    DeratedConstraint,
    DeratedLeastSquares,
    DeratingWarning,
    average,
)

VALUES = pd.Series({"A": 1.5, "B": 1.6, "C": 1.55})
TABLE = pd.DataFrame(
    {"stat": [0.01, 0.2, 0.3], "scale": [0.05, 0.03, 0.1], "model": [0.02, 0.01, 0.1]},
    index=VALUES.index,
)


def by_hand(values, table):
    """Return the weighted mean and its error, if each source is fully correlated."""
    weights = 1 / np.sum(np.square(table), axis=1)
    weights /= weights.sum()
    return weights @ values, np.linalg.norm(weights @ table)


def result(m):
    return m.values["mean"], m.derating.errors["mean"]


def test_names_that_reorder_the_index_warn():
    with pytest.warns(DeratingWarning, match="names has the labels of values"):
        average(VALUES, 0.1, names=["C", "B", "A"])


@pytest.mark.parametrize(
    ("heads", "message"),
    [
        (("err+", "err-"), r"Asymmetric\(errors\['err-'\], errors\['err\+'\]\)"),
        (("err_hi", "err_lo"), "Asymmetric"),
        (("flux_errp", "flux_errn"), "Asymmetric"),
        (("upper_err", "lower_err"), "Asymmetric"),
        (("sysUp", "sysDown"), "Asymmetric"),
        (("stat", "lumi [%]"), "percentages"),
        (("stat", "Total"), "total of the others"),
        (("stat", "combined error"), "total of the others"),
    ],
)
def test_heading_with_another_reading_warns_and_changes_nothing(heads, message):
    table = np.array([[0.1, 0.2], [0.1, 0.15], [0.2, 0.3]])
    with pytest.warns(DeratingWarning, match=message):
        m = average(VALUES, dict(zip(heads, table.T, strict=True)))
    assert result(m) == approx(by_hand(VALUES.to_numpy(), table), rel=1e-4)


def test_names_that_only_end_like_a_side_are_sources():
    table = TABLE.set_axis(["pile-up", "set-up", "reliability"], axis=1)
    expected = by_hand(VALUES.to_numpy(), TABLE.to_numpy())
    assert result(average(VALUES, table)) == approx(expected, rel=1e-4)


def test_masked_value_needs_no_errors():
    table = TABLE.copy()
    table.loc["B"] = np.nan
    m = average(np.ma.array(VALUES.to_numpy(), mask=[0, 1, 0]), table)
    expected = by_hand(VALUES.to_numpy()[::2], TABLE.to_numpy()[::2])
    assert result(m) == approx(expected, rel=1e-4)


def test_labels_that_differ_by_spaces_or_case_warn_also_between_terms():
    with pytest.warns(DeratingWarning, match="'north' and 'north ' are taken as two"):
        average(VALUES, 0.1, groups=["north", "north ", "south"])
    first, second = (
        DeratedLeastSquares([0], [1], 1, lambda x, a: a + x, groups=lab)
        for lab in ("north", "North")
    )
    with pytest.warns(DeratingWarning, match="two groups"):
        (first + second).fit(1)


def test_known_zeros_that_blocks_discard_are_reported():
    matrix = 0.01 * np.eye(4)
    matrix[0, 2] = matrix[2, 0] = np.nan
    with pytest.warns(DeratingWarning, match="partly NaN"):
        m = average([1, 1.1, 0.9, 1], matrix, blocks=list("aabb"))
    assert m.errors[0] == approx(0.1 / 2**0.5)


def test_infinite_error_leaves_a_prior_out():
    prior = DeratedConstraint(["a", "b"], 0, [2, np.inf])
    assert prior.ndata == 1
    assert prior(4, 100) == approx(4)


def test_sizes_for_values_of_both_signs_are_no_scale():
    y = np.array([-2.0, -1, 1, 2])
    Covariance.source(0.1 * y, "all").relative(to=y)
    with pytest.warns(DeratingWarning, match="no common scale"):
        Covariance.source(0.1 * abs(y), "all").relative(to=y)


PLANE = pd.DataFrame({"t": [0.0, 1, 2, 3, 4], "v": [2.0, 1, 4, 3, 1]})


def plane_cost(xerror):
    y = [8.1, 6.8, 22.3, 20.9, 16.1]
    return DeratedLeastSquares(
        PLANE, y, 0.2, lambda x, a, b: a * x[0] + b * x[1], xerror=xerror, blocks="all"
    )


@pytest.mark.parametrize(
    "xerror",
    [
        np.array([0, 0.05]),
        pd.Series({"v": 0.05, "t": 0}),
        {"v": 0.05},
        pd.DataFrame({"v": [0.05] * 5, "t": [0.0] * 5}),
    ],
)
def test_errors_of_x_go_to_the_coordinate_of_their_name(xerror):
    m = plane_cost(xerror).fit(1, 1)
    sigma = np.hypot(0.2, 0.05 * m.values["b"])
    design = PLANE.to_numpy() / sigma
    assert m.errors["b"] ** 2 == approx(
        np.linalg.inv(design.T @ design)[1, 1], rel=0.01
    )


def test_other_faults_in_x_are_named():
    with pytest.raises(ValueError, match=r"xerror names \['w'\].*\['t', 'v'\]"):
        plane_cost({"w": 0.1})
    with pytest.warns(DeratingWarning, match="columns of x in another order"):
        plane_cost(None).x = PLANE[["v", "t"]]
    x = np.arange(4.0)
    matrix = 0.01 * 0.6 ** abs(x - x[:, None])
    with pytest.raises(ValueError, match="xerror is a matrix with entries between"):
        DeratedLeastSquares(x, x, 0.3, lambda x, b: b * x, xerror=matrix).fit(1)


def test_typeset_letters_and_quotes_have_latex():
    table = average([1, 1.2], 0.1, names=["kısa", "“new”"]).tension().to_latex()
    assert r"k\i{}sa" in table
    assert "``new''" in table
