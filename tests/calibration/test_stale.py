"""No edit, and no slip with errordef, leaves an error too narrow."""

import numpy as np
import pytest
from iminuit.cost import LeastSquares, UnbinnedNLL
from pytest import approx

from iminuit_derate import (
    Covariance,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    average,
)


@pytest.mark.parametrize("residuals", [False, True])
@pytest.mark.parametrize("method", ["hesse", "minos", "migrad"])
def test_edit_inside_a_function_is_noticed(method, residuals):
    sigma = [0.1]

    def parts(mu):
        pulls = (np.array([1.0, 1.1]) - mu) / sigma[0]
        return pulls if residuals else pulls**2

    m = DeratedCost(parts, residuals=residuals).fit(mu=1)
    sigma[0] = 1.0
    with pytest.raises(RuntimeError, match="up to date"):
        m.summary()
    assert getattr(m, method)().summary().errors["mu"] == approx(1, rel=1e-3)


@pytest.mark.parametrize("shift", [0, 0.01])
def test_errordef_rescales_an_edited_fit(shift):
    m = average([1.1, 0.9, 1.0], 0.3)
    m.values["mean"] += shift
    m.errordef = 12
    assert [m.errors[0], m.covariance[0, 0] ** 0.5] == approx([0.6, 0.6], rel=1e-3)
    assert m.migrad().errors[0] == approx(0.3, rel=1e-3)


def test_stock_likelihood_keeps_its_own_errordef():
    sample = -2 * np.log((np.arange(500) + 0.5) / 500)
    nll = UnbinnedNLL(sample, lambda t, tau: np.exp(-t / tau) / tau)
    with pytest.warns(DeratingWarning, match="errordef=0.5 is ignored"):
        a, b = (DeratedCost(nll, blocks=name, errordef=0.5) for name in "ab")
    error = (a + b).fit(tau=2).derating.errors["tau"]
    assert error == approx(sample.mean() / 500**0.5, rel=0.01)


def scaled_line():
    x = np.linspace(1, 3, 6)
    errors = Covariance.known(0.1) + Covariance.source(0.1, [*"AAABBB"]).relative()
    y = 1 + 2 * x + 0.1 * np.cos(5 * x)
    return DeratedLeastSquares(x, y, errors, lambda x, a, b: a + b * x)


def test_fits_that_share_a_cost_each_keep_their_own_errors():
    alone = scaled_line().fit(1, 2)
    cost = scaled_line()
    other = Minuit(cost, 1, 2).fixto("a", 2).migrad()
    m = cost.fit(1, 2)
    assert [*m.values, m.nfcn] == [*alone.values, alone.nfcn]
    assert other.fcn(other.values) == approx(other.fval, rel=1e-12)
    # A direct call has the errors of the last fit.
    assert cost(*m.values) == approx(m.fval, rel=1e-12)
    assert cost(*other.values) != approx(other.fval, rel=1e-3)


def test_no_edit_of_a_cost_reaches_a_fit_that_was_derived_from_it():
    stock = LeastSquares([0, 1], [1.0, 1.2], 0.1, lambda x, mu: mu + 0 * x)
    cost = DeratedLeastSquares([0, 1], [0.9, 1.1], [0.1, 0.2], lambda x, mu: mu + 0 * x)
    best = (cost + stock).fit(mu=1).reweighted()
    before = best.values["mu"]
    stock.y = cost.y = [5, 5]
    assert best.migrad().values["mu"] == approx(before, abs=1e-4)
