"""Several tasks in one circuit: identical ones always, and on request all that cannot disturb each other.

A circuit is a list of tasks here. runs/store/sharing.py says how its registers are named.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from qiskit import QuantumCircuit

from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, Program, to_circuit
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import duration, to_ticks
from qadcode.runs.execution.plan import Plan, Task
from qadcode.runs.store.sharing import circuit_registers, register_names, renamed


class Footprint(NamedTuple):
    """The room that some tasks take on a chip."""

    qubits: frozenset[int] = frozenset()
    """A pulsed spectator counts as one."""
    disturbed: frozenset[int] = frozenset()
    """Those, their neighbours, and all within two couplings of a readout or a reset in mid-circuit."""

    @classmethod
    def of(cls, tasks: Iterable[Task], device: Device) -> "Footprint":
        qubits, read = set[int](), set[int]()
        for task in tasks:
            qubits.update(task.program.qubits)
            read.update(_read_early(task.program.ops))
        near = {other for qubit in qubits for other in device.neighbours[qubit]}
        return cls(frozenset(qubits), frozenset(qubits.union(near, *(device.within_two[q] for q in read))))

    def joined(self, other: "Footprint") -> "Footprint":
        return Footprint(self.qubits | other.qubits, self.disturbed | other.disturbed)

    def apart(self, other: "Footprint") -> bool:
        return self.disturbed.isdisjoint(other.qubits) and other.disturbed.isdisjoint(self.qubits)


def _read_early(ops: Sequence[Op]) -> set[int]:
    """The qubits that are read or reset before the storage is over, or before a conditional.

    The last readouts disturb nobody: the parts of a circuit end together, so all are being read by then.
    """
    last = max((index for index, op in enumerate(ops) if op.name == "barrier" or op.branches), default=0)
    return {op.qubits[0] for op in ops[:last] if op.name in (*MEASUREMENTS, *RESETS)}


def identical(a: Task, b: Task) -> bool:
    return a.label.qubits == b.label.qubits and a.program == b.program


def arranged(tasks: Sequence[Task], device: Device, *, share: bool) -> list[list[Task]]:
    """Few circuits for these tasks, none of which is changed.

    The most conflicting go first. Bare qubits keep to the last circuit that has room, which leaves the rest
    of the chip in the first one free for copies of the code.
    """
    room = {id(task): Footprint.of([task], device) for task in tasks}

    def apart(a: Task, b: Task) -> bool:
        return share and room[id(a)].apart(room[id(b)])

    def conflicts(task: Task) -> int:
        return sum(not apart(task, other) and not identical(task, other) for other in tasks) if share else 0

    circuits: list[list[Task]] = []
    for task in [*tasks[:1], *sorted(tasks[1:], key=conflicts, reverse=True)]:
        running = [each for each in circuits if any(identical(task, other) for other in each)]
        roomy = [each for each in circuits if all(apart(task, other) for other in each)]
        if running or roomy:
            (running or roomy)[-1].append(task)
        else:
            circuits.append([task])
    return circuits


def _starts(tasks: Sequence[Task], device: Device) -> list[int]:
    """When each task must begin, in dt, for all to end together."""
    lengths = [to_ticks(device, duration(device, task.program.ops)) for task in tasks]
    end = max(lengths)
    while any(0 < end - length < device.timing.min_length for length in lengths):
        end += device.timing.step
    return [end - length for length in lengths]


def merged(tasks: Sequence[Task], device: Device) -> Program:
    """One program, in which the shorter tasks begin later, while their qubits are still in |0>.

    So no task is read while another still stores its state, and a scheduler that works backwards from the
    end, as IBM's does, moves nothing.
    """
    records = [task.record for task in tasks]
    named = zip(tasks, register_names(records), _starts(tasks, device), strict=True)
    parts = {task.label.qubits: (task.program, names, start) for task, names, start in named}
    if len(parts) == 1:
        return tasks[0].program
    ops: list[Op] = []
    reject: dict[str, Sequence[int]] = {}
    for program, names, start in parts.values():
        ops += [Op("delay", (qubit,), (start,)) for qubit in program.qubits if start]
        ops += renamed(program.ops, names)
        reject |= {names[name]: values for name, values in program.reject.items()}
    return Program(ops, circuit_registers(records), reject)


def circuit_of(tasks: Sequence[Task], device: Device) -> QuantumCircuit:
    """It is known by its first task. With several parts, `metadata["parts"]` explains each task in it."""
    first = tasks[0]
    if len({task.label.qubits for task in tasks}) == 1:
        (circuit,) = Plan(kind="memory", settings={}, tasks=[first], device=device).circuits
        circuit.metadata |= {"also": [task.metadata for task in tasks[1:]]} if tasks[1:] else {}
        return circuit
    parts = zip(tasks, register_names([task.record for task in tasks]), _starts(tasks, device), strict=True)
    circuit = to_circuit(merged(tasks, device), device.num_qubits)
    circuit.name = f"side-by-side-{first.key}"
    circuit.metadata |= dict.fromkeys(("protocol", "rounds")) | {
        "code": "side-by-side",
        "state": first.label.state,
        "time": first.label.time,
        "task": first.key,
        "parts": [
            task.metadata
            | {"wires": task.program.qubits, "registers": list(map(list, names.items())), "start": start}
            for task, names, start in parts
        ],
    }
    return circuit
