"""The views of a fit to many data sets of very different sizes, with priors."""

import re
import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from published import EXAMPLES
from pytest import approx

from iminuit_derate import Covariance, DeratedConstraint, DeratedLeastSquares, plot

SETS = [f"measurement_of_a_long_name_{i}" for i in range(12)]
X = np.tile(np.linspace(0, 1, 4), 12)
UNITS = np.repeat(10.0 ** np.arange(-6, 6), 4)


def model(_, a, b):
    return UNITS * (a + b * X)


Y = model(None, 1, 2) + 0.1 * UNITS * np.random.default_rng(1).normal(size=48)


def data():
    errors = zip(SETS, 0.1 * UNITS[::4], strict=True)
    matrices = {name: error**2 * np.eye(4) for name, error in errors}
    return DeratedLeastSquares(None, Y, Covariance.from_blocks(matrices), model)


@pytest.fixture(scope="module")
def m():
    return (data() + DeratedConstraint(["a", "b"], [1, 2], 1, correlation=0)).fit(1, 2)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_report_fits_in_a_hundred_columns(m):
    assert max(map(len, str(m.derating).splitlines())) <= 100


def test_paragraph_names_all_data_sets_and_gives_no_advice(m):
    text = m.summary().to_text()
    assert all(repr(name) in text for name in SETS)
    assert "priors" in text
    assert not re.search(r"\w=|\(\)", text)


def test_table_of_the_goodness_of_fit_is_whole(m):
    gof = m.derating.gof
    chi2 = (((Y - model(None, *m.values)) / (0.1 * UNITS)) ** 2).reshape(12, 4).sum(1)
    assert gof.to_frame().loc[SETS].iloc[:, -1].to_numpy() == approx(chi2)
    assert all(name in str(gof) for name in SETS)
    assert all(name.replace("_", r"\_") in gof.to_latex() for name in SETS)


def test_each_data_set_has_a_panel_of_its_own_scale(m):
    axes = plot.panels(m, bins=(X - 0.1, X + 0.1))
    assert list(axes) == SETS
    for ax, own in zip(axes.values(), Y.reshape(12, 4), strict=True):
        low, high = ax.get_ylim()
        assert low < own.min() < own.max() < high < 2 * own.max()


def test_notebook_shows_panels_also_without_x_and_with_a_mask():
    cost = data()
    cost.mask = np.arange(48) != 5
    m = cost.fit(1, 2)
    assert m.ndof == 45
    m.visualize()
    assert m._repr_html_().count('<g id="axes_') == 12


def test_example_of_a_tune_runs_to_its_figure(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "tune.png")])
    runpy.run_path(str(EXAMPLES / "generator_tune.py"), run_name="__main__")
    assert "scale factor" in capsys.readouterr().out
    assert (tmp_path / "tune.png").exists()
