"""Budgets, own errors and the bound on the covariance."""

from xml.etree import ElementTree

import numpy as np
import pytest
from iminuit.cost import NormalConstraint
from problems import BLOCKS, ERROR, X, Y, line_cost, linear_fit
from pytest import approx

from iminuit_derate import Covariance, average

ERRORS = (
    Covariance.known([3, 3], name="stat")
    + Covariance.source([2, 2], correlation=(0, 1), name="<scale>")
    + Covariance.source([1, -1])
)


def test_budget_of_a_plain_mean():
    m = average([10, 12], ERRORS)
    budget = m.derating.budget("mean")
    assert budget.weights == approx([0.5, 0.5])
    assert dict(budget.sources) == {
        "stat": approx((4.5**0.5, 4.5**0.5)),
        "<scale>": approx((3**0.5, 2)),
        "source": approx((0.5**0.5, 1)),
    }
    assert m.errors["mean"] == approx(9.5**0.5)
    assert "Knowing those of <scale> would gain most" in str(budget)
    html = ElementTree.fromstring(f"<p>{budget._repr_html_()}</p>")
    assert "<scale>" in [cell.text for cell in html.iter("th")]


def test_budget_of_a_function_in_a_sum_with_a_mask():
    first, second = (
        line_cost(X[i], Y[i], Covariance(ERROR[i], "all", name=name), blocks=None)
        for i, name in ((slice(6), "early"), (slice(6, 12), "late"))
    )
    first.mask = np.arange(1, 6)
    m = (first + second + NormalConstraint("b", 2, 0.5)).fit(0, 1)
    budget = m.derating.budget(lambda a, b: a + b)
    assert budget.weights @ np.r_[Y[1:], 2] == approx(sum(m.values), rel=1e-4)
    early, late, prior = (worst for _, worst in budget.sources.values())
    assert list(budget.sources) == ["early", "late", "constraint on b"]
    assert np.hypot(early + late, prior) == approx(
        m.derating.propagate(lambda a, b: a + b).error
    )
    assert "between terms cost" in str(budget)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("c", "'c' is not a free"),
        (lambda p: p, "gives 2 numbers"),
        (3, "must be"),
        (lambda p: 1, "does not depend"),
    ],
)
def test_bad_targets_are_refused(target, message):
    with pytest.raises(ValueError, match=message):
        line_cost().fit(0, 1).derating.budget(target)


def test_own_errors_and_intervals_are_not_raised_to_errordef():
    # Nine blocks share the first quantity. The second is measured once.
    m = average(np.arange(10), 1, quantities=["shared"] * 9 + ["alone"])
    assert m.errors["alone"] == approx(3)
    assert dict(m.derating.errors) == approx({"shared": 1, "alone": 1})
    assert m.minos(own=True).merrors["alone"].upper == approx(1, rel=1e-3)
    assert m.minos("alone", cl=2, own=True).merrors["alone"].lower == approx(
        -2, rel=1e-3
    )
    assert m.errors["alone"] == approx(3)
    assert m.minos().merrors["alone"].upper == approx(3, rel=1e-3)


def test_covariance_bound_covers_a_difference_that_errordef_misses():
    m = average([1, 2], [1, 3], quantities=["a", "b"], cl=1, poi="a")
    bound = m.derating.covariance_bound
    assert np.array(bound) == approx(np.diag([2, 18]))
    assert bound["b", "b"] == approx(18)
    assert "For a combination of parameters, use m.derating.propagate" in str(
        m.derating.details
    )
    assert "combination" not in str(average([1, 2], [1, 3]).derating.details)


def test_covariance_bound_is_shaped_like_minuits():
    m = line_cost().fit(0, 1)
    m.fixed["a"] = True
    bound = m.migrad().derating.covariance_bound
    assert np.array(bound) == approx(np.array(m.covariance), rel=1e-5)
    known = line_cost(blocks="one").fit(0, 1)
    assert np.array(known.derating.covariance_bound) == approx(
        np.array(known.covariance), rel=1e-5
    )


def test_average_needs_no_start_at_any_scale():
    for offset, unit in ((116592089, 1), (0, 1e-39), (3e20, 1e15)):
        values = offset + unit * np.array([40, -20, 70.0])
        m = average(values, unit * np.array([30, 60, 50]), blocks=[0, 0, 1])
        expected = np.average(values, weights=1 / np.square([30, 60, 50]))
        assert m.values["mean"] == approx(expected, abs=0.1 * unit, rel=0)
        assert 1 < m.errordef < 2


def test_average_names_its_parameters_and_leaves_out_masked_values():
    values = np.ma.array(Y, mask=np.arange(12) == 0)
    m = average(values, ERROR, quantities=np.arange(12) % 2, blocks=BLOCKS)
    jacobian = (np.arange(1, 12)[:, None] % 2 == [0, 1]) * 1.0
    expected = linear_fit(jacobian, ERROR[1:], Y[1:], blocks=BLOCKS[1:])
    assert m.parameters == ("0", "1")
    assert [*m.values, *m.errors] == approx(
        [*expected.values, *expected.errors], rel=1e-3
    )
    with pytest.raises(ValueError, match="quantities has 2 labels.*12 points"):
        average(Y, ERROR, quantities=["a", "b"])
