"""No unit, constant or size of a number changes a result."""

from functools import cache

import iminuit
import numpy as np
import pytest
from functions import assert_like_line, parts
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import least_squares

from iminuit_derate import (
    Covariance,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
)

X = np.linspace(0, 4, 9)
Y = 10 * np.exp(-X / 2) + 0.2 * np.random.default_rng(3).normal(size=9)
BLOCKS = np.arange(9) // 3


def in_units(kind, units, constant):
    """Return the results of a decay, with a unit for each point and a constant."""

    def model(x, n, tau):
        return units * n * np.exp(-x / tau)

    def chi2(block):
        def function(n, tau):
            pulls = (units * Y - model(X, n, tau)) / (0.2 * units)
            return np.sum(pulls[block == BLOCKS] ** 2) + constant

        return DeratedCost(function, blocks=block, ndata=3, saturated=constant)

    errors = Covariance(0.2 * units, BLOCKS)
    if kind == "source":
        errors += Covariance.source(0.1 * units, BLOCKS, correlation=(0, 1))
    if kind == "relative":
        errors += Covariance.source(0.03, BLOCKS).relative()
    xerror = 0.05 if kind == "x" else None
    cost = DeratedLeastSquares(X, units * Y, errors, model, xerror=xerror)
    m = (sum(map(chi2, range(3))) if kind == "function" else cost).fit(10, 2)
    return [*m.values, *m.derating.errors.values(), m.derating.gof.pvalue]


@cache
def as_given(kind):
    return in_units(kind, np.ones(9), 0)


@pytest.mark.parametrize("kind", ["bars", "source", "relative", "x", "function"])
@settings(max_examples=8)
@given(
    changed=st.sampled_from([BLOCKS == 0, BLOCKS == 2, X == 0, X == 2, X == 4]),
    power=st.integers(-30, 30),
    constant=st.sampled_from([0, -1e3, 1e6, -3e6, 2e7]),
)
def test_unit_of_some_points_or_a_constant_changes_nothing(
    kind, changed, power, constant
):
    found = in_units(kind, np.where(changed, 10.0**power, 1), constant)
    assert found == approx(as_given(kind), rel=3e-3)


@pytest.mark.parametrize("minuit", [Minuit, iminuit.Minuit])
def test_large_chi2_at_the_start_is_a_value(minuit):
    first = DeratedCost(lambda mu: ((mu - 91.1876) / 0.002) ** 2)
    second = DeratedCost(lambda mu: ((mu - 91.1860) / 0.002) ** 2)
    m = minuit(first + second, mu=0).migrad().hesse()
    assert m.values[0] == approx(91.1868, abs=1e-4)
    assert m.errors[0] == approx(0.002, rel=1e-3)


@pytest.mark.parametrize("height", [1e3, 1e10])
def test_wall_of_any_height_may_come_first(height):
    def walled(a, b):
        return height * (1 + (b - 2) ** 2) + a**2 if b > 3 else parts(a, b)

    cost = DeratedCost(walled)
    with (
        pytest.warns(DeratingWarning, match="one number at first"),
        pytest.raises(ValueError, match="Start from other values"),
    ):
        cost.fit(1, 4)
    assert_like_line(cost.fit(1, 2))
    assert_like_line(DeratedCost(walled, blocks=["A", "B", "C"]).fit(1, 4))


def test_blocks_that_a_function_never_returns_are_refused():
    with pytest.raises(ValueError, match="blocks has 2 labels"):
        DeratedCost(lambda a: a**2, blocks=["A", "B"]).fit(1)


def test_forecast_whose_last_entry_is_the_sum_of_the_others():
    with pytest.warns(DeratingWarning, match="sum of the others"):
        m = DeratedCost(lambda mu: np.array([1, 2, 3]) * (mu - 1) ** 2).fit(0.5)
    assert m.errors[0] == approx(np.sqrt([1, 2, 3]).sum() / 6, rel=1e-3)


@pytest.mark.parametrize("decades", [4, 7])
def test_power_law_with_errors_in_x_is_the_orthogonal_regression(decades):
    def power(x, a, k):
        return a * x**k

    rng = np.random.default_rng(5)
    true = np.logspace(0, decades, 10)
    x = true * rng.normal(1, 0.02, 10)
    sigma = 0.04 * power(true, 2, -2.7)
    y = rng.normal(power(true, 2, -2.7), sigma)

    def pulls(z):
        return np.r_[(y - power(x * (1 + 0.02 * z[2:]), *z[:2])) / sigma, z[2:]]

    odr = least_squares(pulls, np.r_[2, -2.7, np.zeros(10)])
    cost = DeratedLeastSquares(x, y, sigma, power, xerror=0.02 * x, blocks="all")
    m = cost.fit(2, -2.7)
    assert m.fval == approx(2 * odr.cost, abs=0.01)
    variance = np.linalg.inv(odr.jac.T @ odr.jac)[1, 1]
    assert m.errors["k"] == approx(variance**0.5, rel=0.03)


def test_rounding_on_the_plateau_of_an_edge_is_no_jump():
    def edge(x, height, centre):
        return height * (1 + np.tanh(2 * (x - centre)))

    x = np.linspace(-10, 10, 401)
    m = DeratedLeastSquares(x, edge(x, 5, 0), 0.1, edge, xerror=0.01, blocks="all").fit(
        4, 0.1
    )
    assert [*m.values] == approx([5, 0], abs=1e-3)
