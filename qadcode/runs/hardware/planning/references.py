"""The reference circuits of a job: readout errors, T1, T2 and detuning of every qubit that it uses.

Detuning and T2 need a qubit's neighbours in |0>, so the qubits take two turns at those. That makes nine
circuits on IBM's lattices, however many qubits there are.
"""

from collections.abc import Collection, Sequence

import numpy as np

from qadcode.circuits.characterisation import PHASES, lone_groups
from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import to_ticks
from qadcode.devices.scheduling.schedule import schedule
from qadcode.runs.execution.plan import Task
from qadcode.runs.results.references import KINDS, RAMSEY
from qadcode.runs.store.records import REFERENCE, Label

_FRINGE = 16e-6
"""Tells changes of detuning up to ±31 kHz apart, to about 0.25 kHz in 2,000 shots."""

Layer = tuple[str, tuple[float, ...]]


def _wait(device: Device, name: str) -> float:
    """Most of a good qubit's T1 or T2. It is by the calibration, so that the cost is known beforehand."""
    values = [getattr(each, f"calibrated_{name}") or getattr(each, name) for each in device.usable.values()]
    return float(np.clip(0.7 * np.percentile(values, 65), 10e-6, 250e-6))


def _t2_at_once(qubits: tuple[int, ...], noise: DeviceNoise) -> Task:
    """The pulses cancel ZZ among the qubits, but not the phase that a neighbour's decay leaves."""
    device, wait = noise.device, _wait(noise.device, "t2")
    turns = [Op("h", (qubit,)) for qubit in qubits]
    reads = [measure(qubit, "out", position) for position, qubit in enumerate(qubits)]
    program = Program([*turns, Op("wait", qubits, (1.0,)), *turns, *reads], {"out": len(qubits)})
    (scheduled,) = schedule([program], device, wait, Decoupling("chadd", period=wait))
    return Task(Label(code=REFERENCE, state="t2", time=wait, qubits=qubits), scheduled, noise)


def reference_tasks(qubits: Collection[int], noise: DeviceNoise, *, brief: bool = False) -> list[Task]:
    """Each is a circuit of its own, with one register. The four `brief` ones cannot tell what drifted."""
    device = noise.device
    pulse = to_ticks(device, max(device.qubits[qubit].sx.duration for qubit in qubits))
    fringe, decay, half = (
        to_ticks(device, t) for t in (_FRINGE, _wait(device, "t1"), _wait(device, "t2") / 2)
    )

    def task(kind: str, probes: Sequence[int], ticks: int, *layers: Layer) -> Task:
        steps = [[Op(name, (qubit,), params) for qubit in probes] for name, params in layers]
        steps.append([measure(qubit, "out", position) for position, qubit in enumerate(probes)])
        ops = [op for step in steps for op in (Op("barrier", tuple(probes)), *step)][1:]
        label = Label(code=REFERENCE, state=kind, time=ticks * device.timing.dt, qubits=tuple(probes))
        return Task(label, Program(ops, {"out": len(probes)}), noise)

    sx, x, every = ("sx", ()), ("x", ()), sorted(qubits)
    zero, one, t1, t2 = KINDS
    tasks = [task(zero, every, 0), task(one, every, 0, x), task(t1, every, decay, x, ("delay", (decay,)))]
    if brief:
        return [*tasks, _t2_at_once(tuple(every), noise)]
    for probes in lone_groups(device.neighbours, qubits):
        tasks.append(task(t2, probes, 2 * (half + pulse), sx, ("delay", (half,)), x, ("delay", (half,)), sx))
        for kind, phase in zip(RAMSEY, PHASES.values(), strict=True):
            turn: list[Layer] = [("rz", (phase,))] if phase else []
            tasks.append(task(kind, probes, fringe + pulse, sx, ("delay", (fringe,)), *turn, sx))
    return tasks
