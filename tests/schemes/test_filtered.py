import math

import numpy as np
import pytest
from stored_states import assert_export_agrees_with_exact, most_promising, predicted, tuned, with_qubits
from toys import toy_device

from qadcode import InputError
from qadcode.schemes.base import Design, Goal
from qadcode.schemes.filtered import ECHO, LEAST_SUCCESS, SCHEME, Filters

TIME, T1, T2 = 200e-6, 400e-6, 600e-6
STAR = ((0, 1), (0, 2), (0, 3))


def chip(edges=STAR, **fields):
    return toy_device(edges, t1=T1, t2=T2, **fields)


def by_hand(*strengths):
    ancillas = (1, 2, 3)[: len(strengths)]
    echo = ECHO if len(strengths) == 3 else None
    return Design(SCHEME, Filters(qubits=(0, *ancillas), echo=echo, strengths=strengths, ancillas=ancillas))


def closed_form(before, after):
    """The six-state mean, if the filters pass these shares of |1> and then of |0>."""
    survives = math.exp(-TIME / T1)
    zero, one = after, before * (survives + (1 - survives) * after)
    equator = (zero + one) / 4 + np.sqrt(before * after) * math.exp(-TIME / T2) / 2
    return (zero + before * survives + 4 * equator) / (3 * (zero + one)), (zero + one) / 2


@pytest.mark.parametrize(("before", "after"), [(0.8, 0.4), (0.3, 0.9), (1.0, 0.5)])
def test_the_circuit_matches_the_closed_form(before, after):
    found = predicted(chip(), by_hand(before**0.5, after**0.5), TIME)
    assert found == pytest.approx(closed_form(before, after), abs=3e-4)


@pytest.mark.parametrize("strengths", [(0.9, 0.6), (0.9, 0.6, 0.8)])
def test_the_guess_is_close_under_every_kind_of_noise(strengths):
    device = with_qubits(chip(error=0.004), detuning_spread=500, init_error=0.003)
    design = by_hand(*strengths)
    guess = SCHEME.guess(device, design.shape, Goal(time=TIME))
    assert (1 - guess.infidelity, guess.success) == pytest.approx(predicted(device, design, TIME), abs=2e-3)


@pytest.mark.parametrize("floor", [0.2, 0.45, 0.9])
def test_the_strengths_are_the_best_that_reach_the_floor(floor):
    fidelity, success = closed_form(*np.meshgrid(*[np.linspace(0.01, 1, 600)] * 2))
    found = tuned(chip(), "filtered", min_success=floor)
    assert found.success_probability >= floor
    assert found.fidelity == pytest.approx(fidelity[success >= floor].max(), abs=4e-4)


def test_without_a_floor_some_shots_are_left():
    found = tuned(chip(), "filtered", min_success=0)
    assert found.success_probability >= 0.98 * LEAST_SUCCESS
    assert found.fidelity > tuned(chip(), "filtered", min_success=0.1).fidelity


def test_with_every_shot_kept_it_is_a_bare_qubit():
    found = tuned(chip(error=0.001), "filtered", min_success=1)
    assert (len(found.qubits), found.variant, found.success_probability) == (1, "no filter", 1)
    assert found.fidelity == pytest.approx(closed_form(1, 1)[0], abs=2e-3)


def test_a_spread_brings_the_echo_which_cancels_it():
    assert tuned(chip(), "filtered").decoupling == "none"
    mild, strong = (tuned(with_qubits(chip(), detuning_spread=each), "filtered") for each in (1e3, 5e3))
    assert mild.decoupling == ECHO
    assert mild.fidelity == pytest.approx(strong.fidelity, abs=1e-3)
    assert mild.fidelity > closed_form(1, 1)[0] + 0.02


def test_a_blind_goal_has_the_echo_wherever_there_is_time():
    offered = SCHEME.candidates(chip(), Goal(time=TIME, blind=True))
    assert {each.design.shape.echo for each in offered} == {ECHO}
    assert most_promising(SCHEME, chip(error=1e-3), time=0, blind=True).shape.echo is None


@pytest.mark.parametrize(("edges", "filters"), [(STAR, 2), (STAR[:1], 1)])
def test_without_a_reset_no_neighbour_is_read_twice(edges, filters):
    device = chip(edges, gate="ecr", reset=False, has_if_else=False)
    shape = most_promising(SCHEME, device, 0.2).shape
    read = [
        op.qubits for op in SCHEME.program(device, Design(SCHEME, shape), TIME).ops if op.name == "measure"
    ]
    assert len(read) == len(set(read)) == filters


def test_given_qubits_are_the_qubit_and_then_its_ancillas():
    assert tuned(chip(), "filtered", qubits=[0, 3, 2], min_success=0.2).qubits == (0, 3, 2)
    assert tuned(chip(), "filtered", qubits=[2]).qubits == (2, 0)


@pytest.mark.parametrize("options", [{"qubits": (1, 2)}, {"qubits": (0, 1, 1)}, {"rounds": 2}])
def test_what_cannot_be_built_is_refused(options):
    with pytest.raises(InputError, match=r"different neighbours|no rounds"):
        tuned(chip(), "filtered", **options)


def test_aer_agrees_on_the_exported_circuits(tmp_path):
    options = {"code": "filtered", "min_success": 0.3, "states": ["1", "+i"]}
    assert_export_agrees_with_exact(chip(STAR[:1], error=0.005), tmp_path, **options)
