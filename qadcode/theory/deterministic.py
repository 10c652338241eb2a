"""Recoveries that reject nothing: Petz and syndrome decoding.

Each is an array of Kraus operators indexed by (operator, logical state, basis state). `images` holds the
noisy codewords E_m |i_L>, indexed by (m, basis state, i).
"""

import numpy as np

from qadcode.theory.codes import Array, Code


def support(images: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the states that the noise reaches, and the Petz recovery in that basis."""
    left, values, right = np.linalg.svd(np.hstack(list(images)), full_matrices=False)
    kept = values > 1e-14 * values[0]
    return left[:, kept], right[kept].conj().T.reshape(len(images), images.shape[2], -1)


def petz(images: Array) -> Array:
    """R_m = V† E_m† N^(-1/2) with N = Σ_m E_m V V† E_m†, from a polar decomposition that inverts nothing."""
    basis, operators = support(images)
    return operators @ basis.conj().T


def syndrome(code: Code) -> Array | None:
    """Find which single-qubit Pauli error occurred and undo it. None unless the code is perfect.

    In a perfect code, such as [[5,1,3]], those errors move the code to orthogonal spaces that fill the whole.
    """
    if set(code.dims) != {2} or (3 * code.n + 1) * code.levels != code.dimension:
        return None
    # XZ stands for Y, from which it differs by a phase.
    paulis = np.array([[[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]])
    words = code.codewords
    moved = [p @ words.reshape(code.levels, 2**q, 2, -1) for q in range(code.n) for p in paulis]
    operators = np.array([words, *(word.reshape(words.shape) for word in moved)]).conj()
    stacked = operators.reshape(code.dimension, -1)
    perfect = np.allclose(stacked @ stacked.conj().T, np.eye(code.dimension), rtol=0, atol=1e-10)
    return operators if perfect else None


def isometry(operators: Array) -> Array:
    """The trace-preserving operators that are nearest to these."""
    left, _, right = np.linalg.svd(operators.reshape(-1, operators.shape[2]), full_matrices=False)
    return (left @ right).reshape(operators.shape)
