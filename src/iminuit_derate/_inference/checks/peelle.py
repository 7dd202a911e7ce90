"""Notice a fit that has fallen into Peelle's pertinent puzzle.

A shared error that is a fraction of the measured values lets the fit gain χ² by
shrinking all data, since their other errors stay. The best fit is then too low.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._covariance import Component, factorise
from ..._problem import Problem
from ..._solvers import weighted_as
from ..._types import Floats, Indices
from ..._warnings import Doubt
from ..assessment import Assessment

_PROPORTIONAL = 0.1  # of a source: what may be left of it, as from rounding
_CLOSER = 0.7  # and that must be less than the prediction, or a constant, leaves
_MOVED = 0.5  # errors, that are worth a warning
_NEGLIGIBLE = 0.05  # the move is about the source's fraction times the χ²


def peelle(fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt if errors taken from the data have moved the best fit."""
    problem, linear = fit.problem, fit.linear
    if problem.unweighted:
        return
    terms = list(problem.terms)
    titles = []
    for t, (term, rows) in enumerate(zip(terms, problem.rows, strict=True)):
        if term.inputs is None or any(c.is_constraint for c in term.errors.components):
            continue
        prediction = linear.prediction[rows]
        knowledge = term.errors.knowledge
        components = list(knowledge.components)
        for c, component in enumerate(components):
            if (
                _fraction(component, term.inputs, prediction) * linear.chi2
                > _NEGLIGIBLE
            ):
                ratios = np.divide(
                    prediction,
                    term.inputs,
                    np.ones(len(prediction)),
                    where=term.inputs != 0,
                )
                components[c] = component.scaled(ratios)
                titles.append(component.title())
        if any(
            a is not b for a, b in zip(components, knowledge.components, strict=True)
        ):
            with suppress(ValueError):  # a point would be left without an error
                errors = factorise(replace(knowledge, components=tuple(components)))
                terms[t] = replace(term, errors=errors)
    if not titles:
        return
    cured = weighted_as(Problem(terms), linear)
    moves = np.abs(cured.goal @ cured.response - linear.goal @ linear.response)
    moved = moves > _MOVED * fit.assumed_errors
    if moved.any():
        yield (
            Doubt(
                "Peelle's puzzle",
                titles,
                f"The error from {', '.join(dict.fromkeys(titles))} is a fraction of "
                f"the measured values. That has moved {linear.point.listed(moved)} by "
                f"up to {(moves / fit.assumed_errors).max():.1f} errors (Peelle's "
                "puzzle).",
                "Make it a fraction of the model, with Covariance.relative(to=y), or "
                "with relative= for a HEPData table.",
            )
        )


def _fraction(component: Component, observed: Floats, prediction: Floats) -> float:
    """Return the largest fraction of the data that a shared source is, or else 0."""
    if not component.is_shared_source or component.follows_model:
        return 0.0
    shift = component.shifts
    size = np.linalg.norm(shift)
    # The fraction may differ between blocks, unless those are single points.
    for codes in (component.blocks.codes, (shift != 0).astype(int)):
        fractions, left = _left_by(observed, shift, codes)
        rivals = (
            _left_by(v, shift, codes)[1] for v in (prediction, np.ones(len(shift)))
        )
        if left < min(_PROPORTIONAL * size, _CLOSER * min(rivals) - 1e-9 * size):
            return float(np.abs(fractions).max())
    return 0.0


def _left_by(values: Floats, shift: Floats, codes: Indices) -> tuple[Floats, float]:
    """Fit a shift as a multiple of some values, block by block.

    Return each block's multiple, and the length of what is left of the shift.
    """
    squares = np.bincount(codes, values**2)
    fractions = np.bincount(codes, values * shift) / np.where(squares, squares, 1)
    return fractions, float(np.linalg.norm(shift - fractions[codes] * values))
