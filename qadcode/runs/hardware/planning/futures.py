"""What one copy of a scheme gives on each of many futures of its chip.

A few futures are simulated exactly. On them, the logarithms of P and of F's distance from a mixed state are
nearly linear in the qubits' rates of damping and dephasing. A fit in those rates carries the results over to
all the futures. What it leaves unexplained, mostly jumps of detuning, is dealt out among them as it is.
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

_SIMULATED_PER_QUBIT = 6
"""Three for each rate that is fitted."""
_MOST_SIMULATED = 30
_LEAST = 1e-4
"""Keeps the logarithm of a memory that is lost from ruling the fit."""


class Futures:
    """Seeded draws of what a chip may be by the time that the job runs."""

    def __init__(self, device: Device, qubits: Collection[int], count: int) -> None:
        near = {other for qubit in qubits for other in (qubit, *device.neighbours[qubit])}
        self._chips = [later_chip(device, seed, near) for seed in range(count)]
        self._noises = list(map(DeviceNoise, self._chips[:_MOST_SIMULATED]))
        self._random = np.random.default_rng(0)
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
        rates = np.array(
            [
                [rate for q in qubits for rate in (1 / chip.qubits[q].t1, chip.qubits[q].dephasing_rate)]
                for chip in self._chips
            ]
        )
        noises = self._noises[: _SIMULATED_PER_QUBIT * len(qubits)]
        exact = np.array([_logarithms(tasks, noise) for noise in noises])
        rates -= rates[: len(exact)].mean(axis=0)
        fitted = exact.mean(axis=0) + rates @ np.linalg.lstsq(rates[: len(exact)], exact, rcond=1e-6)[0]
        unexplained = np.resize(exact - fitted[: len(exact)], fitted.shape)
        self._known.append((tasks, fitted + self._random.permutation(unexplained)))
        return self._known[-1][1]


def _logarithms(tasks: Sequence[Task], noise: Noise) -> Real:
    """Of the signal 2h - 1, where h is all hits over all accepted shots, and of the success probability."""
    outcomes = exact_outcomes([replace(task, noise=noise) for task in tasks], rough=True)
    accepted, hits = sum(x.accepted or 0.0 for x in outcomes), sum(x.hit or 0.0 for x in outcomes)
    signal = 2 * hits / max(accepted, 1e-300) - 1
    return np.log([max(signal, _LEAST), max(accepted / len(tasks), 1e-300)])
