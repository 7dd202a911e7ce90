"""The paper's scenario: set the most harmful open correlation to ±1, and repeat.

Kind: attained. With three or more blocks it can be far below the worst case.

Runs for ``method="paper"``, and as the first candidate of a search without ranges.

Method: Koch, arXiv:2410.22333. Variables with correlation ±1 are one normal, up to
sign. Setting an entry therefore joins two sets of variables, and the entries that this
forces need no bookkeeping. Two sets cannot be joined if any pair between them has a
known correlation. With nothing barred, the result is a maximum spanning tree.
"""

import numpy as np

from ..._linalg import ranks
from ..._scipy import scipy
from ..._types import Flags, Floats, Indices
from ..common import BlockRotation, ColumnProblem, Scenario, SearchProblem

_CHUNK = 1024
_DENSE_ENTRIES = 100_000  # of G; up to here a sparse matrix is not worth building


def greedy(problem: SearchProblem) -> Scenario:
    """Return the paper's nightmare scenario."""
    rotation = problem.rotation
    residual = isinstance(problem, ColumnProblem)
    sense = -1 if residual else 1  # between blocks, 1 - B Bᵀ is -B Bᵀ
    single = has_single_variables(rotation)
    normal: Indices = np.zeros(len(rotation.owner), int)
    signs: Floats = np.ones(len(rotation.owner))
    for group, rows in enumerate(rotation.group_rows()):
        loadings = rotation.loadings[rows]
        if single and len(loadings):
            signs[rows] = _grow(loadings, sense)
        elif len(loadings):
            known = rotation.known_pairs(group, rows)
            normal[rows], signs[rows] = _join(sense * loadings @ loadings.T, known)
    explicit = rotation.active
    if residual and (rotation.sizes > explicit).any():
        explicit, normal, signs = _fill(rotation, normal, signs)
    shape = len(normal), normal.max(initial=0) + 1
    if shape[0] * shape[1] <= _DENSE_ENTRIES:
        return Scenario(
            rotation,
            explicit,
            signs[:, None] * (normal[:, None] == np.arange(shape[1])),
        )
    matrix = scipy.sparse.coo_array(
        (signs, (np.arange(len(normal)), normal)), shape=shape
    )
    return Scenario(rotation, explicit, matrix)


def has_single_variables(rotation: BlockRotation) -> bool:
    """Return whether each block has one active variable, and no pair is barred."""
    return bool(rotation.active.max() <= 1) and not rotation.patterned


def _join(influence: Floats, known: Flags) -> tuple[Indices, Floats]:
    """Return the normal and sign of each variable, taking pairs by their influence."""
    first, second = np.nonzero(np.triu(~known))
    values = influence[first, second].round(12)  # rounding errors must not break ties
    order = np.argsort(-np.abs(values), kind="stable")
    normal = np.arange(len(known))
    signs = np.ones(len(known))
    barred = known.copy()
    for start in range(0, len(order), _CHUNK):
        pairs = order[start : start + _CHUNK]
        for pair in pairs[~barred[normal[first[pairs]], normal[second[pairs]]]]:
            i, j = first[pair], second[pair]
            a, b = normal[i], normal[j]
            if not barred[a, b]:
                moved = normal == b
                signs[moved] *= signs[i] * signs[j] * (-1 if values[pair] < 0 else 1)
                normal[moved] = a
                barred[a] |= barred[b]
                barred[:, a] = barred[a]
    return np.unique(normal, return_inverse=True)[1], signs


def _grow(loadings: Floats, sense: int) -> Floats:
    """Return the signs that `_join` gives if nothing is barred, in linear memory.

    The joined pairs then form a maximum spanning tree, which can be grown from any
    variable.
    """
    signs = np.ones(len(loadings))
    link = np.ones(len(loadings))
    best = np.full(len(loadings), -1.0)
    columns = sense * loadings.T.copy()
    at = 0
    outside = np.ones(len(loadings), bool)
    for _ in range(len(loadings) - 1):
        outside[at] = False
        best[at] = -2
        # Round as `_join` does.
        values = np.rint((1e12 * signs[at]) * loadings[at] @ columns)
        closer = (np.abs(values) > best) & outside
        np.copyto(link, values, where=closer)
        np.abs(values, out=best, where=closer)
        at = int(best.argmax())
        signs[at] = -1 if link[at] < 0 else 1
    return signs


def _fill(
    rotation: BlockRotation, normal: Indices, signs: Floats
) -> tuple[Indices, Indices, Floats]:
    """Let each block join the normals it is missing from, with variables to spare."""
    owners = [rotation.owner]
    normals = [normal]
    for rows in rotation.group_rows():
        if rows.start == rows.stop:
            continue
        blocks, local = np.unique(rotation.owner[rows], return_inverse=True)
        by_size = np.argsort(-np.bincount(normal[rows]), kind="stable")
        missing = np.ones((len(blocks), len(by_size)), bool)
        missing[local, normal[rows]] = False
        block, column = np.nonzero(missing[:, by_size])
        spare = (rotation.sizes - rotation.active)[blocks]
        joins = ranks(missing.sum(1)) < spare[block]
        owners.append(blocks[block[joins]])
        normals.append(by_size[column[joins]])
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    signs = np.r_[signs, np.ones(len(owner) - len(signs))]
    explicit = np.bincount(owner, minlength=len(rotation.sizes))
    return explicit, np.concatenate(normals)[order], signs[order]
