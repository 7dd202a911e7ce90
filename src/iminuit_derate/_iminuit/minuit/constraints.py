"""Find the Gaussian terms that constraints are to replace in a stock fit's cost."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import iminuit
import numpy as np
from iminuit.cost import CostSum, NormalConstraint
from iminuit.util import describe

from ..._facade import internal
from ..._formatting import listed
from ..._problem import Inherited, Point, Prior, attempt
from ..._types import Floats
from ..._warnings import Doubt
from ..compat import adapter
from ..data import Call, Constraint, CostFunction, CostShell, Removed
from ..minimum import cost_at

# A curved likelihood can take this much of a constraint's curvature away again.
_LEAST_CURVATURE = 0.7
_MOST_SIGMAS = 6  # by which the data alone may seem to disagree with a constraint
_MOST_PULL = 4  # and by which a fitted value may then lie from it
_FAR = 4  # errors, at which a constraint outweighs the bends of a likelihood
_MOST_SHOWN = 6
_WEAKEST = 0.01  # part of a constraint's variance that a fit can be seen to remove
_SWAMPED = 0.15  # of a constraint's error: data seldom measure a nuisance so well
_STEP = 0.2  # errors


def old_terms(m: iminuit.Minuit, constraints: Sequence[Any]) -> Removed:
    """Return the terms that the constraints replace, or refuse a missing one."""
    terms: dict[str, tuple[float, float]] = {}
    unseen: list[Prior] = []
    for constraint in constraints:
        inner = internal(constraint) if isinstance(constraint, CostShell) else None
        if not isinstance(inner, Constraint):
            raise TypeError(
                f"constraints holds a {type(constraint).__name__}. Give a list of "
                "DeratedConstraint."
            )
        for name, value, error in zip(
            describe(constraint), inner.values, inner.knowledge.total, strict=True
        ):
            if name not in m.parameters:
                raise ValueError(
                    f"A constraint names {name!r}, which is no parameter of the fit. "
                    f"Those are {', '.join(m.parameters)}."
                )
            if m.fixed[name]:
                raise ValueError(
                    f"Parameter {name!r} is fixed. Release it and fit again, or leave "
                    "it out of the constraint."
                )
            if name in terms:
                raise ValueError(
                    f"Parameter {name!r} is in two constraints. Join them into one, "
                    "with a matrix of correlations."
                )
            if (
                not _is_seen_in_sum(m, name, value, error)
                and not inner.is_read_from_model
            ):
                unseen.append(Prior(name, value, error))
            terms[name] = value, error
    positions = np.array([m.parameters.index(name) for name in terms], int)
    values, errors = np.reshape(list(terms.values()), (-1, 2)).T
    doubts = [d for name, *term in unseen for d in _doubts_if_held(m, str(name), *term)]
    assumed = Inherited(assumptions=_assumed(unseen), doubts=tuple(doubts))
    return Removed(0 * positions, positions, values, errors, assumed)


def _assumed(unseen: Sequence[Prior]) -> tuple[str, ...]:
    """Return a sentence on the terms that the cost is only said to hold."""
    names = defaultdict[str, list[str | int]](list)
    for name, value, error in unseen:
        names[f"{value:g} ± {error:g}"].append(name)
    terms = [f"{term} on {listed(own, 4)}" for term, own in names.items()]
    if len(terms) > _MOST_SHOWN:
        terms[_MOST_SHOWN:] = [f"{len(terms) - _MOST_SHOWN} others"]
    held = "; ".join(terms)
    sentence = f"The cost is taken to hold the replaced constraints {held}."
    return (sentence,) if terms else ()


def _is_seen_in_sum(m: iminuit.Minuit, name: str, value: float, error: float) -> bool:
    """Return whether a NormalConstraint is this term, and refuse one that differs."""
    cause = None
    cost = adapter.cost_of(m)
    for term in cost if isinstance(cost, CostSum) else [cost]:
        if isinstance(term, NormalConstraint) and name in describe(term):
            index = describe(term).index(name)
            matrix = term.covariance
            row = (np.diag(matrix) if matrix.ndim == 1 else matrix)[index]
            held = term.value[index], row[index] ** 0.5
            if np.count_nonzero(row) > 1:
                cause = "its NormalConstraint has correlations"
            elif np.allclose(held, (value, error), rtol=1e-6, atol=1e-6 * error):
                return True
            else:
                cause = f"its NormalConstraint is {held[0]:g} ± {held[1]:g}"
    if cause:
        raise _not_held(name, value, error, cause)
    return False


def _doubts_if_held(
    m: iminuit.Minuit, name: str, value: float, error: float
) -> list[Doubt]:
    """Compare a stated term with the fit, since the cost does not show its own.

    What a curved likelihood could explain is only a doubt. The term is refused if the
    cost without it would fall away on both sides, or would only slope.
    """
    if m.covariance is None:
        raise ValueError(
            "The fit has no covariance. Run m.migrad() or m.hesse() first."
        )
    left = m.covariance[name, name] / error**2
    found = f"the fit gives {m.values[name]:.3g} ± {left**0.5 * error:.3g}"
    pull = abs(m.values[name] - value) / error
    is_weaker = left * _LEAST_CURVATURE > 1
    is_off = pull > _MOST_SIGMAS * max(1 - left, _WEAKEST) ** 0.5
    if (is_off and pull > _MOST_PULL) or (
        is_weaker and _far_rise(m, name, error) < _FAR**2 / 2
    ):
        raise _not_held(name, value, error, found)
    if left < _SWAMPED**2:
        cause = (
            "If the cost holds a tighter term, as for a luminosity, that one stays "
            "independent and the errors may be too narrow."
        )
    elif is_weaker or is_off:
        cause = (
            "A curved likelihood can do that. But if the cost holds another term, "
            "or none, the result is wrong."
        )
    else:
        return []
    finding = (
        f"The constraint on {name!r} is {value:g} ± {error:g}, but {found}. {cause}"
    )
    advice = (
        "Check its value and its error, or read them with DeratedConstraint.from_pyhf."
    )
    return [Doubt("other constraint", [name], finding, advice)]


def _far_rise(m: iminuit.Minuit, name: str, error: float) -> float:
    """Return the mean rise of the χ², `_FAR` errors out on both sides of the valley."""
    values = np.array(m.values)
    covariances = np.asarray(m.covariance)[m.parameters.index(name)]
    step = _FAR * error * covariances / m.covariance[name, name]
    lower, upper = np.array(list(m.limits)).T
    costs = [
        attempt(
            lambda at: np.array(cost_at(m, at)), np.clip(values + side, lower, upper)
        )
        for side in (step, -step)
    ]
    is_inside = (
        min(abs(limit - m.values[name]) for limit in m.limits[name]) > _FAR * error
    )
    if not is_inside or costs[0] is None or costs[1] is None:
        return np.inf  # nothing is proved
    return float(((costs[0] + costs[1]) / 2 - m.fval) / m.errordef)


def _not_held(name: str, value: float, error: float, cause: str) -> ValueError:
    return ValueError(
        f"The cost does not hold the constraint {value:g} ± {error:g} on {name!r}: "
        f"{cause}. Give the value and the error of its independent Gaussian term."
    )


def with_their_blocks(
    removed: Removed, function: CostFunction, point: Point
) -> Removed:
    """Return the terms with the block of a function that holds each."""

    def parts(values: Floats) -> Floats:
        return function.parts(Call(values), [], values)

    centre = parts(point.values)
    blocks = []
    for position, error in zip(removed.positions, removed.errors, strict=True):
        step = _STEP * error * (np.arange(len(point.values)) == position)
        bends = parts(point.values + step) + parts(point.values - step) - 2 * centre
        curvatures = bends / (2 * _STEP**2)  # 1 for the term alone
        holders = np.flatnonzero(np.isclose(curvatures, 1, rtol=1e-6, atol=0))
        if len(holders) != 1:
            holders = np.flatnonzero(curvatures > _LEAST_CURVATURE)
        if len(holders) != 1:
            raise ValueError(
                "It is not clear which of the parts holds the constraint on "
                f"{point.names[position]!r}. Leave it out of what parts returns."
            )
        blocks.append(holders[0])
    return removed._replace(blocks=np.array(blocks))
