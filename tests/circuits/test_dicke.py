import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import block_diag

from qadcode.circuits.dicke import dicke_encoder, givens, multiplexed_ry

ANGLES = st.floats(-7, 7)


def rotation(angle):
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


@given(ANGLES)
def test_givens(angle):
    circuit = QuantumCircuit(2)
    givens(circuit, angle, 0, 1)
    expected = block_diag(1, rotation(angle), 1)
    np.testing.assert_allclose(Operator(circuit).reverse_qargs().data, expected, atol=1e-13)


@given(st.integers(1, 3).flatmap(lambda count: st.lists(ANGLES, min_size=2**count, max_size=2**count)))
def test_multiplexed_ry(angles):
    count = len(angles).bit_length() - 1
    circuit = QuantumCircuit(count + 1)
    multiplexed_ry(circuit, angles, range(count), count)
    blocks = [np.diag([1, (-1) ** (x >> count - 1)]) @ rotation(angle / 2) for x, angle in enumerate(angles)]
    np.testing.assert_allclose(Operator(circuit).reverse_qargs().data, block_diag(*blocks), atol=1e-13)
    assert circuit.count_ops()["cz"] == len(angles) - 1


SHAPES = [(1, 1), (1, 2), (1, 3), (1, 4), (1, 5), (2, 1), (2, 2), (2, 3), (3, 1)]


@pytest.mark.parametrize(
    ("k", "spacing", "lowest"),
    [(k, spacing, lowest) for k, spacing in SHAPES for lowest in range(spacing)] + [(3, 2, 1), (4, 1, 0)],
)
def test_a_random_superposition_becomes_that_of_dicke_states(k, spacing, lowest):
    circuit = dicke_encoder(k, spacing, lowest)
    n = circuit.num_qubits
    amplitudes = np.random.default_rng(n).normal(size=(2**k, 2)) @ [1, 1j]
    weights = np.bitwise_count(np.arange(2**n))
    start, expected = np.zeros((2, 2**n), dtype=complex)
    for i, amplitude in enumerate(amplitudes):
        start[int(f"{i:0{k}b}"[::-1], 2)] = amplitude
        expected[weights == lowest + spacing * i] = amplitude / math.sqrt(math.comb(n, lowest + spacing * i))
    np.testing.assert_allclose(Statevector(start).evolve(circuit).data, expected, atol=1e-12)
