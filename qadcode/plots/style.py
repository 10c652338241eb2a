"""Figures that stay readable at one journal column and in grey."""

import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qadcode.errors import unknown
from qadcode.files import csv_text, write_file

COLUMN = 3.4
"""The width of a journal column, in inches."""
FORMATS = ("png", "pdf", "svg")

_COLOURS = ("#0050A0", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (6, 3)), (0, (1, 2.5)), (0, (2.5, 1)))
_MARKERS = "os^Dv<>P"


def series_style(index: int, *, line: bool = True, marker: bool = False) -> dict[str, Any]:
    """Matplotlib keywords for the `index`-th curve. Dashes and markers differ too, so colour is optional."""
    index %= len(_COLOURS)
    return {
        "color": _COLOURS[index],
        "linestyle": _DASHES[index] if line else "none",
        "linewidth": 1.2,
        "marker": _MARKERS[index] if marker else None,
        "markersize": 3,
    }


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    title: str,
    width: float = COLUMN,
    row_height: float = 1.9,
    height_ratios: Sequence[float] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure with 8-point text, and its axes row by row. Axes in one column share their x axis.

    The title says what kind of data this is: simulated, calculated or measured, and on what.
    """
    figure = Figure(figsize=(width, 0.6 + rows * row_height), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharex="col", squeeze=False, height_ratios=height_ratios).flat)
    figure.suptitle(title, fontsize=8, parse_math=False)
    for ax in axes:
        ax.tick_params(labelsize=7, which="both")
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.9", linewidth=0.5)
        ax.set_axisbelow(True)
        for label in (ax.xaxis.label, ax.yaxis.label):
            label.set_fontsize(8)
    return figure, axes


def add_legend(figure: Figure, columns: int = 2) -> None:
    """One legend beneath the axes, where it hides no data, with each label once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        for label, handle in zip(labels, handles, strict=True):
            entries.setdefault(label, handle)
    legend = figure.legend(
        list(entries.values()),
        list(entries),
        loc="outside lower center",
        ncols=columns,
        fontsize=7,
        frameon=False,
        handlelength=3,
        columnspacing=1,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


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
    """Write STEM.png (or the other `formats`) and, beside it, the rows it was drawn from as STEM.csv."""
    contents: dict[str, str | bytes] = {suffix: render(figure, suffix) for suffix in formats}
    if data is not None:
        contents["csv"] = csv_text(data)
    return [write_file(f"{stem}.{suffix}", content) for suffix, content in contents.items()]
