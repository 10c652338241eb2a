import json
import math
from itertools import pairwise

import numpy as np
import pytest
from toys import JUNCTION, assert_agree, toy_device

import qadcode
from qadcode import theory
from qadcode.backends.evaluator import averaging as evaluator
from qadcode.backends.ibm.limits import check_circuit
from qadcode.circuits.program import to_program
from qadcode.devices.model import Operation
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal
from qadcode.schemes.generic import scheme as generic
from qadcode.theory.recovery import Recipe
from qadcode.theory.rounds import six_state_mean

LINE = tuple(pairwise(range(6)))
QUICK = {"exact": True, "baselines": False, "budget": False, "workers": 1}
W = theory.Code.from_codewords("w", [{"100": 1, "010": 1, "001": 1}, {"111": 1}])
PAIRS = theory.Code.from_codewords("pairs", [{"0000": 1, "1111": 1}, {"0011": 1, "1100": 1}])
UNEVEN = theory.Code.from_codewords("uneven", [{"00": 1}, {"11": 1j}])
RANDOM = theory.Code.from_codewords(
    "random", np.linalg.qr(np.random.default_rng(1).normal(size=(4, 4)).view(complex))[0].T
)
DARK = theory.Code.from_codewords("dark", [{"000": 2, "001": 1}, {"000": 1, "001": -2, "010": 1}])
PHASE_BLIND = theory.Code.from_codewords("blind", [{"000": 1}, {"111": 1}])


def instant(edges=LINE, zz=None, **fields):
    """Perfect operations that take no time."""
    device, none = toy_device(edges, **fields), Operation(duration=0)
    operations = dict.fromkeys(("sx", "x", "measure", "reset"), none)
    return device.with_fields(
        qubits={index: qubit.model_copy(update=operations) for index, qubit in device.qubits.items()},
        couplers=[each.model_copy(update={"duration": 0.0, "zz": zz}) for each in device.couplers],
    )


def design_for(code, device, rounds=1, time=40e-6, **fields):
    scheme = get_scheme(code)
    return Design(scheme, scheme.shapes(device, Goal(time=time, rounds=rounds))[0], rounds, **fields)


def predicted(device, design, time=40e-6):
    return Predictor(DeviceNoise(device), Choices()).predict(design, time)


@pytest.mark.parametrize(
    ("code", "options"),
    [
        *((code, {}) for code in ("ad-5-1", "five-qubit", W, PAIRS, UNEVEN, RANDOM, DARK)),
        ("ad-5-1", {"has_if_else": False}),
        (W, {"edges": ((0, 1), (0, 2), (0, 3))}),
        ("five-qubit", {"edges": ((0, 1), (1, 2), (1, 3), (3, 4)), "gate": "ecr"}),
    ],
    ids=lambda each: getattr(each, "name", None),
)
def test_a_perfect_device_gives_theorys_numbers(code, options):
    device = instant(t1=200e-6, **options)
    wanted = theory.evaluate(code, -math.expm1(-0.2)).average()
    found = predicted(device, design_for(code, device))
    assert found == pytest.approx((*wanted.fidelity, *wanted.success_probability), abs=1e-9)


@pytest.mark.parametrize("code", ["five-qubit", W, RANDOM], ids=lambda each: getattr(each, "name", None))
def test_the_calculation_with_perfect_gates_is_what_the_circuits_give(code):
    device = instant(t1=[150e-6, 200e-6, 300e-6, 250e-6, 180e-6, 220e-6], t2=170e-6)
    design = design_for(code, device, rounds=2)
    wanted = design.scheme._perfect(device, design.shape, 40e-6, 2)
    assert predicted(device, design) == pytest.approx(wanted, abs=1e-9)


def test_perfect_rounds_against_runs_circuits():
    point = qadcode.run(qubit_gammas=[0.1, 0.2, 0.3], rounds=3, exact=True).point(state="average")
    recipe = Recipe.choose(theory.get_code("ad-3-1"))
    found = six_state_mean(recipe, 0.2, [0.1, 0.2, 0.3], np.sqrt([0.9, 0.8, 0.7]), 3)
    assert found == pytest.approx((point.fidelity, point.success_probability))


@pytest.mark.parametrize(("code", "pulses"), [(W, "none"), ("five-qubit", "none"), ("five-qubit", "xy4")])
def test_zz_is_undone_and_a_plain_phase_costs_no_gate(code, pulses):
    device = instant(zz=9e3)
    design = design_for(code, device, decoupling=Decoupling(pulses))
    assert predicted(device, design) == pytest.approx((1, 1), abs=1e-4)
    gates = [
        sum(op.name in ("cx", "cz") for op in design.scheme.program(each, design, 40e-6).ops)
        for each in (device, instant())
    ]
    assert gates[0] - gates[1] == (0 if code is W else 8)


