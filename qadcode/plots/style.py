"""Figures that stay readable at one journal column and in grey."""

import io
import math
import re
import sys
import textwrap
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from qadcode.analysis.headlines import HEADLINES
from qadcode.errors import unknown
from qadcode.files import csv_text, write_file
from qadcode.states import AVERAGE

COLUMN = 3.4
"""The width of a journal column, in inches."""
PAGE = 7.0
"""The width of both columns."""
SMALL_PRINT = 5.5
FORMATS = ("png", "pdf", "svg")

# No built-in scheme has one of these colours or markers, so another curve is never taken for one.
_COLOURS = ("#8C510A", "#117777", "#882255", "#555555", "#808000", "#BB3333", "#332288")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (6, 3)), (0, (1, 2.5)), (0, (2.5, 1)))
_MARKERS = "<d*>h"
_FILLINGS = ("full", "none", "left", "top", "right", "bottom")

# Okabe and Ito's colours, which stay apart for colour-blind readers, with a darker blue and two more.
_SCHEMES: dict[str, tuple[str, Any, str]] = {
    "ad-3-1": ("#0050A0", "-", "o"),
    "bare": ("#000000", ":", "^"),
    "dual-rail": ("#009E73", "-.", "D"),
    "leung": ("#D55E00", "--", "s"),
    "multi-rail": ("#CC79A7", (0, (5, 1, 1, 1, 1, 1)), "P"),
    "filtered": ("#E69F00", (0, (2.5, 1)), "v"),
    "ad-5-1": ("#56B4E9", (0, (7, 1.5)), "p"),
    "five-qubit": ("#6A3D9A", (0, (4, 3)), "X"),
}
_REMARKS = ("predicted", "no verdict", "classical")
"""Labels that begin so come last in a legend."""
_FAMILY = ("ad-7-1", "ad-7-2", "ad-11-2", "ad-15-3")
"""These often share a figure, so their styles are not left to chance."""
# The echo protocol and the best bare qubit on the chip are the usual ones, and so have the plain style.
_FORMS: dict[tuple[str, str | None], dict[str, Any]] = {
    ("ad-3-1", "filter"): {"linestyle": (0, (6, 1.5)), "fillstyle": "left", "markerfacecoloralt": "white"},
    ("ad-3-1", "paper"): {"linestyle": (0, (2, 1.5)), "markerfacecolor": "white"},
    ("bare", "used"): {"color": "0.55", "markerfacecolor": "white"},
    ("bare", "day"): {"color": "0.3", "fillstyle": "left", "markerfacecoloralt": "white"},
}


def series_style(index: int, *, line: bool = True, marker: bool = False) -> dict[str, Any]:
    """Matplotlib keywords for a curve that is no scheme. Dashes and markers differ as well as colours.

    Args:
        index: Which curve it is, from 0.
        line: Whether to join the points.
        marker: Whether to mark them.
    """
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)] if line else "none",
        "linewidth": 1.2,
        "marker": _MARKERS[index % len(_MARKERS)] if marker else None,
        "markersize": 4,
    }


def scheme_style(
    code: str, form: str | None = None, *, line: bool = True, marker: bool = True
) -> dict[str, Any]:
    """Matplotlib keywords for a scheme, the same in every figure.

    Args:
        code: Its name in `--code`. A code that is not built in gets a style from its name.
        form: Sets several forms in one figure apart: a protocol of ad-3-1, or a bare qubit's `baseline`.
        line: Whether to join the points.
        marker: Whether to mark them.
    """
    style = series_style(_FAMILY.index(code) if code in _FAMILY else zlib.crc32(code.encode()), marker=True)
    style |= dict(zip(("color", "linestyle", "marker"), _SCHEMES.get(code, ()), strict=False))
    style |= {"markeredgewidth": 0.7} | _FORMS.get((code, form), {})
    return style | ({} if line else {"linestyle": "none"}) | ({} if marker else {"marker": None})


def run_style(index: int) -> dict[str, Any]:
    """What to change in a scheme's style for the `index`-th of several runs."""
    filling = _FILLINGS[index % len(_FILLINGS)]
    return {"linestyle": _DASHES[index % len(_DASHES)], "fillstyle": filling, "markerfacecoloralt": "white"}


def mark_classical_limit(ax: Axes, state: str = AVERAGE) -> None:
    """Shade the fidelities that a classical memory reaches, if the axes come near them.

    Args:
        ax: Axes with the fidelity along y, and their data drawn.
        state: "average" for the six-state mean's limit of 2/3, or "bell" for a pair's of 1/2.
    """
    if state not in HEADLINES:
        raise unknown("state with a classical limit", state, HEADLINES)
    (low, high), limit = ax.get_ylim(), float(fraction := HEADLINES[state].classical)
    if low < limit + 0.03:
        low, high = min(low, limit - 0.02), max(high, limit + 0.02)
        ax.axhspan(
            low, limit, color="0.5", alpha=0.27, lw=0, zorder=0.2, label=f"classical: below {fraction}"
        )
        ax.set_ylim(low, high, auto=None)


class _InlineFigure(Figure):
    """A figure that pyplot does not hold on to, and that still shows itself in a notebook or a window."""

    def show(self, warn: bool = True) -> None:
        if (ipython := sys.modules.get("IPython")) and hasattr(ipython.get_ipython(), "kernel"):
            return ipython.display.display(self)
        from matplotlib import pyplot

        if self.canvas.manager is None:  # Borrow the window of an empty figure.
            canvas = pyplot.figure(figsize=self.get_size_inches().tolist()).canvas
            self.set_dpi(canvas.figure.dpi)
            self.set_canvas(canvas)
            canvas.figure = self
        return pyplot.show()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self, "png"), {"width": round(self.get_figwidth() * 130)}


