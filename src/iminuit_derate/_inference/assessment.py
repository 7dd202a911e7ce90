"""From a problem and its best fit to the factors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._formatting import TextTable, listed
from .._inputs import chi2_quantile, tail_probability
from .._linalg import orthonormal_basis, unit_columns
from .._problem import Problem, TestData
from .._solvers import (
    Estimates,
    LinearFit,
    Linearisation,
    Profile,
    Quantity,
    bends,
    weighted_as,
)
from .._types import Flags, Floats
from .._warnings import Doubt, warn
from .._worst_case import Space, WorstCase, search_in, single_factors
from .gof import GoodnessOfFit
from .near_limits import any_direction_bound, spaces_at_limits
from .options import Options

EQUAL = 1 + 1e-9  # factors within this ratio differ by rounding


class Redo(NamedTuple):
    """The target of a reweighting, so that each toy can choose its own weights."""

    target: Quantity | None


@dataclass(frozen=True, eq=False)
class Assessment:
    """One linearised fit, with its worst-case factors and its doubts."""

    problem: Problem
    linear: Linearisation
    options: Options
    factors: dict[str, float]  # of each free parameter
    exact: Flags  # which of these are attained, and not only proved bounds
    poi: tuple[str, ...]
    joint: WorstCase
    errordef: float
    set_by: str | None  # the parameter whose own factor is errordef, if any
    gof: GoodnessOfFit | None
    tested: TestData | None
    naive_errors: Floats
    replaced: bool = False  # whether the Jacobian's covariance replaces Minuit's
    has_covariance: bool = True  # whether Minuit's own is reliable, replaced or not
    trusted: bool = True  # whether Minuit can follow this χ², in MINOS and in toys
    doubts: tuple[Doubt, ...] = ()  # the warnings that the fit has raised
    # For a reweighted fit: the ordinary one, and the table of what has changed.
    unweighted: "Assessment | None" = None
    gains: TextTable | None = None
    shares: Mapping[Hashable, float] | None = None  # of each block in the result
    redo: "Redo | None" = None  # if other data would have given other weights

    def profile(self, *names: str) -> Profile:
        """Return the profile of the χ² in some free parameters, in this order."""
        scanned = [self.positions([name])[0] for name in names]
        return Profile(self.problem, self.linear, scanned)

    def positions(self, names: Sequence[str]) -> list[int]:
        """Return where some parameters are among the free ones."""
        return self.linear.point.positions(names)

    def as_given(self) -> tuple[Problem, Linearisation]:
        """Return the fit with the ordinary weights, and without any scale factor."""
        fit = self.unweighted or self
        if fit.problem.scale == 1:
            return fit.problem, fit.linear
        problem = fit.problem.as_given
        return problem, weighted_as(problem, fit.linear)

    @property
    def why_no_gof(self) -> str:
        """The reason, for a fit without a goodness of fit."""
        reason = self.problem.why_untested(self.linear.parts)
        return reason or "no degree of freedom is left"

    @property
    def errors(self) -> Floats:
        """Each free parameter's worst-case error; infinite if it is undetermined."""
        errors = self.linear.larger_errors * np.sqrt(list(self.factors.values()))
        return np.where(self.linear.undetermined, np.inf, errors)

    def with_doubts(self, found: Iterable[Doubt]) -> "Assessment":
        """Return the assessment with these doubts, and those about its covariances."""
        inputs = self.problem.input_doubts
        doubts = tuple(dict.fromkeys([*inputs, *self.doubts, *found]))
        return self if doubts == self.doubts else replace(self, doubts=doubts)

    @property
    def assumed_errors(self) -> Floats:
        """Each free parameter's error, if the assumed correlations are true."""
        linear = self.linear
        units = unit_columns(linear.response)[0]
        covariance = linear.coupling.assumed_covariance(linear.basis)
        variances = np.sum(units * (covariance @ units), axis=0)
        errors = linear.larger_errors * np.sqrt(variances)
        return np.where(linear.undetermined, np.inf, errors)

    def worst_case(self, names: Sequence[str], cl: float) -> WorstCase:
        """Return the worst case for the region of some parameters."""
        directions = self.linear.directions(self.positions(names))
        space = Space(self.linear.coupling, directions)
        method = self.options.method if space.rank > 1 else "worst-case"
        return WorstCase(search_in(space), cl, method)

    def warn_if_bent(self, quantity: Quantity, found: Estimates) -> None:
        """Warn about a function that is far from linear over the derated errors."""
        factors = np.array(list(self.factors.values()))
        used = found.slopes.any(1)
        factor = factors[used if used.any() else ~self.linear.dead].max(initial=1)
        bent = bends(self.linear, quantity, found, factor)
        if bent.any():
            where = ""
            if found.value.ndim:
                where = f" in element {listed(np.flatnonzero(bent).tolist())}"
            warn(
                f"The function is far from linear over the errors{where}, or has no "
                "value there, so its error may be too small. Make it a parameter of "
                "the fit, and quote its MINOS interval."
            )

    def factor_for(self, names: Sequence[str], cl: float = 1) -> float:
        """Return the errordef for an interval or a contour of these parameters."""
        # iminuit itself objects to fixed parameters and to such levels.
        refused = cl <= 0 or not set(names) <= set(self.factors)
        if refused or self.options.method == "paper":
            return self.errordef
        return self.needed_for(names, cl, least=self.errordef)

    def needed_for(self, names: Sequence[str], cl: float, least: float = 0) -> float:
        """Return the factor that an interval or a contour of some parameters needs.

        It is never below `least`. It allows for other parameters that may end at a
        limit within the level `cl`.
        """
        if len(names) == 1:
            factor = max(least, self.factors[names[0]])
        else:
            factor = self.worst_case(names, cl).at_least(least)
        linear = self.linear
        chosen = self.positions(names)
        quantile = chi2_quantile(len(chosen), tail_probability(cl))
        # Whether a limit is in reach depends on the factor, so start with the largest.
        candidate = linear.coupling.model_free_bound
        while candidate > factor * EQUAL:
            spaces = spaces_at_limits(linear, chosen, quantile * candidate)
            if spaces is None:
                needed = any_direction_bound(linear)
            else:
                cases = (
                    WorstCase(search_in(space), cl, "worst-case") for space in spaces
                )
                needed = max((case.at_least(factor) for case in cases), default=factor)
            if needed * EQUAL >= candidate:
                return candidate
            candidate = needed
        return factor


