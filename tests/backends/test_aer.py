from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from toys import assert_sampled_from, toy_device

import qadcode
from qadcode.backends import probabilities, sample
from qadcode.backends.aer import sample_range
from qadcode.circuits.program import to_program
from qadcode.devices import Damping, DeviceNoise


def coin():
    """A fair coin that Aer must simulate shot by shot."""
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


def test_consecutive_seeds_are_independent_where_stock_aers_are_not():
    shots, expected = 100, 5
    stock = [
        AerSimulator().run(coin(), shots=shots, seed_simulator=s).result().get_counts()["1"]
        for s in range(40)
    ]
    ours = [sample(coin(), shots=shots, seed=seed)["1"] for seed in range(40)]
    assert 0.65 * expected < np.std(ours) < 1.35 * expected
    assert np.std(np.diff(ours)) > expected > 5 * np.std(np.diff(stock))


def test_the_blocks_of_one_sample_are_independent_and_add_up(monkeypatch):
    monkeypatch.setattr("qadcode.backends.aer.BLOCK", 100)
    program, noise = to_program(coin()), Damping(0)
    blocks = [sample_range(program, noise, 3, start, start + 100) for start in range(0, 3000, 100)]
    assert 0.6 < np.std([block["1"] for block in blocks]) / np.sqrt(25) < 1.4
    assert sum(map(Counter, blocks), Counter()) == sample(coin(), shots=3000, seed=3)


def test_the_points_of_a_sweep_are_independent():
    gammas = [0.3 + 1e-9 * step for step in range(40)]
    accepted = [
        point.accepted for point in qadcode.run(gammas, states="0", shots=100, seed=1, workers=1).points
    ]
    assert 0.65 < np.std(accepted) / 5 < 1.35
    assert abs(np.corrcoef(accepted[1:], accepted[:-1])[0, 1]) < 0.45


def test_each_shot_has_its_own_readout_error_and_feed_forward_sees_it():
    circuit = QuantumCircuit(2, 2)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.measure(1, 1)
    counts = sample(circuit, Damping(0, readout_error=0.3), shots=4000, seed=1)
    for key, probability in {"00": 0.49, "10": 0.21, "11": 0.21, "01": 0.09}.items():
        assert_sampled_from(counts[key], 4000, probability)


@pytest.mark.parametrize("seed", range(4))
def test_random_dynamic_circuits_under_every_term_agree_with_the_exact_evaluator(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 2)

    def steps(count):
        for qubit in rng.integers(2, size=count).tolist():
            circuit.rz(rng.uniform(0, 6), qubit)
            circuit.sx(qubit)
            circuit.delay(int(rng.integers(2, 12)), [0, 1], "us")
        circuit.cz(0, 1)

    for bit in range(2):
        steps(2)
        circuit.measure(1, bit)
        with circuit.if_test((bit, seed % 2)):
            steps(1)
    circuit.sx(0)
    circuit.measure(0, 0)
    terms = {"zz": "12kHz", "detuning": "7kHz", "detuning_spread": "4kHz", "parity_beat": "3kHz"}
    terms |= {"reset_error": 0.05, "thermal_population": 0.05, "latency": "2us"}
    noise = DeviceNoise(
        toy_device(((0, 1), (0, 2), (1, 3)), t1=1e-4, error=0.02), qadcode.NoiseTerms(**terms)
    )
    counts = sample(circuit, noise, shots=2000, seed=seed)
    for key, probability in probabilities(circuit, noise).items():
        assert_sampled_from(counts.get(key, 0), 2000, probability)
