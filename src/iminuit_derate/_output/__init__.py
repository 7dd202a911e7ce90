"""Views of a `Result`: the report, the summary, its file and its LaTeX."""

from .bands import bands_of, drawn_terms
from .derating import Derating, keep_intervals, note_interval, quoted
from .escaped import escaped
from .gains import block_shares, gains_table
from .paper import checked_names
from .picture import as_svg, draw_fit
from .summary import Summary
