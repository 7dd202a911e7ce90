"""Statements beyond errordef: other parameters, levels, derived values and p-values."""

import numpy as np
import oracles
import pytest
from problems import BLOCKS, ERROR, X, Y, line_cost, linear_fit, toy_cost
from pytest import approx
from scipy import stats

from iminuit_derate import Covariance, DeratingWarning, derate, find_nightmare

# Each of three blocks measures a parameter of its own; all measure x3.
OWN = np.kron(np.eye(3), [[1], [-1], [1], [-1]])
SHARED = np.column_stack([OWN, np.ones(12)])


def squared_radius(m, points, names):
    """Return the naive Δχ² of points in the plane of two parameters."""
    offsets = points - m.values[names]
    naive = np.array(m.covariance[names]) / m.errordef
    return np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(naive), offsets)


def test_poi_sets_errordef_and_minos_covers_the_others():
    m = linear_fit(SHARED, 1, blocks=BLOCKS, poi="x0").minos()
    assert m.errordef == approx(1)
    assert m.merrors["x0"].upper == approx(0.5, rel=1e-3)
    assert m.merrors["x3"].upper == approx((3 / 12) ** 0.5, rel=1e-3)
    assert m.errors["x3"] == approx((1 / 12) ** 0.5, rel=1e-4)
    assert "! 3.000" in str(m.derating.details)


def test_paper_method_keeps_its_errordef_and_marks_the_parameter():
    m = linear_fit(SHARED, 1, blocks=BLOCKS, method="paper").minos()
    assert m.errordef < 3
    assert m.merrors["x3"].upper == approx(m.errors["x3"], rel=1e-3)
    assert "! 3.000" in str(m.derating.details)


@pytest.mark.parametrize("cl", [0.9, 3, 5])
def test_contour_uses_the_factor_of_its_pair_and_level(cl):
    m, names = linear_fit(SHARED, 1, blocks=BLOCKS, poi=["x0", "x1"]), ["x0", "x1"]
    before = m.errordef, list(m.errors)
    tail = 1 - cl if cl < 1 else stats.chi2.sf(cl**2, 1)
    # Fully correlated, the two give 2 χ²(1).
    expected = max(2 * stats.chi2.isf(tail, 1), m.errordef * stats.chi2.isf(tail, 2))
    points = m.mncontour(*names, cl=cl, size=8)
    assert squared_radius(m, points, names) == approx(expected, rel=0.01)
    assert (m.errordef, list(m.errors)) == before
    assert m.derating is not None


def test_drawing_methods_use_the_own_factor(ax):
    m = linear_fit(SHARED[:, 2:], 1, blocks=BLOCKS, poi="x0")
    m.draw_mnprofile("x1")
    assert "- 0.5 + 0.5" in ax.get_title()
    contour = m.draw_mncontour("x0", "x1", cl=3, size=8).allsegs[0][0]
    assert squared_radius(m, contour, ["x0", "x1"]).min() > 2 * 11.83
    x, y = m.draw_mnmatrix(cl=1, size=8)[1][1, 1].lines[-1].get_data()
    assert y - y.min() == approx(((x - m.values[1]) / 0.5) ** 2, abs=0.01)


def test_nightmare_of_one_parameter_attains_its_factor():
    derating = line_cost().fit(0, 1).derating
    gain = np.linalg.pinv(derating.jacobian / ERROR[:, None]) / ERROR
    for row, name in zip(gain, "ab", strict=True):
        found = derating.nightmare(name)
        ratio = row @ found.covariance() @ row / (row**2 @ ERROR**2)
        assert found.factor == approx(ratio) == derating.factors[name]
        assert found.upper_bound == approx(ratio)
    with pytest.raises(ValueError, match="'c' is not a free parameter"):
        derating.nightmare("c")


def test_difference_of_two_blocks_has_factor_two():
    m = linear_fit(OWN[:8, :2], 1, blocks=BLOCKS[:8])
    assert list(m.derating.factors.values()) == approx([1, 1])
    expected = m.values[0] - m.values[1], 0.5 + 0.5
    for func in (
        lambda x1, x0: x0 - x1,
        lambda p: p[0] - p[1],
        lambda p: p["x0"] - p["x1"],
        lambda *p: p[0] - p[1],
    ):
        assert m.derating.propagate(func) == approx(expected)


