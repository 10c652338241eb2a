"""The curves that one or several results hold, and how to draw one."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from qadcode.analysis.headlines import HEADLINES
from qadcode.errors import InputError, unknown
from qadcode.plots.style import run_style, scheme_style
from qadcode.runs.results.frontier import Frontier
from qadcode.runs.results.points import Point, grouped_by, scheme_name
from qadcode.runs.results.result import Result
from qadcode.runs.results.verdicts import CLASSICAL, best_of
from qadcode.runs.store.records import BARE, DUAL_RAIL
from qadcode.text.names import recovery_words, run_names
from qadcode.units import as_list

Results = Result | Frontier | Iterable[Result | Frontier]

_INTERVALS = {
    "fidelity": "fidelity_interval",
    "success_probability": "success_interval",
    "gain": "gain_interval",
}
_MOST_MARKERS = 25


class Curve(NamedTuple):
    name: str
    run: int
    """Which of the results it is from."""
    points: list[Point]
    form: int = 0
    """Which of its code's recoveries it has, where a run has several."""

    @property
    def code(self) -> str:
        return self.points[0].code


def draw_points(
    ax: Axes, points: Sequence[Point], x: str | Sequence[float], y: str = "fidelity", **style: Any
) -> None:
    """Draw points on your own axes, with any 95% intervals. A point with no value leaves a gap.

    Args:
        ax: Where to draw.
        points: From a result, as `select` gives them.
        x: "gamma", "time" (drawn in µs), or a position for each point.
        y: "fidelity", "success_probability" or "gain".
        **style: Keywords for Matplotlib's `plot`, such as those of `scheme_style`.
    """
    if y not in _INTERVALS:
        raise unknown("quantity", y, _INTERVALS)
    if isinstance(x, str):
        x = [place(point, x) for point in points]
    order = np.argsort(x)
    places = np.array(x)[order]
    values = np.array([getattr(points[index], y) for index in order], dtype=float)
    ends = np.array(
        [getattr(points[index], _INTERVALS[y]) or (np.nan, np.nan) for index in order], dtype=float
    )
    (line,) = ax.plot(places, values, **style)
    if np.isfinite(ends).any():
        ax.vlines(places, *ends.T, color=line.get_color(), linewidth=0.8)


def annotate_points(ax: Axes, points: Sequence[Point], places: Sequence[float], colour: str) -> None:
    """Put each fidelity's prediction behind it, and cross it if its verdict is withheld."""
    for point, x in zip(points, places, strict=True):
        if point.predicted_interval:
            ax.vlines(x, *point.predicted_interval, color=colour, alpha=0.22, linewidth=6, zorder=1)
            ax.plot(
                [], [], color="0.3", alpha=0.3, linewidth=5, solid_capstyle="butt", label="predicted (90%)"
            )
        # The grey band says enough of a headline at the classical limit.
        if point.withheld and not (point.withheld == CLASSICAL and point.state in HEADLINES):
            label = f"no verdict: {point.withheld}"
            ax.plot(x, point.fidelity or np.nan, "x", color="#C00000", ms=7, mew=0.9, zorder=3, label=label)


def place(point: Point, x: str) -> float:
    """Where a point lies along "gamma", or along "time" in µs."""
    if (value := getattr(point, x, None)) is None:
        raise InputError(
            f"These points have no {x!r}. Draw them against 'gamma', 'time' or a list of places."
        )
    return value * (1e6 if x == "time" else 1)


def as_results(results: Results) -> list[Result]:
    """One result or several as a list, if they can share a figure."""
    found = [each.result if isinstance(each, Frontier) else each for each in as_list(results)]
    if not found or not all(isinstance(each, Result) for each in found):
        raise InputError("Give a Result, or a list of them. `qadcode.load_run` opens a stored run.")
    for result in found:
        if not all_points(result):
            which = f"The run in {result.folder}" if result.folder else "The run"
            raise InputError(f"{which} has no results yet. Finish it, or collect its jobs.")
    if len(kinds := sorted({result.kind for result in found})) > 1:
        raise InputError(f"Runs of `{'` and `'.join(kinds)}` cannot share a figure. Draw them apart.")
    return found


def all_points(*results: Result) -> list[Point]:
    return [point for result in results for point in (*result.points, *result.entanglement)]


def states_of(results: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(point.state for point in all_points(*results)))


def sweep_axis(results: Sequence[Result]) -> tuple[str, list[float]]:
    """What the runs were asked to vary, "time" or "gamma", and its values as they are drawn."""
    # A `run` always has a γ, and `memory` always a time. The other is there only if it was asked for.
    asked, always = ("time", "gamma") if results[0].kind == "run" else ("gamma", "time")
    points = all_points(*results)
    x = asked if all(getattr(point, asked) is not None for point in points) else always
    return x, sorted({place(point, x) for point in points})


def axis_label(results: Sequence[Result], x: str) -> str:
    if results[0].kind == "memory" and x == "time":
        return "Storage time (µs)"
    per_round = " per round" * any((point.rounds or 1) > 1 for point in all_points(*results))
    return f"Time{per_round} (µs)" if x == "time" else f"Damping strength γ{per_round}"


def curves_of(results: Sequence[Result], states: Sequence[str]) -> list[Curve]:
    """A curve for each scheme of each run. The bare baselines make one: the best of them at each point."""
    curves = []
    for run, result in enumerate(results):
        points = [point for point in all_points(result) if point.state in states]
        for scheme in grouped_by((point for point in points if point.baseline is None), "code"):
            forms = grouped_by(scheme, "recovery", "min_success")
            for form, own in enumerate(forms):
                recovery = f", {recovery_words(own[0]) or 'probabilistic recovery'}" * (len(forms) > 1)
                curves.append(Curve(own[0].series + recovery, run, own, form))
        rivals = grouped_by((point for point in points if point.baseline), "time", "state", "calibration")
        if best := [best_of(each) for each in rivals]:
            curves.append(Curve(scheme_name(BARE, "best"), run, best))
    return curves


def legend_style(curve: Curve, runs: int) -> dict[str, Any]:
    """A scheme's style. A further recovery has other dashes, or is paler where the dashes say the run."""
    style = scheme_style(curve.code, line=runs == 1)
    return style | (
        {} if not curve.form else run_style(curve.form) if runs == 1 else {"alpha": 0.5**curve.form}
    )


def curve_style(curve: Curve, runs: int) -> dict[str, Any]:
    """Colour and marker say the scheme. Among several runs, dashes and the marker's filling say the run."""
    style = legend_style(curve, runs) | (run_style(curve.run) if runs > 1 else {})
    # A code is not to be hidden by its baselines.
    zorder = 2 + (curve.code not in (BARE, DUAL_RAIL)) / 2
    return style | {"zorder": zorder, "markevery": 1 + len(curve.points) // _MOST_MARKERS}


def name_runs(ax: Axes, results: Sequence[Result]) -> None:
    """Put the styles of several runs in the legend."""
    for run, name in enumerate(run_names(results) if len(results) > 1 else ()):
        # Matplotlib hides a label that starts with an underscore.
        ax.plot(
            [],
            [],
            label=" " * name.startswith("_") + name,
            color="0.4",
            marker="o",
            ms=4,
            mew=0.7,
            lw=1.2,
            **run_style(run),
        )
