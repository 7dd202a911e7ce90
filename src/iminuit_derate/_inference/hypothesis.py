"""The test of given parameter values, with the other parameters profiled."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Displayed,
    Marked,
    TextTable,
    listed,
    naive_name,
    pvalue_text,
    scale_in_words,
    shown_name,
)
from .._scipy import scipy
from .._solvers import ProfilePoint
from .._statistics import Spectrum, tail
from .._types import Floats
from .._worst_case import Space, TailProbability, covariance_bound, search_in
from .assessment import Assessment
from .checks import beyond_a_summary, growing_totals
from .far_end import FarEnd
from .near_limits import any_direction_bound, spaces_at_limits

_CURVED = 1.5  # a significance that is off its parabola by this ratio gets a warning
_LEAST_PVALUE = 1e-300


@dataclass(frozen=True, repr=False)
class ParameterTest(Displayed):
    """How far a fit is from given parameter values, whatever the correlations.

    Attributes
    ----------
    values : mapping
        The tested values, by name.
    delta_chi2 : float
        The rise of the χ² there, minimised over the other free parameters. Errors
        that depend on the model are taken there, if that makes them larger.
    ndof : int
        The number of tested parameters.
    naive_pvalue : float
        The p-value if the assumed correlations were the true ones.
    pvalue : float
        The p-value to quote: the largest found for any admissible covariance.
    sigmas : float
        That p-value as a two-sided number of standard deviations.
    block : label or None
        For a tension, the block that is tested against the others. ``values`` is then
        empty, and ``ndof`` the number of directions that both sides measure.
    doubts : tuple of str
        The warnings of this test.
    """

    values: Mapping[str, float]
    delta_chi2: float
    ndof: int
    naive_pvalue: float
    pvalue: float
    sigmas: float
    block: Hashable = None
    doubts: tuple[str, ...] = ()
    _assumes_correlation: bool = field(default=False, compare=False)
    _notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def _naive_name(self) -> str:
        return naive_name(self._assumes_correlation)

    @property
    def naive_sigmas(self) -> float:
        """The naive p-value as a two-sided number of standard deviations."""
        if self.naive_pvalue > _LEAST_PVALUE:
            return _sigmas(math.log(self.naive_pvalue))
        return _sigmas(tail(Spectrum.of([1], self.ndof), self.delta_chi2).log_sf[0])

    def _tables(self) -> list[TextTable]:
        rows: list[list[Cell]] = [
            [name, f"{value:g}"] for name, value in self.values.items()
        ]
        rows += [
            ["Δχ² / ndof", f"{self.delta_chi2:.2f} / {self.ndof}"],
            [
                self._naive_name,
                f"p = {pvalue_text(self.naive_pvalue)}, {self.naive_sigmas:.2f}σ",
            ],
            [QUOTE_THIS, f"p = {pvalue_text(self.pvalue)}, {self.sigmas:.2f}σ"],
        ]
        notes: list[Cell] = [Marked(f"! {doubt}", DOUBTFUL) for doubt in self.doubts]
        notes += self._notes
        if self.values:
            return [TextTable("Test of parameter values", [], rows, notes)]
        title = f"Tension of {shown_name(self.block)} with the others"
        note = "It shares no measured direction with them, so it cannot disagree."
        return [TextTable(title, [], rows, notes if self.ndof else [note])]


def offsets_of(fit: Assessment, values: Mapping[str, float]) -> Floats:
    """Return how far the values are from the best fit, and refuse what has no test."""
    if not values:
        raise ValueError("Name at least one value to test, as in m.test(w=-1).")
    point = fit.linear.point
    offsets = list[float]()
    for name, value in values.items():
        (index,) = fit.positions([name])
        lower, upper = point.limits[point.free[index]]
        if not isinstance(value, Real) or not math.isfinite(value):
            raise ValueError(f"{name}={value!r} must be a finite number.")
        if not lower <= value <= upper:
            raise ValueError(
                f"{name}={value:g} is outside its limits ({lower:g}, {upper:g}). Widen "
                "them, and fit again."
            )
        if fit.linear.undetermined[index]:
            raise ValueError(
                f"The data do not determine {name!r}, so it cannot be tested."
            )
        offsets.append(value - point.values[point.free[index]])
    return np.array(offsets)


def judge(
    fit: Assessment, values: Mapping[str, float], offsets: Floats, there: ProfilePoint
) -> ParameterTest:
    """Return the worst-case significance of a profiled rise of the χ².

    `there` is the profile at the tested `values`, which are `offsets` from the best
    fit.
    """
    if not math.isfinite(there.rise):
        raise ValueError(f"The model has no finite value at {dict(values)}.")
    far_end = FarEnd(fit, list(values))
    rise, parabolic = far_end.profile.eased_rise(offsets, there)
    rise = max(rise, 0)
    low, high = sorted([rise, parabolic])
    doubts = []
    if high > fit.errordef and high > _CURVED**2 * low:
        doubts.append(
            f"The model is far from linear between the best fit and these values: Δχ² "
            f"is {rise:.3g}, and would be {parabolic:.3g} for a linear model. The "
            "p-value is doubtful."
        )
    linear = fit.linear
    chosen = fit.positions(list(values))
    space = Space(linear.coupling, linear.directions(chosen))
    held = spaces_at_limits(linear, chosen, rise)
    bound = any_direction_bound(linear) if held is None else 0
    tested = {name: float(value) for name, value in values.items()}
    spaces = [space, *(held or []), far_end.space_at(there.values)]
    test = worst_test(tested, rise, [own for own in spaces if own], bound)
    if lost := far_end.without_effect(there.values):
        doubts.append(
            f"Parameter {listed(lost)} has no effect at these values, so the "
            "significance is a local one: it leaves out that the fit was free to look "
            "elsewhere. Fix that parameter, or find the global significance with toys."
        )
    doubts += map(str, beyond_a_summary(fit.problem, test.sigmas))
    doubts += map(str, growing_totals(fit, list(values), [offsets], test.sigmas))
    notes = (scale_in_words(fit.problem.scale),) if fit.problem.scale != 1 else ()
    return replace(test, doubts=tuple(doubts), _notes=notes)


def worst_test(
    values: Mapping[str, float], rise: float, spaces: list[Space], factor: float = 0
) -> ParameterTest:
    """Return the test of a Δχ² that is measured in the first space, or in any other.

    Its p-value is also at least that of a χ² times `factor`.
    """
    target = TailProbability(rise)
    ndof = spaces[0].rank if spaces else 0
    if not ndof:
        return ParameterTest(values, 0.0, 0, 1.0, 1.0, 0.0)
    searches = [search_in(space) for space in spaces]
    naive = pvalue = target.value(searches[0].assumed)
    if naive < 1:
        found = [search.worst(target).value for search in searches]
        pvalue = min(max(*found, naive, target.value(Spectrum.of([factor], ndof))), 1)
    if pvalue > _LEAST_PVALUE:
        log_pvalue = math.log(pvalue)
    else:  # beyond 37σ, only the logarithm of a bound can be had
        bounds = [
            covariance_bound(space.coupling, space.directions) for space in spaces
        ]
        largest = max(factor, *(np.linalg.eigvalsh(bound)[-1] for bound in bounds))
        log_pvalue = tail(Spectrum.of([largest], ndof), rise).log_sf[0]
    assumes = spaces[0].admissible.assumes_correlation
    return ParameterTest(
        values,
        rise,
        ndof,
        naive,
        pvalue,
        _sigmas(log_pvalue),
        _assumes_correlation=assumes,
    )


def _sigmas(log_pvalue: float) -> float:
    return abs(float(scipy.special.ndtri_exp(log_pvalue - math.log(2))))
