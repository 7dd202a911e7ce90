"""A Minuit that keeps its derating in step with the fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from copy import deepcopy
from functools import partial
from numbers import Integral
from typing import Any

import iminuit
from iminuit.cost import Cost
from numpy.typing import ArrayLike

from ..._facade import internal
from ..._inference import EQUAL, ParameterTest, tension_of, tensions
from ..._output import Derating, Summary, as_svg, caveats_of, escaped, quoted
from ..._progress import progress
from ..._solvers import Quantity
from ..._warnings import warn
from ..compat import adapter
from ..data import CostShell, derated_cost
from ..minimum import (
    FitState,
    Stage,
    assessment_of,
    data_of,
    ending_at_best_fit,
    fall_back,
    has_state,
    migrad_and_hesse,
    minimise,
    notice_changed_model,
    rescale_by_hand,
    run_gauss_newton,
    run_hesse,
    stage,
    state_of,
)
from .from_fit import cost_like, fit_like
from .hypothesis import parameter_test
from .reweighted import reweighted
from .scans import Scans
from .variants import fit_without, scaled_fit

_NO_DERATING = {
    Stage.UNFITTED: "",
    Stage.CHANGED: "No derating: the fit has changed since. Run MIGRAD again.\n",
    Stage.FAILED: "No derating: the fit failed. errordef is the model-free bound.\n",
}


class Minuit(Scans):
    """An `iminuit.Minuit` that derates after every minimisation.

    It minimises at errordef 1, so the best fit is the naive one. If the fit fails,
    there is no derating and errordef is the model-free bound.

    Parameters
    ----------
    fcn : DeratedLeastSquares, DeratedCost, or a sum of costs with one
        The cost.
    *args, **kwds
        As for `iminuit.Minuit`. ``cl``, ``poi`` and ``method`` replace the cost's.

    Examples
    --------
    >>> cost = DeratedLeastSquares([0, 1], [1.0, 1.2], 0.3, lambda x, mu: mu + 0 * x)
    >>> m = Minuit(cost, mu=1).migrad().minos()
    >>> round(m.errordef, 2), round(m.merrors["mu"].upper, 2)
    (2.0, 0.3)
    """

    __slots__ = ()

    def __init__(self, fcn: Cost, *args: ArrayLike, **kwds: Any) -> None:
        cost = derated_cost(fcn)
        # An option is one only if no parameter has its name.
        names = (
            iminuit.util.describe(cost) if kwds.get("name") is None else kwds["name"]
        )
        given = [
            None if o in names else kwds.pop(o, None) for o in ("cl", "poi", "method")
        ]
        options = internal(cost).options.updated(*given)
        super().__init__(cost, *args, **kwds)
        options.check_names(self.parameters)
        adapter.set_function(self, FitState(cost, options))
        for name, value in internal(cost).fixed_values:
            if name in self.parameters:
                self.fixto(name, value)

    @classmethod
    def from_fit(
        cls,
        m: iminuit.Minuit,
        parts: Callable[..., Any] | None = None,
        *,
        constraints: Iterable[Cost] = (),
        **options: Any,
    ) -> Minuit:
        """Return a new, derated fit in place of one that a package has built.

        It has the names, values, limits, fixed parameters and errordef unit of ``m``,
        which is left alone.

        Parameters
        ----------
        m : iminuit.Minuit
            A fitted stock Minuit.
        parts : callable, optional
            Takes the same parameters, and returns the cost by block. The blocks must
            add up to the cost of ``m``, up to a constant. They may leave out the terms
            that ``constraints`` replace. Without ``parts``, the rest is known.
        constraints : iterable of DeratedConstraint, optional
            Each takes the place of the independent Gaussian terms, with the same
            values and errors, that the cost of ``m`` holds. ``ndata`` need not count
            them.
        **options
            For `DeratedCost`, such as ``ndata`` or ``poi``.
        """
        if not isinstance(m, iminuit.Minuit) or m.fmin is None:
            raise ValueError("m must be a Minuit after its fit. Run m.migrad() first.")
        if isinstance(adapter.cost_of(m), CostShell):
            raise ValueError(
                "The cost of m is derated already. Call derate(m) instead."
            )
        given = [constraints] if isinstance(constraints, Cost) else list(constraints)
        if parts is None and not given:
            raise ValueError(
                "Nothing would be derated. Give the cost by block as parts, or some "
                "constraints."
            )
        new: Minuit = fit_like(m, cost_like(m, parts, given, options), cls)
        migrad_and_hesse(new)
        return new

    @property
    def derating(self) -> Derating | None:
        """The derating of the current fit.

        It is None before a fit, after a failed one, and once values, limits, fixed
        parameters or data have changed. A change inside the model is noticed by the
        next method that calls it.
        """
        state = state_of(self)
        if state.derating is None or stage(self) is not Stage.DERATED:
            return None
        return state.derating

    @property
    def params(self) -> Any:
        """As `iminuit.Minuit.params`."""
        return escaped(super().params, self.parameters)

    @property
    def init_params(self) -> Any:
        """As `iminuit.Minuit.init_params`."""
        return escaped(super().init_params, self.parameters)

    @property
    def covariance(self) -> Any:
        """As `iminuit.Minuit.covariance`, times errordef. See `Derating.propagate`."""
        return escaped(super().covariance, self.parameters)

    @property
    def merrors(self) -> Any:
        """As `iminuit.Minuit.merrors`."""
        merrors = super().merrors
        for name, interval in merrors.items():
            escaped(interval, [name])
        return escaped(merrors, merrors)

    @property
    def errordef(self) -> float:
        """The rise of the χ² that marks one error. The derating sets it."""
        return float(super().errordef)

    @errordef.setter
    def errordef(self, value: float) -> None:
        if not value > 0:
            raise ValueError(f"errordef={value} must be a positive number")
        fit = assessment_of(self)
        if value == 0.5 and data_of(self).has_functions:
            warn(
                "errordef=0.5 belongs to the cost, whose value is in units of χ²: wrap "
                "a negative log-likelihood as DeratedCost(nll, errordef=0.5)."
            )
        if self.fmin is None:  # there are no errors yet, and the fit sets it
            needed = value
        else:
            needed = fit.errordef if fit else data_of(self).bound()
        if needed / EQUAL <= value <= needed * EQUAL:
            value = needed  # it was typed from the report
        elif value < needed:
            warn(
                f"errordef={value:g} is below the derated {needed:.4g}, so errors and "
                "intervals are too narrow until the next fit or HESSE resets it."
            )
        adapter.freeze_fmin(self)
        if value != self.errordef:
            adapter.set_merrors(self)
        rescale_by_hand(self, value)

    def migrad(self, ncall: int | None = None, *args: object, **kwds: object) -> Minuit:
        """Run `iminuit.Minuit.migrad`, then check and derate."""
        run = partial(super().migrad, ncall, *args, **kwds)
        return self._minimise(run, persists=not ncall)

    def gauss_newton(self, ncall: int | None = None) -> Minuit:
        """Minimise with damped Gauss-Newton steps on the pulls, then check and derate.

        MIGRAD sees only the χ². The pulls tell far more in each call, so use this for
        an expensive model. The fit needs no `hesse` afterwards. If a term has no pulls,
        or the steps fail, MIGRAD and HESSE run from the same start. ``fmin.algorithm``
        says which ran. Where the χ² has several minima, the two can end in different
        ones.

        Parameters
        ----------
        ncall : int, optional
            The most calls for finding the minimum. The fit is invalid if they run out.
        """
        if ncall is not None and (not isinstance(ncall, Integral) or ncall < 0):
            raise ValueError(
                f"ncall={ncall!r} must be a whole number of calls, or None."
            )
        return self._minimise(
            partial(run_gauss_newton, self, ncall), persists=not ncall
        )

    def simplex(self, ncall: int | None = None) -> Minuit:
        """Run `iminuit.Minuit.simplex`, then check and derate."""
        return self._minimise(partial(super().simplex, ncall), persists=not ncall)

    def scan(self, *args: object, **kwds: object) -> Minuit:
        """Run `iminuit.Minuit.scan`, then derate if it met the minimum."""
        return self._minimise(partial(super().scan, *args, **kwds))

    def scipy(self, *args: object, **kwds: object) -> Minuit:
        """Run `iminuit.Minuit.scipy`, then check and derate."""
        unrestricted = len(args) < 2 and set(kwds) <= {"method"}
        run = partial(super().scipy, *args, **kwds)
        return self._minimise(run, persists=unrestricted)

    def hesse(self, *args: object, **kwds: object) -> Minuit:
        """Run `iminuit.Minuit.hesse`, then check, and derate if this is the minimum."""
        return self._minimise(partial(run_hesse, self, *args, **kwds), moves=False)

    def reweighted(self, target: Quantity | None = None) -> Minuit:
        """Return a new, derated fit whose weights are the best for the worst case.

        It is never worse than this fit, or than any block alone. In a curved model,
        blocks that are equally good to within the noise share the weight, and the best
        of them may then look slightly better. The new fit has the same model,
        limits, fixed parameters and goodness of fit, and a copy of the data in use.

        Parameters
        ----------
        target : str or callable, optional
            The parameter whose error is minimised, which becomes the ``poi``, or a
            function as for `Derating.propagate`. By default, the volume of the joint
            region of the parameters of interest.

        Notes
        -----
        Choose the target before looking at the result. To pick among several the one
        that comes out best is a bias that no error covers.
        """
        with progress("reweighted"):
            best: Minuit = reweighted(self, internal(derating_of(self)), target, Minuit)
        return best

    def test(self, /, **values: float) -> ParameterTest:
        """Test values of some free parameters, and profile the others.

        The p-value is the worst-case tail of Δχ², so it holds at any level, and not
        only up to ``cl``. The fit is left alone.

        Parameters
        ----------
        **values : float
            As in ``m.test(w=-1)``, or ``m.test(**{"R(D*)": 0.254})``.
        """
        with ending_at_best_fit(self, "test"):
            return parameter_test(internal(derating_of(self)), values)

    def tension(self, block: Hashable | Iterable[Hashable] | None = None) -> Any:
        """Test whether a block agrees with all the others, whatever the correlations.

        Only the parameters that both sides measure count, so many well-fitted points
        do not dilute a disagreement. The block and the others are each fitted alone,
        inside the limits, and Δχ² is what that gains. No scale factor applies.

        Parameters
        ----------
        block : label or list of labels, optional
            A block, a group, or several, which are tested together against the rest. A
            block's label comes before a group's. By default, each block in turn.

        Returns
        -------
        ParameterTest, or a dict of them by block that prints as a table
        """
        with ending_at_best_fit(self, "tension"):
            fit = internal(derating_of(self))
            return tensions(fit) if block is None else tension_of(fit, block)

    def without(self, *labels: Hashable) -> Minuit:
        """Return a new, derated fit without some blocks or groups.

        It starts where this one ended, and runs `gauss_newton`. A parameter that only
        the dropped data measure is fixed. A scale factor is kept, and so is the target
        of a reweighting. This fit and its cost are left alone.

        Parameters
        ----------
        *labels : label
            Blocks or groups. A block's label comes before a group's.
        """
        with ending_at_best_fit(self, "without"):
            new: Minuit = fit_without(self, internal(derating_of(self)), labels, Minuit)
        return new

    def scaled(self, factor: float | str | None = None) -> Minuit:
        """Return a new fit with the same values, and all errors wider by a factor.

        Use it if the data disagree. It multiplies the derated errors, in intervals,
        tests and the summary too. The goodness of fit and the tension stay those of the
        errors as given. It replaces any earlier factor.

        Parameters
        ----------
        factor : float or "pdg", optional
            At least 1. By default it is √(χ² / ndof). ``"pdg"`` is the rule of the
            Particle Data Group for an average, which leaves imprecise inputs out of
            that χ².

        Notes
        -----
        A scale factor is a convention, and no guarantee. Errors that are too small and
        also strongly correlated leave no trace in the χ².
        """
        with ending_at_best_fit(self, "scaled"):
            new: Minuit = scaled_fit(self, internal(derating_of(self)), factor, Minuit)
        return new

    def summary(self) -> Summary:
        """Return the result without the model or the data, to quote, save or reuse."""
        with ending_at_best_fit(self, "summary"):
            return Summary(quoted(derating_of(self)))

    def reset(self) -> Minuit:
        """Return to the starting values, with no derating."""
        super().reset()
        if has_state(self):  # not during construction
            fall_back(self)
        return self

    def fixto(self, key: object, value: ArrayLike) -> Minuit:
        """Fix parameters to values, as `iminuit.Minuit.fixto` does."""
        adapter.mark_modified(self)  # iminuit 2.30 would edit the last result
        super().fixto(key, value)
        return self

    def __copy__(self) -> Minuit:
        # Only the cost is shared: a refit rescales the last result in place.
        cost = adapter.cost_of(self)
        shared = [
            cost,
            internal(cost),
            state_of(self).problem,
            *internal(cost).unchanging(),
        ]
        return deepcopy(self, {id(part): part for part in shared})

    def __setstate__(self, state: Iterable[dict[str, object] | None]) -> None:
        for part in state:
            for name, value in (part or {}).items():
                setattr(self, name, value)
        adapter.reconnect(self)

    def __str__(self) -> str:
        return self._with_report(super().__str__, repr)

    def __repr__(self) -> str:
        return self._with_report(super().__repr__, repr)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # IPython would take `__repr__`, were that the only one in this class.
        super()._repr_pretty_(printer, cycle)

    def _repr_html_(self) -> str:
        stock = super()._repr_html_
        picture = None
        if (derating := self.derating) is not None:
            with ending_at_best_fit(self):
                picture = as_svg(internal(derating), caveats_of(derating))

        def tables() -> str:
            shown = self.fmin, self.params, self.merrors or None, self.covariance
            return "".join(part._repr_html_() for part in shown if part is not None)

        page = self._with_report(tables if picture else stock, Derating._repr_html_)
        return page + (picture or "")

    def _minimise(
        self, run: Callable[[], object], moves: bool = True, persists: bool = False
    ) -> Minuit:
        minimise(self, run, moves, persists)
        return self

    def _with_report(
        self, stock: Callable[[], str], show: Callable[[Derating], str]
    ) -> str:
        """Return the report, and then iminuit's own tables."""
        if (derating := self.derating) is None:
            return _NO_DERATING[stage(self)] + stock()
        # The report has the goodness of fit, and χ²/ndof would take another search.
        with adapter.without_gof(self):
            return f"{show(derating)}\n{stock()}"


def derating_of(m: iminuit.Minuit) -> Derating:
    """Return the derating of a fit whose model is to be used, or say how to get one."""
    if isinstance(m, Minuit):
        notice_changed_model(m)
    derating = m.derating if isinstance(m, Minuit) else None
    if derating is None:
        raise RuntimeError(
            "This needs a derated fit that is up to date. Run MIGRAD with "
            "iminuit_derate.Minuit, or call derate(m) after a converged fit."
        )
    return derating
