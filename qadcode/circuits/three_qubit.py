"""Circuits of the 3-qubit code |0_L> = W, |1_L> = |111>.

Data qubits form the line 0-1-2, and the ancilla, qubit 3, is next to qubit 0. Every two-qubit gate joins
neighbours of the line 3-0-1-2, so nothing needs routing on a heavy-hex lattice.
"""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qadcode.circuits.program import Op
from qadcode.errors import InputError
from qadcode.states import StateLike, parse_state
from qadcode.units import parse_gamma

DATA = (0, 1, 2)
ANCILLA = 3


@dataclass(frozen=True)
class Piece:
    """A circuit on the data line: a gate U(θ, φ, λ) on every qubit, and on both qubits after each CZ."""

    pattern: tuple[int, ...]
    """Each CZ, by its lower qubit."""
    angles: tuple[tuple[float, float, float], ...]
    phase: float = 0.0

    @classmethod
    def of(cls, stored: Mapping[str, Any]) -> "Piece":
        """From an entry of pieces.json."""
        return cls(tuple(stored["pattern"]), tuple(map(tuple, stored["angles"])), stored["phase"])

    @property
    def slots(self) -> list[int]:
        return slots_of(self.pattern)

    def ops(self, qubits: Sequence[int] = DATA) -> list[Op]:
        ops = []
        for slot, (qubit, angles) in enumerate(zip(self.slots, self.angles, strict=True)):
            if slot >= 3 and slot % 2:
                ops.append(Op("cz", (qubits[qubit], qubits[qubit + 1])))
            ops.append(Op("u", (qubits[qubit],), angles))
        return ops


def slots_of(pattern: Sequence[int]) -> list[int]:
    """The qubit of each U gate of a piece."""
    return [*DATA, *(qubit for low in pattern for qubit in (low, low + 1))]


def piece_circuit(piece: Piece, name: str) -> QuantumCircuit:
    circuit = QuantumCircuit(3, name=name, global_phase=piece.phase)
    for op in piece.ops():
        getattr(circuit, op.name)(*op.params, *op.qubits)
    return circuit


@cache
def stored_piece(name: str) -> Piece:
    pieces = json.loads(resources.files(__package__).joinpath("pieces.json").read_text(encoding="utf-8"))
    return Piece.of(pieces[name])


@cache
def _stored(name: str) -> QuantumCircuit:
    return piece_circuit(stored_piece(name), name)


def unencoder(state: StateLike = "0") -> QuantumCircuit:
    """The inverse of `encoder(state)`.

    Args:
        state: The logical state that it takes to |000>.
    """
    circuit = _stored("unencoder").copy()
    target = parse_state(state)
    if target.theta:
        circuit.u(-target.theta, 0, -target.phi, 0)
    return circuit


def encoder(state: StateLike = "0") -> QuantumCircuit:
    """Take |000> to the logical `state`, with 4 CZ.

    With the default, it encodes whatever qubit 0 holds: (a|0> + b|1>)|00> becomes a|0_L> + b|1_L>.

    Args:
        state: A label such as "+", or the angles (θ, φ).
    """
    circuit = unencoder(state).inverse()
    circuit.name = "encoder"
    return circuit


def decoder() -> QuantumCircuit:
    """Split a damped codeword into the logical qubit (0), a syndrome (1) and a flag (2), with 7 CZ.

    The Dicke states of weight 1, 3, 0 and 2 become |000>, |100>, |010> and |110>, qubit 0 first.
    Every state that is orthogonal to them sets the flag.
    """
    return _stored("decoder").copy()


def damping_filter(gamma: float) -> QuantumCircuit:
    """Apply diag(1-γ, 1) to qubit 0, provided that qubit 1 starts in |0> and is then found in |0>.

    Args:
        gamma: The damping that it makes up for.
    """
    angle = math.acos(1 - parse_gamma(gamma))
    circuit = QuantumCircuit(2, name="filter")
    circuit.ry(angle, 1)
    circuit.cz(0, 1)
    circuit.ry(angle, 1)
    return circuit


