"""Whether one block agrees with all the others about the parameters that they share.

This is the parameter goodness of fit (Maltoni and Schwetz, hep-ph/0304176), in the
linearised fit. The block gets a copy of the parameters for itself. Δχ² is what that
gains, and ndof is the rank that it adds. Those directions are a space like any other.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from .._basics import Displayed, Flags, Floats, Table, listed, members, shown_name
from .._covariance import all_blocks, partition
from .._model import Measurement
from .._worst_case import Space
from .assessment import Assessment
from .hypothesis import ParameterTest, worst_test

# A direction that is shared less than this, in errors, is the derivatives' own error.
_SHARED = 1e-5
_SHARED_IF_ROUGH = 3e-2


class Tensions(dict[Hashable, ParameterTest], Displayed):
    """The test of each block against all the others, by block name."""

    def __repr__(self) -> str:
        return Displayed.__repr__(self)

    def _tables(self) -> list[Table]:
        rows = [
            [
                shown_name(name),
                f"{test.delta_chi2:.2f} / {test.ndof}",
                f"{test.naive_sigmas:.2f}σ",
                f"{test.pvalue:.3g}",
                f"{test.sigmas:.2f}σ",
            ]
            for name, test in self.items()
        ]
        heads = ["Block", "Δχ² / ndof", "Naive", "Conservative p-value", "To quote"]
        notes = []
        if any(not test.ndof for test in self.values()):
            notes.append(
                "A block with ndof 0 shares no measured direction with the others."
            )
        return [Table("Tension of each block with the others", heads, rows, notes)]


def tensions(fit: Assessment, block: Hashable | None = None) -> Tensions:
    """Return the test of one block, or by default of each."""
    fit = fit.unweighted or fit
    fit.linear.check_blocks("whether the blocks agree")
    linear = fit.linear
    codes, names = all_blocks(fit.measurement.admissible.terms)
    if block is not None and block not in names:
        raise ValueError(
            f"There is no block {block!r}. The blocks are {listed(names)}."
        )
    whiten = linear.coupling.weighting.whiten
    design = linear.jacobian @ linear.response.T * _measured(fit.measurement)[:, None]
    least = _SHARED_IF_ROUGH if linear.rough else _SHARED
    common = _span(whiten(design), least)
    tests = Tensions()
    for code, name in enumerate(names):
        if block is None or name == block:
            own = whiten(design * (codes == code)[:, None])
            added = _span(own - common @ (common.T @ own), least)
            rise = float(np.sum((linear.pulls @ added) ** 2))
            test = worst_test({}, rise, [Space(linear.coupling, added)])
            tests[name] = replace(test, block=name)
    return tests


def _span(columns: Floats, least: float) -> Floats:
    """Return an orthonormal basis of the directions that are at least so long."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    basis: Floats = left[:, values > least]
    return basis


def _measured(measurement: Measurement) -> Flags:
    """Return which points count: a block measures no more directions than its ndata.

    The Hessian of a curved model has further, faint ones, which would add to ndof.
    """
    measured = np.ones(len(measurement.observed), bool)
    for term, rows in zip(measurement.terms, measurement.rows, strict=True):
        if (sizes := term.block_sizes) is not None:
            for size, own in zip(
                sizes, members(partition(term.errors.knowledge).codes), strict=True
            ):
                measured[rows.start + own[size:]] = False
    return measured
