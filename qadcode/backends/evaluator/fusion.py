"""Operations multiplied together before any state meets them.

One-qubit operations wait, and the next operation on their qubit takes them in. Rounds, states and designs
repeat the same products, so these are remembered for as long as their noise model lives.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from qadcode.backends.evaluator.steps import Apply, Forget, Fork, Jumps, Map, Measure, Repeat, Step
from qadcode.backends.order import on_chip
from qadcode.circuits.program import RESETS, Op, gate_matrix, is_flag
from qadcode.devices.noise.channels import Channel, gate_transfer
from qadcode.devices.noise.coherent import DIAGONAL
from qadcode.devices.noise.models import Noise

_PRODUCTS: WeakKeyDictionary[Noise, dict[object, Map]] = WeakKeyDictionary()
_KEPT_PRODUCTS = 4000
_NO_GATE = {"delay", "decay", "dephase", *RESETS}
_NO_PULSE = {*DIAGONAL, *_NO_GATE, "zz"}
_DRIFT = np.zeros((3, 4, 4))
_DRIFT[0, ::3, ::3], _DRIFT[1, 1:3, 1:3], _DRIFT[2, 1:3, 1:3] = np.eye(2), np.eye(2), [[0, 1], [-1, 0]]


class Fusion:
    def __init__(self, noise: Noise, kept: Collection[str]) -> None:
        """A flag that reads 1 is followed only if its register is among those `kept`."""
        self._noise, self._kept, self._products = noise, kept, _PRODUCTS.setdefault(noise, {})
        self._side, self._tallest = (4, 9) if noise.noisy_gates else (2, 2)

    def steps(self, ops: Sequence[Op]) -> list[Step]:
        steps: list[Step] = []
        waiting: dict[int, Map] = {}
        last: dict[int, Apply] = {}
        """For each qubit, its latest step if that is a map, which may then take in more."""
        products, tallest = self._products, self._tallest

        def add(new: Map) -> None:
            step = last.get(new.qubits[0])
            if (
                step
                and last.get(new.qubits[-1]) is step
                and len(new.qubits) <= len(step.map.qubits) <= 2
                and len(step.map.stack) * len(new.stack) <= tallest
            ):
                step.map = self._product(step.map, new)
            else:
                steps.append(step := Apply(new))
                for qubit in new.qubits:
                    last[qubit] = step

        def finish(qubits: Collection[int]) -> None:
            for qubit in qubits:
                if qubit in waiting:
                    add(waiting.pop(qubit))
                last.pop(qubit, None)

        for op in ops:
            name, qubits = op.name, op.qubits
            if op.branches:
                finish(qubits if op.bits else [*waiting, *last])
                inner = list(map(self.steps, op.branches))
                steps.append(
                    Repeat(inner[0], op.value)
                    if name == "repeat"
                    else Fork(inner, op.bits, (op.value, *op.also))
                )
            elif op.bits:
                steps.append(self._measure(op, waiting.pop(qubits[0], None)))
                finish(qubits)
            elif name == "jumps":
                # They commute with all that leaves the qubit's coherence as it is, but for a phase.
                if qubits[0] in waiting and waiting[qubits[0]].pulsed:
                    add(waiting.pop(qubits[0]))
                last.pop(qubits[0], None)
                steps.append(Jumps(qubits[0], op.params))
            elif len(qubits) == 1:
                (qubit,), new = qubits, products.get(op) or self._single(op)
                if name in RESETS:
                    waiting.pop(qubit, None)
                    finish(qubits)
                    steps.append(Forget(qubit))
                elif (earlier := waiting.get(qubit)) is not None:
                    if len(earlier.stack) * len(new.stack) > tallest:
                        add(earlier)
                    else:
                        new = self._product(earlier, new)
                waiting[qubit] = new
            else:
                new = products.get(op) or self._single(op)
                for qubit in qubits:
                    if (earlier := waiting.pop(qubit, None)) is not None:
                        if len(earlier.stack) * len(new.stack) > (tallest if len(qubits) == 2 else 1):
                            add(earlier)
                        else:
                            new = self._product(earlier, new)
                add(new)
        finish([*waiting])
        return steps

    def _single(self, op: Op) -> Map:
        name, qubits = op.name, op.qubits
        if name == "drift":
            return self._remembered(op, Map(qubits, _DRIFT, drifts=((qubits[0], op.params[0]),)))
        channel, side = self._noise.after(on_chip(op)), self._side
        stack = None if channel is None else self._stack(channel)
        if name not in _NO_GATE:
            gate = (gate_transfer if self._noise.noisy_gates else gate_matrix)(name, op.params)
            stack = gate[None] if stack is None else stack @ gate
        stack = np.eye(side)[None] if stack is None else stack
        if len(qubits) == 2 and qubits[0] > qubits[1]:
            stack = stack.reshape(-1, *[side] * 4).transpose(0, 2, 1, 4, 3).reshape(stack.shape)
            qubits = qubits[::-1]
        return self._remembered(op, Map(qubits, stack, frozenset(() if name in _NO_PULSE else qubits)))

    def _remembered(self, key: object, found: Map) -> Map:
        if len(self._products) > _KEPT_PRODUCTS:
            self._products.clear()
        if len(found.qubits) <= 3:
            self._products[key] = found
        return found

    def _stack(self, channel: Channel) -> NDArray[Any]:
        return channel.transfer[None] if self._noise.noisy_gates else channel.kraus

    def _measure(self, op: Op, earlier: Map | None) -> Measure:
        (bit,), (false_one, false_zero) = op.bits, self._noise.readout(op)
        reports = {False: (1 - false_one, false_zero)}
        if bit[0] in self._kept or not is_flag(bit):
            reports[True] = (false_one, 1 - false_zero)
        maps = {
            value: self._reading(op.qubits, *chances) for value, chances in reports.items() if any(chances)
        }
        maps = {value: self._product(earlier, each) for value, each in maps.items()} if earlier else maps
        return Measure(bit, maps, op.qubits[0], perfect=not 0 < false_one < 1 or not 0 < false_zero < 1)

    def _reading(self, qubits: tuple[int, ...], if_zero: float, if_one: float) -> Map:
        if (found := self._products.get(key := (qubits, if_zero, if_one))) is not None:
            return found
        channel = Channel(kraus=[np.diag([math.sqrt(if_zero), 0]), np.diag([0, math.sqrt(if_one)])])
        return self._remembered(key, Map(qubits, self._stack(channel)))

    def _product(self, first: Map, then: Map) -> Map:
        """One of the two has all qubits of the other."""
        if (found := self._products.get((first, then))) is not None:
            return found
        qubits = first.qubits if len(first.qubits) > len(then.qubits) else then.qubits
        later, earlier = self._widened(then, qubits), self._widened(first, qubits)
        if len(later) == len(earlier) == 1:
            stack = later[0].dot(earlier[0])[None]
        else:
            stack = (later[:, None] @ earlier).reshape(-1, *later.shape[1:])
        found = Map(qubits, stack, first.pulsed | then.pulsed, then.drifts + first.drifts)
        return self._remembered((first, then), found)

    def _widened(self, narrow: Map, qubits: tuple[int, ...]) -> NDArray[Any]:
        if len(narrow.qubits) == len(qubits):
            return narrow.stack
        place, side = qubits.index(narrow.qubits[0]), self._side
        if (found := narrow.cuts.get(key := (place, len(qubits)))) is None:
            before, after = side**place, side ** (len(qubits) - place - 1)
            found = np.zeros(
                (len(narrow.stack), before, side, after, before, side, after), narrow.stack.dtype
            )
            np.einsum("kiajibj->ijkab", found)[...] = narrow.stack
            found = narrow.cuts[key] = found.reshape(len(found), side ** len(qubits), -1)
        return found
