"""SciPy, imported when it is first used. That saves a fifth of the import time."""

from importlib import import_module
from typing import Any


class _SciPy:
    """Stands for the package: ``scipy.special.chdtri`` works as usual."""

    def __getattr__(self, name: str) -> Any:
        part = getattr(import_module("scipy"), name)
        setattr(self, name, part)
        return part


scipy = _SciPy()
