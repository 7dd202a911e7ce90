"""`gauss_newton` leaves the fit that MIGRAD and HESSE would, in fewer calls."""

import io
import pickle
import sys

import iminuit
import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from kinds import BLOCKS, ERROR, MATRIX, Sample, X, with_source
from problems import line_cost
from pytest import approx
from scipy.optimize import least_squares

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    _progress,
    run_toys,
)


def masked(s):
    cost = s.cost(MATRIX)
    cost.mask = X < 3.5
    return cost


def poor(s):
    s.y = s.y + 2 * np.cos(2 * X)
    return s.cost()


COSTS = {
    "plain": lambda s: s.cost(),
    "mask": masked,
    "poor fit": poor,
    "grad": lambda s: s.cost(grad=s.slopes),
    "range": lambda s: s.cost(with_source(0.2, correlation=(0, 1))),
    "asymmetric": lambda s: s.cost(Asymmetric(ERROR, 1.3 * ERROR)),
    "relative": lambda s: s.cost(
        Covariance.known(ERROR) + Covariance.source(0.05, BLOCKS).relative()
    ),
    "errors in x": lambda s: s.cost(xerror=0.03),
    "pulls": lambda s: DeratedCost(s.pulls, residuals=True),
    "sum": lambda s: (
        s.cost()
        + LeastSquares(*s.columns("A"))
        + NormalConstraint("n", 10, 1)
        + DeratedConstraint("tau", 2, 0.1)
        + 7
    ),
}
EDITS = {
    "free": lambda m: m,
    "fixed": lambda m: m.fixto("n", 10),
    "wide limits": lambda m: setattr(m, "limits", [(0, 30), (0.1, None)]),
    "at a limit": lambda m: setattr(m, "limits", [(0, 9.5), (0.1, None)]),
}


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("kind", COSTS)
def test_fit_is_that_of_migrad_and_hesse(kind, edit):
    ours, theirs = (Minuit(COSTS[kind](Sample(1)), 8, 1) for _ in range(2))
    for m in ours, theirs:
        EDITS[edit](m)
    ours.gauss_newton().minos("tau")
    theirs.migrad().hesse().minos("tau")
    assert (ours.fmin.algorithm, ours.valid, ours.accurate) == (
        "Gauss-Newton",
        True,
        True,
    )
    assert ours.fval == approx(theirs.fval, abs=0.01)
    assert (
        np.abs(np.subtract(ours.values, theirs.values)) < 0.03 * np.array(ours.errors)
    ).all()
    assert ours.errors[1] == approx(theirs.errors[1], rel=0.02)
    assert ours.derating.errors == approx(theirs.derating.errors, rel=0.02)
    assert ours.merrors["tau"].upper == approx(theirs.merrors["tau"].upper, rel=0.02)
    kinds = [[doubt.kind for doubt in m.derating._inner.doubts] for m in (ours, theirs)]
    assert set(kinds[0]) - {"squeezed error"} == set(kinds[1]) - {"squeezed error"}


