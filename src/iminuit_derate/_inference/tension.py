"""Whether one block agrees with all the others about the parameters that they share.

This is the parameter goodness of fit (Maltoni and Schwetz, hep-ph/0304176). The block
gets a copy of the parameters for itself. Δχ² is what a real fit gains by that, and ndof
is the rank that it adds. Those directions are a space like any other.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import cache

from .._covariance import all_blocks
from .._formatting import (
    DOUBTFUL,
    Cell,
    Displayed,
    Marked,
    Sheet,
    Tabulated,
    TextTable,
    listed,
)
from .._progress import progress
from .._solvers import disagreement, is_straight
from .._warnings import warn
from .._worst_case import Space
from .assessment import Assessment
from .hypothesis import ParameterTest, worst_test

_NO_MINIMUM = (
    "Fitted apart, block {!r} or the others have their minimum at a limit, or none at "
    "all. The tension uses the lowest value reached, and is only approximate."
)


class Tensions(dict[Hashable, ParameterTest], Tabulated):
    """The test of each block against all the others, by block name."""

    def __init__(self, numbered: Mapping[Hashable, Hashable]) -> None:
        super().__init__()
        self._numbered = numbered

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
                f"{test.pvalue:.3g}",
                f"{test.sigmas:.2f}σ",
            ]
            for name, test in self.items()
        }
        keys = "delta_chi2", "ndof", "naive_pvalue", "naive_sigmas", "pvalue", "sigmas"
        return Sheet(
            ["Block", "Δχ² / ndof", "Naive", "Conservative p-value", "To quote"],
            rows,
            {key: {name: getattr(t, key) for name, t in self.items()} for key in keys},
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


def tensions(fit: Assessment, block: Hashable | None = None) -> Tensions:
    """Return the test of one block, or by default of each."""
    fit = fit.unweighted or fit
    fit.linear.check_blocks("whether the blocks agree")
    linear = fit.linear
    codes, names = all_blocks(fit.problem.admissible.terms)
    given = fit.problem.admissible.terms[0].names or []
    numbered: dict[Hashable, Hashable] = {
        i: name for i, name in enumerate(given) if name in names
    }
    block = block if block in names else numbered.get(block, block)
    if block is not None and block not in names:
        raise ValueError(
            f"There is no block {block!r}. The blocks are {listed(names)}."
        )
    straight = is_straight(fit.problem, linear)

    @cache
    def test_of(code: int) -> tuple[ParameterTest, bool]:
        found = disagreement(fit.problem, linear, codes == code, straight)
        if found is None:
            raise ValueError(
                f"Fitted apart, the cost of block {names[code]!r} or of the others "
                "falls without end, so there is no tension. Limit the parameters to "
                "where the model holds, such as a rate to positive values."
            )
        spaces = [Space(linear.coupling, added) for added in found.directions]
        return worst_test({}, found.rise, spaces), found.has_minima

    tests = Tensions(numbered)
    asked = [
        (c, name) for c, name in enumerate(names) if block is None or name == block
    ]
    with progress("tension") as watch:
        watch.total = len(asked)
        for code, name in asked:
            test, has_minima = test_of(0 if len(names) == 2 else code)
            doubts = [] if has_minima else [_NO_MINIMUM.format(name)]
            tests[name] = replace(test, block=name, doubts=tuple(doubts))
            for doubt in doubts:
                warn(doubt)
            watch.done += 1
    return tests
