"""Coverage studies: draw pseudo-experiments and fit each."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .._covariance import Admissible, Covariance, factorise
from .._facade import internal
from .._formatting import listed
from .._iminuit import GAUSS_NEWTON, Minuit, derating_of, point_of
from .._inputs import Unit, conversion
from .._problem import Problem
from .._types import Floats
from .._warnings import warn
from .._worst_case import Nightmare
from .refit import Anew, Sampler, Study
from .result import Toys

if TYPE_CHECKING:
    from concurrent.futures import Executor

_BATCHES = 40
_MOST_IN_BATCH = 500
_MOST_NUMBERS = 2_000_000  # of pseudo-data, held at once


def run_toys(
    m: Minuit,
    n: int,
    *,
    covariance: ArrayLike | Covariance | Nightmare | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    minos: bool = False,
) -> Toys:
    """Draw pseudo-experiments around a best fit, and fit each as that was fitted.

    Parameters
    ----------
    m : Minuit
        A derated fit, which is left alone. Toys use its model, fixed parameters and
        limits. If it is reweighted and curved, each toy chooses its own weights.
    n : int
        The number of toys.
    covariance : array-like, Covariance or Nightmare, optional
        The true covariance of the unmasked points, with nothing unknown. The default is
        the nightmare that set errordef. If x has errors, a nightmare covers those too.
        Any other covariance is that of y, and x is drawn as the fit assumes.
    seed : int, optional
        One seed gives the same toys, however the work is split.
    executor : concurrent.futures.Executor, optional
        Runs the batches of toys, such as a process pool or Dask's
        ``client.get_executor()``. The model must then be picklable.
    progress : bool, optional
        Whether to show a progress bar.
    minos : bool, optional
        Judge each parameter's profile interval, as MINOS gives it, and not the
        parabolic one. This takes one more fit per parameter and toy.

    Returns
    -------
    Toys
    """
    if not isinstance(n, Integral) or n < 1:
        raise ValueError(f"n={n!r} must be a whole number of toys, 1 or more.")
    derating = derating_of(m)
    fit = internal(derating)
    point = point_of(m)
    problem = fit.problem
    if problem.without_data:
        raise ValueError(
            f"Toys need data to draw, but {listed(problem.without_data)} give only "
            "their χ². Return pulls with residuals=True, or simulate and refit them "
            "yourself."
        )
    held = [[point.names.index(name) for name in derating.poi]]
    if minos:
        held += [[i] for i in point.free.tolist()]
    if not derating.joint.ndof:
        raise ValueError("The fit has no free parameter to refit. Release one.")
    truth = derating.nightmare() if covariance is None else covariance
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    anew = None
    if fit.redo and fit.unweighted:
        anew = Anew(fit.unweighted.options, fit.redo.target, fit.errordef)
    uses_migrad = fit.trusted and m.fmin.algorithm != GAUSS_NEWTON
    study = Study(
        problem,
        point,
        held,
        _sampler(truth, problem, problem.real(fit.linear.prediction)[0]),
        cast(int, np.random.SeedSequence(seed).entropy),
        (m.strategy.strategy, m.tol, m.precision) if uses_migrad else None,
        anew,
    )
    most = _MOST_NUMBERS // max(len(problem.observed), study.sampler.normals)
    size = max(min(-(-n // _BATCHES), _MOST_IN_BATCH, most), 1)
    batches = [range(first, min(first + size, n)) for first in range(0, n, size)]

    from tqdm import tqdm  # slow to import

    results = []
    with tqdm(total=n, unit="toy", disable=not progress) as bar:
        futures = (
            [executor.submit(study, batch) for batch in batches] if executor else []
        )
        try:
            for i, batch in enumerate(batches):
                results.append(futures[i].result() if futures else study(batch))
                bar.update(len(batch))
        finally:
            for future in futures[len(results) :]:
                future.cancel()
    table = np.concatenate(results)
    count = len(point.free)
    table.flags.writeable = False
    values, errors, chi2 = np.split(table, [count, 2 * count], axis=1)
    profiles = chi2[:, 2:] if minos else None
    toys = Toys(
        values, errors, chi2[:, 0], chi2[:, 1], study.entropy, derating, profiles
    )
    if toys.failed:
        warn(f"{toys.failed} of {n} toy fits failed. They count as not covering.")
    return toys


def _sampler(
    truth: ArrayLike | Covariance | Nightmare,
    problem: Problem,
    prediction: Floats,
) -> Sampler:
    """Return how to draw from a true covariance."""
    size = len(problem.observed)
    if isinstance(truth, Nightmare):
        worst = internal(truth)
        admissible = worst.space.admissible
        if admissible.size != size:
            raise ValueError(
                f"The nightmare is for {admissible.size} points, but the fit has "
                f"{size}."
            )
        is_own = admissible.variables == problem.admissible.variables
        root = None if is_own and problem.follows_model else admissible.root
        return Sampler(worst.variables, worst.normals, root)
    if not isinstance(truth, Covariance):
        truth = Covariance.known(truth, threshold=0)
    unit = internal(truth).unit
    knowledge = internal(truth).knowledge(size, "the fit, without masked points,", unit)
    if knowledge.rule:
        raise ValueError(
            "The true covariance of the toys must be symmetric. Toys take the two "
            "sides of each error from the fit."
        )
    factors = _unit_factors(unit, problem)
    parts = [
        component.scaled(prediction if component.is_relative else factors)
        for component in knowledge.components
    ]
    admissible = Admissible([factorise(replace(knowledge, components=tuple(parts)))])
    if admissible.groups:
        raise ValueError(
            "The true covariance of the toys has unknown correlations. Give a complete "
            "matrix, Covariance.known(...) or a Nightmare."
        )
    return Sampler(admissible.assumed_variables, admissible.variables, admissible.root)


def _unit_factors(unit: Unit, problem: Problem) -> Floats:
    """Return each point's factor from this unit to that of its y, if it has one."""
    terms = problem.terms
    what = "The error of the toys"
    factors = [1.0 if t.unit is None else conversion(unit, t.unit, what) for t in terms]
    return np.repeat(factors, [len(term.observed) for term in terms])
