"""Do shared asymmetric errors give each point one pull?"""

from __future__ import annotations

from collections.abc import Iterator

from ..._problem import Problem
from ..._solvers import Linearisation
from ..._warnings import Doubt


def unsolved_sides(problem: Problem, linear: Linearisation) -> Iterator[Doubt]:
    """Yield a doubt if the residuals could not be shared out among the two sides."""
    if not problem.residual_map.is_solved(linear.prediction - problem.observed):
        yield Doubt(
            "unsolved sides",
            (),
            "The shared asymmetric errors give no one pull to each point, so their "
            "larger sides are used.",
            "Give symmetric errors, or fit the effects as parameters with constraints.",
        )
