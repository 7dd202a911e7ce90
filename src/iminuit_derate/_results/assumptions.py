"""What a fit has taken as known, unknown or independent, in sentences."""

from collections import defaultdict

import numpy as np

from .._basics import listed
from .._covariance import NO_TABLE, Component, source_names, term_names
from .assessment import Assessment

_MOST_NAMES = 12  # of sources, in one sentence


def assumptions(fit: Assessment) -> list[str]:
    """Return what the errors rest on."""
    measurement = fit.measurement
    terms = measurement.admissible.terms
    names = term_names(terms)
    is_known = [term.is_independent for term in terms]
    sentences = []
    unknown = [name for name, known in zip(names, is_known, strict=True) if not known]
    if len(unknown) > 1:
        has_known = any(
            part.known and not known
            for term, known in zip(terms, is_known, strict=True)
            for part in term.components
        )
        limit = ", apart from their known errors" if has_known else ""
        sentences.append(
            f"Correlations between the terms {listed(unknown)} are unknown{limit}."
        )

    # Sources of which the same is said share a sentence.
    statements: dict[str, list[str]] = defaultdict(list)
    for term, sources in zip(measurement.terms, source_names(terms), strict=True):
        parts = term.errors.knowledge.components
        for part, source in zip(parts, sources, strict=True):
            is_whole = len(terms) == len(parts) == 1 or term.inputs is None
            if statement := _statement(part, len(terms) > 1):
                statements[statement] += [] if is_whole and not part.known else [source]
    for statement, sources in statements.items():
        subject = listed(list(dict.fromkeys(sources)), most=_MOST_NAMES)
        sentences.append(
            f"{subject}: {statement}."
            if sources
            else f"{statement[0].upper()}{statement[1:]}."
        )

    groups = [
        g for term in terms for part in term.components for g in part.groups.names
    ]
    if len(set(groups)) > 1:
        groups = list(dict.fromkeys(groups))
        sentences.append(f"But the groups {listed(groups)} are independent.")
    if any(part.table != NO_TABLE for term in terms for part in term.components):
        sentences.append("What is unknown between tables is so across labels too.")
    if not measurement.without_data:
        within = "Within each block, the" if measurement.admissible.groups else "The"
        sentences.append(f"{within} errors are Gaussian and as given.")
    own = (
        [*term.assumptions(fit.gof is not None), *term.inherited.assumptions]
        for term in measurement.terms
    )
    sentences += dict.fromkeys(sentence for said in own for sentence in said)
    if fit.unweighted:
        sentences.append("The weights are chosen for the worst case.")
    return sentences


def _statement(part: Component, is_in_sum: bool) -> str | None:
    """Return what is said about the correlations of one component."""
    blocks = part.blocks.names
    if part.known:
        return "known, and independent of all else"
    if len(blocks) == 1:
        return None if is_in_sum else "one block, so all correlations are known"
    between = f"the blocks {listed(blocks)}"
    if blocks == list(range(len(part))):
        between = f"all {len(part)} points"
    margins, middle = np.asarray(part.margins), np.asarray(part.middle)
    pairs = ~np.eye(len(blocks), dtype=bool) if margins.ndim else ...
    if np.isnan(margins[pairs]).all():
        return f"correlations between {between} are unknown"
    if margins.ndim:
        extent = "known" if part.is_complete else "known in part"
        return f"correlations between {between} are {extent}, as given"
    if part.signs is None:
        return (
            f"any combinations of {between} are correlated as given, to within "
            f"{margins:g}"
        )
    if not margins:
        return f"the correlation between {between} is {middle:g}"
    low, high = middle - margins, middle + margins
    return f"the correlation between {between} is from {low:g} to {high:g}"
