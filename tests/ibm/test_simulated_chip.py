"""The chip behind rehearsals and the stand-in, against closed forms."""

import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from toys import assert_sampled_from, toy_device, with_errors

from qadcode.backends.ibm.simulated_chip import SimulatedChip
from qadcode.circuits.program import to_program

SHOTS, WAIT, TICKS = 20_000, 20e-6, 5000
LINE = [(qubit, qubit + 1) for qubit in range(29)]


def shots_of(circuit, device, seed=1):
    return SimulatedChip(device).run([to_program(circuit)], SHOTS, [seed])[0]


def test_a_fringe_on_a_long_chain_has_its_detuning_and_the_zz_of_its_excited_neighbours():
    detunings = [400.0 * qubit for qubit in range(30)]
    device = with_errors(toy_device(LINE), zz=3e3, detuning=detunings)
    probes, others = range(0, 30, 2), range(1, 30, 2)
    circuit = QuantumCircuit(QuantumRegister(30), ClassicalRegister(15, "out"))
    circuit.x(others)
    for step in (lambda: circuit.sx(probes), lambda: circuit.delay(TICKS), lambda: circuit.sx(probes)):
        step()
        circuit.barrier()
    circuit.measure(probes, range(15))
    shots = shots_of(circuit, device)
    for position, qubit in enumerate(probes):
        frequency = detunings[qubit] + 3e3 * (2 if qubit else 1)
        assert_sampled_from(shots["out"][:, position].sum(), SHOTS, math.cos(math.pi * frequency * WAIT) ** 2)


def test_parts_keep_their_own_flags_and_rules_and_are_drawn_independently():
    names = ("p0_flag", "p0_out", "p1_checks", "p1_out")
    circuit = QuantumCircuit(QuantumRegister(30), *(ClassicalRegister(1, name) for name in names))
    circuit.metadata = {"reject": {"p1_checks": [0]}}
    for first, bit in ((0, 0), (10, 2)):
        circuit.x([first, first + 1])
        circuit.cz(first, first + 1)
        circuit.delay(TICKS, [first, first + 1])
        circuit.measure([first, first + 1], [bit, bit + 1])
    device = toy_device(LINE, t1=[20e-6, 40e-6, *[1.0] * 8, 60e-6, 10e-6, *[1.0] * 18])
    shots = {name: bits[:, 0] for name, bits in shots_of(circuit, device).items()}
    first, second = ~shots["p0_flag"], shots["p1_checks"]
    assert_sampled_from((first & second).sum(), SHOTS, (1 - math.exp(-1)) * math.exp(-1 / 3))
    assert_sampled_from(shots["p0_out"][first].sum(), first.sum(), math.exp(-1 / 2))
    assert_sampled_from(shots["p1_out"][second].sum(), second.sum(), math.exp(-2))
    assert np.array_equal(shots_of(circuit, device)["p1_out"][:, 0], shots["p1_out"])
    assert not np.array_equal(shots_of(circuit, device, seed=2)["p1_out"][:, 0], shots["p1_out"])


@pytest.mark.parametrize(("read", "turns"), [(2, 3), (3, 0)])
def test_the_readouts_of_another_part_turn_a_qubit_within_two_couplings(read, turns):
    circuit = QuantumCircuit(
        QuantumRegister(30), ClassicalRegister(1, "p0_out"), ClassicalRegister(3, "p1_m")
    )
    circuit.sx(0)
    circuit.delay(TICKS, 0)
    circuit.sx(0)
    circuit.measure(0, 0)
    circuit.delay(100, read)
    circuit.measure([read] * 3, [1, 2, 3])
    shots = shots_of(circuit, with_errors(toy_device(LINE), readout_phase=0.4))
    assert_sampled_from(shots["p0_out"].sum(), SHOTS, math.cos(0.4 * turns / 2) ** 2)
