"""Check MINOS intervals and contours, and take our own where they cannot be used."""

from collections.abc import Sequence

import numpy as np
from iminuit.util import MError

from ..._formatting import listed
from ..._inference import Assessment, FarEnd, beyond_a_summary, growing_totals
from ..._inputs import chi2_quantile, sigmas_of, tail_probability
from ..._linalg import unit_columns
from ..._solvers import Crossing, Profile, ProfilePoint, trace_contour
from ..._types import Flags, Floats
from ..._warnings import warn

_ON_LEVEL = 0.02  # how far the Δχ² at the end of a MINOS interval may be from its level
_NEAR_LEVEL = 1.25  # the same for a contour, whose points are rougher, as a ratio
_CHECKED_POINTS = 12  # of a contour that is no ellipse
_VIEWED_POINTS = 8  # of any contour, from which the fit is looked at
_SHORT_CONTOUR = 0.95  # of its level, in standard deviations
_NOT_FOUND = (
    "the χ² does not rise far enough, or the model raises an exception or gives NaN on "
    "the way. If the model ends there, set limits."
)


def checked_interval(
    fit: Assessment, name: str, factor: float, cl: float, minos: MError | None
) -> MError:
    """Return the interval of MINOS if it holds up, from the best fit and from its ends.

    Otherwise it is widened, or replaced by that of our own profile.
    """
    far_end = FarEnd(fit, [name])
    level = factor * chi2_quantile(1, tail_probability(cl))
    if minos is None or not _is_believable(fit, minos, level):
        lower, upper = far_end.interval(factor, cl)
    elif fit.linear.undetermined[fit.positions([name])[0]]:
        return minos
    else:
        below = Crossing(np.array([minos.lower]), minos.at_lower_limit)
        above = Crossing(np.array([minos.upper]), minos.at_upper_limit)
        lower, upper = (far_end.widened(end, factor, cl) for end in (below, above))
        if lower is below and upper is above:
            return minos
    if not (lower.found and upper.found):
        warn(f"The interval of {name!r} is not valid, and may be wider: {_NOT_FOUND}")
    point = fit.linear.point
    number = point.names.index(name)
    # iminuit 2.30 takes the fields only by position.
    ends = float(lower.offset[0]), float(upper.offset[0])
    valid = lower.found and upper.found, lower.found, upper.found
    at_limit = lower.at_limit, upper.at_limit
    troubles = [False] * 4  # the call limit and a new minimum, on each side
    calls = 0
    value = float(point.values[number])
    return MError(number, name, *ends, *valid, *at_limit, *troubles, calls, value)


