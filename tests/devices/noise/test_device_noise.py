import math
from itertools import pairwise

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from toys import assert_agree, assert_sampled_from, toy_device

import qadcode
from qadcode import InputError, NoiseTerms
from qadcode.backends import probabilities, sample
from qadcode.devices import DeviceNoise, load_device
from qadcode.devices.model import Device
from qadcode.devices.readers.loading import snapshot_backend

LINE = list(pairwise(range(3)))


def test_without_zz_it_is_aers_from_backend_to_rounding_error():
    backend, rng = snapshot_backend("fake_manila"), np.random.default_rng(5)
    circuit = QuantumCircuit(5)
    for _ in range(25):
        a = int(rng.integers(2))
        circuit.rz(rng.uniform(0, 6), a)
        circuit.sx([a, a + 1])
        circuit.cx(*rng.permutation([a, a + 1]).tolist())
        circuit.x(a)
        circuit.delay(16 * int(rng.integers(4, 900)), a + 1)
    theirs = circuit.copy()
    theirs.save_probabilities([0, 1, 2])
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(backend))
    wanted = simulator.run(theirs).result().data()["probabilities"].reshape(2, 2, 2)
    for qubit in range(3):
        error = backend.target["measure"][qubit,].error
        wanted = (1 - error) * wanted + error * np.flip(wanted, 2 - qubit)
    circuit.add_register(ClassicalRegister(3, "out"))
    circuit.measure(range(3), range(3))
    ours = probabilities(circuit, DeviceNoise(load_device("fake_manila"), NoiseTerms(zz=0)))
    assert [ours[f"{index:03b}"] for index in range(8)] == pytest.approx(wanted.ravel(), abs=1e-7)


def chance_of_one(build, device, **terms):
    """Of qubit 0, exactly, after checking that Aer's shots agree."""
    circuit = QuantumCircuit(QuantumRegister(device.num_qubits), ClassicalRegister(1, "out"))
    build(circuit)
    circuit.measure(0, 0)
    noise = DeviceNoise(device, NoiseTerms(**terms))
    chance, count = (
        sum(value for key, value in found.items() if key.endswith("1"))
        for found in (probabilities(circuit, noise), sample(circuit, noise, shots=2000, seed=1))
    )
    assert_sampled_from(count, 2000, chance)
    return chance


def ramsey(neighbour=None, quadrature=False):
    """50 µs between two SX pulses: the chance of 1 is (1 + cos φ)/2, or (1 ± sin φ)/2 in quadrature."""

    def build(circuit):
        circuit.sx(0)
        if neighbour:
            circuit.x(1)
            circuit.delay(50, 1, "us")
        circuit.delay(50, 0, "us")
        circuit.rz(quadrature * math.pi / 2, 0)
        circuit.sx(0)

    return build


def fringe(hertz):
    return pytest.approx((1 + math.cos(2 * math.pi * hertz * 50e-6)) / 2, abs=2e-3)


def test_static_detuning():
    assert chance_of_one(ramsey(), toy_device(LINE), detuning="3kHz") == fringe(3e3)
    assert chance_of_one(ramsey(), toy_device(LINE), detuning={1: "3kHz"}) == fringe(0)


def test_a_qubit_above_its_drive_falls_behind():
    """H/h = δ·n turns |1> by exp(-2πiδt), which a quarter turn ahead undoes at δt = 1/4."""
    assert chance_of_one(ramsey(quadrature=True), toy_device(LINE), detuning="5kHz") == pytest.approx(
        1, abs=1e-4
    )


def test_parity_beat():
    assert chance_of_one(ramsey(), toy_device(LINE), parity_beat="3kHz") == fringe(3e3)
    assert chance_of_one(ramsey(quadrature=True), toy_device(LINE), parity_beat="3kHz") == pytest.approx(0.5)