def assess_factors(
    problem: Problem, linear: Linearisation, options: Options
) -> Assessment:
    """Derate a fit at its minimum, without checking that it is linear."""
    names = linear.point.free_names
    factors, exact = _own_factors(linear)
    live = np.flatnonzero(~linear.dead).tolist()
    # If no parameter of interest is left to vary, cover all the others.
    chosen = [i for i in live if options.poi and names[i] in options.poi] or live
    space = Space(linear.coupling, linear.directions(chosen))
    joint = WorstCase(search_in(space), options.cl, options.method)
    errordef, set_by = _errordef(joint, {names[i]: float(factors[i]) for i in chosen})
    return Assessment(
        problem,
        linear,
        options,
        dict(zip(names, factors.tolist(), strict=True)),
        exact,
        tuple(names[i] for i in chosen),
        joint,
        errordef,
        set_by,
        *_goodness(problem, linear, options),
        linear.errors,
    )


def _own_factors(linear: LinearFit) -> tuple[Floats, Flags]:
    """Return the factor of each free parameter, and which of them are exact."""
    directions = linear.basis @ unit_columns(linear.response)[0]
    factors, exact = single_factors(linear.coupling, directions)
    factors[linear.dead] = linear.coupling.model_free_bound
    return factors, exact


def _errordef(joint: WorstCase, own: dict[str, float]) -> tuple[float, str | None]:
    """Return the largest of these factors, and the parameter if it is an own one."""
    if joint.method == "paper" or not own:
        return joint.factor, None
    worst = max(own, key=own.__getitem__)
    errordef = own[worst]
    if len(own) == 1 or joint.is_proved_below(errordef * EQUAL):
        return max(errordef, 1.0), worst  # without a search for the joint factor
    set_by = worst if errordef * EQUAL > joint.factor else None
    return max(errordef, joint.factor, 1.0), set_by


def _goodness(
    problem: Problem, linear: Linearisation, options: Options
) -> tuple[GoodnessOfFit | None, TestData | None]:
    """Return the goodness of fit, and the rows that it tests.

    Both are None for a reweighted fit, and for a cost that has no χ² test. The first is
    also None if no degree of freedom is left.
    """
    if linear.coupling.reweighted or problem.why_untested(linear.parts):
        return None, None  # a reweighted fit takes that of the unweighted one
    if problem.scale != 1:  # the test is of the errors as they were given
        problem = problem.as_given
        linear = weighted_as(problem, linear)
    design = linear.jacobian @ linear.response.T
    data = problem.tested(linear.residuals, design, linear.parts)
    basis = linear.basis
    if data.coupling is not problem.coupling:  # the test has rows of its own
        basis = orthonormal_basis(data.coupling.weighting.whiten(data.jacobian), 1e-6)
    space = Space(linear.coupling.like(data.coupling), basis, complement=True)
    return GoodnessOfFit(space, data, options) if space.rank else None, data


def worst_errors(linear: LinearFit, found: Estimates) -> Floats:
    """Return each element's worst-case error; infinite if it is undetermined."""
    return marked_errors(linear, found)[0]


def marked_errors(linear: LinearFit, found: Estimates) -> tuple[Floats, Flags]:
    """Return the same, and which of them are exact and not only proved bounds."""
    factors, exact = single_factors(linear.coupling, linear.basis @ found.units)
    errors = found.errors * linear.widening(found.units) * np.sqrt(factors)
    return np.where(found.undetermined, np.inf, errors), exact
