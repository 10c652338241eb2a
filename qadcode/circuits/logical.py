"""Logical gates on the 3-qubit code |0_L> = W, |1_L> = |111>, and a logical Bell pair.

Each gate equals its logical matrix on the code space, global phase included. Only the rotations about Z are
transversal. The others entangle the qubits of a block, so they are not fault tolerant.
"""

import math
from collections.abc import Callable
from numbers import Real

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ParameterExpression

from qadcode.circuits.dicke import givens
from qadcode.circuits.three_qubit import encoder, paper_round
from qadcode.errors import InputError, unknown
from qadcode.units import parse_gamma

_FIRST, _SECOND, _ANCILLA = (0, 1, 2), (3, 4, 5), 6
_BASES = ("bell", "x", "y", "z")


def logical_rz(theta: float | ParameterExpression) -> QuantumCircuit:
    """The logical RZ(θ), transversally: RZ(θ/2) on each qubit, as the codewords differ by two excitations.

    Args:
        theta: The angle in radians, or a Parameter.
    """
    finite = isinstance(theta, Real) and not isinstance(theta, bool) and math.isfinite(theta)
    if not finite and not isinstance(theta, ParameterExpression):
        raise InputError(f"theta must be a finite number of radians or a Parameter, not {theta!r}.")
    circuit = QuantumCircuit(3, name="logical_rz", global_phase=-theta / 4)
    circuit.rz(theta / 2, _FIRST)
    return circuit


def _phase(angle: float) -> QuantumCircuit:
    circuit = logical_rz(angle)
    circuit.global_phase += angle / 2
    return circuit


def _expose_z() -> QuantumCircuit:
    """Turn the logical Z into Z on qubit 0, with 2 CX.

    Qubits 0 and 1 of W lie in the span of |00> and |01> + |10>. The second is rotated into |01>.
    """
    circuit = QuantumCircuit(3)
    givens(circuit, -math.pi / 4, 0, 1)
    return circuit


def _expose_x() -> QuantumCircuit:
    """Turn the logical X into Z on qubit 1, with a CX and a CY.

    Were qubits 0 and 2 of |+_L> measured along x-y and x+y, qubit 1 would point to one of the corners of a
    tetrahedron, and for |-_L> the opposite way. Controlled Paulis bring every corner to (1, 1, -1)/√3.
    """
    circuit = QuantumCircuit(3)
    circuit.t([0, 1])
    circuit.tdg(2)
    circuit.h([0, 2])
    circuit.cx(0, 1)
    circuit.cy(2, 1)
    circuit.u(-math.acos(-1 / math.sqrt(3)), 0, -math.pi / 4, 1)
    return circuit


def _within(frame: QuantumCircuit, inner: QuantumCircuit) -> QuantumCircuit:
    return frame.compose(inner).compose(frame.inverse())


def _x() -> QuantumCircuit:
    inner = QuantumCircuit(3)
    inner.z(1)
    return _within(_expose_x(), inner)


def _h() -> QuantumCircuit:
    """In a frame that one CZ reaches, H is a reflection of qubit 0 times a reflection of qubits 1 and 2."""
    frame = QuantumCircuit(3)
    frame.h([0, 1])
    frame.cz(0, 1)
    frame.ry(5 * math.pi / 12, 1)
    inner = QuantumCircuit(3)
    inner.cz(1, 2)
    inner.ry(-math.acos(1 / 3), 2)
    inner.cz(1, 2)
    inner.ry(math.pi / 2, 0)
    inner.z(_FIRST)
    return _within(frame, inner)


def _controlled(expose: Callable[[], QuantumCircuit], target: int) -> QuantumCircuit:
    """One CZ between the first block's logical Z, on qubit 2, and what `expose` puts on `target`."""
    frame, inner = QuantumCircuit(6), QuantumCircuit(6)
    frame.compose(_expose_z(), _FIRST[::-1], inplace=True)
    frame.compose(expose(), _SECOND, inplace=True)
    inner.cz(2, target)
    return _within(frame, inner)


_GATES: dict[str, Callable[[], QuantumCircuit]] = {
    "z": lambda: _phase(math.pi),
    "s": lambda: _phase(math.pi / 2),
    "t": lambda: _phase(math.pi / 4),
    "x": _x,
    "h": _h,
    "cz": lambda: _controlled(_expose_z, 3),
    "cnot": lambda: _controlled(_expose_x, 4),
}


def logical_gate(name: str) -> QuantumCircuit:
    """A logical gate, as a circuit on one block of 3 qubits or on two.

    The control block is qubits 0 to 2, and the target block qubits 3 to 5. Z, S and T are transversal;
    X and H take 4 two-qubit gates, and CZ and CNOT take 9, of which one joins the blocks.

    Args:
        name: "z", "s", "t", "x", "h", "cz" or "cnot".
    """
    key = str(name).lower()
    key = "cnot" if key == "cx" else key
    if key not in _GATES:
        raise unknown("logical gate", name, _GATES)
    circuit = _GATES[key]()
    circuit.name = f"logical_{key}"
    return circuit


def _measure_pair(circuit: QuantumCircuit, basis: str, out: ClassicalRegister) -> None:
    """Measure the decoded qubits, so that (|00> + |11>)/√2 always reads zero."""
    first, second = _FIRST[0], _SECOND[0]
    if basis == "bell":
        circuit.cx(first, second)
        circuit.h(first)
        circuit.measure([first, second], out)
        return
    if basis == "y":  # Opposite senses, because the pair has YY = -1.
        circuit.s(first)
        circuit.sdg(second)
    if basis != "z":
        circuit.h([first, second])
    circuit.cx(first, second)
    circuit.measure(second, out)


def logical_bell(gamma: float, basis: str = "bell") -> QuantumCircuit:
    """Make (|0_L 0_L> + |1_L 1_L>)/√2 by logical H and CNOT, let it damp, recover, decode and measure.

    The blocks are qubits 0 to 5, and share the ancilla, qubit 6. A `delay` on each data qubit marks the
    damping. A shot is accepted if `flag0` and `flag1` are zero.

    Args:
        gamma: The damping strength that the recovery assumes.
        basis: With "bell", the chance that `out` is zero in an accepted shot is the fidelity. With "x", "y"
            or "z", it is (1 + <XX>)/2, (1 - <YY>)/2 or (1 + <ZZ>)/2.
    """
    recovery = paper_round(parse_gamma(gamma))
    if basis not in _BASES:
        raise unknown("basis", basis, _BASES)
    circuit = QuantumCircuit(QuantumRegister(7, "q"), name=f"logical_bell_{basis}")
    circuit.metadata = {"code": "ad-3-1", "protocol": "paper", "state": "bell", "time": None, "rounds": 1}
    circuit.metadata["basis"] = basis
    for block in (_FIRST, _SECOND):
        circuit.compose(encoder(), block, inplace=True)
    circuit.compose(logical_gate("h"), _FIRST, inplace=True)
    circuit.compose(logical_gate("cnot"), _FIRST + _SECOND, inplace=True)
    circuit.delay(1, _FIRST + _SECOND, unit="us")
    for index, block in enumerate((_FIRST, _SECOND)):
        registers = [ClassicalRegister(own.size, f"{own.name}{index}") for own in recovery.cregs]
        circuit.add_register(*registers)
        bits = [bit for register in registers for bit in register]
        circuit.compose(recovery, [*block, _ANCILLA], bits, inplace=True)
        circuit.compose(encoder().inverse(), block, inplace=True)
    out = ClassicalRegister(2 if basis == "bell" else 1, "out")
    circuit.add_register(out)
    _measure_pair(circuit, basis, out)
    return circuit