def fitted(text: str, width: float, points: float = 8) -> str:
    """`text` in lines that fit `width` inches. Units, lists of qubits and "with ZZ" stay whole."""
    letters = int(width * 128 / points)
    lines = re.sub(
        r" (?=µs)|(?<=qubits) |(?<=with) |(?<=\bat) |(?<=\bno) |(?<=\d,) (?=\d+[,;])",
        "\N{NO-BREAK SPACE}",
        text,
    ).splitlines()
    wrapped = "\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in lines)
    return wrapped.replace("\N{NO-BREAK SPACE}", " ")


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str,
    width: float = COLUMN,
    row_height: float = 1.9,
    height_ratios: Sequence[float] | None = None,
    share: bool = True,
    note: str = "",
) -> tuple[Figure, list[Axes]]:
    """A figure with 8-point text, and its axes row by row.

    Args:
        rows: The rows of axes.
        columns: The columns of axes.
        title: Says whether the data are simulated, calculated or measured. It is wrapped to the width.
        width: In inches. The default is one column of a journal.
        row_height: The mean height of a row, in inches.
        height_ratios: The relative heights of the rows.
        share: Whether the axes of a column share their x axis.
        note: A line of small print beneath the title.
    """
    note = fitted(note, width, SMALL_PRINT)
    # Blank lines of the title keep the room for the note.
    title = fitted(title, width) + "\n " * math.ceil(0.75 * len(note.splitlines()))
    height = 0.1 + 0.14 * len(title.splitlines()) + rows * row_height
    figure = _InlineFigure(figsize=(width, height), layout="constrained")
    grid = figure.subplots(
        rows, columns, sharex="col" if share else "none", squeeze=False, height_ratios=height_ratios
    )
    axes = list(grid.flat)
    heading = figure.suptitle(title, fontsize=8, parse_math=False)
    if note:
        small: dict[str, Any] = {
            "fontsize": SMALL_PRINT,
            "color": "0.35",
            "parse_math": False,
            "in_layout": False,
        }
        figure.add_artist(Annotation(note, (0.5, 0), xycoords=heading, ha="center", va="bottom", **small))
    for ax in axes:
        ax.tick_params(labelsize=7, which="both")
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
        for label in (ax.xaxis.label, ax.yaxis.label):
            label.set_fontsize(8)
    return figure, axes


def set_categories(axes: Sequence[Axes], names: Sequence[str], *, per_category: int = 1) -> list[float]:
    """Make the x axis a row of bands, so that no marker falls between two. Band i is centred on x = i.

    Args:
        axes: Axes above each other. The names stand on the last.
        names: One for each band.
        per_category: How many markers each band is to hold.

    Returns:
        The offsets from a band's centre at which to draw them.
    """
    for ax in axes:
        ax.grid(visible=False, axis="x")
        ax.tick_params(axis="x", length=0)
        ax.set_xlim(-0.5, len(names) - 0.5)
        for place in range(1, len(names), 2):
            ax.axvspan(place - 0.5, place + 0.5, color="0.955", linewidth=0, zorder=0)
    box = axes[-1].get_position()
    room = 15 * box.width * axes[-1].figure.bbox.width / axes[-1].figure.dpi / len(names)
    longest = max(len(line) for name in names for line in name.splitlines() or [""])
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if longest > room else {}
    )
    axes[-1].set_xticks(range(len(names)), names, parse_math=False, **slant)
    step = min(0.2, 0.75 / per_category)
    return [step * (index - (per_category - 1) / 2) for index in range(per_category)]


def legend_entries(axes: Iterable[Axes]) -> dict[str, Any]:
    """What stands for each label, once."""
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        for label, handle in zip(labels, handles, strict=True):
            entries.setdefault(label, handle)
    return dict(sorted(entries.items(), key=lambda entry: entry[0].startswith(_REMARKS)))


def add_legend(figure: Figure, columns: int = 2) -> None:
    """One legend beneath the axes, where it hides no data.

    Args:
        figure: From `new_figure`, with its curves drawn.
        columns: The most columns to use. It takes fewer if they do not fit.
    """
    entries = legend_entries(figure.axes)
    if not entries:
        return
    for count in range(columns, 0, -1):
        legend = figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=count,
            fontsize=7,
            frameon=False,
            handlelength=2.6,
            columnspacing=1,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
        size = legend.get_window_extent()
        if size.width <= figure.bbox.width or count == 1:
            break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + size.height / figure.dpi)


def render(figure: Figure, file_format: str) -> bytes:
    """The figure as a file, with no date in it, so that equal figures give equal bytes."""
    if file_format not in FORMATS:
        raise unknown("figure format", file_format, FORMATS)
    dateless: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "qadcode", "pdf.fonttype": 42}):
        figure.savefig(buffer, format=file_format, dpi=200, metadata=dateless.get(file_format))
    return buffer.getvalue()


def save_figure(
    figure: Figure,
    stem: str | Path,
    *,
    data: Iterable[Mapping[str, object]] | None = None,
    formats: Sequence[str] = ("png",),
) -> list[Path]:
    """Write a figure, and beside it the data that it was drawn from.

    Args:
        figure: Any Matplotlib figure.
        stem: The path without its suffix.
        data: Rows for STEM.csv, such as `result.rows()`.
        formats: Any of "png", "pdf" and "svg".

    Returns:
        The files that were written.
    """
    contents: dict[str, str | bytes] = {suffix: render(figure, suffix) for suffix in formats}
    if data is not None:
        contents["csv"] = csv_text(data)
    return [write_file(f"{stem}.{suffix}", content) for suffix, content in contents.items()]
