"""Many equal rounds at the cost of a few.

Between rounds nearly all of a state lies in a small space: a logical qubit, and a few kinds of error that
outlive a round. Arnoldi's method finds that space for each draw, from the states that the first rounds
give. The round's map on it is a small matrix, which is raised to the number of rounds.
"""

from collections.abc import Callable

import numpy as np

from qadcode.backends.evaluator.dense import DenseState
from qadcode.devices.noise.channels import Real

_FEW = 6
"""So many rounds are simply run."""


def repeated(
    state: DenseState, one_round: Callable[[DenseState], DenseState], count: int, tolerance: float
) -> DenseState:
    """The state after `count` rounds, with a relative error of about `tolerance`."""
    if count <= _FEW:
        for _ in range(count):
            state = one_round(state)
        return state
    sizes, noise = state.sizes, 20 * float(np.finfo(state.tensor.dtype).eps)
    start, basis = _orthonormal(state.rows(sizes), noise)
    width, matrix = basis.shape[1], np.zeros((1, 0, 0))
    for done in range(1, count + 1):
        image = one_round(state.from_rows(basis[:, -width:], sizes))
        if (wider := tuple(map(max, sizes, image.sizes))) != sizes:
            basis, sizes = state.from_rows(basis, sizes).rows(wider), wider
        rest, size = image.rows(sizes), basis.shape[1]
        grown = np.zeros((max(len(rest), len(basis)), size + width, size + width))
        grown[:, : matrix.shape[1], : matrix.shape[1]] = matrix
        for _ in range(2):
            overlaps = rest @ basis.mT
            grown[:, size - width : size, :size] += overlaps
            rest = rest - overlaps @ basis
        grown[:, size - width : size, size:], new = _orthonormal(rest, noise)
        basis = np.concatenate([np.broadcast_to(basis, (len(new), *basis.shape[1:])), new], axis=1)
        matrix = grown
        with np.errstate(all="ignore"):  # A space that is still too small may hold a state that grows.
            early, late = (start @ np.linalg.matrix_power(matrix, n)[:, :width] for n in (done, count))
            # What a round moves into the newest directions is followed no further.
            if _share(early, width) + count * _share(late, width) < tolerance:
                break
    return state.from_rows(late @ basis, sizes)


def _orthonormal(rows: Real, noise: float) -> tuple[Real, Real]:
    """Weights and orthonormal rows whose product is `rows`. A row that would be rounding error is zero."""
    basis, weights = np.linalg.qr(rows.mT)
    weights, values, turn = np.linalg.svd(weights.mT, full_matrices=False)
    return weights * values[:, None], (turn * (values > noise)[..., None]) @ basis.mT


def _share(coordinates: Real, width: int) -> float:
    return float(np.linalg.norm(coordinates[..., -width:]) / (np.linalg.norm(coordinates) + 1e-300))
