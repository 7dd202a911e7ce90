"""Conservative iminuit fits to data sets whose mutual correlations are unknown.

The method is that of L. Koch, arXiv:2410.22333.
"""

from importlib.metadata import version

from . import plot
from ._approximation import approximate_factor, factor_limit
from ._cee2 import cee2
from ._cost import DeratedLeastSquares
from ._covariance import Covariance
from ._coverage import Toys
from ._fmax import CombinedTest, combine_tests
from ._gof import GoodnessOfFit
from ._minuit import Minuit
from ._nightmare.find import find_nightmare
from ._nightmare.result import Nightmare
from ._result import Derating
from ._sum import DeratedSum
from ._takeover import derate
from ._toys import run_toys
from ._warnings import DeratingWarning

__version__ = version("iminuit-derate")

__all__ = [
    "CombinedTest",
    "Covariance",
    "DeratedLeastSquares",
    "DeratedSum",
    "Derating",
    "DeratingWarning",
    "GoodnessOfFit",
    "Minuit",
    "Nightmare",
    "Toys",
    "approximate_factor",
    "cee2",
    "combine_tests",
    "derate",
    "factor_limit",
    "find_nightmare",
    "plot",
    "run_toys",
]
