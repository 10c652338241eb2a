import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.circuit.library import CRYGate, CXGate, ECRGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, amplitude_damping_error
from toys import assert_sampled_from

from qadcode import InputError
from qadcode.backends import exact, probabilities, sample
from qadcode.backends.evaluator import dense
from qadcode.backends.evaluator import outcomes as evaluator
from qadcode.circuits import experiment
from qadcode.devices import Damping

GAMMAS, READOUT = (0.1, 0.3, 0.2), 0.08


class DenseDamping(Damping):
    noisy_gates = True


def random_steps(circuit, rng, steps, depth):
    syndrome = circuit.cregs[1]
    for _ in range(steps):
        a, b = rng.permutation(3)[:2].tolist()
        kind = rng.choice(["u", "u", "two", "two", "delay", "measure", "reset", "if"])
        if kind == "u":
            circuit.u(*rng.uniform(0, 6, 3), a)
        elif kind == "two":
            circuit.append([CXGate(), ECRGate(), CRYGate(1.1)][rng.integers(3)], [a, b])
        elif kind == "delay":
            circuit.delay(1, a, "us")
        elif kind == "reset":
            circuit.reset(a)
        elif kind == "measure":
            circuit.measure(a, syndrome[b % 2])
        elif depth:
            with circuit.if_test(
                (syndrome, a) if rng.random() < 0.5 else (syndrome[a % 2], b % 2)
            ) as otherwise:
                random_steps(circuit, rng, 3, depth - 1)
            if rng.random() < 0.5:
                with otherwise:
                    random_steps(circuit, rng, 2, depth - 1)


def random_dynamic_circuit(seed):
    rng = np.random.default_rng(seed)
    bits = [ClassicalRegister(2, name) for name in ("flag", "syndrome", "out")]
    circuit = QuantumCircuit(QuantumRegister(3), *bits)
    for index in range(2):
        random_steps(circuit, rng, 14, 2)
        circuit.measure(int(rng.integers(3)), bits[0][index])
    random_steps(circuit, rng, 8, 1)
    circuit.measure([0, 1], bits[2])
    return circuit


def stock_aer(circuit, shots):
    model = NoiseModel()
    for qubit, gamma in enumerate(GAMMAS):
        model.add_quantum_error(amplitude_damping_error(gamma), "delay", [qubit])
    model.add_all_qubit_readout_error(ReadoutError([[1 - READOUT, READOUT], [READOUT, 1 - READOUT]]))
    simulator = AerSimulator(method="statevector", noise_model=model)
    return simulator.run(circuit, shots=shots, seed_simulator=7).result().get_counts()


@pytest.mark.parametrize("seed", range(12))
def test_random_dynamic_circuits_agree_with_aer(seed):
    circuit, noise, shots = random_dynamic_circuit(seed), Damping(GAMMAS, readout_error=READOUT), 2000
    wanted = probabilities(circuit, noise)
    assert sum(wanted.values()) == pytest.approx(1, abs=1e-12)
    for counts in (stock_aer(circuit, shots), sample(circuit, noise, shots=shots, seed=seed)):
        assert set(counts) <= set(wanted)
        for key, probability in wanted.items():
            assert_sampled_from(counts.get(key, 0), shots, probability)


@pytest.mark.parametrize("seed", range(30))
def test_both_representations_and_early_merging_change_nothing(seed):
    circuit = random_dynamic_circuit(100 + seed)
    noises = [kind(GAMMAS, readout_error=READOUT * (seed % 2)) for kind in (Damping, DenseDamping)]
    full, again = (probabilities(circuit, noise) for noise in noises)
    assert again == pytest.approx(full, abs=1e-12)
    kept = {key: value for key, value in full.items() if key.endswith("00")}
    wanted = sum(kept.values()), sum(value for key, value in kept.items() if key.startswith("00"))
    for noise in noises:
        assert exact(circuit, noise) == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_any_standard_gate(seed):
    circuit = random_circuit(4, 5, max_operands=3, seed=seed)
    wanted = {
        str(key): value for key, value in Statevector(circuit).probabilities_dict().items() if value > 1e-20
    }
    circuit.measure_all()
    assert probabilities(circuit) == pytest.approx(wanted, abs=1e-12)


def test_work_is_linear_in_rounds(monkeypatch):
    sizes, original = [], dense.DenseState.apply
    monkeypatch.setattr(dense.DenseState, "apply", lambda *a: sizes.append(a[0].tensor.size) or original(*a))

    def work(rounds):
        sizes.clear()
        exact(experiment(0.1, "+", rounds=rounds), DenseDamping(0.1, readout_error=0.01))
        return sum(sizes)

    assert work(30) - work(20) == work(20) - work(10) > 0


def test_a_tiny_acceptance_over_many_rounds_keeps_its_digits():
    accepted, hit = exact(experiment(0.5, "0", protocol="filter", rounds=60), DenseDamping(0.5))
    assert accepted == pytest.approx(0.25**60, rel=1e-9, abs=0)
    assert hit / accepted == pytest.approx(1)


def circuit_with(build, size=1):
    circuit = QuantumCircuit(QuantumRegister(size), ClassicalRegister(1, "flag"), ClassicalRegister(1, "out"))
    build(circuit)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        (circuit_with(lambda c: (c.measure(0, 0), c.measure(0, 0))), "measured twice"),
        (circuit_with(lambda c: c.rx(Parameter("a"), 0)), "unbound"),
        (
            circuit_with(
                lambda c: (c.h(0), c.cx(0, c.qubits[1:]), c.cx(c.qubits[1:], 0), c.measure(0, 1)),
                evaluator.MAX_QUBITS + 1,
            ),
            "takes 13 qubits",
        ),
        (circuit_with(lambda c: c.while_loop((0, 1), QuantumCircuit(1), [0], [])), "while_loop"),
        (circuit_with(lambda c: c.delay(c.add_stretch("gap"), 0)), "stretch"),
        (circuit_with(lambda c: c.metadata.update(reject={"out": [2]})), "register can hold"),
        (circuit_with(lambda c: c.metadata.update(reject={"out": [1]})), "nothing is measured"),
        ([QuantumCircuit(1, 1)], "one QuantumCircuit"),
        (QuantumCircuit(1, 1), "named 'out'"),
    ],
)
def test_what_cannot_be_evaluated_is_refused(circuit, message):
    with pytest.raises(InputError, match=message):
        exact(circuit)
