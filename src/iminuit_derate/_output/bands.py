"""The curve of each model in a fit, with its worst-case band."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inference import Assessment, worst_errors
from .._inputs import as_floats, conversion, unit_of
from .._problem import Curve, Drawn, Term, attempt
from .._solvers import Estimates, estimates, of_slopes
from .._types import Floats

_EVEN = 100  # points of a curve, evenly spaced and also in the logarithm
_MOST_OWN = 150  # of the data's own x, with steps between each two
_STEPS = 4
_MOST_REFINEMENTS = 4
_SMOOTH = 0.004  # of its range: how far a step's middle may be from a straight line
MODEL_AND_BAND = "model, with its error to quote"  # in a legend
_COARSE = 20  # points of a band where each costs a semidefinite programme


class Band(NamedTuple):
    """A model and its worst-case error, along x."""

    x: Floats
    y: Floats
    error: Floats


def drawn_terms(fit: Assessment) -> list[Drawn | None]:
    """Return what a plot shows of each term."""
    terms = zip(fit.problem.terms, fit.problem.rows, strict=True)
    model = fit.problem.real(fit.linear.prediction)[0]
    return [term.drawn(model[rows]) for term, rows in terms]


def bands_of(fit: Assessment) -> list[Band]:
    """Return the band of each distinct model; nothing if some data have no one x."""
    problem = fit.problem
    models: dict[Hashable, list[tuple[Term, Curve, slice]]] = {}
    for term, own, rows in zip(
        problem.terms, drawn_terms(fit), problem.rows, strict=True
    ):
        if own and own.curve:
            key = id(own.curve.model.function), tuple(term.positions)
            models.setdefault(key, []).append((term, own.curve, rows))
        elif own and not term.errors.knowledge.is_independent:
            return []
    bands = []
    for terms in models.values():
        x = np.concatenate([curve.x for _, curve, _ in terms])
        if not np.ptp(x):
            return []
        model = partial(_model_at, *terms[0][:2])
        band = _between_points(fit, model, x, terms[0][1].x)
        bands += (
            [band] if band else [_at_points(fit, c.x, rows) for _, c, rows in terms]
        )
    return bands


def _between_points(
    fit: Assessment, model: Callable[..., Floats], x: Floats, own: Floats
) -> Band | None:
    """Return a smooth curve, unless the model has values only at its `own` points."""
    values = fit.linear.point.values

    def at(grid: Floats) -> Floats | None:
        output = attempt(lambda values: model(grid, *values), values)
        return output if output is not None and output.shape == grid.shape else None

    grid = _grid(x)
    # A model that is normalised over its points changes when it gets others.
    alone, among_others = at(own), at(np.r_[own, grid])
    if alone is None or among_others is None:
        return None
    if not np.allclose(
        among_others[: len(own)], alone, 1e-5, 1e-5 * np.abs(alone).max()
    ):
        return None
    y = among_others[len(own) :]
    for _ in range(_MOST_REFINEMENTS):
        middles = (grid[1:] + grid[:-1]) / 2
        if (there := at(middles)) is None:
            break
        bent = np.flatnonzero(
            np.abs(there - (y[1:] + y[:-1]) / 2) > _SMOOTH * np.ptp(y)
        )
        if not len(bent):
            break
        grid = np.insert(grid, bent + 1, middles[bent])
        y = np.insert(y, bent + 1, there[bent])
    return Band(grid, y, band_errors(fit, estimates(fit.linear, partial(model, grid))))


def _grid(x: Floats) -> Floats:
    """Return points that follow the data's spacing, and suit a logarithmic axis too."""
    own = np.unique(x)
    knots = np.unique(np.linspace(0, len(own) - 1, _MOST_OWN).round().astype(int))
    steps = np.arange(_STEPS * (len(knots) - 1) + 1) / _STEPS
    grids = [
        np.interp(steps, np.arange(len(knots)), own[knots]),
        np.linspace(own[0], own[-1], _EVEN),
    ]
    if (positive := own[own > 0]).size and positive[-1] > 10 * positive[0]:
        grids.append(np.geomspace(positive[0], positive[-1], _EVEN))
    return np.unique(np.concatenate(grids))


def _at_points(fit: Assessment, x: Floats, rows: slice) -> Band:
    """Return each point's own prediction."""
    linear = fit.linear
    order = np.argsort(x, kind="stable")
    model, slopes = fit.problem.real(linear.prediction, linear.slopes)
    y = model[rows][order]
    return Band(
        x[order], y, band_errors(fit, of_slopes(linear, y, slopes[rows][order].T))
    )


def band_errors(fit: Assessment, found: Estimates) -> Floats:
    """Return the worst-case errors; where those are costly, from a few of them."""
    admissible = fit.problem.admissible
    count = len(found.errors)
    if count <= _COARSE or not (admissible.groups and admissible.hard_cores):
        return worst_errors(fit.linear, found)
    some = np.linspace(0, count - 1, _COARSE).round().astype(int)
    few = Estimates._make(field[..., some] for field in found)
    ratios = worst_errors(fit.linear, few) / np.where(few.errors, few.errors, np.inf)
    return np.asarray(
        found.errors * np.interp(np.arange(count), some, np.maximum(ratios, 1))
    )


def _model_at(term: Term, curve: Curve, x: Floats, *values: float) -> Floats:
    output = curve.model(x, np.take(values, term.positions))
    factor = (
        1.0
        if term.unit is None
        else conversion(unit_of(output), term.unit, "The model")
    )
    return as_floats(output, "The output of the model") * factor