@pytest.mark.parametrize("nested", [False, True])
def test_each_shot_has_its_own_drift_and_readout_through_feed_forward(nested):
    """The second Ramsey is echoed against the first, or not, by the bit that was reported between them."""
    circuit = QuantumCircuit(2, 2)
    circuit.sx([0, 1])
    circuit.delay(40, 0, "us")
    circuit.measure(1, 0)
    with circuit.if_test((0, 1)) as otherwise:
        circuit.x(0)
        circuit.delay(40, 0, "us")
        if nested:
            circuit.measure(1, 1)
    with otherwise:
        circuit.delay(20, 0, "us")
    circuit.sx(0)
    circuit.measure(0, 1)
    noise = DeviceNoise(toy_device(LINE, t1=4e-4, error=0.1), NoiseTerms(detuning_spread="4kHz"))
    wanted, counts = probabilities(circuit, noise), sample(circuit, noise, shots=1500, seed=2)
    assert wanted["01"] > 0.4 > wanted["10"] > 0.25
    for key, chance in wanted.items():
        assert_sampled_from(counts[key], 1500, chance)


@pytest.mark.parametrize("spread", [2e3, 5e3, 40e3])
def test_shot_to_shot_detuning_gives_gaussian_decay(spread):
    wanted = (1 + math.exp(-((2 * math.pi * spread * 50e-6) ** 2) / 2)) / 2
    assert chance_of_one(ramsey(), toy_device(LINE), detuning_spread=spread) == pytest.approx(
        wanted, abs=2e-4
    )


@pytest.mark.parametrize(
    ("frame", "neighbour", "shift"),
    [("mean", 0, -2e3), ("mean", 1, 2e3), ("ground", 0, 0), ("ground", 1, 4e3)],
)
def test_zz_with_a_spectator(frame, neighbour, shift):
    terms = {"zz": "4kHz", "zz_frame": frame, "detuning": "1kHz"}
    assert chance_of_one(ramsey(neighbour), toy_device(LINE), **terms) == fringe(1e3 + shift)


def test_a_neighbours_decay_dephases_through_zz():
    rate, omega, time = 1 / 40e-6, 2 * math.pi * 30e3, 50e-6
    survives = np.exp(-(rate + 1j * omega) * time)
    coherence = survives + rate / (rate + 1j * omega) * (1 - survives)
    found = chance_of_one(ramsey(True), toy_device(LINE, t1=[1e3, 40e-6, 1e3]), zz="30kHz", zz_frame="ground")
    assert found == pytest.approx((1 + coherence.real) / 2, abs=5e-4)


def test_a_spectator_that_starts_excited_is_simulated():
    terms = {"zz": "10kHz", "zz_frame": "ground", "reset_error": 0.2}
    assert chance_of_one(ramsey(), toy_device(LINE), **terms) == pytest.approx((1 + 0.6 * 0.6) / 2, abs=2e-3)


@pytest.mark.parametrize("neighbour", [False, True])
def test_a_drawn_spectator_is_the_same_as_a_simulated_one(neighbour):
    """Any spread makes Aer draw the spectator's jumps, where it would otherwise hold it as a qubit."""
    device = toy_device(LINE, t1=[1e3, 30e-6, 1e3])
    terms = {"zz": "9kHz", "zz_frame": "ground", "thermal_population": 0.3}
    held, drawn = (
        chance_of_one(ramsey(neighbour, quadrature=True), device, detuning_spread=each, **terms)
        for each in (0, 1)
    )
    assert drawn == pytest.approx(held, abs=1e-5)
    assert abs(held - 0.5) > 0.1


def test_thermal_population():
    found = chance_of_one(lambda c: c.delay(50, 0, "us"), toy_device(LINE, t1=50e-6), thermal_population=0.2)
    assert found == pytest.approx(0.2 * (1 - math.exp(-1)))


def test_reset_error():
    assert chance_of_one(lambda c: (c.x(0), c.reset(0)), toy_device(LINE), reset_error=0.1) == pytest.approx(
        0.1
    )


def test_over_rotation():
    found = chance_of_one(lambda c: [c.x(0) for _ in range(4)], toy_device(LINE), over_rotation=0.1)
    assert found == pytest.approx(math.sin(0.2 * math.pi) ** 2)


def test_asymmetric_readout():
    device = load_device("fake_manila")
    assert chance_of_one(lambda c: None, device) == pytest.approx(0.0353)
    assert chance_of_one(lambda c: None, device, asymmetric_readout=True) == pytest.approx(0.0158)
    with pytest.raises(InputError, match="needs two"):
        chance_of_one(lambda c: None, toy_device(LINE), asymmetric_readout=True)


