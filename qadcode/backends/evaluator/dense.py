"""A density matrix as a real tensor of Pauli expectation values, for circuits whose every gate is noisy."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from qadcode.backends.evaluator.axes import ENTRIES, Sizes, cut
from qadcode.backends.evaluator.draws import Draws
from qadcode.backends.evaluator.steps import Jumps, Map
from qadcode.devices.noise.channels import Real


class DenseState:
    """Unnormalised states, at [draw, spectators, input, Paulis]. See `Draws` for the first two axes.

    The inputs are circuits that are run at once. The last axis is the product of one for each qubit, in the
    given `order`. It has the size 1 for |0>, and 2 (I and Z) without coherence. Until a drift tells the
    draws apart, one stands for all. Arrays never change in place, so copies are cheap.
    """

    resolution = 1e-11

    def __init__(self, draws: Draws, order: Sizes, tensor: Real, sizes: Sizes) -> None:
        self.draws, self.order, self.tensor, self.sizes = draws, order, tensor, sizes

    @classmethod
    def ground(cls, draws: Draws, order: Sizes) -> Self:
        tensor = draws.chances.astype(draws.dtype).reshape(1, -1, 1, 1)
        return cls(draws, order, tensor, (1,) * len(order))

    def holding(self, tensor: Real, sizes: Sizes | None = None) -> Self:
        return type(self)(self.draws, self.order, tensor, sizes or self.sizes)

    def copy(self) -> Self:
        return self.holding(self.tensor)

    def _place(self, qubit: int) -> int | None:
        return self.order.index(qubit) if qubit in self.order else None

    def apply(self, each: Map, wanted: Sizes) -> None:
        key = (self.sizes, wanted, self.order, self.draws.dtype)
        if (found := each.cuts.get(key)) is None:
            found = each.cuts[key] = cut(each, *key)
        (matrix, (sizes, inner, gather, gathered, scatter)), tensor = found, self.tensor
        lead, width = tensor.shape[:3], matrix.shape[-1]
        if gather:
            tensor = tensor.reshape(-1, *self.sizes).transpose(gather)
        if each.drifts:
            matrix = self.draws.weighted(each.drifts, matrix)
            tensor = tensor.reshape(*lead[:2], -1, width, inner)
            product = matrix[:, :, None] @ tensor if inner > 1 else tensor[..., 0] @ matrix.mT
            lead = (*product.shape[:2], lead[2])
        elif inner > 1:
            product = matrix[0] @ tensor.reshape(-1, width, inner)
        else:
            product = tensor.reshape(-1, width).dot(matrix[0].T)
        if gather:
            product = product.reshape(gathered).transpose(scatter)
        self.tensor, self.sizes = product.reshape(*lead, -1), sizes

    def jump(self, step: Jumps) -> None:
        """Move weight between the states of the qubit's spectators. Coherence gains a phase meanwhile."""
        if (mixing := self.draws.mixing(step)) is None:
            return
        (still, turning), place, tensor = mixing, self._place(step.qubit), self.tensor
        draws, states = tensor.shape[:2]
        result = still @ tensor.reshape(draws, states, -1)
        if place is not None and self.sizes[place] == 4:
            shape = (draws, states, -1, 4, math.prod(self.sizes[place + 1 :]))
            coherence = tensor.reshape(shape)[:, :, :, 1:3].transpose(0, 3, 1, 2, 4)
            turned = turning @ coherence.reshape(draws, 2 * states, -1)
            result.reshape(shape)[:, :, :, 1:3] = turned.reshape(coherence.shape).transpose(0, 2, 3, 1, 4)
        self.tensor = result.reshape(tensor.shape)

    def forget(self, qubit: int) -> None:
        place, sizes = self._place(qubit), self.sizes
        if place is not None and sizes[place] > 1:
            parts = self.tensor.reshape(-1, sizes[place], math.prod(sizes[place + 1 :]))
            self.tensor = parts[:, 0].reshape(*self.tensor.shape[:3], -1)
            self.sizes = (*sizes[:place], 1, *sizes[place + 1 :])

    def norm(self) -> float:
        return math.sqrt(np.vdot(self.tensor, self.tensor))

    def weights(self) -> Real:
        return np.asarray(self.tensor[:, :, 0, 0].sum(axis=1), float)

    def add(self, other: Self) -> None:
        sizes = tuple(map(max, self.sizes, other.sizes))
        self.tensor, self.sizes = self.widened(sizes) + other.widened(sizes), sizes

    def widened(self, sizes: Sizes) -> Real:
        """The tensor with axes of these sizes, none of which is smaller."""
        if sizes == self.sizes:
            return self.tensor
        lead = self.tensor.shape[:3]
        wide = np.zeros((*lead, *sizes), self.tensor.dtype)
        entries = [ENTRIES[2 if old < new == 4 else 4] for old, new in zip(self.sizes, sizes, strict=True)]
        wide[:, :, :, *entries] = self.tensor.reshape(*lead, *self.sizes)
        return wide.reshape(*lead, -1)

    def rows(self, sizes: Sizes) -> Real:
        """For each draw, a vector for each input."""
        tensor = self.widened(sizes)
        return np.asarray(tensor.transpose(0, 2, 1, 3).reshape(len(tensor), tensor.shape[2], -1), float)

    def from_rows(self, rows: Real, sizes: Sizes) -> Self:
        tensor = rows.reshape(*rows.shape[:2], self.tensor.shape[1], -1).transpose(0, 2, 1, 3)
        return self.holding(np.ascontiguousarray(tensor, self.draws.dtype), sizes)

    def combined(self, weights: Real) -> Self:
        """The sum of the inputs, with a row of weights for each draw."""
        return self.holding(weights[:, None, None].astype(self.draws.dtype) @ self.tensor)

    @staticmethod
    def spanning(states: Sequence["DenseState"], tolerance: float) -> tuple["DenseState", Real]:
        """Few inputs whose sums are the states, and the weights of each state. One qubit needs four."""
        sizes = tuple(map(max, (1,) * len(states[0].sizes), *(state.sizes for state in states)))
        rows = np.concatenate(np.broadcast_arrays(*(state.rows(sizes) for state in states)), axis=1)
        weights, values, basis = np.linalg.svd(rows, full_matrices=False)
        count = int((values > tolerance * values[:, :1]).sum(axis=1).max())
        weights = (weights * values[:, None])[:, :, :count]
        return states[0].from_rows(basis[:, :count], sizes), weights.transpose(1, 0, 2)
