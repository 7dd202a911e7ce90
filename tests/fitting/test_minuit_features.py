"""Everything that LeastSquares and Minuit offer."""

from typing import Annotated

import iminuit
import numpy as np
import oracles
import pytest
from iminuit.cost import LeastSquares
from problems import (
    BLOCKS,
    ERROR,
    LINE_JACOBIAN,
    X,
    Y,
    assert_same_fit,
    line,
    line_cost,
)
from pytest import approx
from scipy.linalg import block_diag

from iminuit_derate import DeratingWarning, Minuit, derate

MATRIX = 0.05 * block_diag(
    *(oracles.random_block(4, np.random.default_rng(i)) for i in range(3))
)


def test_fixing_and_releasing():
    m = line_cost().fit(0, 1)
    m.fixto("a", 1)
    assert m.derating is None
    m.migrad()
    (expected,) = oracles.single_factors(np.diag(ERROR**2), X[:, None], BLOCKS)
    assert m.derating.factors == approx({"b": expected})
    assert m.errors["b"] == approx(
        (expected / np.sum((X / ERROR) ** 2)) ** 0.5, rel=1e-5
    )
    m.fixed["a"] = False
    assert_same_fit(m.migrad(), line_cost().fit(0, 1))


def test_all_parameters_fixed():
    m = Minuit(line_cost(), 1, 2)
    m.fixed = True
    assert m.migrad().derating.gof.ndof == 12
    assert m.derating.gof.factor > 1
    assert "degrees of freedom, p =" in str(m)


def test_reset_returns_to_the_model_free_bound():
    m = line_cost().fit(0, 1).minos().reset()
    assert (m.derating, m.errordef, len(m.merrors)) == (None, 3, 0)
    assert_same_fit(m.migrad(), line_cost().fit(0, 1))


def test_other_minimisers_derate():
    expected = line_cost().fit(0, 1)
    assert_same_fit(Minuit(line_cost(), 0, 1).scipy(), expected)
    m = Minuit(line_cost(), 0, 1).simplex()
    assert m.errordef == approx(expected.errordef)
    assert (np.array(m.errors) >= 0.9999 * np.array(expected.errors)).all()
    assert np.array(m.migrad().errors) == approx(np.array(expected.errors), rel=1e-4)


def test_scan_and_hesse_away_from_the_minimum_do_not_derate():
    for run in (Minuit.scan, Minuit.hesse):
        m = run(Minuit(line_cost(), 0, 1))
        assert (m.derating, m.errordef) == (None, 3)
        assert_same_fit(m.migrad(), line_cost().fit(0, 1))


def test_hesse_and_minos_derate_at_a_given_minimum():
    expected = line_cost().fit(0, 1)
    for run in (Minuit.hesse, Minuit.minos):
        assert_same_fit(run(Minuit(line_cost(), *expected.values)), expected)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("x", X**2),
        ("y", Y[::-1]),
        ("yerror", ERROR[::-1]),
        ("yerror", MATRIX),
        ("yerror", 2 * ERROR),
    ],
)
def test_data_may_change_between_fits(field, value):
    cost = line_cost()
    m = cost.fit(0, 1).minos()
    setattr(cost, field, value)
    assert m.derating is None
    assert "has changed" in str(m)
    assert_same_fit(m.migrad(), line_cost(**{field: value}).fit(0, 1))
    assert not m.merrors


def test_minos_after_new_errors_is_not_stale():
    cost = line_cost()
    m = cost.fit(0, 1).minos()
    before = m.merrors["a"].upper
    cost.yerror *= 2
    assert m.minos().merrors["a"].upper == approx(2 * before, rel=1e-3)


def test_edits_in_place_count_or_are_refused():
    cost = line_cost()
    m = cost.fit(0, 1)
    cost.yerror[3] = 5
    assert m.derating is None
    edited = np.where(np.arange(12) == 3, 5, ERROR)
    assert_same_fit(m.migrad(), line_cost(yerror=edited).fit(0, 1))
    cost = line_cost(yerror=MATRIX)
    cost.yerror *= 2
    assert_same_fit(cost.fit(0, 1), line_cost(yerror=4 * MATRIX).fit(0, 1))
    cost.data[:, 2] *= 2
    with pytest.raises(ValueError, match="Assign the new covariance"):
        cost.fit(0, 1)


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    "mask", [np.arange(12) != 5, BLOCKS != "B", [11, 0, 1, -2, 6, 7, 3]]
)
def test_mask_equals_deleting_rows_and_columns(mask, labelled):
    keep = np.arange(12)[mask]
    matrix = MATRIX if labelled else np.where(MATRIX == 0, np.nan, MATRIX)
    y, spoilt = Y.copy(), matrix.copy()
    y[5] = spoilt[5] = spoilt[:, 5] = np.nan
    cost = line_cost(y=y, yerror=spoilt, blocks=BLOCKS if labelled else None)
    cost.mask = mask
    expected = line_cost(
        X[keep], Y[keep], MATRIX[np.ix_(keep, keep)], blocks=BLOCKS[keep]
    )
    assert_same_fit(cost.fit(0, 1), expected.fit(0, 1))
    assert np.flatnonzero(~np.isnan(cost.pulls([1, 2]))).tolist() == sorted(keep)


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        ([True] * 5, "5 entries.*12 points"),
        ([1, 1], "point 1 twice"),
        ([12], "point 12"),
        ([0.5], "booleans"),
    ],
)
def test_bad_masks_are_refused_and_change_nothing(mask, message):
    cost = line_cost()
    with pytest.raises(ValueError, match=message):
        cost.mask = mask
    assert (cost.mask, cost.ndata) == (None, 12)


