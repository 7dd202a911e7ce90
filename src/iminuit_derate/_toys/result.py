"""The outcome of a coverage study."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._facade import internal
from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Displayed,
    Marked,
    TextTable,
    naive_name,
    scale_in_words,
)
from .._inputs import chi2_quantile, describe_level, tail_probability
from .._output import Derating
from .._types import Flags, Floats


@dataclass(frozen=True, eq=False, repr=False)
class Toys(Displayed):
    """Refitted pseudo-experiments. A failed fit is a row of NaN, and covers nothing.

    Derated statements use the errordef and the goodness-of-fit factor of the
    original fit.

    Attributes
    ----------
    values, errors : ndarray
        The best fit and its naive parabolic errors: toys × free parameters.
    chi2 : ndarray
        The minimum χ² of each toy.
    delta_chi2 : ndarray
        How much higher χ² is at the true values of the parameters of interest.
    seed : int
        The seed that gives these toys again.
    derating : Derating
        That of the original fit.
    profiles : ndarray or None
        With ``minos=True``, Δχ² at each true value: toys × free parameters.
    """

    values: Floats
    errors: Floats
    chi2: Floats
    delta_chi2: Floats
    seed: int
    derating: Derating
    profiles: Floats | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The free parameters."""
        return tuple(self.derating.factors)

    @property
    def truth(self) -> Floats:
        """The true values of the free parameters: the original best fit."""
        point = internal(self.derating).linear.point
        return point.values[point.free]

    @property
    def valid(self) -> Flags:
        """Which fits converged."""
        valid: Flags = np.isfinite(self.chi2)
        return valid

    @property
    def failed(self) -> int:
        """How many fits failed."""
        return int((~self.valid).sum())

    def __len__(self) -> int:
        return len(self.chi2)

    def coverage(
        self, name: str | None = None, cl: float = 1, derated: bool = True
    ) -> float:
        """Return the fraction of toys whose interval or region holds the true value.

        Parameters
        ----------
        name : str, optional
            A free parameter. By default, the joint region of those of interest.
        cl : float, optional
            The level: below 1 a probability, else sigmas.
        derated : bool, optional
            Whether to use derated errors or naive ones.
        """
        return _inside(*statistic(self, name, derated, cl), cl)

    def gof_coverage(self, cl: float = 1, derated: bool = True) -> float:
        """Return the fraction of toys that pass the goodness-of-fit test at a level."""
        return _inside(*gof_statistic(self, derated), cl)

    def binomial_error(self, fraction: float) -> float:
        """Return the standard error of a coverage; not zero even if all toys cover."""
        count = len(self)
        return float(np.sqrt(count * fraction * (1 - fraction) + 0.25) / (count + 1))

    def _tables(self) -> list[TextTable]:
        levels = sorted({1, self.derating.cl}, key=tail_probability, reverse=True)
        rows: list[list[Cell]] = []
        for cl in levels:
            both = False, True
            tests = [(n, [self.coverage(n, cl, d) for d in both]) for n in self.names]
            tests.append(("joint region", [self.coverage(None, cl, d) for d in both]))
            if self.derating.gof:
                tests.append(
                    ("goodness of fit", [self.gof_coverage(cl, d) for d in both])
                )
            nominal = 1 - tail_probability(cl)
            for label, fractions in tests:
                cells = [self._cell(fraction, nominal) for fraction in fractions]
                rows.append([label, describe_level(cl), f"{100 * nominal:.2f}", *cells])
        notes: list[Cell] = ["! marks coverage more than three errors below nominal."]
        if self.profiles is not None:
            notes.append("Parameters are judged by their profile (MINOS) intervals.")
        if self.failed:
            text = (
                f"{self.failed} of {len(self)} fits failed. They count as not covering."
            )
            notes.append(Marked(text, DOUBTFUL))
        problem = internal(self.derating).problem
        admissible = problem.admissible
        if problem.scale != 1:
            notes.append(scale_in_words(problem.scale))
        title = f"Coverage in % from {len(self)} toys, {self.failed} failed"
        return [
            TextTable(
                title,
                [
                    "",
                    "Level",
                    "Nominal",
                    naive_name(admissible.assumes_correlation),
                    QUOTE_THIS,
                ],
                rows,
                notes,
            )
        ]

    def _cell(self, fraction: float, nominal: float) -> Cell:
        error = self.binomial_error(fraction)
        text = f"{100 * fraction:.2f} ± {100 * error:.2f}"
        return Marked(f"! {text}", DOUBTFUL) if fraction < nominal - 3 * error else text


def statistic(
    toys: Toys, name: str | None, derated: bool, cl: float = 1
) -> tuple[Floats, int]:
    """Return a statistic that is taken to follow χ², and its degrees of freedom."""
    scale = toys.derating.errordef if derated else 1
    if name is None:
        return toys.delta_chi2 / scale, toys.derating.joint.ndof
    (i,) = internal(toys.derating).positions([name])
    if toys.profiles is not None:
        scale = internal(toys.derating).factor_for([name], cl) if derated else 1
        return toys.profiles[:, i] / scale, 1
    with np.errstate(divide="ignore", invalid="ignore"):
        pulls = (toys.values[:, i] - toys.truth[i]) / toys.errors[:, i]
    return pulls**2 / scale, 1


def gof_statistic(toys: Toys, derated: bool) -> tuple[Floats, int]:
    """Return the same for the goodness of fit."""
    gof = toys.derating.gof
    if gof is None:
        raise ValueError("The fit has no degree of freedom, so no goodness of fit.")
    return toys.chi2 / (gof.factor if derated else 1), gof.ndof


def _inside(values: Floats, ndof: int, cl: float) -> float:
    return float(np.mean(values <= chi2_quantile(ndof, tail_probability(cl))))
