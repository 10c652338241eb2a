"""Sampling circuits as wide as the chip, in which no two neighbours are in a superposition at once.

Such a qubit sees each neighbour as a classical bit that jumps now and then, and that shifts its frequency
while it is 1. In each wait the qubit is on the diagonal of its density matrix (s = 0) or off it (s = ±1).
For one sequence of s, the phase from its own frequency, and that from each neighbour, averages on its own
and in closed form. The sum over the sequences is exact for DeviceNoise's model, at any strength of ZZ.

Each qubit's statistics are exact. Two qubits that share a neighbour are sampled as if independent.
"""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, Program, gate_matrix
from qadcode.devices.model import Device
from qadcode.devices.noise.channels import Complex, Real, transfer_matrix
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import seconds_of
from qadcode.errors import InputError

MAX_WAITS = 4

_KEEPS_Z_BASIS = {"x", "id", "rz", "delay", *MEASUREMENTS, *RESETS}
_RAISED = np.array([[0, 0, 0, 0], [0, 1, 1j, 0], [0, -1j, 1, 0], [0, 0, 0, 0]]) / 2
_PART = {0: np.diag([1.0, 0, 0, 1]), 1: _RAISED, -1: _RAISED.conj()}
"""The parts of a Pauli vector that a frequency f multiplies by exp(-2πi·s·f·t)."""
_TO_PAULI = np.array([[1.0, 1], [0, 0], [0, 0], [1, -1]])
"""From the populations of |0> and |1>."""


def _refuse(cause: str) -> InputError:
    return InputError(f"This circuit cannot be sampled qubit by qubit: {cause}. Use Aer.")


@lru_cache(maxsize=64)
def _ideal(name: str, params: tuple[float, ...]) -> Real:
    return (
        np.outer(_TO_PAULI[:, 0], [1, 0, 0, 0])
        if name in RESETS
        else transfer_matrix(gate_matrix(name, params)[None])
    )


def _jumps(transfer: Real) -> Real:
    """What channels do to the populations alone."""
    return np.asarray(_TO_PAULI.T @ transfer @ _TO_PAULI / 2)


class _Chip:
    """The chip's values as arrays, with a row for each qubit that has data."""

    def __init__(self, noise: DeviceNoise) -> None:
        self.noise, self.device = noise, noise.chip
        self.row = {index: row for row, index in enumerate(self.device.qubits)}
        self.column = cache(self._column)
        self.transfer, self.seconds, self.readout = map(
            cache, (self._transfer, partial(seconds_of, self.device), noise.readout)
        )
        self.start = np.stack([1 - self.column("start_error"), self.column("start_error")], axis=1)
        # Each coupler both ways round: a qubit, and the jumping bit at the other end.
        pairs = [(q, n) for q in self.row for n in self.device.neighbours[q] if n in self.row]
        pairs = [pair for pair in pairs if self.device.zz(*pair)]
        self.own, self.other = (np.array([self.row[pair[i]] for pair in pairs], dtype=int) for i in (0, 1))
        rate, warm = 1 / self.column("t1")[self.other], self.column("thermal_population")[self.other]
        rates = np.array([[-warm, 1 - warm], [warm, warm - 1]]).transpose(2, 0, 1) * rate[:, None, None]
        shift = np.array([self.device.zz(*pair) for pair in pairs])[:, None, None] * np.diag(
            [0, -2j * math.pi]
        )
        modes = {sign: np.linalg.eig(rates + sign * shift) for sign in _PART}
        self._modes = {sign: (*each, np.linalg.inv(each[1])) for sign, each in modes.items()}

    def _column(self, name: str) -> Real:
        return np.array([getattr(qubit, name) or 0.0 for qubit in self.device.qubits.values()])

    def _transfer(self, op: Op) -> Real:
        after = self.noise.after(op)
        return _ideal(op.name, op.params) if after is None else after.transfer @ _ideal(op.name, op.params)

    def rows(self, ops: Iterable[Op]) -> list[int]:
        return [self.row[op.qubits[0]] for op in ops]

    def pulses(self, layer: Sequence[Op]) -> tuple[Real, float]:
        """What a layer of gates does to each qubit, and how long it takes."""
        transfer, seconds = np.tile(np.eye(4), (len(self.row), 1, 1)), np.zeros(len(self.row))
        for row, op in zip(self.rows(layer), layer, strict=True):
            transfer[row] = self.transfer(op) @ transfer[row]
            seconds[row] += self.seconds(op)
        return transfer, seconds.max()

    def relaxing(self, time: Real | float) -> Real:
        transfer, left = np.tile(np.eye(4), (len(self.row), 1, 1)), np.exp(-time / self.column("t1"))
        transfer[:, 1, 1] = transfer[:, 2, 2] = np.exp(-time / self.column("t2"))
        transfer[:, 3, 3], transfer[:, 3, 0] = left, (1 - left) * (1 - 2 * self.column("thermal_population"))
        return transfer

    def decay_in(self, reads: Mapping[Op, int]) -> Real:
        """The jumps of each qubit while it is read, for how often each measurement is made."""
        time = np.zeros(len(self.row))
        np.add.at(time, self.rows(reads), [self.seconds(op) * count for op, count in reads.items()])
        return _jumps(self.relaxing(time * self.column("readout_decay")))

    def kicks(self, reads: Mapping[Op, int]) -> Complex:
        """What these measurements multiply each qubit's coherence s = 1 by."""
        near, beside = np.zeros((2, self.device.num_qubits))
        for op, count in reads.items():
            near[self.device.within_two[op.qubits[0]]] += count
            beside[self.device.neighbours[op.qubits[0]]] += count
        kept = (1 - self.column("readout_dephasing")) ** beside[list(self.row)]
        return np.asarray(kept * np.exp(-1j * self.column("readout_phase") * near[list(self.row)]))

    def waiting(self, couplers: NDArray[np.bool_], sign: int, time: float) -> Complex:
        """What a wait does to the weights of each neighbour's |0> and |1>."""
        values, vectors, inverse = (each[couplers] for each in self._modes[sign])
        return np.asarray((vectors * np.exp(values * time)[:, None, :]) @ inverse)


