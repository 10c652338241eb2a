import math
from itertools import combinations, pairwise

import pytest
from qiskit import qpy
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from stored_states import most_promising
from toys import assert_agree, toy_device

import qadcode
from qadcode import InputError, NoiseTerms
from qadcode.analysis.estimates import estimate, from_probabilities
from qadcode.backends.aer import sample
from qadcode.backends.evaluator import evaluate
from qadcode.circuits.program import to_circuit
from qadcode.devices import load_device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.runs.tuning.search import Search
from qadcode.schemes.base import Design, Goal
from qadcode.schemes.leung.guess import Errors, Rules
from qadcode.schemes.leung.scheme import CHECKED, ECHO, KEPT, LADDER, SCHEME, lined
from qadcode.states import CARDINAL

LINE = (0, 1, 2, 3, 4)
EDGES = tuple(pairwise(LINE))
TIME = 100e-6


def noisy(edges=EDGES, **fields):
    return toy_device(edges, **{"t1": 300e-6, "t2": 400e-6, "error": 1e-3} | fields)


def with_zz(device, *values):
    couplers = zip(device.couplers, values, strict=True)
    return device.with_fields(couplers=[each.model_copy(update={"zz": zz}) for each, zz in couplers])


def with_each_qubit(device, **fields):
    return device.with_fields(qubits={i: each.model_copy(update=fields) for i, each in device.qubits.items()})


def predict(device, rules, rounds=3, *, echo=False, terms=None):
    design = Design(SCHEME, lined(device, LINE, rules, echo=echo), rounds)
    return tuple(Predictor(DeviceNoise(device, terms), Choices()).predict(design, TIME))


def memory(device, time=TIME, **options):
    return qadcode.memory(device, time, **{"code": "leung", "baselines": False, "budget": False} | options)


def mean(device, **options):
    return memory(device, exact=True, **options).points[-1]


@pytest.mark.parametrize("gate", ["cz", "cx", "ecr"])
@pytest.mark.parametrize("echo", [False, True])
def test_a_perfect_device_stores_perfectly(gate, echo):
    assert predict(toy_device(EDGES, gate=gate), CHECKED, 2, echo=echo) == pytest.approx((1, 1), abs=1e-6)


def test_the_floor_chooses_the_form():
    kept, some, most = (mean(noisy(), min_success=floor, rounds=4) for floor in (1, 0.85, 0.3))
    assert (kept.variant, kept.success_probability) == ("every shot kept", 1.0)
    assert most.variant == "rejects two dampings, checks XXXX in every round"
    assert most.success_probability < 0.85 <= some.success_probability < 0.9
    assert kept.fidelity < some.fidelity < most.fidelity


def test_rules_say_which_rounds_check():
    assert list(Rules(True, 1.0, 3).checks(8)) == [8, 5, 2]
    assert list(Rules(True, 0.25).checks(6)) == [2]
    assert not Rules(True).checks(6)
    assert len({str(rules) for rules in LADDER}) == len(LADDER)


@pytest.mark.parametrize("echo", [False, True])
@pytest.mark.parametrize("latency", [None, 1e-6])
def test_zz_along_the_line_costs_next_to_nothing(echo, latency):
    device = noisy(latency=latency)
    # A measurement and a reset of real length keep the ancilla busy during each wait.
    slow = device.qubits[0].measure.model_copy(update={"duration": 2e-6})
    device = with_each_qubit(device, measure=slow, reset=slow)
    shifted = with_zz(device, 30e3, 2e3, -2e3, -20e3)
    assert predict(shifted, CHECKED, echo=echo) == pytest.approx(
        predict(device, CHECKED, echo=echo), abs=3e-3
    )


def test_zz_that_the_device_does_not_state_needs_the_echo():
    unknown = NoiseTerms(zz="5kHz", zz_frame="ground")
    assert predict(noisy(), CHECKED, terms=unknown)[1] < 0.5
    assert mean(noisy(), noise=unknown, rounds=2, min_success=0.5).decoupling == ECHO


@pytest.mark.parametrize("echo", [False, True])
def test_zz_across_the_pairs_is_undone_too(echo):
    ring = with_zz(toy_device((*EDGES, (0, 4), (1, 3))), 0, 0, 0, 0, 4e3, 3e3)
    assert predict(ring, CHECKED, 2, echo=echo) == pytest.approx((1, 1), abs=1e-4)


def test_a_blind_goal_gets_the_echo_and_bears_any_detuning():
    offered = SCHEME.candidates(noisy(), Goal(time=TIME, blind=True))
    assert {each.design.shape.echo for each in offered} == {ECHO}
    detuned = NoiseTerms(detuning={0: 9e3, 1: -4e3, 3: 12e3, 4: 5e3})
    clean = predict(noisy(), CHECKED, echo=True)
    assert predict(noisy(), CHECKED, echo=True, terms=detuned) == pytest.approx(clean, abs=3e-3)


def test_the_shortest_times_of_a_sweep_do_without_the_echo():
    points = memory(noisy(), [0, "30us"], exact=True, states="+", detuning="20kHz", min_success=1).points
    assert [point.decoupling for point in points] == ["none", ECHO]


@pytest.mark.parametrize(
    "device",
    [noisy(), noisy(latency=2e-6), with_each_qubit(noisy(t1=[2e-4, 4e-4] * 3), detuning_spread=1.5e3)],
    ids=["plain", "latency", "spread"],
)
def test_the_guess_is_near_the_exact_result(device):
    for rules, echo in ((KEPT, False), (Rules(True, 1.0, 2), False), (CHECKED, False), (CHECKED, True)):
        guess, found = Errors(device, LINE).guess(rules, echo, TIME, 3), predict(device, rules, echo=echo)
        assert guess.infidelity == pytest.approx(1 - found[0], rel=0.25)
        assert math.log(guess.success) == pytest.approx(math.log(found[1]), rel=0.15)


