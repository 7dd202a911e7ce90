"""Model calls of a printed `gauss_newton`, over those of the stock MIGRAD and HESSE.

    python tests/benchmarks/gauss_newton.py [straight] [nist] [tune] [tension] [sources]

`NIST_FOLDER` names the folder with NIST's files. `TUNE_FILE` names a script with a
tune's y, covariances, experiments, names, prior_values, prior_errors and predict.
"""

import os
import runpy
import sys
import warnings
from functools import partial
from pathlib import Path

import iminuit
import nist
import numpy as np
from benchmark import best_time, counted, peak_megabytes, report
from iminuit.cost import LeastSquares, NormalConstraint
from scipy.linalg import block_diag

from iminuit_derate import (
    Asymmetric,
    Covariance,
    DeratedConstraint,
    DeratedLeastSquares,
    Minuit,
)


def calls_of(log, work):
    log.clear()
    result = work()
    return len(log), result


def printed(cost, start, method):
    m = cost.fit(*start) if method == "fit" else Minuit(cost, *start).gauss_newton()
    str(m)
    return m


def compare(label, cost, start, log, most=None):
    """Report both of our fits, and return the stock one's calls and the two fits."""
    stock = iminuit.Minuit(lambda *values: cost(*values), *start)
    calls = calls_of(log, lambda: stock.migrad().hesse())[0]
    fits = []
    for method in ("fit", "gauss_newton"):
        ours, m = calls_of(log, partial(printed, cost, start, method))
        report(
            f"{label}: {method}", ours / calls, most=None if method == "fit" else most
        )
        fits.append(m)
    return calls, fits


def nearly_linear(count, blocks=3):
    rng = np.random.default_rng(count)
    design = rng.normal(size=(10 * count, count))
    model, log = counted(lambda x, p: np.exp(design @ p / 100))
    x, y = np.arange(len(design)), 1 + 0.01 * rng.normal(size=len(design))
    return (
        DeratedLeastSquares(x, y, 0.01, model, blocks=x % blocks),
        [np.ones(count)],
        log,
    )


def straight():
    for count in (2, 5, 10, 15, 20, 30, 40):
        most = 0.4 if count >= 10 else None
        compare(f"nearly linear, {count} parameters", *nearly_linear(count), most)


def tension():
    cost, start, log = nearly_linear(40, blocks=5)
    stock, (_, m) = compare("40 parameters, five blocks", cost, start, log)
    report("its tension", calls_of(log, m.tension)[0] / stock, most=2)


def certified():
    ratios, reached = [], []
    for path in sorted(Path(os.environ.get("NIST_FOLDER", "nist")).glob("*.dat")):
        x, y, error, model, values, _ = nist.read(path)
        model, log = counted(model)
        cost = DeratedLeastSquares(x, y, error, model, blocks=np.arange(len(y)) % 3)
        for start in nist.starts(path):
            stock = iminuit.Minuit(LeastSquares(x, y, error, model), start)
            calls = calls_of(log, lambda stock=stock: stock.migrad().hesse())[0]
            fits = [
                calls_of(log, partial(printed, cost, [start], method))
                for method in ("fit", "gauss_newton")
            ]
            ratios.append([ours / calls for ours, _ in fits])
            reached.append([m.valid and m.fval < cost(values) + 0.02 for _, m in fits])
    for method, own, hits in zip(
        ("fit", "gauss_newton"), np.transpose(ratios), np.sum(reached, 0), strict=True
    ):
        label = f"NIST, {method}: {own.min():.2f} to {own.max():.1f}, median"
        report(label, np.median(own), most=None if method == "fit" else 0.7)
        report(f"NIST, {method}: certified minimum, of {len(own)} starts", hits)


def tune():
    given = runpy.run_path(os.environ["TUNE_FILE"])
    names, centres, widths = (
        given[key] for key in ("names", "prior_values", "prior_errors")
    )
    errors = Covariance.from_blocks(given["covariances"], groups=given["experiments"])
    matrix = block_diag(*given["covariances"].values())
    sigma = np.sqrt(np.diag(matrix))
    root = sigma[:, None] * np.linalg.cholesky(matrix / sigma / sigma[:, None])
    log = []

    def model(x, *values):
        log.append(0)
        return given["predict"](*values)

    def cost(y, priors):
        return DeratedLeastSquares(None, y, errors, model, name=names) + priors

    priors = NormalConstraint(names, centres, widths)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        truth = centres + 0.5 * widths * rng.normal(size=len(names))
        y = given["predict"](*truth) + root @ rng.normal(size=len(root))
        compare(f"tune, drawn data {seed}", cost(y, priors), centres, log, 0.6)
    for own in priors, DeratedConstraint(names, centres, widths, correlation=0):
        label = f"tune, real data, {type(own).__name__}"
        for m in compare(label, cost(given["y"], own), centres, log, 0.6)[1]:
            report(
                f"tension at χ² = {m.fval:.1f}: calls",
                calls_of(log, m.tension)[0],
                most=15000,
            )


def shared_fit(size, shift=0.05):
    x = np.linspace(0, 1, size)
    y = 1 + 2 * x + 0.1 * np.random.default_rng(1).normal(size=size)
    errors = Covariance.known(0.1) + Covariance.source(shift, np.arange(size) % 2)
    return str(DeratedLeastSquares(x, y, errors, lambda x, a, b: a + b * x).fit(1, 2))


def sources():
    for size in (100, 300, 600, 1000, 3000, 10_000, 30_000, 100_000):
        work = partial(shared_fit, size)
        report(f"a shared source, {size} points: seconds", best_time(work, 3))
        report(f"a shared source, {size} points: peak MB", peak_megabytes(work))
    sides = partial(shared_fit, 2000, Asymmetric(0.04, 0.07))
    report(
        "asymmetric over symmetric, 2000 points",
        best_time(sides, 2) / best_time(partial(shared_fit, 2000)),
        most=30,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {
        "straight": straight,
        "nist": certified,
        "tune": tune,
        "tension": tension,
        "sources": sources,
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
