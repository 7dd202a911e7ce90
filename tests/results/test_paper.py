"""What goes into a paper: the paragraph, the tables, and the names of the inputs."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pytest
from astropy.table import Table
from problems import line_cost
from pytest import approx

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratingWarning,
    Minuit,
    Summary,
    average,
    plot,
)

TABLE = pd.DataFrame(
    {"value": [10.2, 10.9, 11.3], "stat": [0.3, 0.4, 0.3], "scale": [0.3, 0.2, 0.5]},
    index=["North 2018", "North 2022", "South 2020"],
)
LABS = ["north", "north", "south"]
AWKWARD = ["σ_α", "Ω_Λ²", "Δm₂₁ & 5% ~^\\{}#$", "[x]*", "Ρςϕµℓ→τ", "Dvořák–Ångström"]


def test_paragraph_has_all_that_a_reader_needs():
    m = Minuit(line_cost(poi="b"), a=1.125, b=2)
    m.fixed["a"] = True
    m.limits["b"] = (1.9, None)
    with pytest.warns(DeratingWarning, match="at a limit"):
        summary = m.migrad().summary()
    text = summary.to_text()
    for part in (
        f"b = {m.values['b']:.2f} ± {m.derating.errors['b']:.2f}",
        "a = 1.125 fixed",
        "between 'A', 'B' and 'C' are unknown",
        f"p = {summary.pvalue:.2f}",
        "Warning: Parameter 'b' is at a limit",
        "arXiv:2410.22333",
    ):
        assert part in text
    assert Summary(summary.to_dict()).to_text() == text


def test_frames_hold_the_numbers():
    m = average([10, 12], Covariance([3, 4], name="sys"), names=["a", "b"])
    frames = [
        result.to_frame()
        for result in (m.summary(), m.derating.budget("mean"), m.tension())
    ]
    assert all((frame.dtypes == np.float64).all() for frame in frames)
    assert frames[0].loc["mean"].tolist() == approx([10.72, 3.36, 2.4], rel=1e-4)
    assert frames[1].loc["sys"].tolist()[:2] == approx([2.4, 3.36], rel=1e-4)
    assert frames[2]["sigmas"].to_dict() == approx({"a": 2 / 7, "b": 2 / 7}, rel=1e-4)
    rows, heads = m.tension().to_table()
    assert (rows[0][0], rows[0][-1], heads[-1]) == ("a", "0.29σ", "Quote this")


def test_parameters_and_labels_choose_the_rows():
    m = Minuit(line_cost(), a=2459000.75, b=2)
    summary = m.fixto("a", 1.00000075).migrad().summary()
    assert summary.to_table(parameters="a")[0] == [["a", "1.00000075", "fixed", ""]]
    assert list(summary.to_frame(parameters=["b", "a"]).index) == ["b", "a"]
    assert "\n$m_t$ & $" in summary.to_latex(labels={"b": "$m_t$"}, parameters=["b"])
    with pytest.raises(ValueError, match="no parameter 'c'"):
        summary.to_frame(parameters=["c"])


def awkward_tables():
    errors = sum(Covariance([1e-9] * 12, name=name) for name in AWKWARD)
    names = [*AWKWARD, *(f"{name}!" for name in AWKWARD)]
    m = average(1e-8 * np.arange(12), errors, names=names, quantities=AWKWARD * 2)
    m.minos(AWKWARD[0], cl=2)
    return [
        r.to_latex() for r in (m.summary(), m.derating.budget(AWKWARD[0]), m.tension())
    ]


def test_latex_is_plain_ascii():
    assert all(table.isascii() for table in awkward_tables())
    with pytest.warns(DeratingWarning, match="pdflatex has no '質'"):
        average([1], 1, quantities="質").summary().to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles(tmp_path):
    body = "\n\n".join(awkward_tables())
    text = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "tables.tex").write_text(text)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_names_come_from_the_index(ax):
    errors = Covariance(TABLE.stat) + Covariance.source(TABLE.scale, LABS)
    m = average(TABLE.value, errors)
    assert list(m.tension()) == list(TABLE.index)
    assert m.tension(1) == m.tension()[1] == m.tension("North 2022")
    assert "South 2020" in str(m.derating.budget("mean"))
    assert plot.inputs(m, "mean", ax=ax).get_yticklabels()[0].get_text() == "North 2018"
    assert list(average(pd.Series([1, 2], index=[4, 7]), 1).tension()) == [0, 1]
    with pytest.raises(ValueError, match="names has 'a' twice"):
        average([1, 2], 1, names=["a", "a"])


@pytest.mark.parametrize(
    "form",
    [
        lambda t: t,
        lambda t: t.to_dict("list"),
        lambda t: pl.DataFrame(t.to_dict("list")),
        Table.from_pandas,
    ],
)
@pytest.mark.parametrize("rows", [2, 3])
def test_average_takes_a_column_per_source(form, rows):
    table = TABLE[:rows]
    m = average(table.value, form(table[["stat", "scale"]]))
    weights = 1 / (table.stat**2 + table.scale**2)
    for name, (_, worst) in m.derating.budget("mean").sources.items():
        assert worst == approx(np.average(table[name], weights=weights), rel=1e-4)


@pytest.mark.parametrize("blank", [np.nan, None, ""])
def test_blank_cell_is_refused_with_its_place(blank):
    errors = TABLE[["stat"]].assign(scale=[0.3, blank, 0.5])
    with pytest.raises(ValueError, match="row 'North 2022', column 'scale'. Fill in 0"):
        average(TABLE.value, errors)


def test_columns_warn_that_they_are_uncorrelated_within_a_block():
    errors = TABLE[["stat", "scale"]]
    with pytest.warns(DeratingWarning, match="between the 2 values of block 'north'"):
        average(TABLE.value, errors, blocks=LABS)
    labelled = average(TABLE.value, errors, blocks=["a", "b", "c"])
    assert labelled.errors[0] == approx(average(TABLE.value, errors).errors[0])


def test_column_may_be_asymmetric():
    sides = Asymmetric(TABLE.scale, 2 * TABLE.scale)
    m = average(TABLE.value, {"stat": TABLE.stat, "scale": sides})
    same = average(TABLE.value, Covariance(TABLE.stat) + Covariance(sides))
    assert m.derating.errors == approx(same.derating.errors)
    with pytest.raises(ValueError, match="2 points"):
        average(TABLE.value, {"stat": TABLE.stat, "scale": [0.1, 0.2]})


def test_column_of_totals_gets_a_warning():
    errors = TABLE[["stat", "scale"]].assign(total=[0.42, 0.45, 0.58])
    with pytest.warns(DeratingWarning, match="'total' looks like the total"):
        average(TABLE.value, errors)


def test_shift_may_go_by_block():
    def error(shift):
        errors = Covariance.known(TABLE.stat) + Covariance.source(shift, LABS)
        return average(TABLE.value, errors).errors[0]

    assert error({"north": 0.3}) == error([0.3, 0.3, 0])
    assert error({"south": -1, "north": [0.1, 0.2]}) == error([0.1, 0.2, -1])
    with pytest.raises(ValueError, match="names the block 'east'"):
        error({"east": 1})


def test_groups_are_said_of_their_own_source():
    errors = Covariance(TABLE.stat, groups=LABS, name="detector") + Covariance.source(
        TABLE.scale, LABS, name="theory"
    )
    assert average(TABLE.value, errors).summary().assumptions[:2] == [
        "'detector': unknown correlation within a group, and independent between "
        "'north' and 'south'.",
        "'theory': unknown correlation between 'north' and 'south'.",
    ]
