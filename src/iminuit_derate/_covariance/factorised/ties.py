"""Blocks that are tied together, because the fit assumes a correlation between them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._formatting import Phrase, listed
from ..._linalg import is_positive, runs
from ..._types import Floats, Indices
from ..._warnings import Doubt
from ..correlations import UNTIED, deepest, largest_determinant
from ..declared import Component, Range, Source, as_square, correlation, rounding_limit
from .roots import Piece, Root

# Weights extrapolate without limit along a direction with less variance than this.
_SINGULAR = 1e-6
_BLAMED = 0.02  # of the largest part in a conflict: smaller ones are not named


class Tie(NamedTuple):
    """Blocks between which the fit assumes correlations. That is all a *tie* means.

    Both matrices have a row for each variable of those blocks, block after block.
    """

    blocks: Indices
    middle: Floats  # of the ranges; zero where unknown
    assumed: Floats  # by the fit: admissible, and the middle wherever that is possible


class Ties:
    """All ties, with their blocks and variables numbered through the data."""

    def __init__(self, ties: Sequence[Tie], sizes: Indices) -> None:
        self.ties = ties
        starts = np.cumsum(sizes) - sizes
        self.variables = [runs(starts[tie.blocks], sizes[tie.blocks]) for tie in ties]
        self.of_block = np.full(len(sizes), UNTIED)
        for number, tie in enumerate(ties):
            self.of_block[tie.blocks] = number
        self._of_variable = np.repeat(self.of_block, sizes)

    def __bool__(self) -> bool:
        return bool(self.ties)

    def among(self, variables: Indices) -> Iterator[tuple[Indices, Tie]]:
        """Yield each tie that some variables hold, and where its own are among them."""
        if self.ties:
            position = np.empty(len(self._of_variable), int)
            position[variables] = np.arange(len(variables))
            for number in sorted(set(self._of_variable[variables].tolist()) - {UNTIED}):
                yield position[self.variables[number]], self.ties[number]

    def times(
        self, loadings: Floats, variables: Indices, assumed: bool = False
    ) -> Floats:
        """Return C x, for the middle or the assumed correlations C of some variables.

        `loadings` is x, with a row for each of `variables`. Those must hold whole ties.
        """
        product = loadings.copy() if self.ties else loadings
        for at, tie in self.among(variables):
            product[at] = (tie.assumed if assumed else tie.middle) @ loadings[at]
        return product


def given_correlations(component: Component, blocks: Indices) -> Piece:
    """Return the points with an error in these blocks, and their given correlations."""
    points = np.flatnonzero(np.isin(component.blocks.codes, blocks))
    rho = correlation(
        component.covariance(points), component.points[points], component.title()
    )
    live = component.sigma[points] > 0
    return Piece(points[live], rho[np.ix_(live, live)])


def is_settled(component: Component, blocks: Indices) -> bool:
    """Return whether all correlations of these blocks with any other are known."""
    margins = component.correlation.margins
    if not isinstance(margins, np.ndarray):
        return margins == 0
    others = component.live_blocks & (
        component.groups.codes == component.groups.codes[blocks[0]]
    )
    return not margins[blocks][:, others].any()


def find_tie(
    component: Component, root: Root, blocks: Indices, doubts: list[Doubt]
) -> Tie:
    """Return the correlations that the fit assumes between some blocks.

    That is the middle of the ranges, with unstated pairs filled in for the largest
    determinant. If that is no covariance, or a singular one, another is sought within
    the ranges. If none exists, the input is refused.
    """
    sizes = np.bincount(root.owners, minlength=blocks.max() + 1)[blocks]
    given = component.correlation.among(blocks)
    if isinstance(component, Source):
        middle = as_square(given.middle, len(blocks), 1)
    else:
        middle = _whitened(component, root, blocks, sizes)
    margins = as_square(given.margins, len(blocks))
    unknown = given.unstated & ~np.eye(len(blocks), dtype=bool)
    has_ranges = margins[~unknown].any()
    found = largest_determinant(middle, sizes, unknown)
    is_singular = not is_positive(found.matrix, _SINGULAR)
    if is_singular and has_ranges:  # the ranges may hold a better covariance
        inside = deepest(Range(margins, middle, sizes=sizes))
        if not found.lack and not is_positive(inside.matrix, _SINGULAR):
            return Tie(blocks, middle, found.matrix)  # they are all singular
        if not inside.lack:
            fault = "no" if found.lack else "a singular"
            doubts.append(
                Doubt(
                    "impossible middle",
                    [Phrase(component.title())],
                    f"The middles of the correlation ranges of {component.title()} "
                    f"form {fault} covariance, so the fit assumes the one within the "
                    "ranges that has the largest determinant.",
                    figures=(found.lack,),
                )
            )
        found = inside
    if not found.lack:
        return Tie(blocks, middle, found.matrix)
    if has_ranges or found.lack > rounding_limit(len(middle)):
        blame = np.add.reduceat(found.blame, np.cumsum(sizes) - sizes)
        raise _conflict(component, blocks[blame > _BLAMED * blame.max()])
    doubts.append(
        Doubt(
            "repaired correlations",
            [Phrase(component.title())],
            f"The known correlations of {component.title()} give the negative "
            f"eigenvalue {-found.lack:.2g}. Rounding explains it, so they were "
            "repaired.",
            figures=(found.lack,),
        )
    )
    shrunk = (
        as_square(matrix / (1 + found.lack), len(matrix), 1)
        for matrix in (middle, found.matrix)
    )
    return Tie(blocks, *shrunk)


def _whitened(
    component: Component, root: Root, blocks: Indices, sizes: Indices
) -> Floats:
    """Return the correlations C of the variables that give a matrix's entries.

    With V = L C Lᵀ, that is L⁻¹ V L⁻ᵀ, with the inverse taken block by block.
    """
    points, rho = given_correlations(component, blocks)
    rows = root.dense(points) / component.sigma[points]
    inverse = np.zeros_like(rows)
    codes = component.blocks.codes[points]
    owner = np.repeat(blocks, sizes)
    for block in blocks:
        at = np.ix_(owner == block, codes == block)
        inverse[at] = np.linalg.pinv(rows[at]).T
    same = owner[:, None] == owner
    middle = np.where(same, np.eye(len(owner)), inverse @ rho @ inverse.T)
    # A singular block cannot be correlated along a direction in which it has no error.
    missed = np.abs(rows.T @ middle @ rows - rho) * (codes[:, None] != codes)
    if missed.max() > rounding_limit(len(points)):
        raise _conflict(
            component, np.unique(codes[np.argwhere(missed == missed.max())[0]])
        )
    return np.asarray((middle + middle.T) / 2)


def _conflict(component: Component, blocks: Indices) -> ValueError:
    points = component.points[np.isin(component.blocks.codes, blocks)].tolist()
    names = [component.blocks.names[block] for block in blocks]
    labelled = "" if names == blocks.tolist() else f" (blocks {listed(names)})"
    return ValueError(
        f"No covariance fits what is said about {component.title()}: the correlations "
        f"among points {listed(points)}{labelled} conflict, since no positive "
        "semi-definite matrix has them all. Check their signs, or widen the ranges."
    )
