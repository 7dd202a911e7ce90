"""The four ways to a derated fit, and what they give."""

import copy
import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import iminuit
import numpy as np
import oracles
import pytest
from iminuit.cost import LeastSquares
from problems import (
    BLOCKS,
    ERROR,
    LINE_JACOBIAN,
    TOY_JACOBIAN,
    X,
    Y,
    assert_same_fit,
    line,
    line_cost,
    linear_fit,
    reference,
    summary,
    toy_cost,
)
from pytest import approx
from scipy import stats

from iminuit_derate import (
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    derate,
)

EXAMPLES = Path(__file__).parents[2] / "examples"
FACTORS = oracles.single_factors(np.diag(ERROR**2), LINE_JACOBIAN, BLOCKS)


def naive_fit():
    return iminuit.Minuit(LeastSquares(X, Y, ERROR, line), 0, 1).migrad().hesse()


def stock_then_derate():
    m = iminuit.Minuit(line_cost(), 0, 1).migrad().minos()
    derate(m)
    return m


def test_toy_of_the_paper():
    paper = toy_cost(method="paper").fit(0, 0)
    assert paper.errordef == approx(1.8209, abs=5e-5)
    assert paper.derating.gof.factor == approx(1.4903, abs=5e-5)
    default = toy_cost().fit(0, 0)
    assert default.derating.factors == approx({"a": 1.6445, "b": 1.9997}, abs=5e-5)
    assert default.errordef == approx(1.9997, abs=5e-5)
    assert default.derating.jacobian == approx(TOY_JACOBIAN)


@pytest.mark.parametrize(
    "case", reference("worst_cases")["cases"], ids=lambda c: c["name"]
)
def test_single_factors_of_the_reference_problems(case):
    errors = Covariance.from_blocks([np.ones(size) for size in case["block_sizes"]])
    m = linear_fit(np.array(case["jacobian"]), errors)
    assert list(m.derating.factors.values()) == approx(case["single"], abs=1e-4)


def test_bao_figures():
    bao = runpy.run_path(EXAMPLES / "combine_bao.py")
    x, y, blocks = bao["load"]()
    cost = DeratedLeastSquares(x, y, Covariance.from_blocks(blocks), bao["distance"])
    m = cost.fit(0.3, 100)
    assert np.abs(m.values - np.array([0.30097, 101.169])) / [1e-5, 1e-3] == approx(
        0, abs=5
    )
    assert np.array(m.errors) / m.errordef**0.5 == approx([0.00814, 0.661], rel=1e-3)
    assert (m.fval, m.ndof) == approx((17.19, 19), abs=5e-3)
    assert m.derating.joint.factor == approx(1.627, abs=5e-4)
    assert m.derating.factors == approx({"omega_m": 1.651, "h_rd": 1.780}, abs=5e-4)
    assert m.errordef == approx(1.780, abs=5e-4)
    assert m.derating.gof.factor == approx(1.274, abs=5e-4)
    assert derate(m, method="paper").gof.factor == approx(1.264, rel=0.04)
    cost.mask = np.arange(13)
    m.migrad()
    assert [*m.values, *m.errors] == approx(
        [0.29751, 101.534, 0.00861, 0.735], rel=1e-3
    )
    assert (m.fval, m.ndof, m.errordef) == approx((10.29, 11, 1), abs=5e-3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("quickstart", "Quote this"),
        ("combine_bao", "Quote this"),
        ("combine_top_mass", "173.35 ± 1.77   172.50 ± 1.54"),
    ],
)
def test_examples_print_their_report_without_warnings(name, text):
    command = [
        sys.executable,
        "-X",
        "utf8",
        "-W",
        "error::UserWarning",
        EXAMPLES / f"{name}.py",
    ]
    run = subprocess.run(command, capture_output=True, encoding="utf8", check=True)
    assert text in run.stdout


