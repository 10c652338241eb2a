"""Several tasks in one circuit: identical ones always, and on request all that cannot disturb each other.

A circuit is a list of tasks here. runs/store/sharing.py says how its registers are named.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from qiskit import QuantumCircuit

from qadcode.circuits.program import Op, Program, to_circuit
from qadcode.devices.model import Device
from qadcode.devices.scheduling.native import timed
from qadcode.runs.execution.plan import Plan, Task
from qadcode.runs.store.sharing import circuit_registers, register_names

Cells = dict[tuple[float | None, str], list[list[Task]]]
"""The circuits of each time and state."""

SPARES = 8
"""More candidates find a better qubit, but with the same shots they are told apart less surely."""


def _identical(a: Task, b: Task) -> bool:
    return a.label.qubits == b.label.qubits and a.program == b.program


def _apart(a: Task, b: Task, device: Device) -> bool:
    """No qubit of one is a qubit of the other or its neighbour. A pulsed spectator counts as a qubit.

    A conditional stalls the whole chip, which would stretch the other's storage time and shift its echoes.
    """
    if any(op.branches for task in (a, b) for op in task.program.ops):
        return False
    reach = {near for qubit in a.program.qubits for near in (qubit, *device.neighbours[qubit])}
    return reach.isdisjoint(b.program.qubits)


def _home(task: Task, circuits: Sequence[list[Task]], device: Device, *, share: bool) -> list[Task] | None:
    """The circuit that already runs this task, or else the first with room for it."""
    running = (each for each in circuits if any(_identical(task, other) for other in each))
    roomy = (each for each in circuits if share and all(_apart(task, other, device) for other in each))
    return next(running, None) or next(roomy, None)


def arranged(tasks: Sequence[Task], device: Device, *, share: bool) -> list[list[Task]]:
    """Few circuits for these tasks, none of which is changed. The most conflicting go first."""

    def conflicts(task: Task) -> int:
        return sum(not _apart(task, other, device) for other in tasks) if share else 0

    circuits: list[list[Task]] = []
    for task in sorted(tasks, key=conflicts, reverse=True):
        if (home := _home(task, circuits, device, share=share)) is None:
            circuits.append([task])
        else:
            home.append(task)
    return circuits


def add_spares(
    cells: Cells,
    candidates: Iterable[int],
    tasks_on: Callable[[int], Sequence[Task]],
    device: Device,
    most: int,
) -> None:
    """Put up to `most` candidate qubits into the circuits of every time and state. None adds a circuit."""
    added: list[tuple[list[Task], Task]] = []
    taken = 0
    for qubit in islice(candidates, 4 * most):
        tasks = [task for task in tasks_on(qubit) if (task.label.time, task.label.state) in cells]
        homes = [_home(task, cells[task.label.time, task.label.state], device, share=True) for task in tasks]
        if all(homes):
            for home, task in zip(filter(None, homes), tasks, strict=True):
                home.append(task)
                added.append((home, task))
            taken += 1
        if taken == most:
            break
    if taken == 1:  # There would be nothing to choose between.
        for home, _ in added:
            home.pop()


def merged(tasks: Sequence[Task], device: Device) -> Program:
    """One program. Each qubit is measured when its own scheme ends, and only then waits for the others.

    All qubits end together, so that a scheduler that works backwards from the end moves nothing.
    """
    records = [task.record for task in tasks]
    parts = {
        task.label.qubits: (task, names) for task, names in zip(tasks, register_names(records), strict=True)
    }
    if len(parts) == 1:
        return tasks[0].program
    ops = [
        op._replace(bits=tuple((names[name], index) for name, index in op.bits)) if op.bits else op
        for task, names in parts.values()
        for op in task.program.ops
    ]
    ends = {qubit: round(end / device.timing.dt) for _, end, op in timed(device, ops) for qubit in op.qubits}
    last = max(ends.values())
    while any(0 < last - end < device.timing.min_length for end in ends.values()):
        last += device.timing.step
    ops += [Op("delay", (qubit,), (last - end,)) for qubit, end in ends.items() if end < last]
    return Program(ops, circuit_registers(records))


def circuit_of(tasks: Sequence[Task], device: Device) -> QuantumCircuit:
    """It is known by its first task. With several parts, `metadata["parts"]` explains each task in it."""
    own, *others = Plan(kind="memory", settings={}, tasks=tasks, device=device).circuits
    if len({task.label.qubits for task in tasks}) == 1:
        own.metadata |= {"also": [each.metadata for each in others]} if others else {}
        return own
    names = register_names([task.record for task in tasks])
    first, circuit = tasks[0], to_circuit(merged(tasks, device), device.num_qubits)
    circuit.name = f"side-by-side-{first.key}"
    circuit.metadata = dict.fromkeys(("protocol", "rounds")) | {
        "code": "side-by-side",
        "state": first.label.state,
        "time": first.label.time,
        "task": first.key,
        "parts": [
            alone.metadata | {"wires": task.program.qubits, "registers": list(map(list, named.items()))}
            for task, alone, named in zip(tasks, [own, *others], names, strict=True)
        ],
    }
    return circuit
