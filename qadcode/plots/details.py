"""What a memory run's fidelities come to: the gain, the lifetimes and the error budget."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qadcode.analysis.decay import FEW_TIMES
from qadcode.plots.captions import caption, caveat, noise, source
from qadcode.plots.curves import (
    all_points,
    axis_label,
    curve_style,
    curves_of,
    draw_points,
    legend_style,
    name_runs,
    sweep_axis,
)
from qadcode.plots.style import COLUMN, add_legend, new_figure, scheme_style
from qadcode.runs.results.lifetimes import Lifetime
from qadcode.runs.results.points import scheme_name
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import BARE
from qadcode.text.cells import least_success, lifetime_text
from qadcode.text.details import LIFETIMES
from qadcode.text.names import run_names, sentence_case
from qadcode.units import format_time

_HATCHES = (None, "////", "....", "\\\\\\\\", "xxxx")


def gain_figure(results: Sequence[Result]) -> Figure | None:
    """The gain of the headline along a sweep, where it has one."""
    (x, values), headline = sweep_axis(results), results[0].headline
    curves = [
        each for each in curves_of(results, [headline.state]) if any(p.gain is not None for p in each.points)
    ]
    if len(values) < 2 or not curves:
        return None
    figure, (ax,) = new_figure(title=caption(results), note=caveat(results), row_height=2.4)
    for curve in curves:
        draw_points(ax, curve.points, x, "gain", **curve_style(curve, len(results)))
        ax.plot([], [], label=curve.name, **legend_style(curve, len(results)))
    ax.axhline(1, label=scheme_name(BARE, "best"), **scheme_style(BARE, marker=False))
    name_runs(ax, results)
    ax.set(
        xlabel=axis_label(results, x),
        ylabel=f"Gain for each stored {headline.stored},\ncounting rejected shots",
    )
    add_legend(figure, columns=3)
    return figure


def _draw_lifetime(ax: Axes, fit: Lifetime, row: int, longest: float) -> None:
    """A value with its interval, or an arrow from a lower bound."""
    if not fit.least:
        ax.annotate(f" {fit.reason}", (0, row), va="center", fontsize=6, color="0.35", wrap=True)
        return
    style, x = scheme_style(fit.code, line=False), fit.least * 1e6
    ax.plot(x, row, **style)
    if fit.interval:
        ax.hlines(row, fit.interval[0] * 1e6, fit.interval[1] * 1e6, color=style["color"], linewidth=1)
    else:
        arrow = {"arrowstyle": "->", "color": style["color"], "linewidth": 1, "shrinkA": 0}
        ax.annotate("", (x + 0.1 * longest, row), (x, row), arrowprops=arrow)
    text = lifetime_text(fit) + ", extrapolated" * fit.extrapolated + ", no verdict" * bool(fit.withheld)
    side = "left" if x < 0.35 * longest else "right" if x > 0.65 * longest else "center"
    ax.annotate(text, (x, row), (0, 4), textcoords="offset points", ha=side, size=6.5)


def lifetime_figure(results: Sequence[Result]) -> Figure | None:
    """Fitted lifetimes of the headline, the longest first. A post-selected one has its lowest success."""
    headline = results[0].headline
    fits = [
        (f"{name}: " * (len(results) > 1), fit)
        for name, result in zip(run_names(results), results, strict=True)
        for fit in sorted(result.lifetimes, key=lambda fit: -fit.least)
        if fit.quantity == headline.state
    ]
    if not any(fit.lifetime or (fit.at_least and fit.reason != FEW_TIMES) for _, fit in fits):
        return None
    longest = 1e6 * max(max(fit.interval or [1.12 * fit.least]) for _, fit in fits)
    figure, (ax,) = new_figure(
        title=source(results),
        note=caveat(results),
        row_height=0.5 + 0.36 * len(fits),
        width=COLUMN + (len(results) > 1),
    )
    names = []
    for row, (prefix, fit) in enumerate(fits):
        names.append(
            prefix + fit.series + f"\nsuccess ≥ {least_success(fit)}" * (fit.least_success < 1 - 1e-9)
        )
        _draw_lifetime(ax, fit, row, longest)
    ax.set_yticks(range(len(fits)), names, parse_math=False)
    ends = (
        "its 95% interval"
        if any(point.shots for point in all_points(*results))
        else "the range of its misfit"
    )
    ax.set_xlabel(f"{sentence_case(LIFETIMES[headline.state])} (µs),\nwith {ends}")
    ax.set(xlim=(0, 1.05 * longest), ylim=(len(fits) - 0.6, -0.7))
    ax.grid(visible=False, axis="y")
    return figure


def budget_figure(results: Sequence[Result]) -> Figure | None:
    result = results[0]
    if len(results) > 1 or not result.budget or result.device is None:
        return None
    sources = list(dict.fromkeys(row.source for row in result.budget))
    codes = list(dict.fromkeys(row.code or result.codes[0] for row in result.budget))
    # On hardware too the budget is a prediction, which the result's own title would not say.
    title = f"Error budget at {format_time(result.budget[0].time)}, simulated for {result.device.name}"
    height = 0.5 + len(sources) * (0.1 + 0.13 * len(codes))
    figure, axes = new_figure(
        1, 2, title=title, note=sentence_case(noise(results, predicted=True)), row_height=height
    )
    for ax, name in zip(axes, ("fidelity", "success"), strict=True):
        for index, code in enumerate(codes):
            rows = [row for row in result.budget if (row.code or codes[0]) == code]
            costs = [getattr(row, f"{name}_cost") for row in rows]
            places = [sources.index(row.source) + 0.8 * ((index + 0.5) / len(codes) - 0.5) for row in rows]
            look = {"color": scheme_style(code)["color"], "hatch": _HATCHES[index % len(_HATCHES)]}
            ax.barh(places, costs, 0.8 / len(codes), label=code, edgecolor="white", linewidth=0, **look)
            for y, cost in zip(places, costs, strict=True):
                ax.annotate(f" {round(cost, 3) + 0.0:.3f}", (max(cost, 0), y), va="center", fontsize=6.5)
        low, high = ax.get_xlim()
        ax.set(
            xlabel=f"Cost in {name}", xlim=(low, high + 0.5 * (high - low)), ylim=(len(sources) - 0.5, -0.5)
        )
        ax.set_yticks(range(len(sources)), sources)
        ax.grid(visible=False, axis="y")
        ax.label_outer()
    add_legend(figure, columns=4)
    return figure
