"""The Examples section of each main class runs, and prints what it shows."""

import doctest

import pytest

import iminuit_derate

CLASSES = [
    "Covariance",
    "DeratedConstraint",
    "DeratedCost",
    "DeratedLeastSquares",
    "Derating",
    "Minuit",
    "Summary",
]


@pytest.mark.parametrize("name", CLASSES)
def test_example_is_current(name):
    text = getattr(iminuit_derate, name).__doc__
    test = doctest.DocTestParser().get_doctest(
        text, dict(vars(iminuit_derate)), name, None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed
