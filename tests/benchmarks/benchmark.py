"""Measure speed and memory, as ratios within one run.

    pip install ".[benchmark]"
    python tests/benchmarks/benchmark.py [part ...]

The parts are peer, everyday, large, sources, weights, imports, tables, calls,
curved, straight, wide, functions, nuisances, following, peelle, coverage
and toys.
Each time is the best of several runs. A line ends in MISSED if it is beyond its goal.
"""

import compileall
import itertools
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import iminuit
import numpy as np
from iminuit.cost import LeastSquares
from scipy.linalg import block_diag

import iminuit_derate
from iminuit_derate import (
    Covariance,
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    Minuit,
    average,
    find_nightmare,
    hepdata,
    run_toys,
)
from iminuit_derate._iminuit.minimum.state import point_of, problem_of
from iminuit_derate._solvers.linearisation import linearise

TRUTH = (1.0, 0.5, 3.0, 0.2, 0.15)


def best_time(function, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def ratio(ours, stock, repeats):
    """Time two functions in turns, so that a busy machine slows both alike."""
    times = [(best_time(ours, 1), best_time(stock, 3)) for _ in range(repeats)]
    return np.divide(*np.min(times, axis=0))


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def report(label, value, least=None, most=None):
    goal = f"≥ {least}" if least else f"≤ {most}" if most else ""
    missed = (least and value < least) or (most and value > most)
    print(f"{label:66}{value:9.3g}  {goal} {'MISSED' if missed else ''}", flush=True)


def dense_block(size, rng):
    root = rng.normal(size=(size, 2 * size))
    return root @ root.T / (2 * size)


def peak(x, a, b, height, centre, width):
    return a + b * x + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


def line(x, a, b):
    return a + b * x


def quartic(x, a, b, c, d, e):
    return a + x * (b + x * (c + x * (d + x * e)))


def data(size, model=peak, error=0.1):
    rng = np.random.default_rng(1)
    x = np.linspace(-1, 1, size)
    return x, model(x, *TRUTH) + error * rng.normal(size=size), np.full(size, error)


def stock_fit(x, y, error, model):
    return iminuit.Minuit(LeastSquares(x, y, error, model), *TRUTH).migrad().minos()


def derated_fit(x, y, error, model, blocks):
    m = DeratedLeastSquares(x, y, error, model, blocks=blocks).fit(*TRUTH).minos()
    return m.derating.gof.pvalue


def peer():
    """Both spaces, five dense blocks, four parameters."""
    from nustattools.stats import derate_covariance

    def theirs(matrix, jacobian):
        for gof in (False, True):
            derate_covariance(matrix, jacobian=jacobian, goodness_of_fit=gof, sigma=3)

    def ours(matrix, jacobian, method):
        for space in ("parameters", "residuals"):
            find_nightmare(matrix, jacobian, space=space, method=method)

    theirs(np.array([[1, np.nan], [np.nan, 1]]), np.ones((2, 1)))  # compiles it
    for size, paper, default in ((50, 10, 5), (200, 100, 100), (300, 300, 60)):
        rng = np.random.default_rng(size)
        shares = {"equal": [8] * 5, "unequal": [5, 7, 8, 9, 11]}
        jacobians = {
            "random": rng.normal(size=(size, 4)),
            "polynomial": np.vander(np.linspace(-1, 1, size), 4),
        }
        for layout, kind in itertools.product(shares, jacobians):
            edges = np.cumsum([0, *shares[layout]]) * size // 40
            matrix = block_diag(*(dense_block(n, rng) for n in np.diff(edges)))
            matrix[matrix == 0] = np.nan
            problem, label = (matrix, jacobians[kind]), f"N = {size}, {layout}, {kind}"
            reference = best_time(partial(theirs, *problem), 3 if size == 50 else 1)
            report(f"{label}: NuStatTools, seconds", reference)
            for method, goal in (("paper", paper), ("worst-case", default)):
                own = best_time(partial(ours, *problem, method))
                report(f"{label}: {method}, times faster", reference / own, least=goal)


def large():
    """Whole fits, with MINOS and the p-value."""
    for model in (peak, quartic):
        fits = {
            n: partial(derated_fit, *data(n, model), model, np.arange(n) * 20 // n)
            for n in (10_000, 100_000)
        }
        small, big = map(best_time, fits.values())
        stock = best_time(partial(stock_fit, *data(100_000, model), model))
        label = f"100,000 points, 20 blocks, {model.__name__}"
        report(f"{label}: seconds", big)
        report(f"{label}: over the stock fit", big / stock, most=3)
        report(f"{label}: over 10,000 points", big / small, most=15)
        report(f"{label}: peak MB", peak_megabytes(fits[100_000]), most=300)

    single = partial(derated_fit, *data(10_000), peak, None)
    report("10,000 one-point blocks: seconds", best_time(single, 1))
    report("10,000 one-point blocks: peak MB", peak_megabytes(single), most=300)

    rng = np.random.default_rng(2)
    blocks = [dense_block(500, rng) for _ in range(10)]
    design = rng.normal(size=(5000, 30))
    y = np.concatenate([np.linalg.cholesky(b) @ rng.normal(size=500) for b in blocks])

    def dense():
        errors = Covariance.from_blocks(blocks)
        cost = DeratedLeastSquares(np.arange(5000), y, errors, lambda x, p: design @ p)
        return cost.fit(np.ones(30)).derating.gof.pvalue

    label = "5,000 points, ten dense blocks, 30 parameters, no MINOS"
    report(f"{label}: seconds", best_time(dense, 1))
    report(f"{label}: peak MB", peak_megabytes(dense))


def sources():
    """A printed average of 15 inputs with 25 sources, as for the top mass."""
    rng = np.random.default_rng(3)
    shifts = rng.normal(0.1, 0.1, (25, 15)) * rng.lognormal(size=(25, 1))
    stat, x = rng.uniform(0.2, 1, 15), np.arange(15)
    total = np.hypot(stat, np.linalg.norm(shifts, axis=0))

    def stock(y):
        cost = LeastSquares(x, y, total, lambda x, mean: mean + 0 * x)
        return iminuit.Minuit(cost, 172).migrad().minos()

    def printed(y, blocks, correlation):
        parts = (Covariance.source(s, blocks, correlation=correlation) for s in shifts)
        return str(average(y, sum(parts, Covariance.known(stat))).minos())

    for blocks, label in ((x < 6, "two experiments"), (None, "15 blocks")):
        for correlation in (None, (0, 1), (0.25, 0.75)):
            for scatter in (0.7, 2):
                y = 172 + scatter * total * rng.normal(size=15)
                ours = partial(printed, y, blocks, correlation)
                report(
                    f"25 sources, {label}, ρ {correlation}, scatter {scatter}",
                    ratio(ours, partial(stock, y), 4),
                    most=500,
                )


def everyday():
    """A straight line with MINOS, against the stock fit with HESSE and MINOS."""

    def stock(x, y, error):
        return (
            iminuit.Minuit(LeastSquares(x, y, error, line), 0, 1)
            .migrad()
            .hesse()
            .minos()
        )

    def fitted(x, y, error, blocks):
        return DeratedLeastSquares(x, y, error, line, blocks=blocks).fit(0, 1).minos()

    def by_gauss_newton(x, y, error, blocks):
        cost = DeratedLeastSquares(x, y, error, line, blocks=blocks)
        return Minuit(cost, 0, 1).gauss_newton().minos()

    everyday = []
    shapes = [(n, b) for n in (10, 30, 100, 1000) for b in (2, 3, 5, 10)]
    for size, count in [*shapes, (1000, 1000)]:
        rng = np.random.default_rng([size, count])
        x, error = np.linspace(0, 1, size), rng.uniform(0.1, 0.3, size)
        points = x, line(x, 1, 2) + error * rng.normal(size=size), error
        edges = np.sort(rng.choice(np.arange(1, size), count - 1, replace=False))
        layouts = {"equal": np.arange(size) * count // size}
        if count < size:
            layouts["unequal"] = np.searchsorted(edges, np.arange(size), "right")
        for layout, blocks in layouts.items():
            fit = partial(fitted, *points, blocks)
            reference = partial(stock, *points)
            label = f"{size} points, {count} {layout} blocks"
            if count <= 10:
                report(f"{label}: fit", ratio(fit, reference, 15), most=5)
                other = partial(by_gauss_newton, *points, blocks)
                report(f"{label}: gauss_newton", ratio(other, reference, 15))
                printed = ratio(lambda fit=other: str(fit()), reference, 5)
                report(f"{label}: gauss_newton, printed", printed)
            printed = ratio(lambda fit=fit: str(fit()), reference, 5)
            report(f"{label}: printed", printed, most=None if count <= 10 else 100)
            everyday += [printed] * (count <= 10)
    report("printed: median", np.median(everyday), most=12)


def weights():
    """Reweighting for one parameter, against the derated fit that it starts from."""
    shapes = [(30, 10, quartic), (100, 10, peak), (1000, 10, peak), (1000, 1000, peak)]
    for size, count, model in [*shapes, (100_000, 20, quartic), (100_000, 20, peak)]:
        (x, y, error), blocks = data(size, model), np.arange(size) * count // size
        unknown = Covariance(error, blocks)
        kinds = {"unknown": unknown, "beside known": unknown + Covariance.known(error)}
        for kind, errors in kinds.items():

            def fit(x=x, y=y, errors=errors, model=model):
                return DeratedLeastSquares(x, y, errors, model).fit(*TRUTH)

            reweight = partial(fit().reweighted, "b")
            label = (
                f"reweighted {model.__name__}, {size} points, {count} blocks, {kind}"
            )
            ratio = best_time(reweight, 3) / best_time(fit, 3)
            report(label, ratio, most=3 if count <= 20 else None)
    report("the last: peak MB", peak_megabytes(reweight), most=300)


def imports():
    """A new interpreter's import, also as it is where iminuit finds no numba."""
    compileall.compile_dir(Path(iminuit_derate.__file__).parent, quiet=1)  # as pip does
    script = "import sys, time; {}; t = time.time(); import {}; print(time.time() - t)"

    def seconds(setup, module):
        command = [sys.executable, "-c", script.format(setup, module)]
        return float(subprocess.check_output(command))

    settings = {"as installed": "pass", "no numba": "sys.modules['numba'] = None"}
    for label, setup in settings.items():
        modules = "iminuit_derate", "iminuit.cost"
        times = [[seconds(setup, module) for module in modules] for _ in range(7)]
        ours, stock = np.min(times, axis=0)
        report(f"import, {label}: over iminuit.cost", ours / stock, most=1.5)


def tables():
    """HEPData: a 500 × 500 matrix, and two tables with sixty labels."""
    import yaml

    def column(rows):
        return "- header: {name: a}\n  values:\n" + "".join(
            f"  - {{{r}}}\n" for r in rows
        )

    rng, (i, j) = np.random.default_rng(4), np.indices((500, 500)).reshape(2, -1)
    axes = [column(f"low: {k}.0, high: {k + 1}.0" for k in axis) for axis in (i, j)]
    values = column(f"value: {v:.6g}" for v in dense_block(500, rng).flat)
    text = f"independent_variables:\n{''.join(axes)}dependent_variables:\n{values}"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "matrix.yaml")
        path.write_text(text)
        read, label = partial(hepdata.read_matrix, path), "500 × 500 matrix"
        ours = best_time(read, 1)
        stock = best_time(partial(yaml.load, text, yaml.CSafeLoader), 1)
        report(f"{label}, {len(text) / 1e6:.0f} MB of YAML: seconds", ours)
        report(f"{label}: over PyYAML's C loader alone", ours / stock)
        report(f"{label}: peak MB", peak_megabytes(read))

    def printed(count):
        x, costs = np.linspace(0, 1, 10), []
        for shifts in np.random.default_rng(5).normal(0, 0.03, (count, 60, 10)):
            errors = sum(map(Covariance.source, shifts))
            costs.append(DeratedLeastSquares(x, x + shifts[:20].sum(0), errors, line))
        return str(sum(costs[1:], costs[0]).fit(0, 1).minos())

    for count in (1, 2):
        seconds = best_time(partial(printed, count), 2)
        report(f"{count} table(s) of 10 bins and 60 labels, printed: seconds", seconds)


def calls():
    """One evaluation of the cost, and the model calls of one Jacobian."""
    for size in (10, 1000, 100_000):
        blocks, count = np.arange(size) * 5 // size, max(2_000_000 // (size + 1000), 1)
        costs = [
            DeratedLeastSquares(*data(size), peak, blocks=blocks),
            LeastSquares(*data(size), peak),
        ]
        times = [
            [
                best_time(lambda c=c, n=count: [c(*TRUTH) for _ in range(n)], 2)
                for c in costs
            ]
            for _ in range(8)
        ]
        ours, stock = np.min(times, axis=0)
        report(
            f"cost evaluation, {size} points: over LeastSquares", ours / stock, most=1.2
        )

    log = []

    def logged(x, a, b, height, centre, width):
        log.append(a)
        return peak(x, a, b, height, centre, width)

    m = DeratedLeastSquares(*data(100), logged, blocks=np.arange(100) // 20).fit(*TRUTH)
    log.clear()
    linearise(problem_of(m), point_of(m))
    report("Jacobian: model calls per parameter", len(log) / len(TRUTH), most=10)


def counted(model):
    """Return the model, and a list that grows with each call of it."""
    log = []

    def function(x, p):
        log.append(0)
        with np.errstate(all="ignore"):
            return model(x, p)

    return function, log


def curved():
    """Model calls of a printed MIGRAD on NIST's problems, over the stock one's."""
    from nist import read

    ratios = []
    for path in sorted(Path(os.environ.get("NIST_FOLDER", "nist")).glob("*.dat")):
        x, y, error, model, values, errors = read(path)
        model, log = counted(model)
        iminuit.Minuit(LeastSquares(x, y, error, model), values + errors).migrad()
        stock = len(log)
        cost = DeratedLeastSquares(x, y, error, model, blocks=np.arange(len(y)) % 3)
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            m = iminuit_derate.Minuit(cost, values + errors).migrad()
            str(m)
        named = re.findall(
            r"linear out to 3σ in (.*?):", " ".join(str(w.message) for w in seen)
        )
        verdict = re.sub("[', x]", "", named[0]) if named else "none"
        ratios.append(len(log) / stock - 1)
        label = f"{path.stem}: {stock} calls, valid {m.valid}, curved {verdict}"
        report(label, ratios[-1], most=4)
    if ratios:
        report("NIST: median", np.median(ratios), most=2)
    else:
        print("Set NIST_FOLDER to the folder with NIST's files; see nist.py.")


def straight():
    """Model calls of nearly linear fits with MINOS, over the stock one's."""
    for count in (2, 3, 5, 10, 15):
        rng = np.random.default_rng(count)
        design = rng.normal(size=(10 * count, count))
        model, log = counted(lambda x, p, design=design: np.exp(design @ p / 100))
        x, y = np.arange(len(design)), 1 + 0.01 * rng.normal(size=len(design))
        start = np.ones(count)
        iminuit.Minuit(LeastSquares(x, y, 0.01, model), start).migrad().hesse().minos()
        stock = len(log)
        str(DeratedLeastSquares(x, y, 0.01, model, blocks=x % 3).fit(start).minos())
        report(
            f"nearly linear, {count} parameters: calls", len(log) / stock - 1, most=1.3
        )


def wide():
    """Many parameters, and a long chain of known neighbours."""
    rng = np.random.default_rng(6)
    design, x = rng.normal(size=(500, 100)), np.arange(500)
    cost = DeratedLeastSquares(
        x, rng.normal(size=500), 1, lambda x, p: design @ p, blocks=x // 100
    )
    fits = [cost.fit(np.ones(100)) for _ in range(2)]
    report(
        "100 parameters: seconds to print", min(best_time(m.__str__, 1) for m in fits)
    )

    apart = np.abs(np.subtract.outer(*[np.arange(100)] * 2))
    matrix = np.choose(apart.clip(0, 2), [1, 0.4, np.nan])
    x, y = np.linspace(0, 1, 100), rng.normal(size=100)
    seconds = best_time(
        lambda: DeratedLeastSquares(x, y, matrix, line, poi="b").fit(0, 1), 1
    )
    report("100 points, only neighbours known: seconds per parameter", seconds / 2)


def functions():
    """Calls of a user's function in a printed fit, over the stock MIGRAD and HESSE."""

    def calls(count, blocks, curved, start):
        rng = np.random.default_rng([count, blocks])
        design = rng.normal(size=(20 * blocks + 4 * count, count))
        codes, log = np.arange(len(design)) % blocks, []

        def predict(p):
            return np.exp(design @ p / count**0.5) if curved else design @ p

        y = predict(np.zeros(count)) + 0.05 * rng.normal(size=len(design))

        def parts(p):
            log.append(0)
            return dict(enumerate(np.bincount(codes, ((y - predict(p)) / 0.05) ** 2)))

        values = np.full(count, start)
        iminuit.Minuit(lambda p: sum(parts(p).values()), values).migrad().hesse()
        stock = len(log)
        str(DeratedCost(parts, ndata=len(y)).fit(values))
        return len(log) / stock - 1

    for count in (2, 3, 5, 10, 30, 100):
        shapes = itertools.product((2, 5, 20), (False, True), (0.01, 0.3))
        ratios = [
            calls(count, *shape) for shape in shapes if count < 100 or shape[0] == 5
        ]
        report(f"function of {count} parameters: calls, least", min(ratios))
        goal = 2 if count < 100 else None
        report(f"function of {count} parameters: calls, most", max(ratios), most=goal)


def pyhf_model(signal, background, effects):
    """Return two channels in which each bin follows each nuisance parameter."""
    import pyhf

    def channel(name, signal, background, effects):
        mu = {"name": "mu", "type": "normfactor", "data": None}
        shapes = [
            {
                "name": f"{name}{i}",
                "type": "histosys",
                "data": {
                    "hi_data": list(background * (1 + e)),
                    "lo_data": list(background * (1 - e)),
                },
            }
            for i, e in enumerate(effects.T)
        ]
        samples = [
            {"name": "signal", "data": list(signal), "modifiers": [mu]},
            {"name": "background", "data": list(background), "modifiers": shapes},
        ]
        return {"name": name, "samples": samples}

    channels = list(map(channel, "ab", signal, background, effects))
    return pyhf.Model({"channels": channels}, poi_name="mu")


def nuisances():
    """Two experiments with pairs of nuisance parameters, each with its range."""
    for pairs in (50, 150):
        rng = np.random.default_rng(pairs)
        signal, background = (
            rng.uniform(20, 60, (2, 40)),
            rng.uniform(200, 600, (2, 40)),
        )
        effects = rng.normal(0.003, 0.006, (2, 40, pairs))
        observed = rng.poisson(signal + background)
        names = ["mu", *(f"{e}{i}" for e in "ab" for i in range(pairs))]
        lows = rng.uniform(0, 0.5, pairs)
        ranges = np.c_[lows, lows + rng.uniform(0.1, 0.5, pairs)]
        log = []

        def expected(p, signal=signal, background=background, effects=effects):
            shifts = effects @ p[1:].reshape(2, -1, 1)
            return p[0] * signal + background * np.exp(shifts[..., 0])

        def bare(p, observed=observed, expected=expected, log=log):
            log.append(0)
            mean = expected(p)
            return (
                2 * np.sum(mean - observed * np.log(mean / observed) - observed)
                + p[1:] @ p[1:]
            )

        model = pyhf_model(signal, background, effects)
        data = np.r_[observed.ravel(), model.config.auxdata]
        order = [names.index(name) for name in model.config.par_names]

        def real(p, model=model, data=data, order=order, log=log):
            log.append(0)
            return -2 * model.logpdf(p[order], data)[0]

        for label, cost in (("bare NumPy", bare), ("pyhf", real)):
            log.clear()
            start = time.perf_counter()
            old = (
                iminuit.Minuit(cost, np.eye(len(names))[0], name=names).migrad().hesse()
            )
            seconds, stock = time.perf_counter() - start, len(log)
            constraints = [
                DeratedConstraint([f"a{i}", f"b{i}"], 0, 1, correlation=tuple(ends))
                for i, ends in enumerate(ranges)
            ]
            m = iminuit_derate.Minuit.from_fit(old, constraints=constraints, poi="mu")
            str(m)
            label = f"{pairs} pairs, {label}"
            report(
                f"{label}: time", (time.perf_counter() - start) / seconds - 1, most=3
            )
            report(f"{label}: calls", len(log) / stock - 1, most=2)

        # Each constraint moves mu by k, and each pair adds 2 δ |k k'| at worst.
        covariance = np.array(m.covariance)[0] / m.errordef
        middle = ranges.mean(1)
        a, b = covariance[1:].reshape(2, -1)
        k = np.array([a - middle * b, b - middle * a]) / (1 - middle**2)
        worst = covariance[0] + np.ptp(ranges, axis=1) @ np.abs(k[0] * k[1])
        report(
            f"{pairs} pairs: error over the closed form",
            m.derating.errors["mu"] / worst**0.5,
            most=1.01,
        )


def following():
    """Errors that follow the model, with MINOS, over the fit with fixed errors."""

    def decay(x, p):
        return p[0] * np.exp(-x / p[1])

    for size, shape in itertools.product(
        (10, 100, 1000, 10_000, 100_000), (line, decay)
    ):
        rng = np.random.default_rng(size)
        model, log = counted(decay if shape is decay else lambda x, p: line(x, *p))
        x, blocks = np.linspace(0, 4, size), np.arange(size) % 2
        y = model(x + 0.05 * rng.normal(size=size), [10, 2]) + 0.1 * rng.normal(
            size=size
        )
        stat = Covariance.known(0.1)
        scale = Covariance.source(0.02, blocks, correlation=(0, 1)).relative()
        kinds = {
            "x": {"yerror": stat, "xerror": 0.05},
            "relative": {"yerror": Covariance.known(0.2) + scale},
            "both": {"yerror": stat + scale, "xerror": Covariance.known(0.05) + scale},
        }

        def fit(x=x, y=y, model=model, log=log, **errors):
            log.clear()
            DeratedLeastSquares(x, y, model=model, **errors).fit([9, 1.5]).minos()
            return len(log)

        fixed = fit(yerror=Covariance(0.2, blocks))
        for kind, errors in kinds.items():
            label = f"{size} points, {shape.__name__}, {kind}"
            report(f"{label}: calls", fit(**errors) / fixed, most=3)
        report(
            f"{label}: peak kB per point",
            1e3 * peak_megabytes(partial(fit, **errors)) / size,
        )


def peelle():
    """Percent of fits with a shared source that warn of Peelle's puzzle."""
    sources = {
        "an offset": lambda y, truth: 0.5 + 0 * y,
        "10 % of the truth": lambda y, truth: 0.1 * truth,
        "1 % of the data": lambda y, truth: 0.01 * y,
        "3 % of the data": lambda y, truth: 0.03 * y,
        "20 % of the data": lambda y, truth: 0.2 * y,
    }
    rng = np.random.default_rng(7)
    for label, source in sources.items():
        warned = 0
        for size in rng.integers(3, 30, 300):
            x, error = np.linspace(1, 3, size), rng.uniform(0.05, 0.5)
            truth = line(x, 1, 2)
            y = (
                truth
                + error * rng.normal(size=size)
                + source(truth, truth) * rng.normal()
            )
            errors = Covariance.known(error) + Covariance.source(
                source(y, truth), "all"
            )
            with warnings.catch_warnings(record=True) as seen:
                warnings.simplefilter("always")
                DeratedLeastSquares(x, y, errors, line).fit(1, 2)
            warned += any("Peelle" in str(w.message) for w in seen)
        report(f"{label}: warned, %", warned / 3)


def coverage():
    """Percent of refitted wrapped costs whose interval covers, at 1σ and 2σ."""
    sys.path.append(str(Path(__file__).parents[1]))
    from refits import broken_power_law, projections

    def show(label, found):
        naive, derated = (np.round(100 * part).tolist() for part in found)
        print(f"{label}: naive {naive}, derated {derated}", flush=True)

    show("two Poisson projections", projections(1000))
    for sharpness, error in itertools.product((2, 20), (0.02, 0.05, 0.1)):
        found = broken_power_law(600, sharpness, error)
        show(f"power law, sharpness {sharpness}, errors {error}", found)


def toys():
    """A toy against a stock MIGRAD fit from the same start, and two workers."""
    for size in (30, 1000):
        x, y, error = data(size)
        cost = DeratedLeastSquares(
            x, y, error, peak, blocks=np.arange(size) * 5 // size
        )
        m, stock = cost.fit(*TRUTH), LeastSquares(x, y, error, peak)
        study = partial(run_toys, m, seed=1, progress=False)
        toy = best_time(partial(study, 400)) / 400
        fits = [iminuit.Minuit(stock, *TRUTH) for _ in range(200)]
        fit = best_time(lambda fits=fits: [f.reset().migrad() for f in fits]) / 200
        report(f"toy, {size} points: over a stock MIGRAD", toy / fit, most=1.5)
    with ProcessPoolExecutor(2) as pool:
        parallel = best_time(partial(study, 2000, executor=pool), 3)
    report(
        "toys: speed-up on two workers", best_time(partial(study, 2000), 3) / parallel
    )


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            peer,
            everyday,
            large,
            sources,
            weights,
            imports,
            tables,
            calls,
            curved,
            straight,
            wide,
            functions,
            nuisances,
            following,
            peelle,
            coverage,
            toys,
        )
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
