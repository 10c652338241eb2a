"""What was predicted, what was measured, and what moved on the chip in between."""

from collections.abc import Sequence

from qadcode.runs.results.drift import Drift, Explanation
from qadcode.text.cells import Table, table_of
from qadcode.units import format_time

_NAMED = 3
"""How many qubits a sentence names. The table has all."""


def _span(interval: tuple[float, float]) -> str:
    return "{:.3f} to {:.3f}".format(*interval)


def _value(change: Drift, value: float) -> str:
    return f"{value / 1e3:.1f}" if change.quantity == "detuning" else f"{value * 1e6:.0f}"


def _quantity(change: Drift) -> tuple[str, str]:
    return ("detuning", "kHz") if change.quantity == "detuning" else (change.quantity.upper(), "µs")


def _moves(changes: Sequence[Drift]) -> str:
    """One qubit's. T2 follows T1, so it is named only where T1 stood still."""
    shown = [x for x in changes if x.quantity != "t2" or all(y.quantity != "t1" for y in changes)]
    return ", ".join(
        "{1} {0} to {3} {2}".format(_value(x, x.planned), *_quantity(x), _value(x, x.found)) for x in shown
    )


def drift_lines(explanations: Sequence[Explanation], moved: Sequence[Drift], code: str) -> list[str]:
    """At most two lines: one scheme's prediction and miss, and which of its qubits moved."""
    own = next((each for each in explanations if each.series == code), None)
    qubits = {each.qubit: [x for x in moved if x.qubit == each.qubit] for each in moved}
    if own is None:
        return [f"{len(qubits)} of the job's qubits differed from what the plan assumed."] if qubits else []
    lines = [
        f"Predicted {own.predicted:.3f} (90%: {_span(own.predicted_interval)}), measured {own.measured:.3f}. "
        f"Of the difference, {own.miss:+.3f}, the chip's values on the day explain {own.explained:+.3f}."
    ]
    largest = sorted(own.effects, key=lambda each: -abs(each[1]))[:_NAMED]
    if named := [f"qubit {q} ({_moves(qubits[q])}: {round(x, 3) + 0.0:+.3f})" for q, x in largest]:
        lines.append(f"Moved since the plan was made, with the effect on the fidelity: {'; '.join(named)}.")
    elif qubits:
        lines.append("None of its qubits moved.")
    if others := len(qubits) - len(named):
        lines[-1] += f" {others} other{'s' * (others > 1)} in the job moved."
    return lines if qubits else [*lines, "No qubit's T1, T2 or detuning moved."]


def drift_table(moved: Sequence[Drift]) -> Table:
    """Every value that moved."""
    several = len({each.job_id for each in moved}) > 1
    rows = [
        {
            "job": (each.job_id or "") * several,
            "qubit": str(each.qubit),
            "quantity": "{} ({})".format(*_quantity(each)),
            "planned": _value(each, each.planned),
            "found": _value(each, each.found),
            "95% interval": " to ".join(_value(each, end) for end in each.interval),
        }
        for each in moved
    ]
    return table_of("What moved since the plan was made, by the job's reference circuits", rows)


def explanation_table(explanations: Sequence[Explanation]) -> Table:
    """Each scheme's prediction beside its measurement."""
    rows = [
        {
            "scheme": each.series,
            "time": format_time(each.time),
            "predicted": f"{each.predicted:.3f}",
            "90% interval": _span(each.predicted_interval),
            "measured": f"{each.measured:.3f}",
            "difference": f"{each.miss:+.3f}",
            "explained": f"{each.explained:+.3f}",
        }
        for each in explanations
    ]
    return table_of(
        "Predicted and measured fidelity. The chip's values on the day explain the last column", rows
    )
