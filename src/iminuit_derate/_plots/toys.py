"""The plot of a coverage study."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._facade import internal
from .._formatting import DERATED, NAIVE, QUOTE_THIS, naive_name, own_axes, plain
from .._scipy import scipy
from .._toys import Toys, gof_statistic, statistic
from .._types import Axes, Floats


def significance(
    toys: Toys, name: str | None = None, *, gof: bool = False, ax: Axes = None
) -> Axes:
    """Draw the real significance against the assumed one, naive and derated.

    Below the diagonal, a claim is stronger than the toys bear out. Bands are binomial
    errors, and a curve ends where fewer than ten toys lie beyond it.

    Parameters
    ----------
    toys : Toys
    name : str, optional
        A free parameter. By default, the joint region.
    gof : bool, optional
        Draw the goodness-of-fit test instead.
    ax : matplotlib.axes.Axes, optional
    """
    ax = own_axes(ax)
    tails = np.r_[np.linspace(0.999, 0.1, 60), np.geomspace(0.09, 1e-15, 300)]
    admissible = internal(toys.derating).problem.admissible
    naive_label = naive_name(admissible.assumes_correlation)
    reach = max(float(_sigmas(min(10 / len(toys), 1))), 1.0)
    for derated, colour, line in ((False, NAIVE, "--"), (True, DERATED, "-")):
        values, ndof = (
            gof_statistic(toys, derated) if gof else statistic(toys, name, derated)
        )
        beyond = len(toys) - np.searchsorted(
            np.sort(values), scipy.special.chdtri(ndof, tails)
        )
        assumed = _sigmas(tails[beyond >= 10])
        real = beyond[beyond >= 10] / len(toys)
        error = np.sqrt(real * (1 - real) / len(toys))
        ax.plot(
            assumed,
            _sigmas(real),
            line,
            color=colour,
            label=QUOTE_THIS if derated else naive_label,
        )
        band = _sigmas(np.minimum(real + error, 1)), _sigmas(real - error)
        ax.fill_between(assumed, *band, color=colour, alpha=0.2, linewidth=0)
    ax.axline((0, 0), slope=1, color="black", linestyle=":", linewidth=1, label="Exact")
    ax.set(xlim=(0, reach + 1), ylim=(0, reach + 0.5))
    ax.set(xlabel="assumed significance / σ", ylabel="real significance / σ")
    subject = "goodness of fit" if gof else plain(name or "joint region")
    failed = f", {toys.failed} failed" if toys.failed else ""
    ax.legend(title=f"{subject}, {len(toys)} toys{failed}", loc="upper left")
    return ax


def _sigmas(tail: ArrayLike) -> Floats:
    return np.asarray(np.sqrt(2) * scipy.special.erfcinv(tail))
