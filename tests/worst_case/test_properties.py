"""What must hold for every problem, on seeded random ones."""

import numpy as np
import oracles
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import block_diag

from iminuit_derate import Covariance, DeratedLeastSquares, find_nightmare
from iminuit_derate._facade import internal
from iminuit_derate._inputs import chi2_quantile
from iminuit_derate._worst_case.common.target import Quantile

generators = st.integers(0, 2**32).map(np.random.default_rng)
spaces = st.sampled_from(["parameters", "residuals"])
methods = st.sampled_from(["paper", "worst-case"])
patterns = st.sampled_from(["open", "groups", "zeros"])


def random_matrix(rng, pattern, sizes=None):
    """Return a covariance with NaN for its unknown entries."""
    sizes = rng.integers(1, 6, size=rng.integers(3, 6)) if sizes is None else sizes
    matrix = block_diag(*(oracles.random_block(size, rng) for size in sizes))
    unknown = np.ones((len(sizes), len(sizes)), bool)
    if pattern == "groups":
        group = rng.integers(2, size=len(sizes))
        unknown = group[:, None] == group
    elif pattern == "zeros":
        unknown = rng.random(unknown.shape) < 0.6
    unknown = np.triu(unknown, 1)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return np.where((unknown | unknown.T)[np.ix_(owner, owner)], np.nan, matrix)


def random_jacobian(rng, size):
    return rng.normal(size=(size, rng.integers(1, min(size, 4))))


def raw_bound(found):
    """Return the proved bound before it is raised to the factor."""
    bound = internal(found).search.bound(Quantile(oracles.THREE_SIGMA))
    return bound / chi2_quantile(found.ndof, oracles.THREE_SIGMA)


@given(generators, spaces, methods, patterns)
def test_factors_do_not_depend_on_units(rng, space, method, pattern):
    matrix = random_matrix(rng, pattern)
    jacobian = random_jacobian(rng, len(matrix))
    data = 10 ** rng.uniform(-40, 40, (len(matrix), 1))
    parameters = 10 ** rng.uniform(-20, 20, jacobian.shape[1])
    plain = find_nightmare(matrix, jacobian, space=space, method=method)
    scaled = find_nightmare(
        matrix * data * data.T, jacobian * data * parameters, space=space, method=method
    )
    assert scaled.factor == approx(plain.factor, rel=1e-6)


@given(generators, methods)
def test_parameter_factor_does_not_depend_on_the_order_of_points(rng, method):
    matrix = random_matrix(rng, "open")
    jacobian, order = random_jacobian(rng, len(matrix)), rng.permutation(len(matrix))
    plain = find_nightmare(matrix, jacobian, method=method)
    shuffled = find_nightmare(
        matrix[np.ix_(order, order)], jacobian[order], method=method
    )
    assert shuffled.factor == approx(plain.factor, rel=1e-6)


@given(generators, spaces, methods, patterns, st.booleans())
def test_nightmare_is_admissible_and_attains_its_factor(
    rng, space, method, pattern, summed
):
    matrix = random_matrix(rng, pattern)
    covariance, size = Covariance(matrix), len(matrix)
    assumed = np.nan_to_num(matrix)
    if summed:
        second = random_matrix(rng, "open", [1, size - 1])
        statistical = rng.uniform(0.1, 1, size)
        covariance += Covariance(second) + Covariance.known(statistical)
        matrix = matrix + second + np.diag(statistical**2)
        assumed += np.nan_to_num(second) + np.diag(statistical**2)
    jacobian = random_jacobian(rng, size)
    found = find_nightmare(covariance, jacobian, space=space, method=method)
    true, known = found.covariance(), ~np.isnan(matrix)
    assert true[known] == approx(matrix[known], abs=1e-9)
    assert np.linalg.eigvalsh(true)[0] > -1e-10
    assert oracles.factor(true, assumed, jacobian, space) == approx(
        found.factor, rel=1e-6
    )
    assert found.factor <= raw_bound(found) * (1 + 1e-9)


@given(generators, spaces, patterns)
def test_factors_are_ordered(rng, space, pattern):
    matrix = random_matrix(rng, pattern)
    jacobian, zeros = random_jacobian(rng, len(matrix)), np.zeros(len(matrix))
    paper = find_nightmare(matrix, jacobian, space=space, method="paper")
    worst = find_nightmare(matrix, jacobian, space=space)
    model_free = DeratedLeastSquares(zeros, zeros, matrix, lambda x, a: x).errordef
    assert 1 <= paper.factor <= worst.factor * (1 + 1e-12)
    assert worst.factor <= worst.upper_bound <= model_free <= 5


@given(generators, spaces, st.booleans())
def test_no_random_covariance_beats_the_search(rng, space, statistical):
    blocks = [oracles.random_block(size, rng) for size in rng.integers(1, 5, size=3)]
    size = sum(map(len, blocks))
    known = rng.uniform(0.2, 1, size) * statistical
    covariance = Covariance.from_blocks(blocks) + Covariance.known(known)
    jacobian = random_jacobian(rng, size)
    found = find_nightmare(covariance, jacobian, space=space)
    assumed = block_diag(*blocks) + np.diag(known**2)
    for _ in range(10):
        true = oracles.random_admissible(blocks, rng) + np.diag(known**2)
        assert oracles.factor(true, assumed, jacobian, space) <= found.factor * (
            1 + 1e-5
        )
    assert found.factor <= raw_bound(found) * (1 + 1e-9)
