"""What is quoted is the worse of two looks at a fit. The values are closed forms."""

import warnings

import iminuit
import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from pytest import approx
from scipy.stats import norm
from ways import WAYS, Problem

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    Summary,
    average,
)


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


def decay(x, n, tau):
    return n * np.exp(-x / tau)


X = np.linspace(0, 4, 12)
BLOCKS = np.repeat([*"ABC"], 4)
ERROR = np.repeat([0.3, 0.5, 0.4], 4)
GOOD = decay(X, 5, 2) + ERROR * np.random.default_rng(7).normal(size=12)
DATA = {"good": GOOD, "poor": GOOD + 1.2 * np.cos(2 * X) + 0.4}
ERRORS = {
    "relative": {
        "yerror": Covariance(ERROR, BLOCKS) + Covariance.source(0.08, BLOCKS).relative()
    },
    "asymmetric": {"yerror": Asymmetric(0.7 * ERROR, 1.3 * ERROR), "blocks": BLOCKS},
    "shared sides": {
        "yerror": Covariance.known(ERROR)
        + Covariance.source(Asymmetric(0.2, 0.5), BLOCKS, correlation=(0, 1))
    },
    "in x": {"yerror": ERROR, "xerror": 0.1, "blocks": BLOCKS},
}
CURVED = [*(way for way in WAYS if way != "average"), *ERRORS]


def curved_fit(way, data):
    if way in ERRORS:
        return DeratedLeastSquares(X, DATA[data], model=decay, **ERRORS[way]).fit(5, 2)
    return WAYS[way](Problem(decay, {"n": 5, "tau": 2}, X, ERROR, BLOCKS, y=DATA[data]))


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("way", CURVED)
def test_no_quoted_error_is_narrower_than_hesses(way, data):
    m = curved_fit(way, data)
    stock = iminuit.Minuit(lambda n, tau: m.fcn([n, tau]), *m.values).migrad().hesse()
    for name, error in m.derating.errors.items():
        assert error > 0.95 * stock.errors[name] * m.derating.factors[name] ** 0.5


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("cl", [1, 3])
@pytest.mark.parametrize("data", DATA)
@pytest.mark.parametrize("way", CURVED)
def test_ends_of_an_interval_are_rejected_at_its_level(way, data, cl):
    m = curved_fit(way, data).minos(cl=cl, own=True)
    for name, found in m.merrors.items():
        assert found.is_valid
        for end in (found.lower, found.upper):
            assert m.test(**{name: m.values[name] + end}).sigmas > 0.98 * cl


def scaled_average(fraction=0.1):
    scale = Covariance.source([fraction] * 2, correlation=1).relative()
    return average([10.0, 10.0], Covariance.known(0.1) + scale)


@pytest.mark.parametrize(("cl", "upper"), [(1, 1.114), (3, 4.293), (5, 10.012)])
def test_interval_under_a_scale_error_is_fiellers_where_the_errors_grow(cl, upper):
    found = scaled_average().minos(cl=cl).merrors["mean"]
    # Below, the errors of the best fit are the larger ones.
    lower = -cl * np.hypot(1, 0.1 / 2**0.5)
    assert (found.lower, found.upper) == approx((lower, upper), rel=2e-3)


def test_interval_that_never_ends_is_not_valid():
    with pytest.warns(DeratingWarning, match="not valid, and may be wider"):
        assert not scaled_average().minos(cl=11).merrors["mean"].upper_valid


def test_contour_under_a_scale_error_warns():
    errors = Covariance.known(0.1) + Covariance.source(0.1, correlation=1).relative()
    m = average([10.0, 5.0], errors, quantities=[*"ab"])
    with pytest.warns(DeratingWarning, match="too small on one side"):
        m.mncontour("a", "b", cl=2, size=20)


