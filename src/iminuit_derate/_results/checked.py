"""An assessment together with every doubt that the fit raises."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._basics import listed
from .._model import (
    Linearisation,
    Measurement,
    check_signs,
    degeneracies,
    doubts,
    doubts_about_costs,
)
from .assessment import Assessment, assess_factors
from .blur import blur
from .extrapolation import extrapolation
from .gof import REJECTED, past_level
from .options import Options
from .peelle import peelle


def assess(
    measurement: Measurement, linear: Linearisation, options: Options
) -> Assessment:
    """Derate a fit at its minimum, and note what is doubtful."""
    fit = assess_factors(measurement, linear, options)
    check_signs(measurement, linear)
    factors = np.array(list(fit.factors.values()))
    return fit.with_doubts(
        [
            *_nothing_to_derate(measurement),
            *doubts_about_costs(measurement, linear),
            *degeneracies(linear),
            *doubts(measurement, linear, fit.errordef, factors, options.cl),
            *extrapolation(fit),
            *peelle(fit),
            *blur(fit),
            *doubts_about_test(fit),
            *_merged_nuisances(measurement),
            *_constrained_twice(measurement, linear),
        ]
    )


def _nothing_to_derate(measurement: Measurement) -> Iterator[str]:
    """Yield a message on the commonest slip: to wrap the total, and not its parts."""
    parts = [
        (term, part)
        for term in measurement.terms
        for part in term.errors.knowledge.components
        if not part.known
    ]
    if len(parts) != 1 or measurement.unweighted:
        return
    ((term, part),) = parts
    if term.inputs is None and len(part.blocks.names) == 1:
        yield (
            f"Nothing is derated, since {part.blocks.names[0]!r} is the only "
            "block. Return a mapping with each data set's part of the cost, or wrap "
            "each part in a DeratedCost and add them."
        )


def doubts_about_test(fit: Assessment) -> Iterator[str]:
    """Yield the doubts about the goodness of fit."""
    if fit.tested is None:
        return
    yield from (doubt for term in fit.tested.terms for doubt in term.doubts)
    gof = fit.gof
    if_rejected = fit.tested.doubts_if_rejected()
    # The p-value to quote takes a search, and is never below the naive one.
    if if_rejected and gof and gof.naive_pvalue < REJECTED and gof.pvalue < REJECTED:
        yield from if_rejected


def _merged_nuisances(measurement: Measurement) -> Iterator[str]:
    """Yield a message if earlier results share a name that may mean two things."""
    earlier = [term.inherited for term in measurement.terms]
    counts = Counter(name for own in earlier for name in own.parameters)
    shared = {name for own in earlier for name in own.unsure if counts[name] > 1}
    if shared:
        yield (
            f"Several summaries have a parameter {listed(sorted(shared))}, which is "
            "now fitted as one. It is not known to be of interest in each, and may be "
            "a nuisance parameter of its own. Leave it out with Summary.cost("
            "parameters=[...]), or confirm it with a mapping from name to name."
        )


def _constrained_twice(
    measurement: Measurement, linear: Linearisation
) -> Iterator[str]:
    """Yield a message if another term repeats a constraint's value and error."""
    point = linear.point
    seen: Counter[tuple[int, float, float]] = Counter()
    constrained = set()
    for term, rows in zip(measurement.terms, measurement.rows, strict=True):
        if term.inputs is None or len(term.inputs) > len(point.values):
            continue
        own = set()
        columns = linear.slopes[rows], term.inputs, term.errors.knowledge.total
        for slopes, value, error in zip(*columns, strict=True):
            if np.count_nonzero(slopes) == 1 and np.isclose(slopes.sum(), 1):
                own.add((int(slopes.argmax()), value, float(f"{error:.4g}")))
        seen.update(own)
        if any(part.apart for part in term.errors.components):
            constrained |= own
    twice = [key[0] for key in constrained if seen[key] > 1]
    if twice:
        names = point.listed(np.isin(np.arange(len(point.free)), twice))
        yield (
            f"Parameter {names} is constrained twice, to the same value and error, so "
            "the errors are too narrow. A DeratedConstraint takes the place of the "
            "independent one: remove that from the sum."
        )


def remarks(fit: Assessment) -> Iterator[str]:
    """Yield the doubts that a reader should see, but that need no warning."""
    yield from _outside_their_inputs(fit)
    if fit.measurement.admissible.groups:
        yield from past_level(fit.gof, fit.options)
    if fit.replaced:
        yield "Minuit has no reliable covariance here, so the Jacobian's is used."


def _outside_their_inputs(fit: Assessment) -> Iterator[str]:
    """Yield a remark on each average that lies outside the values it averages."""
    linear, measurement = fit.linear, fit.measurement
    if any(term.inputs is None for term in measurement.terms):
        return
    point = linear.point
    columns = point.values[point.free], linear.jacobian.T, fit.assumed_errors
    for name, value, slopes, error in zip(fit.factors, *columns, strict=True):
        inputs = measurement.observed[slopes != 0]
        is_average = len(inputs) > 1 and (linear.prediction[slopes != 0] == value).all()
        if (
            is_average
            and abs(value - np.clip(value, inputs.min(), inputs.max())) > 0.05 * error
        ):
            yield (
                f"The average {name!r} lies outside its inputs, which run from "
                f"{inputs.min():g} to {inputs.max():g}. Assumed correlations give some "
                "a negative weight: see the budget."
            )
