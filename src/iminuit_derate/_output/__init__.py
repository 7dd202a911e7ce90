"""Views of a `Result`: the report, the summary, its file and its LaTeX."""

from .derating import Derating, follow_minos, quoted
from .gains import gains_table
from .summary import Summary
