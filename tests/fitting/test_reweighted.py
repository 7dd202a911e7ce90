"""What a reweighted fit keeps of the ordinary one, and how it is reported."""

import pickle

import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from problems import BLOCKS, ERROR, X, Y, line, line_cost
from published import bao, lepton_universality, top_mass
from pytest import approx

from iminuit_derate import (
    Covariance,
    DeratedLeastSquares,
    Minuit,
    average,
    derate,
    run_toys,
)


def text(result):
    return " ".join(str(result).replace("│", " ").split())


def test_mean_of_unknown_correlations_is_the_best_input():
    best = average([1.0, 2.0, 4.0], [0.5, 0.3, 0.4]).reweighted("mean")
    assert [*best.values, *best.errors] == approx([2.0, 0.3], rel=1e-6)
    assert best.derating.budget("mean").weights == approx([0, 1, 0], abs=1e-6)


def test_original_is_left_alone_and_later_edits_do_not_reach_the_new_fit():
    cost = line_cost()
    m = cost.fit(0, 1).minos()
    before, derating = str(m), m.derating
    best = m.reweighted("b")
    assert (str(m), m.derating) == (before, derating)
    assert (best.derating.poi, m.derating.poi) == (("b",), ("a", "b"))
    values, errors = np.array(best.values), np.array(best.errors)
    cost.x, cost.y, cost.mask = 2 * X, Y + 1, X > 0.3
    assert best.derating is not None
    assert np.array(best.migrad().values) == approx(values, rel=1e-5)
    assert np.array(best.errors) == approx(errors, rel=1e-5)
    assert best.reweighted("b").errors["b"] == approx(errors[1], rel=1e-5)


def test_goodness_of_fit_still_sees_a_dropped_block():
    m = average([1.0, 9.0], [0.3, 1.0])
    best = m.reweighted("mean")
    assert best.values["mean"] == approx(1, abs=1e-5)
    assert best.derating.gof.pvalue == m.derating.gof.pvalue < 1e-8
    assert (best.fval, best.ndof) == approx((m.fval, m.ndof))
    assert best.fmin.reduced_chi2 == m.fmin.reduced_chi2


def test_parameter_of_a_dropped_block_survives_with_its_worst_case_error():
    def model(x, mean, offset):
        return mean + offset * (x == 2)

    cost = DeratedLeastSquares(
        [0, 1, 2], [1, 2, 5], [0.1, 1, 0.5], model, blocks=[0, 1, 1]
    )
    best = cost.fit(0, 0).reweighted("mean").minos()
    weights = best.derating.budget("offset").weights
    worst = 0.1 * abs(weights[0]) + np.hypot(weights[1], 0.5 * weights[2])
    assert [best.values["mean"], best.errors["mean"]] == approx([1, 0.1], rel=1e-5)
    assert best.values["offset"] == approx(weights @ [1, 2, 5])
    assert worst == approx(0.6, rel=1e-4)
    assert best.errors["offset"] == approx(worst, rel=1e-4)
    assert best.merrors["offset"].upper == approx(worst, rel=1e-3)


def test_limits_fixed_parameters_and_mask_are_kept():
    def parabola(x, a, b, c):
        return a + b * x + c * x**2

    cost = line_cost(model=parabola)
    cost.mask = X > 0.1
    m = Minuit(cost, 0, 1, 0.5)
    m.fixed["c"], m.limits["b"] = True, (-5, 20)
    best = m.migrad().reweighted("b")
    assert (list(best.limits), list(best.fixed)) == (list(m.limits), list(m.fixed))
    same = line_cost(X[2:], (Y - 0.5 * X**2)[2:], ERROR[2:], blocks=BLOCKS[2:])
    same = same.fit(0, 1).reweighted("b")
    assert best.values[:] == approx([*same.values, 0.5], abs=2e-3)
    assert best.derating.errors == approx(dict(same.derating.errors), rel=1e-3)
    best.fixed["c"] = False
    with pytest.raises(ValueError, match="'c' was fixed when the weights"):
        best.migrad()


def test_fixing_a_parameter_afterwards_renews_the_goodness_of_fit():
    m = line_cost().fit(0, 1)
    best = m.reweighted("b")
    for fit in (m, best):
        fit.fixto("a", 0.8).migrad()
    assert best.derating.gof.pvalue == approx(m.derating.gof.pvalue, rel=1e-3)
    assert best.derating.gof.ndof == 11
    assert "chosen for other limits or fixed parameters" in text(best.derating.details)


def test_sum_keeps_its_constraint_and_plain_term():
    def constant(x, a):
        return a + 0 * x

    cost = sum(
        DeratedLeastSquares([0], [y], [s], constant) for y, s in [(1, 1), (5, 2)]
    )
    cost += NormalConstraint("a", 2, 1) + LeastSquares([0], [3], [1], constant) + 7
    m = cost.fit(a=0)
    best = m.reweighted("a")
    assert [*best.values, *best.errors] == approx([2, 3**-0.5], rel=1e-5)
    assert best.fval == approx(m.fval)


def test_sum_of_terms_with_components_adds_their_errors():
    def term(y, stat):
        errors = Covariance.known([stat, stat]) + Covariance([1.0, 1.0])
        return DeratedLeastSquares([0, 1], [y, y], errors, lambda x, a: a + 0 * x)

    best = (term(0, 1) + term(1, 2)).fit(a=0).reweighted("a")
    # The open errors add to 1 for any positive weights, which leaves the known ones.
    assert [*best.values, *best.errors] == approx([0.2, 1.4**0.5], rel=1e-4)


