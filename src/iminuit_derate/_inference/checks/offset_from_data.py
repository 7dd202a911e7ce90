"""Does the model lie below, or above, a whole set of correlated points?

That is how Peelle's puzzle shows inside a matrix, where nothing marks the normalisation
error. The check needs no guess about the cause. With u = f / σ², the mean residual
uᵀ(y - f) of a set has a known standard deviation after the fit, and a larger one
before.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._covariance import all_blocks
from ..._formatting import in_words, listed
from ..._inputs import chi2_quantile
from ..._problem import NormShape, Problem
from ..._solvers import Linearisation, newton_step, weighted_as
from ..._types import Flags, Floats, Indices
from ..._warnings import Doubt
from ..._worst_case import single_factors

_FALSE_ALARMS = 0.0027  # of all sets together
_LEAST_SIZE = 0.5  # of the deviation before the fit: a smaller offset does no harm
_MOST_NAMED = 3


def offset_from_data(problem: Problem, linear: Linearisation) -> Iterator[Doubt]:
    """Yield a doubt about the sets whose mean residual is too large."""
    if not (problem.weighting.clusters or problem.weighting.woodbury):
        return
    prediction = linear.prediction
    if problem.unweighted or problem.scale != 1:  # neither can hide it
        problem = problem.as_given
        linear = weighted_as(problem, linear)
        step = newton_step(linear)[0] - linear.point.values  # to the ordinary fit
        prediction = prediction + linear.slopes @ step[linear.point.free]
    sets, count = _correlated_sets(problem)
    if not count:
        return
    model = problem.real(prediction)[0]
    sigma = np.concatenate([term.errors.knowledge.total for term in problem.terms])
    u = model / sigma / sigma
    offsets = np.bincount(sets, u * problem.residuals(model))

    # In whitened data a set's mean residual lies along W V u, cut to its own rows.
    whitened = problem.weighting.whiten(_covariance_times(problem, u))
    whitener = problem.weighting.whitener
    row_sets = sets[whitener.indices[whitener.indptr[:-1]]]
    before = np.sqrt(np.bincount(row_sets, whitened**2, len(offsets)))[:count]
    offsets = offsets[:count]
    limit = chi2_quantile(1, _FALSE_ALARMS / (count + (count > 1))) ** 0.5

    def is_off(offset: float, rows: Flags) -> bool:
        """Judge a mean residual, allowing for the open correlations."""
        direction = whitened * rows
        direction -= linear.basis @ (direction @ linear.basis)
        after = float(np.linalg.norm(direction))
        if abs(offset) <= limit * after or after < 1e-6 * abs(offset):
            return bool(abs(offset) > limit * after)
        factor = single_factors(problem.coupling, direction[:, None] / after).values[0]
        return bool(abs(offset) > limit * after * factor**0.5)

    large = np.flatnonzero(np.abs(offsets) > _LEAST_SIZE * before)
    found = [sets == own for own in large if is_off(offsets[own], row_sets == own)]
    # Sets that share one free normalisation sink together, and show it best together.
    is_large = count > 1 and abs(offsets.sum()) > _LEAST_SIZE * np.linalg.norm(before)
    if not found and is_large and is_off(offsets.sum(), row_sets < count):
        found = [sets < count]
    if found:
        yield _doubt(problem, found, u, model)


def _covariance_times(problem: Problem, weights: Floats) -> Floats:
    terms = zip(problem.terms, problem.rows, strict=True)
    return np.concatenate(
        [
            t.errors.share(np.ones(len(t.errors.components), bool), weights[rows])
            for t, rows in terms
        ]
    )


def _correlated_sets(problem: Problem) -> tuple[Indices, int]:
    """Return each row's set, and their number. Rows in none have that number."""
    sets = []
    for term, rows in zip(problem.terms, problem.rows, strict=True):
        # Errors that follow the model cannot pull it, and priors are no data.
        if term.inputs is not None and not all(
            own.is_diagonal or own.follows_model or own.is_constraint
            for own in term.errors.components
        ):
            sets += [rows.start + points for points in term.errors.linked_points()]
    codes = np.full(len(problem.observed), len(sets))
    for code, points in enumerate(sets):
        codes[points] = code
    return codes, len(sets)


def _doubt(problem: Problem, found: list[Flags], u: Floats, model: Floats) -> Doubt:
    blocks = all_blocks(problem.admissible.terms)
    ratios = [
        u[rows] @ model[rows] / (u[rows] @ problem.observed[rows]) for rows in found
    ]
    names = [[blocks.names[b] for b in np.unique(blocks.codes[rows])] for rows in found]
    order = np.argsort(-np.abs(np.subtract(ratios, 1))).tolist()
    said = []
    for i in order[:_MOST_NAMED]:
        side = "below" if ratios[i] < 1 else "above"
        which = (
            "the data"
            if len(names[i]) == len(blocks.names) == 1
            else listed(names[i], 3)
        )
        said.append(f"{100 * abs(1 - ratios[i]):.0f} % {side} {which}")
    if len(found) > _MOST_NAMED:
        said.append(f"as clearly apart from {len(found) - _MOST_NAMED} more data sets")
    advice = (
        "If their errors hold a normalisation, that has pulled the fit (Peelle's "
        "puzzle): pass norm_shape= to the cost, or make that error relative."
    )
    if any(isinstance(term, NormShape) for term in problem.terms):
        advice = (
            "Either the model is wrong, or norm_shape is biased here, since their "
            "shared error is an offset or was not worked out from the data. For a "
            "mixture, make only the normalisation relative."
        )
    return Doubt(
        "offset from the data",
        [name for i in order for name in names[i]],
        f"The model lies {in_words(said)}. That is more than the errors allow, so the "
        "values may be biased.",
        advice,
    )
