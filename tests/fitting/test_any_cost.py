"""A user's own cost gives what the same data give as residuals, or known values."""

import copy
import pickle
import runpy

import iminuit
import numpy as np
import pytest
from functions import NDATA, assert_like_line, part, parts, pulls
from iminuit import cost as stock
from problems import BLOCKS, ERROR, X, Y, assert_same_fit, line, line_cost
from published import BAO, EXAMPLES
from pytest import approx
from scipy import stats

from iminuit_derate import (
    Covariance,
    DeratedCost,
    DeratingWarning,
    Minuit,
    derate,
    plot,
    run_toys,
)


def squares(block, **options):
    inside = block == BLOCKS
    return stock.LeastSquares(X[inside], Y[inside], ERROR[inside], line, **options)


def only(block, **options):
    inside = block == BLOCKS
    return line_cost(X[inside], Y[inside], ERROR[inside], blocks=block, **options)


FORMS = {
    "mapping": lambda: DeratedCost(parts, ndata=NDATA),
    "total ndata": lambda: DeratedCost(parts, ndata=12),
    "array": lambda: DeratedCost(lambda a, b: [*parts(a, b).values()], ndata=[4] * 3),
    "sum": lambda: sum(DeratedCost(part(k), ndata=4) for k in "ABC"),
    "pulls": lambda: DeratedCost(pulls, residuals=True),
    "array of pulls": lambda: DeratedCost(
        lambda a, b: (Y - line(X, a, b)) / ERROR, blocks=BLOCKS, residuals=True
    ),
    "stock sum": lambda: DeratedCost(sum(map(squares, "ABC")) + 3),
    "mixed": lambda: (
        DeratedCost(squares("A")) + only("B") + DeratedCost(part("C"), ndata=4)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_all_results_of_the_least_squares_fit(form):
    m, right = FORMS[form]().fit(a=0, b=1), line_cost().fit(0, 1)
    assert_same_fit(m, right)
    assert m.minos().merrors["b"].upper == approx(right.errors["b"], rel=1e-3)
    assert m.test(b=1).pvalue == approx(right.test(b=1).pvalue, rel=1e-3)
    area = [np.ptp(fit.mncontour("a", "b"), axis=0) for fit in (m, right)]
    assert area[0] == approx(area[1], rel=0.01)
    ours, theirs = m.derating, right.derating
    assert ours.propagate(lambda a, b: a + b) == approx(
        theirs.propagate(lambda a, b: a + b), rel=1e-3
    )
    assert np.array(ours.covariance_bound) == approx(
        np.array(theirs.covariance_bound), rel=1e-3
    )
    best, theirs = m.reweighted("b"), right.reweighted("b")
    assert best.errors["b"] == approx(theirs.errors["b"], rel=3e-3)
    assert best.values["b"] == approx(theirs.values["b"], abs=0.01)
    assert best.minos("b").merrors["b"].upper == approx(theirs.errors["b"], rel=3e-3)
    assert best.derating.gof.pvalue == approx(ours.gof.pvalue)
    assert "Reweighted for b" in str(best.derating.details)


@pytest.mark.parametrize("form", FORMS)
def test_stock_minuit_gets_the_number_of_blocks(form):
    m = iminuit.Minuit(FORMS[form](), a=0, b=1).migrad()
    assert m.errordef == 3
    derate(m)
    assert_like_line(m)


def test_two_hand_written_bao_fits():
    x, y, blocks = BAO["load"]()

    def chi2(rows, name):
        def function(omega_m, h_rd):
            residuals = y[rows] - BAO["distance"](x[:, rows], omega_m, h_rd)
            return residuals @ np.linalg.solve(blocks[name], residuals)

        return DeratedCost(function, blocks=name, ndata=len(y[rows]))

    total = chi2(slice(13), "DESI DR2") + chi2(slice(13, None), "SDSS")
    assert total.errordef == 2
    m = total.fit(0.3, 100)
    assert list(m.values) == approx([0.30097, 101.169], rel=1e-4)
    assert list(m.derating.errors.values()) == approx([0.01039, 0.878], rel=3e-3)
    gof = m.derating.gof
    assert [gof.chi2, gof.ndof, gof.factor] == approx([17.19, 19, 1.27], abs=0.01)
    assert gof.pvalue == approx(0.607, abs=2e-3)
    assert m.reweighted("omega_m").errors["omega_m"] == approx(0.00861, rel=0.01)


def poisson(count):
    return DeratedCost(lambda mu: mu - count * np.log(mu), errordef=0.5)


def test_poisson_mean_from_two_counts():
    m = (poisson(100) + poisson(144)).fit(mu=110)
    assert [m.values[0], m.errors[0]] == approx([122, 11.0], rel=2e-3)
    assert m.derating.gof is None
    assert "pass ndata=" in " ".join(str(m).replace("│", "").split())
    assert list(m.derating.budget("mu").sources) == ["cost", "cost (2)"]


SAMPLE = np.random.default_rng(1).normal(0.2, 1, 400)
COUNTS, EDGES = np.histogram(SAMPLE, np.linspace(-4, 4, 13))
SHAPES = [np.histogram(1.5 * SAMPLE + s, EDGES)[0] + 1 for s in (-1, 1)]
BUILT_IN = {
    "binned": lambda: (
        stock.BinnedNLL(COUNTS, EDGES, lambda x, mu: stats.norm.cdf(x, mu)),
        [0],
    ),
    "extended binned": lambda: (
        stock.ExtendedBinnedNLL(
            COUNTS, EDGES, lambda x, n, m: n * stats.norm.cdf(x, m)
        ),
        [400, 0],
    ),
    "unbinned": lambda: (
        stock.UnbinnedNLL(SAMPLE, lambda x, mu, s: stats.norm.pdf(x, mu, s)),
        [0, 1],
    ),
    "extended unbinned": lambda: (
        stock.ExtendedUnbinnedNLL(
            SAMPLE, lambda x, n, m: (n, n * stats.norm.pdf(x, m))
        ),
        [400, 0],
    ),
    "template": lambda: (stock.Template(COUNTS, EDGES, SHAPES), [200, 200]),
    "template in ln L": lambda: (
        stock.Template(COUNTS, EDGES, SHAPES, method="asy"),
        [200, 200],
    ),
    "robust": lambda: (stock.LeastSquares(X, Y, ERROR, line, loss="soft_l1"), [1, 2]),
}


@pytest.mark.parametrize("kind", BUILT_IN)
def test_cost_added_to_itself_has_the_errors_of_the_cost_alone(kind):
    cost, start = BUILT_IN[kind]()
    alone = iminuit.Minuit(cost, *start).migrad().hesse().minos()
    wrapped = DeratedCost(cost, blocks="same")
    for total in wrapped + wrapped, DeratedCost(cost + cost):
        m = total.fit(*start).minos()
        assert m.errordef == approx(2, rel=1e-4)
        assert list(m.errors) == approx(list(alone.errors), rel=0.02)
        assert m.merrors[0].upper == approx(alone.merrors[0].upper, rel=0.01)
        assert (m.derating.gof is None) == (cost.ndata == np.inf or "ln L" in kind)


@pytest.mark.parametrize("first", [True, False])
def test_unwrapped_likelihood_is_known_and_independent(first):
    sample = SAMPLE - SAMPLE.mean() + 2
    likelihood = stock.UnbinnedNLL(sample, lambda x, b: stats.norm.pdf(x, b, 4))
    total = likelihood + line_cost() if first else line_cost() + likelihood
    m = Minuit(total, a=0, b=1).migrad()
    right = (line_cost() + stock.NormalConstraint("b", 2, 0.2)).fit(a=0, b=1)
    assert dict(m.derating.errors) == approx(dict(right.derating.errors), rel=1e-3)
    likelihood.data = sample + 1
    assert m.derating is None


def test_shares_of_costs_go_with_the_sources_of_other_terms():
    inside = BLOCKS != "C"
    errors = Covariance.known(ERROR[inside]) + Covariance.source(0.1, BLOCKS[inside])
    first = line_cost(X[inside], Y[inside], errors, blocks=None)
    m = (first + DeratedCost(part("C"), ndata=4)).fit(0, 1)
    right = (first + only("C")).fit(0, 1)
    assert_same_fit(m, right)
    assert m.reweighted("a").errors["a"] == approx(
        right.reweighted("a").errors["a"], rel=3e-3
    )


def test_budget_by_block_adds_up_to_the_worst_error():
    derating = DeratedCost(parts).fit(0, 1).derating
    sources = derating.budget("b").sources
    assert list(sources) == ["A", "B", "C"]
    assert sum(worst for _, worst in sources.values()) == approx(derating.errors["b"])


def test_test_of_a_fixed_model():
    right = line_cost().test([1, 2])
    assert DeratedCost(parts, ndata=NDATA).test([1, 2]) == approx(right)
    for ndata in None, 12:
        with pytest.raises(ValueError, match="no test of this cost.*ndata"):
            DeratedCost(parts, ndata=ndata).test([1, 2])


def test_plots_copies_and_toys(ax):
    m = DeratedCost(parts).fit(0, 1)
    plot.nightmare(m, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["A", "B", "C"]
    texts = [
        [text.get_text() for text in plot.inputs(fit, "b", ax=ax.twinx()).texts][:5]
        for fit in (m, line_cost().fit(0, 1))
    ]
    assert texts[0] == texts[1]
    plot.errors(m, ax=ax), plot.scan(m, "b", ax=ax), plot.contours(m, "a", "b", ax=ax)
    for twin in copy.copy(m), pickle.loads(pickle.dumps(m)):
        assert_like_line(twin.migrad())
    with pytest.raises(ValueError, match="Toys need data.*residuals=True"):
        run_toys(m, 1)
    m = DeratedCost(pulls, residuals=True).fit(0, 1)
    toys = run_toys(m, 500, seed=1, progress=False)
    assert toys.coverage("b") == approx(0.683, abs=0.06)


def test_gradient_is_used_and_checked():
    def grad(a, b):
        return -2 * (Y - line(X, a, b)) / ERROR**2 @ np.column_stack([X**0, X])

    m = DeratedCost(parts, grad=grad).fit(0, 1)
    assert m.ngrad
    assert_like_line(m)
    with pytest.warns(DeratingWarning, match="grad given to Minuit disagrees"):
        m = DeratedCost(parts, grad=lambda a, b: 3 * grad(a, b)).fit(0, 1)
    assert_like_line(m)


def test_fixed_dead_and_duplicate_parameters():
    m = Minuit(DeratedCost(lambda a, b, c: parts(a + c, b)), 0, 1, 0)
    with pytest.warns(DeratingWarning, match="'a', 'c' duplicate"):
        m.migrad()
    m.fixto("c", 0).migrad()
    assert m.derating.errors["b"] == approx(line_cost().fit(0, 1).errors["b"], rel=1e-3)
    with pytest.warns(DeratingWarning, match="'c' has no effect"):
        DeratedCost(lambda a, b, c: parts(a, b)).fit(0, 1, 0)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_result_does_not_depend_on_units(unit):
    m = DeratedCost(lambda a, b: parts(a, b / unit)).fit(1, 2 * unit)
    assert m.errors["b"] / unit == approx(line_cost().fit(0, 1).errors["b"], rel=1e-3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, b: {**parts(a, b), "B": np.nan}, "Block 'B' is NaN"),
        (
            lambda a, b: {**parts(a, b), **({"B": np.nan} if b > 1.5 else {})},
            "Block 'B' is NaN",
        ),
        (
            lambda a, b: {**parts(a, b), **({"D": 0} if b > 1.5 else {})},
            "block 'D' is not always there",
        ),
        (
            lambda a, b: [*parts(a, b).values()][: 2 + (b > 1.5)],
            "gave 2 entries for block .* and now 3",
        ),
        (pulls, "Block 'A' has 4 values.*residuals=True"),
        (lambda a, b: np.ones((2, 2)), "has shape"),
        (line_cost(), "holds a derated cost"),
    ],
)
def test_bad_parts_are_named(function, message):
    with pytest.raises(ValueError, match=message):
        DeratedCost(function).fit(0, 1)


def test_example_runs(capsys):
    runpy.run_path(str(EXAMPLES / "own_cost.py"), run_name="__main__")
    assert (
        "valid for any correlation between 'rates' and 'decays'"
        in capsys.readouterr().out
    )
