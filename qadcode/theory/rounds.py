"""A code of one logical qubit through repeated rounds with perfect gates, on qubits that differ."""

from collections.abc import Sequence

import numpy as np

from qadcode.theory.codes import Array
from qadcode.theory.recovery import Recipe


def relaxed(operators: Array, gammas: Sequence[float], coherences: Sequence[float]) -> Array:
    """Matrices on n qubits, after qubit q has damped by gammas[q] and kept coherences[q] of its coherence."""
    result = operators.astype(complex)
    for qubit, (gamma, coherence) in enumerate(zip(gammas, coherences, strict=True)):
        before, after = 2**qubit, 2 ** (len(gammas) - 1 - qubit)
        view = result.reshape(-1, before, 2, after * before, 2, after)
        view[:, :, 0, :, 0] += gamma * view[:, :, 1, :, 1]
        view *= np.array([[1, coherence], [coherence, 1 - gamma]])[:, None, :, None]
    return result


def six_state_mean(
    recipe: Recipe, assumed: float, gammas: Sequence[float], coherences: Sequence[float], rounds: int
) -> tuple[float, float]:
    """Hits over accepted runs, and the success probability. The recovery is set for the `assumed` γ."""
    words, kraus = recipe.code.codewords, recipe.operators(assumed)
    noisy = relaxed(np.einsum("ix,jy->ijxy", words, words.conj(), order="C"), gammas, coherences)
    one_round = np.einsum("rax,ijxy,rby->abij", kraus, noisy, kraus.conj(), optimize=True).reshape(4, 4)
    whole = np.linalg.matrix_power(one_round, rounds)
    success = float(whole[np.ix_([0, 3], [0, 3])].sum().real) / 2
    entanglement_fidelity = float(np.trace(whole).real) / 4 / max(success, 1e-300)
    return (2 * entanglement_fidelity + 1) / 3, success