def test_propagate_takes_arrays_and_curved_functions():
    m = linear_fit(OWN[:8, :2], 1, blocks=BLOCKS[:8])
    a, b = m.values
    with pytest.warns(DeratingWarning, match="far from linear .* element 0"):
        value, error = m.derating.propagate(lambda x0, x1: [np.exp(x0), x0 * x1, 7])
    assert value == approx([np.exp(a), a * b, 7])
    assert error == approx([np.exp(a) / 2, (abs(a) + abs(b)) / 2, 0], rel=1e-6)
    with pytest.raises(ValueError, match="'y', which is not a parameter"):
        m.derating.propagate(lambda x0, y: x0)


@pytest.mark.parametrize("chi2", [30, 300, 3000])
def test_pvalue_stays_valid_far_beyond_cl(chi2):
    # Four points about their mean: at worst two go up and two down, giving 4 χ²(1).
    y = np.array([1, -1, 1, -1]) * (chi2 / 4) ** 0.5
    gof = linear_fit(np.ones((4, 1)), 1, y).derating.gof
    assert gof.pvalue == approx(stats.chi2.sf(chi2 / 4, 1), rel=1e-4, abs=0)
    assert gof.pvalue <= gof.pvalue_bound
    assert gof.naive_pvalue == approx(stats.chi2.sf(chi2, 3), rel=1e-4, abs=0)
    assert (gof.pvalue > gof.derated_pvalue) == (
        gof.derated_pvalue < oracles.THREE_SIGMA
    )


def test_pvalue_is_never_below_the_naive_one():
    for scale in (0, 1e-6, 0.1, 1):
        gof = line_cost(y=1 + scale * Y).fit(0, 1).derating.gof
        assert gof.naive_pvalue <= gof.pvalue <= gof.pvalue_bound <= 1


def test_pvalue_near_the_mean_considers_partial_correlations():
    # 400 points in 20 fully correlated sets, with signs that hide them from the fit.
    y = np.resize([1, -1], 400) * (410 / 400) ** 0.5
    gof = linear_fit(np.ones((400, 1)), 1, y).derating.gof
    assert gof.pvalue >= 0.995 * stats.chi2.sf(410 / 20, 20)


def test_pvalue_at_the_derated_limit_is_the_level():
    jacobian = np.random.default_rng(1).normal(size=(12, 3))
    errors = Covariance(1, BLOCKS) + Covariance.known(ERROR)
    factor = find_nightmare(errors, jacobian, space="residuals").factor
    y = (
        X
        * (
            factor
            * stats.chi2.isf(oracles.THREE_SIGMA, 9)
            / linear_fit(jacobian, errors, X).fval
        )
        ** 0.5
    )
    assert linear_fit(jacobian, errors, y).derating.gof.pvalue == approx(
        oracles.THREE_SIGMA, rel=1e-3
    )


def test_paper_method_says_when_the_pvalue_is_past_cl():
    m = toy_cost(method="paper").fit(0, 0)
    assert "past cl" not in str(m)
    m = line_cost(y=Y + np.resize([1, -1], 12)).fit(0, 1)
    gof = derate(m, method="paper").gof
    assert (
        gof.pvalue
        == gof.derated_pvalue
        == approx(stats.chi2.sf(m.fval / gof.factor, 10))
    )
    assert "past cl" in str(m)


def test_pvalue_of_large_blocks_is_that_of_full_correlation():
    # Four blocks of 1000 can repeat each other, and hide that from a fitted mean.
    y = np.resize([1, -1], 4000) * (4600 / 4000) ** 0.5
    gof = linear_fit(
        np.ones((4000, 1)), 1, y, blocks=np.arange(4000) // 1000
    ).derating.gof
    assert gof.pvalue == approx(stats.chi2.sf(4600 / 4, 1000), rel=0.005)
