"""A protected circuit gives what the plain one gives without noise, and what is predicted with it."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Operator, Statevector, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeLagosV2, FakeManilaV2
from qiskit_ibm_runtime.utils.utils import is_isa_circuit
from toys import assert_sampled_from, toy_device, with_errors

from qadcode import protect
from qadcode.backends import probabilities
from qadcode.devices.noise.models import Noise
from qadcode.runs.protection.encoded import as_logical_gates


def line(size, **fields):
    """Its gates are poor, so that few rounds are best, and its qubits differ, so that few designs tie."""
    lifetimes = {"t1": [400e-6 * 0.85**each for each in range(size)], "error": 0.004}
    return toy_device([(each, each + 1) for each in range(size - 1)], **lifetimes | fields)


def random_circuit(seed, width=2, *, dynamic=False):
    """With several registers, two named as ours are, and delays in several units on some of the qubits."""
    rng = np.random.default_rng(seed)
    flag, out = ClassicalRegister(1, "flag"), ClassicalRegister(width, "out")
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(width - 1, "b"), flag, out)

    def gates():
        for qubit in range(width):
            circuit.u(*rng.uniform(0, 3, 3), qubit)
        for _ in range(width - 1):
            name = rng.choice(["cx", "cz", "cy", "rzz", "swap", "iswap"])
            getattr(circuit, name)(*[0.7] * (name == "rzz"), *rng.choice(width, 2, replace=False).tolist())

    for layer in range(2):
        gates()
        for qubit in rng.choice(width, rng.integers(1, width + 1), replace=False).tolist():
            circuit.delay(*[(40, qubit, "us"), (0.04, qubit, "ms"), (10_000, qubit, "dt")][rng.integers(3)])
        if rng.random() < 0.5:
            circuit.barrier()
        if dynamic and not layer:
            circuit.measure(0, flag[0])
            with circuit.if_test((flag, 1)):
                circuit.h(width - 1)
                circuit.cx(width - 1, 0)
            if rng.random() < 0.5:
                circuit.reset(0)
    gates()
    circuit.measure(range(width), out)
    return circuit


def assert_same(circuit, protected, tolerance=1e-9):
    assert all(wait.protected for wait in protected.waits)
    assert protected.waits
    expected, found = probabilities(circuit), protected.predict(Noise()).probabilities
    for key in {*expected, *found}:
        assert found.get(key, 0) == pytest.approx(expected.get(key, 0), abs=tolerance), key


@pytest.mark.parametrize(
    ("code", "size"), [("ad-3-1", 7), ("multi-rail-3", 7), ("dual-rail", 5), ("bare", 4), ("leung", 10)]
)
def test_without_noise_a_scheme_changes_nothing(code, size):
    circuit = random_circuit(size + len(code), dynamic=True)
    assert_same(circuit, protect(circuit, line(size), code, always=True))


@pytest.mark.parametrize(
    ("code", "protocol"), [("filtered", None), ("ad-3-1", "paper"), ("ad-3-1", "filter")]
)
def test_schemes_that_undo_a_damping_change_nothing_on_a_chip_without_one(code, protocol):
    circuit = QuantumCircuit(2, 2)
    circuit.u(1.0, 0.4, 0.0, 0)
    circuit.delay(40, 0, "us")
    circuit.cx(0, 1)
    circuit.ry(0.7, 0)
    circuit.measure([0, 1], [0, 1])
    chip = line(5, t1=1e3)
    assert_same(circuit, protect(circuit, chip, code, protocol=protocol, always=True), 1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_without_noise_logical_gates_change_nothing(seed):
    circuit = random_circuit(seed, dynamic=seed)
    assert_same(circuit, protect(circuit, line(6 + seed), logical=True, always=True))


@pytest.mark.parametrize("gate", ["cz", "ecr", "cx"])
def test_on_a_full_chip_gates_pass_through_other_blocks(gate):
    circuit = random_circuit(5, 3)
    circuit.cx([0, 1, 2], [1, 2, 0])
    circuit.measure(range(3), range(1, 4))
    assert_same(circuit, protect(circuit, line(6, gate=gate), "dual-rail", always=True))


def test_a_sampler_without_noise_gives_the_statevector():
    circuit = random_circuit(11)
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    protected = protect(circuit, line(4), "dual-rail", always=True)
    found = protected.postselect(SamplerV2(seed=1).run([protected.circuit], shots=1000).result()[0])
    assert found.success_probability == 1
    assert {key[2:] for key in found.counts} == {" 0"}
    for key, probability in state.probabilities_dict().items():
        assert_sampled_from(found.by_register["out"].get(key, 0), 1000, probability)


@pytest.mark.parametrize(("backend", "code"), [(FakeManilaV2, "dual-rail"), (FakeLagosV2, "ad-3-1")])
def test_stock_aer_agrees_with_the_prediction(backend, code):
    backend, circuit = backend(), QuantumCircuit(2, 2)
    circuit.ry(2.0, 0)
    circuit.delay(30, 0, "us")
    circuit.cx(0, 1)
    circuit.measure([0, 1], [0, 1])
    protected = protect(circuit, backend, code, always=True, zz=0)
    assert is_isa_circuit(protected.circuit, backend.target) == ""
    step = backend.target.timing_constraints().granularity
    assert all(
        each.duration % step == 0
        for each in (i.operation for i in protected.circuit.data if i.name == "delay")
    )
    simulator = AerSimulator(noise_model=NoiseModel.from_backend(backend), seed_simulator=5)
    found = protected.postselect(simulator.run(protected.circuit, shots=1500).result())
    predicted = protected.predict()
    assert predicted.success_probability < 0.9
    assert_sampled_from(found.accepted, found.shots, predicted.success_probability)
    for key, probability in predicted.probabilities.items():
        assert_sampled_from(found.counts.get(key, 0), found.accepted, probability)


def test_stated_detuning_and_zz_are_compensated_in_both_blocks():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.delay(60, 0, "us")
    circuit.delay(25, 1, "us")
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    chip = with_errors(line(5, t1=1.0, error=1e-5), zz=2e3, detuning=[9e3, -14e3, 5e3, 21e3, -3e3])
    found = protect(circuit, chip, "dual-rail", always=True).predict().probabilities
    assert found["00"] + found["11"] > 0.999


@pytest.mark.parametrize(
    ("name", "costly"), [("t", 0), ("id", 0), ("y", 1), ("h", 1), ("sx", 1), ("random", 2)]
)
def test_one_qubit_gates_take_the_fewest_logical_gates(name, costly):
    gate, built = QuantumCircuit(1), QuantumCircuit(1)
    gate.unitary(random_unitary(2, seed=1), 0) if name == "random" else getattr(gate, name)(0)
    parts = as_logical_gates(Operator(gate).data)
    for part, angle in parts:
        built.rz(angle, 0) if part == "rz" else getattr(built, part)(0)
    assert Operator(built).equiv(Operator(gate))
    assert sum(part != "rz" for part, _ in parts) == costly
