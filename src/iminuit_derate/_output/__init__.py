"""Views of a `Result`: the report, the summary, its file and its LaTeX."""

from .bands import bands_of, drawn_terms
from .derating import Derating, caveats_of, keep_intervals, note_interval, quoted
from .doubts import caveats
from .escaped import escaped
from .gains import block_shares, gains_table
from .panels import MOST_PANELS, Panel, draw_panels, panels_of
from .paper import checked_names
from .picture import as_svg, draw_fit
from .report import digits_of, naive_head
from .summary import Summary
