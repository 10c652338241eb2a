"""Recoveries that reject nothing: Petz, the optimum, and syndrome decoding.

Each is an array of Kraus operators indexed by (operator, logical state, basis state). `images` holds the
noisy codewords E_m |i_L>, indexed by (m, basis state, i).
"""

import warnings

import numpy as np

from qadcode.errors import QadcodeError, warn
from qadcode.theory.codes import Array, Code
from qadcode.theory.noise import too_large

MAX_SDP = 128
"""The largest side of the semidefinite program's matrix: codewords times dimension."""
GAP = 1e-4
"""The optimum's infidelity is certified to this relative accuracy, or a warning says how far it is."""


def _support(images: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the states that the noise reaches, and the Petz recovery in that basis."""
    left, values, right = np.linalg.svd(np.hstack(list(images)), full_matrices=False)
    kept = values > 1e-14 * values[0]
    return left[:, kept], right[kept].conj().T.reshape(len(images), images.shape[2], -1)


def petz(images: Array) -> Array:
    """R_m = V† E_m† N^(-1/2) with N = Σ_m E_m V V† E_m†, from a polar decomposition that inverts nothing."""
    basis, operators = _support(images)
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


def require_sdp_size(code: Code) -> None:
    if code.dimension * code.levels > MAX_SDP:
        raise too_large(code, f"the optimal recovery takes codewords times dimension up to {MAX_SDP}")


def optimal(images: Array) -> Array:
    """The trace-preserving recovery of highest entanglement fidelity.

    With X its Choi matrix, this is the semidefinite program: maximise tr(C X) over X ≥ 0 with
    tr_logical X = I. A solver's tolerance is absolute, and would swamp a small infidelity, so its answer is
    refined by a monotone iteration and then held against a bound from the dual program. Where refining
    the Petz recovery already meets that bound, no solver is needed.
    """
    basis, operators = _support(images)
    images = basis.conj().T @ images
    targets = images.conj().transpose(0, 2, 1).reshape(len(images), -1) / images.shape[2]
    cost = targets.conj().T @ targets
    operators, gap, error = _refine(operators, cost, images)
    if gap > GAP * error:
        solved = _refine(_solve(cost, images.shape[2]), cost, images)
        operators, gap, error = min(solved, (operators, gap, error), key=lambda found: found[1])
    if gap > GAP * error and error > 1e-28:
        warn(
            f"This recovery has infidelity {error:.3g}, but the true optimum may be up to "
            f"{min(gap, error):.1g} lower. A larger gamma is resolved better."
        )
    return operators @ basis.conj().T


def _trace_preserving(operators: Array) -> Array:
    left, _, right = np.linalg.svd(operators.reshape(-1, operators.shape[2]), full_matrices=False)
    return (left @ right).reshape(operators.shape)


def _refine(operators: Array, cost: Array, images: Array) -> tuple[Array, float, float]:
    """Better operators, how far their fidelity can at most be from the optimum, and their infidelity."""
    count, levels, dimension = operators.shape
    for _ in range(30):
        for _ in range(20):
            operators = _trace_preserving((operators.reshape(count, -1) @ cost).reshape(operators.shape))
        pulled = (operators.reshape(count, -1) @ cost).reshape(-1, dimension)
        dual = operators.reshape(-1, dimension).conj().T @ pulled
        # Y has the trace F. Adding the negative part of I ⊗ Y - C to it makes it feasible for the dual.
        slack = np.linalg.eigvalsh(np.kron(np.eye(levels), (dual + dual.conj().T) / 2) - cost)
        gap = -levels * slack[slack < 0].sum() + 1e-15
        logical = operators[:, None] @ images
        logical -= np.trace(logical, axis1=2, axis2=3)[..., None, None] * np.eye(levels) / levels
        error = np.linalg.norm(logical) ** 2 / levels
        if gap < max(1e-8 * error, 1e-14):
            break
    return operators, float(gap), float(error)


def _solve(cost: Array, levels: int) -> Array:
    import cvxpy

    dimension = len(cost) // levels
    real = not np.iscomplexobj(cost)
    choi = cvxpy.Variable(cost.shape, symmetric=real, hermitian=not real)
    blocks = [slice(i * dimension, (i + 1) * dimension) for i in range(levels)]
    fidelity = cvxpy.sum(cvxpy.multiply(cost.T, choi))
    problem = cvxpy.Problem(
        cvxpy.Maximize(fidelity if real else cvxpy.real(fidelity)),
        [choi >> 0, sum(choi[block, block] for block in blocks) == np.eye(dimension)],
    )
    with warnings.catch_warnings():
        # The dual bound judges the accuracy.
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=cvxpy.SCS, eps=1e-10, max_iters=4000)
    if choi.value is None:
        raise QadcodeError(f"The semidefinite program ended as {problem.status}. Use the recovery petz.")
    weights, vectors = np.linalg.eigh(choi.value)
    return (vectors * np.sqrt(weights.clip(0))).conj().T.reshape(-1, levels, dimension)
