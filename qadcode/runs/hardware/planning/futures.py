"""What one copy of a scheme gives on each of many futures of its chip.

The logarithms of the signal and of the success probability are nearly linear in each qubit's rates of damping
and dephasing, so one exact simulation for each rate serves all futures. A jump of detuning is far from
linear. For that, the futures are sorted by the size of their jumps, and one of each few is simulated exactly.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from qadcode.devices.living import later_chip
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Noise
from qadcode.runs.execution.pieces import exact_outcomes
from qadcode.runs.execution.plan import Task
from qadcode.runs.results.copies import Real, fidelity_scale

Curve = dict[float, list[Task]]
"""One copy's tasks at each time."""

_GROUPS_PER_QUBIT, _MOST_GROUPS = 3, 12
_STEP = 0.25
"""The share by which a rate is raised to find its slope: about as far as it drifts."""
_LEAST = 1e-4
"""Of a signal that is lost altogether."""


class Futures:
    """Seeded draws of what a chip may be by the time that the job runs."""

    def __init__(self, device: Device, qubits: Collection[int], count: int) -> None:
        near = {other for qubit in qubits for other in (qubit, *device.neighbours[qubit])}
        self._chips = [later_chip(device, seed, near) for seed in range(count)]
        self._device = device
        self._known: list[tuple[list[Task], Real]] = []

    def of(self, curve: Curve) -> Real:
        """(F, P) by future and time.

        Only one time is followed through the futures. Drift changes rates, so at the others it moves the
        logarithms in proportion to the time.
        """
        times = np.array(list(curve))
        mixed = np.array([1 - fidelity_scale(task.label.state for task in curve[times[0]]) / 2, 0.0])
        if len(times) == 1:
            logarithms = self._drawn(curve[times[0]])[:, None]
        else:
            planned = np.array([_logarithms(tasks, tasks[0].noise) for tasks in curve.values()])
            # The longest time that leaves a third of the signal, or else the shortest.
            anchor = int(np.argmax(np.where(planned[:, 0] > np.log(1 / 3), times, -times)))
            shifts = self._drawn(curve[times[anchor]]) - planned[anchor]
            logarithms = planned + shifts[:, None] * (times / max(times[anchor], 1e-12))[:, None]
        return np.asarray(mixed + (1 - mixed) * np.exp(np.minimum(logarithms, 0)))

    def _drawn(self, tasks: list[Task]) -> Real:
        """The logarithms on every future. The same circuits under another name get the same."""
        for others, found in self._known:
            if [task.program for task in others] == [task.program for task in tasks]:
                return found
        qubits = tasks[0].label.qubits or ()
        found = self._from_rates(tasks, qubits)
        detunings = [
            [chip.qubits[q].detuning or 0.0 for q in qubits] for chip in (self._device, *self._chips)
        ]
        order = np.argsort(np.linalg.norm(np.subtract(detunings[1:], detunings[0]), axis=1))
        # The groups shrink towards the largest jumps, which differ most.
        shares = np.linspace(1, 0, min(_GROUPS_PER_QUBIT * len(qubits), _MOST_GROUPS) + 1)[1:-1] ** 2
        for group in np.split(order, np.round(len(order) * (1 - shares)).astype(int)):
            if len(group):
                middle = group[len(group) // 2]
                found[group] += _logarithms(tasks, DeviceNoise(self._chips[middle])) - found[middle]
        self._known.append((tasks, found))
        return found

    def _from_rates(self, tasks: list[Task], qubits: Sequence[int]) -> Real:
        """How far each future's rates move the logarithms."""
        device = self._device
        own = [[chip.qubits[q] for q in qubits] for chip in self._chips]
        rates = np.array([[(1 / each.t1, each.dephasing_rate) for each in chip] for chip in own])
        means = rates.mean(axis=0)

        def simulated(values: Real) -> Real:
            changed = {
                q: device.qubits[q].model_copy(update={"t1": 1 / down, "t2": 1 / (down / 2 + dephasing)})
                for q, (down, dephasing) in zip(qubits, values.tolist(), strict=True)
            }
            return _logarithms(tasks, DeviceNoise(device.with_fields(qubits=device.qubits | changed)))

        steps = _STEP * np.eye(means.size).reshape(-1, *means.shape)
        slopes = (np.array([simulated(means * (1 + step)) for step in steps]) - simulated(means)) / _STEP
        return np.asarray((rates / means - 1).reshape(len(rates), -1) @ slopes)


def _logarithms(tasks: Sequence[Task], noise: Noise) -> Real:
    """Of the signal 2h - 1, where h is all hits over all accepted shots, and of the success probability."""
    outcomes = exact_outcomes([replace(task, noise=noise) for task in tasks], rough=True)
    accepted, hits = sum(x.accepted or 0.0 for x in outcomes), sum(x.hit or 0.0 for x in outcomes)
    signal = 2 * hits / max(accepted, 1e-300) - 1
    return np.log([max(signal, _LEAST), max(accepted / len(tasks), 1e-300)])
