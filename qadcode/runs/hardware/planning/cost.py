"""What an experiment will cost, before its chip is measured and its circuits are known."""

from collections.abc import Sequence
from statistics import median

from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import to_ticks
from qadcode.runs.execution.plan import Task
from qadcode.runs.hardware.planning.packing import Cells
from qadcode.runs.store.records import BARE, Label

_READOUTS, _GATES = 3, 40
"""What encoding, the last round and decoding add to the storage time, at most."""


def placeholders(device: Device, times: Sequence[float], states: Sequence[str], circuits: int) -> Cells:
    """For each time and state, so many circuits that last as long as the real ones may."""
    linked = [each for links in device.links.values() for each in links.values()]
    readout = max(qubit.measure.duration for qubit in device.usable.values())
    extra = _READOUTS * readout + _GATES * median([each.duration for each in linked] or [0.0])
    # Their references take turns as the whole chip's would.
    qubits, noise = tuple(device.usable), DeviceNoise(device)

    def task(time: float, state: str) -> Task:
        ops = [Op("delay", qubits[:1], (to_ticks(device, time + extra),)), measure(qubits[0], "out")]
        return Task(Label(code=BARE, state=state, time=time, qubits=qubits), Program(ops, {"out": 1}), noise)

    return {
        (time, state): [[task(time, state)] for _ in range(circuits)] for time in times for state in states
    }
