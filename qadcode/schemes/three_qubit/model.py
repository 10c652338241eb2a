"""A small model of the rounds on one arm, with the gradient of its result in the decoder's angles.

Qubits are in the order home, near, far. A fitted decoder is near the exact one and has the same gates, so it
is modelled as the exact one's errors followed by a perfect unitary. A round is then a 4×4 matrix on the Pauli
vector of the decoded qubit. The model only guides a fit: every reported figure comes from the full evaluator.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import combinations

import numpy as np

from qadcode.circuits.program import Complex, Op, gate_matrix, to_program
from qadcode.circuits.three_qubit import encoder, stored_piece
from qadcode.devices.model import Device
from qadcode.devices.noise.channels import Real, relaxation, transfer_matrix
from qadcode.schemes.three_qubit.shapes import Placed
from qadcode.schemes.three_qubit.timing import Timed

DECODER = stored_piece("decoder")

_BITS = (np.arange(8)[:, None] >> np.array([2, 1, 0])) & 1
_PAULIS = np.array([gate_matrix(name, ()) for name in ("id", "x", "y", "z")])
_BASIS = np.einsum("aij,bkl,cmn->abcikmjln", _PAULIS, _PAULIS, _PAULIS).reshape(64, 64)
_ONE_QUBIT = _BASIS[[[16, 32, 48], [4, 8, 12], [1, 2, 3]]].reshape(3, 3, 8, 8)
"""X, Y and Z of each qubit."""
_LOWERING = [np.kron(np.kron(np.eye(2**place), [[0, 1], [0, 0]]), np.eye(4 >> place)) for place in range(3)]
_JUMPS = np.array([np.kron(each, each) for each in _LOWERING])
_SUMS, _DIFFERENCES = ((_BITS[:, None] + sign * _BITS).reshape(64, 3) for sign in (1, -1))
_SLICES = 12
"""Damping and ZZ take so many turns in a wait."""
_CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
"""Those of a tetrahedron, which have the mean and the covariance of three independent detunings."""

# The decoder in layers: one gate on each qubit, and then each CZ with the two gates that follow it.
_QUBIT = np.array(DECODER.slots)
_LAYER = np.maximum(np.arange(len(_QUBIT)) - 1, 0) // 2
_CZ_SIGNS = np.array([np.ones(8), *(1 - 2 * _BITS[:, low] * _BITS[:, low + 1] for low in DECODER.pattern)])


def pulses(theta: float) -> int:
    """How many pulses a one-qubit gate takes."""
    return 0 if abs(math.sin(theta / 2)) < 1e-9 else 1 if abs(math.sin(2 * theta)) < 1e-9 else 2


def unitaries(angles: Real) -> tuple[Complex, Real]:
    """The decoder up to the end of each layer, and the axis about which each angle turns its qubit there."""
    half, (theta, phi, lam) = angles[:, 0] / 2, angles.T
    a, b = np.cos(half) * np.exp(-0.5j * (phi + lam)), np.sin(half) * np.exp(0.5j * (phi - lam))
    gates = np.tile(_PAULIS[0], (len(_CZ_SIGNS), 3, 1, 1))
    gates[_LAYER, _QUBIT] = np.array([[a, -b.conj()], [b, a.conj()]]).transpose(2, 0, 1)
    layers = np.einsum("aij,akl,amn->aikmjln", *gates.swapaxes(0, 1)).reshape(-1, 8, 8) * _CZ_SIGNS[:, None]
    for index in range(1, len(layers)):
        layers[index] = layers[index].dot(layers[index - 1])
    axes = np.zeros((3, 3, len(angles)))
    axes[0, :2], axes[1, 2] = (-np.sin(phi), np.cos(phi)), 1
    axes[2] = np.sin(theta) * axes[0, 1], -np.sin(theta) * axes[0, 0], np.cos(theta)
    return layers, axes.transpose(2, 0, 1)


def generators(angles: Real) -> Complex:
    """For each angle, the operator G at the decoder's input by which a small change acts, as exp(-iG/2)."""
    layers, axes = unitaries(angles)
    own = layers[_LAYER, None]
    return np.asarray(
        own.conj().swapaxes(-1, -2) @ np.einsum("sab,sbij->saij", axes, _ONE_QUBIT[_QUBIT]) @ own
    )


