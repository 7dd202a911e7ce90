"""Plots of a derating and of a coverage study. They need matplotlib.

Each function draws on ``ax``, by default the current axes, and returns it. Only
`panels` takes a figure of its own.
"""

from ._plots import contours, errors, fit, inputs, nightmare, panels, scan, significance

__all__ = [
    "contours",
    "errors",
    "fit",
    "inputs",
    "nightmare",
    "panels",
    "scan",
    "significance",
]