_chip_of = lru_cache(maxsize=2)(_Chip)


class _Step(NamedTuple):
    """Pulses, or else a wait, with the time for which phases grow and what readouts do meanwhile."""

    transfer: Real
    time: float | None = None
    kicks: Complex | float = 1.0
    reads: tuple[Op, ...] = ()


def _steps(chip: _Chip, layers: Sequence[Sequence[Op]]) -> list[_Step]:
    steps, lead = [], 0.0
    for layer in layers:
        waits = [op for op in layer if op.name == "delay"]
        if not waits:
            transfer, seconds = chip.pulses(layer)
            steps.append(_Step(transfer))
            lead += seconds
            continue
        reads = Counter(op for op in layer if op.name in MEASUREMENTS)
        alike = len({(op.params, op.unit) for op in waits}) == 1 and len(set(waits)) == len(waits)
        if not alike or len(waits) + reads.total() < len(layer):
            raise _refuse("a wait is not the same for all, between two barriers")
        # Phases grow from the middle of one pulse to the middle of the next.
        wait = seconds_of(chip.device, waits[0])
        steps.append(_Step(chip.relaxing(wait), wait + lead, chip.kicks(reads), tuple(reads)))
        lead = 0.0
    if sum(step.time is not None for step in steps) > MAX_WAITS:
        raise _refuse(f"it has more than {MAX_WAITS} waits")
    return steps


def _excited(chip: _Chip, steps: Sequence[_Step], coherent: NDArray[np.bool_]) -> Real:
    """Each qubit's population of |1> after the steps. `coherent` marks those ever in a superposition."""
    couplers = coherent[chip.own]
    own, other = chip.own[couplers], chip.other[couplers]
    if coherent[other].any():
        raise _refuse("two qubits with ZZ between them are both in a superposition")
    # One branch for each sequence of signs: the states, the neighbours' weights, and the angle for one hertz.
    branches: list[tuple[Any, Any, float]] = [
        ((chip.start @ _TO_PAULI.T)[..., None], chip.start[other, :, None], 0.0)
    ]
    for transfer, time, kicks, _ in steps:
        if time is None:
            jumps = _jumps(transfer[other])
            branches = [(transfer @ state, jumps @ bits, turn) for state, bits, turn in branches]
            continue
        factors = {0: 1.0, 1: kicks, -1: np.conj(kicks)}
        parts = [
            (
                sign,
                np.reshape(factors[sign], (-1, 1, 1)) * (_PART[sign] @ transfer),
                chip.waiting(couplers, sign, time),
            )
            for sign in (_PART if coherent.any() else [0])
        ]
        branches = [
            (part @ state, waiting @ bits, turn + 2 * math.pi * sign * time)
            for state, bits, turn in branches
            for sign, part, waiting in parts
        ]
    detuning, spread, beat = map(chip.column, ("detuning", "detuning_spread", "parity_beat"))
    z = np.zeros(len(chip.row))
    for state, bits, turn in branches:
        weight = np.exp(-1j * detuning * turn - (spread * turn) ** 2 / 2) * np.cos(beat * turn)
        np.multiply.at(weight, own, bits.sum(axis=(1, 2)))
        z += (weight * state[:, 3, 0]).real
    return np.asarray((1 - z) / 2)


