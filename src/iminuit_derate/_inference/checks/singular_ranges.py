"""Notice ranges whose middle gives worse weights than knowing nothing would.

The middle of the ranges can be nearly singular where hardly any admissible truth is.
The fit then trusts differences between its inputs that the truth does not keep small.
"""

from collections.abc import Iterator
from dataclasses import replace

from ..._covariance import Factorisation, factorise
from ..._linalg import is_positive
from ..._problem import Problem
from ..._solvers import estimates, weighted_as
from ..._warnings import Doubt
from ..assessment import Assessment, worst_errors

_NEARLY_SINGULAR = 0.3  # the least eigenvalue of assumed correlations that need a look
_WORSE = 1.05  # a ratio of errors that is worth a warning


def singular_ranges(fit: Assessment) -> Iterator[Doubt]:
    """Yield a doubt if stating the ranges has widened an error of interest."""
    linear = fit.linear
    admissible = linear.coupling.admissible
    if linear.coupling.reweighted or linear.undetermined.any() or not fit.poi:
        return
    if all(is_positive(t.assumed, _NEARLY_SINGULAR) for t in admissible.ties.ties):
        return
    try:
        terms = [
            replace(t, errors=_with_nothing_known(t.errors)) for t in fit.problem.terms
        ]
    except ValueError:  # its parts are no covariances without their known entries
        return
    plain = weighted_as(Problem(terms), linear)
    for name in fit.poi:
        error = fit.errors[fit.positions([name])[0]]
        (unknowing,) = worst_errors(plain, estimates(plain, name))
        if error > _WORSE * unknowing:
            yield (
                Doubt(
                    "weights extrapolate",
                    [name],
                    f"The error of {name!r} is {error:.3g}, but would be "
                    f"{unknowing:.3g} with nothing known: the middle of the ranges is "
                    "nearly singular, so the weights extrapolate.",
                    f"Quote m.reweighted({name!r}).",
                )
            )
            return


def _with_nothing_known(errors: Factorisation) -> Factorisation:
    """Return the same errors, with every range of correlations left wholly open."""
    components = tuple(
        component if component.is_complete else component.with_nothing_known()
        for component in errors.knowledge.components
    )
    return factorise(replace(errors.knowledge, components=components))
