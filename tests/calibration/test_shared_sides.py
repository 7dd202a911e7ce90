"""Asymmetric errors that points share."""

import numpy as np
import pytest
from problems import line
from pytest import approx

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    average,
)

X = np.linspace(-1, 1, 20)
Y = 10 + 2 * X + 0.1 * np.random.default_rng(1).normal(size=20)


@pytest.mark.parametrize("rule", ["pdg", "side"])
@pytest.mark.parametrize("minus", [0.9, 0.3])
def test_shared_offset_changes_only_the_interval_of_the_intercept(minus, rule):
    offset = Covariance.source(Asymmetric(minus, 1, rule=rule), "all")
    stat = Covariance.known(0.1)
    m, plain = (
        DeratedLeastSquares(X, Y, errors, line).fit(9.5, 1).minos()
        for errors in (stat + offset, stat)
    )
    assert list(m.values) == approx(list(plain.values), abs=0.01)
    assert m.derating.errors["b"] == approx(0.1 / np.sqrt(X @ X), rel=1e-3)
    assert m.fval == approx(plain.fval, abs=1e-3)
    assert (m.merrors["a"].lower, m.merrors["a"].upper) == approx((-minus, 1), abs=0.02)


def test_lopsided_shared_error_takes_its_larger_side():
    stat = Covariance.known(0.1)
    errors = stat + Covariance.source(Asymmetric(0, 1), "all", name="offset")
    with pytest.warns(DeratingWarning, match="'offset' .* larger side is used"):
        m = DeratedLeastSquares(X, Y, errors, line).fit(10, 2)
    assert m.errors["a"] == approx(np.hypot(1, 0.1 / 20**0.5), rel=1e-3)


@pytest.mark.parametrize("correlation", [None, 0.5])
def test_weights_of_an_average_sum_to_one(correlation):
    shift = Asymmetric([0.5, 0.6], [0.5, 1.2])
    m = average([10, 11], Covariance.source(shift, correlation=correlation))
    assert m.derating.budget("mean").weights.sum() == approx(1)


def test_gradient_is_that_of_the_cost():
    errors = Covariance.known(Asymmetric(0.07, 0.14)) + Covariance.source(
        Asymmetric(0.3 + 0 * X, 1 + 0.1 * X), X > 0, correlation=0.5
    )
    cost = DeratedLeastSquares(X, Y, errors, line, grad=lambda x, a, b: [x**0, x])
    step = 1e-6
    slopes = [cost(10.3 + a, 2.1 + b) - cost(10.3, 2.1) for a, b in step * np.eye(2)]
    assert cost.grad(10.3, 2.1) == approx(np.divide(slopes, step), rel=1e-3)
