"""One pass of the exact evaluator through a circuit, branch by branch.

Each measurement splits the state by the bit that is reported. A branch is dropped as soon as it is sure to be
rejected, and branches are added together as soon as nothing tells them apart. So cost is linear in rounds.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qadcode.backends.evaluator.dense import DenseState
from qadcode.backends.evaluator.averaging import Mixing
from qadcode.backends.evaluator.factored import FactoredState
from qadcode.circuits.program import RESETS, Bit, Op, is_flag, with_bits
from qadcode.devices.noise.channels import Channel, Real
from qadcode.devices.noise.models import Noise
from qadcode.errors import InputError

MAX_BRANCHES = 8192
_SAME_STATE = {False: 1e-12, True: 1e-3}
"""How far an input may be from a sum of the others, and still be taken as that: in full, and roughly."""

State = DenseState | FactoredState
Branches = dict[frozenset[Bit], State]
"""States by the set of bits that read 1."""
Weights = dict[frozenset[Bit], float]
Rules = Mapping[str, Sequence[int]]


@lru_cache(maxsize=1024)
def _measurement(if_zero: float, if_one: float) -> Channel:
    return Channel(kraus=[np.diag([if_zero**0.5, 0]), np.diag([0, if_one**0.5])])


@dataclass(frozen=True)
class Evaluation:
    noise: Noise
    kept: Collection[str]
    """The registers whose bits tell outcomes apart."""
    rules: Rules
    transfers: Sequence[Real]
    """What each `map` stands for."""
    mixings: Sequence[Mixing]
    """What each `drift` stands for."""

    def outcomes(self, ops: Sequence[Op], ground: State, rough: bool) -> list[Weights]:
        """For each program that `ops` stands for."""
        start: frozenset[Bit] = frozenset()
        if not (ops and ops[0].name == "heads"):
            return [_weights(self._run({start: ground}, ops))]
        heads, *middle, tails = ops
        firsts = [self._steps({start: ground.copy()}, head)[start] for head in heads.branches]
        inputs, sums = DenseState.stacked(firsts, _SAME_STATE[rough])  # type: ignore[arg-type]
        common = self._run({start: inputs}, middle, later=[tails])
        return [
            _weights(self._run({ones: each.combined(row[None]) for ones, each in common.items()}, tail))  # type: ignore[union-attr]
            for row, tail in zip(sums, tails.branches, strict=True)
        ]

    def _run(self, branches: Branches, ops: Sequence[Op], later: Sequence[Op] = ()) -> Branches:
        """Forget each qubit and each bit as soon as neither `ops` nor `later` needs it."""
        last_use = {qubit: index for index, op in enumerate([*ops, *later]) for qubit in op.qubits}
        last_read: dict[Bit, int] = {}
        last_write: dict[Bit, int] = {}
        for index, op in enumerate([*ops, *later]):
            for inner in with_bits([op]) if op.bits or op.branches else ():
                (last_read if inner.branches else last_write).update(dict.fromkeys(inner.bits, index))
        ruled = {bit for bit in last_write if bit[0] in self.rules}
        for index, op in enumerate(ops):
            branches = self._step(branches, op)
            for qubit in op.qubits:
                if last_use[qubit] == index:
                    for state in branches.values():
                        state.reset(qubit)
            if op.bits:
                touched = {name for inner in with_bits([op]) for name, _ in inner.bits}
                open_bits = {bit for bit in ruled if last_write[bit] > index}
                read = {bit for bit, last in last_read.items() if last > index}
                for name in touched.intersection(self.rules):
                    branches = self._ruled(branches, name, open_bits, read)
                needed = {*self.kept, *(name for name, _ in open_bits)}
                merged: Branches = {}
                for ones, state in branches.items():
                    _merge(merged, frozenset(bit for bit in ones if bit[0] in needed or bit in read), state)
                branches = merged
        return branches

    def _ruled(self, branches: Branches, name: str, open_bits: set[Bit], read: set[Bit]) -> Branches:
        """Drop the branches that a register rejects whatever its open bits become. Add those of one fate."""
        unknown, watched = value_of(open_bits, name), -1 if name in self.kept else value_of(read, name)
        standing_for: dict[object, frozenset[Bit]] = {}
        result: Branches = {}
        for ones, state in branches.items():
            value = value_of(ones, name)
            fate = frozenset(each & unknown for each in self.rules[name] if not (each ^ value) & ~unknown)
            if len(fate) < 1 << unknown.bit_count():
                own = frozenset(bit for bit in ones if bit[0] == name)
                _merge(
                    result,
                    ones - own | standing_for.setdefault((fate, value & (watched | unknown)), own),
                    state,
                )
        return result

    def _steps(self, branches: Branches, ops: Sequence[Op]) -> Branches:
        for op in ops:
            branches = self._step(branches, op)
        return branches

    def _step(self, branches: Branches, op: Op) -> Branches:
        if op.bits:
            return self._feed_forward(branches, op) if op.branches else self._measure(branches, op)
        name = op.name
        channel = None if name in ("map", "drift") else self.noise.after(op)
        for state in branches.values():
            if name in RESETS:
                state.reset(op.qubits[0])
            elif isinstance(state, FactoredState):
                if name != "delay":
                    state.gate(name, op.params, op.qubits)
            elif name == "map":
                state.map(self.transfers[op.value], op.qubits)
            else:
                state.drift(op.qubits[0], self.mixings[op.value])
            if channel is not None:
                state.channel(channel, op.qubits)
        return branches

    def _feed_forward(self, branches: Branches, op: Op) -> Branches:
        result: Branches = {}
        for ones, state in branches.items():
            value = sum(1 << place for place, bit in enumerate(op.bits) if bit in ones)
            for item in self._steps({ones: state}, op.branches[value not in (op.value, *op.also)]).items():
                _merge(result, *item)
        return result

    def _measure(self, branches: Branches, op: Op) -> Branches:
        (bit,), (false_one, false_zero) = op.bits, self.noise.readout(op)
        reports = [(False, _measurement(1 - false_one, false_zero))]
        if bit[0] in self.kept or not is_flag(bit):
            reports.append((True, _measurement(false_one, 1 - false_zero)))
        result: Branches = {}
        for ones, parent in branches.items():
            floor = parent.resolution * parent.weight()
            for reads_one, channel in reports:
                if len(channel.kraus):
                    state = parent.copy()
                    state.channel(channel, op.qubits)
                    if state.weight(op.qubits[0]) > floor:
                        _merge(result, ones | {bit} if reads_one else ones - {bit}, state)
        if len(result) > MAX_BRANCHES:
            raise InputError(f"The exact evaluator follows at most {MAX_BRANCHES} outcomes at once. Use Aer.")
        return result


def value_of(ones: Collection[Bit], register: str) -> int:
    return sum(1 << place for name, place in ones if name == register)


def _weights(branches: Branches) -> Weights:
    return {ones: state.weight() for ones, state in branches.items()}


def _merge(branches: Branches, ones: frozenset[Bit], state: State) -> None:
    if ones in branches:
        branches[ones].add(state)  # type: ignore[arg-type]
    else:
        branches[ones] = state
