"""The recovery of highest entanglement fidelity at a given acceptance, with a certificate.

`images` holds the noisy codewords E_m |i_L>, indexed by (m, basis state, i). A recovery is an array of Kraus
operators, indexed by (operator, logical state, basis state).

The fidelity is a ratio, but with the acceptance P fixed only its numerator is left, and that is linear in the
recovery's Choi matrix. The best numerator is concave in P and zero at P = 0, so the best fidelity never rises
with P: the best recovery that accepts exactly P is also the best that accepts at least P.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qadcode.errors import InputError, warn
from qadcode.theory import sdp
from qadcode.theory.codes import Array, Code
from qadcode.theory.deterministic import isometry, support
from qadcode.theory.noise import too_large
from qadcode.units import Value, parse_probability

MAX_SDP = 128
"""The largest side of the Choi matrix: codewords times dimension."""
LEAST_SUCCESS = 1e-4
GAP = 1e-4
"""The infidelity is certified to this relative accuracy, or a warning says how far it is."""
RESOLUTION = 1e-10
"""Where runs are rejected, the infidelity is often exactly zero, and this absolute accuracy will do too."""

_ROUNDING = 1e-15


class Optimum(NamedTuple):
    operators: Array
    infidelity: float
    least_infidelity: float
    """No recovery with this acceptance has less, by the dual program."""
    resolution: float = 1e-28
    """A difference between the two that is too small to warn of."""


def parse_success(value: Value) -> float:
    success = parse_probability(value, "min success")
    if success < LEAST_SUCCESS:
        raise InputError(f"min success must lie between {LEAST_SUCCESS:g} and 1, not {value}.")
    return success


def require_sdp_size(code: Code) -> None:
    if code.dimension * code.levels > MAX_SDP:
        raise too_large(code, f"the optimal recovery takes codewords times dimension up to {MAX_SDP}")


def optima(images: Array, successes: Sequence[float]) -> list[Optimum]:
    """The best recovery for each acceptance."""
    below = [success for success in successes if success < 1]
    found = dict(zip(below, _rejecting(images, np.array(below)), strict=True)) if below else {}
    if len(below) < len(successes):
        found[1.0] = _keeping_all(images)
    return [found[success] for success in successes]


def warn_if_uncertain(found: Sequence[Optimum]) -> None:
    loose = [each for each in found if each.least_infidelity < (1 - GAP) * each.infidelity - each.resolution]
    if loose:
        _, infidelity, least, _ = max(loose, key=lambda each: each.infidelity - each.least_infidelity)
        warn(
            f"This recovery has infidelity {infidelity:.3g}, but the true optimum may be up to "
            f"{infidelity - least:.1g} lower. A larger gamma is resolved better."
        )


def _figures(operators: Array, images: Array) -> tuple[float, float]:
    """The probabilities of being accepted but wrong, and of being accepted, as sums of squares."""
    levels = images.shape[2]
    logical = np.tensordot(operators, images, (2, 1)).transpose(0, 2, 1, 3)
    wrong = logical - np.trace(logical, axis1=2, axis2=3)[..., None, None] * np.eye(levels) / levels
    return float(np.linalg.norm(wrong) ** 2 / levels), float(np.linalg.norm(logical) ** 2 / levels)


def _cost(images: Array) -> Array:
    """C, such that the fidelity's numerator is tr(C X) for the Choi matrix X."""
    rows = images.swapaxes(-1, -2).reshape(*images.shape[:-2], -1) / images.shape[-1]
    return rows.swapaxes(-1, -2) @ rows.conj()


def _blocks(images: Array) -> Array:
    """Bases of subspaces that no error connects, at (block, basis state, vector), padded with zeros.

    The best recovery treats each on its own. Small ones share a block, so that all have about one size.
    """
    from scipy.sparse.csgraph import connected_components

    dimension, levels = images.shape[1:]
    links = abs(_cost(images)).reshape(levels, dimension, levels, dimension).max(axis=(0, 2))
    sizes = np.sqrt(links.diagonal())
    _, part_of = connected_components(links > 1e-14 * np.outer(sizes, sizes), directed=False)
    parts = [support(images * (part_of == part)[:, None])[0] for part in np.unique(part_of[sizes > 0])]
    size = max(part.shape[1] for part in parts)
    packed: list[Array] = []
    for part in sorted(parts, key=lambda part: -part.shape[1]):
        if packed and packed[-1].shape[1] + part.shape[1] <= size:
            part = np.hstack([packed.pop(), part])
        packed.append(part)
    return np.array([np.pad(block, ((0, 0), (0, size - block.shape[1]))) for block in packed])


