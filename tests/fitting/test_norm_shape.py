"""A normalisation error inside a matrix: the check that finds it, and the cure."""

import warnings

import iminuit
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import least_squares

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    run_toys,
)

X = np.arange(6.0)
Y = (1 + X) * (10 + 0.3 * (X - 2.5))
MATRIX = np.diag((0.025 * Y) ** 2) + 0.2**2 * np.outer(Y, Y)


def ramp(x, a):
    return a * (1 + x)


def line(x, a, b):
    return a + b * x


def by_hand(weights):
    """Transform data and model to a total and a shape, and propagate the matrix."""

    def transformed(y):
        return np.r_[weights @ y, (y / (weights @ y))[:-1]]

    steps = 1e-6 * np.diag(Y)
    slopes = np.array([transformed(Y + s) - transformed(Y - s) for s in steps]).T
    slopes /= 2e-6 * Y
    root = np.linalg.cholesky(slopes @ MATRIX @ slopes.T)
    found = least_squares(
        lambda p: np.linalg.solve(root, transformed(Y) - transformed(ramp(X, *p))), [9]
    )
    return found.x[0], 1 / np.linalg.norm(found.jac), 2 * found.cost


@pytest.mark.parametrize("weights", [True, np.array([1, 1, 2, 2, 4, 8.0])])
def test_fit_is_that_of_a_total_and_a_shape(weights):
    cost = DeratedLeastSquares(X, Y, MATRIX, ramp, blocks="all", norm_shape=weights)
    expected = by_hand(weights * np.ones(6))
    for m in cost.fit(9), Minuit(cost, 9).gauss_newton():
        assert (m.values[0], m.errors[0], m.fval) == approx(expected, rel=1e-3)
    assert iminuit.Minuit(cost, 9).migrad().values[0] == approx(expected[0], rel=1e-3)
    assert cost.prediction([10]) == approx(ramp(X, 10))


def test_cure_combines_with_the_other_fits():
    """Two equal data sets: each alone, and their worst case, have the same error."""
    errors = Covariance.from_blocks({"A": MATRIX, "B": MATRIX})
    cost = DeratedLeastSquares(np.r_[X, X], np.r_[Y, Y], errors, ramp, norm_shape=True)
    value, error, chi2 = by_hand(np.ones(6))
    m = cost.fit(9)
    for other, factor in [
        (m, 1),
        (m.without("B"), 1),
        (m.reweighted("a"), 1),
        (m.scaled(3), 3),
        (m.scaled(3).without("A").reweighted("a"), 3),
    ]:
        assert other.values["a"] == approx(value, rel=1e-3)
        assert other.derating.errors["a"] == approx(factor * error, rel=2e-3)
    assert m.without("B").derating.gof.chi2 == approx(chi2, rel=1e-3)
    assert m.tension("A").delta_chi2 == approx(0, abs=1e-3)
    assert m.test(a=value + 2 * error).sigmas == approx(2, rel=5e-3)
    assert run_toys(m, 20, seed=1) is not None


def test_high_significance_of_a_larger_total_says_what_it_may_be_worth():
    """Three errors above the data, a scale error has grown by three times its part."""
    m = DeratedLeastSquares(X, Y, MATRIX, ramp, blocks="all", norm_shape=True).fit(9)
    value, error, _ = by_hand(np.ones(6))
    fieller = 3 / (1 + 3 * error / value)
    message = f"3.0σ may be only {fieller:.1f}σ"
    with pytest.warns(DeratingWarning, match=message):
        assert message in m.test(a=value + 3 * error).doubts[0]
    with pytest.warns(DeratingWarning, match=message):
        m.minos(cl=3)
    assert not m.test(a=value - 3 * error).doubts
    assert m.minos(cl=2).merrors["a"].upper == approx(2 * error, rel=1e-2)


def test_shape_is_not_doubted_for_the_error_of_the_total():
    def tilted(x, a, tilt):
        return a * (1 + x) * (1 + tilt * (x - 10 / 3))

    cost = DeratedLeastSquares(X, Y, MATRIX, tilted, blocks="all", norm_shape=True)
    m = cost.fit(10, 0)
    flat = m.test(tilt=0)
    assert flat.sigmas > 4
    assert not flat.doubts
    with pytest.warns(DeratingWarning, match="where the prediction is larger"):
        m.mncontour("a", "tilt", cl=0.99, size=12)


@pytest.mark.parametrize(("fraction", "doubted"), [(0.2, ["a"]), (0.01, [])])
def test_summary_records_that_the_error_of_its_total_would_grow(fraction, doubted):
    """At 3σ, a significance of 3 / (1 + 3 × fraction) remains."""
    matrix = np.diag((0.025 * Y) ** 2) + fraction**2 * np.outer(Y, Y)
    m = DeratedLeastSquares(X, Y, matrix, ramp, blocks="all", norm_shape=True).fit(9)
    assert m.summary().to_dict()["not_gaussian"] == doubted


def test_masked_points_count_in_no_total():
    keep = X != 2
    masked = DeratedLeastSquares(X, Y, MATRIX, ramp, blocks="all", norm_shape=True)
    masked.mask = keep
    matrix = MATRIX[np.ix_(keep, keep)]
    cut = DeratedLeastSquares(
        X[keep], Y[keep], matrix, ramp, blocks="all", norm_shape=True
    )
    assert masked(8) == approx(cut(8))


@pytest.mark.parametrize(
    ("y", "errors", "options", "message"),
    [
        (Y - Y.mean(), MATRIX, {}, "total"),
        (Y, Asymmetric(1, 2), {}, "symmetric"),
        (Y, Covariance.known(1) + Covariance.source(0.1).relative(), {}, "relative"),
        (Y, 1, {"xerror": 0.1}, "x"),
    ],
)
def test_what_has_no_total_and_shape_is_refused(y, errors, options, message):
    if not isinstance(errors, Covariance):
        options = {"blocks": "all", **options}
    with pytest.raises(ValueError, match=message):
        DeratedLeastSquares(X, y, errors, ramp, norm_shape=True, **options).fit(9)


def warnings_of_a_line(seed, shared, **options):
    """Fit 40 points whose shared error is of one kind or another."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, 40)
    truth = line(x, 10, 2)
    source = np.ones(40) if shared == "offset" else 0.1 * truth
    y = truth + rng.normal() * source + 0.2 * rng.normal(size=40)
    if shared == "from the data":
        source = 0.1 * y
    matrix = 0.2**2 * np.eye(40) + np.outer(source, source)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", DeratingWarning)
        DeratedLeastSquares(x, y, matrix, line, blocks="all", **options).fit(10, 2)
    return " ".join(str(warning.message) for warning in seen)


@pytest.mark.parametrize("seed", range(5))
def test_check_finds_a_sunken_fit_and_a_wrong_cure(seed):
    assert "% below the data" in warnings_of_a_line(seed, "from the data")
    assert "norm_shape is biased" in warnings_of_a_line(seed, "offset", norm_shape=True)
    assert "model lies" not in warnings_of_a_line(seed, "from the truth")
    assert "model lies" not in warnings_of_a_line(seed, "offset")
    assert "model lies" not in warnings_of_a_line(
        seed, "from the data", norm_shape=True
    )
