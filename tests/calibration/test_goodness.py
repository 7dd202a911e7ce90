"""The goodness of fit of a function, which may hold a constant."""

import numpy as np
import pytest
from iminuit.cost import Template
from pytest import approx
from scipy.stats import norm, poisson

from iminuit_derate import DeratedCost, DeratingWarning

COUNTS = {"a": np.tile([43, 57], 5), "b": np.tile([57, 43], 5)}
PERFECT = {name: -poisson.logpmf(n, n).sum() for name, n in COUNTS.items()}
DEVIANCE = 20 * (43 * np.log(43 / 50) + 57 * np.log(57 / 50))


def counts(**options):
    def nll(mu):
        return {name: -poisson.logpmf(n, mu).sum() for name, n in COUNTS.items()}

    return DeratedCost(nll, errordef=0.5, ndata=[10, 10], **options)


def test_small_pvalue_of_a_function_names_saturated():
    with pytest.warns(DeratingWarning, match="constant .* saturated="):
        m = counts().fit(45)
    with pytest.warns(DeratingWarning, match="saturated="):
        assert "saturated=" in m.reweighted().summary().warnings[0]
    with pytest.warns(DeratingWarning, match="saturated="):
        counts().test([50])


@pytest.mark.parametrize(
    "form", [dict, lambda d: [*d.values()], lambda d: sum(d.values())]
)
def test_saturated_gives_the_deviance(form):
    gof = counts(saturated=form(PERFECT)).fit(45).derating.gof
    assert (gof.chi2, gof.ndof) == approx((DEVIANCE, 19), rel=1e-4)
    each = np.nan if np.isscalar(form(PERFECT)) else DEVIANCE / 2
    assert gof.block_chi2["a"] == approx(each, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("saturated", "message"),
    [
        ({"a": 1}, "no number for block 'b'"),
        ([1] * 3, "has 3 numbers"),
        (np.nan, "finite"),
    ],
)
def test_bad_saturated_is_refused(saturated, message):
    with pytest.raises(ValueError, match=message):
        counts(saturated=saturated).fit(45)


@pytest.mark.parametrize("method", ["jsc", "da", "asy"])
def test_template_fit_has_a_pvalue_only_if_it_is_a_chi2(method):
    edges = np.arange(13.0)
    templates = [10 + 20 * edges[:-1], 300 - 20 * edges[:-1]]
    cost = Template(
        (templates[0] + 2 * templates[1]) / 10, edges, templates, method=method
    )
    derating = (DeratedCost(cost) + DeratedCost(cost)).fit(150, 450).derating
    if method == "asy":
        assert derating.gof is None
        assert "holds a constant" in str(derating)
    else:
        assert derating.gof.pvalue == approx(1)


def test_total_ndata_gives_each_block_its_directions():
    def parts(a, b):
        return {"sum": (a + b - 5) ** 2, "both": 2 * a**2 + 2 * b**2}

    gof = DeratedCost(parts, ndata=3, saturated=0).fit(0, 0).derating.gof
    assert gof.pvalue == approx(2 * norm.sf(2.5), rel=1e-3)


@pytest.mark.parametrize("ndata", [2, [1, 1]])
def test_pull_terms_that_were_not_counted_are_noticed(ndata):
    def parts(mu, a, b):
        return [100 * (mu + a) ** 2 + a**2, 100 * (mu + b - 6) ** 2 + b**2]

    with pytest.warns(DeratingWarning, match="Count each pull term"):
        m = DeratedCost(parts, ndata=ndata, saturated=0).fit(0, 0, 0)
    sigmas = 6 / (2 * 1.01**0.5)
    assert m.derating.gof.pvalue == approx(2 * norm.sf(sigmas), rel=1e-3)
    assert m.tension("parts[0]").sigmas == approx(sigmas, rel=1e-3)