def test_the_five_qubit_code_echoes_zz_away_where_that_is_better():
    options = QUICK | {"code": "five-qubit", "rounds": 1, "qubits": range(5), "states": "+", "min_success": 0}
    with_zz, without = (
        qadcode.memory(instant(t1=200e-6, zz=zz), "40us", **options).points[0] for zz in (9e3, None)
    )
    assert (with_zz.decoupling, without.decoupling) == ("staggered echo", "none")
    assert with_zz.fidelity == pytest.approx(without.fidelity, abs=0.02)


def test_the_line_is_chosen_for_how_it_does_with_its_echo():
    """Without the echo, another line of Pittsburgh is the best, and with it that one has 0.789."""
    result = qadcode.memory("fake_pittsburgh", "200us", code="five-qubit", **QUICK)
    assert result.point(state="average").fidelity > 0.796


def test_a_damping_gets_the_phase_of_its_own_label(monkeypatch):
    device = instant(t1=200e-6, zz=4e3)
    design = design_for(W, device)
    with_labels = predicted(device, design).fidelity
    monkeypatch.setattr("qadcode.schemes.generic.zz._LEAST_PHASE", 4)
    assert with_labels > predicted(device, design).fidelity + 0.01


@pytest.mark.parametrize("code", ["five-qubit", "ad-5-1"])
def test_aer_agrees_and_hardware_accepts_the_circuits(code):
    device = toy_device(LINE, t1=200e-6, t2=250e-6, error=2e-3)
    options = QUICK | {
        "code": code,
        "rounds": 2,
        "states": "+i",
        "qubits": list(range(5))[::-1],
        "min_success": 0,
    }
    exact = qadcode.memory(device, "60us", **options)
    sampled = qadcode.memory(device, "60us", **options | {"exact": False, "shots": 300, "seed": 3})
    assert exact.points[0].qubits[:5] == (4, 3, 2, 1, 0)
    assert_agree(sampled.points[0], exact.points[0])
    check_circuit(to_program(exact.circuits[0]), device)


def test_the_best_qubits_are_chosen_and_given_ones_are_put_in_order():
    device = toy_device(LINE, t1=[20e-6, 20e-6, 300e-6, 300e-6, 300e-6, 20e-6], error=1e-3)
    scheme = get_scheme(W)
    assert set(scheme.shapes(device, Goal(time=50e-6))[0].qubits[:3]) == {2, 3, 4}
    assert scheme.shapes(device, Goal(time=50e-6, qubits=(0, 2, 1)))[0].qubits == (2, 1, 0, 3)


@pytest.mark.parametrize(
    ("code", "rounds", "verdict"),
    [
        ("five-qubit", 8, "the code is not the reason"),
        ("five-qubit", 1, "only with more rounds"),
        (PHASE_BLIND, 1, "the code itself loses"),
    ],
)
def test_the_remark_says_whether_code_or_circuits_lose(code, rounds, verdict):
    device = toy_device(LINE, t2=300e-6, error=0.01)
    design = design_for(code, device, rounds)
    (remark,) = design.scheme.remarks(device, design, 200e-6)
    assert verdict in remark
    assert f"best bare qubit {(2 + math.exp(-2 / 3)) / 3:.3f}" in remark


def test_a_file_keeps_off_built_in_names_and_a_changed_one_is_another_run(tmp_path):
    path, device = tmp_path / "leung.json", toy_device(t1=200e-6)
    options = QUICK | {"code": path, "states": "+", "rounds": 1, "out": tmp_path / "run"}
    path.write_text(json.dumps({"codewords": [{"01": 1}, {"10": 1}]}))
    assert qadcode.memory(device, "20us", **options).points[0].code == "leung-file"
    path.write_text(json.dumps({"codewords": [{"01": 1}, {"10": -1}]}))
    with pytest.raises(qadcode.InputError, match="another run"):
        qadcode.memory(device, "20us", **options)


def test_built_in_codes_as_objects_get_their_own_circuits():
    for name in ("ad-3-1", "leung", "multi-rail-3"):
        assert get_scheme(theory.get_code(name)) is get_scheme(name)


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        ("ad-11-1", {}, "takes 10"),
        ("ad-1001-1", {}, "takes 10"),
        ("ad-7-2", {}, "one logical qubit"),
        ("fock-3-1", {}, "not a code on qubits"),
        (theory.Code.from_codewords("long", [{"0" * 8: 1}, {"1" * 8: 1}]), {}, "at most 7"),
        (
            theory.Code.from_codewords(
                "dense", np.linalg.qr(np.random.default_rng(0).normal(size=(64, 2)))[0].T
            ),
            {},
            "petz .* at most 5",
        ),
        ("five-qubit", {"qubits": [0, 1, 2]}, "line of 5 different qubits"),
        (UNEVEN, {"qubits": [2, 4]}, "joined by working couplers"),
        (W, {"rounds": 2}, "no reset"),
    ],
)
def test_what_cannot_run_is_refused(code, options, message):
    with pytest.raises(qadcode.InputError, match=message):
        qadcode.memory(toy_device(JUNCTION, reset=False), "20us", code=code, **QUICK, **options)


def test_the_limit_is_the_evaluators():
    assert generic.MAX_QUBITS == evaluator.MAX_NOISY_QUBITS
