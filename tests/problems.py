"""Small fits that several test modules share."""

import json
from pathlib import Path

import numpy as np

from iminuit_derate import DeratedLeastSquares

# The toy of arXiv:2410.22333: two blocks of five, unit errors.
TOY_JACOBIAN = np.column_stack([np.arange(9.0, -1, -1), np.resize([1.0, -1], 10)])
TOY_BLOCKS = np.repeat([0, 1], 5)

X = np.linspace(0, 1, 12)
ERROR = np.linspace(0.1, 0.3, 12)
Y = 1 + 2 * X + ERROR * np.random.default_rng(1).normal(size=12)
BLOCKS = np.repeat(["A", "B", "C"], 4)
LINE_JACOBIAN = np.column_stack([np.ones(12), X])


def reference(name):
    return json.loads(
        (Path(__file__).parent / "reference" / f"{name}.json").read_text()
    )


def line(x, a, b):
    return a + b * x


def toy_model(x, a, b):
    return TOY_JACOBIAN[x.astype(int)] @ [a, b]


def toy_cost(**options):
    y = np.random.default_rng(2).normal(size=10)
    return DeratedLeastSquares(
        np.arange(10), y, 1, toy_model, blocks=TOY_BLOCKS, **options
    )


def line_cost(x=X, y=Y, yerror=ERROR, model=line, blocks=BLOCKS, **options):
    return DeratedLeastSquares(x, y, yerror, model, blocks=blocks, **options)


def linear_fit(jacobian, yerror, y=None, **options):
    """Fit a linear model whose parameters are x0, x1, ..."""
    size, count = jacobian.shape
    y = np.random.default_rng(3).normal(size=size) if y is None else y

    def model(x, p):
        return jacobian[x.astype(int)] @ p

    cost = DeratedLeastSquares(np.arange(size), y, yerror, model, **options)
    return cost.fit(np.ones(count))


def summary(m):
    """Return the figures that two equivalent fits must share."""
    derating, gof = m.derating, m.derating.gof
    return np.array(
        [
            *m.values,
            *m.errors,
            m.errordef,
            m.ndof,
            *derating.factors.values(),
            gof.chi2,
            gof.ndof,
            gof.factor,
            gof.pvalue,
        ]
    )


def assert_same_fit(first, second):
    np.testing.assert_allclose(summary(first), summary(second), rtol=1e-4)
