"""The line on which the profile of two parameters is at a level.

It is traced slice by slice: one parameter steps through its interval, and the other is
followed up and down from the bottom of the valley. That holds in a bent valley, which
rays from the best fit would leave and enter again.
"""

from typing import NamedTuple

import numpy as np

from .._types import Floats
from .linearisation import linearise
from .profile import Profile, ProfilePoint, both_crossings

_WHOLE = 0.9  # of the other parameter's interval, which the slices must span
_FEWEST_TO_JUDGE = 20  # points; a coarser line cuts off more than that anyway


class Contour(NamedTuple):
    """A closed line, with a row per point."""

    points: Floats
    found: bool  # otherwise the true region may be larger


def trace_contour(profile: Profile, level: float, size: int) -> Contour:
    """Return the contour of a profile's two parameters, with so many points."""
    problem, linear = profile.problem, profile.linear
    point = linear.point
    centre = point.values[point.free[profile.scanned]]
    if linear.undetermined[profile.scanned].any():
        return Contour(np.tile(centre, (size + 1, 1)), False)
    singles = [Profile(problem, linear, [i]) for i in profile.scanned]
    crossings = [both_crossings(single, level) for single in singles]
    ends = np.array([[side.offset[0] for side in pair] for pair in crossings])
    is_closed = all(side.found for pair in crossings for side in pair)
    # Equal steps suit the parameter whose interval is the more symmetric.
    skews = np.abs(ends.sum(1)) / np.ptp(ends, axis=1).clip(1e-300)
    tries = []
    for first in np.argsort(skews, kind="stable").tolist():
        second = 1 - first
        other = profile.scanned[second]
        values, found = _slices(singles[first], other, ends[first], level, size)
        points = values[:, point.free[profile.scanned]]
        span = np.ptp(points[:, second]) / np.ptp(ends[second]).clip(1e-300)
        is_whole = span > _WHOLE or size < _FEWEST_TO_JUDGE
        tries.append(Contour(points, is_closed and found and bool(is_whole)))
        if tries[-1].found or not is_closed:
            return tries[-1]
    return tries[0]


def _slices(
    stepped: Profile, other: int, ends: Floats, level: float, size: int
) -> tuple[Floats, bool]:
    """Return all parameters' values along the line, and whether each was found."""
    # As on a circle, the slices crowd at the ends. The line returns along the same.
    half = np.arange(size // 2 + 1)
    offsets = ends.mean() - np.ptp(ends) / 2 * np.cos(2 * np.pi * half / size)
    lower = np.empty((len(half), len(stepped.linear.point.values)))
    upper = np.empty_like(lower)
    found = True
    for outwards in (half[offsets >= 0], half[offsets < 0][::-1]):
        near = None
        for i in outwards.tolist():
            bottom = stepped.lowest(offsets[[i]], near)
            near = lower[i] = upper[i] = bottom.values
            found &= bottom.found
            if 0 < 2 * i < size and bottom.found and bottom.rise < level:
                lower[i], upper[i], across = _across(stepped, other, bottom, level)
                found &= across
    return np.vstack([lower[: (size + 1) // 2], upper[::-1]]), found


def _across(
    stepped: Profile, other: int, bottom: ProfilePoint, level: float
) -> tuple[Floats, Floats, bool]:
    """Return the values where one slice leaves the region, and if both were found."""
    linear = stepped.linear
    index = linear.point.free[other]
    free = np.delete(linear.point.free, stepped.scanned)
    start = linear.with_steps(bottom.values)._replace(free=free)
    try:
        there = linearise(stepped.problem, start, linear.rough)
    except ValueError:  # the model has no derivative there
        return bottom.values, bottom.values, False
    profile = Profile(stepped.problem, there, [free.tolist().index(index)])
    down, up = both_crossings(profile, level - bottom.rise)
    lower, upper = bottom.values.copy(), bottom.values.copy()
    lower[index] += down.offset[0]
    upper[index] += up.offset[0]
    return lower, upper, down.found and up.found and not there.dead.any()
