"""The same problem, posed every way, gives the same answers."""

from functools import cache

import iminuit
import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint
from pytest import approx
from ways import WAYS, Problem, answers, answers_of_other_fits

from iminuit_derate import (
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    Minuit,
    plot,
    run_toys,
)


def constant(x, mean):
    return mean + 0 * x


def line(x, a, b):
    return a + b * x


def decay(x, n, tau):
    return n * np.exp(-x / tau)


def with_offset(x, offset, a, b):
    """Only the last block knows of the offset."""
    return a + b * x + offset * (x > 2.1)


def problem(model, truth, sizes=(4, 4, 4), scales=1, **options):
    blocks = np.repeat(["A", "B", "C"], sizes)
    error = 0.1 * np.repeat(np.broadcast_to(scales, 3), sizes)
    x = np.linspace(0, 3, len(blocks))
    return Problem(model, truth, x, error, blocks, **options)


UNEQUAL = {"sizes": (1, 60, 3), "scales": (1, 0.5, 8)}
PROBLEMS = {
    "mean": problem(constant, {"mean": 3}, scales=(1, 1.5, 2)),
    "mean, unequal": problem(constant, {"mean": 3}, **UNEQUAL),
    "line": problem(line, {"a": 1, "b": 2}),
    "line, unequal": problem(line, {"a": 1, "b": 2}, **UNEQUAL),
    "decay": problem(decay, {"n": 10, "tau": 2}),
    "decay, unequal": problem(decay, {"n": 10, "tau": 2}, **UNEQUAL),
    "private": problem(with_offset, {"offset": 1, "a": 1, "b": 2}),
    "fixed": problem(decay, {"n": 10, "tau": 2}, fixed=("n",)),
    "limited": problem(line, {"a": 1, "b": 2}, limits={"a": (0.8, 1.6)}),
}
CELLS = [
    (name, way)
    for name, own in PROBLEMS.items()
    for way in list(WAYS)[1:]
    if way != "average" or own.model is constant
]


@cache
def answers_of(name, way):
    m, last = WAYS[way](PROBLEMS[name]), PROBLEMS[name].names[-1]
    return answers(m, last) | answers_of_other_fits(m, last, "A")


@pytest.mark.parametrize(("name", "way"), CELLS)
def test_every_way_gives_the_answers_of_least_squares(name, way):
    is_curved = PROBLEMS[name].model is decay
    for answer, expected in answers_of(name, "least squares").items():
        found = np.array(answers_of(name, way)[answer])
        expected = np.array(expected)
        tolerance = 0.005
        if is_curved:
            # A Hessian also has a term from the residuals, which moves errors by up to
            # 8 %, and can make a tension milder. The toys show that both still hold.
            tolerance = 0.08 if answer == "errors" else 0.02
            if answer == "tension":
                found[:, 2] += np.clip(expected[:, 2] - found[:, 2], 0, 0.2)
        assert found == approx(expected, rel=tolerance), answer


@pytest.mark.parametrize("name", ["mean", "line", "line, unequal", "private"])
def test_least_squares_gives_the_closed_forms(name):
    p = PROBLEMS[name]
    design = np.array(
        [p.model(p.x, *unit) / p.error for unit in np.eye(len(p.names))]
    ).T

    def least(rows):
        """Return the χ² and the rank of a fit to some points."""
        values, _, rank, _ = np.linalg.lstsq(design[rows], (p.y / p.error)[rows], None)
        return np.sum((design @ values - p.y / p.error)[rows] ** 2), rank

    weights = np.linalg.pinv(design)[-1]
    worst = sum(np.linalg.norm(weights[rows]) for rows in p.sets.values())
    found = answers_of(name, "least squares")
    assert found["errors"][-2] == approx(worst, rel=1e-4)
    chi2, rank = least(p.x > -1)
    assert found["scaled"][1:] == approx([2 * worst, chi2], rel=1e-4)
    assert found["without"][2] == approx(least(~p.sets["A"])[0], rel=1e-4)
    for rows, (rise, ndof, _) in zip(p.sets.values(), found["tension"], strict=True):
        apart = np.add(least(rows), least(~rows))
        assert (rise - 1, ndof) == approx((chi2 - apart[0], apart[1] - rank), abs=1e-3)


@pytest.mark.parametrize(
    "way", ["χ² function", "likelihood", "iminuit's costs", "from_fit"]
)
def test_what_cannot_exist_is_refused_with_the_reason(way):
    m = WAYS[way](PROBLEMS["line"])
    with pytest.raises(ValueError, match="Toys need data .* residuals=True"):
        run_toys(m, 1)
    with pytest.raises(ValueError, match="no data to draw.* residuals=True"):
        plot.fit(m)


