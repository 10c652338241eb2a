"""Pulses and waits, where no two neighbours are in a superposition at once.

Such a qubit sees each neighbour as a classical bit that jumps now and then, and that shifts its frequency
while it is 1. In each wait the qubit is on the diagonal of its density matrix (s = 0) or off it (s = ±1).
For one sequence of s, the phase from its own frequency, and that from each neighbour, averages on its own
and in closed form. The sum over the sequences is exact for DeviceNoise's model, at any strength of ZZ.

Each qubit's statistics are exact. Two qubits that share a neighbour are sampled as if independent.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.unentangled.chip import PART, TO_PAULI, Chip, jumps_of, refuse
from qadcode.circuits.program import MEASUREMENTS, Op
from qadcode.devices.noise.channels import Complex, Real
from qadcode.devices.scheduling.native import seconds_of

MAX_WAITS = 4


class Step(NamedTuple):
    """Pulses, or else a wait, with the time for which phases grow and what readouts do meanwhile."""

    transfer: Real
    time: float | None = None
    kicks: Complex | float = 1.0
    reads: tuple[Op, ...] = ()


def steps_of(chip: Chip, layers: Sequence[Sequence[Op]]) -> list[Step]:
    steps, lead = [], 0.0
    for layer in layers:
        waits = [op for op in layer if op.name == "delay"]
        if not waits:
            transfer, seconds = chip.pulses(layer)
            steps.append(Step(transfer))
            lead += seconds
            continue
        reads = Counter(op for op in layer if op.name in MEASUREMENTS)
        alike = len({(op.params, op.unit) for op in waits}) == 1 and len(set(waits)) == len(waits)
        if not alike or len(waits) + reads.total() < len(layer):
            raise refuse("a wait is not the same for all, between two barriers")
        # Phases grow from the middle of one pulse to the middle of the next.
        wait = seconds_of(chip.device, waits[0])
        steps.append(Step(chip.relaxing(wait), wait + lead, chip.kicks(reads), tuple(reads)))
        lead = 0.0
    if sum(step.time is not None for step in steps) > MAX_WAITS:
        raise refuse(f"it has more than {MAX_WAITS} waits")
    return steps


def excited(chip: Chip, steps: Sequence[Step], coherent: NDArray[np.bool_]) -> Real:
    """Each qubit's population of |1> after the steps. `coherent` marks those ever in a superposition."""
    couplers = coherent[chip.own]
    own, other = chip.own[couplers], chip.other[couplers]
    if coherent[other].any():
        raise refuse("two qubits with ZZ between them are both in a superposition")
    # One branch for each sequence of signs: the states, the neighbours' weights, and the angle for one hertz.
    branches: list[tuple[Any, Any, float]] = [
        ((chip.start @ TO_PAULI.T)[..., None], chip.start[other, :, None], 0.0)
    ]
    for transfer, time, kicks, _ in steps:
        if time is None:
            jumps = jumps_of(transfer[other])
            branches = [(transfer @ state, jumps @ bits, turn) for state, bits, turn in branches]
            continue
        factors = {0: 1.0, 1: kicks, -1: np.conj(kicks)}
        parts = [
            (
                sign,
                np.reshape(factors[sign], (-1, 1, 1)) * (PART[sign] @ transfer),
                chip.waiting(couplers, sign, time),
            )
            for sign in (PART if coherent.any() else [0])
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
