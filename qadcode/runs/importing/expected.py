"""What the exported circuits should give, on the device that they were planned for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator import probabilities
from qadcode.backends.unentangled import sample_unentangled
from qadcode.circuits.program import is_flag, to_program
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Damping, Noise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.runs.execution.pieces import exact_outcomes
from qadcode.runs.execution.plan import Task
from qadcode.runs.importing.shots import Shots, columns_of
from qadcode.runs.store.records import REFERENCE, Manifest, TaskRecord
from qadcode.runs.store.sharing import task_circuits

Table = NDArray[np.float64]
"""Counts or probabilities. Each row is one way to divide the shots into classes."""

HIT, MISS, REJECTED = range(3)
_MOST_BITS = 8
"""Beyond this many bits, a task's outcomes are only told apart as hit, miss and rejected."""
_DRAWS = 4000


def stores_a_state(task: TaskRecord) -> bool:
    """The other tasks read many qubits apart, to measure the chip."""
    return task.label.code not in (REFERENCE, "characterise")


def tally(task: TaskRecord, shots: Shots) -> Table:
    """The hits, misses and rejections among a task's own shots."""
    columns = columns_of(task.registers)
    flags = [column for name, own in columns.items() if is_flag((name, 0)) for column in own]
    rejected = shots.bits[:, flags].any(axis=1)
    for name, values in (task.reject or {}).items():
        rejected |= np.isin(_numbers(shots.bits[:, columns[name]]), values)
    classes = np.where(rejected, REJECTED, shots.bits[:, columns["out"]].any(axis=1))
    return np.bincount(classes, shots.numbers, 3)[None].astype(float)


def in_detail(task: TaskRecord, shots: Shots) -> Table:
    """A task's own shots, in the classes of `Expected.in_detail`."""
    if not stores_a_state(task):
        ones = shots.numbers @ shots.bits
        return np.column_stack([shots.numbers.sum() - ones, ones]).astype(float)
    if (width := shots.bits.shape[1]) > _MOST_BITS:
        return tally(task, shots)
    return np.bincount(_numbers(shots.bits), shots.numbers, 2**width)[None].astype(float)


def _numbers(bits: NDArray[np.uint8]) -> NDArray[np.int64]:
    return bits @ (1 << np.arange(bits.shape[1]))


class Expected:
    """Predictions for the tasks at the `wanted` positions of a plan. Each is made when it is first needed."""

    def __init__(self, plan: Manifest, circuits: Sequence[Any], wanted: Sequence[int]) -> None:
        self._plan, self._wanted = plan, wanted
        self._circuits = task_circuits(plan, circuits) if plan.shared else circuits
        self._details: dict[int, Table] = {}

    @cached_property
    def _device_noise(self) -> DeviceNoise | None:
        # What a simulation added to the device is not on the user's chip. What it turned off may not be.
        off = {name: value for name, value in self._plan.settings.get("noise", {}).items() if value == 0}
        return self._plan.device and DeviceNoise(self._plan.device, NoiseTerms(**off))

    def _noise(self, position: int) -> Noise:
        label = self._plan.tasks[position].label
        return self._device_noise or Damping(label.qubit_gammas or label.gamma or 0.0)

    @cached_property
    def tallies(self) -> dict[int, Table]:
        """The chances of a hit, a miss and a rejection, for each task that stores a state."""
        records = self._plan.tasks
        own = [position for position in self._wanted if stores_a_state(records[position])]
        tasks = [Task(records[i].label, to_program(self._circuits[i]), self._noise(i)) for i in own]
        found = ((each.hit or 0.0, each.accepted or 0.0) for each in exact_outcomes(tasks, rough=True))
        chances = [np.array([[hit, accepted - hit, 1 - accepted]]).clip(0) for hit, accepted in found]
        return dict(zip(own, chances, strict=True))

    def in_detail(self, position: int) -> Table:
        """The chance of each outcome of a task, or of 0 and 1 in each bit if it measures the chip."""
        if position not in self._details:
            self._details[position] = self._detail(position)
        return self._details[position]

    def _detail(self, position: int) -> Table:
        task, circuit = self._plan.tasks[position], self._circuits[position]
        width = sum(task.registers.values())
        found: dict[str, Any]
        if self._device_noise and not stores_a_state(task):
            found = sample_unentangled(to_program(circuit), self._device_noise, _DRAWS, seed=0)
        elif width <= _MOST_BITS:
            found = probabilities(circuit, self._noise(position))
        else:
            return self.tallies[position]
        bits = np.array([[int(bit) for bit in key.replace(" ", "")[::-1]] for key in found], np.uint8)
        table = in_detail(task, Shots(bits, np.array(list(found.values())))).clip(0)
        return table / table.sum(axis=1, keepdims=True)
