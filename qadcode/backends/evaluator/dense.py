"""A density matrix as a real tensor of Pauli expectation values, for circuits whose every gate is noisy."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator.draws import Draws
from qadcode.backends.evaluator.steps import Jumps, Map
from qadcode.devices.noise.channels import Real

Sizes = tuple[int, ...]

_ENTRIES = {1: slice(1), 2: slice(None, None, 3), 4: slice(None)}
"""Which of I, X, Y and Z an axis of each size holds."""
_ROUNDING = 1e-14


class DenseState:
    """Unnormalised states, at [draw, spectators, input, Paulis]. See `Draws` for the first two axes.

    The inputs are circuits that are run at once. The last axis is the product of one for each qubit, in the
    order of `places`. It has the size 1 for |0>, and 2 (I and Z) without coherence. Until a drift tells the
    draws apart, one stands for all. Arrays never change in place, so copies are cheap.
    """

    resolution = 1e-11

    def __init__(self, draws: Draws, places: dict[int, int], tensor: Real, sizes: Sizes) -> None:
        self.draws, self.places, self.tensor, self.sizes = draws, places, tensor, sizes

    @classmethod
    def ground(cls, draws: Draws, places: dict[int, int]) -> Self:
        tensor = draws.chances.astype(draws.dtype).reshape(1, -1, 1, 1)
        return cls(draws, places, tensor, (1,) * len(places))

    def holding(self, tensor: Real, sizes: Sizes | None = None) -> Self:
        return type(self)(self.draws, self.places, tensor, sizes or self.sizes)

    def copy(self) -> Self:
        return self.holding(self.tensor)

    def apply(self, each: Map, wanted: Sizes) -> None:
        places = tuple([self.places[qubit] for qubit in each.qubits])
        key = (tuple([self.sizes[place] for place in places]), wanted, places, self.draws.dtype)
        if (cut := each.cuts.get(key)) is None:
            cut = each.cuts[key] = _cut(each, *key)
        matrix, after = cut
        layout, tensor = _layout(self.sizes, places, after), self.tensor
        if layout.gather:
            tensor = tensor.reshape(-1, *self.sizes).transpose(layout.gather)
        lead, width = self.tensor.shape[:3], matrix.shape[-1]
        if len(matrix) > 1:
            matrix = self.draws.weighted(each.drifts, matrix)
            tensor = tensor.reshape(*lead[:2], -1, width, layout.inner)
            product = matrix[:, :, None] @ tensor if layout.inner > 1 else tensor[..., 0] @ matrix.mT
            lead = (*product.shape[:2], lead[2])
        elif layout.inner > 1:
            product = matrix[0] @ tensor.reshape(-1, width, layout.inner)
        else:
            product = tensor.reshape(-1, width).dot(matrix[0].T)
        if layout.gather:
            product = product.reshape(layout.gathered).transpose(layout.scatter)
        self.tensor, self.sizes = product.reshape(*lead, -1), layout.sizes

    def jump(self, step: Jumps) -> None:
        """Move weight between the states of the qubit's spectators. Coherence gains a phase meanwhile."""
        if (mixing := self.draws.mixing(step)) is None:
            return
        (still, turning), place, tensor = mixing, self.places.get(step.qubit), self.tensor
        draws, states = tensor.shape[:2]
        result = still @ tensor.reshape(draws, states, -1)
        if place is not None and self.sizes[place] == 4:
            shape = (draws, states, -1, 4, math.prod(self.sizes[place + 1 :]))
            coherence = tensor.reshape(shape)[:, :, :, 1:3].transpose(0, 3, 1, 2, 4)
            turned = turning @ coherence.reshape(draws, 2 * states, -1)
            result.reshape(shape)[:, :, :, 1:3] = turned.reshape(coherence.shape).transpose(0, 2, 3, 1, 4)
        self.tensor = result.reshape(tensor.shape)

    def forget(self, qubit: int) -> None:
        place, sizes = self.places.get(qubit), self.sizes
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
        entries = (_ENTRIES[2 if old < new == 4 else 4] for old, new in zip(self.sizes, sizes, strict=True))
        wide[(..., *entries)] = self.tensor.reshape(*lead, *self.sizes)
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


def _cut(each: Map, before: Sizes, wanted: Sizes, places: Sizes, dtype: Any) -> tuple[NDArray[Any], Sizes]:
    """The part of a map that leads from axes of some sizes to those wanted, and the sizes that it leaves."""
    count = len(places)
    stack = each.stack.reshape(-1, *[4] * 2 * count)
    stack = stack[(..., *[_ENTRIES[max(size, 2)] for size in before])]
    if 1 in before:
        stack = stack.sum(tuple(axis - count for axis, size in enumerate(before) if size == 1), keepdims=True)
    after = list(wanted)
    for axis, qubit in enumerate(each.qubits):
        if after[axis] == 4 and before[axis] < 4:
            coherence = stack[(slice(None),) * (1 + axis) + (slice(1, 3),)]
            if qubit not in each.pulsed or abs(coherence).max() < _ROUNDING:
                after[axis] = 2
    stack = stack[(slice(None), *[_ENTRIES[size] for size in after])]
    order = sorted(range(count), key=places.__getitem__)
    stack = stack.transpose(0, *[1 + axis for axis in order], *[1 + count + axis for axis in order])
    return np.ascontiguousarray(stack, dtype).reshape(len(stack), math.prod(after), -1), tuple(after)


class _Layout(NamedTuple):
    sizes: Sizes
    inner: int
    """The product of the sizes after the map's axes."""
    gather: Sizes = ()
    """If other axes lie between the map's: the order that puts these first, the shape, and the way back."""
    gathered: Sizes = ()
    scatter: Sizes = ()


@lru_cache(maxsize=4096)
def _layout(sizes: Sizes, places: Sizes, after: Sizes) -> _Layout:
    changed = dict(zip(places, after, strict=True))
    new = tuple(changed.get(place, size) for place, size in enumerate(sizes))
    others = [place for place in range(len(sizes)) if place not in changed]
    if all(sizes[place] == 1 for place in others if min(places) < place < max(places)):
        return _Layout(new, math.prod(sizes[max(places) + 1 :]))
    order = [*sorted(places), *others]
    gather = (0, *(1 + place for place in order))
    inner = math.prod(sizes[place] for place in others)
    return _Layout(new, inner, gather, (-1, *(new[place] for place in order)), tuple(np.argsort(gather)))


def in_line(pairs: Sequence[tuple[int, ...]]) -> dict[int, int]:
    """A place for each qubit, such that those of a map mostly lie next to each other."""
    near: dict[int, list[int]] = {qubit: [] for qubits in pairs for qubit in qubits}
    for first, *others in dict.fromkeys(pairs):
        for other in others:
            if other not in near[first]:
                near[first].append(other)
                near[other].append(first)
    places: dict[int, int] = {}
    waiting = sorted(near, key=lambda qubit: -len(near[qubit]))
    while waiting:
        if (qubit := waiting.pop()) not in places:
            places[qubit] = len(places)
            waiting += sorted(near[qubit], key=lambda other: -len(near[other]))
    return places
