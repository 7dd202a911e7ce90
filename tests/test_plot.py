"""What the plots draw."""

import subprocess
import sys

import numpy as np
import oracles
import pytest
from functions import parts, pulls
from iminuit.cost import NormalConstraint
from matplotlib import pyplot as plt
from problems import (
    BLOCKS,
    ERROR,
    LINE_JACOBIAN,
    TOY_BLOCKS,
    TOY_JACOBIAN,
    X,
    Y,
    line_cost,
    toy_cost,
)
from published import bao, lepton_universality, top_mass
from pytest import approx
from scipy import stats

from iminuit_derate import (
    Asymmetric,
    DeratedCost,
    DeratedLeastSquares,
    average,
    plot,
    run_toys,
)


def curve(ax, label):
    return next(line.get_xydata() for line in ax.lines if line.get_label() == label)


def test_nightmare_is_sorted_by_block_with_plain_names(ax):
    m = line_cost(blocks=np.resize(["$a^$", "b"], 12)).fit(0, 1)
    assert plot.nightmare(m, ax=ax) is ax
    shown = np.array(ax.images[0].get_array())
    assert shown[:6, :6] == approx(np.eye(6))
    assert np.linalg.svd(shown[:6, 6:])[1][0] == approx(1)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$a^\$", "b"]
    assert ax.lines[0].get_ydata()[0] == 5.5
    ax.figure.canvas.draw()


def test_errors_show_both_sizes(ax):
    assert plot.errors(toy_cost(method="paper").fit(0, 0), ax=ax) is ax
    assert [bar.get_width() ** 2 for bar in ax.patches] == approx(
        [1, 1, *oracles.single_factors(np.eye(10), TOY_JACOBIAN, TOY_BLOCKS)], abs=1e-4
    )
    assert curve(ax, "m.errors")[:, 0] ** 2 == approx(1.8209, abs=1e-4)


def test_contours_differ_by_the_root_of_errordef(ax):
    m = toy_cost().fit(0, 0)
    assert plot.contours(m, "a", "b", cl=0.68, ax=ax) is ax
    ratio = np.ptp(curve(ax, "Quote this"), axis=0) / np.ptp(
        curve(ax, "If uncorrelated"), axis=0
    )
    assert ratio**2 == approx(1.9997, rel=5e-3)
    assert m.derating is not None


def test_significance_follows_the_diagonal_only_when_derated(ax):
    toys = run_toys(toy_cost().fit(0, 0), 2000, seed=1, progress=False)
    assert plot.significance(toys, "b") is ax
    assert np.interp(1.5, *curve(ax, "Quote this").T) == approx(1.5, abs=0.1)
    assert np.interp(1.5, *curve(ax, "If uncorrelated").T) == approx(
        1.5 / 2**0.5, abs=0.1
    )
    ax.clear()
    assert (
        "goodness"
        in plot.significance(toys, gof=True).get_legend().get_title().get_text()
    )


def test_optional_packages_are_not_imported():
    code = "import sys, iminuit_derate.plot; print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "pandas", "distributed"} & set(run.stdout.split())
    assert not {"scipy.stats", "numdifftools", "tqdm"} & set(run.stdout.split())


def test_contours_of_correlated_parameters_are_smooth(ax):
    m = line_cost(x=X + 3).fit(0, 1)
    offsets = curve(plot.contours(m, "a", "b", cl=2, ax=ax), "Quote this") - m.values
    radii = np.sum(offsets @ np.linalg.inv(np.array(m.covariance)) * offsets, axis=1)
    assert radii == approx(stats.chi2.isf(stats.chi2.sf(4, 1), 2), rel=2e-3)


def test_inputs_show_each_block_and_the_three_combinations(ax):
    assert plot.inputs(top_mass("nothing").reweighted("mean"), "mean", ax=ax) is ax
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == [
        "ATLAS",
        "CMS",
        "If uncorrelated",
        "Not reweighted",
        "Quote this",
    ]
    assert [text.get_text() for text in ax.texts][1:] == [
        "172.5 ± 1.5",
        "173.3 ± 1.3",
        "173.3 ± 1.8",
        "172.5 ± 1.5",
    ]
    ends = ax.containers[3].lines[2][0].get_segments()[0][:, 0]
    assert ends == approx([173.3457 - 1.7734, 173.3457 + 1.7734], abs=2e-4)


def test_inputs_refit_each_block_of_a_curved_model(ax):
    plot.inputs(bao("nothing"), "h_rd", ax=ax)
    # DESI DR2 quotes 101.54 ± 0.73.
    assert ax.texts[0].get_text() == ax.texts[-1].get_text()
    assert ax.lines[0].get_xdata()[0] == approx(101.54, abs=0.01)


