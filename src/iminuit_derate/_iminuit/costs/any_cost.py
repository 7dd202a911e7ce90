"""Any cost function as blocks with unknown mutual correlations."""

from __future__ import annotations

from ..data import FunctionCost
from .sum import FittableCost


class DeratedCost(FittableCost, FunctionCost):
    """Your own χ² or likelihood, as blocks whose mutual correlations are unknown.

    Wrap each data set's function and add them, or wrap one function that returns its
    cost by data set. The value is in units of χ², as in iminuit's sums.

    Parameters
    ----------
    fcn : callable
        Anything that `iminuit.Minuit` accepts. It returns a number (one block), a
        mapping from label to number, or a 1-D array (a block per entry). A stock
        ``CostSum`` gives a block per term. It is never copied.
    blocks : label, sequence or mapping of labels, optional
        A label for all entries, or one for each. Entries with one label are added.
        By default, the keys of the mapping or the name of the function.
    groups : label, sequence or mapping of labels, optional
        The same, or a mapping by block name. Blocks in different groups are known to
        be independent, also between the terms of a sum.
    ndata : int, sequence or mapping, optional
        The number of data points of each block, or their total. By default that of
        ``fcn``. Count each pull term. Without it there is no goodness of fit.
    saturated : float, sequence or mapping, optional
        What ``fcn`` would return for a perfect fit: a total, or by block. It is
        subtracted for the goodness of fit, and 0 says that ``fcn`` is a χ². Without it
        a small p-value gets a warning, since a constant could be the cause.
    errordef : float, optional
        1 for a χ², and 0.5 for a negative log-likelihood. By default that of ``fcn``,
        or else 1.
    residuals : bool, optional
        Whether ``fcn`` returns pulls: an array, or a mapping from label to array. The
        cost is the sum of their squares. That gives a Jacobian, ``ndata`` and toys, so
        prefer it where you can.
    name : sequence of str, optional
        The names of the parameters, as for `iminuit.Minuit`.
    grad : callable, optional
        The gradient of the total cost. By default that of ``fcn``.
    cl, poi, method : optional
        As for `DeratedLeastSquares`.

    Notes
    -----
    Each block must be a proper χ² or log-likelihood of its own data, with its own pull
    terms. The factors come from each block's Hessian at the best fit, so they hold as
    the errors become small. Two terms of a sum are two blocks, even with one label.

    Examples
    --------
    >>> def chi2(mu):
    ...     return {"A": ((mu - 1.0) / 0.3) ** 2, "B": ((mu - 1.2) / 0.3) ** 2}
    >>> m = DeratedCost(chi2, ndata=2, saturated=0).fit(mu=1)
    >>> round(m.derating.errors["mu"], 2)
    0.3
    """