def warn_if_short(
    fit: Assessment, names: Sequence[str], factor: float, cl: float, points: Floats
) -> None:
    """Warn of a contour that `test` would not reject, at some of its points."""
    for doubt in beyond_a_summary(fit.problem, sigmas_of(cl)):
        warn(doubt)
    far_end = FarEnd(fit, names)
    if fit.linear.undetermined[far_end.profile.scanned].any():
        return
    offsets, at_limit = _offsets(far_end.profile, points)
    offsets = offsets[~at_limit]
    offsets = offsets[:: len(offsets) // _VIEWED_POINTS + 1]
    for doubt in growing_totals(fit, names, offsets, sigmas_of(cl)):
        warn(doubt)
    least = 1.0
    for offset in offsets:
        # The ratio hardly depends on the other parameters, so they are not profiled.
        values = fit.linear.point.moved(far_end.profile.along_valley(offset))
        there = ProfilePoint(far_end.profile.parabolic_rise(offset), True, values)
        if there.rise > 0:
            least = min(
                least, far_end.counted_rise(offset, there, factor, cl) / there.rise
            )
    if least**0.5 < _SHORT_CONTOUR:
        warn(
            f"The contour of {listed(names)} has the errors and the factor of the best "
            "fit. Seen from the contour itself they are up to "
            f"{100 * (least**-0.5 - 1):.0f} % larger, so it is too small on one side. "
            "Quote MINOS intervals, or ask m.test about a point."
        )


def _is_believable(fit: Assessment, interval: MError, level: float) -> bool:
    """Return whether a MINOS interval is valid, and not shorter than the profile's."""
    (index,) = fit.positions([interval.name])
    if fit.linear.undetermined[index]:
        return True
    if not interval.is_valid:
        return False
    parabolic = level**0.5 * fit.linear.errors[index]
    for offset, at_limit in (
        (interval.lower, interval.at_lower_limit),
        (interval.upper, interval.at_upper_limit),
    ):
        if not at_limit and abs(offset) <= (1 - _ON_LEVEL) * parabolic:
            there = fit.profile(interval.name).lowest(np.array([offset]))
            if not there.found or there.rise <= (1 - _ON_LEVEL) * level:
                return False
    return True


def own_contour(
    fit: Assessment, names: Sequence[str], level: float, size: int
) -> Floats:
    """Return a closed line on which the profile in two parameters is at `level`."""
    points, found = trace_contour(fit.profile(*names), level, size)
    if not found:
        warn(
            f"The contour of {listed(names)} is not complete, and the region may be "
            f"larger: it has several branches, {_NOT_FOUND}"
        )
    return points


def is_sound_contour(
    fit: Assessment, names: Sequence[str], level: float, points: Floats, size: int
) -> bool:
    """Return whether MINOS has found a whole, simple line that is near the level."""
    if len(points) <= size or not np.isfinite(points).all() or _crosses_itself(points):
        return False
    profile = fit.profile(*names)
    offsets, at_limit = _offsets(profile, points)
    offsets = offsets[~at_limit]
    # Points on the ellipse of the linear model need no model call.
    parabolic = np.array([profile.parabolic_rise(offset) for offset in offsets])
    offsets = offsets[np.abs(parabolic / level - 1) > _NEAR_LEVEL - 1]
    for offset in offsets[:: len(offsets) // _CHECKED_POINTS + 1]:
        there = profile.lowest(offset)
        if not (there.found and 1 / _NEAR_LEVEL < there.rise / level < _NEAR_LEVEL):
            return False
    return True


def _crosses_itself(points: Floats) -> bool:
    """Return whether two edges of a closed line cross, by more than rounding."""
    points = unit_columns(points - points.mean(0))[0]
    edges = np.diff(points, axis=0)[:, None]
    towards = points - points[:-1, None]
    # On which side of each edge (a row) each point lies.
    sides = edges[..., 0] * towards[..., 1] - edges[..., 1] * towards[..., 0]
    splits = sides[:, :-1] * sides[:, 1:] < -1e-20
    return bool((splits & splits.T).any())


def _offsets(profile: Profile, points: Floats) -> tuple[Floats, Flags]:
    """Return a contour's offsets from the best fit, and which points are at a limit."""
    point = profile.linear.point
    scanned = point.free[profile.scanned]
    room = np.abs(points[..., None] - point.limits[scanned]).min(2)
    at_limit = (room < _ON_LEVEL * np.ptp(points, axis=0)).any(1)
    return points - point.values[scanned], at_limit


def polished(
    fit: Assessment, names: Sequence[str], level: float, points: Floats
) -> Floats:
    """Return a MINOS contour, whose points are only near the level, moved onto it."""
    profile = fit.profile(*names)
    point = fit.linear.point
    scanned = point.free[profile.scanned]
    offsets, at_limit = _offsets(profile, points)
    ratios = np.array([profile.rise(offset) / level for offset in offsets])
    ratios[at_limit | ~np.isfinite(ratios) | (ratios <= 0)] = 1
    moved = point.values[scanned] + offsets / np.sqrt(ratios)[:, None]
    moved = np.clip(moved, *point.limits[scanned].T)
    if _crosses_itself(moved):  # close points have changed places
        return own_contour(fit, names, level, len(points) - 1)
    return np.asarray(moved)
