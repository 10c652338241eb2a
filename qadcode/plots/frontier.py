"""Fidelity against success probability for every scheme, with the frontier and the advice marked."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qadcode.analysis.breakeven import CLASSICAL_FIDELITY
from qadcode.errors import InputError
from qadcode.plots.captions import caption, caveat
from qadcode.plots.curves import Results, annotate_points, as_results, draw_points, sweep_axis
from qadcode.plots.style import PAGE, add_legend, fitted, mark_classical_limit, new_figure, scheme_style
from qadcode.runs.results.frontier import Frontier
from qadcode.runs.results.points import grouped_by
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import BARE
from qadcode.text.frontier import advice
from qadcode.text.names import run_names
from qadcode.units import format_time

_LEAST_SHOWN = 0.62
"""Further down there is no quantum memory to compare, only room to lose."""
_ADVICE = {
    "highest fidelity": ("o", 8.5, "pick for the highest fidelity"),
    "highest gain": ("s", 9.5, "pick for the most precision\nfrom the shots sent"),
    "no rejection": ("D", 11, "pick if no shot may be lost"),
}
FRONTIER = "best fidelity for each\nsuccess probability"
EVEN = "above this, more precision\nper shot than a bare qubit"


def _limits(results: Sequence[Result]) -> tuple[float, float, float]:
    """The left, lower and upper ends of the axes."""
    points = [point for result in results for point in Frontier(result).points]
    fidelities = [point.fidelity or 0.0 for point in points]
    left = max(0.0, min(point.success_probability for point in points) - 0.08)
    best = min(Frontier(result).optimal[0].fidelity or 0.0 for result in results)
    return left, min(_LEAST_SHOWN, best - 0.05), max(*fidelities, 0.7) + 0.035


def draw_frontier(result: Result, ax: Axes, beside: Sequence[Result] = ()) -> None:
    """The scale also holds the frontiers that this one stands `beside`."""
    if not all(Frontier(each).points for each in (result, *beside)):
        raise InputError("The frontier has no six-state mean yet. Run its command again to finish it.")
    frontier, (left, bottom, top) = Frontier(result), _limits([result, *beside])
    points, optimal = frontier.points, frontier.optimal
    for own in grouped_by(points, "code"):
        style: dict[str, Any] = scheme_style(own[0].code) | {
            "linewidth": 0.8,
            "markevery": 1 + len(own) // 12,
        }
        places = [point.success_probability for point in own]
        draw_points(ax, own, places, label=own[0].code, **style)
        annotate_points(ax, own, places, style["color"])
    # Steps, since a design is also good for any lower floor, and nothing between two designs is known.
    steps = (
        [left, *(p.success_probability for p in optimal)],
        [p.fidelity or 0.0 for p in (optimal[0], *optimal)],
    )
    ax.step(*steps, where="pre", color="#CFE0F0", linewidth=5, label=FRONTIER, zorder=1)
    for point in points:
        if (point.fidelity or 0.0) < bottom:
            edge: dict[str, Any] = {"clip_on": False, "markerfacecolor": "white"}
            ax.plot(point.success_probability, bottom, **scheme_style(point.code, line=False) | edge)
            ax.plot([], [], "o", color="0.4", mfc="white", ms=4, mew=0.7, label="hollow: lies below the axis")
        if point.baseline and (point.fidelity or 0.0) > 0.5:
            # (2F - 1)·√P equals the bare qubit's 2F - 1. Below the classical limit no gain counts.
            success = np.linspace(max(left, 0.01), 1, 200)
            even = 0.5 + ((point.fidelity or 0.0) - 0.5) / np.sqrt(success)
            even = np.ma.masked_less(even, CLASSICAL_FIDELITY)
            ax.plot(success, even, label=EVEN, **scheme_style(BARE, marker=False))
    for purpose, point in advice(result).items():
        marker, size, label = _ADVICE[purpose]
        place = point.success_probability, point.fidelity or 0.0
        ax.plot(*place, marker, color="black", fillstyle="none", markersize=size, mew=0.6, label=label)
    ax.set(xlabel="Success probability", ylabel="Fidelity, if accepted (six-state mean)")
    ax.set(xlim=(left, 1.07), ylim=(bottom, top))
    mark_classical_limit(ax)


def frontier_figure(frontier: Results) -> Figure:
    """Draw what `qadcode.frontier` returns.

    Args:
        frontier: One frontier, or a list. Several get a panel each, all on one scale.
    """
    results = as_results(frontier)
    if results[0].kind != "frontier":
        raise InputError("Give what `qadcode.frontier` returns, or a list of those.")
    title, note = caption(results), caveat(results)
    if len(results) == 1:
        figure, axes = new_figure(title=title, note=note, row_height=2.8)
    else:
        columns = 2 if len(results) in (2, 4) else 3
        rows, times = -(-len(results) // columns), sweep_axis(results)[1]
        figure, axes = new_figure(
            rows, columns, title=title, note=note, width=PAGE, row_height=2.6, share=False
        )
        for ax, result, name in zip(axes, results, run_names(results), strict=False):
            heading = name + f", {format_time(result.points[0].time or 0)}" * (len(times) > 1)
            ax.set_title(fitted(heading, PAGE / columns), fontsize=8, pad=2, parse_math=False)
    for ax, result in zip(axes, results, strict=False):
        draw_frontier(result, ax, results)
        ax.yaxis.label.set_visible(ax.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    for ax in axes[len(results) :]:
        ax.set_axis_off()
    add_legend(figure, columns=5)
    return figure