def test_model_signatures():
    def limited(x, a: Annotated[float, -5:5], b: Annotated[float, 0:]):
        return a + b * x

    def grad(x, a, b):
        return np.array([np.ones_like(x), x])

    expected = line_cost(yerror=MATRIX).fit(0, 1)
    costs = [
        line_cost((X, X**2), yerror=MATRIX, model=lambda x, a, b: a + b * x[0]),
        line_cost(yerror=MATRIX, model=lambda x, *p: p[0] + p[1] * x, name=["u", "v"]),
        line_cost(yerror=MATRIX, model=lambda x, *p: p[0] + p[1] * x),
        line_cost(yerror=MATRIX, grad=grad),
    ]
    for cost in costs:
        assert_same_fit(cost.fit(0, 1), expected)
    array = line_cost(yerror=MATRIX, model=lambda x, p: p[0] + p[1] * x, poi=["u", "v"])
    assert_same_fit(array.fit([0, 1], name=["u", "v"]), expected)
    m = line_cost(yerror=MATRIX, model=limited).fit(0, 1)
    assert m.limits["b"] == (0, np.inf)
    assert m.errordef == approx(expected.errordef)
    assert (costs[3].fit(0, 1).derating.jacobian == LINE_JACOBIAN).all()


def test_one_block_behaves_as_least_squares(ax, capsys):
    ours, stock = line_cost(blocks=0), LeastSquares(X, Y, ERROR, line)
    assert isinstance(ours, LeastSquares)
    for cost in (ours, stock):
        cost.mask = X > 0.1
    for name in ("x", "y", "yerror", "data", "mask", "ndata", "npar", "errordef"):
        assert np.array_equal(getattr(ours, name), getattr(stock, name))
    for name in ("pulls", "prediction"):
        np.testing.assert_allclose(
            getattr(ours, name)([1, 2]), getattr(stock, name)([1, 2])
        )
    np.testing.assert_equal(ours.visualize([1, 2]), stock.visualize([1, 2]))
    fits = [Minuit(ours, 0, 1), iminuit.Minuit(stock, 0, 1)]
    figures = [
        [
            *m.migrad().minos().values,
            *m.errors,
            m.merrors["a"].lower,
            m.fmin.reduced_chi2,
        ]
        for m in fits
    ]
    assert figures[0] == approx(figures[1], rel=1e-9)
    ours.verbose = stock.verbose = 1
    assert ours(1, 2) == stock(1, 2)
    assert len(set(capsys.readouterr().out.splitlines())) == 1


def test_visualize_tells_blocks_apart(ax):
    line_cost(blocks=np.repeat(["$x^$", "_b", "c"], 4)).fit(0, 1).visualize()
    assert (
        len({bars[0].get_color() for bars in ax.containers}) == len(ax.containers) == 3
    )
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        r"\$x^\$",
        "_b",
        "c",
    ]
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x, a, b, c: a + b * x, "'c' has no effect"),
        (lambda x, a, b, c: a + (b + c) * x, "'b', 'c' duplicate"),
    ],
)
def test_useless_parameters_are_named_and_do_not_lower_the_factor(model, message):
    for method in ("paper", "worst-case"):
        with pytest.warns(DeratingWarning, match=message):
            m = line_cost(model=model, method=method).fit(0, 1, 1)
        assert m.errordef >= line_cost(method=method).fit(0, 1).errordef * (1 - 1e-6)


def test_best_fit_at_a_limit_warns():
    m = Minuit(line_cost(), 0, 1)
    m.limits["b"] = (0, 1.5)
    with pytest.warns(DeratingWarning, match="'b' is at a limit.*doubtful"):
        m.migrad()
    assert m.derating.jacobian == approx(LINE_JACOBIAN, abs=1e-8)


def test_strongly_curved_model_warns():
    cost = line_cost(yerror=20 * ERROR, model=lambda x, a, b: a + np.exp(b) * x)
    with pytest.warns(DeratingWarning, match="far from linear.*'b'"):
        cost.fit(1, 0.7)


def test_warning_turned_error_leaves_a_stock_fit_untouched():
    m = iminuit.Minuit(line_cost(), 0, 1)
    m.limits["b"] = (0, 1.5)
    errors = list(m.migrad().errors)
    with pytest.raises(DeratingWarning):
        derate(m)
    assert (type(m), m.errordef, list(m.errors)) == (iminuit.Minuit, 3, errors)


def test_errordef_set_by_hand_is_no_derating():
    m = line_cost().fit(0, 1)
    with pytest.warns(Warning, match="errordef"):
        m.errordef = 1
    assert m.derating is None
    assert_same_fit(m.hesse(), line_cost().fit(0, 1))


def test_forced_covariance_gives_way_to_that_of_the_jacobian():
    # Minuit forces this nearly singular Hessian to be positive, and errors shrink.
    m = line_cost(X + 1e5).fit(*np.polyfit(X + 1e5, Y, 1, w=1 / ERROR)[::-1])
    weights = ERROR**-2
    variance = m.errordef / (weights @ (X - np.average(X, weights=weights)) ** 2)
    assert m.errors["b"] ** 2 == approx(variance, rel=1e-4)
    assert m.covariance[1, 1] == approx(variance, rel=1e-4)
    assert "no reliable covariance" in str(m)
