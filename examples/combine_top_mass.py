"""Combine the 2012 measurements of the top-quark mass by ATLAS and CMS, in GeV.

The figures are those of Table 4 of CMS PAS TOP-12-001. That combination guessed the
correlations between the experiments, and found 173.3 ± 1.4. This reproduces it, and
then opens the guesses to ranges, with the weights that suit each worst case.

With a file name as argument, this also saves a picture, which needs matplotlib.
"""

import sys

import numpy as np

from iminuit_derate import Covariance, average, plot

EXPERIMENT = np.array(["ATLAS"] * 3 + ["CMS"] * 4)
MASS = [169.3, 174.5, 174.9, 175.5, 173.1, 173.3, 172.6]
# The errors, their correlation inside an experiment, and that between the two.
SOURCES = {
    "Stat": ([4.0, 0.6, 2.1, 4.6, 2.1, 1.2, 0.4], 0, 0),
    "iJES": ([0, 0.4, 0, 0, 0, 0, 0.4], 0, 0),
    "bJES": ([2.5, 1.6, 1.4, 0.9, 0.9, 1.1, 0.7], 1, 0.5),
    "dJES": ([2.1, 0.7, 2.1, 2.1, 2.1, 2.0, 0.2], 1, 0),
    "rJES": ([0, 0, 0, 3.3, 0, 0, 0], 0, 0),
    "Lept": ([0, 0, 0, 0.3, 0, 0.2, 0], 1, 0),
    "MC": ([1.0, 0.4, 0.5, 0.4, 0, 0.1, 0], 1, 0.5),
    "Rad": ([2.5, 1.0, 1.7, 0.9, 1.2, 0.8, 0.8], 1, 0.5),
    "CR": ([0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5], 1, 1),
    "PDF": ([0.5, 0.1, 0.6, 0.5, 0.1, 0.4, 0.1], 1, 1),
    "DTMO": ([1.2, 0.3, 0.5, 0.6, 0.4, 0.7, 0.3], 1, 0),
    "UE": ([0.6, 0.6, 0.6, 1.4, 0.2, 0.6, 0.6], 1, 0),
    "BGMC": ([1.8, 0.1, 0, 0.1, 0.2, 0, 0.1], 1, 1),
    "BGDT": ([0.6, 0.5, 1.9, 0, 0.4, 0.4, 0], 0, 0),
    "Meth": ([0.4, 0.1, 1.0, 0.3, 0.1, 0.4, 0.2], 0, 0),
    "MHI": ([0.7, 0, 0, 1.0, 0.1, 0.2, 0.4], 1, 1),
}
GUESSED = ["bJES", "MC", "Rad"]


def errors(ranges):
    """Return the published errors, with some correlations replaced by ranges."""
    return sum(
        Covariance.source(
            shift, EXPERIMENT, correlation=ranges.get(name, rho), name=name
        )
        if inside
        else Covariance.known(shift, name=name)
        for name, (shift, inside, rho) in SOURCES.items()
    )


def totals():
    """Return each experiment's total covariance, with nothing known between them."""
    matrix = sum(
        np.outer(shift, shift) if inside else np.diag(np.square(shift))
        for shift, inside, _ in SOURCES.values()
    )
    return Covariance.from_blocks({"ATLAS": matrix[:3, :3], "CMS": matrix[3:, 3:]})


def result(m):
    return f"{m.values['mean']:.2f} ± {m.errors['mean']:.2f}"


def save_picture(m, path):
    from matplotlib import pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.4), layout="constrained")
    figure.get_layout_engine().set(wspace=0.06)
    plot.inputs(m, "mean", ax=left).set_xlabel("top-quark mass / GeV")
    plot.scan(m, "mean", ax=right).set_ylabel("error / GeV")
    figure.savefig(path, dpi=100)


def main():
    shared = [name for name, (_, inside, _) in SOURCES.items() if inside]
    cases = {
        "as published": errors({}),
        "guesses of 0.5 in [0.25, 0.75]": errors(dict.fromkeys(GUESSED, (0.25, 0.75))),
        "guesses of 0.5 in [0, 1]": errors(dict.fromkeys(GUESSED, (0, 1))),
        "all shared sources in [0, 1]": errors(dict.fromkeys(shared, (0, 1))),
        "nothing known": totals(),
    }
    fits = {label: average(MASS, known) for label, known in cases.items()}
    m = fits["all shared sources in [0, 1]"].reweighted("mean")
    print(f"Quote this: {m.values['mean']:.1f} ± {m.errors['mean']:.1f} GeV")
    print("It holds if each shared source is correlated by anything from 0 to 100 %.")
    print(f"\n{'ATLAS with CMS':32}{'derated':16}reweighted")
    for label, fit in fits.items():
        print(f"{label:32}{result(fit):16}{result(fit.reweighted('mean'))}")
    print(
        "\nThe best single measurement has ± 1.55, and CMS as a whole ± 1.54. Whatever"
        "\nthe correlations are, the reweighted combination does not lose to them."
    )
    if len(sys.argv) > 1:
        save_picture(m, sys.argv[1])


if __name__ == "__main__":
    main()
