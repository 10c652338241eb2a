"""What the exported circuits should give, on the device that they were planned for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator import distributions, evaluate_all
from qadcode.backends.unentangled import sample_unentangled
from qadcode.circuits.program import Bit, Op, Program, is_flag
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.models import Damping, Noise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.runs.importing.misfits import Table
from qadcode.runs.importing.shots import Shots, columns_of
from qadcode.runs.store.records import REFERENCE, Manifest, TaskRecord
from qadcode.runs.store.sharing import task_programs

HIT, MISS, REJECTED = range(3)
_DRAWS = 4000
_ENDS = 2, 3


class Expected(NamedTuple):
    """A task's chances, in the classes of `tally` and of `in_detail`."""

    tally: Table
    in_detail: Table


def stores_a_state(task: TaskRecord) -> bool:
    """The other tasks read many qubits apart, to measure the chip."""
    return task.label.code not in (REFERENCE, "characterise")


def family(task: TaskRecord) -> str:
    """What the tasks share that differ only in their state."""
    return str((task.label.model_dump(exclude={"state"}), task.registers))


def _bits(task: TaskRecord) -> list[Bit]:
    return [(name, index) for name, size in task.registers.items() for index in range(size)]


def _watched(task: TaskRecord) -> list[bool]:
    """For each bit, whether it is among the first and last, which every slip moves.

    To follow all of them, the prediction would take twice as long for each.
    """
    width = len(_bits(task))
    return [not _ENDS[0] <= column < width - _ENDS[1] for column in range(width)]


def _number(bits: NDArray[np.uint8]) -> NDArray[np.int64]:
    return bits @ (1 << np.arange(bits.shape[1]))


def tally(task: TaskRecord, shots: Shots) -> Table:
    """The hits, misses and rejections among a task's own shots."""
    columns = columns_of(task.registers)
    rejected = shots.bits[:, list(map(is_flag, _bits(task)))].any(axis=1)
    for name, values in (task.reject or {}).items():
        rejected |= np.isin(_number(shots.bits[:, columns[name]]), values)
    classes = np.where(rejected, REJECTED, shots.bits[:, columns["out"]].any(axis=1))
    return np.bincount(classes, shots.numbers, 3)[None] * 1.0


def in_detail(task: TaskRecord, shots: Shots) -> Table:
    """A task's own shots by their watched bits. If it measures the chip, the zeros and ones of each bit."""
    if not stores_a_state(task):
        ones = shots.numbers @ shots.bits
        return np.column_stack([shots.numbers.sum() - ones, ones]) * 1.0
    bits = shots.bits[:, _watched(task)]
    return np.bincount(_number(bits), shots.numbers, 2 ** bits.shape[1])[None] * 1.0


def _moved(ops: Sequence[Op], places: Mapping[Bit, Bit]) -> tuple[Op, ...]:
    return tuple(
        op._replace(
            bits=tuple(places.get(bit, bit) for bit in op.bits),
            branches=tuple(_moved(branch, places) for branch in op.branches),
        )
        if op.bits
        else op
        for op in ops
    )


def _exactly(task: TaskRecord, programs: Sequence[Program], noise: Noise) -> list[Expected]:
    """To be followed in every shot, the bits move to registers that reject none."""
    watched = list(compress(_bits(task), _watched(task)))
    others = [bit for bit in _bits(task) if bit not in watched]
    registers = {name: own for name, own in {"watched": watched, "others": others}.items() if own}
    places = {bit: (name, index) for name, own in registers.items() for index, bit in enumerate(own)}
    sizes = {name: len(own) for name, own in registers.items()}
    moved = [replace(each, ops=_moved(each.ops, places), registers=sizes, reject={}) for each in programs]
    details = map(_as_shots, distributions(moved, noise, ["watched"], rough=True))
    return [
        Expected(
            np.array([[hit, accepted - hit, 1 - accepted]]).clip(0),
            np.bincount(_number(own.bits), own.numbers, 2 ** len(watched))[None] * 1.0,
        )
        for (accepted, hit), own in zip(evaluate_all(programs, noise, rough=True), details, strict=True)
    ]


def _as_shots(outcomes: Mapping[str, float]) -> Shots:
    bits = np.array([[int(bit) for bit in key.replace(" ", "")[::-1]] for key in outcomes], np.uint8)
    return Shots(bits, np.array(list(outcomes.values())).clip(0))


def _drawn(task: TaskRecord, program: Program, chip: DeviceNoise) -> Expected:
    table = in_detail(task, _as_shots(sample_unentangled(program, chip, _DRAWS, seed=0))) / _DRAWS
    return Expected(table, table)


def predictions(plan: Manifest, circuits: Sequence[Any], positions: Iterable[int]) -> dict[int, Expected]:
    """For the tasks at these positions of the plan."""

    # What a simulation added to the device is not on the user's chip. What it turned off may not be.
    off = {name: value for name, value in plan.settings.get("noise", {}).items() if value == 0}
    chip = plan.device and DeviceNoise(plan.device, NoiseTerms(**off))
    families = {position: family(plan.tasks[position]) for position in positions}
    order = sorted(families, key=families.__getitem__)
    programs = dict(zip(order, task_programs([plan.tasks[i] for i in order], circuits), strict=True))
    found: list[Expected] = []
    for _, members in groupby(order, families.get):
        own = list(members)
        task, alike = plan.tasks[own[0]], [programs[position] for position in own]
        if chip and not stores_a_state(task):
            found += [_drawn(task, program, chip) for program in alike]
        else:
            found += _exactly(task, alike, chip or Damping(task.label.qubit_gammas or task.label.gamma or 0))
    return dict(zip(order, found, strict=True))
