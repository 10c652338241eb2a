"""Circuits on a line of qubits that turn a binary number into a Dicke state.

There are two stages. The number becomes a sorted string |0...01...1>, and the sorted string becomes the
equal superposition of its permutations. The second stage follows the recursion

    |m, z> = sqrt(z/m) |m-1, z-1>|0> + sqrt(1 - z/m) |m-1, z>|1>

for the Dicke state of m qubits with z zeros, and leaves out each gate that no wanted weight reaches.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from qiskit import QuantumCircuit


def multiplexed_ry(
    circuit: QuantumCircuit, angles: Sequence[float], controls: Sequence[int], target: int
) -> None:
    """Append RY(angles[x]) on `target`, then Z on it if controls[0] is 1, in 2^len(controls) - 1 CZ.

    x is the number that `controls` hold, most significant bit first. The stray Z saves one CZ.
    """
    codes = [step ^ (step >> 1) for step in range(len(angles))]
    for step, code in enumerate(codes):
        if step:
            circuit.cz(controls[-(code ^ codes[step - 1]).bit_length()], target)
        signed = (-angle if (code & x).bit_count() % 2 else angle for x, angle in enumerate(angles))
        circuit.ry(math.fsum(signed) / len(angles), target)


def givens(circuit: QuantumCircuit, angle: float, left: int, right: int) -> None:
    """Append the rotation |01> -> cos(angle)|01> + sin(angle)|10>, which fixes |00> and |11>, in 2 CX."""
    circuit.h(left)
    circuit.cx(left, right)
    circuit.ry(-angle, left)
    circuit.ry(-angle, right)
    circuit.cx(left, right)
    circuit.h(left)


def _stretch(circuit: QuantumCircuit, source: int, first: int, last: int) -> None:
    """Move the bit on `source` rightwards over qubits in |0>, leaving a copy on each of first to last."""
    for qubit in range(source, last):
        circuit.cx(qubit, qubit + 1)
    for qubit in range(source, first):
        circuit.cx(qubit + 1, qubit)


def _sort_pair(circuit: QuantumCircuit, left: int) -> None:
    """Take |u, 0, x> on three qubits from `left` to |u and x, u, u or x>."""
    middle, right = left + 1, left + 2
    multiplexed_ry(circuit, [0, math.pi, 0, 0], [right, left], middle)
    circuit.cx(middle, left)
    circuit.cx(middle, right)
    circuit.cx(left, middle)


def _binary_to_sorted(circuit: QuantumCircuit, k: int) -> None:
    """Take the number i on qubits 0 to k-1 to the sorted string with i ones on qubits 0 to 2^k - 2.

    Each further bit doubles the sorted string so far, and sinks through it from the right to its place.
    """
    for bit in reversed(range(1, k)):
        place = 2 ** (bit + 1) - 2
        _stretch(circuit, bit, place, place)
    for bit in range(1, k):
        length = 2**bit - 1
        for qubit in reversed(range(length)):
            _stretch(circuit, qubit, 2 * qubit, 2 * qubit)
        for qubit in reversed(range(length)):
            _sort_pair(circuit, 2 * qubit)


def _sorted_to_dicke(circuit: QuantumCircuit, zeros: set[int]) -> None:
    """Take each sorted string whose number of zeros is in `zeros` to its Dicke state.

    A sweep over the first m qubits splits the last zero off with amplitude sqrt(z/m) and carries it to
    qubit m-1. The m-1 qubits before that are then sorted again, with z-1 or z zeros.
    """
    for m in range(circuit.num_qubits, 1, -1):
        zeros = {z for z in zeros if 0 < z < m}  # A constant string is its own Dicke state.
        fewest = min(zeros, default=m)
        for left, right in pairwise(range(fewest - 1, m)):
            split = math.atan2(math.sqrt(right), math.sqrt(m - right))
            if right == fewest:
                givens(circuit, split, left, right)
            elif right not in zeros:
                givens(circuit, math.pi / 2, left, right)
            else:
                # Here |01> is the end of the zeros if a 0 precedes it, and a zero in transit if a 1 does.
                circuit.cx(left, right)
                multiplexed_ry(circuit, [0, 0, -2 * split, -math.pi], [right, left - 1], left)
                circuit.cx(left, right)
        zeros |= {z - 1 for z in zeros}


def dicke_encoder(k: int, spacing: int, lowest: int) -> QuantumCircuit:
    """Take |i>|0...0> to the Dicke state of weight lowest + spacing·i on 2^k·spacing - 1 qubits.

    i is on qubits 0 to k-1, most significant bit first, and 0 <= lowest < spacing. Every two-qubit gate
    joins neighbours, and there are O(n²) of them.
    """
    n = 2**k * spacing - 1
    circuit = QuantumCircuit(n)
    _binary_to_sorted(circuit, k)
    for block in reversed(range(2**k - 1)):
        first = spacing - 1 - lowest + spacing * block
        _stretch(circuit, block, first, first + spacing - 1)
    for qubit in range(n - lowest, n):
        circuit.x(qubit)
    _sorted_to_dicke(circuit, {n - lowest - spacing * i for i in range(2**k)})
    return circuit
