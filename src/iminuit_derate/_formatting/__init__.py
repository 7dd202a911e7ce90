"""Round numbers, and lay out tables, LaTeX and plots. Nothing here knows a fit."""

from .drawing import (
    DERATED,
    NAIVE,
    REWEIGHTED,
    colour_by_block,
    draw_blocks,
    draw_by_number,
    named_legend,
    own_axes,
    plain,
    pyplot,
    write_below,
)
from .latex import as_number, as_text
from .rounding import Digits, exact
from .sheets import Latex, Sheet, Tabulated
from .tables import DOUBTFUL, GOOD, Cell, Displayed, Marked, TextTable, tables_of
from .words import (
    QUOTE_THIS,
    Phrase,
    in_words,
    listed,
    naive_name,
    pvalue_text,
    scale_in_words,
    shown_name,
)
