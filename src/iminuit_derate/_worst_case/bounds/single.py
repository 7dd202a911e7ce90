"""The largest variance of one linear estimate.

Kind: exact. It is a bound, and flagged as one, where a pattern is too large for the
semidefinite programme or that has not converged.

Runs for every parameter's own factor, for `propagate` and for the budget.

Method: with nothing known, the blocks' standard deviations add (Cocci and
Plagborg-Møller, arXiv:2109.08109). Ranges have a closed form too, if the matrix at
their ends is positive semi-definite. Any other pattern is a semidefinite programme,
whose dual is returned, so that stopping early errs on the safe side. It is solved
by `barrier` if few entries are known, and else by `admm`.
"""

from typing import NamedTuple

import numpy as np

from ..._covariance import Admissible, Coupling, Group, Range
from ..._linalg import is_positive
from ..._types import Flags, Floats
from ..common import MAX_STEP_WORK, Splitting, work_of
from .barrier import barrier_bound
from .intersection import Intersection

_BUDGET = 1e10  # operations for one core and one estimate
_CONVERGED = 1e-10  # the gap between a proof and an example, relative
_TURN = 20  # steps between two looks at that gap
_PATIENCE = 20  # turns, after which a wider gap will do
_EXACT = 1e-5  # a larger gap is reported as a bound
# With so many variables and so few known entries in a row, Newton's steps beat ADMM's.
_FEWEST_FOR_BARRIER = 20
_MOST_KNOWN = 10
_MAX_CHECKED = 2000  # variables whose closed form is worth a check that it is attained


class Variances(NamedTuple):
    """The largest variance of each estimate."""

    values: Floats
    exact: Flags  # otherwise the value is a proved bound


def variances_along(coupling: Coupling, directions: Floats) -> Variances:
    """Return the largest variance along each of these unit vectors."""
    count = directions.shape[1]
    if not coupling.admissible.groups or not count:
        return Variances(np.ones(count), np.ones(count, bool))
    values, exact = worst_variances(coupling.admissible, coupling.loadings(directions))
    if coupling.reweighted:
        return Variances(values, exact)
    return Variances(np.clip(values, 1, coupling.model_free_bound), exact)


def worst_variances(admissible: Admissible, loadings: Floats) -> Variances:
    """Return the largest zᵀ C z for each column z of the variables' loadings."""
    values = np.square(loadings[admissible.settled]).sum(0)
    exact = np.ones(len(values), bool)
    if not admissible.groups:
        return Variances(values, exact)
    variables = admissible.unsettled
    bound = Intersection(admissible, variables, loadings[variables])
    variances = bound.by_block(bound.loadings**2)
    middles = bound.by_block(bound.loadings * bound.tied)
    _, cores = bound.by_core(variances, middles)
    for c in admissible.hard_cores:
        core = admissible.nesting.cores[c]
        columns = loadings[admissible.variables_of(core.blocks)].T
        for i in np.flatnonzero(cores[c]):
            cores[c, i], attained = _largest(admissible, core, columns[i], cores[c, i])
            exact[i] &= attained
    return Variances(values + (bound.scales(cores) * cores).sum(0), exact)


def _largest(
    admissible: Admissible, core: Group, loadings: Floats, bound: float
) -> tuple[float, bool]:
    """Tighten the closed-form bound of one core, and say whether it is attained."""
    sizes = admissible.sizes[core.blocks]
    errors = np.sqrt(np.add.reduceat(loadings**2, np.cumsum(sizes) - sizes))
    if core.ties is None:  # each block can be turned towards the others
        loadings = errors
        sizes = np.ones_like(sizes)
    if core.relaxed or len(loadings) > _MAX_CHECKED:
        return min(bound, errors.sum() ** 2), False
    middle: Floats = np.eye(len(loadings))
    assumed = middle
    if core.ties is not None:
        middle = admissible.correlations(core)
        assumed = admissible.correlations(core, assumed=True)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    unit = loadings / np.where(errors, errors, 1)[owner]
    # The closed form has every correlation at the harmful end of its range.
    if is_positive(middle + core.square()[owner][:, owner] * np.outer(unit, unit)):
        return bound, True
    bound = min(bound, errors.sum() ** 2)
    work = work_of(sizes, core)
    if work > MAX_STEP_WORK:
        return bound, False
    state = Splitting([Range(core.square(), middle, sizes=sizes)], [assumed])
    known = ~state.open[0]
    has_ranges = not (known | state.range.unknown[0]).all()
    has_few_known = len(
        loadings
    ) >= _FEWEST_FOR_BARRIER and known.sum() <= _MOST_KNOWN * len(loadings)
    if has_few_known and not has_ranges:
        proved, truth = barrier_bound(loadings, middle * known, known)
        bound = min(bound, proved)
        state.start_at(truth[None])
        if bound - loadings @ state.admissible()[0, 0] @ loadings < _EXACT * bound:
            return bound, True
    turns = int(np.clip(_BUDGET / (_TURN * work), 8, 250))
    return _dual_bound(state, loadings, bound, turns)


def _dual_bound(
    state: Splitting, loadings: Floats, bound: float, turns: int
) -> tuple[float, bool]:
    """Return the best proof found: any Y ⪰ z zᵀ has zᵀ C z ≤ Σ Y × C."""
    product = np.outer(loadings, loadings)
    reached = 0.0
    gain, scale = state.scaled(product[None, None])
    for turn in range(turns):
        state.step(gain, _TURN)
        proof = np.where(state.range.unknown, 0, product - (scale * state.dual)[0])
        # Adding `lack` to its diagonal makes any Y a proof.
        lack = max(-np.linalg.eigvalsh(proof[0] - product)[0], 0)
        bound = min(bound, float(state.range.largest(proof)[0] + len(loadings) * lack))
        reached = max(reached, float(loadings @ state.admissible()[0, 0] @ loadings))
        gap = _CONVERGED if turn < _PATIENCE else _EXACT / 10
        if bound - reached < gap * bound:
            break
    return bound, bound - reached < _EXACT * max(bound, float(loadings @ loadings))