def _shrunk(size: int, factor: float) -> Real:
    return np.array([1.0, *[factor] * (size - 1)])[:, None]


@cache
def _ideal(op: Op) -> Real:
    return transfer_matrix(gate_matrix(op.name, op.params)[None])


def _noisy(ops: Sequence[Op], pulse: Sequence[float], cz: Sequence[float], states: Real) -> Real:
    """An error e shrinks one qubit's Paulis by 1 - 2e, and those of two by 1 - 4e/3."""
    for op in ops:
        qubit, gate = min(op.qubits), _ideal(op)
        factor = 1 - 4 / 3 * cz[qubit] if op.name == "cz" else (1 - 2 * pulse[qubit]) ** pulses(op.params[0])
        states = (_shrunk(len(gate), factor) * gate @ states.reshape(4**qubit, len(gate), -1)).reshape(64, -1)
    return states


@cache
def _pieces() -> tuple[Sequence[Op], Sequence[Op], Real]:
    perfect = _noisy(DECODER.ops(), (0, 0, 0), (0, 0), np.eye(64))
    return to_program(encoder()).ops, DECODER.ops(), perfect


@lru_cache(maxsize=256)
def _gate_errors(pulse: tuple[float, ...], cz: tuple[float, ...], reset: float) -> tuple[Real, Complex]:
    """The encoded Paulis as Pauli vectors, and the decoder's errors as a map on its input's matrix."""
    encoding, decoding, perfect = _pieces()
    start = np.einsum("ij,k,l->iklj", np.eye(4), [1, 0, 0, 1 - 2 * reset], [1, 0, 0, 1]).reshape(64, 4)
    errors = perfect.T @ _noisy(decoding, pulse, cz, np.eye(64))
    return _noisy(encoding, pulse, cz, start), _BASIS.T @ errors @ _BASIS.conj() / 8


def _waited(device: Device, qubits: Sequence[int], time: float, states: Complex) -> Complex:
    """Density matrices after damping, dephasing and ZZ, for each of a few shots that stand for the spread."""
    data = [device.qubits[index] for index in qubits]
    pairs = combinations(range(3), 2)
    energy = sum(device.zz(qubits[a], qubits[b]) * _BITS[:, a] * _BITS[:, b] for a, b in pairs)
    decay, dephasing = np.array([(1 / qubit.t1, qubit.dephasing_rate) for qubit in data]).T
    rates = 2j * math.pi * np.subtract.outer(energy, energy).ravel() + abs(_DIFFERENCES) @ dephasing
    step = time / _SLICES
    first, second, third = np.eye(64) - np.expm1(-decay * step)[:, None, None] * _JUMPS
    half = np.exp(-rates * step / 2)
    one_slice = (half * np.exp(-_SUMS @ decay * step / 2))[:, None] * (first @ second @ third) * half
    for _ in range(_SLICES):
        states = one_slice @ states
    spreads = np.sqrt([qubit.frequency_variance for qubit in data])
    detunings = _CORNERS * spreads if spreads.any() else np.zeros((1, 3))
    return np.asarray(np.exp(-2j * math.pi * time * detunings @ _DIFFERENCES.T)[..., None] * states)