def quadratic_tune(count=14, cubic=0.0):
    """Return a cost whose model bends in every pair of parameters, and its calls."""
    rng = np.random.default_rng(5)
    slopes, bends = (
        rng.normal(size=(60, count)),
        0.06 * rng.normal(size=(60, count, count)),
    )
    calls = []

    def model(x, p):
        calls.append(0)
        return slopes @ p + bends @ p @ p + cubic * (slopes @ p) ** 3

    y = 2 * rng.normal(size=60)
    return DeratedLeastSquares(None, y, 1.5, model, blocks=np.arange(60) % 4), calls


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("cubic", [0, 0.01])
def test_curved_fit_has_scipys_minimum_and_hesses_errors_in_fewer_calls(cubic):
    cost, calls = quadratic_tune(cubic=cubic)
    stock = iminuit.Minuit(lambda p: cost(p), np.zeros(14)).migrad().hesse()
    naive_calls = len(calls)
    m = Minuit(cost, np.zeros(14)).gauss_newton()
    assert len(calls) - naive_calls < (1.5 if cubic else 0.6) * naive_calls
    found = least_squares(
        lambda p: cost.pulls([p]), np.zeros(14), xtol=1e-12, ftol=1e-12
    )
    assert m.fval == approx(2 * found.cost, abs=1e-3)
    jacobians = np.sqrt(np.diag(np.linalg.inv(found.jac.T @ found.jac)))
    larger = np.maximum(stock.errors, jacobians)
    assert list(m.summary().naive_errors.values()) == approx(larger, rel=0.02)


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
def test_stand_in_gives_the_verdicts_of_real_profiles():
    cost, _ = quadratic_tune()
    m = Minuit(cost, np.zeros(14), cl=5).gauss_newton()
    named = [name for doubt in m.derating._inner.doubts for name in doubt.about]
    stock = iminuit.Minuit(lambda p: cost(p), list(m.values)).migrad()
    reaches = 5 * m.errordef**0.5 * m.derating._inner.linear.errors
    for name, value, reach in zip(m.parameters, m.values, reaches, strict=True):
        rises = stock.mnprofile(name, grid=[value - reach, value + reach])[1] - m.fval
        if rises.min() / (25 * m.errordef) < 0.4:
            assert name in named
        if (
            0.7
            < rises.min() / (25 * m.errordef)
            < rises.max() / (25 * m.errordef)
            < 1.5
        ):
            assert name not in named


def test_migrad_runs_where_a_term_has_no_pulls():
    m = Minuit(DeratedCost(Sample(0).chi2), 9, 1.5).gauss_newton()
    assert (m.fmin.algorithm, m.valid) == ("Migrad", True)
    assert m.derating


def test_migrad_runs_from_the_same_start_where_the_steps_fail():
    def cost():
        return line_cost(model=lambda x, a, b: a + b**2 * x)  # flat in b at the start

    m = Minuit(cost(), 0, 0).gauss_newton()
    assert m.fval == approx(line_cost().fit(0, 1).fval, abs=0.01)
    with pytest.warns(DeratingWarning, match="'c' has no effect"):
        m = Minuit(
            line_cost(model=lambda x, a, b, c: a + b * x), 0, 0, 0
        ).gauss_newton()
    assert m.fmin.algorithm == "Migrad"


def test_fit_that_runs_out_of_calls_is_invalid_and_can_go_on():
    sample = Sample(0)
    m = Minuit(sample.cost(), 1, 10).gauss_newton(ncall=10)
    assert sample.calls < 15
    assert (m.valid, m.derating, m.fmin.has_reached_call_limit) == (False, None, True)
    assert m.gauss_newton().valid
    with pytest.raises(ValueError, match="ncall=-1"):
        m.gauss_newton(-1)


def test_contours_toys_copies_and_refits_work_afterwards():
    cost = line_cost()
    m, right = Minuit(cost, 0, 0).gauss_newton(), line_cost().fit(0, 1)
    spans = [np.ptp(own.mncontour("a", "b", size=12), axis=0) for own in (m, right)]
    assert spans[0] == approx(spans[1], rel=0.01)
    toys = [run_toys(own, 5, seed=1, progress=False).chi2 for own in (m, right)]
    assert toys[0] == approx(toys[1], abs=0.01)
    assert pickle.loads(pickle.dumps(m)).derating.errors == m.derating.errors
    cost.yerror = 2 * cost.yerror
    assert m.derating is None
    assert m.gauss_newton().errors[1] == approx(2 * right.errors[1], rel=1e-3)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_shows_a_bar_on_a_terminal(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    m = line_cost().fit(0, 1)
    monkeypatch.setattr(sys, "stderr", stream)
    m.tension()
    assert not stream.getvalue()
    monkeypatch.setattr(_progress, "_DELAY", 0)
    m.tension()
    assert ("tension" in stream.getvalue()) == is_terminal


def test_thin_bent_valley_takes_few_calls():
    """Rosenbrock's valley has its minimum at (1, 1), however thin it is."""
    calls = []

    def pulls(a, b):
        calls.append(1)
        return [1e5 * (b - a**2), 100 * (1 - a), 0.1]

    m = Minuit(DeratedCost(pulls, residuals=True), 0.5, 0.25).gauss_newton()
    assert [*m.values] == approx([1, 1], abs=1e-3)
    assert len(calls) < 400
