"""A quick part of the study in `benchmarks/calibration.py`."""

import numpy as np
import pytest
from alarms import NOMINAL, STUDIES, false_alarms
from scipy.stats import binom

TOYS = 60


@pytest.mark.parametrize("rho", [0, 1, -1])
@pytest.mark.parametrize("study", STUDIES)
def test_no_statement_has_too_many_false_alarms(study, rho):
    rates, _ = false_alarms(study, rho, TOYS)
    assert not np.isnan(rates[:3]).any()
    # Among 200 such rates, one in 2,000 leaves a fair chance that all pass.
    assert (np.nan_to_num(rates) <= binom.isf(5e-4, TOYS, NOMINAL) / TOYS).all()