def test_inputs_mark_blocks_that_cannot_tell(ax):
    plot.inputs(lepton_universality("totals"), "R(D)", ax=ax)
    texts = [text.get_text() for text in ax.texts]
    assert texts[2:4] == ["not determined", "0.31 ± 0.04"]


def test_scan_passes_through_the_errors_of_narrower_ranges(ax):
    assert plot.scan(top_mass("wide"), "mean", ax=ax) is ax
    assert curve(ax, "Quote this")[::10, 1] == approx(
        [1.4194, 1.4593, 1.4980], abs=1e-4
    )
    assert curve(ax, "If reweighted")[::10, 1] == approx(
        [1.4194, 1.4525, 1.4688], abs=1e-4
    )
    assert curve(ax, "Best block alone: CMS")[0, 1] == approx(1.5389, abs=1e-4)


def test_fit_shows_blocks_the_worst_case_band_and_pulls(ax):
    m = line_cost().fit(0, 1)
    assert plot.fit(m, ax=ax) is ax
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["A", "B", "C", "model, with its error to quote"]
    band = ax.collections[0].get_paths()[0].vertices
    loads = np.ones(2) @ np.linalg.pinv(LINE_JACOBIAN / ERROR[:, None])
    worst = sum(np.linalg.norm(loads[block == BLOCKS]) for block in "ABC")
    assert np.ptp(band[band[:, 0] == 1, 1]) / 2 == approx(worst, rel=1e-4)
    drawn = np.vstack([line.get_xydata() for line in ax.figure.axes[1].lines[:3]])
    assert drawn[:, 1] == approx((Y - LINE_JACOBIAN @ m.values) / ERROR)


@pytest.mark.parametrize(
    ("fit", "axis"),
    [
        (lambda: (line_cost() + NormalConstraint("a", 1, 1)).fit(0, 1), "x"),
        (lambda: line_cost().fit(0, 1).reweighted("a"), "x"),
        (lambda: average([1, 2], Asymmetric(1, 2)), "point"),
        (lambda: bao("nothing"), "point"),
        (lambda: line_cost(model=lambda x, a, b: a + b * X).fit(0, 1), "x"),
        (lambda: DeratedCost(pulls, residuals=True).fit(0, 1), "point"),
    ],
)
def test_fit_goes_by_index_where_there_is_no_curve(fit, axis, ax):
    assert plot.fit(fit(), ax=ax).figure.axes[1].get_xlabel() == axis


def test_fit_without_data_is_refused():
    with pytest.raises(ValueError, match="no data to draw"):
        plot.fit(DeratedCost(parts).fit(0, 1))


def highest(ax):
    return max(
        max(own.get_ydata(), default=0) for own in ax.lines if own.get_ls() != "None"
    )


def test_curve_follows_a_narrow_peak_and_a_logarithmic_axis(ax):
    def peak(x, height, base):
        return base / x + height * np.exp(-0.5 * (x - 3096.9) ** 2)

    x = np.r_[np.geomspace(1, 1e4, 8), np.linspace(3094, 3100, 7)]
    plot.fit(DeratedLeastSquares(x, peak(x, 100, 10), 2, peak).fit(90, 9), ax=ax)
    assert highest(ax) == approx(100, rel=0.01)
    assert np.diff(np.log(ax.lines[0].get_xdata())).max() < 0.1


def test_model_that_is_normalised_over_its_points_is_drawn_at_those(ax):
    def shares(x, total):
        return total * np.exp(-x) / np.exp(-x).sum()

    x = np.arange(5.0)
    plot.fit(DeratedLeastSquares(x, shares(x, 100), 1, shares).fit(90), ax=ax)
    assert highest(ax) == approx(shares(x, 100)[0], rel=1e-3)


def test_label_of_x_goes_below_the_pulls(ax):
    plot.fit(line_cost().fit(0, 1), ax=ax).set(xlabel="E / GeV")
    assert ax.figure.axes[1].get_xlabel() == ax.get_xlabel() == "E / GeV"


@pytest.mark.parametrize("count", [3, 25])
@pytest.mark.parametrize("name", ["fit", "errors", "nightmare", "inputs", "scan"])
def test_no_text_of_our_own_figure_is_cut_off_or_overprinted(name, count):
    names = [f"A long collaboration {2000 + i}" for i in range(count)]
    m = average(np.cos(np.arange(count)), np.linspace(1, 2, count), names=names)
    plt.close("all")
    figure = getattr(plot, name)(m, *["mean"] * (name in ("inputs", "scan"))).figure
    figure.canvas.draw()
    assert figure.bbox_inches.padded(0.02).contains(*figure.get_tightbbox().p0)
    assert figure.bbox_inches.padded(0.02).contains(*figure.get_tightbbox().p1)
    ax = figure.axes[0]
    for texts in ax.texts, ax.get_yticklabels():
        boxes = [text.get_window_extent() for text in texts if text.get_text()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    plt.close("all")
