"""A real model is expensive, so no change may raise its calls unnoticed."""

import pytest
from kinds import KINDS, Sample

# The budget of each kind: the fit, MINOS of one parameter, a test, and the tensions.
# `benchmarks/record.py` gives today's counts. A rough model is left out, since its path
# turns on the last digit.
CALLS = {
    "error bars": (67, 47, 15, 91),
    "matrices": (61, 46, 15, 99),
    "mask": (66, 46, 15, 94),
    "limit": (96, 84, 15, 100),
    "fixed": (27, 12, 5, 60),
    "one array": (67, 47, 15, 91),
    "grad": (63, 38, 11, 91),
    "paper": (67, 38, 15, 91),
    "margin": (61, 46, 15, 99),
    "known entries": (61, 46, 15, 36),
    "range": (60, 46, 15, 109),
    "asymmetric": (82, 106, 16, 97),
    "shared sides": (71, 133, 15, 101),
    "relative": (105, 108, 18, 99),
    "errors in x": (128, 158, 23, 91),
    "scale of x": (137, 88, 29, 94),
    "sum": (329, 321, 53, 188),
    "constraint": (66, 46, 15, 123),
    "pulls": (69, 48, 16, 92),
    "χ² function": (70, 71, 42, 371),
    "wall": (70, 71, 42, 371),
    "counts": (115, 130, 114, 139),
    "events": (74, 14, 18, 67),
    "stock Minuit": (58, 47, 15, 91),
    "from_fit": (105, 207, 42, 120),
    "reweighted": (156, 46, 15, 91),
    "passed on": (152, 38, 15, 18),
    "Gauss-Newton": (35, 47, 15, 91),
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
