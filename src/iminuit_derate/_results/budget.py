"""Where the error of one quantity comes from."""

from __future__ import annotations

import numpy as np

from .._basics import DOUBTFUL, Cell, Displayed, Floats, Marked, Table, shown_name
from .._covariance import all_blocks, partition, source_names
from .._model import Estimates, Linearisation, Measurement
from .._worst_case import worst_variances

_SHOWN_POINTS = 20

_NOTICEABLE = 5e-4  # part of the worst-case variance that is worth a figure


class Budget(Displayed):
    """The error of one estimate by source, and the weight of each point in it."""

    def __init__(
        self,
        measurement: Measurement,
        linear: Linearisation,
        estimate: Estimates,
        name: str,
    ) -> None:
        self._name = name
        coupling = linear.coupling
        unit = float(estimate.errors[0])
        self._admissible = admissible = coupling.admissible
        weights = coupling.weighting.weights(linear.basis @ estimate.units)[:, 0]
        self._names, loads, pooled = _loads_by_source(measurement, weights)
        everything = np.arange(admissible.variables)
        assumed = (loads * admissible.ties.times(loads, everything, True)).sum(0)
        worst, self._exact = worst_variances(admissible, loads)
        self._variances = np.array([assumed, np.maximum(worst, assumed)]) + pooled
        roots = np.sign(self._variances) * np.sqrt(np.abs(self._variances))
        self._errors = unit * roots.T
        self._has_inputs = all(term.inputs is not None for term in measurement.terms)
        self._weights = unit * measurement.pulled_back(linear.prediction, weights)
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
        """How much the estimate changes with each unmasked point."""
        return self._weights

    def _tables(self) -> list[Table]:
        costs = (self._variances[1] - self._variances[0]) / self._variances[1, -1]
        dearest = int(costs[:-1].argmax())
        rows: list[list[Cell]] = []
        for i in [
            *np.argsort(-np.abs(self._errors[:-1, 1]), kind="stable").tolist(),
            -1,
        ]:
            assumed, worst = (f"{e:#.3g}" if e else "0" for e in self._errors[i])
            cost: Cell = f"{100 * costs[i]:.1f} %" if costs[i] > _NOTICEABLE else ""
            if i == dearest and cost:
                cost = Marked(f"! {cost}", DOUBTFUL)
            name = "total" if i == -1 else self._names[i]
            rows.append(
                [name, assumed, worst if self._exact[i] else f"≤ {worst}", cost]
            )
        notes = ["Cost: the part of the worst-case variance from open correlations."]
        if costs[dearest] > _NOTICEABLE:
            notes.append(f"! Knowing those of {self._names[dearest]} would gain most.")
        if (between := costs[-1] - costs[:-1].sum()) > _NOTICEABLE:
            notes.append(f"Correlations between terms cost {100 * between:.1f} %.")
        heads = ["Source", "Assumed", "Worst case", "Cost"]
        table = Table(f"Error budget of {self._name}", heads, rows, notes)

        return [table, self._inputs()] if self._has_inputs else [table]

    def _inputs(self) -> Table:
        """Return the points, ranked by the error that each gives the estimate."""
        terms = self._admissible.terms
        weights = self._weights
        codes, names = all_blocks(terms)
        points = np.concatenate([term.components[0].points for term in terms])
        errors = np.abs(weights) * np.concatenate([term.total for term in terms])
        shown = np.argsort(-errors, kind="stable")[:_SHOWN_POINTS]
        title = "Points by contribution"
        if len(shown) < len(weights):
            title = f"The {len(shown)} of {len(weights)} points that contribute most"
        rows = [
            [
                str(points[i]),
                shown_name(names[codes[i]]),
                f"{weights[i]:#.3g}",
                f"{errors[i]:#.3g}",
            ]
            for i in shown
        ]
        return Table(title, ["Point", "Block", "Weight", "Weight × error"], rows)


def _loads_by_source(
    measurement: Measurement, weights: Floats
) -> tuple[list[str], Floats, Floats]:
    """Return the sources' names, and their loads and pooled variances.

    Each source has a column, and the last is for all together.
    """
    column = dict[str, int]()
    owners = []
    pooled = []
    admissible = measurement.admissible
    blocks = iter(all_blocks(admissible.terms).names)
    components = source_names(admissible.terms)
    for t, (kind, term) in enumerate(
        zip(measurement.terms, admissible.factorisations, strict=True)
    ):
        own_blocks = [shown_name(next(blocks)) for _ in partition(term.knowledge).names]
        own = weights[measurement.rows[t]]
        for c, rows in enumerate(kind.sources(components[t], own_blocks)):
            part = term.components[c]
            sources = [column.setdefault(name, len(column)) for name in rows]
            if c in term.pooled:
                pooled.append((sources[0], own @ term.pooled[c] @ own))
                sources = [-1]
            owners.append(np.resize(sources, len(part.blocks.names)))
    owner = np.repeat(np.concatenate(owners), admissible.sizes)
    loads = np.zeros((len(owner), len(column) + 1))
    loads[np.arange(len(owner)), owner] = loads[:, -1] = admissible.root.T @ weights
    variances = np.zeros(len(column) + 1)
    for source, variance in pooled:
        variances[source] += variance
    return list(column), loads, variances