def test_nothing_unknown_is_the_same_fit():
    m = top_mass("published")
    for best in (m.reweighted("mean"), m.reweighted()):
        assert best is not m
        assert list(best.values) == approx(list(m.values), rel=1e-12)
        assert list(best.errors) == approx(list(m.errors), rel=1e-6)


def test_contours_are_ellipses_of_the_new_covariance():
    best = lepton_universality("stat").reweighted()
    offsets = best.mncontour(*best.parameters, cl=0.68, size=12) - best.values
    distances = np.einsum(
        "ij,jk,ik->i", offsets, np.linalg.inv(best.covariance), offsets
    )
    assert distances == approx(2.279, rel=0.03)


def test_model_gradient_copies_and_new_options_work():
    cost = line_cost(grad=lambda x, a, b: np.array([x**0, x]))
    best = line_cost().fit(0, 1).reweighted("b")
    with_grad = cost.fit(0, 1).reweighted("b")
    slopes = [(best.fcn(1 + d) - best.fcn(1 - d)) / 2 for d in np.eye(2)]
    assert with_grad.grad([1, 1]) == approx(slopes, rel=1e-4)
    for other in (with_grad, pickle.loads(pickle.dumps(best)).migrad()):
        assert list(other.errors) == approx(list(best.errors), rel=1e-4)
    assert derate(best, cl=2).gof.nightmare.cl == 2
    assert best.derating.details._repr_html_().count("Reweighted for b") == 1


def test_blocks_that_would_take_turns_share_the_weight():
    # Each point is the more precise one where the other puts the parameter.
    def model(x, a):
        return np.exp(a * x)

    m = DeratedLeastSquares([1, -1], np.exp([-0.01, -0.01]), [0.02, 0.0201], model).fit(
        0
    )
    best = m.reweighted("a")
    assert best.errors["a"] == approx(0.02, rel=0.02)
    assert abs(best.derating.budget("a").weights).min() > 0.25


def test_report_gives_shares_and_both_errors():
    report = text(top_mass("nothing").reweighted("mean").derating.details)
    assert "mean to quote: ± 1.8 before, ± 1.5 now" in report
    assert " 0.0 % CMS " in report
    assert " 100.0 % " in report
    assert "would shrink" not in report


def test_ordinary_report_advises_only_when_it_pays():
    advice = "m.reweighted('mean') would shrink its error by 13 %, to 1.5."
    assert f"{advice} Block 'CMS' alone gives 1.5." in text(
        top_mass("nothing").derating.details
    )
    report = text(lepton_universality("stat").derating.details)
    assert "by 11 %, to 0.019." in report
    assert "alone" not in report
    assert "reweighted" not in text(top_mass("all").derating.details) + text(
        bao("margin").derating.details
    )


def test_refusals_say_the_way_out():
    m = line_cost().fit(0, 1)
    with pytest.raises(ValueError, match="'c' is not a free parameter"):
        m.reweighted("c")
    with pytest.raises(ValueError, match="gives 2 numbers"):
        m.reweighted(lambda a, b: [a, b])
    with pytest.raises(ValueError, match="Use method='worst-case'"):
        line_cost(method="paper").fit(0, 1).reweighted("a")
    with pytest.raises(RuntimeError, match="Run MIGRAD"):
        Minuit(line_cost(model=line), 0, 1).reweighted("a")


def gain_model(x, a, g0, g1, g2, g3):
    gains = np.array([g0, g1, g2, g3])
    return np.concatenate([a * gains, gains])


def gain_fit(errors, gains=(1.01, 0.99, 1.005, 1)):
    """Each block measures a × its gain, and that gain to 1 %."""
    x = np.arange(8)
    y = np.r_[0.3, -0.2, 0.1, 0, gains]
    cost = DeratedLeastSquares(
        x, y, np.r_[errors, [0.01] * 4], gain_model, blocks=x % 4
    )
    return cost.fit(0, 1, 1, 1, 1)


def test_blocks_that_tie_within_the_noise_share_the_weight():
    weights = gain_fit([1, 1, 1, 3]).reweighted("a").derating.budget("a").weights
    assert weights[:3].min() > 1 / 4
    assert weights[3] == approx(0, abs=1e-6)


def test_clearly_best_block_of_a_curved_model_gets_all_weight():
    best = gain_fit([1, 1.2, 1.2, 3]).reweighted("a")
    assert best.derating.errors["a"] == approx(1 / 1.01, rel=1e-3)


def test_toys_of_a_curved_model_choose_their_own_weights():
    # Each gain's error follows the signals of the other blocks. A choice by the fitted
    # gains would cover Φ(1)⁴ - Φ(-1)⁴ = 50 %.
    root = np.vstack([np.eye(4), 0.01 * (np.eye(4) - 1) / 3**0.5])
    best = gain_fit([1] * 4, [1] * 4).reweighted("a")
    toys = run_toys(best, 60, covariance=root @ root.T, seed=1, progress=False)
    assert toys.coverage("a") > 0.68
    assert len(np.unique(toys.errors[:, 0].round(4))) > 30
