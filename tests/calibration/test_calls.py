"""A real model is expensive, so no change may raise its calls unnoticed."""

import pytest
from kinds import KINDS, Sample

# The budget of each kind: the fit, MINOS of one parameter, a test, and the tensions.
# `benchmarks/record.py` gives today's counts.
CALLS = {
    "error bars": (66, 48, 29, 208),
    "matrices": (59, 48, 29, 239),
    "mask": (60, 48, 29, 209),
    "limit": (80, 70, 47, 314),
    "fixed": (27, 6, 2, 136),
    "one array": (66, 48, 29, 208),
    "grad": (62, 44, 29, 208),
    "paper": (66, 48, 29, 208),
    "margin": (59, 48, 29, 239),
    "known entries": (61, 48, 29, 81),
    "range": (61, 48, 29, 264),
    "asymmetric": (68, 31, 57, 488),
    "shared sides": (61, 66, 30, 288),
    "relative": (127, 48, 30, 208),
    "errors in x": (147, 48, 33, 209),
    "scale of x": (165, 56, 36, 198),
    "rough": (658, 3, 175, 877),
    "sum": (377, 144, 91, 395),
    "constraint": (66, 48, 29, 280),
    "pulls": (68, 49, 30, 209),
    "χ² function": (69, 47, 28, 337),
    "wall": (69, 47, 28, 337),
    "counts": (115, 130, 64, 139),
    "events": (74, 14, 6, 67),
    "stock Minuit": (57, 48, 29, 208),
    "from_fit": (103, 34, 28, 120),
    "reweighted": (182, 48, 29, 208),
    "passed on": (134, 48, 29, 30),
    "average": (0, 0, 0, 0),
}
# Other versions of Minuit and of the linear algebra take a step more or less.
SLACK = 1.25


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_model_calls_stay_within_their_budget(kind):
    sample = Sample(0)
    m = KINDS[kind](sample)
    name = m.parameters[-1]
    far = m.values[name] + 2 * m.errors[name]
    counts = [sample.calls]
    str(m.derating)
    for step in (lambda: m.minos(name), lambda: m.test(**{name: far}), m.tension):
        sample.calls = 0
        step()
        counts.append(sample.calls)
    for count, budget in zip(counts, CALLS[kind], strict=True):
        assert count <= SLACK * budget, counts
