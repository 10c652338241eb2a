"""Shots of a wide circuit, from the exact probabilities of each qubit or pair."""

import itertools
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.unentangled.chip import Chip, chip_of, jumps_of, refuse
from qadcode.backends.unentangled.pairs import pair_chances
from qadcode.backends.unentangled.waits import excited, steps_of
from qadcode.circuits.program import MEASUREMENTS, RESETS, Op, Program
from qadcode.devices.model import Device
from qadcode.devices.noise.channels import Real
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError

_KEEPS_Z_BASIS = {"x", "id", "rz", "delay", *MEASUREMENTS, *RESETS}
Bits = NDArray[np.bool_]
"""A row for each qubit, and a column for each shot."""


def _layers(chip: Chip, program: Program) -> list[list[Op]]:
    layers = [
        list(ops) for gap, ops in itertools.groupby(program.ops, lambda op: op.name == "barrier") if not gap
    ]
    if len(program.registers) != 1 or any(op.branches for op in program.ops):
        raise refuse("it needs one register, and no conditional")
    if missing := sorted(set(program.qubits) - set(chip.row)):
        raise InputError(f"{chip.device.name} has no T1 and T2 for qubit {missing[0]}. Use another qubit.")
    return layers


class _Shots:
    """Every qubit's state in every shot, as a bit, and the register."""

    def __init__(self, chip: Chip, size: int, shots: int, seed: int) -> None:
        self.chip, self.random = chip, np.random.default_rng(seed)
        self.states = np.zeros((len(chip.row), shots), dtype=bool)
        self.register = np.zeros((size, shots), dtype=np.uint8)

    def _draw(self, states: Bits, if_zero: Real, if_one: Real) -> Bits:
        """A bit for each qubit and shot, which is 1 with a chance that depends on the qubit's state."""
        drawn = self.random.random(states.shape)
        return np.asarray((states & (drawn < if_one[:, None])) | (~states & (drawn < if_zero[:, None])))

    def _populate(self, chances: Real) -> None:
        self.states = self.random.random(self.states.shape) < chances[:, None]

    def _jump(self, jumps: Real) -> None:
        self.states = self._draw(self.states, *jumps[:, 1].T)

    def _report(self, ops: Collection[Op]) -> None:
        false_one, false_zero = np.array([self.chip.readout(op) for op in ops]).T
        read = self.states[self.chip.rows(ops)]
        self.register[[op.bits[0][1] for op in ops]] = self._draw(read, false_one, 1 - false_zero)

    def run_pairs(self, gates: Sequence[Op]) -> None:
        self._populate(self.chip.start[:, 1])
        for pair, chances in pair_chances(self.chip, gates).items():
            numbers = np.searchsorted(
                np.cumsum(chances)[:3], self.random.random(self.states.shape[1]), "right"
            )
            self.states[[self.chip.row[qubit] for qubit in pair]] = np.divmod(numbers, 2)

    def run_waits(self, layers: Sequence[Sequence[Op]]) -> None:
        chip, steps = self.chip, steps_of(self.chip, layers)
        coherent = np.zeros(len(chip.row), dtype=bool)
        coherent[chip.rows(op for layer in layers for op in layer if op.name not in _KEEPS_Z_BASIS)] = True
        for count, step in enumerate(steps, 1):
            if step.reads:
                if coherent[chip.rows(step.reads)].any():
                    raise refuse("a qubit in a superposition is read during a wait")
                self._populate(excited(chip, steps[:count], np.zeros_like(coherent)))
                self._report(step.reads)
        self._populate(excited(chip, steps, coherent))

    def run_reads(self, layers: Sequence[Sequence[Op]]) -> None:
        for layer in layers:
            if all(op.name in MEASUREMENTS for op in layer):
                # A measurement that is repeated overwrites its bit, so only the last one shows.
                reads = Counter(layer)
                if earlier := reads - Counter(reads.keys()):
                    self._jump(self.chip.decay_in(earlier))
                self._report(reads)
                if layer is not layers[-1]:
                    self._jump(self.chip.decay_in(dict.fromkeys(reads, 1)))
            elif all(op.name in ("x", *RESETS) for op in layer):
                self._jump(jumps_of(self.chip.pulses(layer)[0]))
            else:
                raise refuse("only reads, flips and resets may follow the first read, between barriers")


def sample_unentangled(program: Program, chip: Device | DeviceNoise, shots: int, seed: int) -> dict[str, int]:
    """Qiskit's counts for layers between barriers: gates or waits, and then reads, flips and resets.

    Args:
        program: The circuit, with one register. Up to its reads it has either gates on separate pairs, or
            pulses and waits. Qubits that are never in a superposition may be read while the others wait.
        chip: What to simulate. Many circuits are quicker with one DeviceNoise.
        shots: How many.
        seed: Of the shots.
    """
    model = chip_of(chip if isinstance(chip, DeviceNoise) else DeviceNoise(chip))
    layers = _layers(model, program)
    names = ({op.name for op in layer} for layer in layers)
    first = next(
        (i for i, own in enumerate(names) if own & {*MEASUREMENTS} and "delay" not in own), len(layers)
    )
    (size,), early = program.registers.values(), [op for layer in layers[:first] for op in layer]
    run = _Shots(model, size, shots, seed)
    if any(len(op.qubits) > 1 for op in early):
        run.run_pairs(early)
    else:
        run.run_waits(layers[:first])
    run.run_reads(layers[first:])
    text = (run.register[::-1].T + ord("0")).tobytes().decode()
    return dict(Counter(text[start : start + size] for start in range(0, len(text), size)))
