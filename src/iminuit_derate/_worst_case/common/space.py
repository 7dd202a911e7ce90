"""The part of the whitened data that a statistic measures: the U of the method page.

Parameters measure the span of the whitened Jacobian, and the goodness of fit its
complement (Koch, arXiv:2410.22333). Every search and bound starts from a space, and
nothing is approximated here.
"""

from dataclasses import dataclass

import numpy as np

from ..._covariance import Admissible, Coupling
from ..._statistics import Spectrum
from ..._types import Floats


@dataclass(frozen=True, eq=False)
class Space:
    """The span of orthonormal `directions`, or its complement."""

    coupling: Coupling
    directions: Floats
    complement: bool = False

    @property
    def admissible(self) -> Admissible:
        """The covariances that may be true."""
        return self.coupling.admissible

    @property
    def rank(self) -> int:
        """Degrees of freedom of the statistic."""
        count = int(self.directions.shape[1])
        return self.coupling.weighting.rank - count if self.complement else count

    def assumed_spectrum(self) -> Spectrum:
        """Return the weights of the statistic under the assumed covariance."""
        if not self.coupling.reweighted:
            return Spectrum.of([1], self.rank)
        matrix = self.coupling.assumed_covariance(self.directions)
        return Spectrum.of(np.linalg.eigvalsh(matrix))

    def spanned(self) -> "Space":
        """Return the same space, as the span of its own directions."""
        if not self.complement:
            return self
        everything = np.linalg.qr(self.directions, "complete")[0]
        return Space(self.coupling, everything[:, self.directions.shape[1] :])

    def simplest(self) -> "Space":
        """Return the same space, as the complement of nothing if it is everything."""
        if (
            self.rank == self.coupling.weighting.rank > 1
            and not self.coupling.reweighted
        ):
            return Space(self.coupling, self.directions[:, :0], True)
        return self
