"""No edit, and no slip with errordef, leaves an error too narrow."""

import numpy as np
import pytest
from iminuit.cost import UnbinnedNLL
from pytest import approx

from iminuit_derate import DeratedCost, DeratingWarning, average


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
