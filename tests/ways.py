"""One problem, posed in every way that the package takes, and all its answers.

A new kind of input joins `WAYS`, and a new output joins `answers`.
"""

import warnings
from dataclasses import dataclass, field

import iminuit
import numpy as np
from iminuit.cost import LeastSquares
from scipy.stats import norm

from iminuit_derate import (
    DeratedCost,
    DeratedLeastSquares,
    Minuit,
    average,
)


@dataclass
class Problem:
    """Gaussian points in blocks. The last parameter is the one that is asked about."""

    model: object
    truth: dict
    x: np.ndarray
    error: np.ndarray
    blocks: np.ndarray
    fixed: tuple = ()
    limits: dict = field(default_factory=dict)
    y: np.ndarray = None

    def __post_init__(self):
        self.names = list(self.truth)
        self.sets = {name: self.blocks == name for name in dict.fromkeys(self.blocks)}
        self.ndata = {name: rows.sum() for name, rows in self.sets.items()}
        if self.y is None:
            noise = 1.2 * np.random.default_rng(4).normal(size=len(self.x))
            self.y = self.model(self.x, **self.truth) + self.error * noise

    def pulls(self, *values):
        pulls = (self.y - self.model(self.x, *values)) / self.error
        return {name: pulls[rows] for name, rows in self.sets.items()}

    def chi2(self, *values):
        return {name: pulls @ pulls for name, pulls in self.pulls(*values).items()}

    def nll(self, *values, perfect=False):
        mean = self.y if perfect else self.model(self.x, *values)
        terms = 0.5 * ((self.y - mean) / self.error) ** 2 - norm.logpdf(
            0, 0, self.error
        )
        return {name: terms[rows].sum() for name, rows in self.sets.items()}

    def each(self):
        for name, rows in self.sets.items():
            yield name, (self.x[rows], self.y[rows], self.error[rows], self.model)

    def fit(self, cost, minuit=Minuit, **options):
        return self.start(cost, minuit, **options).migrad()

    def start(self, cost, minuit=Minuit, **options):
        m = minuit(cost, *self.truth.values(), **options)
        for name in self.fixed:
            m.fixed[name] = True
        for name, limits in self.limits.items():
            m.limits[name] = limits
        return m


def from_fit(p):
    stock = p.fit(lambda *v: sum(p.chi2(*v).values()), iminuit.Minuit, name=p.names)
    return Minuit.from_fit(stock, p.chi2, ndata=p.ndata, saturated=0)


WAYS = {
    "least squares": lambda p: p.fit(
        DeratedLeastSquares(p.x, p.y, p.error, p.model, blocks=p.blocks)
    ),
    "sum": lambda p: p.fit(
        sum(DeratedLeastSquares(*data, blocks=name) for name, data in p.each())
    ),
    "pulls": lambda p: p.fit(DeratedCost(p.pulls, residuals=True, name=p.names)),
    "χ² function": lambda p: p.fit(
        DeratedCost(p.chi2, ndata=p.ndata, saturated=0, name=p.names)
    ),
    "likelihood": lambda p: p.fit(
        DeratedCost(
            p.nll,
            errordef=0.5,
            ndata=p.ndata,
            saturated=p.nll(perfect=True),
            name=p.names,
        )
    ),
    "iminuit's costs": lambda p: p.fit(
        sum(DeratedCost(LeastSquares(*data), blocks=name) for name, data in p.each())
    ),
    "Gauss-Newton": lambda p: p.start(
        DeratedLeastSquares(p.x, p.y, p.error, p.model, blocks=p.blocks)
    ).gauss_newton(),
    "from_fit": from_fit,
    "average": lambda p: average(p.y, p.error, blocks=p.blocks),
}


def answers(m, name):
    """Return every output about one parameter, each as an array."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*at a limit")
        derating = m.derating
        value = m.values[name]
        error = derating.errors[name]
        interval = m.minos(name).merrors[name]
        tested = m.test(**{name: round(value + 2.5 * error, 2)})
        tensions = m.tension().values()
        best = m.reweighted(name)
        block = m.summary().cost("earlier", parameters=[name])
        update = DeratedLeastSquares([0], [value], 0.1, lambda x, p: p + x, name=[name])
        later = (block + update).fit(value)
        gof = derating.gof
    return {
        "values": list(m.values),
        "errors": [*derating.errors.values(), m.errors[name]],
        "MINOS": [interval.lower, interval.upper],
        "propagate": derating.propagate(lambda p: p[name] + p[0] / 2),
        "test": [tested.delta_chi2, tested.sigmas],
        "tension": [[1 + t.delta_chi2, t.ndof, 1 + t.sigmas] for t in tensions],
        "p-value": [gof.chi2, gof.ndof, gof.pvalue],
        "budget": np.hypot.reduce(
            [e[0] for e in derating.budget(name).sources.values()]
        ),
        "reweighted": [best.values[name], best.derating.errors[name]],
        "chained": [later.values[name], later.derating.errors[name]],
    }


def answers_of_other_fits(m, name, block):
    """Return the same for wider errors and fewer data, alone and together."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(at a limit|far from linear)")
        fits = {
            "scaled": m.scaled(2),
            "without": m.without(block),
            "both": m.without(block).scaled(2),
            "all three": m.reweighted(name).scaled(2).without(block),
        }
        return {
            way: [fit.values[name], fit.derating.errors[name], fit.derating.gof.chi2]
            for way, fit in fits.items()
        }