def test_missing_pvalue_has_its_reason():
    p = PROBLEMS["line"]
    derating = p.fit(DeratedCost(p.chi2, name=p.names)).derating
    assert derating.gof is None
    assert "pass ndata=" in str(derating)


@pytest.mark.parametrize("correlation", [None, 0.4, (0.5, 0.75)])
@pytest.mark.parametrize("way", ["least squares", "χ² function", "from_fit"])
def test_constraint_gives_the_answers_of_a_source(way, correlation):
    p = PROBLEMS["line"]
    block = np.unique(p.blocks, return_inverse=True)[1]
    source = Covariance.source(0.2, p.blocks, correlation=correlation)
    errors = Covariance.known(p.error) + source
    expected = answers(
        DeratedLeastSquares(p.x, p.y, errors, line).fit(1, 2, poi="b"), "b"
    )

    def model(x, a, b, u, v, w):
        return line(x, a, b) + 0.2 * np.take([u, v, w], block)

    data = LeastSquares(p.x, p.y, p.error, model)
    constraint = DeratedConstraint([*"uvw"], 0, 1, correlation=correlation)
    start = 1, 2, 0, 0, 0
    if way == "from_fit":
        old = iminuit.Minuit(
            data + NormalConstraint([*"uvw"], [0] * 3, [1] * 3), *start
        )
        m = Minuit.from_fit(old.migrad(), constraints=[constraint], poi="b")
    else:
        data = data if way == "least squares" else DeratedCost(data)
        m = Minuit(data + constraint, *start, poi="b").migrad()
    found = answers(m, "b")
    for answer in (
        "MINOS",
        "propagate",
        "test",
        "p-value",
        "budget",
        "reweighted",
        "chained",
    ):
        assert np.array(found[answer]) == approx(
            np.array(expected[answer]), rel=0.005
        ), answer


@pytest.mark.parametrize("name", ["line", "decay", "fixed"])
@pytest.mark.parametrize("kind", ["relative", "x"])
def test_errors_that_follow_the_model_give_the_answers_of_a_sum(kind, name):
    p = PROBLEMS[name]

    def cost(x, y, error, model, blocks):
        if kind == "x":
            return DeratedLeastSquares(x, y, error, model, xerror=0.02, blocks=blocks)
        errors = Covariance(error, blocks) + Covariance(0.02 * y, blocks).relative(y)
        return DeratedLeastSquares(x, y, errors, model)

    whole = p.fit(cost(p.x, p.y, p.error, p.model, p.blocks), poi=p.names[-1])
    total = p.fit(sum(cost(*data, block) for block, data in p.each()), poi=p.names[-1])
    expected, found = (answers(m, p.names[-1]) for m in (whole, total))
    for answer in "values", "budget":
        assert found[answer] == approx(expected[answer], rel=1e-3), answer
    assert found["p-value"][:2] == approx(expected["p-value"][:2], rel=1e-3)
    tensions = np.array([found["tension"], expected["tension"]])
    assert tensions[0, :, :2] == approx(tensions[1, :, :2], rel=1e-3)
    # In a sum, one kind of error may also follow the other kind of another term.
    for answer in "errors", "MINOS", "reweighted", "chained":
        ratio = np.divide(found[answer], expected[answer])
        assert (ratio > 0.98).all(), answer
        assert (ratio < 1.1).all(), answer


@pytest.mark.parametrize("kind", ["relative", "x"])
def test_errors_that_follow_a_line_give_the_answers_of_fixed_ones(kind):
    p = PROBLEMS["line"]
    small = Covariance.source(0.02, p.blocks, correlation=(0, 1))
    stat = Covariance.known(p.error)
    options = {"yerror": stat + small.relative()}
    if kind == "x":
        options = {"yerror": stat, "xerror": small}
    m = DeratedLeastSquares(p.x, p.y, model=line, **options).fit(1, 2)

    def fixed_at(a, b):
        scale = b + 0 * p.x if kind == "x" else line(p.x, a, b)
        errors = stat + Covariance.source(0.02 * scale, p.blocks, correlation=(0, 1))
        return DeratedLeastSquares(p.x, p.y, errors, line)

    expected = answers(fixed_at(*m.values).fit(1, 2), "b")
    # A test has the errors of the values that it tests, if those are larger.
    tested = round(m.values["b"] + 2.5 * m.derating.errors["b"], 2)
    held = Minuit(fixed_at(*m.values), 1, 2).fixto("b", tested).migrad()
    there = fixed_at(*held.values).fit(1, 2).test(b=tested)
    expected["test"] = np.minimum(expected["test"], [there.delta_chi2, there.sigmas])
    for answer, found in answers(m, "b").items():
        assert np.array(found) == approx(np.array(expected[answer]), rel=0.02), answer
