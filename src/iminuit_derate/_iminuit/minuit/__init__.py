"""Offer the `Minuit` and its methods."""

from .derate import derate
from .minuit import Minuit, derating_of
from .scans import smooth_contour
