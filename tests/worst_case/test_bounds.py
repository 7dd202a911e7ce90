"""No admissible covariance exceeds a proved bound, at any level."""

import convex
import cvxpy as cp
import mixed
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import line_cost

from iminuit_derate import Covariance, average, find_nightmare
from iminuit_derate._facade import internal
from iminuit_derate._statistics import gchi2
from iminuit_derate._worst_case import Search, TailProbability
from iminuit_derate._worst_case.common.target import Quantile

generators = st.integers(0, 2**32).map(np.random.default_rng)


@given(generators)
def test_tail_beyond_twice_the_mean_falls_as_weights_are_evened_out(rng):
    weights = rng.exponential(size=rng.integers(2, 8)) ** 3
    part, evened = rng.uniform(0, 0.5), weights.copy()
    evened[:2] = (1 - part) * weights[:2] + part * weights[1::-1]
    x = weights.sum() * rng.choice([2, 2.1, 5])
    before, after = (gchi2.sf(gchi2.Spectrum.of(d), x) for d in (weights, evened))
    assert after <= before * (1 + 1e-9)


@pytest.mark.parametrize("space", ["parameters", "residuals"])
@given(generators, st.booleans())
def test_no_covariance_exceeds_the_bound_of_a_quantile_or_a_tail(space, rng, known):
    sizes, jacobian = oracles.random_problem(rng, 5, 5, 4)
    blocks = [np.eye(size) for size in sizes]
    stat = np.diag(known * rng.uniform(0.1, 2, len(jacobian)))
    errors = Covariance.from_blocks(blocks)
    errors = errors + Covariance.known(stat) if known else errors
    search = internal(find_nightmare(errors, jacobian, space=space)).search
    truths = [oracles.random_admissible(blocks, rng, n) + stat for n in (1, 3, 30)]
    truths += [
        find_nightmare(errors, jacobian, space=space, cl=cl).covariance()
        for cl in (1, 5)
    ]
    assumed = np.eye(len(stat)) + stat
    spectra = [
        gchi2.Spectrum.of(oracles.weights(truth, assumed, jacobian, space))
        for truth in truths
    ]
    for p in (0.5, 0.15, 0.02, 1e-7):
        x = max(gchi2.isf(spectrum, p) for spectrum in spectra)
        assert x <= search.bound(Quantile(p)) * (1 + 1e-8)
        assert p <= search.bound(TailProbability(x)) * (1 + 1e-7)


def test_fit_does_not_search_where_a_bound_settles_errordef(monkeypatch):
    calls, worst = [], Search.worst
    monkeypatch.setattr(Search, "worst", lambda *args: calls.append(0) or worst(*args))
    m = line_cost().fit(0, 1).minos()
    assert not calls
    assert m.derating.joint.factor < m.errordef
    assert len(calls) == 1


@pytest.mark.parametrize("seed", range(4))
def test_no_covariance_exceeds_a_bound_of_a_mixed_problem(seed):
    bound, _, solved = mixed.compare(seed).T
    assert (solved <= bound * (1 + 1e-5)).all()


def test_two_known_experiments_need_no_more_than_two():
    side, x = np.array([0, 0, 1, 1]), np.array([0, 1, 0.3, 1.3])
    inside = np.where(np.eye(4), 1, 0.9)
    ends = [np.where(side[:, None] == side, inside, end) for end in (-0.9, 0.9)]
    cost = line_cost(x, 1 + x, Covariance.source(1, correlation=ends), blocks=None)
    assert cost.errordef == pytest.approx(2)


@pytest.mark.parametrize("size", [4, 500])
def test_sum_of_two_known_terms_needs_no_more_than_two(size):
    rng, x = np.random.default_rng(1), np.linspace(0, 1, size)

    def term(name):
        sources = [Covariance.source(s, name) for s in rng.normal(size=(30, size))]
        return line_cost(x, x, Covariance.known(0.5) + sum(sources), blocks=None)

    assert 1.9 < (term("north") + term("south")).errordef < 2.001


def test_assumed_correlation_can_need_more_than_the_number_of_sets():
    # The difference has the variance 0.2 as assumed, and 2.2 at a correlation of -0.1.
    wide = Covariance([[1, 0.9], [0.9, 1]], [0, 1], margin=1)
    assert line_cost([0, 1], [0, 1], wide, blocks=None).errordef >= 2.2 / 0.2 - 1e-9


def test_chain_of_known_neighbours_is_that_of_a_convex_solver():
    apart = np.abs(np.subtract.outer(*[np.arange(24)] * 2))
    matrix = np.choose(apart.clip(0, 2), [1, 0.4, np.nan])
    derating = average(np.zeros(24), matrix).derating
    weights = derating.budget("mean").weights
    c = cp.Variable((24, 24), PSD=True)
    known = [c[apart < 2] == matrix[apart < 2]]
    right = convex.solve(cp.Maximize(weights @ c @ weights), known)
    result = derating.propagate(lambda mean: mean)
    assert result.exact
    assert result.error**2 == pytest.approx(right, rel=1e-5)
