"""Inputs as users bring them, and the refusal of bad ones."""

import numpy as np
import oracles
import pandas as pd
import pytest
from problems import (
    BLOCKS,
    ERROR,
    LINE_JACOBIAN,
    X,
    Y,
    assert_same_fit,
    line_cost,
    linear_fit,
)
from pytest import approx
from scipy.linalg import block_diag

from iminuit_derate import Covariance, DeratingWarning, find_nightmare

PARTS = [0.05 * oracles.random_block(4, np.random.default_rng(i)) for i in range(3)]
MATRIX = block_diag(*PARTS)


def edited(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


def normalised(size, digits=None):
    """Return the covariance of fractions that sum to one, perhaps rounded."""
    share = np.arange(1, size + 1) / np.arange(1, size + 1).sum()
    matrix = np.diag(share) - np.outer(share, share)
    scale = np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return matrix if digits is None else (matrix / scale).round(digits) * scale


@pytest.mark.parametrize(
    "convert",
    [
        list,
        tuple,
        np.ma.array,
        lambda a: a if a.dtype.kind == "U" else a.astype(np.float32),
        lambda a: pd.Series(a, index=np.arange(12)[::-1] + 5),
        lambda a: pd.DataFrame({"column": a}, index=list("abcdefghijkl")),
        lambda a: pd.Series(a, dtype="category" if a.dtype.kind == "U" else "Float64"),
    ],
)
def test_containers_give_the_same_fit(convert):
    x, y, error, blocks = map(convert, (X, Y, ERROR, BLOCKS))
    assert_same_fit(
        line_cost(x, y, error, blocks=blocks).fit(0, 1), line_cost().fit(0, 1)
    )


def test_integers_and_tables():
    x, y = np.arange(12), np.arange(12) ** 2 % 7
    assert_same_fit(
        line_cost(x, y, 2).fit(0, 1), line_cost(1.0 * x, 1.0 * y, 2.0).fit(0, 1)
    )
    table = pd.DataFrame({"u": X, "v": X**2}, index=-x)
    cost = line_cost(table, Y, pd.DataFrame(MATRIX, -x), lambda x, a, b: a + b * x[0])
    assert_same_fit(cost.fit(0, 1), line_cost(yerror=MATRIX).fit(0, 1))


@pytest.mark.parametrize("field", ["x", "y", "yerror"])
def test_masked_entries_are_left_out(field):
    keep, arrays = np.arange(12) != 2, {"x": X, "y": Y, "yerror": ERROR}
    cost = line_cost(**{field: np.ma.array(arrays[field], mask=~keep)})
    expected = line_cost(X[keep], Y[keep], ERROR[keep], blocks=BLOCKS[keep])
    assert_same_fit(cost.fit(0, 1), expected.fit(0, 1))


def test_blocks_may_be_interleaved():
    order = np.arange(12).reshape(3, 4).T.ravel()
    cost = line_cost(
        X[order], Y[order], MATRIX[np.ix_(order, order)], blocks=BLOCKS[order]
    )
    assert_same_fit(cost.fit(0, 1), line_cost(yerror=MATRIX).fit(0, 1))


def test_inputs_are_copied_and_never_changed():
    arrays = [array.copy() for array in (X, Y, MATRIX, BLOCKS)]
    cost = line_cost(*arrays[:3], blocks=arrays[3])
    expected = cost.fit(0, 1)
    np.testing.assert_equal(arrays, [X, Y, MATRIX, BLOCKS])
    for array in arrays:
        array[:] = array[0]
    assert_same_fit(cost.fit(0, 1), expected)
    cost.yerror = MATRIX
    assert_same_fit(cost.fit(0, 1), line_cost(yerror=MATRIX).fit(0, 1))


def test_any_units():
    unit = np.where(np.arange(12) % 3, 1, 1e-43)
    scaled = linear_fit(
        LINE_JACOBIAN * unit[:, None],
        MATRIX * np.outer(unit, unit),
        Y * unit,
        blocks=BLOCKS,
    )
    assert_same_fit(scaled, linear_fit(LINE_JACOBIAN, MATRIX, Y, blocks=BLOCKS))


@pytest.mark.filterwarnings("ignore:The model lies")  # which is not normalised here
@pytest.mark.parametrize(
    ("digits", "message"), [(None, "singular"), (3, "negative eigenvalue")]
)
def test_normalised_distribution_loses_a_degree_of_freedom(digits, message):
    matrix = normalised(8, digits)
    errors = Covariance.from_blocks({"shape": matrix, "rate": ERROR[8:]})
    with pytest.warns(DeratingWarning, match=f"'shape'.*{message}.*rank 7 of 8"):
        m = line_cost(yerror=errors, blocks=None).fit(0, 1)
    assert m.ndof == m.derating.gof.ndof == 9


def test_singular_block_equals_leaving_out_a_bin():
    rng = np.random.default_rng(1)
    jacobian, y = rng.normal(size=(12, 2)), rng.normal(size=12)
    jacobian[:8] -= jacobian[:8].mean(0)
    y[:8] -= y[:8].mean()
    with pytest.warns(DeratingWarning, match="singular"):
        full = linear_fit(
            jacobian, Covariance.from_blocks([normalised(8), ERROR[8:]]), y
        )
    cut = Covariance.from_blocks([normalised(8)[1:, 1:], ERROR[8:]])
    assert_same_fit(full, linear_fit(jacobian[1:], cut, y[1:]))


def test_rounded_component_is_repaired_beside_statistical_errors():
    errors = Covariance.from_blocks({"flux": normalised(8, 3), "rest": ERROR[8:]})
    with pytest.warns(DeratingWarning, match="'flux'.*repaired"):
        m = line_cost(yerror=errors + Covariance.known(ERROR), blocks=None).fit(0, 1)
    assert m.ndof == 10


def test_nearly_singular_block_is_kept_until_the_threshold_drops_it():
    blocks = {"shape": normalised(8) + 1e-7 * np.eye(8), "rate": ERROR[8:]}
    with pytest.warns(DeratingWarning, match="'shape' is nearly singular.*threshold="):
        assert find_nightmare(Covariance.from_blocks(blocks)).ndof == 12
    with pytest.warns(DeratingWarning, match="rank 7 of 8"):
        assert find_nightmare(Covariance.from_blocks(blocks, threshold=1e-4)).ndof == 11


def test_rounding_may_break_the_symmetry():
    matrix = edited(MATRIX, (0, 1), MATRIX[0, 1] * (1 + 1e-6))
    assert line_cost(yerror=matrix)(1, 2) == approx(
        line_cost(yerror=MATRIX)(1, 2), rel=1e-5
    )


IMPOSSIBLE = block_diag([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], np.eye(9))
BOTH = ([4, 5], [5, 4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"yerror": edited(MATRIX, (4, 5), 0)}, "'B' is not symmetric.*points 4 and 5"),
        ({"yerror": 1e-80 * edited(MATRIX, (4, 5), 0)}, "'B' is not symmetric"),
        ({"yerror": np.tril(MATRIX)}, "'A'.*only one triangle"),
        ({"yerror": edited(MATRIX, BOTH, 9)}, "'B'.*points 4 and 5.*exceed 1"),
        ({"yerror": IMPOSSIBLE}, "'A'.*negative eigenvalue -0.8"),
        ({"yerror": edited(MATRIX, BOTH, np.nan)}, r"'B' has NaN at entry \(4, 5\)"),
        (
            {"yerror": edited(MATRIX, ([0, 5], [5, 0]), 1e-3)},
            r"\(0, 5\).*'A' and block 'B'",
        ),
        ({"yerror": edited(ERROR, 5, 0)}, "point 5 in block 'B' is zero"),
        ({"yerror": edited(ERROR, 5, -1)}, "point 5 in block 'B' is negative"),
        ({"yerror": edited(ERROR, 5, np.nan)}, "point 5 in block 'B' is nan"),
        ({"yerror": edited(ERROR, 5, -np.inf)}, "point 5 in block 'B' is negative"),
        ({"yerror": [ERROR, 2 * ERROR]}, r"shape \(2, 12\).*upper errors.*Asymmetric"),
        ({"x": (X[:4], X[4:]), "y": (Y[:4], Y[4:])}, "2 arrays.*np.concatenate"),
        ({"x": (X[:6], X[6:]), "y": (Y[:6], Y[6:])}, "2 arrays.*add the costs"),
        ({"y": edited(Y, 9, np.nan)}, "y of point 9 in block 'C' is nan"),
        ({"x": edited(X, 9, np.inf)}, "x of point 9 in block 'C' is inf"),
        ({"x": X[:11]}, "x has 11 points.*y has 12"),
        ({"yerror": ERROR[:11]}, "11 points, but y has 12"),
        ({"blocks": BLOCKS[:11]}, "11 labels.*12 points"),
        ({"yerror": PARTS}, r"Covariance.from_blocks.*\+"),
        ({"yerror": [PARTS[0], np.eye(8)]}, r"Covariance.from_blocks.*\+"),
        ({"yerror": Covariance(ERROR)}, "its own blocks"),
        ({"groups": X > 0.5}, "Block 'B' has points in the groups"),
        ({"model": lambda x, a, b: np.ones((12, 1))}, r"shape \(12, 1\).*\(12,\)"),
        ({"model": lambda x, a, b: a}, r"shape \(\).*\(12,\)"),
        ({"poi": ["a", "c"]}, "unknown parameter 'c'"),
        ({"poi": []}, "at least one"),
        ({"method": "greedy"}, "Unknown method 'greedy'"),
        ({"cl": -1}, "cl=-1 is out of range"),
        ({"cl": 95}, "cl=95 is out of range"),
    ],
)
def test_refusals_name_the_place(options, message):
    with pytest.raises(ValueError, match=message):
        line_cost(**options).fit(0, 1)


def test_refused_data_leave_the_fit_as_it_was():
    cost = line_cost()
    m = cost.fit(0, 1)
    before = m.errordef, list(m.errors)
    with pytest.raises(ValueError, match="11 points"):
        cost.yerror = ERROR[:11]
    assert m.derating is not None
    cost.y = edited(Y, 0, np.nan)
    with pytest.raises(ValueError, match="point 0"):
        m.migrad()
    assert (m.errordef, list(m.errors)) == before
