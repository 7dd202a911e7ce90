"""Intervals, contours and their drawings, each at the factor that it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import wraps
from typing import Any, TypeVar, cast

import iminuit
import numpy as np

from ..._formatting import pyplot
from ..._inference import EQUAL, Assessment, beyond_a_summary, growing_totals
from ..._inputs import chi2_quantile, sigmas_of, tail_probability
from ..._output import note_interval
from ..._scipy import scipy
from ..._types import Flags, Floats
from ..._warnings import warn
from ..compat import adapter
from ..minimum import (
    assessment_of,
    ending_at_best_fit,
    needs_hesse,
    notice_changed_model,
    rescaled,
    state_of,
)
from .intervals import (
    checked_interval,
    is_sound_contour,
    own_contour,
    polished,
    warn_if_short,
)

Key = int | str  # a parameter's position or name
_SMOOTH_POINTS = 160


Method = TypeVar("Method", bound=Callable[..., Any])


def _ends_at_best_fit(method: Method) -> Method:
    @wraps(method)
    def wrapper(m: iminuit.Minuit, *args: object, **kwds: object) -> object:
        with ending_at_best_fit(m, method.__name__):
            return method(m, *args, **kwds)

    return cast(Method, wrapper)


class Scans(iminuit.Minuit):
    """The methods of a derating Minuit that explore the χ² around its minimum."""

    __slots__ = ()

    @_ends_at_best_fit
    def minos(
        self,
        *parameters: Key,
        cl: float | None = None,
        ncall: int | None = None,
        own: bool = False,
    ) -> Scans:
        """Run `iminuit.Minuit.minos`, with a parameter's own factor if larger.

        With ``own=True``, the own factor is also used where it is below errordef.
        Each interval then holds on its own, and is as short as it can be.
        """
        names = [adapter.name_of(self, key) for key in parameters]
        level = 1 if cl is None else cl
        _quantile(level, 1)  # which refuses a level that makes no sense
        refresh(self)
        fit = assessment_of(self)
        if fit is None or not self.nfit:
            super().minos(*names, cl=cl, ncall=ncall)
            return self
        for name in names or fit.factors:
            if name not in fit.factors:
                super().minos(name, cl=cl, ncall=ncall)  # which says that it is fixed
                continue
            if own:
                factor = fit.needed_for([name], level)
            else:
                factor = factor_of(self, name, cl=level)
            interval = None
            if fit.trusted:
                with _at(self, factor):
                    try:
                        super().minos(name, cl=cl, ncall=ncall)
                    finally:  # it must not stay if its check is interrupted
                        interval = self.merrors.pop(name, None)
            found = checked_interval(fit, name, factor, level, interval)
            self.merrors[name] = found
            state_of(self).minos_levels[name] = level
            if derating := state_of(self).derating:
                note_interval(derating, found, level, factor)
            ends = np.array([[found.lower], [found.upper]])
            for doubt in growing_totals(fit, [name], ends, sigmas_of(level)):
                warn(doubt)
        for doubt in beyond_a_summary(fit.problem, sigmas_of(level)):
            warn(doubt)
        return self

    @_ends_at_best_fit
    def mncontour(
        self,
        x: Key,
        y: Key,
        *,
        cl: float | None = None,
        size: int = 100,
        interpolated: int = 0,
        **kwds: int,
    ) -> Floats:
        """Run `iminuit.Minuit.mncontour`, with the pair's factor if that is larger.

        The line is checked. Where MINOS has lost it, as in a bent valley, it is traced
        again slice by slice, and a warning says if that fails too.
        """
        names = [adapter.name_of(self, key) for key in (x, y)]
        level = 0.68 if cl is None else cl
        quantile = _quantile(level, 2)
        refresh(self)
        fit = assessment_of(self)
        if fit is None or len(set(names) & set(fit.factors)) < 2:
            kwds.update(size=size, interpolated=interpolated)
            return np.asarray(super().mncontour(x, y, cl=cl, **kwds))  # it objects
        factor = factor_of(self, x, y, cl=level)
        points = _minos_contour(self, fit, names, factor, level, size, **kwds)
        if points is None:
            points = own_contour(fit, names, quantile * factor, max(size, interpolated))
        elif interpolated > size:
            along = np.linspace(0, 1, len(points))
            spline = scipy.interpolate.CubicSpline(along, points, bc_type="periodic")
            points = np.asarray(spline(np.linspace(0, 1, interpolated)))
        warn_if_short(fit, names, factor, level, points)
        return points

    @_ends_at_best_fit
    def mnprofile(self, vname: Key, **kwds: object) -> tuple[Floats, Floats, Flags]:
        """Run `iminuit.Minuit.mnprofile`. It is the plain χ²: cut it at errordef."""
        name = adapter.name_of(self, vname)
        notice_changed_model(self)
        if (fit := _untrusted(self, name)) is None:
            x, y, valid = super().mnprofile(vname, **kwds)
            return x, y, valid
        grid = {key: kwds[key] for key in ("bound", "grid") if key in kwds}
        x = super().profile(name, size=kwds.get("size", 30), **grid)[0]
        profile = fit.profile(name)
        lowest = [profile.lowest(offset) for offset in x[:, None] - self.values[name]]
        y = self.fval + np.array([there.rise for there in lowest])
        valid = np.array([there.found for there in lowest])
        return x, y - y.min() if kwds.get("subtract_min") else y, valid

    @_ends_at_best_fit
    def profile(self, vname: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.profile`. It is the plain χ²: cut it at errordef."""
        return super().profile(vname, **kwds)

    @_ends_at_best_fit
    def contour(self, x: Key, y: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.contour`. It is the plain χ²: cut it at errordef."""
        return super().contour(x, y, **kwds)

    def draw_mnprofile(self, vname: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.draw_mnprofile`, with a band as wide as `minos` gives."""
        with _drawing(self, vname):
            return super().draw_mnprofile(vname, **kwds)

    def draw_profile(self, vname: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.draw_profile`, with a band as wide as `minos` gives."""
        with _drawing(self, vname):
            return super().draw_profile(vname, **kwds)

    def draw_contour(self, x: Key, y: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.draw_contour`, with the larger own factor of the two."""
        with _drawing(self, x), _drawing(self, y):
            return super().draw_contour(x, y, **kwds)

    def draw_mncontour(self, x: Key, y: Key, **kwds: object) -> object:
        """Run `iminuit.Minuit.draw_mncontour`, with the lines of `mncontour`."""
        pyplot()
        return super().draw_mncontour(x, y, **kwds)

    def draw_mnmatrix(self, **kwds: object) -> object:
        """Run `iminuit.Minuit.draw_mnmatrix`, dividing each profile by its factor."""
        pyplot()
        refresh(self)
        return iminuit.Minuit.draw_mnmatrix(_ScaledProfiles(self), **kwds)


class _ScaledProfiles:
    """A fit whose profiles are in units of errordef, as `draw_mnmatrix` assumes."""

    def __init__(self, m: Scans) -> None:
        self._m = m

    def __getattr__(self, name: str) -> object:
        return getattr(self._m, name)

    def mnprofile(self, name: str, **kwds: object) -> tuple[Floats, Floats, Flags]:
        with _at_factor_of(self._m, name):
            x, y, valid = self._m.mnprofile(name, **kwds)
            return x, y / self._m.errordef, valid


def refresh(m: iminuit.Minuit) -> None:
    """Bring the fit up to date before intervals are computed from it."""
    if needs_hesse(m):
        m.hesse()


def factor_of(m: iminuit.Minuit, *keys: Key, cl: float = 1) -> float:
    """Return the errordef for an interval or a contour of these parameters."""
    names = [adapter.name_of(m, key) for key in keys]
    fit = assessment_of(m)
    if fit is None or m.errordef * EQUAL < fit.errordef:  # lowered, after a warning
        return float(m.errordef)
    return max(fit.factor_for(names, cl), float(m.errordef))


def _quantile(cl: float, ndof: int) -> float:
    if cl <= 0:
        raise ValueError("cl must be positive")
    return chi2_quantile(ndof, tail_probability(cl))


def _untrusted(m: iminuit.Minuit, *names: str) -> Assessment | None:
    """Return the assessment if these are free parameters that Minuit cannot follow."""
    fit = assessment_of(m)
    return fit if fit and not fit.trusted and set(names) <= set(fit.factors) else None


def _drawing(m: iminuit.Minuit, key: Key) -> AbstractContextManager[None]:
    """Return the context in which errors and errordef are safe to draw."""
    pyplot()  # which says what to install
    if m.fmin is not None:
        refresh(m)
    return _at_factor_of(m, key)


def _at_factor_of(
    m: iminuit.Minuit, *keys: Key, cl: float = 1
) -> AbstractContextManager[None]:
    return _at(m, factor_of(m, *keys, cl=cl))


def _at(m: iminuit.Minuit, factor: float) -> AbstractContextManager[None]:
    is_same = m.errordef / EQUAL <= factor <= m.errordef * EQUAL
    return nullcontext() if is_same else rescaled(m, factor)


def _minos_contour(
    m: iminuit.Minuit,
    fit: Assessment,
    names: Sequence[str],
    factor: float,
    cl: float,
    size: int,
    **kwds: int,
) -> Floats | None:
    """Return iminuit's contour at this errordef, or None if it cannot be used."""
    x, y = names
    # Up to 2.32, iminuit's experimental algorithm applies the limits of x to y.
    if not fit.trusted or (kwds.get("experimental") and m.limits[x] != m.limits[y]):
        return None
    with _at(m, factor):
        points = np.asarray(iminuit.Minuit.mncontour(m, x, y, cl=cl, size=size, **kwds))
    is_sound = is_sound_contour(fit, names, factor * _quantile(cl, 2), points, size)
    return points if is_sound else None


@_ends_at_best_fit
def smooth_contour(
    m: iminuit.Minuit, x: str, y: str, cl: float, derated: bool
) -> Floats:
    """Return a contour whose points are on its level, not only near it as MINOS's."""
    refresh(m)
    fit = cast(Assessment, assessment_of(m))
    factor = factor_of(m, x, y, cl=cl) if derated else 1.0
    level = factor * _quantile(cl, 2)
    points = _minos_contour(m, fit, [x, y], factor, cl, _SMOOTH_POINTS)
    if points is None:
        points = own_contour(fit, [x, y], level, _SMOOTH_POINTS)
    else:
        points = polished(fit, [x, y], level, points)
    if derated:
        warn_if_short(fit, [x, y], factor, cl, points)
    return points
