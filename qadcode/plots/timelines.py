"""The timeline of a circuit: all of it to scale, and beneath that its gates one by one."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qadcode.circuits.program import Op, to_program, walk
from qadcode.errors import InputError
from qadcode.plots.strip import Mark, Timed, lay_out, timed
from qadcode.plots.style import PAGE, add_legend, new_figure

_COLUMNS = 40
_MOST_ROWS = 10
_WIRE = 0.19
"""Inches between wires."""
_BRACKET = 0.7
"""Wires between the brackets of nested repeats."""
_LETTERS = {"sx": "√X", "sxdg": "√X†", "measure": "M", "measure_2": "M", "reset": "|0⟩", "reset_2": "|0⟩"}
_FILLS = {"gate": "#CFE0F0", "measurement": "#F6D3B0", "reset": "#C8E8DC"}
_INKS = {"gate": "#0050A0", "measurement": "#D55E00", "reset": "#009E73"}
_BRANCH = "#6A3D9A"


def _kind(op: Op) -> str:
    return (
        "measurement" if op.name.startswith("measure") else "reset" if op.name.startswith("reset") else "gate"
    )


def _typical_length(op: Op) -> float:
    """Heron's durations, which without a device serve only to put the operations in order."""
    if op.name == "delay":
        # Outside a schedule a delay marks a wait, however short it is. QPY reads such a one back as 1 dt.
        return op.params[0] * 4e-9 if op.unit == "dt" and op.params[0] > 1 else 1e-3
    if op.name in ("rz", "barrier"):
        return 0.0
    return 32e-9 if _kind(op) == "gate" else 2.2e-6


