"""Ranges, margins and patterns of NaN, on seeded random problems."""

import convex
import numpy as np
import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import assert_same_fit, linear_fit
from pytest import approx
from scipy import stats
from scipy.linalg import block_diag, polar

from iminuit_derate import Covariance, average, find_nightmare
from iminuit_derate._linalg import PositivePartNear
from iminuit_derate._statistics import gchi2

seeds = st.integers(0, 2**32)
generators = seeds.map(np.random.default_rng)
kinds = st.lists(st.sampled_from(convex.KINDS), min_size=1, max_size=2)
ranges = st.lists(st.sampled_from(convex.KINDS[1:5]), min_size=1, max_size=2)
few = settings(max_examples=12)


# Random problems have data that ignore their errors, and ranges of any width.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*Peelle's puzzle", "ignore:.*the middle of the ranges is nearly singular"
)


def weights(assumed, jacobian):
    inverse = np.linalg.solve(assumed, jacobian)
    return np.linalg.solve(jacobian.T @ inverse, inverse.T)


@given(generators, ranges)
def test_range_of_no_width_is_the_known_covariance(rng, kinds):
    parts, covariance, jacobian = convex.random_problem(rng, kinds, width=0)
    m = linear_fit(jacobian, covariance)
    assert_same_fit(m, linear_fit(jacobian, convex.assumed(parts)))
    assert m.errordef == 1
    assert "Nothing was unknown" in str(m)


@few
@given(generators)
def test_margin_of_one_about_zero_is_unknown(rng):
    blocks = [oracles.random_block(size, rng) for size in rng.integers(1, 4, size=3)]
    labels = np.repeat(np.arange(3), list(map(len, blocks)))
    jacobian, shift = rng.normal(size=(len(labels), 2)), rng.normal(size=len(labels))

    def fit(margin, correlation):
        source = Covariance.source(shift, labels, correlation=correlation)
        return linear_fit(
            jacobian, Covariance.from_blocks(blocks, margin=margin) + source
        )

    assert_same_fit(fit(1, (-1, 1)), fit(None, None))


@few
@given(seeds, ranges)
def test_wider_range_never_gives_a_smaller_error(seed, kinds):
    errors = []
    for width in (0, 0.4, 1):
        rng = np.random.default_rng(seed)
        _, covariance, jacobian = convex.random_problem(rng, kinds, width=width)
        m = linear_fit(jacobian, covariance)
        errors.append([*m.errors, *m.derating.errors.values()])
    assert (np.diff(np.log(errors), axis=0) > -1e-6).all()


@few
@given(generators, kinds)
def test_single_errors_are_those_of_a_convex_solver(rng, kinds):
    parts, covariance, jacobian = convex.random_problem(rng, kinds)
    derating = linear_fit(jacobian, covariance).derating
    k = derating.budget("x0").weights
    assert k == approx(weights(convex.assumed(parts), jacobian)[0], abs=2e-3)
    worst = convex.worst_variance(parts, k) ** 0.5
    assert derating.errors["x0"] == approx(worst, rel=1e-5)


# Random ranges can have a nearly singular middle.
@pytest.mark.filterwarnings("ignore:.*the weights extrapolate")
@few
@given(generators, kinds)
def test_no_random_covariance_beats_a_factor_or_a_bound(rng, kinds):
    parts, covariance, jacobian = convex.random_problem(rng, kinds)
    m = linear_fit(jacobian, covariance, 2 * rng.normal(size=len(jacobian)))
    derating, gof, assumed = m.derating, m.derating.gof, convex.assumed(parts)
    k = np.array([derating.budget(name).weights for name in m.parameters])
    bound = np.array(derating.covariance_bound)
    for _ in range(15):
        true = convex.random_truth(parts, rng)
        spread = k @ true @ k.T
        assert (
            np.diag(spread) ** 0.5 <= np.array([*derating.errors.values()]) + 1e-9
        ).all()
        assert np.linalg.eigvalsh(bound - spread)[0] > -1e-9
        assert oracles.weights(true, assumed, np.eye(len(true))).max() <= (
            m.fcn._fcn.errordef * 1.001
        )
        for space, worst in (
            ("parameters", derating.joint),
            ("residuals", gof.nightmare),
        ):
            factor = oracles.factor(true, assumed, jacobian, space)
            assert factor <= worst.factor * 1.001
            assert worst.factor <= worst.upper_bound
        d = oracles.weights(true, assumed, jacobian, "residuals")
        assert gchi2.sf(gchi2.Spectrum.of(d), gof.chi2) <= gof.pvalue * 1.003


@few
@given(
    generators,
    st.sampled_from(convex.KINDS),
    st.sampled_from(["parameters", "residuals"]),
)
def test_nightmare_stays_inside_the_ranges(rng, kind, space):
    parts, covariance, jacobian = convex.random_problem(rng, [kind])
    found = find_nightmare(covariance, jacobian, space=space)
    true = found.covariance()
    own = true - convex.assumed(parts[1:])
    inverse = np.linalg.pinv(parts[0].root)
    correlations = inverse @ own @ inverse.T
    assert parts[0].root @ correlations @ parts[0].root.T == approx(own, abs=1e-8)
    assert convex.is_within(parts[0], correlations, slack=1e-7)
    attained = oracles.factor(true, convex.assumed(parts), jacobian, space)
    assert attained == approx(found.factor, rel=1e-3)


