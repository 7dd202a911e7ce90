"""The frozen result: its tables, its file, and its use in a later fit."""

import json
import os
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from functions import parts
from problems import line_cost
from pytest import approx

from iminuit_derate import DeratedCost, DeratingWarning, Minuit, Summary, average
from iminuit_derate._output import stored as storage

# Never edit this file: it stands for what users have saved.
SAMPLE = Path(__file__).parents[1] / "reference" / "summary_format_1.json"


def test_summary_holds_the_fit_and_nothing_else():
    m = line_cost(model=lambda x, a, b: a + b * x).fit(0, 1).minos("b")
    summary = pickle.loads(pickle.dumps(m.summary()))  # which a lambda could not be
    assert summary.values == m.values.to_dict()
    assert summary.errors == m.derating.errors
    assert summary.naive_errors["a"] == approx(
        m.errors["a"] / m.errordef**0.5, rel=1e-4
    )
    assert summary.intervals == {"b": (m.merrors["b"].lower, m.merrors["b"].upper)}
    assert summary.covariance_bound["a", "b"] == m.derating.covariance_bound["a", "b"]
    assert (summary.ndof, summary.pvalue) == (10, m.derating.gof.pvalue)
    summary.values["a"] = summary.to_dict()["values"]["a"] = 0
    assert summary == m.summary()
    with pytest.raises(AttributeError, match="frozen"):
        summary.chi2 = 0


def test_format_1_opens_whole():
    summary = Summary.load(SAMPLE)
    assert summary.to_dict() == json.loads(SAMPLE.read_text())
    assert summary.errors == {"mass": 0.4, "A_1 & 5%": 3e-11, "lost": np.inf}
    assert summary.intervals == {"mass": (-0.78, 0.82)}
    assert np.diag(summary.covariance_bound).tolist() == [0.25, 1.6e-21, 0, np.inf]


def test_tables_round_and_keep_labels_as_text():
    summary = Summary.load(SAMPLE)
    rows, headers = summary.to_table()
    assert rows[0] == ["mass", "172.5", "0.4", "0.3", "-0.8 (2σ)", "0.8 (2σ)"]
    assert pd.DataFrame(rows, columns=headers)["name"][1] == "A_1 & 5%"
    assert "A_1 & 5%" in str(summary)
    html = "".join(ElementTree.fromstring(summary._repr_html_()).itertext())
    assert "A_1 & 5%" in html
    assert "'<b>'" in html
    latex = summary.to_latex()
    assert r"A\_1 \& 5\% & $(1.250 \pm 0.030) \times 10^{-9}$ (bound) &" in latex
    assert r"mass & $172.5 \pm 0.4$ & $172.5 \pm 0.3$" in latex


def undetermined():
    m = Minuit(DeratedCost(lambda a, b, c, d: parts(a + c, b)), 0, 1, 0, 0)
    m.fixed["d"] = True
    with pytest.warns(DeratingWarning, match="duplicate each other"):
        return m.migrad()


@pytest.mark.parametrize(
    "fit",
    [
        lambda: line_cost().fit(0, 1).minos(cl=0.9),
        lambda: average([1e-39, 2e-39], 1e-40, quantities=np.array(["Ω", "Ω"])),
        undetermined,
    ],
)
def test_file_is_strict_json_and_round_trips_exactly(fit, tmp_path):
    summary, path = fit().summary(), tmp_path / "fit.json"
    summary.save(path)
    record = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert (record["format"], record["version"]) == (1, storage.VERSION)
    assert Summary.load(path) == summary
    assert str(Summary.load(path)) == str(summary)
    assert summary.to_latex().startswith(r"\begin{tabular}")


def test_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("The disk is full.")

    path = tmp_path / "fit.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="full"):
        Summary.load(SAMPLE).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format 2, from version 0.1.0.*Upgrade"),
        ('"format": 1', '"form": 1', "no saved Summary"),
        ('"ndof": 19,', '"ndof": 19', "damaged, or no JSON"),
        ('"ndof": 19,', '"ndof": 19, "ndof": 1,', "'ndof' occurs twice"),
        ('"mass": 0.4', '"mass": -0.4', "'errors' is missing or not valid"),
        ('"mass": 0.4', '"mass": NaN', "'errors'"),
        ('"mass": 172.52', '"mass": "172.52"', "'values'"),
        ("[1e-12, 1.6e-21", "[2e-12, 1.6e-21", "'covariance_bound'"),
        ('"chi2": 17.19', '"chi2": ' + "[" * 100_000, "damaged"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_file_gets_a_clear_error(old, new, message, tmp_path):
    path = tmp_path / "fit.json"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"Cannot load .*fit.json.*{message}"):
        Summary.load(path)


def test_oversized_file_is_refused(monkeypatch):
    monkeypatch.setattr(storage, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        Summary.load(SAMPLE)


def test_summary_is_one_block_of_a_later_fit():
    first, second = (average(y, 1).summary() for y in ([1, 3], [4, 6]))  # each ± 1
    m = (first.cost() + second.cost()).fit(mean=0)
    assert [m.values[0], m.errors[0]] == approx([3.5, 1], rel=1e-4)
    assert list(m.tension()) == ["earlier fit", "earlier fit (2)"]
    m = (first.cost("A", groups=1) + second.cost("B", groups=2)).fit(mean=0)
    assert m.errors[0] == approx(0.5**0.5, rel=1e-4)
    with pytest.warns(DeratingWarning, match="earlier fit had doubts"):
        m = Summary.load(SAMPLE).cost().fit(170, 1e-9)
    assert m.values.to_dict() == approx({"mass": 172.52, "A_1 & 5%": 1.25e-9}, rel=1e-3)


def test_whole_numbers_may_be_written_as_decimals(tmp_path):
    path = tmp_path / "rewritten.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text("utf8"), parse_int=float)))
    assert Summary.load(path).to_dict() == Summary.load(SAMPLE).to_dict()
    assert type(Summary.load(path).ndof) is int
