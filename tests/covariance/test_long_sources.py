"""Sources over many points, in linear memory, against the same as a dense matrix."""

import numpy as np
import pytest
from problems import line
from pytest import approx
from ways import answers

from iminuit_derate import Covariance, DeratedLeastSquares
from iminuit_derate._covariance.factorised import low_rank

X = np.linspace(0, 1, 700)
Y = line(X, 1, 2) + 0.118 * np.random.default_rng(1).normal(size=700)
BLOCKS = np.arange(700) % 3


@pytest.mark.parametrize("bars", [Covariance.known(0.1), Covariance(0.1, BLOCKS)])
@pytest.mark.parametrize("correlation", [None, (0, 1), 0.5, 1])
def test_answers_are_those_of_the_dense_matrix(bars, correlation, monkeypatch):
    def fit():
        errors = bars + Covariance.source(
            0.01 + 0.02 * X, BLOCKS, correlation=correlation
        )
        return DeratedLeastSquares(X, Y, errors, line).fit(1, 2)

    dense = fit()
    expected = answers(dense, "b")
    monkeypatch.setattr(low_rank, "MAX_DENSE", 100)
    m = fit()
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
