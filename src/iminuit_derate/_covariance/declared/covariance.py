"""What is known about the covariance of the data."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._facade import Facade, internal
from ..._inputs import Order, labels_of, point_labels, warn_if_reordered
from ..._types import Container, LabelsLike
from .asymmetric import Asymmetric, GivenErrors, read_errors
from .declaration import Addend, Declaration
from .knowledge import DEFAULT_THRESHOLD, EXACT
from .parse import (
    common_order,
    from_errors,
    from_parts,
    known_errors,
    warn_if_nothing_between,
)
from .relative import as_fraction, divided_by
from .source import Correlation, by_point, from_source


class Covariance(Facade[Declaration]):
    """A covariance of which some correlations are unknown.

    Add instances with ``+`` for independent components of the error, each with its
    own blocks. A component may be singular, or zero for a block.

    Parameters
    ----------
    error : float, array-like or Asymmetric
        One standard deviation for all points, one for each, or an N×N covariance
        matrix in which NaN marks an unknown entry.
    blocks : label or array-like of labels, optional
        A label per point, or one for all. Correlations are known inside a block
        (zero, for 1-D errors) and unknown between blocks. By default the NaN pattern
        of a matrix decides, and for 1-D errors every point is its own block.
    groups : label or array-like of labels, optional
        A label per point, one for all, or a mapping or Series by block name. Blocks in
        different groups are known to be uncorrelated.
    margin : float, optional
        How far the correlation of any combination of one block's points with any
        combination of another's may be from the given one, which is zero unless the
        matrix has entries there. From 0 (known) to 1. That says more than the same
        limit on each entry: for that, see Notes.
    name : str, optional
        For messages and the error budget.
    threshold : float, optional
        Directions in which the correlation matrix of the total errors has an
        eigenvalue below this are left out of the χ², and each costs a degree of
        freedom. A sum takes the largest threshold of its components.

    Notes
    -----
    NaN may form any symmetric pattern. The fit assumes the values for them that give
    the largest determinant.

    With ``blocks``, zeros between blocks are taken as unknown, unless the matrix says
    more there: a whole pair of blocks is NaN, or there are non-zero entries.

    A margin δ means V_ab = given + L_a Δ L_bᵀ, with L Lᵀ a block and ‖Δ‖₂ ≤ δ. Two
    blocks of four independent points with every entry at 0.25 need δ = 1, since their
    means are fully correlated. To limit each entry, give the matrices of the lowest and
    the highest correlations: ``Covariance.source(sigma, correlation=(low, high))``.
    If a matrix has both numbers and NaN between blocks, the NaN stay unknown.

    Values are checked when they are used, since a mask may hide bad ones.

    Examples
    --------
    >>> stat = Covariance.known([0.3, 0.3])
    >>> scale = Covariance.source([0.4, 0.4], correlation=(0.5, 1), name="scale")
    >>> m = average([10.2, 10.9], stat + scale)
    >>> round(m.derating.errors["mean"], 2)
    0.45
    """

    __array_ufunc__ = None  # array + Covariance must not add element by element

    def __init__(
        self,
        error: ArrayLike | Asymmetric,
        blocks: LabelsLike = None,
        groups: LabelsLike = None,
        *,
        margin: float | None = None,
        name: str | None = None,
        threshold: float = DEFAULT_THRESHOLD,
    ) -> None:
        with _named(name):
            given = read_errors(error)
            addend = from_errors(given.errors, blocks, groups, _checked_margin(margin))
        order = _order(given, blocks, groups)
        addend = given.onto(addend).changed(name=name)._replace(order=order)
        if margin is not None:
            warn_if_nothing_between(addend, "margin")
        super().__init__(Declaration((addend,), _checked_threshold(threshold)))

    @classmethod
    def from_blocks(
        cls,
        blocks: Sequence[ArrayLike] | Mapping[Hashable, ArrayLike],
        groups: LabelsLike = None,
        *,
        margin: float | None = None,
        name: str | None = None,
        threshold: float = DEFAULT_THRESHOLD,
    ) -> Covariance:
        """Return the covariance of consecutive data sets.

        Parameters
        ----------
        blocks : sequence or mapping
            A covariance matrix or 1-D standard deviations for each data set, in the
            order of the data. The keys of a mapping name the blocks.
        groups : label, sequence or mapping of labels, optional
            A group for each block, in order or by block name, or one for all.
        margin : float, optional
            The limit on the correlation of any combination of one block's points with
            any of another's. It is not a limit on each entry: see `Covariance`.
        name, threshold : optional
            See `Covariance`.
        """
        named: Mapping[Hashable, ArrayLike] = (
            blocks if isinstance(blocks, Mapping) else dict(enumerate(blocks))
        )
        with _named(name):
            if not named:
                raise ValueError("blocks is empty. Give the errors of each data set.")
            if isinstance(groups, Mapping) and set(groups) != set(named):
                raise ValueError(
                    f"groups names the blocks {list(groups)}, but the blocks are "
                    f"{list(named)}. Give a group for each."
                )
            addend = from_parts(
                list(named.values()), list(named), groups, _checked_margin(margin)
            ).changed(name=name)
        if margin is not None:
            warn_if_nothing_between(addend, "margin")
        return cls._of((addend,), threshold)

    @classmethod
    def known(
        cls,
        error: ArrayLike | Asymmetric,
        *,
        name: str | None = None,
        threshold: float = DEFAULT_THRESHOLD,
    ) -> Covariance:
        """Return errors about which nothing is unknown, such as statistical ones.

        In a sum of costs they are also independent of the other terms. Of several
        known matrices, only the sum must be positive semi-definite.

        Parameters
        ----------
        error : float, array-like or Asymmetric
            One standard deviation, one per point, or a complete covariance matrix.
        name, threshold : optional
            See `Covariance`.
        """
        with _named(name):
            given = read_errors(error)
        addend = given.onto(known_errors(given.errors)).changed(name=name)
        return cls._of((addend._replace(order=given.order),), threshold)

    @classmethod
    def source(
        cls,
        shift: ArrayLike | Asymmetric | Mapping[Hashable, ArrayLike],
        blocks: LabelsLike = None,
        groups: LabelsLike = None,
        *,
        correlation: Correlation = None,
        name: str | None = None,
    ) -> Covariance:
        """Return one systematic effect, which moves all points of a block together.

        Parameters
        ----------
        shift : float, array-like, Asymmetric or mapping
            The signed change of each point when the effect varies by one standard
            deviation. A mapping gives it by block, and a block that it leaves out has
            none.
        blocks : label or array-like of labels, optional
            A label per point, or one for all. By default every point is a block.
        groups : label or array-like of labels, optional
            As for `Covariance`.
        correlation : float, matrix or (low, high), optional
            That of the effect between blocks: a number, or a range, whose middle the
            fit assumes. Each number may be a blocks × blocks matrix instead, in order
            of first appearance, with a diagonal of 1 and NaN for unknown. By default it
            is unknown.
        name : str, optional
            For messages and the error budget.
        """
        with _named(name):
            given = read_errors(by_point(shift, blocks), is_shift=True)
            addend = from_source(given.errors, blocks, groups, correlation, name)
        # Without blocks, the rows of a correlation matrix are the points.
        order = _order(given, blocks, groups, correlation=addend.order)
        return cls._of((given.onto(addend)._replace(order=order),), DEFAULT_THRESHOLD)

    def relative(self, to: ArrayLike | None = None) -> Covariance:
        """Return the same errors, as fractions of the prediction.

        Use it for a normalisation error. Taken from the measured values, such an error
        pulls the fit below the data (Peelle's puzzle). The fit works it out from the
        model instead. As ``xerror``, they are fractions of x.

        Parameters
        ----------
        to : array-like, optional
            By default the errors are fractions already, such as 0.05 for 5 %. With
            ``to=y`` they are absolute errors that were worked out from the values y.
        """
        errors = self._inner
        if any(component.is_relative for component in errors.components):
            raise ValueError("Some of these errors are relative already.")
        addends = (
            map(as_fraction, errors.addends) if to is None else divided_by(errors, to)
        )
        fractions = replace(errors, addends=tuple(addends))
        return as_covariance(fractions.changed(is_relative=True))

    @classmethod
    def _of(cls, addends: tuple[Addend, ...], threshold: float) -> Covariance:
        return as_covariance(Declaration(addends, _checked_threshold(threshold)))

    @property
    def size(self) -> int | None:
        """Number of points, or None while only scalar errors were given."""
        return self._inner.size

    @property
    def threshold(self) -> float:
        """Eigenvalue of the correlation matrix below which a direction is dropped."""
        return self._inner.threshold

    def __add__(self, other: Covariance) -> Covariance:
        if not isinstance(other, Covariance):
            raise TypeError(
                f"Cannot add {type(other).__name__} to a Covariance. Say what is known "
                "about it: wrap it in Covariance(...) or Covariance.known(...)."
            )
        if self.size and other.size and self.size != other.size:
            raise ValueError(
                f"Cannot add covariances of {self.size} and {other.size} points. "
                "Components cover the same points, with zeros where one is absent. "
                "To join data sets use Covariance.from_blocks."
            )
        warn_if_reordered(
            internal(other).order, "One Covariance", self._inner.order, "the one before"
        )
        addends = self._inner.addends + internal(other).addends
        if len({addend.component.rule for addend in addends} - {None}) > 1:
            raise ValueError(
                "Cannot add Asymmetric errors with the rules 'pdg' and 'side'. A "
                "rule applies to the total error, so give all components the same."
            )
        threshold = max(self.threshold, other.threshold)
        return self._of(addends, threshold)

    def __radd__(self, other: Covariance | int) -> Covariance:
        return self if isinstance(other, int) and other == 0 else self + other  # type: ignore[operator]

    def __repr__(self) -> str:
        parts = " + ".join(map(_describe, self._inner.addends))
        return f"<Covariance of {self.size or 'any'} points: {parts}>"


Errors: TypeAlias = ArrayLike | Asymmetric | Covariance  # what `yerror` may be


def without_model(errors: Covariance | ArrayLike) -> Declaration:
    """Return what a `Covariance`, or its first argument, says of fixed errors."""
    declaration = internal(
        errors if isinstance(errors, Covariance) else Covariance(errors)
    )
    if any(component.is_relative for component in declaration.components):
        raise ValueError(
            "Relative errors need a model, and there is none here. Multiply them by "
            "the prediction."
        )
    return declaration


def order_of(errors: Container) -> Order:
    """Return the labels of the points, from errors in any form."""
    if isinstance(errors, Covariance):
        return internal(errors).order
    return errors.order if isinstance(errors, Asymmetric) else point_labels(errors)


def of_table(errors: Covariance, table: int) -> Covariance:
    """Return errors that belong to one of several joined tables.

    They are independent of that table's other errors, but may follow any error of
    another table that is marked so too, as between the terms of a sum.
    """
    return as_covariance(internal(errors).changed(table=table))


def as_covariance(declaration: Declaration) -> Covariance:
    """Return the public form of a declaration."""
    errors = Covariance.__new__(Covariance)
    Facade.__init__(errors, declaration)
    return errors


def exactly(errors: Covariance) -> Covariance:
    """Return errors that were computed, and not rounded for publication.

    However strong their correlations, no direction is dropped or in doubt.
    """
    return as_covariance(replace(internal(errors), threshold=EXACT))


def _order(
    given: GivenErrors, blocks: Container, groups: Container, correlation: Order = None
) -> Order:
    """Return the labels of the points, and warn if the arguments order them apart."""
    return common_order(
        {
            "the errors": given.order,
            "blocks": labels_of(blocks),
            "groups": labels_of(groups),
            "correlation": correlation,
        }
    )


def _describe(addend: Addend) -> str:
    component = addend.component
    text = f"{len(component.blocks.names)} block(s)"
    if component.known:
        text = "known"
    elif addend.fills:
        text = f"σ = {component.sigma[0]:g}"
    text += ", relative" * component.is_relative
    return text if component.name is None else f"{component.name} ({text})"


@contextmanager
def _named(name: str | None) -> Iterator[None]:
    """Say which component a refusal is about."""
    if name is not None and not isinstance(name, str):
        raise ValueError(f"name={name!r} must be a string.")
    try:
        yield
    except ValueError as refusal:
        if name is None:
            raise
        raise ValueError(f"In {name!r}: {refusal}") from None


def _checked_margin(margin: float | None) -> float:
    if margin is None:
        return np.nan
    if not isinstance(margin, Real) or not 0 <= float(margin) <= 1:
        raise ValueError(
            f"margin={margin!r} is out of range. It is half the width of a range of "
            "correlations: give one number from 0 to 1."
        )
    return float(margin)


def _checked_threshold(threshold: float) -> float:
    if not 0 <= threshold < 1:
        raise ValueError(
            f"threshold={threshold!r} is out of range. It is an eigenvalue of a "
            "correlation matrix: give a small number from 0 up, such as 1e-4."
        )
    return float(threshold)
