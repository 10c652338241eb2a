"""What the exported circuits should give, on the device that they were planned for."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator import distributions, evaluate_all
from qadcode.backends.unentangled import sample_unentangled
from qadcode.circuits.program import is_flag
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Damping
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.runs.importing.shots import Shots, columns_of
from qadcode.runs.store.records import REFERENCE, Manifest, TaskRecord
from qadcode.runs.store.sharing import task_programs

Table = NDArray[np.float64]
"""Counts or probabilities. Each row is one way to divide the shots into classes."""

HIT, MISS, REJECTED = range(3)
_MOST_BITS = 8
"""Beyond this many bits, a task's outcomes are only told apart as hit, miss and rejected."""
_DRAWS = 4000


class Expected(NamedTuple):
    """A task's chances, in the classes of `tally` and of `in_detail`."""

    tally: Table
    in_detail: Table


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
    """A task's own shots by outcome, or the zeros and ones of each bit if it measures the chip."""
    if not stores_a_state(task):
        ones = shots.numbers @ shots.bits
        return np.column_stack([shots.numbers.sum() - ones, ones]).astype(float)
    if (width := shots.bits.shape[1]) > _MOST_BITS:
        return tally(task, shots)
    return np.bincount(_numbers(shots.bits), shots.numbers, 2**width)[None].astype(float)


def _numbers(bits: NDArray[np.uint8]) -> NDArray[np.int64]:
    return bits @ (1 << np.arange(bits.shape[1]))


def _noise(plan: Manifest) -> DeviceNoise | None:
    """What a simulation added to the device is not on the user's chip. What it turned off may not be."""
    off = {name: value for name, value in plan.settings.get("noise", {}).items() if value == 0}
    return plan.device and DeviceNoise(plan.device, NoiseTerms(**off))


def _as_shots(outcomes: Mapping[str, float]) -> Shots:
    bits = np.array([[int(bit) for bit in key.replace(" ", "")[::-1]] for key in outcomes], np.uint8)
    weights = np.array(list(outcomes.values())).clip(0)
    return Shots(bits, weights / weights.sum())


def predictions(plan: Manifest, circuits: Sequence[Any], positions: Iterable[int]) -> dict[int, Expected]:
    """For the tasks at these positions of the plan."""

    def family(position: int) -> object:
        task = plan.tasks[position]
        return task.label.model_dump(exclude={"state"}), task.registers

    found, chip = {}, _noise(plan)
    order = sorted(positions, key=lambda position: str(family(position)))
    programs = dict(zip(order, task_programs([plan.tasks[i] for i in order], circuits), strict=True))
    for _, members in groupby(order, family):
        own = {position: programs[position] for position in members}
        task = plan.tasks[min(own)]
        noise = chip or Damping(task.label.qubit_gammas or task.label.gamma or 0.0)
        if chip and not stores_a_state(task):
            drawn = (_as_shots(sample_unentangled(each, chip, _DRAWS, seed=0)) for each in own.values())
            tables = [(in_detail(task, each),) * 2 for each in drawn]
        elif sum(task.registers.values()) <= _MOST_BITS:
            exact = map(_as_shots, distributions(list(own.values()), noise, rough=True))
            tables = [(tally(task, each), in_detail(task, each)) for each in exact]
        else:
            rates = evaluate_all(list(own.values()), noise, rough=True)
            tables = [(np.array([[hit, kept - hit, 1 - kept]]).clip(0),) * 2 for kept, hit in rates]
        found |= {position: Expected(*each) for position, each in zip(own, tables, strict=True)}
    return found
