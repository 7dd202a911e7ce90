"""The report, as text and HTML."""

import inspect
import json
import pickle
import sys
import warnings
from xml.etree import ElementTree

import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from problems import BLOCKS, ERROR, X, Y, line, line_cost, toy_cost
from pytest import approx

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    average,
)


def test_details_show_every_figure():
    m = line_cost().fit(0, 1)
    derating, gof = m.derating, m.derating.gof
    figures = [
        f"errordef = {m.errordef:.3f}",
        f"own factor of {max('ab', key=derating.factors.get)}",
        f"{m.values['b']:.2f} ± {derating.errors['b']:.2f}",
        f"{m.errors['b'] / m.errordef**0.5:.2f}",
        f"{derating.factors['a']:.3f}",
        f"{derating.joint.factor:.3f}, proved ≤ {derating.joint.upper_bound:.3f}",
        f"{m.fval:.2f} / 10",
        f"{gof.factor:.3f}",
        f"{gof.naive_pvalue:.2g}",
        f"{gof.pvalue:.2g}",
        f"{gof.block_chi2['C']:.2f}",
    ]
    for text in str(derating.details), derating.details._repr_html_():
        assert [figure for figure in figures if figure not in text] == []


def test_report_says_when_errordef_is_proved():
    assert "proved sufficient" in str(toy_cost().fit(0, 0).derating.details)
    assert "proved sufficient" not in str(
        toy_cost(method="paper").fit(0, 0).derating.details
    )


def test_labels_are_escaped_in_html():
    cost = line_cost(blocks=np.repeat(["<script>", "a&b", "c"], 4), name=["<i>", "b"])
    html = cost.fit(0, 1).derating.details._repr_html_()
    cells = [cell.text for cell in ElementTree.fromstring(f"<p>{html}</p>").iter("th")]
    assert {"<script>", "a&b", "<i>"} <= set(cells)


def test_block_chi2_uses_each_blocks_own_covariance():
    shared = 0.01 * np.ones((12, 12))
    errors = Covariance(ERROR, BLOCKS) + Covariance.known(shared)
    m = line_cost(yerror=errors, blocks=None).fit(0, 1)
    residuals, total = Y - line(X, *m.values), np.diag(ERROR**2) + shared
    for name in "ABC":
        own = name == BLOCKS
        expected = residuals[own] @ np.linalg.solve(total[own][:, own], residuals[own])
        assert m.derating.gof.block_chi2[name] == approx(expected)


def test_hundreds_of_blocks_are_cut_to_the_worst_in_print():
    x = np.arange(200.0)
    y = np.where(x == 137, 9, np.sin(x))
    derating = line_cost(x, y, 1, blocks=None).fit(0, 0).derating
    assert "worst of 200 blocks" in str(derating.details)
    assert "│ 137 " in str(derating.details)
    assert len(derating.gof.to_frame()) == 200


def test_no_degree_of_freedom_gives_no_goodness_of_fit():
    m = line_cost(X[:2], Y[:2], 0.1, blocks=None).fit(0, 1)
    assert m.derating.gof is None
    assert m.derating.factors["b"] == approx(2)
    assert "no p-value: no degree of freedom" in str(m)
    assert np.isnan(m.fmin.reduced_chi2)


def test_report_has_two_p_values_and_one_number_for_an_exact_factor():
    text = str(toy_cost().fit(0, 0).derating.details)
    assert text.count("p = ") == 2
    assert "1.821, exact" in text
    assert "1.490, exact" in text


def prose(result):
    return " ".join(str(result).replace("│", " ").split())


def test_report_leads_with_what_to_quote():
    m = average([10, 12], [3, 4], blocks=["north", "south"])
    # The weights are 0.64 and 0.36, and at worst the errors add.
    order = [
        "valid for any correlation between 'north' and 'south'",
        "Quote this If uncorrelated Error grows by",
        "mean 10.7 ± 3.4 ± 2.4 40 %",
        "χ² = 0.16 for 1 degree of freedom, p = 0.78 (0.69 if uncorrelated)",
        "errors all grow by 40 %",
        "Migrad",
    ]
    places = [prose(m).index(part) for part in order]
    assert places == sorted(places)
    assert len(str(m.derating).splitlines()) <= 12
    html = m._repr_html_()
    assert html.index("10.7 ± 3.4") < html.index("Migrad")