def _rejecting(images: Array, targets: Array) -> list[Optimum]:
    levels, bases = images.shape[2], _blocks(images).conj().swapaxes(1, 2)
    local, size = bases[:, None] @ images, bases.shape[1]
    state = np.einsum("bmxi,bmyi->bxy", local, local.conj()) / levels
    accepted = np.kron(np.diag([1.0] * levels + [0.0]), state)
    wrong = accepted - np.pad(_cost(local), ((0, 0), (0, size), (0, size)))
    choi, traces, prices = sdp.solve(wrong, accepted, levels + 1, targets)
    weights, vectors = np.linalg.eigh(choi[..., :-size, :-size])
    kraus = (vectors * np.sqrt(weights.clip(0))[..., None, :]).conj().swapaxes(-1, -2)
    kraus = kraus.reshape(*weights.shape, levels, size) @ bases[:, None]
    found = []
    for operators, target, trace, price in zip(kraus, targets, traces, prices, strict=True):
        operators = _tidied(operators.reshape(-1, levels, images.shape[1]), images, target)
        error, success = _figures(operators, images)
        least = max(trace + price * success - _ROUNDING * (1 + abs(price)), 0)
        found.append(Optimum(operators, error / success, float(least / success), RESOLUTION))
    return found


def _tidied(operators: Array, images: Array, target: float) -> Array:
    """Without the faint operators that an interior point leaves, and accepting the `target`."""
    operators = operators[np.linalg.norm(operators, axis=(1, 2)) ** 2 > 1e-7 * target]
    left, sizes, right = np.linalg.svd(operators.reshape(-1, operators.shape[2]), full_matrices=False)
    rates = (abs(right @ images) ** 2).sum(axis=(0, 2)) / images.shape[2]
    # What the faint ones accepted is made up by the least gain that does it. No filter passes more than all.
    for gain in (0, *np.logspace(-12, -6, 7)):
        passed = np.minimum(sizes * (1 + gain), 1)
        if (success := rates @ passed**2) >= target:
            break
    return ((left * passed) @ right).reshape(operators.shape) * min(1.0, np.sqrt(target / success))


def _keeping_all(images: Array) -> Optimum:
    """The interior point's accuracy is absolute, and would swamp a small infidelity, so it is refined.

    Where refining the Petz recovery already meets the dual's bound, no interior point is needed.
    """
    basis, petz = support(images)
    local = basis.conj().T @ images
    best = _refined(petz, local)
    if best.least_infidelity < (1 - GAP) * best.infidelity and best.infidelity > 1e-14:
        (near,) = _rejecting(images, np.array([1 - 1e-9]))
        start = np.concatenate([near.operators @ basis, 1e-8 * petz])
        best = min(best, _refined(start, local), key=lambda each: each.infidelity - each.least_infidelity)
    return best._replace(operators=best.operators @ basis.conj().T)


def _refined(operators: Array, images: Array) -> Optimum:
    """The end of an iteration that keeps the trace and never lowers the fidelity."""
    count, levels, dimension = operators.shape
    cost = _cost(images)
    for _ in range(30):
        for _ in range(20):
            operators = isometry((operators.reshape(count, -1) @ cost).reshape(operators.shape))
        pulled = (operators.reshape(count, -1) @ cost).reshape(-1, dimension)
        dual = operators.reshape(-1, dimension).conj().T @ pulled
        # Y has the trace F. Adding the negative part of I ⊗ Y - C to it makes it feasible for the dual.
        slack = np.linalg.eigvalsh(np.kron(np.eye(levels), (dual + dual.conj().T) / 2) - cost)
        gap, error = -levels * slack[slack < 0].sum() + _ROUNDING, _figures(operators, images)[0]
        if gap < max(1e-8 * error, 1e-14):
            break
    return Optimum(operators, error, max(error - float(gap), 0.0))
