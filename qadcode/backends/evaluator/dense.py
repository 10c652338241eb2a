"""A density matrix as a real tensor of Pauli expectation values, for circuits whose every gate is noisy."""

import copy
import math
from collections.abc import Sequence
from functools import reduce
from typing import Self

import numpy as np

from qadcode.backends.evaluator.averaging import Mixing
from qadcode.devices.noise.channels import Channel, Real

_IDENTITY = np.eye(4)
_GROUND = np.ones(2)
_COLUMNS = {2: slice(None, None, 3), 4: slice(None)}
_ROUNDING = 1e-15
_LARGE = 20_000
"""From this many numbers on, a pass over the state costs more than multiplying two maps together."""
_BLOCK_QUBITS = 3


def kron(a: Real, b: Real) -> Real:
    return (a[:, None, :, None] * b[None, :, None, :]).reshape(len(a) * len(b), -1)


class DenseState:
    """An unnormalised state. Each qubit has an axis, and three more follow: inputs, nodes and members.

    The inputs are circuits that are run at once. Nodes and members are those of `ensemble`.

    Three things keep it small and quick. A qubit has no axis until it is used. A qubit without coherence
    has an axis of two entries (I, Z) and not four. And maps wait, multiplied together: those on one qubit in
    `_pending`, and before them those on a few in `_block`. Arrays never change in place, so copies are cheap.
    """

    resolution = 1e-11
    """A branch that is this much less likely than its parent cannot be told from rounding error."""

    def __init__(self, members: int = 1) -> None:
        self._tensor: Real = np.eye(1, members).reshape(1, 1, -1)
        self._axes: list[int] = []
        self._pending: dict[int, Real] = {}
        self._block: tuple[Real, tuple[int, ...]] | None = None

    def copy(self) -> Self:
        self._settle()
        other = copy.copy(self)
        other._pending = dict(self._pending)
        return other

    def channel(self, channel: Channel, qubits: tuple[int, ...]) -> None:
        self.map(channel.transfer, qubits)

    def drift(self, qubit: int, mixing: Mixing) -> None:
        self._flush(qubit)
        tensor = self._front((qubit,))
        shape, members = tensor.shape[1:-1], tensor.shape[-1]
        still = (tensor[:: len(tensor) - 1].reshape(-1, members) @ mixing.populations).reshape(2, *shape, -1)
        if len(tensor) == 2:
            self._tensor = still
            return
        turning = ((tensor[1] + 1j * tensor[2]).reshape(-1, members) @ mixing.coherence).reshape(*shape, -1)
        if mixing.angles is not None:
            turning = turning * np.exp(1j * mixing.angles)[:, None]
        self._tensor = np.empty((4, *turning.shape))
        self._tensor[::3], self._tensor[1], self._tensor[2] = still, turning.real, turning.imag

    def reset(self, qubit: int) -> None:
        """Trace the qubit out. It is |0> if it is used again."""
        self._pending.pop(qubit, None)
        if self._block and qubit in self._block[1]:
            self._settle()
        if qubit in self._axes:
            self._tensor = self._tensor[(slice(None),) * self._axes.index(qubit) + (0,)]
            self._axes = [each for each in self._axes if each != qubit]

    def weight(self, changed: int | None = None) -> float:
        """The trace, summed over inputs. `changed` names a qubit whose pending maps may not preserve it."""
        if changed is not None:
            self._flush(changed)
        traces = self._tensor[(0,) * len(self._axes)][:, :, 0]
        return float(traces.sum()) / traces.shape[1]

    def add(self, other: Self) -> None:
        qubits = tuple({*self._flushed(), *other._flushed()})
        parts = [self._front(qubits), other._front(qubits)]
        if parts[0].shape == parts[1].shape:
            self._tensor = parts[0] + parts[1]
            return
        shape = np.maximum(parts[0].shape, parts[1].shape)
        self._tensor = np.zeros(shape)
        for part in parts:
            sizes = zip(part.shape[:-3], shape[:-3], strict=True)
            self._tensor[tuple(_COLUMNS[size if size < full else 4] for size, full in sizes)] += part

    def combined(self, weights: Real) -> Self:
        """A state whose inputs are sums of this one's, with a row of weights for each."""
        other = self.copy()
        other._tensor = np.moveaxis(np.tensordot(weights, self._tensor, (1, -3)), 0, -3)
        return other

    @staticmethod
    def stacked(states: Sequence["DenseState"], tolerance: float) -> tuple["DenseState", Real]:
        """The states as the inputs of one, but for those that are sums of others, and the weights of each.

        Four states of one qubit give every other.
        """
        whole, *others = (
            state.combined(row[:, None]) for state, row in zip(states, np.eye(len(states)), strict=True)
        )
        for other in others:
            whole.add(other)
        rows = np.moveaxis(whole._tensor, -3, 0).reshape(len(states), -1)
        kept: list[int] = []
        rest = rows
        while (sizes := np.linalg.norm(rest, axis=1)).max() > tolerance * np.linalg.norm(rows[0]):
            kept.append(int(sizes.argmax()))
            rest = rest - np.outer(rest @ rest[kept[-1]], rest[kept[-1]]) / sizes.max() ** 2
        weights = np.linalg.lstsq(rows[kept].T, rows.T)[0].T
        weights[kept] = np.eye(len(kept))
        return whole.combined(np.eye(len(states))[kept]), np.asarray(weights, float)

    def map(self, transfer: Real, qubits: tuple[int, ...]) -> None:
        if len(qubits) == 1:
            earlier = self._pending.get(qubits[0])
            self._pending[qubits[0]] = transfer if earlier is None else transfer.dot(earlier)
            return
        if not self._pending.keys().isdisjoint(qubits):
            transfer = transfer.dot(reduce(kron, [self._pending.pop(qubit, _IDENTITY) for qubit in qubits]))
        if self._block is not None:
            block, held = self._block
            if held == qubits:
                self._block = transfer.dot(block), held
                return
            order = (*qubits, *(qubit for qubit in held if qubit not in qubits))
            if len(order) <= (_BLOCK_QUBITS if self._tensor.size > _LARGE else 2):
                self._block = _after(transfer, block, held, order), order
                return
            self._settle()
        self._block = transfer, qubits

    def _settle(self) -> None:
        if self._block is not None:
            self._apply(*self._block)
            self._block = None

    def _flush(self, qubit: int) -> None:
        transfer = self._pending.pop(qubit, None)
        if transfer is not None and self._block is not None and qubit in self._block[1]:
            block, held = self._block
            order = (qubit, *(each for each in held if each != qubit))
            self._block, transfer = (_after(transfer, block, held, order), order), None
        self._settle()
        if transfer is not None:
            self._apply(transfer, (qubit,))

    def _flushed(self) -> list[int]:
        for qubit in list(self._pending):
            self._flush(qubit)
        self._settle()
        return self._axes

    def _apply(self, transfer: Real, qubits: tuple[int, ...]) -> None:
        tensor, count = self._front(qubits), len(qubits)
        sizes, rest = tensor.shape[:count], tensor.shape[count:]
        block = transfer.reshape((4,) * 2 * count)
        if 2 in sizes:
            block = block[(slice(None),) * count + tuple(_COLUMNS[size] for size in sizes)]
        for axis, size in enumerate(sizes):
            lead = (slice(None),) * axis
            if (size == 2 or count == 1 or tensor.size > _LARGE) and abs(
                block[(*lead, slice(1, 3))]
            ).max() < _ROUNDING:
                block = block[(*lead, _COLUMNS[2])]
        width = math.prod(sizes)
        product = block.reshape(-1, width).dot(tensor.reshape(width, -1))
        self._tensor = product.reshape(block.shape[:count] + rest)

    def _front(self, qubits: tuple[int, ...]) -> Real:
        """Make `qubits` the leading axes, adding any that are new in |0>."""
        for qubit in qubits:
            if qubit not in self._axes:
                self._tensor = np.multiply.outer(_GROUND, self._tensor)
                self._axes = [qubit, *self._axes]
        order = [*qubits, *[qubit for qubit in self._axes if qubit not in qubits]]
        if order != self._axes:
            self._tensor = self._tensor.transpose(*map(self._axes.index, order), -3, -2, -1)
            self._axes = order
        return self._tensor


def _after(transfer: Real, block: Real, held: tuple[int, ...], order: tuple[int, ...]) -> Real:
    """`block` on the qubits `held`, and then `transfer` on the first of `order`, as one map on `order`."""
    for qubit in order:
        if qubit not in held:
            block, held = kron(block, _IDENTITY), (*held, qubit)
    places = [held.index(qubit) for qubit in order]
    moved = block.reshape((4,) * 2 * len(order)).transpose(*places, *(len(order) + each for each in places))
    return np.asarray(transfer.dot(moved.reshape(len(transfer), -1)).reshape(block.shape))
