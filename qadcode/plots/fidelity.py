"""Fidelity with the success probability beneath: along a sweep, by state, or by run."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qadcode.analysis.headlines import HEADLINES
from qadcode.errors import InputError
from qadcode.plots.captions import caption, caveat
from qadcode.plots.curves import (
    Results,
    all_points,
    as_results,
    place,
    states_of,
    sweep_axis,
)
from qadcode.plots.frontier import draw_frontier, frontier_figure
from qadcode.plots.panels import along_sweep, by_run, by_state, finish
from qadcode.plots.style import (
    COLUMN,
    PAGE,
    SMALL_PRINT,
    add_legend,
    fitted,
    legend_entries,
    new_figure,
)
from qadcode.runs.results.result import Result
from qadcode.states import AVERAGE, BELL, BELL_BASES, ENTANGLED, StateLike, parse_state
from qadcode.text.names import ket

Given = TypeVar("Given", Axes, Sequence[Axes])
Drawing = Callable[[Axes, Axes | None], None]
"""Draws fidelities on the first axes, and success probabilities on the second or else in the labels."""

_MOST_PANELS = 12


def _pair(results: Sequence[Result], states: Sequence[str], draw: Drawing, at: float | None = None) -> Figure:
    title = caption(results, at=at)
    figure, (top, bottom) = new_figure(
        2, title=title, note=caveat(results), row_height=1.65, height_ratios=(5, 2)
    )
    draw(top, bottom)
    finish(results, states, top, bottom)
    figure.align_ylabels()
    add_legend(figure, columns=3)
    return figure


def _main_state(results: Sequence[Result]) -> str:
    """The headline, or else a state that every run has."""
    shared = [state for state in states_of(results) if all(state in states_of([each]) for each in results)]
    if not shared:
        raise InputError(
            "These runs have no state in common, so there is nothing to compare. Draw them apart."
        )
    return next((state for state in shared if state in HEADLINES), shared[0])


def _chosen_state(results: Sequence[Result], state: StateLike) -> str:
    label = str(state) if state in (*HEADLINES, *BELL_BASES, ENTANGLED) else parse_state(state).label
    if label not in (present := states_of(results)):
        raise InputError(f"No point has the state {label!r}. Choose from: {', '.join(present)}.")
    return label


def _given_axes(ax: Any) -> tuple[Axes, Axes | None]:
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) not in (1, 2) or not all(isinstance(each, Axes) for each in axes):
        raise InputError("`ax` is one Matplotlib Axes, or two: for the fidelity and the success probability.")
    return axes[0], axes[1] if len(axes) == 2 else None


def _joined(*texts: str) -> str:
    return "\n".join(dict.fromkeys(filter(None, texts)))


def _describe(ax: Axes, title: str, note: str) -> None:
    """A title and a legend for the caller's axes. They add to those of what is drawn there already."""
    width = ax.bbox.width / ax.figure.dpi
    earlier = [text for text in ax.texts if text.get_gid() == "small print"]
    title = _joined(ax.get_title(), fitted(title, width))
    note = _joined(*(text.get_text() for text in earlier), fitted(note, width, SMALL_PRINT))
    for text in earlier:
        text.remove()
    small = ax.annotate(note, (0.5, 1), (0, 2), "axes fraction", "offset points", gid="small print")
    small.set(ha="center", va="bottom", fontsize=SMALL_PRINT, color="0.35", parse_math=False)
    ax.set_title(title, fontsize=8, parse_math=False, pad=6 + 7.7 * len(note.splitlines()))
    entries = legend_entries([ax])
    for text in ax.legend(entries.values(), entries, fontsize=7, ncols=1 + len(entries) // 8).get_texts():
        text.set_parse_math(False)


def _frontiers(results: Sequence[Result], ax: Any, state: StateLike | None) -> Any:
    if state not in (None, AVERAGE):
        raise InputError("A frontier is of the six-state mean. Leave out `state`.")
    if ax is None:
        return frontier_figure(results)
    if len(results) > 1 or not isinstance(ax, Axes):
        raise InputError("A frontier takes one Matplotlib Axes to itself. Draw each on its own.")
    draw_frontier(results[0], ax)
    _describe(ax, caption(results), caveat(results))
    return ax


@overload
def plot_result(results: Results, ax: None = None, *, state: StateLike | None = None) -> Figure: ...
@overload
def plot_result(results: Results, ax: Given, *, state: StateLike | None = None) -> Given: ...
def plot_result(results: Results, ax: Any = None, *, state: StateLike | None = None) -> Any:
    """Fidelity with the success probability beneath, for one result or to compare several.

    A sweep is drawn against time or γ. Without one, a result is shown state by state, and several run by run.

    Args:
        results: A result or a frontier, or a list of them.
        ax: A pair of your own axes, or one, and then the legend gives the success probability.
        state: The state to draw. By default it is the six-state mean, or the Bell pair.

    Returns:
        A new figure, or else `ax`.
    """
    runs = as_results(results)
    if runs[0].kind == "frontier":
        return _frontiers(runs, ax, state)
    values = sweep_axis(runs)[1]
    states = [_main_state(runs) if state is None else _chosen_state(runs, state)]
    draw: Drawing
    if len(values) > 1:
        if ax is None and state is None and states[0] not in HEADLINES and (panels := states_figure(runs)):
            return panels
        draw = partial(along_sweep, runs, states[0])
    elif len(runs) > 1:
        draw = partial(by_run, runs, states[0], values[0])
    else:
        states = states_of(runs) if state is None and states != [BELL] else states
        draw = partial(by_state, runs, states)
    if ax is None:
        return _pair(runs, states, draw)
    top, bottom = _given_axes(ax)
    draw(top, bottom)
    finish(runs, states, top, bottom)
    _describe(top, caption(runs), caveat(runs))
    return ax


def states_figure(results: Sequence[Result]) -> Figure | None:
    """A sweep with a panel for each state, all on one scale."""
    states = [state for state in states_of(results) if state not in HEADLINES]
    if len(states) < 2 or len(sweep_axis(results)[1]) < 2:
        return None
    title = caption(results)
    if len(states) > _MOST_PANELS:
        title += f": the first {_MOST_PANELS} of {len(states)} states"
        states = states[:_MOST_PANELS]
    rows = -(-len(states) // 4)
    columns = -(-len(states) // rows)
    states = [state for row in range(rows) for state in states[row::rows]]  # Opposite states share a column.
    width = COLUMN if columns == 2 else PAGE
    figure, axes = new_figure(
        2 * rows,
        columns,
        title=title,
        note=caveat(results),
        width=width,
        row_height=1.4 if rows == 1 else 1.1,
        height_ratios=[5, 2] * rows,
    )
    grid = np.reshape(np.array(axes, dtype=object), (rows, 2, columns)).transpose(0, 2, 1).reshape(-1, 2)
    for (top, bottom), state in zip(grid, states, strict=False):
        along_sweep(results, state, top, bottom)
        finish(results, states, top, bottom)
        top.set_title(ket(state), fontsize=8, pad=2)
        bottom.xaxis.set_major_locator(MaxNLocator(4, steps=(1, 2, 5, 10)))
    limits = [limit for top, _ in grid[: len(states)] for limit in top.get_ylim()]
    for top, _ in grid:
        top.set_ylim(min(limits), min(max(limits), 1 + 0.05 * (1 - min(limits))))
    for ax in axes:
        ax.label_outer()
    for ax in grid[len(states) :].flat:
        ax.set_axis_off()
    for _, bottom in grid[max(len(states) - columns, 0) : len(states)]:
        bottom.tick_params(labelbottom=True)
    figure.align_ylabels()
    add_legend(figure, columns=5)
    return figure


def runs_figure(results: Sequence[Result]) -> Figure | None:
    """Several sweeps side by side, at the last time or γ that they all have."""
    x, values = sweep_axis(results)
    shared = set.intersection(*({place(point, x) for point in all_points(each)} for each in results))
    if len(results) < 2 or len(values) < 2 or not shared:
        return None
    state, at = _main_state(results), max(shared)
    return _pair(results, [state], partial(by_run, results, state, at), at)
