"""Draw a finished fit or a coverage study. `plot.py` exports these."""

from .data import fit, panels
from .derating import contours, errors, nightmare
from .toys import significance
from .weights import inputs, scan
