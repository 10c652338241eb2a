"""Draws fidelities on one axes, and their success probabilities on a second or else in the labels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from qadcode.analysis.headlines import HEADLINES
from qadcode.plots.curves import (
    Curve,
    all_points,
    annotate_points,
    axis_label,
    curve_style,
    curves_of,
    draw_points,
    legend_style,
    name_runs,
    place,
    sweep_axis,
)
from qadcode.plots.style import (
    mark_classical_limit,
    run_style,
    scheme_style,
    set_categories,
)
from qadcode.runs.results import perfect_gates
from qadcode.runs.results.points import Point
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import BARE
from qadcode.states import AVERAGE, BELL_BASES, ENTANGLED
from qadcode.text.names import ket, run_names, state_name

_SMOOTH = 25
"""The points of a theory curve."""


def _label(curve: Curve, curves: Sequence[Curve], bottom: Axes | None) -> str:
    values = [
        point.success_probability for each in curves if each.name == curve.name for point in each.points
    ]
    if bottom or min(values) > 1 - 1e-9:
        return curve.name
    ends = dict.fromkeys(f"{pick(values):.2g}" for pick in (min, max))
    return f"{curve.name}, success {' to '.join(ends)}"


def _draw(top: Axes, bottom: Axes | None, curve: Curve, x: Sequence[float], **style: Any) -> None:
    draw_points(top, curve.points, x, **style)
    annotate_points(top, curve.points, x, style["color"])
    if bottom:
        draw_points(bottom, curve.points, x, "success_probability", **style)


def _plot(top: Axes, bottom: Axes | None, x: Any, values: Sequence[Any], **style: Any) -> None:
    """`values` are fidelities and success probabilities that no run gave."""
    top.plot(x, values[0], **style)
    if bottom:
        bottom.plot(x, np.broadcast_to(values[1], np.shape(values[0])), **style)


def along_sweep(results: Sequence[Result], state: str, top: Axes, bottom: Axes | None) -> None:
    """A run with perfect gates has its markers over its theory, beside a line for bare qubits."""
    x, curves, runs = sweep_axis(results)[0], curves_of(results, [state]), len(results)
    with_bare = set()
    for curve in curves:
        result, first, style = results[curve.run], curve.points[0], curve_style(curve, runs)
        theory = None
        if result.kind == "run":
            steps, gammas, least = perfect_gates.between(curve.points, x, _SMOOTH)
            theory = perfect_gates.theory(result, first, gammas)
        places = [place(point, x) for point in curve.points]
        _draw(top, bottom, curve, places, **style | ({"linestyle": "none"} if theory else {}))
        top.plot([], [], label=_label(curve, curves, bottom), **legend_style(curve, runs))
        if theory:
            _plot(top, bottom, steps, theory, **style | {"marker": None})
        if result.kind == "run" and (key := (curve.run, first.logical_qubits)) not in with_bare:
            with_bare.add(key)
            line = scheme_style(BARE, marker=False) | {"linewidth": 1.2 / (first.logical_qubits or 1)}
            line |= {"linestyle": style["linestyle"]} if runs > 1 else {}
            values = perfect_gates.bare(result, first, least), 1
            _plot(top, bottom, steps, values, label=perfect_gates.bare_name(first), **line)
    name_runs(top, results)
    (bottom or top).xaxis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
    (bottom or top).set_xlabel(axis_label(results, x))


def _dots(
    results: Sequence[Result],
    curves: Sequence[Curve],
    names: Sequence[str],
    category: Callable[[Curve, Point], int],
    top: Axes,
    bottom: Axes | None,
) -> None:
    """A marker for each scheme in each category, beside which a `run` gets its theory and bare qubits."""
    perfect = results[0].kind == "run"
    slots = [curve.name for curve in curves] + [
        perfect_gates.bare_name(each.points[0]) for each in curves if perfect
    ]
    slots = list(dict.fromkeys(slots))
    offsets = set_categories([top, bottom] if bottom else [top], names, per_category=len(slots))
    offset = dict(zip(slots, offsets, strict=True))
    for curve in curves:
        style, result = legend_style(curve, 1) | {"linestyle": "none"}, results[curve.run]
        places = [category(curve, point) + offset[curve.name] for point in curve.points]
        _draw(top, bottom, curve, places, label=_label(curve, curves, bottom), **style)
        for point, x in zip(curve.points, places, strict=True) if perfect else ():
            if theory := perfect_gates.theory(result, point, [point.gamma or 0.0]):
                dash = {"marker": "_", "linestyle": "none", "color": "0.35", "markersize": 10, "zorder": 1.5}
                _plot(top, bottom, x, theory, label="theory", **dash)
            name = perfect_gates.bare_name(point)
            values = perfect_gates.bare(result, point, [perfect_gates.least_gamma(point)]), 1
            bare = scheme_style(BARE, line=False) | (run_style(1) if point.logical_qubits else {})
            _plot(top, bottom, category(curve, point) + offset[name], values, label=name, **bare)


def by_state(results: Sequence[Result], states: Sequence[str], top: Axes, bottom: Axes | None) -> None:
    names = [{AVERAGE: "mean", ENTANGLED: "entangled"}.get(state, ket(state)) for state in states]
    _dots(results, curves_of(results, states), names, lambda _, point: states.index(point.state), top, bottom)
    (bottom or top).set_xlabel("Stored state")


def by_run(results: Sequence[Result], state: str, at: float, top: Axes, bottom: Axes | None) -> None:
    x = sweep_axis(results)[0]
    curves = [
        curve._replace(points=points)
        for curve in curves_of(results, [state])
        if (points := [point for point in curve.points if place(point, x) == at])
    ]
    _dots(results, curves, run_names(results), lambda curve, _: curve.run, top, bottom)


def finish(results: Sequence[Result], states: Sequence[str], top: Axes, bottom: Axes | None) -> None:
    points = [point for point in all_points(*results) if point.state in states]
    name = "state " * (states[0] not in (*HEADLINES, *BELL_BASES, ENTANGLED)) + state_name(points)
    quantity = "Right parity" if states[0] in BELL_BASES else "Fidelity"
    top.set_ylabel(f"{quantity}, if accepted" + f"\n({name})" * (len(states) == 1))
    top.ticklabel_format(axis="y", useOffset=False)
    if bottom:
        bottom.set(ylabel="Success\nprobability", ylim=(0, 1.08), yticks=(0, 0.5, 1))
    if len(states) == 1 and states[0] in HEADLINES and not any(point.logical_qubits for point in points):
        mark_classical_limit(top, states[0])
