"""iminuit's own tables, in which the name of a parameter stays text.

iminuit writes names into its HTML as they are. Ours can come from a user's labels.
"""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any, TypeVar

from iminuit import util

Shown = TypeVar("Shown")


def _as_text(page: str, names: Iterable[str]) -> str:
    for name in names:
        page = page.replace(f"> {name} </t", f"> {escape(name)} </t")
    return page


class _Params(util.Params):
    __slots__ = ()

    def _repr_html_(self) -> str:
        return _as_text(super()._repr_html_(), (own.name for own in self))


class _MErrors(util.MErrors):
    __slots__ = ()

    def _repr_html_(self) -> str:
        return _as_text(super()._repr_html_(), self)


class _MError(util.MError):
    __slots__ = ()

    def _repr_html_(self) -> str:
        return _as_text(super()._repr_html_(), [self.name])


class _Matrix(util.Matrix):
    __slots__ = ()

    def _repr_html_(self) -> str:
        return _as_text(super()._repr_html_(), self.to_table()[1])


_SAFE: dict[type, Any] = {
    util.Params: _Params,
    util.MErrors: _MErrors,
    util.MError: _MError,
    util.Matrix: _Matrix,
}


def escaped(shown: Shown, names: Iterable[str]) -> Shown:
    """Return one of iminuit's tables, changed to escape these names if any needs it."""
    if type(shown) in _SAFE and any(
        escape(name, quote=False) != name for name in names
    ):
        shown.__class__ = _SAFE[type(shown)]
    return shown
