"""Fit a line to two experiments whose mutual correlations were never published."""

import numpy as np

from iminuit_derate import DeratedLeastSquares


def line(x, a, b):
    return a + b * x


x = np.array([0.0, 1.0, 2.0, 3.0, 4.0, 2.5, 3.5, 4.5, 5.5, 6.5])
y = np.array([1.2, 2.7, 5.1, 7.3, 8.8, 5.6, 8.3, 10.4, 11.7, 14.2])
yerror = np.array([0.25] * 5 + [0.35] * 5)
experiment = ["north"] * 5 + ["south"] * 5

cost = DeratedLeastSquares(x, y, yerror, line, blocks=experiment)
m = cost.fit(a=0, b=1).minos()
print(m)
