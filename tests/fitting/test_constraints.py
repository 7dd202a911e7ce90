"""Ranges of correlation between nuisance parameters."""

import pickle
import runpy
from pathlib import Path

import iminuit
import numpy as np
import pandas as pd
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from pytest import approx

from iminuit_derate import (
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
)

# Three years of two bins, with the expectation mu s + b (1 + e)^theta.
SIGNAL = np.array([[12, 20], [15, 24], [25, 41]])
BACKGROUND = np.array([[50, 30], [60, 35], [100, 62]])
ERROR = np.array([[0.12], [0.10], [0.15]])
COUNTS = np.array([[64, 47], [70, 63], [131, 99]])
NAMES = ["t0", "t1", "t2"]
# mu, its error at the middle of the range and at worst, by plain NumPy and iminuit.
RIGHT = {
    0: (0.9631, 0.1991, 0.1991),
    (0.5, 0.75): (0.9514, 0.2283, 0.2326),
    (0, 1): (0.9535, 0.2236, 0.2420),
    None: (0.9631, 0.1991, 0.2532),
}


def by_year(mu, t0, t1, t2):
    mean = mu * SIGNAL + BACKGROUND * (1 + ERROR) ** np.c_[[t0, t1, t2]]
    return 2 * (mean - COUNTS + COUNTS * np.log(COUNTS / mean)).sum(1)


def counts(mu, t0, t1, t2):
    return by_year(mu, t0, t1, t2).sum()


def stock():
    def total(p):
        return (counts(*p) + p[1:] @ p[1:]) / 2

    total.errordef = 0.5
    return iminuit.Minuit(total, np.array([1.0, 0, 0, 0]), name=["mu", *NAMES]).migrad()


def with_pulls(mu, t0, t1, t2):
    return (by_year(mu, t0, t1, t2) + np.square([t0, t1, t2])) / 2


def of_array(constraint):
    cost = DeratedCost(lambda p: counts(*p), name=["mu", *NAMES], poi="mu")
    return (cost + constraint).fit(np.array([1.0, 0, 0, 0]))


FORMS = {
    "sum": lambda c: (c + DeratedCost(counts, poi="mu")).fit(mu=1, t0=0, t1=0, t2=0),
    "array": of_array,
    "from_fit": lambda c: Minuit.from_fit(stock(), constraints=[c], poi="mu"),
    "parts without": lambda c: Minuit.from_fit(
        stock(), lambda *p: by_year(*p) / 2, constraints=[c], groups=[0, 1, 2]
    ),
}


def figures(m):
    summary = m.summary()
    return summary.values["mu"], summary.naive_errors["mu"], summary.errors["mu"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("correlation", RIGHT)
def test_three_years(correlation, form):
    m = FORMS[form](DeratedConstraint(NAMES, 0, 1, correlation=correlation))
    assert figures(m) == approx(RIGHT[correlation], abs=1e-3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("form", ["from_its_fit", "without_a_fit"])
def test_pyhf_example(form):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "pyhf_years.py")
    published = example["workspace"]()
    model = published.model()
    m = example[form](model, published.data(model))
    assert figures(m) == approx(RIGHT[0.5, 0.75], abs=2e-3)


def test_parts_may_hold_the_old_terms():
    def total(mu, a, b):
        return [(mu + a / 2 - 1) ** 2 + a**2, (mu + b / 2) ** 2 + b**2]

    old = iminuit.Minuit(lambda mu, a, b: sum(total(mu, a, b)), 0, 0, 0).migrad()
    both = DeratedConstraint(["a", "b"], 0, 1, correlation=(0, 0.6))
    m = Minuit.from_fit(old, total, constraints=[both], groups=[0, 1])
    assert m.derating.errors["mu"] == approx((0.5 + 0.25 * 1.6 / 2) ** 0.5, rel=1e-3)


def test_every_output_works():
    jes = DeratedConstraint(NAMES, 0, 1, correlation=(0, 1), name="jet scale")
    m = Minuit.from_fit(stock(), constraints=[jes], poi="mu", ndata=6, saturated=0)
    value, middle, worst = RIGHT[0, 1]
    budget = m.derating.budget("mu")
    assert list(budget.sources) == ["the data", "jet scale"]
    assert np.hypot(*budget.sources.values()) == approx([middle, worst], abs=1e-3)
    assert "Knowing those of jet scale" in str(budget)
    interval = m.minos("mu").merrors["mu"]
    assert (interval.upper - interval.lower) / 2 == approx(worst, rel=0.01)
    assert m.test(mu=value + interval.upper).sigmas == approx(1, abs=0.01)
    assert m.derating.propagate(lambda mu: 2 * mu).error == approx(2 * worst, abs=2e-3)
    assert middle < m.reweighted("mu").derating.errors["mu"] <= m.derating.errors["mu"]
    assert m.derating.gof.ndof == 5


def channel(name, value, slope=1):
    def model(x, mu, t):
        return mu + slope * t + x

    return DeratedLeastSquares([0], [value], 1, model, blocks=name, name=["mu", "t"])


def test_tension_of_two_channels_with_a_shared_parameter():
    total = channel("A", 0, 1) + channel("B", 9, -1) + DeratedConstraint("t", 0, 1.5)
    tensions = total.fit(0, 0).tension()
    # Their difference has 1 + 1 from the channels at worst, and 2 × 1.5 beside that.
    for test in tensions["A"], tensions["B"]:
        assert (test.ndof, test.naive_sigmas) == approx((1, 9 / 11**0.5), rel=1e-3)
        assert test.sigmas == approx(9 / 13**0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("error", "correlation", "variance"),
    [
        (1, 1, 4),
        (1, -1, 0),
        ([1, 2], (-0.5, 0.25), 6),
        (1, ([[1, 0], [0, 1]], [[1, 0.5], [0.5, 1]]), 3),
        ([[1, 0.3], [0.3, 1]], None, 2.6),
        (Covariance.known(1) + Covariance.source(2), None, 18),
    ],
)
def test_stock_terms_and_constraints_are_a_derated_cost(error, correlation, variance):
    data = LeastSquares([0], [5], 1, lambda x, mu, a, b: mu + a + b + x)
    constraint = DeratedConstraint(["a", "b"], 1, error, correlation=correlation)
    for total in data + constraint, constraint + data:
        m = Minuit(total, mu=0, a=1, b=1).migrad()
        assert m.values["mu"] == approx(3, abs=0.02)
        assert m.derating.errors["mu"] == approx((1 + variance) ** 0.5, rel=1e-3)


def test_it_is_a_normal_constraint_at_the_middle(ax):
    ours = DeratedConstraint(["a", "b"], [1, 2], [1, 2], correlation=(0, 1))
    theirs = NormalConstraint(["a", "b"], [1, 2], [[1, 1], [1, 4]])
    total = ours + 0
    for value in [1, 2], [0, 3]:
        ours.value = theirs.value = value
        assert [ours(2, 1), total(2, 1)] == approx([theirs(2, 1)] * 2)
    assert ours.grad(2, 1) == approx(theirs.grad(2, 1))
    assert ours.covariance == approx(theirs.covariance)
    assert pickle.loads(pickle.dumps(total))(2, 1) == total(2, 1)
    ours.visualize([2, 1])
    assert ax.containers


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a", "a"], 0, 1), "each parameter once"),
        ((["a", "b"], [0] * 3, 1), "one for each of 'a', 'b'"),
        ((["a", "b"], 0, [1, -1]), "block 'b' is negative"),
        ((["a", "b"], 0, [1] * 3), "for 3 points, but args has 2"),
    ],
)
def test_bad_constraint_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        DeratedConstraint(*arguments)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        ([(["t0", "t9"], 0, 1)], "'t9', which is no parameter"),
        ([(["t0", "t1"], 0, 1), (["t1", "t2"], 0, 1)], "'t1' is in two"),
        ([(["t0", "t1"], 0, 0.3)], "does not hold the constraint 0 ± 0.3 on 't0'"),
        ([(["t0", "t1"], [0, 5], 1)], "does not hold the constraint 5 ± 1 on 't1'"),
        ([], "Nothing would be derated"),
    ],
)
def test_from_fit_refuses_by_name(constraints, message):
    with pytest.raises(ValueError, match=message):
        Minuit.from_fit(
            stock(), constraints=[DeratedConstraint(*c) for c in constraints]
        )


