"""Warn where a stock `iminuit.Minuit` would get a derated cost wrong.

It reads errordef once, when it is made, and never updates errors that follow the model.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Sequence

from ..._inference import EQUAL
from ..._warnings import warn
from .bound import HasErrors

NEEDS_PASSES = (
    "Relative errors and errors of x depend on the model, so they must be updated as "
    "the fit goes on. A stock iminuit.Minuit does not: use iminuit_derate.Minuit."
)


class StockFits:
    """The stock Minuits that have been made with one cost."""

    def __init__(self) -> None:
        self.errordefs: Counter[float] = Counter()  # how many keep each value
        self.first_token: Hashable = None  # of the data, when the first was made

    def add(self, errordef: float, token: Hashable) -> None:
        """Note a new one."""
        self.errordefs[errordef] += 1
        self.first_token = self.first_token or token

    def remove(self, errordef: float) -> None:
        """Note that one with this errordef has become a derating Minuit."""
        self.errordefs -= Counter([errordef])

    def warn_if_outgrown(self, bound: Callable[[], float]) -> None:
        """Warn if one of them keeps an errordef that is now too small."""
        if self.errordefs and bound() > min(self.errordefs) * EQUAL:
            warn(
                f"The new errors raise errordef to {bound():.4g}, but a stock "
                f"iminuit.Minuit keeps the {min(self.errordefs):.4g} that it read. If "
                "you fit with it again, call derate(m) afterwards."
            )


def check_stock_fit(
    terms: Sequence[HasErrors],
    fixed_values: Sequence[tuple[str, float]],
    parameters: Sequence[str],
) -> None:
    """Object to what a new stock Minuit of these parameters would get wrong."""
    if any(term.follows_model for term in terms):
        raise ValueError(NEEDS_PASSES)
    for name, value in fixed_values:
        if name in parameters:
            warn(
                f"An earlier result holds only for {name} = {value!r}. Fix it to "
                "that, or use iminuit_derate.Minuit, which does."
            )


def is_derating(m: object) -> bool:
    """Return whether a Minuit derates after each fit, and so is not a stock one."""
    return hasattr(type(m), "derating")
