"""Tell the reader of an ordinary fit's details when other weights would pay."""

import numpy as np

from .._formatting import Digits
from .._linalg import unit_columns
from .._worst_case import COARSE, best_estimators
from .assessment import Assessment
from .reweighting import why_not_reweighted
from .single_blocks import SingleBlocks

_WORTH_SAYING = 0.95  # of the present error
_MOST_TRIED = 5  # parameters, those with the largest factors: each costs a search
_BETTER = 0.999  # an error that is smaller by more than rounding


def reweighting_advice(fit: Assessment) -> str | None:
    """Return a sentence on a parameter of interest that would gain, if there is one."""
    linear = fit.linear
    coupling = fit.problem.coupling
    if fit.unweighted or why_not_reweighted(fit):
        return None
    units = unit_columns(linear.response)[0]
    by_factor = sorted(fit.poi, key=fit.factors.__getitem__, reverse=True)
    for name in by_factor[:_MOST_TRIED]:
        (index,) = fit.positions([name])
        factor = fit.factors[name]
        if factor * _WORTH_SAYING**2 <= 1:  # no weights beat the naive error
            break
        best = best_estimators(
            coupling, linear.basis, units[:, [index]], tolerance=COARSE
        )
        ratio = np.sqrt(best.covariance.item() / factor)
        error = fit.errors[index]
        if ratio < _WORTH_SAYING:
            text = Digits.of(0, ratio * error).text
            advice = (
                f"m.reweighted({name!r}) would shrink its error by "
                f"{100 * (1 - ratio):.0f} %, to {text(ratio * error)}."
            )
            alone = SingleBlocks(fit, name)
            block = alone.names[alone.errors.argmin()]
            least = fit.problem.scale * alone.errors.min()
            if least < _BETTER * error:
                advice += f" Block {block!r} alone gives {text(least)}."
            return advice
    return None