class RoundsModel:
    """All `count` rounds as if they were like `timed`, on the arm with that `index`."""

    def __init__(self, device: Device, shape: Placed, index: int, timed: Timed, count: int) -> None:
        layout, line = shape.layout, shape.layout.data(index)
        home, near, far = (device.qubits[qubit] for qubit in line)
        states, errors = _gate_errors(
            (home.sx.error, near.sx.error, far.sx.error),
            tuple(device.links[a][b].error for a, b in (line[:2], line[1:])),
            near.reset_error or 0.0,
        )
        passed = 1.0
        for qubit, seat in layout.seats:
            # Of the errors in a seat's four CZ, half raise its flag, and half act on the data.
            clean = 1 - 2 / 3 * 4 * device.links[qubit][seat].error
            states = (_shrunk(4, clean) * states.reshape(4 ** line.index(qubit), 4, -1)).reshape(64, 4)
            passed *= clean * (1 - device.qubits[seat].measure.error)
        waited = errors @ _waited(device, layout.waiting(index), timed.wait, _BASIS.T @ states / 8)
        self.inputs: Complex = waited.swapaxes(1, 2).reshape(-1, 4, 8, 8)
        """What the decoder meets: for each shot, the density matrix that each logical Pauli has become."""
        flag = passed * np.array([1 - far.measure.error, far.measure.error])[_BITS[:, 2]]
        self._outputs = _BASIS[::16].reshape(4, 8, 8) * flag
        last = gate_matrix("x", ()) if shape.protocol == "echo" else np.diag([1 - timed.gamma, 1 + 0j])
        # ZZ during the gates is left out here, and so is the part of the RZ that undoes it.
        kept = sum(device.zz(*pair) for pair in combinations(layout.waiting(index), 2))
        last = last @ np.diag([1, np.exp(2j * math.pi * kept * timed.wait)])
        self._between = relaxation(home.t1, home.t2, timed.idle) @ transfer_matrix(last[None])
        self._contrast, self._count = (1 - 2 * home.measure.error) * (1 - 2 * home.start_error), count

    def evaluate(self, angles: Real) -> tuple[Real, Real]:
        """F and ln P with these angles in the decoder, and the gradient of each."""
        layers, axes = unitaries(angles)
        outputs = layers[-1].conj().T @ self._outputs @ layers[-1]
        inputs = self.inputs.reshape(-1, 4, 64)
        step = self._between @ (outputs.reshape(4, 64).conj() @ inputs.swapaxes(1, 2)).real
        values, by_step = self._repeated(step)
        weighted = (self._between.T @ by_step).transpose(0, 2, 1, 3).reshape(8, -1) @ inputs.reshape(-1, 64)
        pulls = (weighted.reshape(2, 4, 8, 8) @ outputs).sum(1)[:, None]
        at_layers = (layers @ pulls @ layers.conj().swapaxes(1, 2)).reshape(2, -1, 64)
        torques = (at_layers @ _ONE_QUBIT.reshape(9, 64).conj().T).imag.reshape(2, -1, 3, 3)[
            :, _LAYER, _QUBIT
        ]
        return values, (axes @ torques[..., None])[..., 0]

    def _repeated(self, step: Real) -> tuple[Real, Real]:
        """F and ln P of all rounds, and their gradients in the matrix of one round, for each shot.

        A power of [[A, W], [0, A]] holds that power of A, and its derivative along W. The matrix is first
        scaled to keep about every shot, so that a thousand rounds do not underflow.
        """
        scale = max(float(step[:, 0, 0].mean()), 1e-300)
        blocks = np.zeros((len(step), 12, 12))
        blocks[:, :4, :4] = blocks[:, 4:8, 4:8] = blocks[:, 8:, 8:] = step.swapaxes(1, 2) / scale
        blocks[:, 0, 4] = blocks[:, 1, 9] = blocks[:, 2, 10] = blocks[:, 3, 11] = 1
        power = np.linalg.matrix_power(blocks, self._count)[:, :4] / len(step)
        whole = power[..., :4].sum(0).diagonal()
        accepted = max(float(whole[0]), 1e-150)
        by_accepted, by_signal = power[..., 4:8] / accepted / scale, power[..., 8:] / accepted / scale
        # Over the six states, the hits are 3·accepted and the three other entries of the diagonal.
        signal, weight = whole[1:].sum() / accepted, self._contrast / 6
        values = np.array([0.5 + weight * signal, math.log(accepted) + self._count * math.log(scale)])
        return values, np.array([weight * (by_signal - signal * by_accepted), by_accepted])
