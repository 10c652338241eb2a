"""What a memory run's fidelities come to: the gain, the lifetimes and the error budget."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from qadcode.plots.captions import caption, left_out, small_print, source
from qadcode.plots.curves import (
    axis_label,
    curve_style,
    curves_of,
    draw_points,
    legend_style,
    name_runs,
    sweep_axis,
)
from qadcode.plots.style import add_legend, new_figure, scheme_style
from qadcode.runs.results.points import scheme_name
from qadcode.runs.results.result import Result
from qadcode.runs.store.records import BARE
from qadcode.states import AVERAGE
from qadcode.text.cells import lifetime_text
from qadcode.text.names import run_names
from qadcode.units import format_time

_HATCHES = (None, "////", "....", "\\\\\\\\", "xxxx")


def gain_figure(results: Sequence[Result]) -> Figure | None:
    """The gain of the six-state mean along a sweep, where it has one."""
    x, values = sweep_axis(results)
    curves = [each for each in curves_of(results, [AVERAGE]) if any(p.gain is not None for p in each.points)]
    if len(values) < 2 or not curves:
        return None
    figure, (ax,) = new_figure(title=caption(results), note=small_print(results), row_height=2.4)
    for curve in curves:
        draw_points(ax, curve.points, x, "gain", **curve_style(curve, len(results)))
        ax.plot([], [], label=curve.name, **legend_style(curve, len(results)))
    ax.axhline(1, label=scheme_name(BARE, "best"), **scheme_style(BARE, marker=False))
    name_runs(ax, results)
    ax.set(xlabel=axis_label(results, x), ylabel="Gain at equal submitted shots\n(six-state mean)")
    add_legend(figure, columns=3)
    return figure


def lifetime_figure(results: Sequence[Result]) -> Figure | None:
    """Fitted lifetimes of the six-state mean. A post-selected one is named with its lowest success."""
    prefixes = [f"{name}: " * (len(results) > 1) for name in run_names(results)]
    fits = [
        (prefix, fit)
        for prefix, result in zip(prefixes, results, strict=True)
        for fit in result.lifetimes
        if fit.quantity == AVERAGE
    ]
    ends = [fit.interval[1] * 1e6 for _, fit in fits if fit.interval]
    if not ends:
        return None
    title = f"{source(results)}\nFitted lifetimes of the six-state mean"
    figure, (ax,) = new_figure(
        title=title,
        note=small_print(results),
        row_height=0.5 + 0.36 * len(fits),
        width=3.4 + (len(results) > 1),
    )
    names = []
    for row, (prefix, fit) in enumerate(fits):
        success = f"\nsuccess ≥ {math.floor(fit.least_success * 100 + 1e-6) / 100:.2f}"
        names.append(prefix + fit.series + success * (fit.least_success < 1 - 1e-9))
        if fit.lifetime is None or fit.interval is None:
            ax.annotate(f" {fit.reason}", (0, row), va="center", fontsize=6, color="0.35", wrap=True)
            continue
        style, (low, high) = scheme_style(fit.code, line=False), fit.interval
        ax.plot(fit.lifetime * 1e6, row, **style)
        ax.hlines(row, low * 1e6, high * 1e6, color=style["color"], linewidth=1)
        text = lifetime_text(fit) + ", extrapolated" * fit.extrapolated
        share = fit.lifetime * 1e6 / max(ends)
        side = "left" if share < 0.3 else "right" if share > 0.7 else "center"
        ax.annotate(text, (fit.lifetime * 1e6, row), (0, 4), textcoords="offset points", ha=side, size=6.5)
    ax.set_yticks(range(len(fits)), names, parse_math=False)
    ax.set(
        xlabel="Lifetime (µs), with 95% interval", xlim=(0, 1.05 * max(ends)), ylim=(len(fits) - 0.6, -0.7)
    )
    ax.grid(visible=False, axis="y")
    return figure


def budget_figure(results: Sequence[Result]) -> Figure | None:
    result = results[0]
    if len(results) > 1 or not result.budget or result.device is None:
        return None
    sources = list(dict.fromkeys(row.source for row in result.budget))
    codes = list(dict.fromkeys(row.code or result.codes[0] for row in result.budget))
    # On hardware too the budget is a prediction, which the result's own title would not say.
    title = f"Simulated exactly for {result.device.name}"
    title += f", with {', '.join(result.terms.had)}" if result.terms and result.terms.had else ""
    title += f"\nError budget of the six-state mean at {format_time(result.budget[0].time)}"
    height = 0.5 + len(sources) * (0.1 + 0.13 * len(codes))
    figure, axes = new_figure(1, 2, title=title, note=left_out(results, predicted=True), row_height=height)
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
