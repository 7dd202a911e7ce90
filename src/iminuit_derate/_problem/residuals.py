"""Terms that have a residual for each point."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._types import Flags, Floats, Indices
from .term import Curve, Drawn, Term, TestRows

_MOST_BLOCKS = 200  # of a function, that get a row each in the budget


@dataclass(frozen=True, eq=False, kw_only=True)
class Residuals(Term):
    """Measured values, with errors and a model."""

    curve: Curve | None = None

    @property
    def part_names(self) -> list[Hashable]:
        return []

    def parts(self, values: Floats) -> Floats:
        return np.empty(0)

    def only(self, rows: Flags) -> Term:
        predict = partial(kept, self.predict, rows, self.observed)
        return replace(self, predict=predict, gradient=None, measures=None)

    def select(self, rows: Flags, values: Floats) -> Term:
        index = np.flatnonzero(rows)
        return replace(
            self,
            observed=self.observed[index],
            errors=self.errors.select(index),
            predict=partial(picked, self.predict, index),
            gradient=self.gradient and partial(picked, self.gradient, index),
            measures=None if self.measures is None else self.measures[index],
            curve=self.curve and self.curve._replace(x=self.curve.x[index]),
        )

    def why_untested(self, parts: Floats) -> str | None:
        return None

    def tested(self, rows: TestRows, parts: Floats) -> TestRows:
        return rows

    @property
    def inputs(self) -> Floats | None:
        return self.observed

    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        return [[name] for name in components]

    def drawn(self, prediction: Floats) -> Drawn | None:
        return Drawn(self.observed, prediction, "y", self.curve)

    def toy(self, values: Floats, variables: Floats) -> Term:
        errors = self.errors.root @ variables
        difference = self.errors.residual_map.real(-errors)
        truth = self.real(self.predict(values), np.empty((len(errors), 0)))[0]
        return self.with_data(truth - difference)

    def updated(self, values: Floats) -> Term:
        return self

    def assumptions(self, is_tested: bool) -> list[str]:
        rule = self.errors.knowledge.rule
        return [f"Asymmetric errors follow the rule {rule!r}."] if rule else []


@dataclass(frozen=True, eq=False, kw_only=True)
class Pulls(Residuals):
    """A function's pulls: points of value 0 and error 1, which it predicts."""

    @property
    def inputs(self) -> Floats | None:
        return None

    def sources(self, components: list[str], blocks: list[str]) -> list[list[str]]:
        return by_block(components, blocks)

    def drawn(self, prediction: Floats) -> Drawn | None:
        return Drawn(self.observed - prediction, 0 * prediction, "pull")


def by_block(components: list[str], blocks: list[str]) -> list[list[str]]:
    """Return the rows of the budget for a function, whose sources are its blocks."""
    return [blocks if len(blocks) <= _MOST_BLOCKS else components]


def kept(
    function: Callable[[Floats], Floats],
    chosen: Flags,
    otherwise: Floats,
    values: Floats,
) -> Floats:
    """Return a function's output where `chosen`, and `otherwise` elsewhere.

    If nothing is chosen, the function is not called.
    """
    return np.where(chosen, function(values), otherwise) if chosen.any() else otherwise


def picked(
    function: Callable[[Floats], Floats], index: Indices, values: Floats
) -> Floats:
    """Return a function's output at some points, which lie along its last axis."""
    return function(values)[..., index]
