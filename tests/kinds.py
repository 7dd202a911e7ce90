"""A seeded fit of every kind, with a count of the calls of its model.

`test_calls.py` holds those counts, and `benchmarks/record.py` compares all numbers
between two versions of the package.
"""

import iminuit
import numpy as np
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint, UnbinnedNLL

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    Minuit,
    average,
    derate,
)

X = np.linspace(0.2, 4, 15).reshape(5, 3).T.ravel()
BLOCKS = np.repeat(["A", "B", "C"], 5)
ERROR = np.repeat([0.2, 0.3, 0.25], 5)
SAME = BLOCKS[:, None] == BLOCKS
MATRIX = np.outer(ERROR, ERROR) * (0.4 * SAME + 0.6 * np.eye(15))


class Sample:
    """The points of a decay, whose model counts its calls."""

    def __init__(self, seed):
        self.calls = 0
        self.rng = np.random.default_rng(seed)
        self.y = 10 * np.exp(-X / 2) + ERROR * self.rng.normal(size=15)

    def decay(self, x, n, tau):
        self.calls += 1
        return n * np.exp(-x / tau)

    def slopes(self, x, n, tau):
        return np.exp(-x / tau) * np.array([x**0, n * x / tau**2])

    def pulls(self, n, tau):
        pulls = (self.y - self.decay(X, n, tau)) / ERROR
        return {name: pulls[name == BLOCKS] for name in "ABC"}

    def chi2(self, n, tau):
        return {name: own @ own for name, own in self.pulls(n, tau).items()}

    def cost(self, errors=ERROR, model=None, **options):
        if not isinstance(errors, Covariance):
            options.setdefault("blocks", BLOCKS)
        return DeratedLeastSquares(X, self.y, errors, model or self.decay, **options)

    def columns(self, name):
        rows = name == BLOCKS
        return X[rows], self.y[rows], ERROR[rows], self.decay


def with_source(shift, **options):
    return Covariance.known(ERROR) + Covariance.source(shift, BLOCKS, **options)


def masked(s):
    cost = s.cost(MATRIX)
    cost.mask = X < 3.5
    return cost.fit(9, 1.5)


def limited(s):
    m = Minuit(s.cost(), 9, 1.5)
    m.limits["n"] = (0, 10.1)
    return m.migrad()


def known_entries(s):
    matrix = np.where(SAME, MATRIX, np.nan)
    matrix[:5, 5:10] = matrix[5:10, :5] = 0.01
    return DeratedLeastSquares(X, s.y, matrix, s.decay).fit(9, 1.5)


def rounded(s):
    def model(x, n, tau):
        return s.decay(x, n, tau).astype(np.float32).round(3)

    return s.cost(model=model).fit(9, 1.5)


def walled(s):
    def chi2(n, tau):
        return s.chi2(n, tau) if tau > 1.4 else 1e10

    return DeratedCost(chi2, ndata=15, saturated=0).fit(9, 1.5)


def counts(s):
    edges = np.arange(6.0)

    def integral(t, n, tau):
        return n - s.decay(t, n, tau)

    observed = s.rng.poisson(np.diff(integral(edges, 150, 2)), (2, 5))
    costs = (DeratedCost(ExtendedBinnedNLL(n, edges, integral)) for n in observed)
    return sum(costs).fit(150, 2)


def events(s):
    def density(t, tau):
        return s.decay(t, 1 / tau, tau)

    samples = s.rng.exponential(2, (2, 200))
    return sum(DeratedCost(UnbinnedNLL(t, density)) for t in samples).fit(2)


def stock(s):
    m = iminuit.Minuit(s.cost(), 9, 1.5).migrad()
    derate(m)
    return m


def from_fit(s):
    prior = NormalConstraint(["n", "tau"], [10, 2], [0.3, 0.1])
    m = iminuit.Minuit(LeastSquares(X, s.y, ERROR, s.decay) + prior, 9, 1.5).migrad()
    constraint = DeratedConstraint(["n", "tau"], [10, 2], [0.3, 0.1])
    return Minuit.from_fit(m, constraints=[constraint])


def passed_on(s):
    first = DeratedLeastSquares(*s.columns("A")).fit(9, 1.5).summary()
    return (first.cost() + DeratedLeastSquares(*s.columns("B"), blocks="B")).fit(9, 2)


KINDS = {
    "error bars": lambda s: s.cost().fit(9, 1.5),
    "matrices": lambda s: s.cost(MATRIX).fit(9, 1.5),
    "mask": masked,
    "limit": limited,
    "fixed": lambda s: Minuit(s.cost(), 9, 1.5).fixto("n", 10).migrad(),
    "one array": lambda s: s.cost(model=lambda x, p: s.decay(x, *p)).fit([9, 1.5]),
    "grad": lambda s: s.cost(grad=s.slopes).fit(9, 1.5),
    "paper": lambda s: s.cost(method="paper").fit(9, 1.5),
    "margin": lambda s: s.cost(Covariance(MATRIX, BLOCKS, margin=0.3)).fit(9, 1.5),
    "known entries": known_entries,
    "range": lambda s: s.cost(with_source(0.2, correlation=(0.2, 0.8))).fit(9, 1.5),
    "asymmetric": lambda s: s.cost(Asymmetric(ERROR, 1.5 * ERROR)).fit(9, 1.5),
    "shared sides": lambda s: s.cost(with_source(Asymmetric(0.2, 0.4))).fit(9, 1.5),
    "relative": lambda s: s.cost(
        Covariance.known(ERROR) + Covariance.source(0.05, BLOCKS).relative()
    ).fit(9, 1.5),
    "errors in x": lambda s: s.cost(xerror=0.03).fit(9, 1.5),
    "scale of x": lambda s: s.cost(
        xerror=Covariance.source(0.02, BLOCKS).relative(), grad=s.slopes
    ).fit(9, 1.5),
    "rough": rounded,
    "sum": lambda s: (
        DeratedLeastSquares(*s.columns("A"), blocks="A", xerror=0.02)
        + DeratedLeastSquares(*s.columns("B"), blocks="B")
        + LeastSquares(*s.columns("C"))
        + NormalConstraint("n", 10, 1)
        + 3
    ).fit(9, 1.5),
    "constraint": lambda s: (
        s.cost() + DeratedConstraint(["n", "tau"], [10, 2], 0.2, correlation=(0, 0.5))
    ).fit(9, 1.5),
    "pulls": lambda s: DeratedCost(s.pulls, residuals=True).fit(9, 1.5),
    "χ² function": lambda s: DeratedCost(s.chi2, ndata=15, saturated=0).fit(9, 1.5),
    "wall": walled,
    "counts": counts,
    "events": events,
    "stock Minuit": stock,
    "from_fit": from_fit,
    "reweighted": lambda s: s.cost().fit(9, 1.5).reweighted("tau"),
    "passed on": passed_on,
    "Gauss-Newton": lambda s: Minuit(s.cost(), 9, 1.5).gauss_newton(),
    "average": lambda s: average(s.y[::5], ERROR[::5]),
}
