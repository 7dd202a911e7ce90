"""How often the check for a model beside its data warns, and how scale factors cover.

python tests/benchmarks/disagreement.py [toys per row]
"""

import sys
import warnings

import numpy as np

from iminuit_derate import Covariance, DeratedLeastSquares, average


def line(x, a, b):
    return a + b * x


def decay(x, a, b):
    return a * np.exp(-b * x)


def neighbours(x):
    """Return a root of errors of ± 0.5 that are correlated over a third of x."""
    return 0.5 * np.linalg.cholesky(np.exp(-3 * np.abs(x - x[:, None])))


SHARED = {
    "An offset": lambda x, truth: np.ones((len(x), 1)),
    "10 % of the true values": lambda x, truth: 0.1 * truth[:, None],
    "Correlated between neighbours": lambda x, truth: neighbours(x),
}


def warns(rng, kind):
    """Fit 1 to 12 blocks of 3 to 40 points, all independent or all with one noise."""
    model = rng.choice([line, decay])
    count, size = rng.choice([1, 2, 4, 12]), rng.integers(3, 41)
    x = np.linspace(0, 1, size)
    truth = model(x, 10, 2)
    root = np.hstack([0.2 * np.eye(size), SHARED[kind](x, truth)])
    noise = rng.normal(size=(rng.choice([1, count]), root.shape[1])) @ root.T
    y = np.broadcast_to(truth + noise, (count, size)).ravel()
    errors = Covariance.from_blocks([root @ root.T] * count)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        DeratedLeastSquares(np.tile(x, count), y, errors, model).fit(10, 2)
    return any("The model lies" in str(warning.message) for warning in seen)


def covers(rng, size, rho):
    """Average 8 inputs whose true errors are `size` times the quoted ones."""
    quoted = np.linspace(1, 3, 8)
    pulls = rho**0.5 * rng.normal() + (1 - rho) ** 0.5 * rng.normal(size=8)
    m = average(size * quoted * pulls, quoted)
    return [abs(fit.values[0]) < fit.errors[0] for fit in (m, m.scaled())]


if __name__ == "__main__":
    toys = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    rng = np.random.default_rng(1)
    for kind in SHARED:
        warned = sum(warns(rng, kind) for _ in range(toys))
        print(f"| {kind} | {warned} of {toys} |", flush=True)
    for size in 1, 2:
        cells = [
            "{:.0f}, {:.0f} %".format(
                *100 * np.mean([covers(rng, size, rho) for _ in range(toys)], axis=0)
            )
            for rho in (0, 0.3, 1)
        ]
        print(f"| {size} | {' | '.join(cells)} |", flush=True)
