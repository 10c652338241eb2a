"""Tasks that share a circuit: which they are, and what their registers are called there.

Tasks on the same qubits of one circuit are identical, so they are one part of it and get the same counts.
Where a circuit has several parts, the registers of part n have the prefix `pn_`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qadcode.runs.store.records import Manifest, TaskRecord

if TYPE_CHECKING:  # Reading a stored run does not load Qiskit.
    from qadcode.circuits.program import Op, Program


def groups(manifest: Manifest) -> tuple[tuple[int, ...], ...]:
    """For each circuit, the positions of its tasks. A circuit is known by the key of the first."""
    return manifest.shared or tuple((position,) for position in range(len(manifest.tasks)))


def register_names(tasks: Sequence[TaskRecord]) -> list[dict[str, str]]:
    """For each task of one circuit: its own registers' names, and theirs in the circuit."""
    parts = list(dict.fromkeys(task.label.qubits for task in tasks))
    prefixes = [f"p{parts.index(task.label.qubits)}_" if len(parts) > 1 else "" for task in tasks]
    return [
        {name: prefix + name for name in task.registers} for task, prefix in zip(tasks, prefixes, strict=True)
    ]


def circuit_registers(tasks: Sequence[TaskRecord]) -> dict[str, int]:
    """The size of each register of the circuit that these tasks share, in its order."""
    named = zip(tasks, register_names(tasks), strict=True)
    return {names[name]: size for task, names in named for name, size in task.registers.items()}


def task_circuits(manifest: Manifest, circuits: Sequence[Any]) -> list[Any]:
    """A circuit of its own for each task, cut out of those that were run."""
    from qadcode.circuits.program import to_circuit, to_program

    found: dict[int, Any] = {}
    for group, circuit in zip(groups(manifest), circuits, strict=False):
        if not (parts := circuit.metadata.get("parts")):
            found |= dict.fromkeys(group, circuit)
            continue
        whole = to_program(circuit)
        for position, part in zip(group, parts, strict=True):
            cut = found[position] = to_circuit(_cut(whole, part), circuit.num_qubits)
            cut.name = f"{part['protocol'] or 'baseline'}-{part['task']}"
            cut.metadata = {key: part[key] for key in part if key not in ("wires", "registers", "start")}
    return [found[position] for position in sorted(found)]


def task_programs(tasks: Sequence[TaskRecord], circuits: Sequence[Any]) -> list["Program"]:
    """The programs of some tasks, from circuits that hold them alone or side by side."""
    from qadcode.circuits.program import to_program

    found: dict[str, Program] = {}
    wanted = {task.key for task in tasks}
    for circuit in circuits:
        about = circuit.metadata
        listed = about.get("parts") or [about, *about.get("also", ())]
        if parts := [each for each in listed if each.get("task") in wanted]:
            whole = to_program(circuit)
            found |= {each["task"]: _cut(whole, each) if "wires" in each else whole for each in parts}
    return [found[task.key] for task in tasks]


def renamed(ops: Sequence["Op"], names: Mapping[str, str]) -> list["Op"]:
    """The operations with other names for their registers, inside branches too."""
    return [
        op._replace(
            bits=tuple((names[name], index) for name, index in op.bits),
            branches=tuple(tuple(renamed(branch, names)) for branch in op.branches),
        )
        if op.bits
        else op
        for op in ops
    ]


def _cut(whole: "Program", part: Mapping[str, Any]) -> "Program":
    """A part that has a later `start` begins with one delay on each of its wires, which is left out."""
    wires, own = set(part["wires"]), {theirs: name for name, theirs in part["registers"]}
    ops = [op for op in whole.ops if wires.issuperset(op.qubits)][len(wires) if part.get("start") else 0 :]
    return replace(
        whole,
        ops=renamed(ops, own),
        registers={own[name]: whole.registers[name] for name in own},
        reject={own[name]: values for name, values in whole.reject.items() if name in own},
    )
