"""A chip's noise as arrays over all its qubits, acting on Pauli vectors."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from qadcode.circuits.program import RESETS, Op, gate_matrix
from qadcode.devices.noise.channels import Complex, Real, transfer_matrix
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import seconds_of
from qadcode.errors import InputError

_RAISED = np.array([[0, 0, 0, 0], [0, 1, 1j, 0], [0, -1j, 1, 0], [0, 0, 0, 0]]) / 2
PART = {0: np.diag([1.0, 0, 0, 1]), 1: _RAISED, -1: _RAISED.conj()}
"""The parts of a Pauli vector that a frequency f multiplies by exp(-2πi·s·f·t)."""
TO_PAULI = np.array([[1.0, 1], [0, 0], [0, 0], [1, -1]])
"""From the populations of |0> and |1>."""


def refuse(cause: str) -> InputError:
    return InputError(f"This circuit cannot be sampled qubit by qubit: {cause}. Use Aer.")


@lru_cache(maxsize=64)
def _ideal(name: str, params: tuple[float, ...]) -> Real:
    return (
        np.outer(TO_PAULI[:, 0], [1, 0, 0, 0])
        if name in RESETS
        else transfer_matrix(gate_matrix(name, params)[None])
    )


def jumps_of(transfer: Real) -> Real:
    """What channels do to the populations alone."""
    return np.asarray(TO_PAULI.T @ transfer @ TO_PAULI / 2)


class Chip:
    """The chip's values as arrays, with a row for each qubit that has data."""

    def __init__(self, noise: DeviceNoise) -> None:
        self.noise, self.device = noise, noise.chip
        self.row = {index: row for row, index in enumerate(self.device.qubits)}
        self.column = cache(self._column)
        self.transfer, self.readout = cache(self._transfer), cache(noise.readout)
        self.seconds = cache(partial(seconds_of, self.device))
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
        modes = {sign: np.linalg.eig(rates + sign * shift) for sign in PART}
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
        return jumps_of(self.relaxing(time * self.column("readout_decay")))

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


chip_of = lru_cache(maxsize=2)(Chip)
