"""How often each probability cries wolf, in toys with real refits.

Every study has two blocks of one design. The second has the first one's noise times
`rho`, plus noise of its own. So +1 is the worst truth for a parameter, and -1 for the
tension. A new kind of input joins `STUDIES`.
"""

import warnings
from typing import NamedTuple

import numpy as np
from iminuit.cost import ExtendedBinnedNLL, UnbinnedNLL
from scipy import stats
from ways import WAYS, Problem

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    Minuit,
)

STATEMENTS = ("interval", "test", "tension", "p-value")
LEVELS = (2, 3)
NOMINAL = 2 * stats.norm.sf(LEVELS)


class Toy(NamedTuple):
    """A fit, and the true value of one parameter."""

    m: Minuit
    name: str
    truth: float


def twins(rng, rho, size):
    first, own = rng.normal(size=(2, size))
    return np.array([first, rho * first + (1 - rho**2) ** 0.5 * own])


def decay(x, n, tau):
    return n * np.exp(-x / tau)


def line(x, a, b):
    return a + b * x


def gaussian(way):
    def toy(rng, rho):
        x = np.tile(np.linspace(0, 4, 5), 2)
        error = np.repeat([0.2, 0.3], 5)
        y = decay(x, 10, 2) + error * twins(rng, rho, 5).ravel()
        problem = Problem(
            decay, {"n": 10, "tau": 2}, x, error, np.repeat([0, 1], 5), y=y
        )
        return Toy(WAYS[way](problem), "tau", 2)

    return toy


def counts(rng, rho):
    """Two histograms of five bins, with 8 to 60 entries expected in each bin."""
    edges = np.arange(6.0)

    def integral(t, n, tau):
        return n * (1 - np.exp(-t / tau))

    expected = np.diff(integral(edges, 150, 2))
    observed = stats.poisson.ppf(stats.norm.cdf(twins(rng, rho, 5)), expected)
    m = Minuit(
        sum(DeratedCost(ExtendedBinnedNLL(n, edges, integral)) for n in observed),
        150,
        2,
    )
    m.limits = (0.01, None)
    return Toy(m.migrad(), "tau", 2)


def events(rng, rho):
    """20 decay times against 2,000, whose means follow each other."""
    costs = []
    for size, pull in zip((20, 2000), twins(rng, rho, 1)[:, 0], strict=True):
        total = stats.gamma.ppf(stats.norm.cdf(pull), size, scale=2)
        times = total * rng.dirichlet(np.ones(size))
        costs.append(
            DeratedCost(UnbinnedNLL(times, lambda t, tau: np.exp(-t / tau) / tau))
        )
    m = Minuit(sum(costs), 2)
    m.limits = (0.01, None)
    return Toy(m.migrad(), "tau", 2)


def shared_offset(rng, rho):
    """A line whose two blocks each have an offset of -0.3 +1.0, drawn as a source."""
    x = np.tile(np.linspace(-1, 1, 5), 2)
    blocks = np.repeat([0, 1], 5)
    pulls = twins(rng, rho, 1)[:, 0]
    # The PDG's error is linear in the distance d, which is then solved for.
    distances = pulls * (0.6 / 1.3) / (1 - 0.7 / 1.3 * np.clip(pulls, -1, 1))
    y = line(x, 1, 2) - distances[blocks] + 0.1 * rng.normal(size=10)
    errors = Covariance.known(0.1) + Covariance.source(Asymmetric(0.3, 1), blocks)
    return Toy(DeratedLeastSquares(x, y, errors, line).fit(1, 2), "a", 1)


def nuisances(rng, rho):
    """Two years of counts, whose auxiliary measurements are correlated by 0 to 1.

    Here the truths are the middle of that range and its two ends.
    """
    signal, background = np.array([20, 40]), np.array([100, 60])
    observed = rng.poisson(signal + background, (2, 2))

    def deviance(mu, a, b):
        mean = mu * signal + background * 1.15 ** np.c_[[a, b]]
        return 2 * (mean - observed + observed * np.log(observed / mean)).sum(1)

    auxiliary = twins(rng, (1 + rho) / 2, 1)[:, 0]
    data = DeratedCost(deviance, groups=[0, 1], ndata=[2, 2], saturated=0, poi="mu")
    scale = DeratedConstraint(["a", "b"], auxiliary, 1, correlation=(0, 1))
    return Toy((data + scale).fit(1, 0, 0), "mu", 1)


