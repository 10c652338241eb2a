"""A density matrix held as a factor A of ρ = A A†, for circuits with perfect gates.

Such states have low rank, so more qubits fit. Working with amplitudes also squares the resolution: at
γ = 0.9999 one shot in 10^8 is accepted, and a dense matrix would lose half of its digits on that branch.
"""

import copy
from typing import Self

import numpy as np
from scipy.linalg import svd

from qadcode.backends.evaluator.steps import Map
from qadcode.devices.noise.channels import Complex, Real

_ROUNDING = 1e-15


class FactoredState:
    """An unnormalised state with one axis a qubit, and a last axis for the columns of A.

    A qubit in |0> has no axis. Arrays are never changed in place.
    """

    resolution = 1e-22

    def __init__(self) -> None:
        self._tensor: Complex = np.ones(1, dtype=complex)
        self._axes: list[int] = []
        self._rank = 1

    def copy(self) -> Self:
        return copy.copy(self)

    def apply(self, each: Map, wanted: tuple[int, ...]) -> None:
        tensor = self._front(each.qubits)
        flat = tensor.reshape(each.stack.shape[-1], -1)
        parts = [(operator @ flat).reshape(tensor.shape) for operator in each.stack]
        self._tensor = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        if len(wanted) == 1 and not self._tensor[1].any():
            self._tensor, self._axes = self._tensor[0], self._axes[1:]
        if len(parts) > 1:
            self._tidy()
        for qubit, size in zip(each.qubits, wanted, strict=True):
            if size == 1:
                self.forget(qubit)

    def forget(self, qubit: int) -> None:
        if qubit in self._axes:
            self._tensor = np.concatenate(list(self._front((qubit,))), axis=-1)
            self._axes = self._axes[1:]
            self._tidy()

    def norm(self) -> float:
        return float(np.linalg.norm(self._tensor.ravel()) ** 2)

    def weights(self) -> Real:
        return np.array([self.norm()])

    def add(self, other: Self) -> None:
        qubits = tuple({*self._axes, *other._axes})
        self._tensor = np.concatenate([self._front(qubits), other._front(qubits)], axis=-1)
        self._rank = 1
        self._tidy()

    def _tidy(self) -> None:
        """Drop empty columns, and shrink A to its rank whenever it has grown fourfold."""
        shape = self._tensor.shape[:-1]
        factor = self._tensor.reshape(-1, self._tensor.shape[-1])
        sizes = np.linalg.norm(factor, axis=0)
        factor = factor[:, sizes >= _ROUNDING * sizes.max()]
        if factor.shape[1] > min(4 * max(self._rank, 4), 2 * len(factor)):
            vectors, values, _ = svd(factor, full_matrices=False, lapack_driver="gesvd")
            factor = (vectors * values)[:, values >= _ROUNDING * values[0]]
            self._rank = factor.shape[1]
        self._tensor = factor.reshape(*shape, -1)

    def _front(self, qubits: tuple[int, ...]) -> Complex:
        """Make `qubits` the leading axes, adding any that are missing in |0>."""
        for qubit in qubits:
            if qubit not in self._axes:
                self._tensor = np.stack([self._tensor, np.zeros_like(self._tensor)])
                self._axes = [qubit, *self._axes]
        order = [*qubits, *(qubit for qubit in self._axes if qubit not in qubits)]
        self._tensor = self._tensor.transpose(*map(self._axes.index, order), len(order))
        self._axes = order
        return self._tensor
