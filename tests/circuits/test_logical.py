import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.circuit import Parameter
from qiskit.quantum_info import Operator
from scipy.stats import binomtest

from qadcode.backends import exact, sample
from qadcode.circuits.logical import logical_bell, logical_gate, logical_rz
from qadcode.devices import Damping
from qadcode.errors import InputError

CODE = np.zeros((8, 2))
CODE[[1, 2, 4], 0] = 1 / math.sqrt(3)
CODE[7, 1] = 1

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])
GATES = {
    "z": (Z, 0),
    "s": (np.diag([1, 1j]), 0),
    "t": (np.diag([1, (1 + 1j) / math.sqrt(2)]), 0),
    "x": (X, 4),
    "h": ((X + Z) / math.sqrt(2), 4),
    "cz": (np.diag([1, 1, 1, -1]), 9),
    "cnot": (np.eye(4)[[0, 1, 3, 2]], 9),
}


def assert_acts_as(circuit, logical):
    code = CODE if circuit.num_qubits == 3 else np.kron(CODE, CODE)
    np.testing.assert_allclose(Operator(circuit).reverse_qargs().data @ code, code @ logical, atol=1e-13)


@pytest.mark.parametrize("name", GATES)
def test_each_gate_is_exact_on_the_code_space_and_short(name):
    matrix, two_qubit_gates = GATES[name]
    circuit = logical_gate(name)
    assert_acts_as(circuit, matrix)
    assert circuit.num_nonlocal_gates() == two_qubit_gates
    assert all(item.is_standard_gate() and len(item.qubits) <= 2 for item in circuit.data)


@pytest.mark.parametrize(("name", "bridge"), [("x", []), ("h", []), ("cz", [(2, 3)]), ("cnot", [(2, 4)])])
def test_each_block_is_a_line_and_one_gate_joins_the_blocks(name, bridge):
    circuit = logical_gate(name)
    pairs = [tuple(sorted(circuit.find_bit(qubit).index for qubit in item.qubits)) for item in circuit.data]
    assert [
        pair for pair in pairs if len(pair) == 2 and pair not in {(0, 1), (1, 2), (3, 4), (4, 5)}
    ] == bridge


@given(st.floats(-20, 20))
def test_rz_at_any_angle(theta):
    assert_acts_as(logical_rz(theta), np.diag(np.exp([-0.5j * theta, 0.5j * theta])))


def test_rz_takes_a_parameter():
    assert_acts_as(logical_rz(Parameter("θ")).assign_parameters([7.0]), np.diag(np.exp([-3.5j, 3.5j])))


def test_names_ignore_case_and_cx_is_cnot():
    assert_acts_as(logical_gate("CX"), GATES["cnot"][0])


def brute_force_pair(gamma, assumed):
    """The unnormalised logical state, from the paper's A0, A1, R0 and R1."""
    one = [np.diag([1, math.sqrt(1 - gamma)]), np.array([[0, math.sqrt(gamma)], [0, 0]])]
    damping = [np.kron(np.kron(a, b), c) for a in one for b in one for c in one]
    recovery = [np.diag([1 - assumed, 1]) @ rows for rows in (CODE.T, CODE.T[::-1, ::-1])]
    block = [r @ a @ CODE for r in recovery for a in damping]
    vectors = np.array([(a @ b.T).ravel() for a in block for b in block]) / math.sqrt(2)
    return vectors.T @ vectors


HITS = {
    "bell": np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2,
    "x": (np.eye(4) + np.kron(X, X)) / 2,
    "y": (np.eye(4) - np.kron(Y, Y)) / 2,
    "z": (np.eye(4) + np.kron(Z, Z)) / 2,
}


@pytest.mark.parametrize("basis", HITS)
@pytest.mark.parametrize(("gamma", "assumed"), [(0, 0), (0.3, 0.3), (0.4, 0.1)])
def test_bell_pair_matches_the_papers_matrices(basis, gamma, assumed):
    rho = brute_force_pair(gamma, assumed)
    expected = np.trace(rho), np.trace(HITS[basis] @ rho).real
    assert exact(logical_bell(assumed, basis), Damping(gamma)) == pytest.approx(expected, abs=1e-12)


def test_bell_pair_on_aer_matches_the_closed_form():
    gamma, shots = 0.3, 4000
    circuit = logical_bell(gamma)
    names = [register.name for register in reversed(circuit.cregs)]
    accepted = hits = 0
    for key, count in sample(circuit, Damping(gamma), shots=shots, seed=5).items():
        values = dict(zip(names, key.split(), strict=True))
        if values["flag0"] == values["flag1"] == "0":
            accepted += count
            hits += count * (values["out"] == "00")
    norm = 1 + gamma**2 + gamma**4 / 2
    assert binomtest(accepted, shots, (1 - gamma) ** 4 * norm).pvalue > 1e-3
    assert binomtest(hits, accepted, (1 + gamma**4 / 4) / norm).pvalue > 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: logical_gate("cnott"), "Did you mean 'cnot'"),
        (lambda: logical_rz(math.nan), "finite"),
        (lambda: logical_rz("1"), "radians"),
        (lambda: logical_bell(1.0), "less than 1"),
        (lambda: logical_bell(0.1, "w"), "bell, x, y, z"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
