"""Inputs that disagree: the doubt, scale factors, groups, and leaving some out."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from iminuit_derate import Covariance, Summary, average

# Particle Data Group, 2026 listings (CC BY 4.0), with the group's factor and error.
W_WIDTH = [2.202, 2.195, 2.046], [0.04669, 0.083, 0.049], 1.714, 0.05366
D_RATIO = [0.1236, 0.0988, 0.119], [0.00481, 0.0046, 0.0201], 3.73, 0.0122

LIFETIMES = np.array([878.0, 878.5, 887.7, 889.2])
ERRORS = np.array([0.3, 0.8, 2.2, 4.8])


def lifetimes():
    errors = Covariance(ERRORS, groups=["bottle", "bottle", "beam", "beam"])
    return average(LIFETIMES, errors, names=list("ABCD"))


def mean_and_worst_error(rows):
    weights = ERRORS[rows] ** -2 / np.sum(ERRORS[rows] ** -2)
    return weights @ LIFETIMES[rows], weights @ ERRORS[rows]


@pytest.mark.parametrize(("values", "errors", "factor", "error"), [W_WIDTH, D_RATIO])
def test_scale_factor_of_the_particle_data_group(values, errors, factor, error):
    m = average(values, errors)
    wide = m.scaled("pdg")
    assert wide.summary().naive_errors["mean"] == approx(error, rel=5e-3)
    assert wide.derating.errors["mean"] == approx(
        factor * m.derating.errors["mean"], rel=2e-3
    )
    assert wide.derating.gof.pvalue == approx(m.derating.gof.pvalue)
    assert wide.tension(0).sigmas == approx(m.tension(0).sigmas)


def test_default_factor_is_the_root_of_the_reduced_chi2_and_never_below_one():
    m = average(*D_RATIO[:2])
    assert m.scaled().errors[0] / m.errors[0] == approx(2.65, abs=0.005)
    assert m.scaled(5).scaled().errors[0] == approx(m.scaled().errors[0])
    good = average([1, 1.01], 0.1)
    assert good.scaled().errors[0] == approx(good.errors[0])
    with pytest.raises(ValueError, match="0.5"):
        good.scaled(0.5)


def test_factor_acts_on_intervals_tests_and_the_saved_result(tmp_path):
    m = average([1, 1.01], 0.1)  # ± 0.1 in the worst case
    wide = m.scaled(3)
    assert wide.minos().merrors[0].upper == approx(0.3, rel=1e-3)
    assert wide.test(mean=1.605).sigmas == approx(2, rel=1e-3)
    assert wide.derating.propagate(lambda p: 2 * p["mean"])[1] == approx(0.6, rel=1e-3)
    wide.summary().save(tmp_path / "wide.json")
    loaded = Summary.load(tmp_path / "wide.json")
    for view in str(wide.derating), str(loaded), loaded.to_text(), loaded.to_latex():
        assert "scale factor of 3.00" in view
    assert m.errors[0] == approx(0.1, rel=1e-3)


def test_rejected_fit_says_so_in_every_view():
    m = average([1, 2, 3], 0.1)
    summary = m.summary()
    assert "m.tension()" in summary.warnings[0]
    assert "m.scaled()" in summary.warnings[0]
    for view in str(m.derating), str(summary), summary.to_text(), summary.to_latex():
        assert "rejected" in view


def test_tension_of_a_group():
    first, second = mean_and_worst_error([0, 1]), mean_and_worst_error([2, 3])
    sigmas = (second[0] - first[0]) / np.hypot(first[1], second[1])
    m = lifetimes()
    for tension in m.tension("beam"), m.tension(["A", "B"]):
        assert tension.sigmas == approx(sigmas, rel=1e-3)
        assert tension.naive_pvalue == approx(2 * norm.sf(4.90), rel=0.03)


def test_without_a_group_or_its_blocks():
    m = lifetimes()
    for fewer in m.without("beam"), m.without("C", "D"), m.without("C").without("D"):
        found = fewer.values["mean"], fewer.derating.errors["mean"]
        assert found == approx(mean_and_worst_error([0, 1]), abs=1e-3)
        assert "left out" in fewer.summary().to_text()


@pytest.mark.parametrize(
    ("labels", "message"),
    [((), "Name the blocks"), (("bean",), "bean"), (("beam", "bottle"), "no data")],
)
def test_without_refuses_what_names_nothing_or_all(labels, message):
    with pytest.raises(ValueError, match=message):
        lifetimes().without(*labels)
