"""Encoder, syndrome measurement and recovery for the [2^k(t+1)-1, k] codes.

Codeword i is the Dicke state of weight e = (t+1)i + t. Up to t dampings are told apart by the weight modulo
t+1. After a of them, the recovery of Theorem 1 is

    R_a = Σ_i f_i |i_L><n, e-a|,    1/f_i ∝ (1-γ)^((e-a)/2) C(n-a, e-a) / sqrt(C(n, e) C(n, e-a)),

scaled so that the largest f_i is 1. The circuit undoes the Dicke states of weight e-a, filters by f_i onto an
ancilla, checks that only the logical qubits are excited, and encodes again.
"""

import math
from functools import partial

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister

from qadcode.circuits.code_circuits import CodeCircuits
from qadcode.circuits.dicke import dicke_encoder, multiplexed_ry
from qadcode.circuits.generic import generic_circuits, isometry_circuit
from qadcode.errors import InputError, warn
from qadcode.theory import FamilyCode
from qadcode.units import parse_count, parse_gamma

MAX_QUBITS = 127
"""The longest code that gets an encoder and a syndrome measurement."""
MAX_SIMULATED = 13
"""The most qubits that a scheme may need: data, ancillas, and one reference for each logical qubit."""

_RESOLVED = 1e-8


def _order(n: int, k: int) -> int:
    """The t of the member [n, k]."""
    if isinstance(n, int) and n > MAX_QUBITS:
        raise InputError(
            f"Circuits are built for at most {MAX_QUBITS} qubits, not {n}. "
            f"For this code's fidelity, use `qadcode theory --code ad-{n}-{k}`."
        )
    k = parse_count(k, "k", most=MAX_QUBITS.bit_length())
    n = parse_count(n, "n", most=MAX_QUBITS)
    if (n + 1) % 2**k:
        lengths = ", ".join(str(2**k * (t + 1) - 1) for t in (1, 2, 3))
        raise InputError(f"[{n},{k}] is not in the family, where n = 2^k(t+1)-1. Try n = {lengths}, ...")
    return (n + 1) // 2**k - 1


def family_encoder(n: int, k: int) -> QuantumCircuit:
    """The encoder of the [n, k] code, in O(n²) gates between neighbours on a line.

    It takes the logical state on qubits 0 to k-1, most significant bit first, and |0> on the rest.

    Args:
        n: The number of data qubits: 2^k(t+1)-1 for t dampings, up to 127.
        k: The number of logical qubits.
    """
    t = _order(n, k)
    circuit = dicke_encoder(int(k), t + 1, t)
    circuit.name = f"ad_{n}_{k}_encoder"
    return circuit


def _is_power_of_two(number: int) -> bool:
    return number.bit_count() == 1


def _ancillas(t: int) -> int:
    return 1 if _is_power_of_two(t + 1) else t.bit_length()


def _count_bit_by_bit(circuit: QuantumCircuit, n: int, syndrome: ClassicalRegister) -> None:
    """Measure the number of zeros modulo a power of two, lowest bit first, reusing one ancilla."""
    for place, bit in enumerate(syndrome):
        if place == 0:
            for qubit in range(n):
                circuit.cx(qubit, n)
            circuit.x(n)  # n is odd, so the zeros and the ones have opposite parity.
        else:
            # The ancilla gains the phase π·zeros/2^place, less the part that the known bits explain.
            step = math.pi / 2**place
            circuit.h(n)
            circuit.rz(n * step, n)
            for qubit in range(n):
                circuit.cp(-step, qubit, n)
            for lower in range(place):
                with circuit.if_test((syndrome[lower], 1)):
                    circuit.rz(-step * 2**lower, n)
            circuit.h(n)
        circuit.measure(n, bit)
        circuit.reset(n)


def _count_at_once(circuit: QuantumCircuit, n: int, modulus: int, syndrome: ClassicalRegister) -> None:
    """Measure the number of zeros modulo `modulus`, by phase estimation on that many ancilla levels."""
    ancillas = range(n, n + len(syndrome))
    levels = np.arange(modulus)
    # Column a is the state that a zeros leave. Column n is where the ancillas start, at weight 0.
    fourier = np.eye(2 ** len(syndrome), dtype=complex)
    fourier[:modulus, :modulus] = np.exp(2j * np.pi * np.outer(levels, levels) / modulus) / math.sqrt(modulus)
    circuit.compose(isometry_circuit(fourier[:, [n % modulus]]), ancillas, inplace=True)
    for place, ancilla in enumerate(ancillas):
        for qubit in range(n):
            circuit.cp(-math.tau * 2**place / modulus, qubit, ancilla)
    circuit.compose(isometry_circuit(fourier).inverse(), ancillas, inplace=True)
    circuit.measure(ancillas, syndrome)
    circuit.reset(ancillas)


