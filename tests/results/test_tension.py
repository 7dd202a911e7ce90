"""Whether one block agrees with the others."""

import numpy as np
import pytest
from functions import parts
from problems import BLOCKS, X, Y, line_cost
from published import bao
from pytest import approx
from scipy.stats import norm

from iminuit_derate import Covariance, DeratedCost, DeratingWarning, Minuit, average

# The Hubble constant, from arXiv:1807.06209, 2112.04510 and 2106.15656.
HUBBLE = {"Planck": (67.4, 0.5), "SH0ES": (73.0, 1.0), "TRGB": (69.8, 1.7)}
SIGMAS = {"Planck": (4.794, 2.844), "SH0ES": (4.877, 3.390), "TRGB": (0.728, 0.557)}
FITS = {
    "average": lambda: average(*zip(*HUBBLE.values(), strict=True), blocks=[*HUBBLE]),
    "reweighted": lambda: FITS["average"]().reweighted(),
    "function": lambda: DeratedCost(
        lambda h: {name: ((h - y) / e) ** 2 for name, (y, e) in HUBBLE.items()}
    ).fit(70),
}


@pytest.mark.parametrize("form", FITS)
def test_hubble_constant(form):
    m = FITS[form]()
    tests = m.tension()
    for name, sigmas in SIGMAS.items():
        assert (tests[name].naive_sigmas, tests[name].sigmas) == approx(
            sigmas, abs=1e-3
        )
    assert m.tension("SH0ES") == tests["SH0ES"]
    assert "3.39σ" in str(tests)
    assert "3.39σ" in tests._repr_html_()


def test_desi_against_sdss():
    test = bao("nothing").tension("SDSS")
    found = test.delta_chi2, test.ndof, test.naive_pvalue, test.pvalue
    assert found == approx((1.285, 2, 0.526, 0.668), abs=2e-3)  # each refitted alone


@pytest.mark.parametrize("cost", [line_cost(), DeratedCost(parts)])
def test_gain_is_that_of_separate_fits(cost):
    apart = 0
    for mask in BLOCKS == "B", BLOCKS != "B":
        separate = line_cost()
        separate.mask = mask
        apart += separate.fit(0, 1).fval
    m = cost.fit(0, 1)
    assert m.tension("B").delta_chi2 == approx(m.fval - apart, abs=1e-4)


def test_known_correlation_counts():
    m = average([0, 3], Covariance.source([1, 1], ["a", "b"], correlation=(0.5, 0.7)))
    assert m.tension("a").sigmas == approx(3 / (2 - 2 * 0.5) ** 0.5)


def test_block_that_shares_no_direction_says_so():
    m = average(Y, 1, quantities=X > 0.3, blocks=BLOCKS)
    test = m.tension("A")
    assert (test.ndof, test.pvalue, test.sigmas) == (0, 1, 0)
    assert "shares no measured direction" in str(test)
    assert "shares no measured direction" in str(m.tension())
    with pytest.raises(ValueError, match="no block 'D'. The blocks are 'A', 'B', 'C'"):
        m.tension("D")


def test_one_point_of_a_curved_function_measures_one_direction():
    def chi2(a, b):
        return [(a * b - 6) ** 2, (a - 2.2) ** 2 / 0.01, (b - 3.3) ** 2 / 0.01]

    test = DeratedCost(chi2, blocks=[*"xyz"], ndata=np.ones(3)).fit(2, 3).tension("x")
    assert test.ndof == 1


def lifetimes(**samples):
    """Return the likelihood of decay times, given each sample's (size, mean)."""

    def nll(tau):
        return {k: n * (mean / tau + np.log(tau)) for k, (n, mean) in samples.items()}

    m = Minuit(DeratedCost(nll, errordef=0.5), tau=2)
    m.limits["tau"] = (1e-3, None)
    return m.migrad()


@pytest.mark.parametrize(("size", "mean"), [(30, 1.1), (5, 0.8), (20, 5), (1, 0.05)])
def test_tension_of_a_small_sample_is_its_likelihood_ratio(size, mean):
    m = lifetimes(small=(size, mean), big=(2000, 2))
    joint = (size * mean + 4000) / (size + 2000)
    ratio = 2 * (size * np.log(joint / mean) + 2000 * np.log(joint / 2))
    test = m.tension("small")
    assert (test.delta_chi2, test.ndof) == approx((ratio, 1), rel=1e-3)
    assert 0.7 * ratio**0.5 < test.sigmas < ratio**0.5
    assert m.tension("big").sigmas == approx(test.sigmas)


def test_tension_of_two_exact_curves_is_the_whole_chi2():
    t = np.linspace(0, [3, 6], 8).T
    y = 10 * np.exp(-t / [[2], [3]])
    m = DeratedCost(lambda n, tau: 4 * ((y - n * np.exp(-t / tau)) ** 2).sum(1)).fit(
        10, 2
    )
    for test in m.tension().values():
        assert (test.delta_chi2, test.ndof) == approx((m.fval, 2), rel=1e-4)


@pytest.mark.parametrize("s8", [0.76, 0.83])
def test_one_measured_number_has_one_degree_of_freedom(s8):
    def chi2(omega, sigma):
        return {
            "cmb": ((omega - 0.315) / 0.007) ** 2 + ((sigma - 0.811) / 0.006) ** 2,
            "lensing": ((sigma * (omega / 0.3) ** 0.5 - s8) / 0.02) ** 2,
        }

    test = DeratedCost(chi2).fit(0.3, 0.8).tension("cmb")
    # The CMB gives 0.8310 ± 0.0111, and at worst the errors add.
    assert (test.ndof, test.sigmas) == approx((1, (0.831 - s8) / 0.0311), abs=0.02)


def test_empty_count_disagrees_with_a_high_rate():
    def counts(mu):
        return {"A": 2 * (10 * mu - 100 * np.log(10 * mu + 1e-9)), "B": 2 * mu}

    m = Minuit(DeratedCost(counts), mu=10)
    m.limits["mu"] = (0, None)
    with pytest.warns(DeratingWarning, match="no curvature"):
        m.migrad()
    with pytest.warns(DeratingWarning, match="minimum at a limit"):
        test = m.tension("B")
    assert (test.delta_chi2, test.ndof) == approx((200 * np.log(1.1), 1), rel=1e-3)
    assert 3 < test.sigmas < test.naive_sigmas
    assert "minimum at a limit" in str(test)
    m.limits["mu"] = None
    with pytest.warns(DeratingWarning, match="no curvature"):
        m.migrad()
    with pytest.raises(ValueError, match="falls without end"):
        m.tension("B")


def test_equal_poisson_experiments_can_be_fully_anticorrelated():
    counts = np.array([[45, 50, 20, 20, 14], [74, 23, 24, 7, 3]])

    def deviance(n, tau):
        mean = -n * np.diff(np.exp(-np.arange(6) / tau))
        return 2 * (mean - counts + counts * np.log(counts / mean)).sum(1)

    test = DeratedCost(deviance).fit(150, 2).tension("deviance[0]")
    # Their difference then has twice its variance, in both directions.
    assert test.sigmas == approx(norm.isf(np.exp(-test.delta_chi2 / 4) / 2), abs=0.03)