def _wire_order(ops: Sequence[Op]) -> list[int]:
    """The qubits in use, so that gates join nearby wires."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    plain = [op for op in walk(ops) if op.name != "barrier" and not op.branches]
    worked = {qubit for op in plain if op.name != "delay" for qubit in op.qubits}
    qubits = sorted(worked or {qubit for op in plain for qubit in op.qubits})
    if not qubits:
        raise InputError("The circuit is empty, so it has no timeline.")
    joined = np.zeros((len(qubits),) * 2)
    for pair in {op.qubits for op in plain if len(op.qubits) == 2}:
        joined[qubits.index(pair[0]), qubits.index(pair[1])] = 1
    order = [qubits[index] for index in reverse_cuthill_mckee(csr_array(joined))]
    return order if order[0] <= order[-1] else order[::-1]


def _micro(seconds: float) -> str:
    return f"{seconds * 1e6:.{1 if seconds >= 1e-6 else 2}f}"


def _overview(ax: Axes, ops: Sequence[Timed], wires: dict[int, int]) -> None:
    """Everything to scale, but that nothing is drawn thinner than a hair."""
    end = max(each.end for each in ops)
    hair = end / 700
    bars: dict[tuple[str, int], list[list[float]]] = {}
    for start, stop, op in sorted(ops, key=lambda each: each.start):
        for qubit in op.qubits if op.name != "delay" and stop > start else ():
            spans = bars.setdefault((_kind(op), qubit), [])
            if spans and start <= spans[-1][1]:
                spans[-1][1] = max(spans[-1][1], stop)
            else:
                spans.append([start, max(stop, start + hair)])
    for (kind, qubit), spans in bars.items():
        if qubit in wires:
            parts = [(start * 1e6, (stop - start) * 1e6) for start, stop in spans]
            ax.broken_barh(parts, (wires[qubit] - 0.35, 0.7), color=_INKS[kind], linewidth=0, zorder=2)
    ax.hlines(list(wires.values()), 0, end * 1e6, color="0.75", linewidth=0.6, zorder=1)
    ax.set(xlim=(-hair * 1e6, (end + hair) * 1e6), ylim=(len(wires) - 0.4, -0.6))
    ax.set_xlabel("Time (µs), to scale. Below, each gate has a column and each wait is cut short", fontsize=7)


def _text(ax: Axes, x: float, y: float, text: str, **style: Any) -> None:
    ax.text(x, y, text, va="center", fontsize=6, parse_math=False, ha="center").set(**style)


def _draw_op(ax: Axes, op: Op, left: float, right: float, wires: dict[int, int], continued: bool) -> None:
    rows, middle, kind = [wires[qubit] for qubit in op.qubits], (left + right) / 2, _kind(op)
    if continued and kind == "gate":
        return
    if op.name == "rz":
        ax.plot(left, rows[0], "k|", markersize=5.5, markeredgewidth=0.7, label="RZ")
        return
    if len(rows) == 2:
        dotted = {"cz": [0, 1], "cx": [0]}.get(op.name, [])
        label = {"cz": "CZ"}.get(op.name)
        ax.plot([middle] * 2, rows, "o-", color=_INKS[kind], lw=1, ms=3.5, markevery=dotted, label=label)
        rows = rows[len(dotted) :]
    text = "X" if op.name == "cx" else _LETTERS.get(op.name, op.name.upper())
    width = 0.84 if kind == "gate" else right - left - 0.16
    if op.bits and width > 0.4 * len(named := f"M: {op.bits[0][0]}"):
        text = named
    for row in rows:
        box = Rectangle((middle - width / 2, row - 0.38), width, 0.76, lw=0, zorder=3)
        box.set(facecolor=_FILLS[kind], label={"measurement": "measurement", "reset": "reset"}.get(kind))
        ax.add_patch(box)
        _text(
            ax,
            middle,
            row,
            "…" if continued else text,
            fontsize=5.5 if len(text) < 3 or width > 1 else 4.5,
            zorder=4,
        )


def _condition(op: Op, branch: int) -> str:
    if branch:
        return "else"
    names = {name for name, _ in op.bits}
    if len(op.bits) > 1 and len(names) == 1 and op.bits == tuple((*names, i) for i in range(len(op.bits))):
        return f"if {op.bits[0][0]} = {op.value}"
    bits = (f"{name}[{index}] = {op.value >> place & 1}" for place, (name, index) in enumerate(op.bits))
    return f"if {', '.join(bits)}"


def _depth(repeat: Mark, repeats: Sequence[Mark]) -> int:
    """1 for a repeat that holds no other."""
    inner = [
        each for each in repeats if each != repeat and repeat.left <= each.left < each.right <= repeat.right
    ]
    return 1 + max((_depth(each, inner) for each in inner), default=0)


def _draw_row(ax: Axes, marks: Sequence[Mark], row: range, wires: dict[int, int], with_times: bool) -> None:
    first, last, bottom = row.start, row.stop, len(wires) - 0.5
    for mark in marks:
        left, right = max(mark.left, first), min(mark.right, last)
        if left > right or (left == right and (mark.left < mark.right or left == first > 0)):
            continue
        middle, continued = (left + right) / 2, mark.left < first
        if mark.kind == "op" and mark.op:
            _draw_op(ax, mark.op, left, right, wires, continued)
        elif mark.kind == "wait" and mark.times:
            corner, (start, end) = (left + 0.1, -0.5), mark.times
            ax.add_patch(
                Rectangle(corner, right - left - 0.2, len(wires), color="0.92", lw=0, label="all idle")
            )
            _text(ax, middle, -0.85, f"{_micro(end - start)} µs" if with_times else "wait", fontweight="bold")
            if with_times:
                _text(ax, middle, bottom + 0.35, f"until {_micro(end)}", color="0.35", fontsize=5.5)
        elif mark.kind == "branch" and mark.op:
            rows = [wires[qubit] for qubit in mark.op.qubits if qubit in wires]
            corner, height = (left, min(rows) - 0.5), max(rows) - min(rows) + 1
            ax.add_patch(Rectangle(corner, right - left, height, ec=_BRANCH, fill=False, lw=0.7, ls="--"))
            if not continued or right - left > 9:
                label = _condition(mark.op, mark.number) + ", continued" * continued
                _text(ax, left + 0.2, -0.85, label, ha="left", color=_BRANCH)
        elif mark.kind == "repeat":
            y = bottom + 0.35 + _BRACKET * _depth(mark, [each for each in marks if each.kind == "repeat"])
            ends = [y - 0.3 * (not continued), y, y, y - 0.3 * (mark.right <= last)]
            ax.plot([left + 0.1, left + 0.1, right - 0.1, right - 0.1], ends, color="black", lw=0.7)
            label = f"× {mark.number}" + ", continued" * (continued and right - left > 5)
            _text(ax, middle, y, label, fontweight="bold", bbox={"fc": "white", "lw": 0, "pad": 1})
    ax.hlines(list(wires.values()), first, last, color="0.6", linewidth=0.6, zorder=1)
    ax.set(xlim=(first - 0.1, first + _COLUMNS + 0.1), xticks=[])
    ax.spines["bottom"].set_visible(False)


def _title(circuit: Any) -> str:
    about = circuit.metadata or {}
    if not about.get("code"):
        return str(circuit.name)
    protocol, rounds, time = (about.get(name) for name in ("protocol", "rounds", "time"))
    parts = [
        about["code"],
        protocol and f"{protocol} protocol",
        rounds and f"{rounds} round{'s' * (rounds > 1)}",
    ]
    parts += [about.get("state") and f"state {about['state']}", time and f"{time * 1e6:g} µs"]
    return ", ".join(filter(None, parts))


def timeline(circuit: Any, device: Any = None, *, title: str | None = None) -> Figure:
    """Draw a scheduled circuit so that its gates can be read beside its long waits.

    The branches of a conditional stand side by side. What repeats, but for its angles, is drawn once.

    Args:
        circuit: A Qiskit circuit, such as one of `result.circuits`.
        device: Anything that `memory` takes as its backend. Without it there is only the order, and no times.
        title: In place of the one from the circuit's metadata.
    """
    from qiskit import QuantumCircuit

    from qadcode.devices import load_device
    from qadcode.devices.scheduling.native import seconds_of

    if not isinstance(circuit, QuantumCircuit):
        raise InputError(
            f"A timeline is of one QuantumCircuit, as result.circuits[0], not a {type(circuit).__name__}."
        )
    program = to_program(circuit)
    wires = {qubit: row for row, qubit in enumerate(_wire_order(program.ops))}
    device = None if device is None else load_device(device)
    length = _typical_length if device is None else partial(seconds_of, device)
    ops = timed(program.ops, length)
    marks, strip = lay_out(ops, length, _COLUMNS)
    if not marks:
        raise InputError("The circuit has no gate, measurement or long wait, so it has no timeline.")

    rows, repeats = strip[:_MOST_ROWS], [mark for mark in marks if mark.kind == "repeat"]
    title = title or _title(circuit) + (f", scheduled for {device.name}" if device else "")
    if device is None:
        title += ". In order only: without a device there are no times"
    if len(rows) < len(strip):
        title += f". The gates fill {len(strip)} rows, of which these are the first {len(rows)}"
    below = len(wires) + 0.2 + _BRACKET * max((_depth(each, repeats) for each in repeats), default=0)
    heights = [len(wires) * 0.6 + 0.5] * (device is not None) + [below + 1.3] * len(rows)
    mean = (_WIRE * sum(heights) + 0.4 * (device is not None)) / len(heights) + 0.06
    figure, axes = new_figure(
        len(heights), title=title, width=PAGE, row_height=mean, height_ratios=heights, share=False
    )
    for ax in axes:
        ax.grid(visible=False)
        ax.spines["left"].set_visible(False)
        ax.set_yticks(list(wires.values()), [f"q{qubit}" for qubit in wires])
        ax.tick_params(axis="y", length=0, labelsize=6)
        ax.set_ylim(below, -1.3)
    if device is not None:
        _overview(axes[0], ops, wires)
    for row, ax in zip(rows, axes[-len(rows) :], strict=True):
        _draw_row(ax, marks, row, wires, device is not None)
    add_legend(figure, columns=5)
    return figure


def gate_counts(circuit: Any) -> dict[str, tuple[int, int]]:
    """For each operation, how many the circuit holds with all its branches, and the most that a shot runs."""

    def most(ops: Sequence[Op], name: str) -> int:
        return sum(
            (op.name == name) + max((most(each, name) for each in op.branches), default=0) for op in ops
        )

    ops = to_program(circuit).ops
    written = Counter(op.name for op in walk(ops) if op.name not in ("barrier", "delay"))
    return {name: (count, most(ops, name)) for name, count in written.most_common()}