def test_factor_is_also_taken_at_the_tested_values():
    # With correlation 1, these data are one fluctuation of 5σ.
    sides = Asymmetric([0.15, 0.3, 0.3, 0.3], [0.3] * 4)
    shared = Covariance.source(sides, [*"abcd"], correlation=(0, 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        test = average([8.5] * 4, Covariance.known(0.01) + shared).test(mean=10)
    assert test.sigmas < 5.05


@pytest.mark.parametrize("wrap", [False, True])
def test_significance_of_a_peak_with_a_free_position_is_called_local(wrap):
    def bump(x, height, place):
        return height * np.exp(-0.5 * ((x - place) / 0.2) ** 2)

    x = np.linspace(0, 10, 60)
    data = x, bump(x, 0.5, 4), 0.1, bump
    cost = DeratedLeastSquares(*data, blocks="all")
    if wrap:
        cost = DeratedCost(LeastSquares(*data)) + NormalConstraint("height", 0, 100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        m = cost.fit(0.4, 4)
        doubts = m.test(height=0).doubts
    assert any("'place' has no effect" in doubt for doubt in doubts)
    assert not m.test(height=0.4).doubts


def lopsided():
    shared = Covariance.source(Asymmetric([0.2] * 3, [0.6] * 3), correlation=1)
    return average([10, 10.1, 9.9], Covariance.known(0.05) + shared)


def test_interval_at_another_level_never_replaces_that_at_one_sigma(tmp_path):
    summary = lopsided().minos(cl=0.95).summary()
    summary.save(tmp_path / "fit.json")
    for own in summary, Summary.load(tmp_path / "fit.json"):
        assert "10.00 +0.60 -0.20" in own.to_text()
        assert own.intervals["mean"][1] == approx(1.96 * 0.6, rel=0.01)


def test_one_number_for_two_very_different_sides_warns():
    with pytest.warns(DeratingWarning, match="too small on one side"):
        lopsided().derating.propagate(lambda mean: mean)


def test_report_quotes_a_symmetric_interval_that_is_wider():
    # The χ² is tanh²(a) / 0.6², which reaches 1 at a = 0.693.
    cost = DeratedLeastSquares([0], [0], 0.6, lambda x, a: np.tanh(a) + x, cl=1)
    m = cost.fit(a=0.1)
    assert "± 0.6 │" in str(m.derating)
    assert "± 0.7 │" in str(m.minos().derating)


@pytest.mark.parametrize("fraction", [0.01, 0.1])
def test_summary_of_a_fit_that_is_no_gaussian_warns_beyond_two_sigma(
    fraction, tmp_path
):
    scaled_average(fraction).summary().save(tmp_path / "fit.json")
    later = Summary.load(tmp_path / "fit.json").cost().fit(mean=10)
    error = later.derating.errors["mean"]
    assert later.minos().test(mean=10 + 1.9 * error).pvalue == approx(
        2 * norm.sf(1.9), rel=1e-3
    )
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        later.minos(cl=3).test(mean=10 + 3 * error)
    assert ["was none" in str(w.message) for w in seen] == [True, True] * (
        fraction > 0.05
    )


def measures_sum(y, name, **options):
    return DeratedLeastSquares(
        [0], [y], 0.1, lambda x, r, t: r + t + x, blocks=name, **options
    )


@pytest.mark.parametrize("kind", [DeratedConstraint, NormalConstraint])
def test_prior_inside_a_summary_counts_once(kind, tmp_path):
    first = (measures_sum(5, "one") + kind("t", 0, 1)).fit(5, 0, poi="r")
    first.summary().save(tmp_path / "fit.json")
    earlier = Summary.load(tmp_path / "fit.json").cost("first")
    with pytest.warns(DeratingWarning, match="'t' is constrained twice"):
        (earlier + measures_sum(5.1, "two") + kind("t", 0, 1)).fit(r=5, t=0)
    # Two results that may be fully correlated can share it.
    both = (earlier + first.summary().cost("second")).fit(r=5)
    assert both.derating.errors["r"] == approx(np.hypot(1, 0.1), rel=1e-3)
    with pytest.warns(DeratingWarning, match="'t' is constrained twice"):
        sum(first.summary().cost(name, name) for name in "ab").fit(r=5)


def test_prior_inside_a_wrapped_sum_counts_once():
    data = LeastSquares([0], [5.0], 0.1, lambda x, r, t: r + t + x)
    wrapped = DeratedCost(data + NormalConstraint("t", 0, 1), groups=[0, 1])
    with pytest.warns(DeratingWarning, match="'t' is constrained twice"):
        (wrapped + DeratedConstraint("t", 0, 1)).fit(r=5, t=0)
