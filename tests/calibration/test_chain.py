"""A summary as one block of a later fit."""

from pathlib import Path

import iminuit
import numpy as np
import pytest
from problems import line, line_cost
from pytest import approx

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    Summary,
    average,
)

NEW = DeratedLeastSquares([-1, 1], [-0.9, 3.1], 0.3, line, blocks="new")


def saved(m, *without):
    """Return a fit's summary by way of its fields, less some that older files lack."""
    fields = m.summary().to_dict()
    return Summary(
        {name: field for name, field in fields.items() if name not in without}
    )


@pytest.mark.filterwarnings("ignore:The earlier fit had doubts. The fit is rejected")
def test_fixed_parameter_stays_fixed():
    first = Minuit(line_cost(), a=0.5, b=1)
    first.fixed["a"] = True
    summary = saved(first.migrad())
    m = (summary.cost() + NEW).fit(a=0, b=1)
    assert (m.fixed["a"], m.values["a"]) == (True, 0.5)
    assert "holds only for the fixed a = 0.5" in " ".join(m.summary().assumptions)
    m.fixed["a"] = False
    with pytest.raises(ValueError, match="fitted with 'a' fixed to 0.5"):
        m.migrad()
    with pytest.raises(ValueError, match="fitted with 'a' fixed to 0.5"):
        m.fixto("a", 1).migrad()
    with pytest.warns(DeratingWarning, match="holds only for a = 0.5"):
        iminuit.Minuit(summary.cost() + NEW, a=0, b=1)
    other = summary.cost(parameters={"b": "b", "a": "old_a"})
    assert not (other + NEW).fit(a=0, b=1).fixed["a"]


@pytest.mark.parametrize("minos", [False, True])
def test_lone_parameter_keeps_its_asymmetric_interval(minos):
    first = average([10.0], Asymmetric([1.0], [3.0]))
    summary = saved(first.minos() if minos else first)
    assert summary.intervals["mean"] == approx((-1, 3), rel=0.01)
    new = DeratedLeastSquares([0], [16.0], 2.0, lambda x, mean: mean + x, groups="new")
    m = (summary.cost(groups="old") + new).fit(12)
    assert (m.values[0], m.errors[0]) == approx((184 / 13, 6 / 13**0.5), rel=0.01)


def test_several_parameters_cover_their_larger_sides():
    m = average([1, 2], Asymmetric([1, 1], [3, 1]), quantities=["a", "b"], blocks=0)
    assert saved(m).cost().fit(1, 2).derating.errors["a"] >= 2.99


def test_older_file_of_asymmetric_errors_is_in_doubt():
    fields = average([10.0], Asymmetric([1.0], [3.0])).summary().to_dict()
    del fields["asymmetric"], fields["poi"]
    with pytest.warns(DeratingWarning, match="no MINOS interval of 'mean'"):
        Summary(fields | {"intervals": {}, "interval_levels": {}}).cost()


def test_doubts_are_carried_on():
    sample = Path(__file__).parents[1] / "reference" / "summary_format_1.json"
    with pytest.warns(DeratingWarning, match="earlier fit had doubts"):
        block = Summary.load(sample).cost(parameters=["mass"])
    assert "'lost' has no effect" in block.fit(170).summary().warnings[0]


@pytest.mark.parametrize("poi", [["a"], ["a", "b"]])
def test_only_the_poi_are_passed_on_with_their_own_errors(poi):
    quantities = [*"aabbccdd"]
    m = average([1] * 8, [0.1, 3] * 4, quantities=quantities, poi=poi)
    later = saved(m).cost().fit(*[1] * len(poi))
    assert later.parameters == tuple(poi)
    # A matrix for two independent parameters must allow for their sum.
    assert later.errors["a"] == approx(
        m.derating.errors["a"] * len(poi) ** 0.5, rel=1e-3
    )


def test_nuisance_parameters_of_one_name_are_not_merged_silently():
    m = line_cost(poi="b").fit(0, 1)
    assert (saved(m).cost() + saved(m).cost()).fit(1).parameters == ("b",)
    older = saved(m, "poi", "poi_covariance_bound")
    both = saved(m).cost(parameters=["a", "b"])
    for total in older.cost() + older.cost(), both + both:
        with pytest.warns(DeratingWarning, match="Several summaries have .*'a'"):
            total.fit(0, 1)
    same = saved(m).cost(parameters={"a": "a", "b": "b"})
    assert (same + same).fit(0, 1).summary().warnings == []


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (["c"], "no parameter 'c'"),
        ({"a": "c", "b": "c"}, "different"),
        ([], "no param"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        line_cost().fit(0, 1).summary().cost(parameters=parameters)


def test_strongly_correlated_parameters_come_back_whole():
    year = np.arange(2000.0, 2020)
    y = 1 + 0.1 * (year - 2010)
    cost = DeratedLeastSquares(
        year, y, 0.1, lambda t, a, b, c: a + b * t + c * t**2, blocks=year % 2
    )
    summary = Summary(cost.fit(-200, 0.1, 0).summary().to_dict() | {"warnings": []})
    errors = summary.cost().fit(**summary.values).derating.errors
    assert errors == approx(summary.errors, rel=0.02)


def test_known_errors_are_named_as_an_exception():
    errors = Covariance.known(0.3) + Covariance.source(0.05, "new")
    cost = line_cost(yerror=errors, blocks=None)
    m = (cost.fit(0, 1).summary().cost("old") + cost).fit(0, 1)
    assert "apart from their known errors" in " ".join(m.summary().assumptions)
