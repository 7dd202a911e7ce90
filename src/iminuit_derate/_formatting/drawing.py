"""Colours, markers and labels shared by all plots."""

from collections.abc import Hashable, Mapping, Sequence
from types import ModuleType

from .._inputs import Labels
from .._linalg import members
from .._types import Axes, Floats, Indices
from .words import shown_name

# The palette of Okabe and Ito, which is made for colour-blind readers, without yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

DERATED, NAIVE, REWEIGHTED = COLOURS[:3]
MARKERS = "osD^vP"
_NAMED_BLOCKS = 12
_ROW_HEIGHT = 0.24  # inches


def pyplot() -> ModuleType:
    """Return matplotlib's pyplot, which is optional."""
    try:
        from matplotlib import pyplot
    except ModuleNotFoundError as error:
        error.msg += (
            ". Plots need it: install matplotlib, or this package's plot extra."
        )
        raise
    return pyplot


def own_axes(ax: Axes, rows: int = 0, columns: int = 0) -> Axes:
    """Return some axes, by default the current ones.

    A figure that is still empty is laid out so that no text is cut off, with room for
    so many `rows` of text, and `columns` of upright text.
    """
    if ax is not None:
        return ax
    figure = pyplot().gcf()
    if not figure.axes and figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")
        figure.set_figheight(max(figure.get_figheight(), 1.2 + _ROW_HEIGHT * rows))
        figure.set_figwidth(max(figure.get_figwidth(), 1.2 + _ROW_HEIGHT * columns))
    return figure.gca()


def plain(label: Hashable) -> str:
    """Return a label that matplotlib shows as it is, not as mathematics."""
    return shown_name(label).replace("$", r"\$")


def draw_blocks(
    ax: Axes,
    x: Floats,
    y: Floats,
    errors: Floats | None,
    blocks: Labels,
    x_errors: Floats | None = None,
) -> dict[Hashable, object]:
    """Draw points in a style for each block, and return those worth a legend."""
    count = len(blocks.names)
    if count == len(x) > _NAMED_BLOCKS:
        blocks = Labels(0 * blocks.codes, ["data"])
    styles = len(COLOURS) * len(MARKERS)  # beyond that they repeat
    is_named = len(blocks.names) <= _NAMED_BLOCKS
    bars = [
        ax.errorbar(
            x[points],
            y[points],
            None if errors is None else errors[..., points],
            None if x_errors is None else x_errors[..., points],
            fmt=MARKERS[i % len(MARKERS)],
            color=COLOURS[i % len(COLOURS)],
            markersize=4,
            label=plain(blocks.names[i]) if is_named else None,
        )
        for i, points in enumerate(members(blocks.codes % styles))
    ]
    return dict(zip(blocks.names, bars, strict=True)) if is_named else {}


def named_legend(ax: Axes, handles: Mapping[Hashable, object], **style: object) -> None:
    """Add a legend whose labels stay as they are."""
    # Set afterwards, since older matplotlib drops labels that start with "_".
    texts = ax.legend(
        list(handles.values()), ["block"] * len(handles), **style
    ).get_texts()
    for text, name in zip(texts, handles, strict=True):
        text.set_text(plain(name))


def colour_by_block(rows: Floats, blocks: Labels) -> None:
    """Replace the error bars drawn last by one set for each block."""
    x, y, yerror = rows.T
    count = len(blocks.names)
    if count == 1 or count == len(x) > _NAMED_BLOCKS:
        return
    ax = pyplot().gca()
    *others, last = ax.containers
    last.remove()
    ax.containers[:] = others  # older matplotlib keeps it listed
    if handles := draw_blocks(ax, x, y, yerror, blocks):
        named_legend(ax, handles)


def draw_by_number(
    numbers: Indices, y: Floats, errors: Floats, prediction: Floats, blocks: Labels
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """Draw data without an x on the current axes, and return data and model."""
    ax = pyplot().gca()
    x = numbers.astype(float)
    if handles := draw_blocks(ax, x, y, errors, blocks):
        named_legend(ax, handles)
    ax.plot(x, prediction, "k_", markersize=10)
    ax.set_xlabel("point")
    return (x, y, errors), (x, prediction)


def write_below(ax: Axes, notes: Sequence[str]) -> None:
    """Write some sentences under the label of the x axis."""
    if notes:
        place = {"xycoords": ax.xaxis.label, "textcoords": "offset points"}
        ax.annotate(
            "\n".join(notes),
            (0.5, 0),
            (0, -4),
            ha="center",
            va="top",
            fontsize="small",
            **place,
        )
