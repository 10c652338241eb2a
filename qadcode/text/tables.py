"""The points of one result or several, in tables for the terminal, the notebook and the report alike."""

from collections.abc import Callable, Sequence

from qadcode.analysis.headlines import HEADLINES
from qadcode.runs.results.points import Point, grouped_by
from qadcode.runs.results.result import Result
from qadcode.text.cells import Table, qubit_list, ratio_text, span_text, standing, table_of, with_interval
from qadcode.text.names import run_names, sentence_case, state_name, variant_words
from qadcode.units import format_time

_FIGURES = ("fidelity", "predicted", "averaged to", "success probability", "qubits", "calibration")
_STANDING = ("rounds", "against bare", "gain", "SNR ratio")


def _row(result: Result, point: Point, state: str, varied: Callable[[str], bool]) -> dict[str, str]:
    on_device = result.kind != "run"
    digits = 4 if on_device else 6
    return {
        "gamma": "" if point.gamma is None else f"{point.gamma:.6g}",
        "time" if on_device else "time a round": "" if point.time is None else format_time(point.time),
        "scheme": point.series if on_device or varied("code") else "",
        "recovery": (point.recovery or "probabilistic") if varied("recovery") else "",
        "variant": variant_words(point.variant) if varied("variant") else "",
        "tuned for P ≥": "" if point.min_success is None else f"{point.min_success:.2g}",
        "state": state,
        "fidelity": with_interval(point.fidelity, point.fidelity_interval, digits),
        "predicted": span_text(point.predicted_interval),
        "success probability": with_interval(point.success_probability, point.success_interval, digits),
        "accepted": f"{point.accepted}/{point.shots}" if point.shots and not on_device else "",
        "averaged to": f"{point.averaging_error:.0e}" if point.averaging_error else "",
        "rounds": str(point.rounds or "") if on_device else "",
        "qubits": qubit_list(point.qubits) if result.kind == "frontier" else "",
        "against bare": standing(point),
        "gain": ratio_text(point.gain, point.gain_interval),
        "SNR ratio": ratio_text(point.snr_ratio, point.snr_ratio_interval),
        "calibration": (point.calibration or "").removesuffix("+00:00") if varied("calibration") else "",
    }


def _named(result: Result, *, only_means: bool) -> list[tuple[str, Point]]:
    """The points to list, each with the words for its state."""
    points = list(result.points)
    if result.kind == "memory":  # Times that were added later, and the day's best qubit, are stored last.
        points.sort(key=lambda point: point.time or 0.0)
    if only_means:
        return [("", point) for point in points if point.state in HEADLINES]
    named = [(point.state, point) for point in points]
    if result.kind == "run":
        named += [(f"worst ({point.state})", point) for point in result.worst_case]
        named += [("entanglement", point) for point in result.entanglement]
        groups = grouped_by((point for _, point in named), "gamma", "code", "recovery", "min_success")
        order = {point: index for index, group in enumerate(groups) for point in group}
        named.sort(key=lambda pair: order[pair[1]])
    return named


def _varied(points: Sequence[Point]) -> Callable[[str], bool]:
    """Whether a field tells the points apart. A variant is worth a column only if one code has several."""
    kinds = {name: len({getattr(p, name) for p in points}) for name in ("code", "recovery", "calibration")}
    kinds["variant"] = len({(p.code, p.variant) for p in points}) - kinds["code"] + 1
    return lambda name: kinds[name] > 1


def _title(points: Sequence[Point], *, only_means: bool) -> str:
    several = any(point.logical_qubits for point in points)
    title = "Fidelity of the accepted shots" + "; the average is over all states" * several
    if only_means and points:
        title = sentence_case(state_name(points))
    return title + ", with 95% intervals" * any(point.shots for point in points)


def _is_brief(result: Result) -> bool:
    """Whether there is so much on a device that the means are all a first look can hold."""
    times = {point.time for point in result.points if point.state in HEADLINES}
    return result.kind != "run" and len(times) * len(result.codes) > 1


def points_table(result: Result, *, every_state: bool = False) -> Table:
    """A sweep or several codes on a device show only the six-state mean, unless `every_state` is set."""
    only_means = not every_state and _is_brief(result)
    named = _named(result, only_means=only_means)
    points = [point for _, point in named]
    varied = _varied(points)
    rows = [_row(result, point, state, varied) for state, point in named]
    title = _title(points, only_means=only_means)
    return table_of(title, rows)


def narrowed(whole: Table) -> list[Table]:
    """A table of points for a narrow screen: the verdicts apart, and each time apart if states are listed."""
    rows = [dict(zip(whole.columns, cells, strict=True)) for cells in whole.rows]
    parts: dict[str, list[dict[str, str]]] = {}
    for row in rows:
        title = whole.title
        if "time" in row and "state" in row:
            when = row.pop("time") + (f", γ = {gamma}" if (gamma := row.pop("gamma", "")) else "")
            title = f"At {when}: {title[0].lower()}{title[1:]}"
        parts.setdefault(title, []).append(row)
    if "against bare" not in whole.columns:
        return [table_of(title, part) for title, part in parts.items()]
    tables = []
    for title, part in parts.items():
        figures = [{name: cell for name, cell in row.items() if name not in _STANDING} for row in part]
        judged = [
            {k: cell for k, cell in row.items() if k not in _FIGURES} for row in part if row["against bare"]
        ]
        tables += [table_of(title, figures), table_of("Against the best bare qubit", judged)]
    return tables


def comparison_table(results: Sequence[Result]) -> Table:
    """Several runs, with equal times together: their means if all have one, and else every state."""
    only_means = all(any(point.state in HEADLINES for point in result.points) for result in results)
    listed = [
        (name, result, state, point)
        for name, result in zip(run_names(results), results, strict=True)
        for state, point in _named(result, only_means=only_means)
    ]
    listed.sort(key=lambda each: (each[3].gamma or 0.0, each[3].time or 0.0))
    points = [point for *_, point in listed]
    varied = _varied(points)
    rows = [{"run": name} | _row(result, point, state, varied) for name, result, state, point in listed]
    return table_of(_title(points, only_means=only_means), rows)
