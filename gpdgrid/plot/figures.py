"""What all figures share: axes, colours and lettering."""

import re
import textwrap
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gpdgrid.core.words import printable
from gpdgrid.results.captions import caption
from gpdgrid.results.cf import units_of
from gpdgrid.results.notes import Cautions, doubt_of

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
GREY = "#9a9a9a"
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.18, "linewidth": 0}

NOTE_ID = "cautions"  # of the text that gives them
_NOTE_COLOUR = "#8a3500"
_NOTE_POINTS = 7
_LETTER_WIDTH = 0.55  # on average, as a share of the font's size
_LINE_SPACING = 1.2
_NARROWEST_NOTE_INCHES = 2.5
_MOST_SITES_NAMED = 3
_MOST_EXAMPLES = 5  # a site may have one for each duration

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def new_figure(width: float, height: float, managed: bool = True) -> Figure:
    """A figure that pyplot shows, or else one that needs no screen and is never kept alive."""
    if not managed:
        return Figure(figsize=(width, height), layout="constrained")
    from matplotlib import pyplot  # choosing a backend is slow, and files need none

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes_or_new(ax: Axes | None, width: float = 5.0, height: float = 3.6) -> Axes:
    return new_figure(width, height).add_subplot() if ax is None else ax


def literal(text: object) -> str:
    """Users' text, kept from being parsed as mathematics, and free of control characters."""
    return printable(text, keep="\n").replace("$", r"\$")


def in_lines(text: str, width: int) -> str:
    """Broken between its phrases, and within one only if that is too long for a line."""
    lines = [""]
    for phrase in re.split(r"(?<=[,;]) ", text):
        if len(lines[-1]) + len(phrase) < width or not lines[-1]:
            lines[-1] = f"{lines[-1]} {phrase}".lstrip()
        else:
            lines.append(phrase)
    return "\n".join(textwrap.fill(line, width) for line in lines)


def pretty_units(array: xr.DataArray) -> str:
    """CF units as they are printed: 'mm d-1' becomes 'mm d⁻¹'."""
    units = units_of(array).replace("percent", "%")
    return re.sub(r"(?<=[a-zA-Z])\^?(-?\d)\b", lambda m: m[1].translate(_SUPERSCRIPTS), units)


def with_units(label: str, array: xr.DataArray) -> str:
    units = pretty_units(array)
    return literal(f"{label} ({units})" if units else label)


def finish(ax: Axes, x_label: str, y_label: str, result: xr.Dataset | None) -> Axes:
    """Labels and a legend; above them what the `result` is of, and below them its cautions."""
    if result is not None:
        ax.set_title(literal(in_lines(caption(result), 66)), fontsize="small", loc="left")
    ax.set(xlabel=x_label, ylabel=y_label)
    if result is not None and "return_level" in result:
        note_under_axes(ax, Cautions(result))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(fontsize="small", edgecolor="none", framealpha=0.8)
    return ax


def note_under_axes(ax: Axes, cautions: Cautions) -> None:
    """Any cautions, under the label of the x axis. The figure may be the user's."""
    if not cautions.bits:
        return
    inches = ax.get_position(original=True).width * ax.figure.bbox.width / ax.figure.dpi
    ax.annotate(
        _footnote(cautions, max(inches, _NARROWEST_NOTE_INCHES)),
        xy=(0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -4),
        textcoords="offset points",
        verticalalignment="top",
        annotation_clip=False,
        fontsize=_NOTE_POINTS,
        color=_NOTE_COLOUR,
        gid=NOTE_ID,
    )


def note_under_figure(figure: Figure, cautions: Cautions, key: str = "") -> None:
    """The cautions and what was checked, along the foot. The figure grows to hold them."""
    width, height = figure.get_size_inches()
    text = _footnote(cautions, 0.96 * width, *filter(None, [key, cautions.checked()]))
    added_inches = (text.count("\n") + 1) * _LINE_SPACING * _NOTE_POINTS / 72
    figure.set_size_inches(width, height + added_inches)
    colour = _NOTE_COLOUR if cautions.bits else "0.35"
    figure.supxlabel(text, x=0.02, ha="left", fontsize=_NOTE_POINTS, color=colour, gid=NOTE_ID)


def _footnote(cautions: Cautions, inches: float, *last_lines: str) -> str:
    """For each caution, the first sentence of its advice and the first few sites."""
    lines = []
    for name in cautions.bits:
        meaning, *_ = doubt_of(name).advice.split(". ")
        line = f"{cautions.heading(name)}: {meaning.rstrip('.')}."
        examples = cautions.examples(name, _MOST_SITES_NAMED)
        if len(examples) > _MOST_EXAMPLES:
            examples = [*examples[: _MOST_EXAMPLES - 1], "and others"]
        lines.append(f"{line} {'; '.join(examples)}." if examples else line)
    letters = int(inches * 72 / (_LETTER_WIDTH * _NOTE_POINTS))
    wrapped = [
        textwrap.fill(line, letters, subsequent_indent="   ", break_on_hyphens=False)
        for line in (*lines, *last_lines)
    ]
    return literal("\n".join(wrapped))


def plain_log_ticks(axis: Axis) -> None:
    """1, 2, 5, 10 … in place of powers of ten."""
    low, high = axis.get_view_interval()
    steps: tuple[float, ...]
    if high > 4000 * low:
        steps = (1,)
    elif high > 8 * low:
        steps = (1, 2, 5)
    else:
        steps = (1, 1.5, 2, 3, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axis.set_minor_formatter(NullFormatter())
