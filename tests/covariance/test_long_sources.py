"""Sources over many points, in linear memory, against the same as a dense matrix."""

import numpy as np
import pytest
from problems import line
from pytest import approx
from ways import answers

from iminuit_derate import Asymmetric, Covariance, DeratedLeastSquares
from iminuit_derate._covariance.factorised import low_rank

X = np.linspace(0, 1, 700)
Y = line(X, 1, 2) + 0.118 * np.random.default_rng(1).normal(size=700)
BLOCKS = np.arange(700) % 3


@pytest.mark.filterwarnings("ignore:The earlier fit had doubts. The fit is rejected")
@pytest.mark.parametrize("bars", [Covariance.known(0.1), Covariance(0.1, BLOCKS)])
@pytest.mark.parametrize("correlation", [None, (0, 1), 0.5, 1])
def test_answers_are_those_of_the_dense_matrix(bars, correlation, monkeypatch):
    def fit():
        errors = bars + Covariance.source(
            0.01 + 0.02 * X, BLOCKS, correlation=correlation
        )
        return DeratedLeastSquares(X, Y, errors, line).fit(1, 2)

    m = fit()
    with monkeypatch.context() as patch:
        patch.setattr(low_rank, "_FEWEST_POINTS", 10_000)
        dense = fit()
        expected = answers(dense, "b")
    assert not dense.derating._inner.problem.weighting.woodbury
    assert m.derating._inner.problem.weighting.woodbury
    assert m.derating.gof.block_chi2 == approx(dense.derating.gof.block_chi2, rel=1e-4)
    found = answers(m, "b")
    if not m.derating.gof.nightmare.attained:  # then both p-values are bounds
        assert m.derating.gof.naive_pvalue <= found["p-value"].pop() < 0.1
        expected["p-value"].pop()
    for answer in expected:
        assert np.array(found[answer]) == approx(
            np.array(expected[answer]), rel=2e-3
        ), answer


def test_source_may_link_more_points_than_a_matrix_could():
    size = 20_000
    errors = Covariance.known(1) + Covariance.source(0.1, "all")
    m = DeratedLeastSquares(
        np.zeros(size), np.ones(size), errors, lambda x, a: a + x
    ).fit(0)
    assert m.errors[0] == approx(np.hypot(0.1, size**-0.5), rel=1e-3)


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("bars", [0.1, Asymmetric(0.08, 0.12)])
@pytest.mark.parametrize("shift", [0.05, Asymmetric(0.04, 0.08)])
@pytest.mark.parametrize("correlation", [None, (0, 1), 1])
def test_asymmetric_errors_are_those_of_the_dense_matrix(
    bars, shift, correlation, monkeypatch
):
    def figures():
        errors = Covariance.known(bars) + Covariance.source(
            shift, np.arange(234) % 2, correlation=correlation
        )
        cost = DeratedLeastSquares(X[::3], Y[::3], errors, line)
        m = cost.fit(1, 2).minos("a")
        weights = m.derating.budget("a").weights[:3]
        return [
            cost(1.1, 2),
            *m.values,
            m.merrors["a"].lower,
            m.merrors["a"].upper,
            *weights,
        ]

    found = figures()
    monkeypatch.setattr(low_rank, "_FEWEST_POINTS", 10_000)
    assert found == approx(figures(), rel=2e-3)


@pytest.mark.parametrize(
    "errors",
    [
        Covariance.source(0.1, "all"),
        Covariance.known(1) + Covariance.source(0.1, correlation=0.5),
        Covariance.known(1)
        + Covariance.source(0.1, np.arange(50_000) % 500, correlation=(0, 1)),
    ],
)
def test_what_needs_too_large_a_matrix_is_refused(errors):
    zeros = np.zeros(50_000)
    with pytest.raises(ValueError, match="link 50000 points.* the limit is 10000"):
        DeratedLeastSquares(zeros, zeros, errors, lambda x, a: a + x).fit(0)