def test_given_qubits_and_rounds_are_used():
    device = noisy((*EDGES, (4, 5)))
    point = mean(device, qubits=[3, 4, 5, 2, 1], rounds=3)
    assert (point.qubits, point.rounds) == ((3, 4, 5, 2, 1), 3)
    along = [each.design.shape for each in SCHEME.candidates(device, Goal(time=TIME, qubits=LINE))]
    assert {shape.qubits for shape in along} <= {(2, 1, 0, 3, 4), (2, 3, 4, 1, 0)}


@pytest.mark.parametrize(
    ("device", "qubits", "message"),
    [
        (noisy(has_if_else=False), None, "has no if_else"),
        (noisy(reset=False), None, "has no reset"),
        (noisy(((0, 1), (1, 2), (1, 3), (3, 4))), None, "lacks a line of five"),
        (noisy((*EDGES, (4, 5))), (0, 1, 2, 3, 5), "do not form a line"),
        (noisy(), (0, 1, 2, 3), "five different qubits"),
        (noisy(), (0, 1, 2, 3, 3), "five different qubits"),
        (noisy(), (0, 1, 2, 3, 9), "does not exist"),
    ],
)
def test_what_cannot_run_says_why(device, qubits, message):
    with pytest.raises(InputError, match=message):
        most_promising(SCHEME, device, qubits=qubits)


def test_a_dense_map_yields_its_best_qubits():
    best = {3, 7, 11, 19}
    device = toy_device(list(combinations(range(20), 2)), t1=[4e-4 if i in best else 1e-4 for i in range(20)])
    assert set(most_promising(SCHEME, device, time=TIME).shape.qubits[1:]) == best


def test_an_unknown_latency_is_remarked_on():
    design = Design(SCHEME, lined(noisy(), LINE, KEPT), 2)
    assert "--latency" in "".join(SCHEME.remarks(noisy(), design, TIME))
    assert not list(SCHEME.remarks(noisy(latency=1e-6), design, TIME))


def test_decoupling_spoils_the_code_and_a_note_says_so():
    device = noisy(latency=0.0)
    design = Design(SCHEME, lined(device, LINE, KEPT), 3, Decoupling("xx"))
    pulsed = Predictor(DeviceNoise(device), Choices()).predict(design, TIME)
    assert pulsed.fidelity < predict(device, KEPT)[0] - 0.05
    assert "--dd" in "".join(SCHEME.remarks(device, design, TIME))


@pytest.mark.parametrize(("slowness", "third"), [(1, True), (600, False)])
def test_slow_gates_save_the_third_conditional(slowness, third):
    device = toy_device(EDGES, t1=150e-6, t2=150e-6)
    slow = [each.model_copy(update={"duration": slowness * each.duration}) for each in device.couplers]
    search = Search(DeviceNoise(device.with_fields(couplers=slow)), Choices(rounds=2, min_success=1))
    assert search.choose(SCHEME, TIME).shape.form.mends_both == third


@pytest.mark.parametrize(("rules", "echo"), [(KEPT, False), (CHECKED, False), (CHECKED, True)])
def test_aer_agrees_with_the_exact_result(rules, echo):
    noise = DeviceNoise(with_zz(noisy(t1=1e-4, t2=1e-4, error=0.01), 4e3, 2e3, 2e3, 4e3))
    design = Design(SCHEME, lined(noise.chip, LINE, rules, echo=echo), 2)
    (program,) = Predictor(noise, Choices()).programs(design, 40e-6, [CARDINAL["+i"]])
    counts = sample(to_circuit(program, 5), noise, shots=1000, seed=4)
    sampled = estimate(counts, program.registers, reject=program.reject)
    assert_agree(sampled, from_probabilities(*evaluate(program, noise)))


def test_stock_aer_agrees_on_the_exported_circuits(tmp_path):
    backend = FakeManilaV2()
    options = {"rounds": 2, "min_success": 0.05, "states": "+i", "zz": 0}
    (exact,) = memory(backend, "40us", exact=True, export=tmp_path, **options).points
    with (tmp_path / "circuits.qpy").open("rb") as file:
        (circuit,) = qpy.load(file)
    simulator = AerSimulator(noise_model=NoiseModel.from_backend(backend))
    counts = simulator.run(circuit, shots=1500, seed_simulator=1).result().get_counts()
    sizes = {register.name: register.size for register in circuit.cregs}
    assert exact.success_probability < 0.6
    assert_agree(estimate(counts, sizes, reject=circuit.metadata["reject"]), exact)


def test_boston_gains_on_its_best_bare_qubit_and_less_with_a_latency():
    """The bare qubit's 0.832 is held by the tests of the baselines."""
    device, bare = load_device("fake_boston"), 0.8322
    design = most_promising(SCHEME, device, 0.6)
    instant, real = (
        Predictor(DeviceNoise(device.with_fields(latency=latency)), Choices()).predict(design, 200e-6)
        for latency in (None, 0.45e-6)
    )
    gains = [(2 * each.fidelity - 1) * each.success**0.5 / (2 * bare - 1) for each in (instant, real)]
    assert instant.fidelity > 0.93
    assert gains[0] > 1.04
    assert gains[0] - gains[1] > 0.005
