"""The least-squares cost for data with unknown correlations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import deepcopy
from typing import Any, TypeAlias

import numpy as np
from iminuit.cost import LeastSquares
from numpy.typing import ArrayLike

from ..._covariance import Errors, partition
from ..._facade import internal
from ..._formatting import colour_by_block, draw_by_number, pyplot
from ..._inference import Options
from ..._inputs import labels_of, warn_if_reordered
from ..._types import Arguments, Flags, Floats, Function, Indices, LabelsLike
from ..._warnings import warn
from ..data import Call, Dataset, as_total_weights, check_loss, warn_of_stock_sum
from .sum import FittableCost

XErrorsLike: TypeAlias = Errors | Sequence[Errors | None] | None


class DeratedLeastSquares(FittableCost, LeastSquares):
    """A `iminuit.cost.LeastSquares` for data whose correlations are partly unknown.

    Its value is the plain χ², with each range at its middle and unknown correlations
    usually zero. `Minuit`, `fit` and `derate` widen the errors to the worst case.
    Under a stock `iminuit.Minuit`, ``errordef`` is the wider, model-free bound.

    Parameters
    ----------
    x, y : array-like
        As for ``LeastSquares``. They are copied, with their masks and the unit of y.
    yerror : float, array-like, Asymmetric or Covariance
        One standard deviation, one per point, an N×N covariance in which NaN marks an
        unknown entry, `Asymmetric` errors, or a `Covariance`.
    model : callable
        ``model(x, *parameters)``, as for ``LeastSquares``.
    xerror : float, array-like, Asymmetric or Covariance, optional
        The errors of x, in any form that ``yerror`` takes. For several coordinates, a
        sequence with one entry each, and None for an exact one. They are independent
        of the errors of y. Plain ones have the same blocks and groups as those.
    blocks : label or array-like of labels, optional
        A label per point, or one for all. Correlations are known inside a block (zero,
        for 1-D errors) and unknown between blocks. By default the NaN pattern of a
        matrix decides, and for 1-D errors every point is its own block.
    groups : label or array-like of labels, optional
        A label per point, one for all, or a mapping or Series by block name. Blocks in
        different groups are known to be uncorrelated, also between the terms of a sum.
    norm_shape : bool or array-like, optional
        Compare each block's total and its shape separately. Use it if a matrix holds a
        normalisation error, which would pull the fit below the data. ``True`` sums the
        points as they are. An array, such as the bin widths, gives each its weight.
    cl : float, optional
        The level up to which joint statements hold: below 1 a probability, else a
        number of standard deviations.
    poi : str or iterable of str, optional
        The parameters that will be quoted. By default, all free ones.
    method : {"worst-case", "paper"}, optional
        ``"paper"`` is exactly the published procedure, which can under-cover.
    loss : "linear", optional
        A robust loss is refused.
    verbose, grad, name : optional
        As for ``LeastSquares``.

    Examples
    --------
    >>> def line(x, a, b):
    ...     return a + b * x
    >>> x, y = [0, 1, 0, 1], [1.0, 3.1, 1.2, 2.9]
    >>> cost = DeratedLeastSquares(x, y, 0.2, line, blocks=["A", "A", "B", "B"])
    >>> m = cost.fit(a=0, b=1)
    >>> round(m.derating.errors["a"], 2)  # 0.14 if A and B were independent
    0.2
    """

    _inner: Dataset

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        yerror: Errors,
        model: Function,
        *,
        xerror: XErrorsLike = None,
        blocks: LabelsLike = None,
        groups: LabelsLike = None,
        norm_shape: bool | ArrayLike = False,
        cl: float = 3,
        poi: str | Iterable[str] | None = None,
        method: str = "worst-case",
        loss: str = "linear",
        verbose: int = 0,
        grad: Function | None = None,
        name: Sequence[str] | None = None,
    ) -> None:
        options = Options().updated(cl, poi, method)
        self._inner = Dataset((x, y, yerror), (blocks, groups), model, grad, options)
        if xerror is not None:
            self._inner.table.set_x_errors(xerror)
        table = self._inner.table
        self._inner.total_weights = as_total_weights(norm_shape, len(table.rows))
        warn_if_reordered(labels_of(norm_shape), "norm_shape", table.order, "y")
        self._inner.check_norm_shape()
        if self._inner.total_weights is not None and len(
            partition(table.knowledge).names
        ) == len(table.rows):
            warn(
                "norm_shape has no effect, since every point is a block of its own. "
                "Give blocks."
            )
        columns = table.rows.T
        LeastSquares.__init__(
            self,
            columns[:-2],
            *columns[-2:],
            model,
            loss=loss,
            verbose=verbose,
            grad=grad,
            name=name,
        )
        self._data = self._inner.table.rows

    @property
    def x(self) -> Floats:
        """The coordinates, masked points included."""
        columns = self._inner.table.editable_rows().T
        return columns[0] if len(columns) == 3 else columns[:-2]

    @x.setter
    def x(self, value: ArrayLike) -> None:
        self._inner.table.set_x(value)

    @property
    def y(self) -> Floats:
        """The measured values, masked points included."""
        return self._inner.table.editable_rows()[:, -2]

    @y.setter
    def y(self, value: ArrayLike) -> None:
        self._inner.table.set_y(value)

    @property
    def yerror(self) -> Floats:
        """Each point's total standard deviation. Set it to anything the cost takes.

        ``blocks`` and ``groups`` stay as they were, unless the value is a `Covariance`.
        Standard deviations rescale a covariance, and keep its correlations. Relative
        errors show as fractions of y here.
        """
        return self._inner.table.editable_rows()[:, -1]

    @yerror.setter
    def yerror(self, value: Errors) -> None:
        self._inner.table.set_errors(value)

    @property
    def xerror(self) -> Any:
        """A copy of the errors of x as they were given, or None. It can be set."""
        given = deepcopy(self._inner.table.x_errors.given)
        return (
            given[0] if len(given) == 1 or all(own is None for own in given) else given
        )

    @xerror.setter
    def xerror(self, value: XErrorsLike) -> None:
        self._inner.table.set_x_errors(value)

    @property
    def data(self) -> Floats:
        """The columns (x…, y, yerror). New errors count as if set by `yerror`."""
        return self._inner.table.editable_rows()

    @data.setter
    def data(self, value: ArrayLike) -> None:
        self._inner.table.set_rows(value)

    @property
    def mask(self) -> Indices | Flags | None:
        """The points in use, as booleans or indices, or None for all.

        Masked entries of the inputs, and infinite errors, stay out whatever this is.
        """
        return self._inner.table.mask

    @mask.setter
    def mask(self, value: ArrayLike | None) -> None:
        self._inner.table.set_mask(value)

    @property
    def loss(self) -> str:
        """Always ``"linear"``."""
        return "linear"

    @loss.setter
    def loss(self, value: str) -> None:
        check_loss(value)
        LeastSquares.loss.fset(self, value)

    def visualize(self, args: Any, *more: object, **kwds: object) -> object:
        """Plot data and model as ``LeastSquares`` does, with a colour per block."""
        pyplot()
        data = self._inner.table
        blocks = partition(data.knowledge.select(data.index))
        if data.has_no_x:
            prediction = self._inner.prediction(Call.of(args))
            return draw_by_number(
                data.index, data.used[:, 1], data.used[:, 2], prediction, blocks
            )
        result = LeastSquares.visualize(self, args, *more, **kwds)
        colour_by_block(data.used, blocks)
        return result

    def __copy__(self) -> DeratedLeastSquares:
        # Data, errors and mask belong together, so a copy shares none of them.
        twin = deepcopy(self, {id(part): part for part in self._inner.unchanging()})
        internal(twin).stock_fits.errordefs.clear()
        return twin

    # The protected hooks of LeastSquares.

    def _update_cache(self) -> None:
        self._inner.table.copy_used_rows()

    @property
    def _masked(self) -> Floats:
        return self._inner.table.used

    @_masked.setter
    def _masked(self, value: Floats) -> None:
        """Ignore the copy that unpickling brings."""

    def _value(self, args: Arguments) -> float:
        warn_of_stock_sum()
        return self._inner.value(Call.of(args))

    def _ndata(self) -> int:
        return self._inner.rank

    def _pulls(self, args: Arguments) -> Floats:
        errors = np.full(len(self.y), np.nan)
        index = self._inner.table.index
        errors[index] = self.yerror[index]
        residuals = self.y - self.prediction(args)
        if self._inner.knowledge.rule or self._inner.follows_model:
            call = Call.of(args)
            problem = self._inner.direct_problem(call)
            residuals[index] = problem.residuals(problem.predict(call.values))
            errors[index] = problem.terms[0].errors.knowledge.total
        errors[errors == 0] = np.nan
        pulls: Floats = residuals / errors
        return pulls