def syndrome_measurement() -> QuantumCircuit:
    """Measure parity on the ancilla, with 5 CX: `syndrome` reads 0 for P0 (odd) and 1 for P1 (even)."""
    circuit = QuantumCircuit(QuantumRegister(4, "q"), ClassicalRegister(1, "syndrome"), name="syndrome")
    circuit.x(ANCILLA)
    for control, target in ((2, 1), (1, 0), (0, ANCILLA), (1, 0), (2, 1)):
        circuit.cx(control, target)
    circuit.measure(ANCILLA, 0)
    return circuit


def recover_to_qubit(syndrome: int, gamma: float) -> QuantumCircuit:
    """`recovery` without its closing encoder: the logical state is left on qubit 0."""
    if syndrome not in (0, 1):
        raise InputError(f"The syndrome is 0 (for R0) or 1 (for R1), not {syndrome!r}.")
    circuit = QuantumCircuit(4, name=f"recovery_{syndrome}")
    # Flipping every qubit takes the even sector to the odd one, with the two logical states exchanged.
    if syndrome:
        circuit.x(DATA)
    circuit.compose(unencoder(), DATA, inplace=True)
    if syndrome:
        circuit.x(0)
    # Qubit 0 now holds the logical bit l, and qubit 1 a bit f that is set for states outside the symmetric
    # subspace. The ancilla turns by 2·acos(1-γ) for (l, f) = (0, 0), by 0 for (1, 0), and by π where f = 1.
    # A CZ reverses the sense of the rotations before it, so the four below count with the signs
    # (-1)^(l+f), (-1)^f, (-1)^l and 1. The CX gates, which make qubit 0 hold l+f, do nothing where f = 0.
    half = math.acos(1 - parse_gamma(gamma)) / 2
    circuit.ry(half, ANCILLA)
    circuit.cz(0, ANCILLA)
    circuit.ry(half - math.pi / 2, ANCILLA)
    circuit.cx(1, 0)
    circuit.cz(0, ANCILLA)
    circuit.ry(half, ANCILLA)
    circuit.cx(1, 0)
    circuit.cz(0, ANCILLA)
    circuit.ry(half + math.pi / 2, ANCILLA)
    return circuit


def recovery(syndrome: int, gamma: float) -> QuantumCircuit:
    """The four-qubit unitary U of the paper's R0 or R1, with 13 two-qubit gates.

    On the whole parity sector of that syndrome, <0|U|0> on the ancilla equals
    R0 = (1-γ)|0_L><0_L| + |1_L><1_L|, or R1 = (1-γ)|0_L><000| + |1_L>(<011| + <101| + <110|)/√3.

    Args:
        syndrome: 0 for odd parity, or 1 for the even parity that a damping leaves.
        gamma: The damping that the recovery assumes.
    """
    return recover_to_qubit(syndrome, gamma).compose(encoder(), DATA)


def paper_round(gamma: float, *, encode_again: bool = True) -> QuantumCircuit:
    """One round of the paper's protocol. Where `flag` reads 0, it leaves a codeword and the ancilla in |0>.

    Args:
        gamma: The damping that the recovery assumes.
        encode_again: Without it, the logical state is left on qubit 0.
    """
    return turned_paper_round(gamma, encode_again, (0.0, 0.0))


def turned_paper_round(gamma: float, encode_again: bool, turns: tuple[float, float]) -> QuantumCircuit:
    """`paper_round`, with a logical RZ for each syndrome. It acts while the qubit is decoded, so is free."""

    def recover(syndrome: int) -> QuantumCircuit:
        branch = recover_to_qubit(syndrome, gamma)
        if turns[syndrome]:
            branch.rz(turns[syndrome], 0)
        return branch.compose(encoder(), DATA) if encode_again else branch

    circuit = syndrome_measurement()
    circuit.name = "paper_round"
    flag = ClassicalRegister(1, "flag")
    circuit.add_register(flag)
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        # An X clears the ancilla at once. Damping during a reset would go uncorrected.
        circuit.x(ANCILLA)
        circuit.compose(recover(1), inplace=True)
    with otherwise:
        circuit.compose(recover(0), inplace=True)
    circuit.measure(ANCILLA, flag[0])
    return circuit
