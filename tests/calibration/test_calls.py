"""A real model is expensive, so no change may raise its calls unnoticed."""

import pytest
from kinds import KINDS, Sample

# The budget of each kind: the fit, MINOS of one parameter, a test, and the tensions.
# `benchmarks/record.py` gives today's counts. A rough model is left out, since its path
# turns on the last digit.
CALLS = {
    "error bars": (67, 49, 29, 240),
    "matrices": (61, 48, 29, 230),
    "mask": (66, 41, 29, 219),
    "limit": (96, 91, 50, 352),
    "fixed": (27, 6, 2, 143),
    "one array": (67, 49, 29, 240),
    "grad": (63, 45, 29, 240),
    "paper": (67, 48, 29, 240),
    "margin": (61, 48, 29, 230),
    "known entries": (61, 48, 29, 92),
    "range": (60, 41, 29, 285),
    "asymmetric": (76, 39, 43, 318),
    "shared sides": (70, 66, 29, 297),
    "relative": (130, 48, 30, 230),
    "errors in x": (145, 50, 33, 240),
    "scale of x": (155, 56, 36, 241),
    "sum": (383, 144, 91, 442),
    "constraint": (66, 48, 29, 296),
    "pulls": (69, 50, 30, 241),
    "χ² function": (70, 47, 28, 371),
    "wall": (70, 47, 28, 371),
    "counts": (115, 130, 64, 139),
    "events": (74, 14, 6, 67),
    "stock Minuit": (58, 49, 29, 240),
    "from_fit": (105, 34, 28, 120),
    "reweighted": (183, 48, 29, 240),
    "passed on": (137, 48, 29, 40),
    "average": (0, 0, 0, 0),
}
# Other versions of Minuit and of the linear algebra take a step more or less.
SLACK = 1.25


@pytest.mark.filterwarnings("ignore::iminuit_derate.DeratingWarning")
@pytest.mark.parametrize("kind", CALLS)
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
