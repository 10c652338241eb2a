"""The 3-qubit code on a chip with ZZ, detuning and spread."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import spearmanr
from toys import JUNCTION, assert_agree, mean_point, toy_device, with_errors

import qadcode
from qadcode.circuits.rounds import PROTOCOLS, Layout
from qadcode.circuits.three_qubit import stored_piece
from qadcode.devices import DeviceNoise, load_device
from qadcode.runs.tuning.choices import Choices
from qadcode.runs.tuning.prediction import Predictor
from qadcode.schemes.base import Design, Goal, Target
from qadcode.schemes.three_qubit import SCHEME
from qadcode.schemes.three_qubit.guess import Guesser
from qadcode.schemes.three_qubit.model import RoundsModel
from qadcode.schemes.three_qubit.shapes import all_layouts, layouts_on, placed_on
from qadcode.schemes.three_qubit.timing import damped_phase, timed_rounds

TREE = (*JUNCTION, (2, 6), (1, 7))
LINE = {"paper": [0, 1, 2, 5], "filter": [0, 1, 2, 5], "echo": [0, 1, 2]}


def test_the_phase_after_a_damping_is_that_of_the_master_equation():
    device, wait = with_errors(toy_device(JUNCTION[:2], t1=3e-4), zz=4e3), 40e-6
    lower = [np.kron(np.kron(np.eye(2**k), [[0, 1], [0, 0]]), np.eye(4 >> k)) for k in range(3)]
    n = [each.T @ each for each in lower]
    drift = -2j * math.pi * 4e3 * (n[0] @ n[1] + n[1] @ n[2]) - sum(n) / 6e-4
    generator = (
        np.kron(drift, np.eye(8))
        + np.kron(np.eye(8), drift.conj())
        + sum(np.kron(s, s) for s in lower) / 3e-4
    )
    weight = np.diag(sum(n))
    dicke = [(weight == k) / math.sqrt(math.comb(3, k)) for k in range(4)]
    coherence = (expm(generator * wait) @ np.outer(dicke[3], dicke[1]).ravel()).reshape(8, 8)
    expected = np.angle((dicke[2] @ coherence @ dicke[0]) / (dicke[3] @ coherence @ dicke[1]))
    assert expected > 0.5
    assert damped_phase(device, (0, 1, 2), wait) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_without_damping_every_known_phase_is_undone(protocol):
    device = with_errors(toy_device(), zz=-6e3, detuning=[5e3, -9e3, 21e3, 1e3, 2e3, -4e3])
    point = mean_point(device, "100us", protocol=protocol, rounds=2, qubits=LINE[protocol])
    assert (point.fidelity, point.success_probability) == pytest.approx((1, 1), abs=1e-4)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_knowing_zz_wins_most_of_it_back_and_the_wrong_sign_loses(protocol):
    plain = toy_device(t1=3e-4, error=1e-4)
    chip, mirrored = with_errors(plain, zz=4e3), with_errors(plain, zz=-4e3)
    options = {"protocol": protocol, "rounds": 4, "qubits": LINE[protocol], "min_success": 0}
    ideal = mean_point(plain, "160us", **options).fidelity
    right, blind, wrong = (
        mean_point(each, "160us", actual=chip, **options).fidelity for each in (chip, plain, mirrored)
    )
    assert ideal - right < 0.4 * (ideal - blind)
    assert wrong < right - 0.05


@pytest.mark.parametrize("gate", ["cz", "ecr"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("qubits", [[0, 1, 2, 6], [0, 1, 7, 2], [0, 3, 1, 2, 6]])
def test_seats_store_every_state_perfectly(gate, protocol, qubits):
    qubits = qubits if protocol == "echo" else [*qubits, 5]
    point = mean_point(toy_device(TREE, gate=gate), "20us", protocol=protocol, rounds=2, qubits=qubits)
    assert (point.qubits, point.variant[:9]) == (tuple(qubits), "data move")
    assert (point.fidelity, point.success_probability) == pytest.approx((1, 1), abs=1e-6)


def test_data_around_a_junction_feel_no_zz_and_not_the_junctions_t1():
    plain = toy_device(TREE, t1=3e-4)
    chip = with_errors(plain, zz=9e3, t1=[3e-4, 3e-5, *[3e-4] * 6], t2=[6e-4, 6e-5, *[6e-4] * 6])
    options = {"protocol": "echo", "rounds": 4, "min_success": 0}
    seated, line = (
        mean_point(chip, "160us", qubits=[0, 1, 7, 2], **options),
        mean_point(plain, "160us", qubits=[0, 1, 2], **options),
    )
    assert (seated.fidelity, seated.success_probability) == pytest.approx(
        (line.fidelity, line.success_probability), abs=0.01
    )


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_qubits_of_a_result_name_its_layout(protocol):
    device = toy_device(TREE)
    for layout in all_layouts(device, protocol):
        assert layout in layouts_on(device, protocol, layout.qubits, 1e-4)


def noisy_model(protocol, seats):
    device = toy_device(TREE, t1=3e-4, t2=4e-4, error=2e-3)
    device = with_errors(device, zz=4e3, detuning_spread=8e2, reset_error=0.005, init_error=0.0)
    shape = placed_on(Layout(0, ((1, 2),), None if protocol == "echo" else 5, seats), protocol)
    return device, shape, RoundsModel(device, shape, 0, timed_rounds(device, shape, 4, 12e-5)[0], 4)


@pytest.mark.parametrize("protocol", ["echo", "filter"])
def test_the_models_gradient_is_that_of_its_values(protocol):
    model, piece, rng = noisy_model(protocol, ())[2], stored_piece("decoder"), np.random.default_rng(1)
    angles, step = piece.angles + rng.normal(0, 0.1, (17, 3)), rng.normal(0, 1e-6, (17, 3))
    ahead, behind = (model.evaluate(angles + each)[0] for each in (step, -step))
    assert np.sum(model.evaluate(angles)[1] * step, (1, 2)) == pytest.approx((ahead - behind) / 2, rel=1e-5)


@pytest.mark.parametrize(("protocol", "seats"), [("echo", ()), ("echo", ((2, 6),)), ("filter", ())])
def test_a_fitted_decoder_beats_the_exact_one_as_the_model_says(protocol, seats):
    device, shape, _ = noisy_model(protocol, seats)
    predictor, design = Predictor(DeviceNoise(device), Choices()), Design(SCHEME, shape, 4)
    fitted, guess = SCHEME.fitted(device, design, Goal(time=12e-5), Target())
    found, piece = predictor.predict(fitted, 12e-5), fitted.shape.decoders[0]
    assert len(piece.pattern) == 7
    assert found.fidelity > predictor.predict(design, 12e-5).fidelity + 0.003
    assert (1 - guess.infidelity, guess.success) == pytest.approx(tuple(found), abs=0.012)


def test_aer_agrees_on_a_seated_and_fitted_circuit():
    options = {"protocol": "echo", "rounds": 2, "qubits": [0, 1, 2, 6], "states": ["1", "+i"]}
    device = with_errors(toy_device(TREE, t1=2e-4, error=3e-3), zz=5e3, detuning=4e3)
    exact, sampled = (
        qadcode.memory(device, "60us", baselines=False, budget=False, **options, **how).points
        for how in ({"exact": True}, {"shots": 1500, "seed": 4})
    )
    assert exact[0].variant == "data move from qubit 2 to 6 for each wait, fitted decoder"
    for found, expected in zip(sampled, exact, strict=True):
        assert_agree(found, expected)


def test_the_guess_ranks_layouts_as_the_evaluator_does():
    device = load_device("fake_boston")
    layouts = all_layouts(device, "echo")
    infidelity, success = (each[:, 0] for each in Guesser(device, 2e-4).table(layouts, "echo", [4]))
    sample = np.argsort(infidelity)[:400:25]
    predictor, found = Predictor(DeviceNoise(device), Choices()), []
    for index in sample:
        design = Design(SCHEME, placed_on(layouts[index], "echo"), 4)
        fitted = SCHEME.fitted(device, design, Goal(time=2e-4), Target())
        found.append(predictor.evaluate(fitted.design if fitted else design, 2e-4))
    assert spearmanr(-infidelity[sample], [each.fidelity for each in found]).statistic > 0.7
    assert success[sample] == pytest.approx([each.success for each in found], abs=0.06)


def test_a_thousand_rounds_are_fitted_without_a_warning():
    device = with_errors(toy_device(JUNCTION[:2], t1=3e-4, error=1e-2), zz=4e3)
    design = Design(SCHEME, placed_on(Layout(0, ((1, 2),)), "echo"), 1000)
    guess = SCHEME.fitted(device, design, Goal(time=2e-3), Target(1e-3)).guess
    assert guess.infidelity == pytest.approx(0.5, abs=0.01)
    assert 0 < guess.success < 1e-6
