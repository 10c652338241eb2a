"""Gradient descent on the two codewords of a qubit code and on its recovery, together.

Both are isometries: the code from the logical qubit to the n qubits, and the recovery from those to its
stacked Kraus operators, with further rows for the runs that it rejects. Each is the Q of a free matrix's QR
decomposition, so L-BFGS needs no constraint for them. The acceptance is held by an augmented Lagrangian.

A rare syndrome barely pulls on the recovery. So each stage takes the input in the eigenbasis of the noisy
code, likeliest state first, and scales every column by its probability.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qadcode.theory.codes import Array
from qadcode.theory.noise import Jump

_STAGES = 12
_STIFFNESS = 10.0
_MOST_STIFFNESS = 1e4
_SETTLED = 1e-6


class Channel:
    """Independent noise on n qubits, as two superoperators: one for each half of them."""

    def __init__(self, sites: Sequence[Sequence[Jump]]) -> None:
        self._halves, self._sizes = [], []
        for half in (sites[: len(sites) // 2], sites[len(sites) // 2 :]):
            kraus: Array = np.ones((1, 1, 1))
            for jumps in half:
                kraus = np.kron(kraus, [jump.amplitude * jump.shape for jump in jumps])
            size = kraus.shape[1]
            self._halves.append(np.einsum("mab,mcd->acbd", kraus, kraus).reshape(size**2, -1))
            self._sizes.append(size)

    def apply(self, matrix: Array, *, adjoint: bool = False) -> Array:
        """On a matrix over (logical state, basis state). The logical state is left alone."""
        (a, b), (left, right) = self._sizes, (half.T if adjoint else half for half in self._halves)
        split = matrix.reshape(2, a, b, 2, a, b).transpose(0, 3, 1, 4, 2, 5).reshape(4, a * a, b * b)
        moved = (left @ split @ right.T).reshape(2, 2, a, a, b, b)
        return moved.transpose(0, 2, 4, 1, 3, 5).reshape(matrix.shape)

    def choi(self, words: Array) -> Array:
        """Σ |i><j| ⊗ N(|i_L><j_L|), for codewords in rows."""
        return self.apply(np.outer(words, words.conj()))


def _orthonormal(matrix: Array) -> tuple[Array, Array]:
    """Q, and the inverse of R."""
    inverse = np.linalg.inv(np.linalg.cholesky(matrix.conj().T @ matrix)).conj().T
    return matrix @ inverse, inverse


def _through_qr(slope: Array, q: Array, inverse: Array) -> Array:
    """The gradient in the free matrix, from that in its Q."""
    overlap = q.conj().T @ slope
    upper = np.triu(overlap, 1)
    return (slope - q @ (upper + upper.conj().T + np.diag(overlap.diagonal().real))) @ inverse.conj().T


def _noisy_state(choi: Array) -> Array:
    size = len(choi) // 2
    return (choi[:size, :size] + choi[size:, size:]) / 2


class _Descent:
    def __init__(self, channel: Channel, words: Array, success: float) -> None:
        self.channel, self.success, self.price = channel, success, 0.0
        self.stiffness, self.short = _STIFFNESS, np.inf
        self.words = _orthonormal(words.T)[0].T
        size = words.shape[1]
        # The start is close to the Petz recovery, of the likeliest errors.
        weights, vectors = np.linalg.eigh(channel.choi(self.words))
        kraus = (vectors * np.sqrt(weights.clip(1e-12)))[:, size:].conj().T.reshape(2 * size, size)
        left, _, right = np.linalg.svd(kraus, full_matrices=False)
        rejecting = [np.sqrt(1 - success) * np.eye(size)] if success < 1 else []
        self.stack = np.vstack([np.sqrt(success) * left @ right, *rejecting])

    def figures(self, words: Array, stack: Array) -> tuple[float, float, Array, Array]:
        """The Lagrangian, the relative shortfall of acceptance, and the gradients in `words` and `stack`."""
        size = words.shape[1]
        choi, kept = self.channel.choi(words), stack[: 2 * size]
        rows = kept.reshape(size, -1)
        passed, pulled = kept @ _noisy_state(choi), (rows @ choi).reshape(kept.shape) / 4
        accepted, hit = np.vdot(kept, passed).real, np.vdot(kept, pulled).real
        short = 1 - accepted / self.success
        value = (accepted - hit) / self.success + self.price * short + self.stiffness * short**2 / 2
        weight = 1 - self.price - self.stiffness * short
        by_stack = np.zeros_like(stack)
        by_stack[: 2 * size] = weight * passed - pulled
        by_choi, effect = rows.conj().T @ rows / -4, weight / 2 * (kept.conj().T @ kept)
        by_choi[:size, :size] += effect
        by_choi[size:, size:] += effect
        by_words = (self.channel.apply(by_choi, adjoint=True) @ words.ravel()).reshape(words.shape)
        return value, short, 2 / self.success * by_words, 2 / self.success * by_stack

    def stage(self, steps: int) -> tuple[float, float]:
        """Descend at one price of acceptance, and correct the price. Returns the value and the shortfall."""
        from scipy.optimize import minimize

        weights, basis = (
            each[..., ::-1] for each in np.linalg.eigh(_noisy_state(self.channel.choi(self.words)))
        )
        scale, dtype, size = np.sqrt(weights.clip(1e-8)), self.words.dtype, len(weights)

        def parts(point: Array) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
            values = point.view(dtype)
            return _orthonormal(values[: 2 * size].reshape(size, 2)), _orthonormal(
                values[2 * size :].reshape(-1, size)
            )

        def joined(code: Array, recovery: Array) -> Array:
            return np.concatenate([code.ravel(), recovery.ravel()]).view(float)

        def objective(point: Array) -> tuple[float, Array]:
            code, recovery = parts(point)
            value, _, by_words, by_stack = self.figures(code[0].T, recovery[0] @ basis.conj().T)
            return value, joined(_through_qr(by_words.T, *code), _through_qr(by_stack @ basis, *recovery))

        start = joined(self.words.T * np.sqrt(0.5), self.stack @ basis * scale)
        options: Any = {"maxiter": steps, "ftol": 1e-14, "gtol": 0}
        code, recovery = parts(minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x)
        self.words, self.stack = code[0].T, recovery[0] @ basis.conj().T
        value, short, _, _ = self.figures(self.words, self.stack)
        self.price += self.stiffness * short
        if abs(short) > max(abs(self.short) / 4, 1e-7):
            self.stiffness = min(4 * self.stiffness, _MOST_STIFFNESS)
        self.short = short
        return value, short


def descend(channel: Channel, words: Array, success: float, steps: int) -> tuple[Array, bool]:
    """The codewords after a descent from these, and whether it has settled. Real ones stay real.

    Each stage takes up to `steps`.
    """
    descent, value = _Descent(channel, words, success), np.inf
    for _ in range(_STAGES):
        before, (value, short) = value, descent.stage(steps)
        if abs(before - value) + abs(short * descent.price) < _SETTLED * value + 1e-13:
            return descent.words, True
    return descent.words, False
