"""A weaker condition than Theorem 1, which needs no orthogonality and no grouping.

An operator R undoes a set of errors when R E_p V = c_p I for every p, with V the encoding. Put the
noisy codewords side by side, W = [E_1 V, E_2 V, ...]. Then R W = c ⊗ I, which has the solution
R = (c ⊗ I) W⁺ exactly when c ⊗ I vanishes on the null space of W. Those c form a linear space, and error p
can be undone with non-zero probability if and only if one of them has c_p ≠ 0.
"""

from dataclasses import dataclass

import numpy as np

from qadcode.errors import InputError
from qadcode.theory.codes import Array, Code
from qadcode.theory.noise import MAX_ENTRIES, Operators, apply_errors, too_large

_RANK = 1e-10


@dataclass(frozen=True, eq=False)
class WeakCheck:
    """The verdict of the weaker condition, and a recovery that goes with it."""

    uncorrectable: tuple[str, ...]
    """Errors that every perfect recovery must reject."""
    operators: list[Array]
    """Recovery and decoding. Each listed error is undone or rejected, and never passed on."""
    success_probability: float
    """The chance that a listed error occurs and `operators` undo it. Not always the highest possible."""

    @property
    def holds(self) -> bool:
        return not self.uncorrectable

    def __bool__(self) -> bool:
        return self.holds


def weak_condition(code: Code, errors: Operators) -> WeakCheck:
    """The work of `check_weak_condition`."""
    every_label, images = apply_errors(code, errors)
    present = images.any(axis=(1, 2))
    labels, images = np.array(every_label)[present], images[present]
    count, levels = len(labels), code.levels
    if not count:
        raise InputError(f"Every one of these errors sends {code.name} to zero. Add one that can occur.")
    if (count * levels) ** 2 > MAX_ENTRIES:
        raise too_large(code, f"its noisy codewords have more than {MAX_ENTRIES:,} overlaps")
    # Scaling an error or a codeword changes no rank, and keeps rare ones from passing for rounding.
    balanced = images / np.abs(images).max(axis=(1, 2), keepdims=True)
    lengths = np.linalg.norm(balanced, axis=1)
    lengths[lengths == 0] = 1
    columns = np.hstack(list(balanced / lengths[:, None]))
    left, values, right = np.linalg.svd(columns, full_matrices=code.dimension < count * levels)
    rank = int((values > _RANK * values[0]).sum())
    null = right[rank:].conj().reshape(-1, count, levels) * (lengths.min(axis=0) / lengths)
    constraints = np.vstack([null.transpose(0, 2, 1).reshape(-1, count), np.zeros((count, count))])
    _, strengths, directions = np.linalg.svd(constraints, full_matrices=False)
    solutions = directions[strengths <= _RANK].conj()
    uncorrectable = tuple(map(str, labels[np.linalg.norm(solutions, axis=0) < 1e-7]))
    if not len(solutions):
        return WeakCheck(uncorrectable, [], 0.0)

    inverse = (right[:rank].conj().T / values[:rank]) @ left[:, :rank].conj().T
    basis = np.tensordot(solutions, inverse.reshape(count, levels, -1) / lengths[:, :, None], 1)
    operators = _normalised(basis, images)
    success = np.linalg.norm(_multiples(operators, images)) ** 2
    return WeakCheck(uncorrectable, list(operators), float(success))


def _multiples(operators: Array, images: Array) -> Array:
    """c_p for each operator."""
    return np.tensordot(operators, images, ((1, 2), (2, 1))) / images.shape[2]


def _normalised(basis: Array, images: Array) -> Array:
    """Operators with the span of `basis` that form a trace non-increasing map."""
    flat = np.linalg.qr(basis.reshape(len(basis), -1).T)[0].T
    # Sorting by success separates the operators that act on separate subspaces, so each can have norm one.
    mixing = np.linalg.svd(_multiples(flat.reshape(basis.shape), images), full_matrices=False)[0]
    operators = (mixing.conj().T @ flat).reshape(basis.shape)
    operators /= np.linalg.norm(operators, 2, axis=(1, 2), keepdims=True)
    return operators / np.linalg.norm(np.vstack(list(operators)), 2)