def family_syndrome(n: int, k: int) -> QuantumCircuit:
    """Measure the weight modulo t+1 of qubits 0 to n-1, and nothing else about them.

    The register `syndrome` reads (t - weight) mod (t+1), which is the number of dampings if there were at
    most t. The ancillas follow the data and start and end in |0>. There is one if t+1 is a power of two, and
    ceil(log2(t+1)) otherwise.

    Args:
        n: The number of data qubits: 2^k(t+1)-1 for t dampings, up to 127.
        k: The number of logical qubits.
    """
    t = _order(n, k)
    circuit = QuantumCircuit(
        QuantumRegister(n, "data"), QuantumRegister(_ancillas(t), "ancilla"), name=f"ad_{n}_{k}_syndrome"
    )
    if t == 0:
        return circuit
    syndrome = ClassicalRegister(t.bit_length(), "syndrome")
    circuit.add_register(syndrome)
    if _is_power_of_two(t + 1):
        _count_bit_by_bit(circuit, n, syndrome)
    else:
        _count_at_once(circuit, n, t + 1, syndrome)
    return circuit


def _filter(n: int, t: int, dampings: int, gamma: float) -> list[float]:
    """The f_i of R_a. Factors common to all i are left out, so that γ = 0 is no special case."""
    inverses = [
        math.sqrt(math.comb(n, e) * math.comb(n, e - dampings) * (1 - gamma) ** (n - e))
        / math.comb(n - dampings, e - dampings)
        for e in range(t, n + 1, t + 1)
    ]
    return [value / max(inverses) for value in inverses]


def _decode_and_filter(n: int, k: int, t: int, dampings: int, gamma: float) -> QuantumCircuit:
    """Take |n, e-a> to f_i |i>|0...0>, plus terms with a 1 on some qubit from k to the ancilla n."""
    circuit = QuantumCircuit(n + 1)
    circuit.compose(dicke_encoder(k, t + 1, t - dampings).inverse(), range(n), inplace=True)
    multiplexed_ry(circuit, [2 * math.acos(f) for f in _filter(n, t, dampings, gamma)], range(k), n)
    return circuit


def _recovery(n: int, k: int, t: int, gamma: float) -> QuantumCircuit:
    gamma = parse_gamma(gamma)
    if (weakest := min(_filter(n, t, t, gamma))) < _RESOLVED:
        warn(
            f"At gamma = {gamma}, the filter of ad-{n}-{k} passes an amplitude of {weakest:.0e}, and "
            "rounding in the gates spoils the last digits of F and P. `qadcode theory` keeps full precision."
        )
    circuit = family_syndrome(n, k)
    circuit.name = f"ad_{n}_{k}_recovery"
    for dampings in range(t + 1):
        branch = _decode_and_filter(n, k, t, dampings, gamma)
        if t == 0:
            circuit.compose(branch, range(n + 1), inplace=True)
        else:
            circuit.if_test((circuit.cregs[0], dampings), branch, range(n + 1), [])
    flag = ClassicalRegister(n + 1 - k, "flag")
    circuit.add_register(flag)
    circuit.measure(range(k, n + 1), flag)
    circuit.compose(family_encoder(n, k), range(n), inplace=True)
    return circuit


def family_circuits(code: FamilyCode) -> CodeCircuits:
    """The paper's protocol for a member of the family: measure, feed forward, recover and post-select.

    The data qubits, the ancillas and k reference qubits must number at most 13.
    """
    if not isinstance(code, FamilyCode):
        raise InputError(
            "family_circuits takes a code such as get_code('ad-5-1'). Otherwise use generic_circuits."
        )
    n, k, t = code.n, code.k, code.t
    if n == k:  # ad-1-1 is a bare qubit, and `theory` gives it no filter.
        return generic_circuits(code)
    if (qubits := n + _ancillas(t) + k) > MAX_SIMULATED:
        raise InputError(
            f"{code.name} needs {qubits:,} qubits with its ancillas and references, and at most "
            f"{MAX_SIMULATED} can be simulated. Use `qadcode theory --code {code.name}`, which needs no "
            "circuits."
        )
    return CodeCircuits(code.name, k, family_encoder(n, k), partial(_recovery, n, k, t))
