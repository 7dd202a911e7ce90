"""Behaviour that iminuit documents, and that a derating Minuit keeps."""

import ctypes
from types import SimpleNamespace

import numpy as np
import pytest
from problems import ERROR, LINE_JACOBIAN, X, Y, line_cost
from pytest import approx

from iminuit_derate import (
    DeratedCost,
    DeratedLeastSquares,
    DeratingWarning,
    Minuit,
    average,
)


def test_hesse_that_runs_out_of_calls_leaves_an_invalid_fit():
    m = line_cost().fit(0, 1).hesse(ncall=3)
    assert not m.valid
    assert m.derating is None
    assert m.migrad().derating


@pytest.mark.filterwarnings("ignore:Parameter 'c' has no effect")
def test_hesse_that_fails_on_a_useless_parameter_keeps_the_correlations():
    m = Minuit(line_cost(model=lambda x, a, b, c: a + b * x), 0, 0, 0)
    m.strategy = 0
    m.migrad().hesse()
    design = LINE_JACOBIAN / ERROR[:, None]
    right = np.linalg.inv(design.T @ design)
    assert m.valid
    expected = right[0, 1] / (right[0, 0] * right[1, 1]) ** 0.5
    assert m.covariance.correlation()[0, 1] == approx(expected, rel=1e-3)


def test_nan_raises_only_with_throw_nan():
    cost = DeratedCost(lambda x, s: {"A": (x * s) ** 2, "B": (x - 1) ** 2})
    m = Minuit(cost, x=1, s=1).fixto("s", 1).migrad()
    m.values["s"] = np.nan
    with pytest.warns(DeratingWarning, match="Block 'A' is NaN"):
        assert not m.migrad().valid
    m.throw_nan = True
    with pytest.raises(RuntimeError, match="NaN"):
        m.migrad()


def test_compiled_function_is_called_through_its_pointer():
    signature = ctypes.CFUNCTYPE(
        ctypes.c_double, ctypes.c_uint, ctypes.POINTER(ctypes.c_double)
    )

    class CFunc(SimpleNamespace):
        """Has what numba's has, and like that cannot be called with the parameters."""

        def __call__(self, n, x):
            return sum((x[i] - i) ** 2 for i in range(n))

    function = CFunc(address=1)
    function.ctypes = signature(function.__call__)
    m = Minuit(DeratedCost(function), (1, 2))
    with pytest.warns(DeratingWarning, match="only block"):
        assert list(m.migrad().values) == approx([0, 1], abs=1e-3)


def test_ipython_gets_the_tables():
    shown = []
    m = line_cost().fit(0, 1)
    assert "_repr_pretty_" in vars(Minuit)  # or else IPython takes __repr__
    m._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown == [str(m)]


def test_label_stays_text_in_every_table():
    label = "<img src=x>"
    m = average([1, 2.0], 1, quantities=label).minos()
    tables = m, m.params, m.init_params, m.merrors, m.merrors[label], m.covariance
    for table in *tables, m.covariance.correlation(), m.derating.covariance_bound:
        assert label not in table._repr_html_()
        assert "&lt;img src=x&gt;" in table._repr_html_()


def test_profile_of_parameters_that_are_too_small_for_minuit():
    unit = 1e-38
    cost = DeratedLeastSquares(
        X, Y * unit, 0.2 * unit, lambda x, a, b: a + b * x, xerror=0.01, blocks="all"
    )
    m = cost.fit(a=unit, b=unit)
    b = m.values["b"]
    error = np.hypot(0.2 * unit, 0.01 * b) / np.linalg.norm(X - X.mean())
    rise = m.mnprofile("b", size=3, bound=(b - error, b + error), subtract_min=True)[1]
    assert rise == approx([1, 0, 1], abs=0.02)
