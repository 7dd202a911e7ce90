"""Conservative iminuit fits to data sets whose mutual correlations are unknown.

The method is that of L. Koch, arXiv:2410.22333.
"""

from importlib import import_module
from types import ModuleType

from ._covariance import Asymmetric, Covariance
from ._iminuit import (
    DeratedConstraint,
    DeratedCost,
    DeratedLeastSquares,
    DeratedSum,
    Minuit,
    average,
    derate,
)
from ._inference import Budget, GoodnessOfFit, ParameterTest
from ._output import Derating, Summary
from ._statistics import (
    CombinedTest,
    approximate_factor,
    cee2,
    combine_tests,
    factor_limit,
)
from ._toys import Toys, run_toys
from ._version import VERSION
from ._warnings import DeratingWarning
from ._worst_case import Nightmare, find_nightmare

__version__ = VERSION

__all__ = [
    "Asymmetric",
    "Budget",
    "CombinedTest",
    "Covariance",
    "DeratedConstraint",
    "DeratedCost",
    "DeratedLeastSquares",
    "DeratedSum",
    "Derating",
    "DeratingWarning",
    "GoodnessOfFit",
    "Minuit",
    "Nightmare",
    "ParameterTest",
    "Summary",
    "Toys",
    "approximate_factor",
    "average",
    "cee2",
    "combine_tests",
    "derate",
    "factor_limit",
    "find_nightmare",
    "hepdata",
    "plot",
    "run_toys",
]


def __getattr__(name: str) -> ModuleType:
    """Import a public module when it is first used."""
    if name in ("hepdata", "plot"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