def test_report_quotes_a_skewed_interval_and_counts_other_parameters():
    errors = Asymmetric([1, 1], [3, 1])
    m = average([10, 5], errors, quantities=["a", "b"], poi="a", blocks=0)
    for text in prose(m.derating), prose(m.minos().derating):
        assert "a 10.0 +3.0 -1.0" in text
        assert "1 other free parameter is not shown" in text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1776.86, 0.12, "1776.86 ± 0.12"),
        (-0.02, 1.02, "0.0 ± 1.0"),
        (0.827, 0.354, "0.83 ± 0.35"),
        (0.827, 0.367, "0.8 ± 0.4"),
        (0.827, 0.0951, "0.83 ± 0.10"),
        (91187.6, 210, "91190 ± 210"),
        (1.2345e-9, 4e-11, "(1.23 ± 0.04)e-9"),
    ],
)
def test_rounding_is_that_of_the_particle_data_group(value, error, text):
    assert f"mean {text} ±" in prose(average([value], [error]).derating)


def test_notebook_shows_the_band_of_a_fit_with_one_coordinate():
    assert "model, with its error to quote" in line_cost().fit(0, 1)._repr_html_()


def test_report_says_what_was_assumed():
    errors = (
        Covariance.known(ERROR, name="stat")
        + Covariance.source(0.1, BLOCKS, correlation=(0, 1), name="scale")
        + Covariance.source(0.1 * X, BLOCKS, X > 0.3)
    )
    first = line_cost(yerror=errors, blocks=None)
    total = first + line_cost(blocks="D") + NormalConstraint("b", 2, 1)
    text = prose((total + LeastSquares(X, Y, 1, line)).fit(0, 1).derating)
    for sentence in (
        "between the terms 'A, B, C' and 'D' are unknown, apart from their known",
        "stat uncorrelated between points, and independent",
        "constraint on b a Gaussian prior",
        "scale correlated by 0 to 100 % between 'A', 'B' and 'C'",
        "source of A, B, C unknown correlation within a group, and independent",
        "As assumed",
    ):
        assert sentence in text
    assert "term 0" not in text


def test_report_keeps_every_doubt_whatever_the_filters():
    singular = np.diag(ERROR**2)
    singular[:2, :2] = 0.01
    cost = line_cost(yerror=singular)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeratingWarning)
        cost.fit(0, 1)  # which has had the one warning about the covariance
        m = Minuit(cost, 0, 1)
        m.limits["b"] = (0, 1.5)
        m.migrad().hesse()
    for text in prose(m.derating), m.derating._repr_html_(), str(m.summary().warnings):
        assert "is singular" in text
        assert "is at a limit" in text
        assert "proved sufficient" not in text


def test_average_outside_its_inputs_gets_a_remark():
    errors = Covariance.source([1, 2], correlation=0.8)
    assert "outside its inputs" in prose(average([10, 12], errors).derating)
    assert "outside" not in prose(average([10, 12], [1, 2]).derating)


def test_results_are_plain_dicts():
    derating = line_cost().fit(0, 1).derating
    sources = derating.budget("b").sources
    assert list(sources) == ["A, B, C"]
    for result in derating.errors, derating.factors, derating.gof.block_chi2, sources:
        assert type(result) is dict
        assert pickle.loads(pickle.dumps(result)) == result
        assert list(json.loads(json.dumps(result))) == list(result)


def test_budget_ranks_points_by_their_contribution():
    text = prose(
        average([1, 2, 3], [3, 1, 2], blocks=["x", "y", "z"]).derating.budget("mean")
    )
    assert text.index("1 y") < text.index("2 z") < text.index("0 x")


def test_signatures_are_short():
    for function in DeratedLeastSquares, Covariance.source, average:
        assert (
            len(str(inspect.signature(function))) < 450
        )  # with annotations, unexpanded


def test_fit_takes_the_options_of_the_cost():
    assert line_cost().fit(a=0, b=1, poi="b", cl=2).derating.poi == ("b",)
    assert line_cost(name=["cl", "b"]).fit(cl=0, b=1).derating.cl == 3


def test_every_drawing_names_the_plot_extra(monkeypatch):
    m = (line_cost() + 1).fit(0, 1)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for draw in m.visualize, m.draw_mnmatrix, lambda: m.draw_mncontour(0, 1):
        with pytest.raises(ImportError, match="plot extra"):
            draw()
