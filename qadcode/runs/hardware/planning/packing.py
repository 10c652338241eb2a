"""Dividing a plan into jobs, each with reference circuits of its own."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from qiskit import QuantumCircuit

from qadcode.backends.ibm.limits import Load
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError
from qadcode.runs.execution.plan import Task
from qadcode.runs.hardware.planning.references import reference_tasks
from qadcode.runs.hardware.planning.side_by_side import arranged, circuit_of, merged

Cells = dict[tuple[float | None, str], list[list[Task]]]
"""The circuits of each time and state."""


@dataclass(frozen=True)
class Packed:
    """Tasks with their references, as circuits and as jobs. Both list tasks by position."""

    tasks: list[Task]
    shared: list[tuple[int, ...]]
    jobs: list[tuple[int, ...]]
    seconds: list[float]
    """The estimated QPU time of each job."""
    brief: bool
    """Whether a job has room only for the references that cannot tell what drifted."""

    def circuits(self, device: Device) -> list[QuantumCircuit]:
        return [circuit_of([self.tasks[each] for each in group], device) for group in self.shared]


def cells_of(tasks: Sequence[Task], device: Device, *, side_by_side: bool) -> Cells:
    """The tasks of each time and state, in as few circuits as they may share."""
    grouped: dict[tuple[float | None, str], list[Task]] = {}
    for task in tasks:
        grouped.setdefault((task.label.time, task.label.state), []).append(task)
    return {cell: arranged(own, device, share=side_by_side) for cell, own in grouped.items()}


def pack(
    tasks: Sequence[Task],
    cells: Cells,
    noise: DeviceNoise,
    *,
    shots: int,
    rep_delay: float,
    max_circuits: int,
    first_job: int = 1,
) -> Packed:
    """Divide the circuits that hold `tasks` into jobs.

    A job's circuits are interleaved shot by shot, so those that share one see the same drift. A logical
    circuit always shares a job with its baselines, and the states of one time do wherever they fit.
    """
    device = noise.device

    def load(circuits: Iterable[Sequence[Task]]) -> Load:
        return sum((Load.of(merged(each, device), device, shots, rep_delay) for each in circuits), Load())

    by_time: dict[float | None, list[tuple[list[list[Task]], Load]]] = {}
    for (time, _), circuits in cells.items():
        by_time.setdefault(time, []).append((circuits, load(circuits)))
    used = {qubit for task in tasks for qubit in task.label.qubits or ()}
    for brief in (False, True):
        references = [[task] for task in reference_tasks(used, noise, brief=brief)]
        base = load(references)
        if not any((base + own).excess(max_circuits) for states in by_time.values() for _, own in states):
            break
    jobs: list[list[list[Task]]] = [[]]
    totals = [base]
    for states in by_time.values():
        whole = (
            [each for circuits, _ in states for each in circuits],
            sum((own for _, own in states), Load()),
        )
        for circuits, own in states if (base + whole[1]).excess(max_circuits) else [whole]:
            if excess := (base + own).excess(max_circuits):
                raise InputError(
                    f"One circuit with its baselines and references needs {excess}. "
                    "Ask for fewer shots or rounds, or allow more circuits a job."
                )
            if (totals[-1] + own).excess(max_circuits):
                jobs.append([])
                totals.append(base)
            jobs[-1] += circuits
            totals[-1] += own

    listed, place = list(tasks), {id(task): position for position, task in enumerate(tasks)}

    def position(task: Task, job: int) -> int:
        """References are listed last, each with the number of its job."""
        if id(task) in place:
            return place[id(task)]
        listed.append(replace(task, label=task.label.model_copy(update={"job": job})))
        return len(listed) - 1

    shared = [
        sorted(tuple(sorted(position(task, number) for task in each)) for each in [*job, *references])
        for number, job in enumerate(jobs, start=first_job)
    ]
    return Packed(
        listed,
        sorted(group for job in shared for group in job),
        [tuple(sorted(each for group in job for each in group)) for job in shared],
        [total.seconds for total in totals],
        brief,
    )
