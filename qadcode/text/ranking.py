"""The one table of a first look: the schemes, ranked by fidelity."""

from collections.abc import Sequence
from typing import TypeVar

from qadcode.analysis.headlines import HEADLINES
from qadcode.runs.results import perfect_gates
from qadcode.runs.results.points import Point, grouped_by
from qadcode.runs.results.result import Result
from qadcode.runs.results.verdicts import best_of
from qadcode.states import ENTANGLED
from qadcode.text.cells import Table, lifetime_text, number, plus_minus, ratio_text, span_text, table_of
from qadcode.text.names import form_name, ket, run_names, sentence_case, state_name, worst_state
from qadcode.text.verdict import figures_text
from qadcode.units import format_time

Item = TypeVar("Item")

MOST_ROWS = 16


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly spread, with the last among them."""
    count = min(len(items), max(most, 1))
    return [items[round((len(items) - 1) * (1 - n / max(count - 1, 1)))] for n in reversed(range(count))]


def _ranked(points: Sequence[Point]) -> list[Point]:
    """With the best bare qubit standing for all of them."""
    bare = [point for point in points if point.baseline]
    shown = [point for point in points if not point.baseline] + ([best_of(bare)] if bare else [])
    return sorted(shown, key=lambda p: (-round(p.fidelity or 0.0, 9), -p.success_probability))


def _headlines(result: Result) -> list[Point]:
    """Or every state, where a code has no headline yet."""
    found = [point for point in result.points if point.state in HEADLINES]
    whole = {point.code for point in found} >= {point.code for point in result.points}
    return found if whole else list(result.points)


def _latest(points: Sequence[Point]) -> list[Point]:
    last = max((point.time or 0.0 for point in points), default=0.0)
    return [point for point in points if (point.time or 0.0) == last]


def _worst(result: Result, point: Point, digits: int) -> str:
    worst = worst_state(result, point)
    return f"{number(worst.fidelity, digits)} {ket(worst.state)}" if worst else ""


def _device_row(result: Result, point: Point) -> dict[str, str]:
    fits = [fit for fit in result.lifetimes if (fit.series, fit.quantity) == (point.series, point.state)]
    return {
        "scheme": "best bare" if point.baseline else point.series,
        "state": "" if point.state in HEADLINES else ket(point.state),
        "fidelity": plus_minus(point.fidelity, point.fidelity_interval),
        "predicted": span_text(point.predicted_interval),
        "success": number(point.success_probability, 2),
        "worst state": _worst(result, point, 3),
        "gain": ratio_text(point.gain),
        "lifetime (µs)": "".join(lifetime_text(fit, brief=True) + "*" * fit.extrapolated for fit in fits),
        "break-even": point.verdict or "no verdict" * bool(point.withheld),
    }


def _table(points: Sequence[Point], where: str, rows: Sequence[dict[str, str]]) -> Table:
    summed = points and all(point.state in HEADLINES for point in points)
    keys = {
        "± is 95%": any(point.shots for point in points),
        "* is extrapolated": any(row.get("lifetime (µs)", "").endswith("*") for row in rows),
    }
    key = "; ".join(text for text, needed in keys.items() if needed)
    title = sentence_case(state_name(points) if summed else "each state") + where
    return table_of(title + (key and f" ({key})"), rows)


def _on_device(result: Result) -> Table:
    points = _latest(_headlines(result))
    shown = [point for group in grouped_by(points, "state", "calibration") for point in _ranked(group)]
    where = f" at {format_time(shown[0].time or 0.0)}, ranked by fidelity" if shown else ""
    return _table(shown, where, [_device_row(result, point) for point in shown])


def _bare(result: Result, point: Point) -> float:
    return float(perfect_gates.bare(result, point, [perfect_gates.least_gamma(point)])[0])


def _damping_row(result: Result, point: Point, *, alone: bool) -> dict[str, str]:
    """A scheme that is `alone` at one γ has all its states listed."""
    return {
        "gamma": "" if alone else f"{point.gamma:.4g}",
        "time a round": "" if point.time is None else format_time(point.time),
        "scheme": "" if alone else form_name(point),
        "state": state_name([point]) if alone or point.state not in HEADLINES else "",
        "fidelity": plus_minus(point.fidelity, point.fidelity_interval, 4 if point.shots else 6),
        "success": plus_minus(point.success_probability, point.success_interval, 3 if point.shots else 6),
        "worst state": "" if alone else _worst(result, point, 4),
        "bare": number(_bare(result, point), 4 if point.shots else 6),
    }


def _under_damping(result: Result) -> Table:
    every = [*result.points, *result.entanglement]
    if len(grouped_by(every, "gamma", "code", "recovery", "min_success")) == 1 and len(every) <= MOST_ROWS:
        rows = [_damping_row(result, point, alone=True) for point in every]
        return _table(every, f" at γ = {every[0].gamma:.4g}", rows)
    groups = grouped_by(_headlines(result), "gamma")
    kept = thinned(groups, MOST_ROWS // len(groups[0])) if groups else []
    shown = [point for group in kept for same in grouped_by(group, "state") for point in _ranked(same)]
    where = f", at {len(kept)} of {len(groups)} values of γ" * (len(kept) < len(groups))
    where += ", ranked by fidelity" * (len(grouped_by(shown, "code", "recovery", "min_success")) > 1)
    return _table(shown, where, [_damping_row(result, point, alone=False) for point in shown])


def damping_lines(result: Result) -> list[str]:
    """The best code of a run with perfect gates at its strongest damping, beside bare qubits."""
    points = [point for point in _headlines(result) if point.state != ENTANGLED]
    if not points or result._run.unexplained:
        return []
    last = max(points, key=lambda point: point.gamma or 0.0)
    best = _ranked([each for each in points if (each.gamma, each.state) == (last.gamma, last.state)])[0]
    return [
        f"{form_name(best)} at γ = {best.gamma:.4g}: fidelity {figures_text(best)} ({state_name([best])}).",
        f"Without a code, the fidelity is {number(_bare(result, best))}.",
    ]


def ranking_table(result: Result) -> Table:
    """A device's schemes at the longest time, or the codes of a run with perfect gates at each γ."""
    return _under_damping(result) if result.kind == "run" else _on_device(result)


def ranking_of_runs(results: Sequence[Result]) -> Table:
    """The schemes of several runs, at the last time or γ that they share, or else at each one's own last."""

    def place(point: Point) -> float:
        return (point.gamma if results[0].kind == "run" else point.time) or 0.0

    points = [_headlines(result) for result in results]
    shared = set.intersection(*({place(point) for point in own} for own in points))
    listed = []
    for name, result, own in zip(run_names(results), results, points, strict=True):
        at = max(shared or map(place, own), default=0.0)
        groups = grouped_by((point for point in own if place(point) == at), "state", "calibration")
        for point in (point for group in groups for point in _ranked(group)):
            if result.kind == "run":
                row = _damping_row(result, point, alone=False)
            else:
                row = (
                    {"time": format_time(point.time or 0.0)}
                    | _device_row(result, point)
                    | {"worst state": ""}
                )
            listed.append((point, {"run": name} | row))
    listed.sort(key=lambda each: (place(each[0]), each[0].state, -(each[0].fidelity or 0.0)))
    return _table([point for point, _ in listed], ", ranked by fidelity", [row for _, row in listed])
