"""Read the Gaussian constraints of a pyhf model, without importing pyhf."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from ..._formatting import listed
from ..._inputs import as_floats
from ..._problem import Prior
from ..._types import Floats


def gaussian_constraints(
    model: Any, data: ArrayLike, names: str | Iterable[str]
) -> list[Prior]:
    """Return the constraint of each named parameter, or each bin of a modifier."""
    config = getattr(model, "config", None)
    if config is None or not hasattr(config, "auxdata_order"):
        raise TypeError(f"model must be a pyhf.Model, not {type(model).__name__}.")
    observed = as_floats(data, "data")
    if observed.shape != (config.nmaindata + config.nauxdata,):
        raise ValueError(
            f"data has {observed.size} entries, but the model has {config.nmaindata} "
            f"bins and {config.nauxdata} auxiliary data. Pass workspace.data(model), "
            "or the counts plus model.config.auxdata."
        )
    if isinstance(names, set | frozenset):
        raise ValueError("names is a set, which has no order. Give a list.")
    priors = _all_priors(config, observed[config.nmaindata :])
    chosen = []
    for name in [names] if isinstance(names, str) else names:
        if name in config.par_names:
            parameters = [name]
        elif name in config.par_order:
            parameters = config.par_names[config.par_slice(name)]
        else:
            raise ValueError(
                f"The model has no parameter {name!r}. It has "
                f"{listed(config.par_names)}."
            )
        for parameter in parameters:
            if parameter not in priors:
                raise ValueError(
                    f"Parameter {parameter!r} has no Gaussian constraint: it is free, "
                    "or constrained by a Poisson term. Leave it out."
                )
            chosen.append(priors[parameter])
    return chosen


def _all_priors(config: Any, auxiliary: Floats) -> dict[str, Prior]:
    """Return every Gaussian constraint, given the data of all constrained modifiers."""
    priors = {}
    remaining = iter(auxiliary.tolist())
    for modifier in config.auxdata_order:
        parameters = config.par_names[config.par_slice(modifier)]
        values = [next(remaining) for _ in parameters]
        constraint = config.param_set(modifier)
        if constraint.pdf_type == "normal":
            for name, value, error in zip(
                parameters, values, constraint.width(), strict=True
            ):
                priors[name] = Prior(name, value, float(error))
    return priors
