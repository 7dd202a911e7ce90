"""What is quoted is the worse of two looks at a fit. The values are closed forms."""

import numpy as np
import pytest
from pytest import approx

from iminuit_derate import DeratedLeastSquares, Minuit


def bent(x, a):
    return np.where(x < 2, a, a * a)


def bent_cost():
    """At a = 0, JᵀJ is 2 / 0.04, and the residual of 0.5 takes half of that away."""
    return DeratedLeastSquares([0, 1, 2], [0, 0, 0.5], 0.2, bent, blocks=[*"ABA"])


@pytest.mark.parametrize("run", [lambda m: m.migrad(), lambda m: m.migrad().hesse()])
def test_every_error_follows_hesse_where_that_is_wider(run):
    m = run(Minuit(bent_cost(), a=0.01))
    derating, summary = m.derating, m.summary()
    errors = [
        derating.errors["a"],
        derating.propagate(lambda a: a).error,
        derating.covariance_bound[0, 0] ** 0.5,
        np.hypot.reduce([worst for _, worst in derating.budget("a").sources.values()]),
        summary.errors["a"],
        summary.cost().fit(a=0).derating.errors["a"],
    ]
    assert errors == approx([0.2 * 2**0.5] * 6, rel=0.01)
    assert summary.naive_errors["a"] == approx(0.2, rel=0.01)


def test_jacobians_error_stays_where_hesse_is_narrower():
    def model(x, a, b):
        return np.array([a, a, a * a, b, b, b * b])

    y = np.array([0, 0, 0.5, 0, 0, -0.5])
    m = DeratedLeastSquares(None, y, 0.2, model, blocks=[*"ABAABA"]).fit(0.01, 0.01)
    assert m.derating.errors == approx({"a": 0.2 * 2**0.5, "b": 0.2}, rel=0.01)
    assert m.summary().warnings == []
    assert "from the larger of" in str(m.derating)
    for turn in np.linspace(0, 3, 7):
        along = np.array([np.cos(turn), np.sin(turn)])
        error = m.derating.propagate(lambda p, along=along: p @ along).error
        assert along @ np.asarray(m.derating.covariance_bound) @ along >= error**2 * (
            1 - 1e-6
        )