@pytest.mark.parametrize(
    ("conditionals", "hidden", "inside", "waited"),
    [(1, 0, True, 10.07), (3, 0, True, 10.21), (1, 6, True, 10.07), (1, 14, True, 14.07), (1, 0, False, 0)],
)
def test_a_result_arrives_once_and_holds_up_only_the_conditionals_qubits(
    conditionals, hidden, inside, waited
):
    def build(circuit):
        circuit.add_register(bit := ClassicalRegister(1))
        circuit.x(0)
        circuit.measure(1, bit)
        circuit.delay(hidden, 0, "us")
        for _ in range(conditionals):
            with circuit.if_test((bit, 1)):
                circuit.rz(1.0, 0 if inside else 2)

    found = chance_of_one(build, toy_device(LINE, t1=10e-6), latency="10us")
    assert found == pytest.approx(math.exp(-waited / 10), abs=1.5e-3)


def test_a_skipped_branch_takes_as_long_as_the_other():
    def build(circuit):
        circuit.x(0)
        with circuit.if_test((0, 1)):
            circuit.delay(10, 0, "us")

    assert chance_of_one(build, toy_device(LINE, t1=10e-6)) == pytest.approx(math.exp(-1), abs=1e-3)


def test_a_cz_error_factor_scales_the_calibrated_error():
    def build(circuit):
        for _ in range(10):
            circuit.cz(0, 1)

    kept = (1 - 1.5 * 0.02 * 4 / 3) ** 10
    found = chance_of_one(build, toy_device(LINE, error=0.02), cz_error_factor=1.5)
    assert found == pytest.approx((1 - kept * (1 - 2 * 0.02)) / 2, abs=1e-6)


def test_the_faster_measurement_has_its_own_error_on_aer_too():
    from qiskit_ibm_runtime.circuit import MidCircuitMeasure

    fields = toy_device(LINE).model_dump()
    fields["qubits"][0]["measure_2"] = {"error": 0.25, "duration": 8e-9}

    def build(circuit):
        circuit.append(MidCircuitMeasure(), [0], [0])
        with circuit.if_test((0, 1)):
            circuit.x(0)

    assert chance_of_one(build, Device(**fields)) == pytest.approx(0.25)


@pytest.mark.parametrize("protocol", ["paper", "echo"])
def test_both_backends_agree_with_every_term_at_once(protocol):
    terms = {"reset_error": 0.02, "asymmetric_readout": True, "latency": "1us", "thermal_population": 0.03}
    terms |= {"detuning": {1: "3kHz"}, "zz": "8kHz", "over_rotation": 0.01}
    terms |= {"detuning_spread": "2kHz", "parity_beat": "1kHz"}
    terms |= {"readout_decay": 1.5, "readout_phase": "10deg", "readout_dephasing": 0.02}
    options = {"protocol": protocol, "rounds": 2, "qubits": [1, 2, 3, 0], "states": "+", "min_success": 0}
    options |= {
        "dd": "xx",
        "dd_on": "spectators",
        "noise": NoiseTerms(**terms),
        "baselines": False,
        "budget": False,
    }
    (exact,), (sampled,) = (
        qadcode.memory("fake_manila", "40us", **options, **how).points
        for how in ({"exact": True}, {"shots": 300, "seed": 1})
    )
    assert_agree(sampled, exact)


@pytest.mark.parametrize("build", [lambda c: c.h(0), lambda c: c.cz(0, 2), lambda c: c.cx(0, 1)])
def test_a_gate_that_the_device_lacks_never_runs_without_noise(build):
    with pytest.raises(InputError, match="no calibrated"):
        chance_of_one(build, toy_device(LINE))


@pytest.mark.parametrize(
    "terms",
    [{"zz": "30"}, {"reset_error": 2}, {"latancy": 1}, {"detuning": math.nan}, {"readout_phase": "2"}],
)
def test_bad_terms_are_named(terms):
    with pytest.raises(InputError, match=next(iter(terms))):
        NoiseTerms(**terms)
