"""Where the error of one quantity comes from."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from .._covariance import all_blocks, partition, source_names
from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Digits,
    Marked,
    Sheet,
    Tabulated,
    TextTable,
    naive_name,
    shown_name,
)
from .._problem import Problem
from .._solvers import Estimates, Linearisation
from .._types import Floats
from .._worst_case import worst_variances

_SHOWN_POINTS = 20

_NOTICEABLE = 5e-4  # part of the worst-case variance that is worth a figure


class Budget(Tabulated):
    """The error of one estimate by source, and the weight of each point in it."""

    def __init__(
        self,
        problem: Problem,
        linear: Linearisation,
        estimate: Estimates,
        name: str,
        caveats: Sequence[str] = (),
    ) -> None:
        self._caveats = caveats
        self._value = estimate.value.item()
        self._name = name
        coupling = linear.coupling
        unit = float(estimate.errors[0])
        self._admissible = admissible = coupling.admissible
        weights = coupling.weighting.weights(linear.basis @ estimate.units)[:, 0]
        self._names, loadings, pooled = _loadings_by_source(problem, weights)
        everything = np.arange(admissible.variables)
        assumed = (loadings * admissible.ties.times(loadings, everything, True)).sum(0)
        worst, self._exact = worst_variances(admissible, loadings)
        self._variances = np.array([assumed, np.maximum(worst, assumed)]) + pooled
        roots = np.sign(self._variances) * np.sqrt(np.abs(self._variances))
        self._errors = unit * linear.widening(estimate.units) * roots.T
        self._has_inputs = all(term.inputs is not None for term in problem.terms)
        self._weights = unit * problem.pulled_back(linear.prediction, weights)
        self._weights[problem.in_part] = np.nan
        self._weights.flags.writeable = False

    @property
    def sources(self) -> dict[str, tuple[float, float]]:
        """Each source's error (as assumed, at its worst), by name.

        They add in quadrature, except between the terms of a sum. A known matrix that
        lowers the variance has a negative error.
        """
        errors = zip(self._names, self._errors.tolist(), strict=False)
        return {name: (a, b) for name, (a, b) in errors}

    @property
    def weights(self) -> Floats:
        """How much the estimate changes with the value of each unmasked point.

        For a function of pulls it is the change with each pull. A block that gives
        only its χ² has no points, and NaN stands in for it.
        """
        return self._weights

    @property
    def _costs(self) -> Floats:
        """Each source's part of the worst-case variance from open correlations."""
        return np.asarray(
            (self._variances[1] - self._variances[0]) / self._variances[1, -1]
        )

    def _sheet(self) -> Sheet:
        costs = self._costs
        order = np.argsort(-np.abs(self._errors[:-1, 1]), kind="stable").tolist()
        rows: dict[Hashable, list[str]] = {}
        total = "total" if "total" not in self._names else "all sources"
        for i in [*order, -1]:
            # The total has the digits of the report, and each source those of its own
            # size.
            digits = Digits.of(self._value if i < 0 else 0, *self._errors[i, ::-1])
            assumed, worst = (digits.text(e) if e else "0" for e in self._errors[i])
            cost = f"{100 * costs[i]:.1f} %" if costs[i] > _NOTICEABLE else ""
            rows[[*self._names, total][i]] = [
                assumed,
                "≤ " * (not self._exact[i]) + worst,
                cost,
            ]
        columns = {
            "assumed": self._errors[:, 0],
            "worst_case": self._errors[:, 1],
            "cost": costs,
        }
        return Sheet(
            [
                "Source",
                naive_name(self._admissible.assumes_correlation),
                QUOTE_THIS,
                "Cost",
            ],
            rows,
            {
                key: {self._names[i]: own[i] for i in order}
                for key, own in columns.items()
            },
            self._caveats,
        )

    def _tables(self) -> list[TextTable]:
        costs = self._costs
        dearest = int(costs[:-1].argmax())
        texts, heads = self.to_table()
        rows: list[list[Cell]] = [
            [*row[:-1], Marked(f"! {row[-1]}", DOUBTFUL)]
            if row[0] == self._names[dearest] and row[-1]
            else [*row]
            for row in texts
        ]
        notes = [
            *self._caveats,
            "Cost: the part of the worst-case variance from open correlations.",
        ]
        if costs[dearest] > _NOTICEABLE:
            notes.append(f"! Knowing those of {self._names[dearest]} would gain most.")
        if (between := costs[-1] - costs[:-1].sum()) > _NOTICEABLE:
            notes.append(f"Correlations between terms cost {100 * between:.1f} %.")
        table = TextTable(f"Error budget of {self._name}", heads, rows, notes)

        return [table, self._inputs()] if self._has_inputs else [table]

    def _inputs(self) -> TextTable:
        """Return the points, ranked by the error that each gives the estimate."""
        terms = self._admissible.terms
        weights = self._weights
        codes, names = all_blocks(terms)
        points = [name for term in terms for name in term.point_names]
        errors = np.abs(weights) * np.concatenate([term.total for term in terms])
        shown = np.argsort(-errors, kind="stable")[:_SHOWN_POINTS]
        title = "Points by contribution"
        if len(shown) < len(weights):
            title = f"The {len(shown)} of {len(weights)} points that contribute most"
        rows = [
            [
                shown_name(points[i]),
                shown_name(names[codes[i]]),
                f"{weights[i]:#.3g}",
                f"{errors[i]:#.3g}",
            ]
            for i in shown
        ]
        return TextTable(title, ["Point", "Block", "Weight", "Weight × error"], rows)


def _loadings_by_source(
    problem: Problem, weights: Floats
) -> tuple[list[str], Floats, Floats]:
    """Return the sources' names, and their loadings and pooled variances.

    Each source has a column, and the last is for all together.
    """
    column = dict[str, int]()
    owners = []
    pooled = []
    admissible = problem.admissible
    blocks = iter(all_blocks(admissible.terms).names)
    components = source_names(admissible.terms)
    for t, (kind, term) in enumerate(
        zip(problem.terms, admissible.factorisations, strict=True)
    ):
        own_blocks = [shown_name(next(blocks)) for _ in partition(term.knowledge).names]
        own = weights[problem.rows[t]]
        for c, rows in enumerate(kind.sources(components[t], own_blocks)):
            component = term.components[c]
            sources = [column.setdefault(name, len(column)) for name in rows]
            if c in term.pooled:
                pooled.append((sources[0], own @ term.pooled[c] @ own))
                sources = [-1]
            owners.append(np.resize(sources, len(component.blocks.names)))
    owner = np.repeat(np.concatenate(owners), admissible.sizes)
    loadings = np.zeros((len(owner), len(column) + 1))
    loadings[np.arange(len(owner)), owner] = loadings[:, -1] = (
        admissible.root.T @ weights
    )
    variances = np.zeros(len(column) + 1)
    for source, variance in pooled:
        variances[source] += variance
    return list(column), loadings, variances
