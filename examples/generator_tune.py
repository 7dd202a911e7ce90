"""Tune a model to nine cross sections, from their matrices to the figure and paragraph.

All data here are made up. They have the troubles of real ones: very different units,
bins of unequal width, a normalisation error inside each matrix, and an experiment that
the model does not describe.

    python examples/generator_tune.py [figure.png]
"""

import sys

import numpy as np

from iminuit_derate import Covariance, DeratedConstraint, DeratedLeastSquares, Minuit

EDGES = np.linspace(0, 1, 13) ** 1.5 * 3
UNITS = {"Alder": 1e-39, "Birch": 1.0, "Cedar": 1e-3}
POWERS = {"momentum": 1, "angle": 0, "energy": 2}
EXPERIMENTS = {f"{lab} {what}": lab for lab in UNITS for what in POWERS}
LOW = np.tile(EDGES[:-1], len(EXPERIMENTS))
HIGH = np.tile(EDGES[1:], len(EXPERIMENTS))
PRIORS = {"rate": (1.0, 0.5), "width": (0.6, 0.2), "tail": (0.1, 0.1)}


def generator(_, rate, width, tail):
    """Return the prediction for all bins. A real generator takes far longer."""
    x = (EDGES[:-1] + EDGES[1:]) / 2
    shape = np.exp(-x / width) + tail / (1 + x**2)
    return np.concatenate(
        [
            unit * rate * shape * (x + 0.2) ** power
            for unit in UNITS.values()
            for power in POWERS.values()
        ]
    )


def publish(rng):
    """Return the measured values, and the matrix of each data set by name."""
    truths = generator(None, 1.2, 0.5, 0.15).reshape(len(EXPERIMENTS), -1)
    scales = {lab: rng.normal(1, 0.1) for lab in UNITS}
    values, matrices = [], {}
    for (name, lab), truth in zip(EXPERIMENTS.items(), truths, strict=True):
        y = truth * scales[lab] * rng.normal(1, 0.04, len(truth))
        if lab == "Cedar":  # an effect that the model lacks
            y *= 1 + 0.15 * np.sin(np.linspace(0, 2 * np.pi, len(y)))
        values.append(y)
        matrices[name] = np.diag((0.04 * y) ** 2) + 0.15**2 * np.outer(y, y)
    return np.concatenate(values), matrices


Y, MATRICES = publish(np.random.default_rng(1))


def main():
    errors = Covariance.from_blocks(MATRICES, groups=EXPERIMENTS)
    data = DeratedLeastSquares(None, Y, errors, generator, norm_shape=HIGH - LOW)
    start, widths = zip(*PRIORS.values(), strict=True)
    priors = DeratedConstraint(list(PRIORS), start, widths, correlation=0)
    m = Minuit(data + priors, *start).gauss_newton()
    print(m.derating)
    print(m.tension("Cedar"))
    print(m.without("Cedar").derating)

    wide = m.scaled()
    print(m.derating.gof.to_latex())
    print(wide.summary().to_text())
    if len(sys.argv) > 1:
        from iminuit_derate import plot

        panels = plot.panels(wide, bins=(LOW, HIGH))
        panels["Alder momentum"].figure.savefig(sys.argv[1])


if __name__ == "__main__":
    main()