@pytest.mark.parametrize(
    "fit",
    [
        lambda: line_cost().fit(0, 1).minos(),
        lambda: Minuit(line_cost(), a=0, b=1).migrad().minos(),
        lambda: Minuit(line_cost(), 0, 1).migrad().minos().hesse(),
        lambda: Minuit(line_cost(), 0, 1).migrad().hesse().migrad().minos(),
        stock_then_derate,
    ],
)
def test_every_way_in_scales_the_naive_fit(fit):
    m, naive = fit(), naive_fit()
    assert m.errordef == m.derating.errordef == m.fmin.errordef == approx(FACTORS.max())
    assert [*m.values, m.fval] == approx([*naive.values, naive.fval], rel=1e-6)
    errors = np.array(naive.errors) * m.errordef**0.5
    assert np.array(m.errors) == approx(errors, rel=1e-5)
    assert [p.error for p in m.params] == approx(errors, rel=1e-5)
    assert np.array(m.covariance) == approx(
        np.array(naive.covariance) * m.errordef, rel=1e-5
    )
    assert [e.upper for e in m.merrors.values()] == approx(errors, rel=1e-3)
    assert [e.lower for e in m.merrors.values()] == approx(-errors, rel=1e-3)
    assert m.fmin.reduced_chi2 == approx(naive.fval / m.derating.gof.factor / 10)


def test_stock_minuit_alone_is_conservative():
    m = iminuit.Minuit(line_cost(), 0, 1).migrad()
    assert m.errordef == 3
    assert np.array(m.errors) == approx(np.array(naive_fit().errors) * 3**0.5, rel=1e-4)


def test_model_free_bound_counts_groups_components_and_masked_points():
    assert line_cost(blocks=None).errordef == 12
    assert line_cost(groups=BLOCKS == "C").errordef == 2
    errors = Covariance(ERROR, BLOCKS) + Covariance.known(ERROR)
    assert line_cost(yerror=errors, blocks=None).errordef == approx((3 + 1) / 2)
    cost = line_cost()
    cost.mask = BLOCKS == "A"
    assert cost.errordef == 3


def test_stock_minuit_is_told_when_new_errors_outgrow_its_errordef():
    cost = line_cost()
    iminuit.Minuit(cost, 0, 1)
    with pytest.warns(DeratingWarning, match="raise errordef to 12.*keeps the 3"):
        cost.yerror = Covariance(ERROR)


def test_derating_twice_changes_nothing():
    m = stock_then_derate()
    before = summary(m), m.merrors["a"].upper, m.derating
    assert derate(m) is before[2]
    assert (summary(m) == before[0]).all()
    assert m.merrors["a"].upper == before[1]


@pytest.mark.parametrize(("cl", "sigmas"), [(2, 2), (0.9, stats.norm.isf(0.05))])
def test_derate_keeps_the_level_of_minos_intervals(cl, sigmas):
    m = iminuit.Minuit(line_cost(), 0, 1).migrad().minos("b", cl=cl)
    derate(m)
    assert list(m.merrors) == ["b"]
    assert m.merrors["b"].upper == approx(sigmas * m.errors["b"], rel=1e-3)


def test_options_of_derate_last_through_refits():
    m = iminuit.Minuit(toy_cost(), 0, 0).migrad()
    derate(m, method="paper")
    assert m.reset().migrad().errordef == approx(1.8209, abs=5e-5)
    assert derate(m).errordef == approx(1.9997, abs=5e-5)


def test_derate_serves_other_subclasses_for_one_fit():
    class Own(iminuit.Minuit):
        pass

    m = Own(line_cost(), 0, 1).migrad().minos()
    with pytest.warns(DeratingWarning, match="Own is derated for this fit only"):
        derate(m)
    assert type(m) is Own
    assert np.array(m.errors) == approx(
        np.array(line_cost().fit(0, 1).errors), rel=1e-4
    )
    assert m.merrors["a"].upper == approx(m.errors["a"], rel=1e-3)


def test_derate_refuses_a_missing_failed_or_outdated_fit():
    def untouched(m, message):
        before = type(m), m.errordef, list(m.errors), list(m.values)
        with pytest.raises(RuntimeError, match=message):
            derate(m)
        return before == (type(m), m.errordef, list(m.errors), list(m.values))

    cost = line_cost(model=lambda x, a, b: a * np.exp(b * x))
    m = iminuit.Minuit(cost, 30, 5)
    assert untouched(m, "no fit")
    assert untouched(m.migrad(ncall=5, iterate=1), "failed")
    m.migrad().values["a"] += 1
    assert untouched(m, "changed")
    m.migrad()
    cost.y = Y + 1
    assert untouched(m, "changed")


def test_failed_migrad_returns_with_conservative_errors():
    def model(x, a, b):
        return a * np.exp(b * x)

    m = Minuit(line_cost(model=model), 30, 5).migrad(ncall=5, iterate=1)
    naive = iminuit.Minuit(LeastSquares(X, Y, ERROR, model), 30, 5).migrad(
        ncall=5, iterate=1
    )
    assert (m.valid, m.derating, m.errordef) == (False, None, 3)
    assert np.array(m.errors) == approx(np.array(naive.errors) * 3**0.5)
    assert "No derating" in str(m)