def _draw(random: np.random.Generator, states: NDArray[np.bool_], if_zero: Real, if_one: Real) -> Any:
    """A bit for each qubit and shot, which is 1 with a chance that depends on the qubit's state."""
    drawn = random.random(states.shape)
    return (states & (drawn < if_one[:, None])) | (~states & (drawn < if_zero[:, None]))


def _layers(chip: _Chip, program: Program) -> list[list[Op]]:
    layers = [
        list(ops) for gap, ops in itertools.groupby(program.ops, lambda op: op.name == "barrier") if not gap
    ]
    if len(program.registers) != 1 or any(
        len(op.qubits) > 1 or op.branches for each in layers for op in each
    ):
        raise _refuse("it needs one register, and operations on single qubits")
    if missing := sorted(set(program.qubits) - set(chip.row)):
        raise InputError(f"{chip.device.name} has no T1 and T2 for qubit {missing[0]}. Use another qubit.")
    return layers


def sample_unentangled(program: Program, chip: Device | DeviceNoise, shots: int, seed: int) -> dict[str, int]:
    """Qiskit's counts for layers between barriers: pulses and waits, and then reads, flips and resets.

    Args:
        program: The circuit, with one register. Qubits that are never in a superposition may also be read
            while the others wait.
        chip: What to simulate. Many circuits are quicker with one DeviceNoise.
        shots: How many.
        seed: Of the shots.
    """
    model = _chip_of(chip if isinstance(chip, DeviceNoise) else DeviceNoise(chip))
    layers, random = _layers(model, program), np.random.default_rng(seed)
    names = [{op.name for op in layer} for layer in layers]
    first = next(
        (i for i, own in enumerate(names) if own & {*MEASUREMENTS} and "delay" not in own), len(layers)
    )
    steps, coherent = _steps(model, layers[:first]), np.zeros(len(model.row), dtype=bool)
    coherent[model.rows(op for layer in layers[:first] for op in layer if op.name not in _KEEPS_Z_BASIS)] = (
        True
    )
    (size,) = program.registers.values()
    bits = np.zeros((size, shots), dtype=np.uint8)

    def report(ops: Collection[Op], states: NDArray[np.bool_]) -> None:
        false_one, false_zero = np.array([model.readout(op) for op in ops]).T
        bits[[op.bits[0][1] for op in ops]] = _draw(
            random, states[model.rows(ops)], false_one, 1 - false_zero
        )

    def populated(count: int, coherent: NDArray[np.bool_]) -> Any:
        return random.random((len(model.row), shots)) < _excited(model, steps[:count], coherent)[:, None]

    for count, step in enumerate(steps, 1):
        if step.reads:
            if coherent[model.rows(step.reads)].any():
                raise _refuse("a qubit in a superposition is read during a wait")
            report(step.reads, populated(count, np.zeros_like(coherent)))
    states = populated(len(steps), coherent)
    for index, layer in enumerate(layers[first:], first):
        if names[index] <= {*MEASUREMENTS}:
            # A measurement that is repeated overwrites its bit, so only the last one shows.
            reads = Counter(layer)
            if earlier := reads - Counter(reads.keys()):
                states = _draw(random, states, *model.decay_in(earlier)[:, 1].T)
            report(reads, states)
            if index + 1 < len(layers):
                states = _draw(random, states, *model.decay_in(dict.fromkeys(reads, 1))[:, 1].T)
        elif names[index] <= {"x", *RESETS}:
            states = _draw(random, states, *_jumps(model.pulses(layer)[0])[:, 1].T)
        else:
            raise _refuse("only reads, flips and resets may follow the first read, between barriers")
    text = (bits[::-1].T + ord("0")).tobytes().decode()
    return dict(Counter(text[start : start + size] for start in range(0, len(text), size)))
