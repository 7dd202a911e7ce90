"""A real model is expensive, so no change may raise its calls unnoticed."""

import pytest
from kinds import KINDS, Sample

# The budget of each kind: the fit, MINOS of one parameter, a test, and the tensions.
# `benchmarks/record.py` gives today's counts. A rough model is left out, since its path
# turns on the last digit.
CALLS = {
    "error bars": (67, 57, 35, 240),
    "matrices": (61, 56, 35, 230),
    "mask": (66, 49, 35, 219),
    "limit": (96, 99, 56, 352),
    "fixed": (27, 12, 5, 143),
    "one array": (67, 57, 35, 240),
    "grad": (63, 49, 33, 240),
    "paper": (67, 48, 35, 240),
    "margin": (61, 56, 35, 230),
    "known entries": (61, 56, 35, 92),
    "range": (60, 49, 35, 285),
    "asymmetric": (77, 206, 49, 318),
    "shared sides": (71, 341, 35, 297),
    "relative": (130, 166, 37, 230),
    "errors in x": (145, 224, 43, 240),
    "scale of x": (155, 112, 47, 241),
    "sum": (383, 510, 113, 442),
    "constraint": (66, 56, 35, 296),
    "pulls": (69, 58, 36, 241),
    "χ² function": (70, 71, 42, 371),
    "wall": (70, 71, 42, 371),
    "counts": (115, 130, 114, 139),
    "events": (74, 14, 18, 67),
    "stock Minuit": (58, 57, 35, 240),
    "from_fit": (105, 207, 42, 120),
    "reweighted": (183, 56, 35, 240),
    "passed on": (147, 48, 35, 40),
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
