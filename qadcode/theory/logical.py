"""The logical map of any code, noise and recovery, from their matrices.

Only the traceless part T of a logical Kraus operator can harm a state. Infidelities are sums of squares
of T, never 1 - F, so their relative error is about 1e-15 / sqrt(1 - F).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qadcode.theory.codes import Array

_PAULIS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class LogicalMap:
    """Each method gives the probabilities of being accepted but wrong, and of being accepted."""

    deviations: Array
    """The traceless parts of the Kraus operators."""
    root: Array
    """A matrix S with S†S = Σ K†K."""

    @staticmethod
    def compose(images: Array, recovery: Array) -> "LogicalMap":
        """From noisy codewords at (error, basis state, i) and a recovery at (operator, i, basis state)."""
        levels = images.shape[2]
        kraus = np.tensordot(recovery, images, (2, 1)).transpose(0, 2, 1, 3).reshape(-1, levels, levels)
        rows, columns = np.linalg.norm(recovery, axis=2), np.linalg.norm(images, axis=1)
        floor = _ROUNDING * np.einsum("ri,mj->rmij", rows, columns).reshape(kraus.shape)
        kraus[np.abs(kraus) <= floor] = 0
        root = _compress(kraus.reshape(-1, levels))
        index = np.arange(levels)
        diagonal = kraus[:, index, index] - kraus[:, index, index].mean(axis=1, keepdims=True)
        diagonal[np.abs(diagonal).max(axis=1) <= floor[:, index, index].max(axis=1)] = 0
        kraus[:, index, index] = diagonal
        return LogicalMap(_compress(kraus.reshape(-1, levels**2)).reshape(-1, levels, levels), root)

    def entangled(self) -> tuple[float, float]:
        return _square(self.deviations) / len(self.root), _square(self.root) / len(self.root)

    def state(self, amplitudes: Array) -> tuple[float, float]:
        moved = self.deviations @ amplitudes
        wrong = _square(moved - np.outer(moved @ amplitudes.conj(), amplitudes))
        return wrong if wrong > _ROUNDING**2 * _square(self.deviations) else 0.0, _square(
            self.root @ amplitudes
        )

    def worst_qubit(self) -> tuple[float, float]:
        """The global worst case over the Bloch sphere.

        With T = τ·σ, a state r is wrong with the probability Σ |τ|² + i(τ* × τ)·r - |τ·r|², and accepted
        with one that is linear in r. Dinkelbach's iteration turns the ratio into a few maximisations of a
        quadratic on the sphere, each of which is solved exactly.
        """
        starts = [self.state(_ket(sign * axis)) for axis in np.eye(3) for sign in (1, -1)]
        wrong, accepted = max(starts, key=lambda pair: pair[0] / pair[1] if pair[1] else -1)
        scale = _square(self.deviations)
        if scale == 0:
            return wrong, accepted
        tau = np.einsum("kij,aji->ka", self.deviations, _PAULIS) / (2 * np.sqrt(scale))
        quadratic = (tau.conj().T @ tau).real
        linear = (1j * np.cross(tau.conj(), tau).sum(axis=0)).real
        tilt = np.einsum("ij,aji->a", self.root.conj().T @ self.root, _PAULIS).real / 2
        for _ in range(100):
            ratio = wrong / accepted
            next_wrong, next_accepted = self.state(_ket(_on_sphere(quadratic, linear - ratio / scale * tilt)))
            if next_accepted < 1e-24 * _square(self.root) or next_wrong <= ratio * next_accepted * (
                1 + 1e-14
            ):
                break
            wrong, accepted = next_wrong, next_accepted
        return wrong, accepted


def _compress(rows: Array) -> Array:
    """At most as many rows as columns, with the same Gram matrix."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _square(array: Array) -> float:
    return float(np.vdot(array, array).real)


def _ket(bloch: Array) -> Array:
    theta, phi = np.arctan2(np.hypot(bloch[0], bloch[1]), bloch[2]), np.arctan2(bloch[1], bloch[0])
    return np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])


def _on_sphere(quadratic: Array, linear: Array) -> Array:
    """The unit vector that maximises linear·r - r·quadratic·r: a trust-region problem."""
    from scipy.optimize import brentq

    values, axes = np.linalg.eigh(quadratic)
    pull, gaps = axes.T @ linear / 2, values - values[0]
    shift = 1e-18
    if np.linalg.norm(pull / (gaps + shift)) > 1:
        low, high = np.log([shift / 2, 2 * np.linalg.norm(pull)])
        shift = np.exp(brentq(lambda x: np.linalg.norm(pull / (gaps + np.exp(x))) - 1, low, high, xtol=1e-14))
    r = pull / (gaps + shift)
    # Any length that is missing belongs on the softest axis, where nothing pulls.
    r[0] = np.copysign(np.sqrt(max(0, 1 - r[1] ** 2 - r[2] ** 2)), r[0])
    return axes @ r


@dataclass(frozen=True, eq=False)
class DenseMaps:
    """The logical map at each γ. Every method gives log infidelity and log success probability."""

    maps: list[LogicalMap]

    def entangled(self) -> Array:
        return _logs(one.entangled() for one in self.maps)

    def state(self, amplitudes: Array) -> Array:
        return _logs(one.state(amplitudes) for one in self.maps)

    def worst_case(self) -> Array | None:
        return _logs(one.worst_qubit() for one in self.maps) if len(self.maps[0].root) == 2 else None


def _logs(pairs: Iterable[tuple[float, float]]) -> Array:
    wrong, accepted = np.transpose(list(pairs))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log([wrong / accepted, accepted])
