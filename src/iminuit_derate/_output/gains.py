"""The table of what reweighting has changed."""

import math
from collections.abc import Hashable

import numpy as np

from .._covariance import all_blocks
from .._formatting import Cell, Digits, TextTable, shown_name
from .._inference import Assessment, Reweighted, worst_errors
from .._inputs import Labels
from .._linalg import orthonormal_basis
from .._scipy import scipy
from .._solvers import Quantity, describe, estimates
from .._types import Floats

_SHOWN_BLOCKS = 12


def gains_table(
    before: Assessment, after: Reweighted, target: Quantity | None
) -> TextTable:
    """Return each block's share, and the errors with the old and the new weights."""
    targets: list[Quantity] = [*before.poi] if target is None else [target]
    notes: list[Cell] = []
    for quantity in targets:
        old, new = (
            worst_errors(fit.linear, estimates(fit.linear, quantity)).item()
            for fit in (before, after)
        )
        text = Digits.of(0, new, old).text
        notes.append(
            f"The error of {describe(quantity)} to quote: ± {text(old)} before, ± "
            f"{text(new)} now."
        )
    if after.problem is before.problem:
        notes.append("The ordinary weights were kept: none were found to be better.")
    else:
        notes.append("The goodness of fit is that of the unweighted fit.")

    blocks = all_blocks(before.problem.admissible.terms)
    shares = np.array([_shares(fit, blocks, targets) for fit in (before, after)]).T
    shown = np.sort(np.argsort(-shares[:, 1], kind="stable")[:_SHOWN_BLOCKS])
    rows = [[shown_name(blocks.names[i]), *map(_percent, shares[i])] for i in shown]
    if others := len(shares) - len(shown):
        rows.append(
            [f"{others} others", *map(_percent, np.delete(shares, shown, 0).sum(0))]
        )
    title = "the joint region" if len(targets) > 1 else describe(targets[0])
    return TextTable(
        f"Reweighted for {title}", ["Block", "Share before", "Share now"], rows, notes
    )


def block_shares(
    before: Assessment, after: Reweighted, target: Quantity | None
) -> dict[Hashable, float]:
    """Return each block's share in the reweighted result."""
    blocks = all_blocks(before.problem.admissible.terms)
    shares = _shares(after, blocks, [*before.poi] if target is None else [target])
    return dict(zip(blocks.names, shares.tolist(), strict=True))


def _shares(
    fit: Assessment | Reweighted, blocks: Labels, targets: list[Quantity]
) -> Floats:
    """Return the error that each block gives the estimates, as a part of their sum."""
    linear = fit.linear
    admissible = fit.problem.admissible
    poi_directions = orthonormal_basis(
        np.hstack([estimates(linear, t).units for t in targets])
    )
    points = np.arange(admissible.size)
    variances = np.zeros(len(blocks.names))
    for weights in fit.problem.weighting.weights(linear.basis @ poi_directions).T:
        by_block = scipy.sparse.csr_array((weights, (blocks.codes, points)))
        variances += (by_block @ admissible.root).power(2).sum(1)
    errors: Floats = np.sqrt(variances)
    return errors / math.fsum(errors)


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
