"""The package's warning, attributed to the user's line of code."""

import inspect
import warnings


class DeratingWarning(UserWarning):
    """The derating rests on an assumption that deserves a look."""


def warn(message: str) -> None:
    """Issue a `DeratingWarning` from the first caller outside iminuit and here."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("iminuit", "iminuit_derate", "functools", "contextlib"):
            break
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, DeratingWarning, stacklevel=level)
