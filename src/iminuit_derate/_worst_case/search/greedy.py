"""The paper's scenario: set the most harmful open correlation to ±1, and repeat.

Kind: attained. With three or more blocks it can be far below the worst case.

Runs for ``method="paper"``, and as the first candidate of a search without ranges.

Method: Koch, arXiv:2410.22333. Variables with correlation ±1 are one source, up to
sign. Setting an entry therefore joins two sets of variables, and the entries that this
forces need no bookkeeping. Two sets cannot be joined if any pair between them has a
known correlation. With nothing barred, the result is a maximum spanning tree.
"""

import numpy as np

from ..._linalg import ranks
from ..._scipy import scipy
from ..._types import Flags, Floats, Indices
from ..common import Alignment, ColumnProblem, Scenario, SearchProblem

_CHUNK = 1024
_DENSE_ENTRIES = 100_000  # of G; up to here a sparse matrix is not worth building


def greedy(problem: SearchProblem) -> Scenario:
    """Return the paper's nightmare scenario."""
    alignment = problem.alignment
    residual = isinstance(problem, ColumnProblem)
    sense = -1 if residual else 1  # between blocks, 1 - B Bᵀ is -B Bᵀ
    single = has_single_variables(alignment)
    source: Indices = np.zeros(len(alignment.owner), int)
    signs: Floats = np.ones(len(alignment.owner))
    for group, rows in enumerate(alignment.group_rows()):
        loads = alignment.loads[rows]
        if single and len(loads):
            signs[rows] = _grow(loads, sense)
        elif len(loads):
            known = alignment.known_pairs(group, rows)
            source[rows], signs[rows] = _join(sense * loads @ loads.T, known)
    explicit = alignment.active
    if residual and (alignment.sizes > explicit).any():
        explicit, source, signs = _fill(alignment, source, signs)
    shape = len(source), source.max(initial=0) + 1
    if shape[0] * shape[1] <= _DENSE_ENTRIES:
        return Scenario(
            alignment,
            explicit,
            signs[:, None] * (source[:, None] == np.arange(shape[1])),
        )
    matrix = scipy.sparse.coo_array(
        (signs, (np.arange(len(source)), source)), shape=shape
    )
    return Scenario(alignment, explicit, matrix)


def has_single_variables(alignment: Alignment) -> bool:
    """Return whether each block has one active variable, and no pair is barred."""
    return bool(alignment.active.max() <= 1) and not alignment.patterned


def _join(influence: Floats, known: Flags) -> tuple[Indices, Floats]:
    """Return the source and sign of each variable, taking pairs by their influence."""
    first, second = np.nonzero(np.triu(~known))
    values = influence[first, second].round(12)  # rounding errors must not break ties
    order = np.argsort(-np.abs(values), kind="stable")
    source = np.arange(len(known))
    signs = np.ones(len(known))
    barred = known.copy()
    for start in range(0, len(order), _CHUNK):
        pairs = order[start : start + _CHUNK]
        for pair in pairs[~barred[source[first[pairs]], source[second[pairs]]]]:
            i, j = first[pair], second[pair]
            a, b = source[i], source[j]
            if not barred[a, b]:
                moved = source == b
                signs[moved] *= signs[i] * signs[j] * (-1 if values[pair] < 0 else 1)
                source[moved] = a
                barred[a] |= barred[b]
                barred[:, a] = barred[a]
    return np.unique(source, return_inverse=True)[1], signs


def _grow(loads: Floats, sense: int) -> Floats:
    """Return the signs that `_join` gives if nothing is barred, in linear memory.

    The joined pairs then form a maximum spanning tree, which can be grown from any
    variable.
    """
    signs = np.ones(len(loads))
    link = np.ones(len(loads))
    best = np.full(len(loads), -1.0)
    columns = sense * loads.T.copy()
    at = 0
    outside = np.ones(len(loads), bool)
    for _ in range(len(loads) - 1):
        outside[at] = False
        best[at] = -2
        values = np.rint((1e12 * signs[at]) * loads[at] @ columns)  # as `_join` rounds
        closer = (np.abs(values) > best) & outside
        np.copyto(link, values, where=closer)
        np.abs(values, out=best, where=closer)
        at = int(best.argmax())
        signs[at] = -1 if link[at] < 0 else 1
    return signs


def _fill(
    alignment: Alignment, source: Indices, signs: Floats
) -> tuple[Indices, Indices, Floats]:
    """Let each block join the sources it is missing from, with variables to spare."""
    owners = [alignment.owner]
    sources = [source]
    for rows in alignment.group_rows():
        if rows.start == rows.stop:
            continue
        blocks, local = np.unique(alignment.owner[rows], return_inverse=True)
        by_size = np.argsort(-np.bincount(source[rows]), kind="stable")
        missing = np.ones((len(blocks), len(by_size)), bool)
        missing[local, source[rows]] = False
        block, column = np.nonzero(missing[:, by_size])
        spare = (alignment.sizes - alignment.active)[blocks]
        joins = ranks(missing.sum(1)) < spare[block]
        owners.append(blocks[block[joins]])
        sources.append(by_size[column[joins]])
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    signs = np.r_[signs, np.ones(len(owner) - len(signs))]
    explicit = np.bincount(owner, minlength=len(alignment.sizes))
    return explicit, np.concatenate(sources)[order], signs[order]
