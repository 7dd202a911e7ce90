"""A χ² that knows which of its correlations are unknown, as the package sees it."""

import zlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..._covariance import Coupling, Factorisation, Knowledge, find_groups
from ..._inference import EQUAL, Assessment, Options, assess
from ..._problem import Problem, Term
from ..._solvers import Linearisation
from ..._types import Arguments, Floats
from ..._warnings import warn
from ..compat import adapter


class Summand(Protocol):
    """What a sum needs of each of its terms, derated or stock."""

    @property
    def needs_passes(self) -> bool:
        """Whether a fit must update errors that depend on the model."""
        return False

    def chi2(self, args: Arguments) -> float:
        """Return the plain χ²."""

    def gradient(self, args: Arguments) -> Floats:
        """Return the gradient of the plain χ²."""

    def terms(self, count: int) -> list[Term]:
        """Return the unmasked data sets, checked, for a call with `count` values."""

    def fingerprint(self) -> Hashable:
        """Return something that changes whenever the data, errors or mask do."""

    def unchanging(self) -> list[object]:
        """Return what a copy of the cost may share: models, and parsed errors."""

    def fixed_values(self) -> list[tuple[str, float]]:
        """Return the values of other parameters for which alone the χ² holds."""
        return []

    def learn_blocks(self, args: Arguments) -> None:
        """Get ready for a fit from these values, as by a first call of a function."""
        return None

    def freeze(self, terms: Iterator[Term]) -> None:
        """Take the next of these terms for each of its own that follows the model."""
        return None


class CostData(Summand, ABC):
    """What is behind a derated cost: one data set, or a sum."""

    def __init__(self, options: Options) -> None:
        self.options = options
        # A stock Minuit keeps the errordef that it read when it was made.
        self.held: Counter[float] = Counter()  # how many hold each value
        self.data_read: Hashable = None  # the fingerprint when the first one read it

    @abstractmethod
    def bound(self) -> float:
        """Return the model-free bound."""

    @property
    def has_blocks(self) -> bool:
        """Whether all blocks are known. A function shows its own when it is called."""
        return True

    @property
    def functions(self) -> list[Summand]:
        """The terms that are the user's own functions."""
        return []

    def problem(
        self, fixed: Sequence[bool], array_call: bool, use_grad: bool
    ) -> Problem:
        """Return the checked data of a fit, which holds these parameters fixed."""
        terms = self.terms(len(fixed))
        if not use_grad:
            terms = [replace(term, gradient=None) for term in terms]
        return Problem(terms, array_call)

    def assess(
        self, problem: Problem, linear: Linearisation, options: Options
    ) -> Assessment:
        """Derate a fit at its minimum."""
        return assess(problem, linear, options)

    def errordef(self) -> float:
        """Return the model-free bound, and note that a stock Minuit may hold it."""
        m, start = adapter.minuit_under_construction()
        if m is not None and not is_derating(m):
            self.check_stock_fit(m.parameters)
        if m is not None and not self.has_blocks:
            if is_derating(m) or start is None:
                return 1.0  # the first fit sets it, or iminuit refuses the values
            self.learn_blocks(start)
        data = self.fingerprint()
        bound = self.bound()
        if m is not None and not is_derating(m):
            self.held[bound] += 1
            self.data_read = self.data_read or data
        return bound

    def check_stock_fit(self, parameters: Sequence[str]) -> None:
        """Object to what a stock Minuit of these parameters would get wrong."""
        for name, value in self.fixed_values():
            if name in parameters:
                warn(
                    f"An earlier result holds only for {name} = {value!r}. Fix it to "
                    "that, or use iminuit_derate.Minuit, which does."
                )

    def freeze_as(self, problem: Problem) -> None:
        """Make the χ² that of a problem, if its errors follow the model."""
        self.freeze(term for term in problem.terms if term.follows_model)

    def release(self, errordef: float) -> None:
        """Note that a stock Minuit with this errordef has become a derating one."""
        self.held -= Counter([errordef])

    def warn_if_outgrown(self) -> None:
        """Warn if a stock Minuit holds an errordef that is now too small."""
        if self.held and self.bound() > min(self.held) * EQUAL:
            warn(
                f"The new errors raise errordef to {self.bound():.4g}, but a stock "
                f"iminuit.Minuit keeps the {min(self.held):.4g} that it read. If you "
                "fit with it again, call derate(m) afterwards."
            )


class Derated(CostData):
    """One term whose correlations are partly unknown: a data set, or a function."""

    has_options = True  # otherwise it has no say in those of a sum

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.version = 0  # counts changes of the errors and of the points in use
        self.is_masked = False

    @property
    @abstractmethod
    def knowledge(self) -> Knowledge:
        """What is known about the errors."""

    @property
    @abstractmethod
    def usable_errors(self) -> Factorisation | None:
        """The checked errors of all points that a fit could use, if they are valid."""

    @property
    @abstractmethod
    def errors_in_use(self) -> Factorisation | None:
        """Those of the unmasked points, if there are any; without a warning."""

    def bound(self) -> float:
        return model_free_bound([self])


def model_free_bound(terms: Sequence[Derated]) -> float:
    """Return the factor that holds for any model and mask, even for invalid errors."""
    components = [term.knowledge.components for term in terms]
    has_middle = any(term.knowledge.has_middle for term in terms)
    bounds = []
    if has_middle or any(len(parts) > 1 for parts in components):
        usable = [errors for term in terms if (errors := term.usable_errors)]
        if len(usable) == len(terms):
            bounds.append(Coupling.assumed(usable).model_free_bound)
    if has_middle and any(
        term.is_masked or term.knowledge.follows_model for term in terms
    ):
        # What is assumed for a NaN depends on the points in use.
        with suppress(ValueError):
            used = [errors for term in terms if (errors := term.errors_in_use)]
            bounds += [Coupling.assumed(used).model_free_bound] if used else []
    if not bounds:
        bounds = [group.partners().max() for group in find_groups(components)]
    return float(max(bounds, default=1))


def checksum(array: Floats) -> int:
    """Return a number that changes with the entries of an array."""
    return zlib.crc32(np.ascontiguousarray(array).data)


def is_derating(m: object) -> bool:
    """Return whether a Minuit derates after each fit, and so is not a stock one."""
    return hasattr(type(m), "derating")
