from functools import reduce

import numpy as np
import pytest
from qiskit.synthesis import OneQubitEulerDecomposer

from qadcode.circuits.program import gate_matrix
from qadcode.devices.scheduling.gates import Gate


@pytest.mark.parametrize("theta", [0, np.pi / 2, -np.pi / 2, np.pi, 1e-7, 0.4, 2.9, 5.0])
def test_pulses_make_the_gate_and_are_as_few_as_qiskits(theta):
    for phi, lam, phase in [(0, 0, 0), (np.pi, 0, 1), *np.random.default_rng(0).uniform(-7, 7, (5, 3))]:
        matrix = np.exp(1j * phase) * gate_matrix("u", (theta, phi, lam))
        pulses = Gate(matrix).pulses
        made = reduce(np.dot, [gate_matrix(*each) for each in pulses[::-1]], np.eye(2))
        overlap = np.vdot(made, matrix) / 2
        assert overlap * made == pytest.approx(matrix, abs=1e-12)
        theirs = OneQubitEulerDecomposer("ZSXX")(matrix, atol=1e-10).data
        assert [name for name, _ in pulses if name != "rz"] == [op.name for op in theirs if op.name != "rz"]
