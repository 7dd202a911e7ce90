"""Turn users' errors and labels into a `Component`."""

from collections.abc import Hashable, Mapping, Sequence, Sized
from itertools import combinations
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..._inputs import (
    Labels,
    Order,
    as_labels,
    conversion,
    is_one_label,
    is_sparse,
    labels_of,
    most_telling,
    warn_if_reordered,
)
from ..._types import Container, Floats, LabelsLike, Sparse
from ..._warnings import warn
from .asymmetric import read_errors
from .component import Asymmetry, Patch
from .declaration import Addend
from .group_labels import group_labels, groups_by_name, is_by_name, per_block
from .kinds import ErrorBars, Matrix, as_patches, signed_root
from .matrices import ConflictingMatrix, from_matrix, from_sparse, sparse_patches
from .range import Range


def from_errors(
    error: Floats | Sparse,
    blocks: LabelsLike,
    groups: LabelsLike,
    margin: float = np.nan,
) -> Addend:
    """Read a scalar, 1-D errors or a matrix. A `margin` of NaN is unknown."""
    if error.ndim == 0:
        for labels in (blocks, groups):
            if not is_one_label(labels) and not isinstance(labels, Mapping):
                each = np.full(len(cast(Sized, labels)), error)
                return from_errors(each, blocks, groups, margin)
        point = from_errors(error[None], blocks, groups, margin)
        return point._replace(fills="blocks" if blocks is None else "block")
    size = error.shape[0]
    given = None if blocks is None else as_labels(blocks, size, "blocks")
    grouped = _point_groups(groups, blocks, given, size)
    if error.ndim == 2:
        split = from_sparse if is_sparse(error) else from_matrix
        component = split(error, given, grouped, margin)
        if given is None and component.is_complete and not np.isnan(margin):
            raise ValueError(
                "margin applies between blocks, but the matrix has no NaN to mark "
                "them. Give blocks."
            )
        if given is None and len(grouped.names) > 1 and not component.is_open:
            warn(
                "groups has no effect: without blocks or NaN, all correlations in the "
                "matrix are taken as known, also within a group. Give blocks, or 1-D "
                "errors, to have them unknown."
            )
        return Addend(component)
    given = given or Labels(np.arange(size), list(range(size)))
    bars = ErrorBars(
        sigma=error,
        points=np.arange(size),
        blocks=given,
        groups=per_block(grouped, given),
        correlation=Range.as_given(margin),
    )
    return Addend(bars)


def _point_groups(
    groups: Container, blocks: Container, given: Labels | None, size: int
) -> Labels:
    """Return each point's group, from a label per point or from one per block name."""
    if given is None and isinstance(groups, Mapping):
        raise ValueError(
            "groups is a mapping from block to group, but no blocks are given. Give "
            "blocks, or a group for each point."
        )
    first, second = labels_of(blocks), labels_of(groups)
    same_table = first is not None and second is not None and [*first] == [*second]
    if given and not same_table and is_by_name(groups, given.names, size):
        by_block = group_labels(
            groups_by_name(groups, given.names), len(given.names), "block"
        )
        return Labels(by_block.codes[given.codes], by_block.names)
    return group_labels(groups, size, "point")


def common_order(inputs: Mapping[str, Order]) -> Order:
    """Return the labels that the inputs have, and warn if one reorders them."""
    labelled = [(what, order) for what, order in inputs.items() if order is not None]
    for (other, expected), (what, order) in combinations(labelled, 2):
        warn_if_reordered(order, what, expected, other)
    return most_telling(inputs.values())


def warn_if_nothing_between(addend: Addend, what: str) -> None:
    """Warn about a statement on pairs of blocks where there is no such pair."""
    component = addend.component
    if addend.fills == "blocks" or isinstance(component, ConflictingMatrix):
        return  # the blocks are not known yet
    if len(component.blocks.names) == 1:
        cause = (
            f"there is only one, {component.blocks.names[0]!r}. Give a label per point"
        )
    elif len(np.unique(component.groups.codes)) == len(component.blocks.names):
        cause = "each is in a group of its own. Put them into one group"
    else:
        return
    warn(
        f"{what}{component.of_name()} has no effect. It applies between blocks, but "
        f"{cause}."
    )


def known_errors(error: Floats | Sparse) -> Addend:
    """Read errors about which nothing is unknown."""
    addend = from_errors(error, blocks=0, groups=None)
    return addend.changed(
        known=True, blocks=Labels(addend.component.blocks.codes, [None])
    )


def from_parts(
    parts: Sequence[ArrayLike], names: list[Hashable], groups: LabelsLike, margin: float
) -> Addend:
    """Read the errors of consecutive blocks, with a group label per block."""
    given = []
    units = []
    sigmas: list[Floats] = []
    patches: list[Patch] = []
    for name, part in zip(names, parts, strict=True):
        try:
            given.append(read_errors(part))
            error = given[-1].errors
            units.append(given[-1].unit)
            if (units[0] is None) != (units[-1] is None):
                raise ValueError("Give a unit to all blocks, or to none.")
            error = error * conversion(
                units[-1], units[0], "It", "the first block"
            ) ** max(error.ndim, 1)
        except ValueError as refusal:
            raise ValueError(f"Block {name!r}: {refusal}") from None
        start = sum(map(len, sigmas))
        sigmas.append(signed_root(error) if error.ndim == 2 else np.atleast_1d(error))
        if is_sparse(error):
            patches += [Patch(start + p, m) for p, m in sparse_patches(error)]
        elif error.ndim == 2:
            patches += as_patches(start + np.arange(len(error)), error)
    if is_by_name(groups, names, len(names)):
        groups = groups_by_name(groups, names)
    orders = [part.order for part in given if part.order is not None]
    rules = {part.asymmetry.rule for part in given if part.asymmetry}
    if len(rules) > 1:
        raise ValueError("Give the Asymmetric errors of all blocks the same rule.")
    skews = [
        np.broadcast_to(part.asymmetry.skew if part.asymmetry else 0.0, len(sigma))
        for part, sigma in zip(given, sigmas, strict=True)
    ]
    codes = np.repeat(np.arange(len(sigmas)), [len(sigma) for sigma in sigmas])
    matrix = Matrix(
        sigma=np.concatenate(sigmas),
        points=np.arange(len(codes)),
        blocks=Labels(codes, names),
        groups=group_labels(groups, len(sigmas), "block"),
        correlation=Range.as_given(margin),
        asymmetry=Asymmetry(np.concatenate(skews), rules.pop()) if rules else None,
        inside=tuple(patches),
    )
    labels = [label for order in orders for label in order]
    return Addend(matrix, units[0], labels or None)
