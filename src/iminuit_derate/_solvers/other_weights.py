"""The χ² of the same data with other weights, as far as each kind of term allows."""

import numpy as np

from .._covariance import Piece, Weighting, weighting_of
from .._problem import Problem
from .._types import Floats
from .linearisation import Linearisation

# Of the ordinary weights, which every block of costs keeps. Minuit could not find the
# parameters that only a dropped block measures with less.
_LEAST_SHARE = 1e-3


def with_weights(
    plain: Problem,
    linear: Linearisation,
    poi_directions: Floats,
    best: tuple[Floats, Floats, Floats],
) -> Problem:
    """Return the problem that has the best weights for the directions of interest.

    `poi_directions` has orthonormal columns in the basis of `linear`. `best` is the
    estimators (rows × basis), their covariance along those directions, and the basis
    with the new weights applied.
    """
    estimators, covariance, weighted = best
    if not plain.takes_any_weights:
        return _with_shares(plain, linear, weighted, poi_directions)
    columns = _whitened(estimators, poi_directions, covariance)
    return plain.weighted(Weighting.of(plain.weighting.weights(columns).T))


def _whitened(estimators: Floats, poi_directions: Floats, covariance: Floats) -> Floats:
    """Combine the estimators into the rows of a χ², a column each.

    The first columns are those of interest, and get the shape of `covariance`. All have
    unit variance under the assumed covariance, on average.
    """
    count = poi_directions.shape[1]
    columns: Floats = np.linalg.qr(
        estimators @ np.linalg.qr(poi_directions, "complete")[0]
    )[0]
    shaped = np.linalg.solve(
        np.linalg.cholesky(covariance), (estimators @ poi_directions).T
    ).T
    columns[:, :count] = shaped * count**0.5 / np.linalg.norm(shaped)
    return columns


def _with_shares(
    plain: Problem, linear: Linearisation, weighted: Floats, poi_directions: Floats
) -> Problem:
    """Return the χ² Σ w_b c_b, given `weighted`: the basis with those weights applied.

    A block of costs can only be scaled as a whole. Any terms with residuals get a few
    rows that pull on the parameters as their weighted data would.
    """
    basis = linear.basis
    typical = float(
        np.linalg.norm(weighted @ poi_directions) / np.linalg.norm(poi_directions)
    )
    weighted = weighted + _LEAST_SHARE * min(typical, 1) * basis
    # As for residuals, the estimates get unit variance under the assumed covariance.
    solutions = np.linalg.solve(basis.T @ weighted, poi_directions)
    weighted = (
        weighted
        * np.sum(poi_directions * solutions)
        / np.sum((weighted @ solutions) ** 2)
    )

    # Back from whitened rows to points, in which rows of Hessians are the same.
    weights = plain.weighting.weights(weighted)
    ordinary = plain.weighting.weights(basis)
    scales = []
    for rows in plain.part_rows:
        size = np.linalg.norm(ordinary[rows])
        share = np.linalg.norm(weights[rows]) / size if size else 1.0
        scales.append(np.full(len(rows), share**0.5))
    points = np.flatnonzero(~plain.in_part)
    pieces = []
    if len(points):
        design = linear.jacobian[points] @ linear.response.T
        values, vectors = np.linalg.eigh(weights[points].T @ design)
        seen = values > 1e-12 * values.max()
        whitener = (weights[points] @ vectors[:, seen] / np.sqrt(values[seen])).T
        pieces.append(Piece(points, whitener))
    errors = np.ones(len(weights))
    errors[plain.in_part] = 1 / np.concatenate(scales)
    return plain.weighted(weighting_of(pieces, errors), linear.point.curvature)
