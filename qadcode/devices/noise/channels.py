"""Channels on one or two qubits, as Kraus operators and as Pauli transfer matrices.

The first qubit is the most significant, and Paulis are ordered I, X, Y, Z.
"""

import cmath
import itertools
import math
import operator
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qadcode.circuits.program import gate_matrix

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_BASIS = {2: _PAULI, 4: np.array([np.kron(a, b) for a in _PAULI for b in _PAULI])}
_FLAT = {size: basis.reshape(size**2, -1) for size, basis in _BASIS.items()}

_TO_I_AND_Z = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]) / 2 + 0j
"""For the four entries of a map on the weights of |0> and |1>."""


def transfer_matrix(kraus: Complex) -> Real:
    """R[i, j] = Tr(P_i E(P_j)) / d, for a stack of Kraus operators."""
    size = kraus.shape[-1]
    superoperator = np.einsum("kab,kcd->acbd", kraus, kraus.conj()).reshape(size**2, -1)
    return np.asarray((_FLAT[size].conj() @ superoperator @ _FLAT[size].T).real / size)


class Channel:
    """A completely positive map, given in either form. The other is worked out when it is needed."""

    def __init__(self, *, kraus: ArrayLike | None = None, transfer: Real | None = None) -> None:
        if kraus is not None:
            self.kraus = np.array([operator for operator in np.asarray(kraus, complex) if operator.any()])
        if transfer is not None:
            self.transfer = transfer

    @cached_property
    def transfer(self) -> Real:
        return transfer_matrix(self.kraus)

    @cached_property
    def kraus(self) -> Complex:
        """The likeliest operator comes first."""
        size = math.isqrt(len(self.transfer))
        basis = _BASIS[size]
        choi = np.einsum("ij,iab,jdc->acbd", self.transfer, basis, basis).reshape(size**2, -1) / size
        weights, vectors = np.linalg.eigh(choi)
        kept = np.flatnonzero(weights > 1e-14)[::-1]
        return np.asarray((vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, size, size))


def amplitude_damping(gamma: float) -> Channel:
    return Channel(kraus=[np.diag([1, math.sqrt(1 - gamma)]), np.diag([math.sqrt(gamma)], 1)])


def relaxation(t1: float, t2: float, time: float, excited: float = 0.0) -> Real:
    """The transfer matrix of T1 and T2 decay, towards a population `excited` of |1>."""
    lost, coherence = -math.expm1(-time / t1), math.exp(-time / t2)
    transfer = np.diag([1.0, coherence, coherence, 1 - lost])
    transfer[3, 0] = lost * (1 - 2 * excited)
    return transfer


def two_level(decay: float, thermal: float, phase: float) -> tuple[tuple[complex, complex], ...]:
    """exp(G) on the weights of |0> and |1>, which relax for t/T1 = `decay` while |1> gains exp(-i·phase).

    G = m + N with N traceless, so N² = r² and exp(G) = exp(m)·(cosh r + N·sinh(r)/r).
    """
    up, down = decay * thermal, decay * (1 - thermal)
    mean, tilt = -(decay + 1j * phase) / 2, (down - up + 1j * phase) / 2
    root = cmath.sqrt(tilt**2 + up * down)
    high, low = cmath.exp(mean + root), cmath.exp(mean - root)
    even, odd = (high + low) / 2, (high - low) / (2 * root) if abs(root) > 1e-6 else cmath.exp(mean)
    return (even + odd * tilt, odd * down), (odd * up, even - odd * tilt)


@cache
def _coherence_patterns(count: int) -> tuple[list[tuple[int, ...]], Complex]:
    """The choices of c = 0, 1 or -1 for some qubits, and the transfer matrix that keeps only that part.

    c is 0 for the populations, 1 for |1><0| and -1 for |0><1|. A frequency ω multiplies it by exp(-icωt).
    A pattern's negative gives the complex conjugate, so one of the two is left out, and the other doubled.
    """
    raised = np.array([[0, 0, 0, 0], [0, 1, 1j, 0], [0, -1j, 1, 0], [0, 0, 0, 0]]) / 2
    parts = {0: np.diag([1, 0, 0, 1 + 0j]), 1: raised, -1: raised.conj()}
    patterns = [each for each in itertools.product(parts, repeat=count) if each >= (0,) * count]
    keeps = [reduce(np.kron, map(parts.__getitem__, each)).ravel() * (1 + any(each)) for each in patterns]
    return patterns, np.array(keeps)


def decay_beside(t1: float, t2: float, excited: float, time: float, phases: Sequence[float]) -> Real:
    """Relaxation of the first qubit under ZZ with the others, without the ZZ phase itself. It is exact.

    `phases` has, for each neighbour, the ZZ phase that is owed at the start, and then those that accrue
    meanwhile. All are applied after this map. The neighbours' c do not change while the qubit waits, so for
    each pattern of them its |1> just gains a phase Σcθ as it relaxes. Its coherence decays as usual.
    """
    count, blocks = len(phases) // 2, []
    patterns, keeps = _coherence_patterns(count)
    for pattern in patterns:
        before, during = (sum(map(operator.mul, pattern, each)) for each in (phases, phases[count:]))
        (a, b), (c, d) = two_level(time / t1, excited, during)
        owed, due = cmath.exp(-1j * before), cmath.exp(1j * (before + during))
        blocks.append((a, b * owed, c * due, d * owed * due))
    size = 4**count
    whole = np.zeros((4, size, 4, size))
    whole[::3, :, ::3] = (
        (_TO_I_AND_Z.dot(np.transpose(blocks)).dot(keeps)).real.reshape(2, 2, size, size).swapaxes(1, 2)
    )
    whole[1, :, 1] = whole[2, :, 2] = math.exp(-time / t2) * np.eye(size)
    return whole.reshape(4 * size, -1)


def with_gate_error(relaxed: Real, error: float) -> Real:
    """Depolarize before `relaxed`, so that the two together have the average infidelity `error`.

    This is how Aer's `NoiseModel.from_backend` treats a gate. Relaxation is never reduced to fit.
    """
    size = math.isqrt(len(relaxed))
    fidelity = (np.trace(relaxed) / size + 1) / (size + 1)
    excess = min(error, size / (size + 1)) - (1 - fidelity)
    if excess <= 0:
        return relaxed
    strength = min(size * excess / (size * fidelity - 1), size**2 / (size**2 - 1))
    return relaxed * np.array([1.0, *[1 - strength] * (size**2 - 1)])


@lru_cache(maxsize=8192)
def gate_transfer(name: str, params: tuple[float, ...]) -> Real:
    """A standard gate, or `zz`. The two rotations come with ever new angles, so they have a closed form."""
    if name not in ("rz", "zz"):
        return transfer_matrix(gate_matrix(name, params)[None])
    fixed, even, odd = _rotation_parts(name)
    return fixed + math.cos(params[0]) * even + math.sin(params[0]) * odd


@cache
def _rotation_parts(name: str) -> tuple[Real, Real, Real]:
    """A, B and C of A + B·cos θ + C·sin θ, from the angles 0, π/2 and π."""
    phases = [[1, turn] if name == "rz" else [1, 1, 1, 1 / turn] for turn in (1, 1j, -1)]
    none, quarter, half = (transfer_matrix(np.diag(each)[None]) for each in phases)
    return (none + half) / 2, (none - half) / 2, quarter - (none + half) / 2