def test_from_fit_refuses_a_fixed_parameter_and_another_stock_constraint():
    data = LeastSquares([0, 1], [5, 6], 1, lambda x, mu, a: mu + a * x)
    m = iminuit.Minuit(data + NormalConstraint("a", 0, 1), 0, 0).migrad()
    with pytest.raises(ValueError, match="'a': its NormalConstraint is 0 ± 1"):
        Minuit.from_fit(m, constraints=[DeratedConstraint("a", 0, 2)])
    new = Minuit.from_fit(m, constraints=[DeratedConstraint("a", 0, 1)])
    assert (new.derating.gof.chi2, new.derating.gof.ndof) == approx(
        (1 / 3, 1), rel=1e-3
    )
    m.fixed["a"] = True
    with pytest.raises(ValueError, match="'a' is fixed"):
        Minuit.from_fit(m.migrad(), constraints=[DeratedConstraint("a", 0, 1)])


def test_constraint_far_wider_than_the_one_in_the_cost_is_a_doubt():
    def total(mu, l0, l1):
        lumi = np.array([l0, l1])
        return np.sum(((mu * lumi - 1) / 0.01) ** 2 + ((lumi - 1) / 0.02) ** 2)

    def derated(value, error):
        lumi = DeratedConstraint(["l0", "l1"], value, error, correlation=(0, 1))
        old = iminuit.Minuit(total, 1, 1, 1).migrad()
        return Minuit.from_fit(old, constraints=[lumi], poi="mu").summary()

    right = derated(1, 0.02)
    assert right.errors["mu"] == approx(np.hypot(0.01 / 2**0.5, 0.02), rel=1e-2)
    assert right.warnings == []
    with pytest.warns(DeratingWarning, match="'l.' is 0 ± 1, but the fit gives"):
        assert "too narrow" in derated(0, 1).to_text()


@pytest.mark.parametrize("old", [NormalConstraint, DeratedConstraint])
def test_constraint_beside_the_one_that_it_replaces_is_a_doubt(old):
    def fit(value):
        cost = DeratedCost(counts, poi="mu") + DeratedConstraint(NAMES, 0, 1)
        return (cost + old(["t0", "t2"], [value] * 2, [1, 1])).fit(1, 0, 0, 0)

    with pytest.warns(DeratingWarning, match="'t0', 't2' is constrained twice"):
        assert fit(0).summary().warnings
    assert fit(0.2).summary().warnings == []  # a second measurement


def test_constraint_notices_labels_in_another_order():
    backwards = pd.Series({"b": 1.0, "a": 2.0})
    with pytest.warns(DeratingWarning, match="value has the labels of args in another"):
        DeratedConstraint(["a", "b"], backwards, 1)
    with pytest.warns(DeratingWarning, match="error has the labels of args in another"):
        DeratedConstraint(["a", "b"], 0, backwards)
    with pytest.raises(ValueError, match="no order"):
        DeratedConstraint({"a", "b"}, [0, 1], 1)
