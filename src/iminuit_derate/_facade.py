"""The one door from a public object to the internal one that does its work."""

from typing import Generic, TypeVar

Inner = TypeVar("Inner")


class Facade(Generic[Inner]):
    """A public object. It shows users its documented names and nothing else."""

    _inner: Inner

    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def internal(facade: Facade[Inner]) -> Inner:
    """Return the plain internal object behind a public one."""
    return facade._inner  # noqa: SLF001