def normalisation(rng, rho):
    """A line whose two blocks each have a scale error of 5 %."""
    x = np.tile(np.linspace(1, 3, 5), 2)
    blocks = np.repeat([0, 1], 5)
    scales = 1 + 0.05 * twins(rng, rho, 1)[:, 0]
    y = line(x, 1, 2) * scales[blocks] + 0.1 * rng.normal(size=10)
    errors = Covariance.known(0.1) + Covariance.source(0.05, blocks).relative()
    return Toy(DeratedLeastSquares(x, y, errors, line).fit(1, 2), "b", 2)


def norm_in_matrix(rng, rho):
    """Two matrices of 15 points, each with 10 % of its own data as a shared error."""
    x = np.tile(np.linspace(0, 1, 15), 2)
    scales = 1 + 0.1 * twins(rng, rho, 1)
    y = line(x, 10, 2).reshape(2, -1) * scales + 0.2 * twins(rng, rho, 15)
    matrices = [0.2**2 * np.eye(15) + 0.1**2 * np.outer(own, own) for own in y]
    errors = Covariance.from_blocks(matrices)
    cost = DeratedLeastSquares(x, y.ravel(), errors, line, norm_shape=True)
    return Toy(cost.fit(10, 2), "a", 10)


def errors_in_x(rng, rho):
    """A decay whose times have errors of 0.05, which follow each other."""
    x = np.tile(np.linspace(0, 4, 5), 2)
    y = decay(x, 10, 2) + 0.1 * twins(rng, rho, 5).ravel()
    measured = x + 0.05 * twins(rng, rho, 5).ravel()
    blocks = np.repeat([0, 1], 5)
    cost = DeratedLeastSquares(measured, y, 0.1, decay, xerror=0.05, blocks=blocks)
    return Toy(cost.fit(10, 2), "tau", 2)


def energy_scale(rng, rho):
    """A precise peak, whose two blocks each have a scale of x that is good to 1 %."""

    def peak(x, centre, width):
        return 100 * np.exp(-0.5 * ((x - centre) / width) ** 2)

    x = np.tile(np.linspace(8, 12, 9), 2)
    blocks = np.repeat([0, 1], 9)
    measured = x * (1 + 0.01 * twins(rng, rho, 1)[blocks, 0])
    y = peak(x, 10, 1) + rng.normal(size=18)
    scale = Covariance.source(0.01, blocks).relative()
    cost = DeratedLeastSquares(measured, y, Covariance.known(1), peak, xerror=scale)
    return Toy(cost.fit(10, 1), "centre", 10)


STUDIES = {
    "A decay, by least squares": gaussian("least squares"),
    "The same as a likelihood": gaussian("likelihood"),
    "Poisson counts": counts,
    "20 events against 2,000": events,
    "Shared asymmetric offsets": shared_offset,
    "Nuisance parameters with a range": nuisances,
    "Scale errors of 5 %": normalisation,
    "Errors in x": errors_in_x,
    "A peak with scales of x": energy_scale,
    "A decay, by Gauss-Newton": gaussian("Gauss-Newton"),
    "Matrices by total and shape": norm_in_matrix,
}


def sigmas(toy):
    """Return how significant each statement finds a truth. NaN is no statement."""
    m, name, truth = toy
    if m.derating is None:
        return [np.nan] * len(STATEMENTS)
    gof = m.derating.gof
    tension = next(iter(m.tension().values())).sigmas
    pvalue = stats.norm.isf(gof.pvalue / 2) if gof else np.nan
    tested = m.test(**{name: truth}).sigmas
    # The intervals take long, and hold the truth wherever it is well inside.
    missed = 0
    for level in (
        LEVELS if abs(m.values[name] - truth) > m.derating.errors[name] else ()
    ):
        found = m.minos(name, cl=level, own=True).merrors[name]
        if found.lower <= truth - m.values[name] <= found.upper:
            break
        missed = level + 0.5
    return [missed, tested, tension, pvalue]


def false_alarms(study, rho, count):
    """Return the rate of each statement at each level, and that of warnings.

    A statement counts even if its fit has warned.
    """
    rng = np.random.default_rng([list(STUDIES).index(study), round(100 * (1 + rho))])
    found = []
    warned = 0
    for _ in range(count):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            found.append(sigmas(STUDIES[study](rng, rho)))
        warned += bool(seen)
    rates = np.mean(np.array(found)[..., None] > LEVELS, axis=0)
    return np.where(np.isnan(found).all(0)[:, None], np.nan, rates), warned / count
