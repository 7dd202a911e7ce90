"""Whether one block agrees with all the others about the parameters that they share.

This is the parameter goodness of fit (Maltoni and Schwetz, hep-ph/0304176). The block
gets a copy of the parameters for itself. Δχ² is what a real fit gains by that, and ndof
is the rank that it adds. Those directions are a space like any other.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from .._covariance import all_blocks, names_of_priors
from .._formatting import (
    DOUBTFUL,
    QUOTE_THIS,
    Cell,
    Displayed,
    Marked,
    Sheet,
    Tabulated,
    TextTable,
    naive_name,
    pvalue_text,
)
from .._inputs import is_one_label
from .._problem import Problem
from .._progress import progress
from .._solvers import Linearisation, disagreement, is_straight
from .._types import Flags
from .._warnings import warn
from .._worst_case import Space
from .assessment import Assessment
from .hypothesis import ParameterTest, worst_test
from .labels import numbered_blocks, rows_of

_NO_MINIMUM = (
    "Fitted apart, block {!r} or the others have their minimum at a limit, or none at "
    "all. The tension uses the lowest value reached, and is only approximate."
)


class Tensions(dict[Hashable, ParameterTest], Tabulated):
    """The test of each block against all the others, by block name."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self._numbered = numbered_blocks(problem)
        self._naive_name = naive_name(problem.admissible.assumes_correlation)
        self._priors = names_of_priors(problem.admissible.terms)

    def __repr__(self) -> str:
        return Displayed.__repr__(self)

    def __missing__(self, key: Hashable) -> ParameterTest:
        """Find inputs that have names by their numbers too."""
        if key not in self._numbered:
            raise KeyError(key)
        return self[self._numbered[key]]

    def _sheet(self) -> Sheet:
        rows = {
            name: [
                f"{test.delta_chi2:.2f} / {test.ndof}",
                f"{test.naive_sigmas:.2f}σ",
                pvalue_text(test.pvalue),
                f"{test.sigmas:.2f}σ",
            ]
            for name, test in self.items()
        }
        keys = "delta_chi2", "ndof", "naive_pvalue", "naive_sigmas", "pvalue", "sigmas"
        return Sheet(
            ["Block", "Δχ² / ndof", self._naive_name, "p-value to quote", QUOTE_THIS],
            rows,
            {key: {name: getattr(t, key) for name, t in self.items()} for key in keys},
            shown=self._priors,
        )

    def _tables(self) -> list[TextTable]:
        rows, heads = self.to_table()
        notes: list[Cell] = [
            Marked(f"! {d}", DOUBTFUL) for t in self.values() for d in t.doubts
        ]
        if any(not test.ndof for test in self.values()):
            notes.append(
                "A block with ndof 0 shares no measured direction with the others."
            )
        return [TextTable("Tension of each block with the others", heads, rows, notes)]


def tensions(fit: Assessment) -> Tensions:
    """Return the test of each block against all the others."""
    problem, linear = _comparable(fit)
    codes, names = all_blocks(problem.admissible.terms)
    straight = is_straight(problem, linear)
    tests = Tensions(problem)
    with progress("tension") as watch:
        watch.total = len(names)
        for code, name in enumerate(names):
            if code == 0 or len(names) > 2:  # two blocks have one tension
                found = _apart(problem, linear, codes == code, straight, name)
            tests[name] = _named(*found, name)
            watch.done += 1
    return tests


def tension_of(fit: Assessment, chosen: Any) -> ParameterTest:
    """Return the test of a block, a group or a list of those against the rest."""
    problem, linear = _comparable(fit)
    names = all_blocks(problem.admissible.terms).names
    is_list = not is_one_label(chosen) and not (
        isinstance(chosen, tuple) and chosen in names
    )
    labels = list(chosen) if is_list else [chosen]
    if not labels:
        raise ValueError("The list of blocks is empty. Name at least one.")
    rows = rows_of(problem, labels)
    name = tuple(labels) if is_list else chosen
    if not is_list and chosen not in names:
        name = numbered_blocks(problem).get(chosen, chosen)
    return _named(
        *_apart(problem, linear, rows, is_straight(problem, linear), name), name
    )


def _comparable(fit: Assessment) -> tuple[Problem, Linearisation]:
    problem, linear = fit.as_given()
    linear.check_blocks("whether the blocks agree")
    return problem, linear


def _apart(
    problem: Problem, linear: Linearisation, rows: Flags, straight: bool, name: Hashable
) -> tuple[ParameterTest, bool]:
    """Return the test of some rows against the rest, and if both have a minimum."""
    found = disagreement(problem, linear, rows, straight)
    if found is None:
        raise ValueError(
            f"Fitted apart, the cost of block {name!r} or of the others "
            "falls without end, so there is no tension. Limit the parameters to "
            "where the model holds, such as a rate to positive values."
        )
    spaces = [Space(linear.coupling, added) for added in found.directions]
    return worst_test({}, found.rise, spaces), found.has_minima


def _named(test: ParameterTest, has_minima: bool, name: Hashable) -> ParameterTest:
    doubts = () if has_minima else (_NO_MINIMUM.format(name),)
    for doubt in doubts:
        warn(doubt)
    return replace(test, block=name, doubts=doubts)
