"""Gauss-Newton steps for one model call each.

The Jacobian is not taken anew, but corrected by what each step has shown (Broyden's
update). That follows a bent valley, where a fixed Jacobian leads astray.
"""

from collections.abc import Callable

import numpy as np

from .._types import Floats

_WILD = 100  # a trial with so many times the χ² says nothing about the slopes here


class Broyden:
    """A search over offsets in units of errors. `pulls_at` gives None for no value."""

    def __init__(
        self,
        pulls_at: Callable[[Floats], Floats | None],
        offset: Floats,
        pulls: Floats,
        slopes: Floats,  # by how much the pulls fall along each offset
    ) -> None:
        self._pulls_at = pulls_at
        self.offset = offset  # the best so far
        self.pulls = pulls
        self.slopes = slopes.copy()
        self._length = 1.0  # the part of the next step that is taken

    @property
    def chi2(self) -> float:
        """The χ² at the best offset."""
        return float(self.pulls @ self.pulls)

    def promise(self) -> tuple[Floats, float]:
        """Return the next step, and the gain in χ² that it promises."""
        step = np.linalg.lstsq(self.slopes, self.pulls, rcond=None)[0]
        return step, float(np.sum((self.slopes @ step) ** 2))

    def advance(self, step: Floats) -> None:
        """Try a step, learn from it, and keep it if it gains."""
        step = self._length * step
        trial = self._pulls_at(self.offset + step)
        chi2 = np.inf if trial is None else trial @ trial
        if trial is not None and chi2 < _WILD * self.chi2:
            missed = self.pulls - trial - self.slopes @ step
            self.slopes += np.outer(missed, step / (step @ step))
        if trial is not None and chi2 < self.chi2:
            self.offset = self.offset + step
            self.pulls = trial
            self._length = min(2 * self._length, 1)
        else:
            self._length /= 2

    def renew(self, small: float) -> None:
        """Take the slopes anew, by forward differences of this size."""
        for i, step in enumerate(small * np.eye(len(self.offset))):
            there = self._pulls_at(self.offset + step)
            if there is not None:
                self.slopes[:, i] = (self.pulls - there) / small
        self._length = 1.0
