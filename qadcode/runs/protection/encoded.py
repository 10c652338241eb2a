"""A circuit's gates as the logical gates of the 3-qubit code, acting on blocks that stay encoded."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from qiskit.synthesis import OneQubitEulerDecomposer

from qadcode.circuits.logical import logical_gate
from qadcode.circuits.program import Complex, Op, gate_matrix, to_program
from qadcode.circuits.rounds import placed
from qadcode.circuits.three_qubit import encoder, unencoder
from qadcode.runs.protection.assembly import Assembly, Stay

Line = tuple[int, ...]
"""A block's three data qubits, home first."""

_TOLERANCE = 1e-9


@cache
def _piece(name: str) -> list[Op]:
    """With CX and CZ as its only two-qubit gates."""
    coders = {"encoder": encoder, "unencoder": unencoder}
    return list(to_program(coders[name]() if name in coders else logical_gate(name).decompose("cy")).ops)


def as_logical_gates(matrix: Complex) -> list[tuple[str, float]]:
    """A one-qubit gate as RZ, which is free, and the fewest logical X and H: at most two."""
    theta, phi, lam = OneQubitEulerDecomposer("ZXZ").angles(matrix)
    if theta < _TOLERANCE:
        return [("rz", lam + phi)]
    if abs(theta - math.pi) < _TOLERANCE:
        return [("rz", lam), ("x", 0.0), ("rz", phi)]
    if abs(theta - math.pi / 2) < _TOLERANCE:
        return [("rz", lam - math.pi / 2), ("h", 0.0), ("rz", phi - math.pi / 2)]
    return [("rz", lam), ("h", 0.0), ("rz", theta), ("h", 0.0), ("rz", phi)]


def _one_qubit(matrix: Complex, line: Line) -> Iterator[Op]:
    for name, angle in as_logical_gates(matrix):
        if name == "rz":
            yield from (Op("rz", (qubit,), (angle / 2,)) for qubit in line)
        else:
            yield from placed(_piece(name), line)


class Encoded:
    """Takes operations on a circuit's own qubits, and adds their encoded form to an assembly.

    A block is encoded for its first gate, and decoded only to be measured or reset, or by a round.
    """

    def __init__(self, assembly: Assembly, lines: dict[int, Line]) -> None:
        self._assembly, self._lines = assembly, lines
        self._encoded: set[int] = set()
        self._pending: dict[int, Complex] = {}
        """One-qubit gates in a row merge, as each logical X or H costs four CZ."""

    def add(self, op: Op) -> None:
        if len(op.qubits) == 1 and not op.bits and op.name not in ("delay", "barrier", "reset"):
            earlier = self._pending.get(op.qubits[0], np.eye(2))
            self._pending[op.qubits[0]] = gate_matrix(op.name, op.params) @ earlier
            return
        if len(op.qubits) > 1:
            self._assembly.together(each for qubit in op.qubits for each in self._lines[qubit])
        for qubit in op.qubits:
            self._flush(qubit)
            if op.name in ("measure", "reset"):
                self.decode(qubit)
            elif op.name not in ("delay", "barrier"):
                self._encode(qubit)
        self._play(self._physical(op))

    def stay(self, qubit: int, stay: Stay) -> None:
        """The block is in the code already, so the first round needs no encoder."""
        self._flush(qubit)
        line, ops = self._lines[qubit], stay.body.ops
        encoding = placed(_piece("encoder"), line)
        if qubit in self._encoded and tuple(ops[: len(encoding)]) == encoding:
            stay = stay._replace(body=replace(stay.body, ops=ops[len(encoding) :]))
            self._encoded.remove(qubit)
        self.decode(qubit)
        self._assembly.stay(line[0], stay)

    def decode(self, qubit: int) -> None:
        """Leave the qubit on its home. A shot is rejected if the block had left the code."""
        self._flush(qubit)
        if qubit in self._encoded:
            self._encoded.remove(qubit)
            self._play(placed(_piece("unencoder"), self._lines[qubit]))
            for other in self._lines[qubit][1:]:
                self._assembly.flag(other)

    def _encode(self, qubit: int) -> None:
        if qubit not in self._encoded:
            self._encoded.add(qubit)
            self._assembly.together(self._lines[qubit])
            self._play(placed(_piece("encoder"), self._lines[qubit]))

    def _flush(self, qubit: int) -> None:
        if qubit in self._pending:
            self._encode(qubit)
            self._play(list(_one_qubit(self._pending.pop(qubit), self._lines[qubit])))

    def _play(self, ops: Sequence[Op]) -> None:
        for op in ops:
            self._assembly.add(op)

    def _physical(self, op: Op) -> Sequence[Op]:
        lines = [self._lines[qubit][: 3 if qubit in self._encoded else 1] for qubit in op.qubits]
        every = tuple(qubit for line in lines for qubit in line)
        if op.name == "delay":
            return [op._replace(qubits=(qubit,)) for qubit in every]
        if op.branches:
            branches = (tuple(new for each in ops for new in self._physical(each)) for ops in op.branches)
            return [op._replace(qubits=every, branches=tuple(branches))]
        if op.name in ("barrier", "measure", "reset"):
            return [op._replace(qubits=every)]
        if len(lines) == 1:
            return list(_one_qubit(gate_matrix(op.name, op.params), lines[0]))
        # The codewords are symmetric, so the control's line may run backwards, and meet the other at home.
        return placed(_piece(op.name), (*lines[0][::-1], *lines[1]))
