"""Noisy gates multiplied together before any state meets them.

Each operation on several qubits takes in the one-qubit operations before it. Rounds, times and designs
repeat the same few products, so they are remembered for as long as their noise model lives.
"""

from collections.abc import Sequence
from functools import reduce
from weakref import WeakKeyDictionary

import numpy as np

from qadcode.backends.evaluator.dense import kron
from qadcode.circuits.program import RESETS, Op
from qadcode.devices.noise.channels import Real, gate_transfer
from qadcode.devices.noise.models import Noise

_KEPT_PRODUCTS = 8192
_PRODUCTS: WeakKeyDictionary[Noise, dict[tuple[Op, ...], Real]] = WeakKeyDictionary()
_IDENTITY = np.eye(4)


class Fusion:
    """Rewrites gates and delays as `map` operations, whose value is a place in `transfers`."""

    def __init__(self, noise: Noise) -> None:
        self.transfers: list[Real] = []
        self._noise, self._products = noise, _PRODUCTS.setdefault(noise, {})
        if len(self._products) > _KEPT_PRODUCTS:
            self._products.clear()

    def of(self, ops: Sequence[Op]) -> tuple[Op, ...]:
        result: list[Op] = []
        runs: dict[int, list[Op]] = {}
        for op in ops:
            name, qubits = op.name, op.qubits
            if op.bits or op.branches or name == "drift" or name in RESETS:
                result += [self._map((qubit,), runs.pop(qubit)) for qubit in qubits if qubit in runs]
                result.append(op._replace(branches=tuple(map(self.of, op.branches))) if op.branches else op)
            elif len(qubits) == 1:
                runs.setdefault(qubits[0], []).append(op)
            else:
                result.append(self._map(qubits, [*[each for q in qubits for each in runs.pop(q, ())], op]))
        return (*result, *(self._map((qubit,), run) for qubit, run in runs.items()))

    def _map(self, qubits: tuple[int, ...], run: list[Op]) -> Op:
        self.transfers.append(self._product(tuple(run)))
        return Op("map", qubits, value=len(self.transfers) - 1)

    def _product(self, run: tuple[Op, ...]) -> Real:
        """Of one-qubit operations, and perhaps a wider one that follows them."""
        found = self._products.get(run)
        if found is None:
            *earlier, last = run
            if not earlier:
                found = self._noisy(last)
            elif len(last.qubits) == 1:
                found = reduce(np.dot, [self._product((op,)) for op in reversed(run)])
            else:
                own = (tuple(op for op in earlier if op.qubits[0] == qubit) for qubit in last.qubits)
                before = reduce(kron, [self._product(each) if each else _IDENTITY for each in own])
                found = self._product((last,)).dot(before)
            if len(found) <= 64:
                self._products[run] = found
        return found

    def _noisy(self, op: Op) -> Real:
        channel = self._noise.after(op)
        if op.name in ("delay", "decay", "dephase"):
            return _IDENTITY if channel is None else channel.transfer
        gate = gate_transfer(op.name, op.params)
        return gate if channel is None else channel.transfer.dot(gate)
