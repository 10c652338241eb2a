"""The tables beneath a result's points: baselines, lifetimes, budgets and reference circuits."""

from collections.abc import Sequence

from qadcode.runs.results.result import Result
from qadcode.states import AVERAGE, BELL
from qadcode.text.cells import (
    Table,
    least_success,
    lifetime_text,
    microseconds,
    qubit_list,
    standing,
    table_of,
    with_interval,
)
from qadcode.text.drift import drift_table, explanation_table
from qadcode.text.names import ket, pulses
from qadcode.units import format_time

LIFETIMES = {
    AVERAGE: "lifetime of the six-state mean",
    BELL: "lifetime of the pair's coherence",
    "T1": "T1",
    "T2": "T2, the worse of X and Y",
    "X": "lifetime of |+⟩ and |-⟩ (X)",
    "Y": "lifetime of |+i⟩ and |-i⟩ (Y)",
}


def _span(times: Sequence[float]) -> str:
    first, last = format_time(min(times)), format_time(max(times))
    return last if first == last else f"{first.removesuffix(' µs')} to {last}"


def _baselines(result: Result) -> Table:
    codes, times = result.codes, dict[tuple[str, str, str], list[float]]()
    for point in sorted(result.points, key=lambda each: each.series):
        if point.baseline or point.code not in codes:
            key = (point.series, qubit_list(point.qubits), point.decoupling or "")
            times.setdefault(key, []).append(point.time or 0.0)
    rows = [
        {"scheme": series, "qubits": qubits, "decoupling": decoupling, "chosen at": _span(each)}
        for (series, qubits, decoupling), each in times.items()
    ]
    return table_of("Baselines", rows)


def _copies(result: Result) -> Table:
    chosen = {(point.code, point.time, point.qubits, point.copy_number) for point in result.points}
    means = [point for point in result.copies if point.state == result.headline.state]
    rows = [
        {
            "time": format_time(point.time or 0.0),
            "scheme": point.code,
            "copy": str(point.copy_number or ""),
            "qubits": qubit_list(point.qubits),
            "state": "" if means else ket(point.state),
            "fidelity": with_interval(point.fidelity, point.fidelity_interval),
            "success": with_interval(point.success_probability, point.success_interval),
            "chosen": "yes" * ((point.code, point.time, point.qubits, point.copy_number) in chosen),
        }
        for point in means or result.copies
    ]
    return table_of("Every copy, on all its shots. The highest of these is biased, so do not quote it", rows)


def _lifetimes(result: Result, quantity: str) -> Table:
    """A curve that was fitted only in part says on which qubits, and at which times."""
    times = [point.time or 0.0 for point in result.points]
    fits = [fit for fit in result.lifetimes if fit.quantity == quantity]
    rows = []
    for fit in fits:
        changing = len({(p.qubits, p.decoupling) for p in result.points if p.series == fit.series}) > 1
        whole = not fit.least or (fit.times == (min(times), max(times)) and not changing)
        part = f" on {qubit_list(fit.qubits)} with {pulses(fit.decoupling)}, {_span(fit.times or times)}"
        rows.append(
            {
                "scheme": fit.series + ("" if whole else part),
                "lifetime (µs)": lifetime_text(fit) + "*" * fit.extrapolated,
                "axis": fit.axis or "",
                "amplitude": "" if fit.amplitude is None else f"{fit.amplitude:.3f}",
                "least success": least_success(fit),
                "against bare": standing(fit),
            }
        )
    name = LIFETIMES[quantity]
    if quantity == "T2" and len(axes := {fit.quantity for fit in result.lifetimes} & {"X", "Y"}) == 1:
        name = f"T2 along {axes.pop()} alone, which may be the better axis"
    star = " (*extrapolated)" * any(fit.extrapolated for fit in fits)
    ends = "intervals from the misfit" if result._run.source == "exact" else "95% intervals"
    return table_of(f"Fitted {name}, with {ends}{star}", rows)


def _budgets(result: Result) -> list[Table]:
    budgets: dict[str, list[dict[str, str]]] = {}
    for row in result.budget:
        if (
            row.fidelity_cost or row.success_cost or row.source != "reset"
        ):  # Perfect resets are an assumption.
            costs = (f"{round(cost, 4) + 0.0:.4f}" for cost in (row.fidelity_cost, row.success_cost))
            title = (
                f"Error budget{f' of {row.code}' if row.code else ''} at {format_time(row.time)} (simulated)"
            )
            cells = zip(("source", "cost in fidelity", "cost in success"), (row.source, *costs), strict=True)
            budgets.setdefault(title, []).append(dict(cells))
    return [table_of(title, rows) for title, rows in budgets.items()]


def _references(result: Result) -> Table:
    rows = [
        {
            "job": each.job_id or "",
            "qubit": str(each.qubit),
            "T1 (µs)": microseconds(each.t1, each.t1_interval),
            "T2 (µs)": microseconds(each.t2, each.t2_interval),
            "detuning (kHz)": "" if each.detuning is None else f"{each.detuning / 1e3:.1f}",
            "P(1|0)": f"{each.prob_meas1_prep0:.4f}",
            "P(0|1)": f"{each.prob_meas0_prep1:.4f}",
        }
        for each in result.references
    ]
    return table_of("Reference circuits", rows)


def detail_tables(result: Result) -> list[Table]:
    """Baselines, lifetimes, the error budgets and the reference circuits, where the run has them."""
    lifetimes = [_lifetimes(result, quantity) for quantity in LIFETIMES]
    tables = [_baselines(result), _copies(result), *lifetimes, *_budgets(result), _references(result)]
    tables += [explanation_table(result.explanation), drift_table(result.drift)]
    return [table for table in tables if table.rows]
