"""Whatever has labels on both sides is matched by them, or gets a warning."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    average,
    combine_tests,
    find_nightmare,
)

Y = pd.Series({"a": 1.5, "b": 1.6, "c": 1.55})
ERRORS = pd.Series({"a": 0.1, "b": 0.2, "c": 0.4})
MEAN = np.average(Y, weights=ERRORS**-2)
REVERSED = ERRORS[::-1]
FORMS = {
    "a name differs": REVERSED.rename({"b": "other"}),
    "names are spelled otherwise": REVERSED.rename(lambda name: f" {name.upper()}"),
    "only the columns have names": pd.DataFrame(
        np.diag(REVERSED**2), columns=REVERSED.index
    ),
    "asymmetric": Asymmetric(REVERSED, 1.1 * REVERSED.to_numpy()),
    "after a default index": Covariance.known(pd.Series([0.1] * 3))
    + Covariance(REVERSED),
}


def constant(x, mean):
    return np.full(len(x), mean)


@pytest.mark.parametrize("form", FORMS)
def test_errors_in_another_order_warn_wherever_they_are_given(form):
    errors = FORMS[form]
    with pytest.warns(DeratingWarning, match="another order"):
        DeratedLeastSquares([0, 1, 2], Y, errors, constant)
    with pytest.warns(DeratingWarning, match="another order"):
        DeratedLeastSquares([0, 1, 2], Y, 0.1, constant, xerror=errors)
    with pytest.warns(DeratingWarning, match="another order"):
        DeratedConstraint(Y.index, 0, errors)
    if "spelled" in form:
        m = average(Y.to_numpy(), errors, names=list(Y.index))
        assert m.values["mean"] == approx(MEAN)
    else:
        with pytest.warns(DeratingWarning, match="another order"):
            average(Y.to_numpy(), errors, names=list(Y.index))


def test_labels_that_differ_only_by_case_are_told_apart():
    errors = pd.Series([0.4, 0.2, 0.1], ["b", "A", "a"])
    with pytest.warns(DeratingWarning, match="taken as two blocks"):
        m = average(Y.to_numpy(), errors, names=["a", "A", "b"])
    assert m.values["mean"] == approx(MEAN)


def test_numbers_as_names_do_not_reorder_a_default_index():
    with pytest.warns(DeratingWarning, match="read by position"):
        m = average(Y.to_numpy(), ERRORS.reset_index(drop=True), names=[2, 0, 1])
    assert m.values["mean"] == approx(MEAN)


def test_row_numbers_after_different_cuts_are_no_other_order():
    m = average(Y.set_axis([1, 2, 5]), ERRORS.reset_index(drop=True))
    assert m.values["mean"] == approx(MEAN)


def test_shift_goes_to_the_block_of_its_name():
    shift = Covariance.source(REVERSED, list(Y.index), correlation=0)
    assert average(Y.to_numpy(), shift).values["mean"] == approx(MEAN)


def test_values_to_test_go_to_the_parameter_of_their_name():
    cost = DeratedLeastSquares([0, 1], [1, 5], 1, lambda x, a, b: a + b * x)
    largest_chi2 = (5 - 1 - 2) ** 2
    expected = combine_tests([0, largest_chi2], 1).pvalue
    assert cost.test(pd.Series({"b": 2, "a": 1})).pvalue == approx(expected)


def test_groups_go_to_the_entry_of_their_name():
    def parts(mean):
        return {name: ((Y[name] - mean) / ERRORS[name]) ** 2 for name in Y.index}

    labels = pd.Series({"c": "far", "b": "near", "a": "near"})
    m = DeratedCost(parts, blocks=labels, groups=labels).fit(mean=1)
    assert m.errors["mean"] == approx(np.sum(ERRORS**-2) ** -0.5, rel=1e-3)
    near = np.average(Y[:2], weights=ERRORS[:2] ** -2)
    with pytest.warns(DeratingWarning, match="'near' is the only block"):
        assert m.without("far").values["mean"] == approx(near, abs=1e-3)


def test_other_pairs_of_labelled_input_warn():
    with pytest.warns(DeratingWarning, match="value has the labels of args"):
        DeratedConstraint(Y.index, 0, 1).value = Y[::-1]
    with pytest.warns(DeratingWarning, match="jacobian has the labels"):
        find_nightmare(Covariance(ERRORS), REVERSED)
    with pytest.warns(DeratingWarning, match="ndof has the labels of chi2"):
        combine_tests(Y, pd.Series({"c": 1, "b": 2, "a": 3}))
    x = pd.DataFrame({"t": [0.0, 1, 2], "v": [2.0, 1, 4]})
    with pytest.warns(DeratingWarning, match="xerror has the labels of the columns"):
        DeratedLeastSquares(
            x,
            Y.to_numpy(),
            0.1,
            lambda x, a: a * x[0] + x[1],
            xerror=pd.Series({"v": 0.1, "time": 0.2}),
        )


@pytest.mark.parametrize("index", [[7.0, 8.0, 13.0], ["7", "8", "13"]])
def test_small_numbers_that_are_no_integers_name_their_values(index):
    assert list(average(Y.set_axis(index), 0.1).tension()) == index


def test_block_may_be_named_after_one_of_its_entries():
    def parts(mean):
        return {name: ((Y[name] - mean) / ERRORS[name]) ** 2 for name in Y.index}

    blocks = pd.Series({"c": "c", "b": "a", "a": "a"})
    m = DeratedCost(parts, blocks=blocks).fit(mean=1)
    weights = ERRORS**-2
    worst = (weights[:2].sum() ** 0.5 + weights["c"] ** 0.5) / weights.sum()
    assert m.errors["mean"] == approx(worst, rel=1e-3)
