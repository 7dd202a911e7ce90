"""A part of the study in `benchmarks/calibration.py`, with enough toys to matter."""

import numpy as np
import pytest
from alarms import NOMINAL, STUDIES, false_alarms
from scipy.stats import binom

TOYS = 600
# Among the two dozen rates that are tested, this leaves a fair chance that all pass.
MOST = binom.isf(3e-3, TOYS, NOMINAL)


def test_doubled_rate_at_two_sigma_would_be_noticed():
    assert binom.cdf(MOST[0], TOYS, 2 * NOMINAL[0]) < 0.05


@pytest.mark.parametrize(
    ("study", "rho"),
    [
        ("A decay, by least squares", 1),
        ("A decay, by least squares", -1),
        ("20 events against 2,000", 1),
        ("Scale errors of 5 %", 1),
    ],
)
def test_worst_correlation_gives_no_more_than_the_nominal_false_alarms(study, rho):
    rates, _ = false_alarms(study, rho, TOYS)
    assert not np.isnan(rates[:3]).any()
    assert (np.nan_to_num(rates) <= MOST / TOYS).all()


@pytest.mark.parametrize("rho", [1, -1])
@pytest.mark.parametrize("study", STUDIES)
def test_no_study_fails_grossly(study, rho):
    toys = 12
    rates, _ = false_alarms(study, rho, toys)
    assert not np.isnan(rates[:3]).any()
    assert (np.nan_to_num(rates) <= binom.isf(5e-4, toys, NOMINAL) / toys).all()