@pytest.mark.parametrize("kind", convex.KINDS[1:])
def test_search_matches_a_series_of_convex_problems(kind):
    rng = np.random.default_rng(convex.KINDS.index(kind))
    parts, covariance, jacobian = convex.random_problem(rng, [kind], most_blocks=5)
    rows = oracles.basis(convex.assumed(parts), jacobian, "residuals")
    found = find_nightmare(covariance, jacobian, space="residuals")
    slow = convex.slow_search(parts, rows, rng, starts=2)
    assert 0.997 * slow <= found.factor
    assert slow <= found.upper_bound * 1.0001


@pytest.mark.parametrize("scatter", [0.7, 1, 1.5])
def test_pvalue_covers_independence_at_the_end_of_a_range(scatter):
    values = scatter * np.random.default_rng(1).normal(size=30)
    m = average(values, Covariance.source(1, correlation=(0, 1)))
    independent = stats.chi2.sf(np.sum((values - values.mean()) ** 2), 29)
    assert m.derating.gof.pvalue >= independent * (1 - 1e-9)
    assert m.errors["mean"] == approx(1)


def test_range_that_no_covariance_fills_is_cut_by_positivity():
    # The difference of the first point from two others is worst at ρ12 = ρ13 = -1,
    # which forces ρ23 = 1. Below 0.2, they reach only -√0.6.
    errors = Covariance.source(np.ones(3), correlation=(-1, 0.2))
    jacobian = np.where(np.eye(3), 1, -0.4) @ [1, -1, -1]
    naive = np.array([1, -1, -1]) @ jacobian
    expected = (3 + 0.4 + 4 * 0.6**0.5) / naive
    assert find_nightmare(errors, jacobian).factor == approx(expected, rel=1e-6)


def test_terms_of_a_sum_add_their_own_worst_errors():
    rng = np.random.default_rng(1)
    first, second = (convex.random_problem(rng, ["source", "margin"]) for _ in "12")
    total = sum(
        average(rng.normal(size=len(jacobian)), covariance).fcn._fcn
        for _, covariance, jacobian in (first, second)
    )
    derating = total.fit(mean=0).derating
    own, other = np.split(derating.budget("mean").weights, [len(first[2])])
    known, unknown = 0, 0
    for (parts, _, _), k in ((first, own), (second, other)):
        unknown += convex.worst_variance(parts[:2], k) ** 0.5
        known += sum(convex.worst_variance([part], k) for part in parts[2:])
    assert derating.errors["mean"] == approx((known + unknown**2) ** 0.5, rel=1e-6)


def test_margin_on_many_blocks_is_exact_for_one_estimate_and_bounds_the_rest():
    count = 2000
    m = average(np.sin(np.arange(count)), Covariance(1, margin=0.01))
    assert m.errordef == approx(1 + 0.01 * (count - 1))
    assert m.derating.nightmare().attained
    assert not m.derating.gof.nightmare.attained
    assert "proved bounds" in str(m.derating.details)


def test_pattern_beyond_the_limits_gives_a_bound_and_says_so():
    count = 450
    ring = np.roll(np.eye(count), 1, axis=0)
    m = average(
        np.sin(np.arange(count)), np.where(ring + ring.T, np.nan, np.eye(count))
    )
    # An even ring reaches 2; each point has two partners.
    assert 2 <= m.errordef <= 3 + 1e-9
    assert "≤ marks a proved bound" in str(m.derating.details)


def test_singular_known_part_still_gives_a_safe_error():
    # Points 0 and 1 are one measurement, so they follow point 2 together.
    rho = np.array([[1, 1, np.nan], [1, 1, 0.3], [np.nan, 0.3, 1]])
    m = average([1, 2, 3], Covariance(rho) + Covariance.known(1))
    true = block_diag(np.ones((2, 2)), 1) + 0.3 * np.array(
        [[0, 0, 1], [0, 0, 1], [1, 1, 0]]
    )
    exact = np.linalg.inv(true + np.eye(3)).sum() ** -0.5
    assert exact * (1 - 1e-9) <= m.errors["mean"] < 1.01 * exact


@given(generators)
def test_projection_near_a_matrix_misses_only_the_second_order(rng):
    def projected(matrix):  # by the polar decomposition
        return (matrix + polar(matrix)[1]) / 2

    turn = stats.ortho_group.rvs(5, random_state=rng)
    matrix = turn * [-2, -1, 1, 1, 3] @ turn.T
    change = 1e-4 * oracles.random_block(5, rng)
    near = PositivePartNear(matrix)
    assert near(matrix) == approx(projected(matrix), abs=1e-12)
    missed = near(matrix + change) - projected(matrix + change)
    assert np.linalg.norm(missed) < np.linalg.norm(change) ** 2
