"""Run every check on a fit."""

from collections.abc import Iterator

import numpy as np

from ..._problem import Problem
from ..._solvers import Linearisation
from ..._warnings import Doubt
from ..assessment import Assessment, assess_factors
from ..gof import past_level
from ..options import Options
from .asymmetric import unsolved_sides
from .changing_errors import changing_errors
from .curvature import check_signs, doubts_about_costs
from .double_counting import constrained_twice, merged_nuisances
from .errors_in_x import large_errors_in_x
from .goodness import doubts_about_test, rejected
from .limits import at_limits
from .linearity import curved_profiles
from .offset_from_data import offset_from_data
from .one_block import nothing_to_derate
from .outside_inputs import outside_their_inputs
from .peelle import peelle
from .similar_labels import similar_labels
from .singular_ranges import singular_ranges
from .undetermined import degeneracies


def assess(problem: Problem, linear: Linearisation, options: Options) -> Assessment:
    """Derate a fit at its minimum, and note what is doubtful."""
    fit = assess_factors(problem, linear, options)
    check_signs(problem, linear)
    errordefs = np.full(len(fit.factors), fit.errordef)
    if problem.unweighted and problem.part_rows:
        # What only a block with a tiny share measures has a far smaller error.
        errordefs = np.array(list(fit.factors.values()))
    return fit.with_doubts(
        [
            *nothing_to_derate(problem),
            *similar_labels(problem),
            *doubts_about_costs(problem, linear),
            *degeneracies(linear),
            *unsolved_sides(problem, linear),
            *at_limits(problem, linear, errordefs),
            *changing_errors(problem, linear, errordefs, options.cl),
            *curved_profiles(problem, linear, errordefs, options.cl),
            *singular_ranges(fit),
            *([*peelle(fit)] or offset_from_data(problem, linear)),
            *large_errors_in_x(fit),
            *doubts_about_test(fit),
            *merged_nuisances(problem),
            *constrained_twice(problem, linear),
        ]
    )


def quiet_doubts(fit: Assessment) -> Iterator[Doubt]:
    """Yield the doubts that a reader should see, but that need no warning."""
    yield from rejected(fit)
    yield from outside_their_inputs(fit)
    if fit.problem.admissible.groups:
        yield from past_level(fit.gof, fit.options)
    if fit.replaced and not fit.has_covariance:
        yield Doubt(
            "no covariance",
            (),
            "Minuit has no reliable covariance here, so the Jacobian's is used.",
        )