def test_model_that_raises_leaves_the_conservative_errordef():
    m = Minuit(line_cost(model=lambda x, a, b: 1 / 0), 0, 1)
    with pytest.raises(ZeroDivisionError):
        m.migrad()
    assert m.errordef == 3


def test_other_costs_are_refused():
    with pytest.raises(TypeError, match="LeastSquares does not say which correlations"):
        Minuit(LeastSquares(X, Y, ERROR, line), 0, 1)
    with pytest.raises(TypeError, match="LeastSquares does not say which correlations"):
        derate(naive_fit())


def test_complete_matrix_gives_generalised_least_squares():
    matrix = oracles.random_block(12, np.random.default_rng(1))
    m = line_cost(yerror=matrix, blocks=None).fit(0, 1)
    weighted = np.linalg.solve(matrix, LINE_JACOBIAN).T
    covariance = np.linalg.inv(weighted @ LINE_JACOBIAN)
    assert np.array(m.values) == approx(covariance @ weighted @ Y, rel=1e-6)
    assert np.array(m.covariance) == approx(covariance, rel=1e-5)
    assert m.errordef == m.derating.gof.factor == 1
    assert m.derating.gof.pvalue == approx(stats.chi2.sf(m.fval, 10))
    assert "Nothing was unknown, so no error has grown" in str(m)


def test_derated_interval_covers_under_the_nightmare_and_the_naive_one_does_not():
    m, count = line_cost().fit(0, 1), 100_000
    rng = np.random.default_rng(5)
    noise = rng.multivariate_normal(
        np.zeros(12), m.derating.nightmare().covariance(), count
    )
    worst = FACTORS.argmax()
    miss = np.abs(np.polyfit(X, noise.T, 1, w=1 / ERROR)[1 - worst])
    assert np.mean(miss < m.errors[int(worst)]) == approx(0.6827, abs=0.005)
    assert np.mean(miss < naive_fit().errors[int(worst)]) < 0.5


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_costs_fits_and_results_survive_copying(clone):
    errors = Covariance(ERROR, BLOCKS) + Covariance.known(0.01 * np.ones((12, 12)))
    cost = line_cost(yerror=errors, blocks=None) + line_cost()
    m = cost.fit(0, 1).minos()
    assert_same_fit(clone(cost).fit(0, 1), m)
    assert_same_fit(clone(Minuit(cost, 0, 1)).migrad(), m)
    assert_same_fit(clone(m), m)
    assert_same_fit(clone(m).hesse().minos().migrad(), m)
    assert str(clone(m)) == str(m)
    assert str(clone(m.derating)) == str(m.derating)
    assert clone(m.derating.joint).covariance() == approx(m.derating.joint.covariance())
    stock = clone(iminuit.Minuit(cost, 0, 1).migrad())
    assert derate(stock).errordef == approx(m.errordef)


def test_results_are_immutable():
    derating = line_cost().fit(0, 1).derating
    for result, field in (
        (derating, "errordef"),
        (derating.gof, "pvalue"),
        (derating.joint, "factor"),
    ):
        with pytest.raises(AttributeError):
            setattr(result, field, 1)
    derating.factors["a"] = 1  # it is a copy
    assert derating.factors["a"] > 1
    with pytest.raises(ValueError, match="read-only"):
        derating.jacobian[0, 0] = 1


@pytest.mark.parametrize("scale", [1.03, 3])
def test_derate_drops_what_a_stock_refit_kept_from_older_errors(scale):
    cost = line_cost()
    m = iminuit.Minuit(cost, 0, 1).migrad().minos()
    cost.yerror = scale * ERROR
    derate(m.migrad())
    expected = scale * np.array(naive_fit().errors) * FACTORS.max() ** 0.5
    assert np.array(m.errors) == approx(expected, rel=1e-4)
    for error in m.merrors.values():  # iminuit 2.30 keeps them through MIGRAD
        assert error.upper == approx(expected[error.number], rel=1e-3)


def test_refitting_a_shallow_copy_leaves_the_original_derated():
    cost = line_cost()
    m = cost.fit(0, 1)
    before, other = summary(m), copy.copy(m)
    assert_same_fit(other.migrad(), m)
    assert (summary(m) == before).all()
    cost.y = Y + 1
    assert other.derating is None
