import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from stored_states import assert_export_agrees_with_exact, most_promising, predicted, tuned, with_qubits
from toys import toy_device

import qadcode
from qadcode import InputError
from qadcode.circuits.multi_rail import Arm
from qadcode.devices import plausible_chip
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal, Target
from qadcode.schemes.fitting import cost
from qadcode.schemes.multi_rail.model import passed
from qadcode.schemes.multi_rail.scheme import SCHEME, Rails

TIME = 200e-6
LINE = tuple((index, index + 1) for index in range(5))


def chip(edges=LINE, error=0.0, **fields):
    return toy_device(edges, t1=400e-6, t2=500e-6, error=error, **fields)


def even(arms, segments=1):
    qubits = (*arms[0].qubits, *arms[1].qubits)
    ones = (1.0,) * len(qubits)
    return Design(
        SCHEME, Rails(qubits=qubits, arms=arms, segments=segments, written=ones, read=ones), segments
    )


def best(device, **goal):
    return most_promising(SCHEME, device, **goal).shape


def fitted(device, arms, floor=0.0):
    return SCHEME.fitted(device, even(arms), Goal(time=TIME), Target(floor))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_even_arms_match_the_closed_form(size):
    near, far = (2, 1, 0)[:size], (3, 4, 5)[:size]
    design, device = even((Arm(near, near[:-1]), Arm(far, far[:-1]))), chip()
    coherent = math.exp(-2 * TIME * (1 / 500e-6 - 0.5 / 400e-6))
    kept = coherent + (1 - coherent) / size
    expected = ((2 + coherent / kept) / 3, math.exp(-TIME / 400e-6) * kept)
    assert predicted(device, design, TIME) == pytest.approx(expected, abs=1e-3)
    guess = SCHEME.guess(device, design.shape, Goal(time=TIME))
    assert (1 - guess.infidelity, guess.success) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("segments", [1, 2, 4])
def test_the_sum_over_paths_equals_a_density_matrix_averaged_over_detunings(segments):
    rng = np.random.default_rng(segments)
    decay, dephasing, variance = noise = rng.uniform(0.1, 1, (3, 3)) * [[1], [0.5], [3]]
    written, read = (each / np.linalg.norm(each) for each in rng.uniform(0.2, 1, (2, 3)))
    nodes, masses = np.polynomial.hermite_e.hermegauss(10)
    mirror, in_phase, whole = 2 * np.outer(written, written) - np.eye(3), 0, 0
    for picks in map(list, product(range(10), repeat=3)):
        wait = np.exp(-(decay / 2 + dephasing + 1j * nodes[picks] * variance**0.5) / segments)
        factors = np.outer(wait, wait.conj())
        np.fill_diagonal(factors, np.exp(-decay / segments))
        vector, matrix = wait * written, factors * np.outer(written, written)
        if segments == 4:
            vector, matrix = wait * (mirror @ vector), factors * (mirror @ matrix @ mirror)
        mass = np.prod(masses[picks] / masses.sum())
        in_phase += mass * (read @ vector if segments == 1 else abs(read @ vector) ** 2)
        whole += mass * (read @ matrix @ read)
    found = passed(noise.T[None], written[None, None], read[None, None], 1.0, segments)[0, 0]
    assert found[:2] == pytest.approx([in_phase, whole], abs=1e-5)


@pytest.mark.parametrize("segments", [1, 2, 4])
def test_the_guess_is_close_under_every_kind_of_noise(segments):
    device = with_qubits(
        chip(error=0.001), detuning=3e3, detuning_spread=[300, 500, 200, 400, 0, 0], init_error=0.004
    )
    design = even((Arm((1, 0), (1,)), Arm((2, 3), (2,))), segments)
    guess, found = SCHEME.guess(device, design.shape, Goal(time=TIME)), predicted(device, design, TIME)
    assert 1 - guess.infidelity == pytest.approx(found.fidelity, abs=0.004)
    assert guess.success == pytest.approx(found.success, rel=0.015)


def test_weights_follow_the_dephasing_times():
    dephasing_times = np.array([8e-3, 4e-3, 2e-3])
    device = with_qubits(toy_device(LINE[:3]), t2=[2e3, *dephasing_times])
    shape = fitted(device, (Arm((0,)), Arm((1, 2, 3), (1, 2)))).design.shape
    weights = np.multiply(shape.written, shape.read)[1:]
    assert weights / weights.sum() == pytest.approx(dephasing_times / dephasing_times.sum(), abs=0.03)


def test_the_weights_give_up_just_enough_fidelity_to_reach_a_floor():
    device = with_qubits(chip(LINE[:2], 0.001), t1=[450e-6, 450e-6, 300e-6])
    free = tuned(device, "multi-rail-3", min_success=0)
    floor = free.success_probability + 0.03
    held = tuned(device, "multi-rail-3", min_success=floor)
    assert floor <= held.success_probability < floor + 0.003
    assert held.fidelity < free.fidelity


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_the_best_arms_of_a_line(seed):
    rng = np.random.default_rng(seed)
    t1 = rng.uniform(250e-6, 500e-6, 6)
    device = with_qubits(chip(error=0.001), t1=list(t1), t2=list(t1 * rng.uniform(0.8, 1.9, 6)))
    sides = [
        (tuple(range(cut, first - 1, -1)), tuple(range(cut + 1, last + 1)))
        for first, last in combinations(range(6), 2)
        for cut in range(first, last)
    ]
    every = [tuple(Arm(each, each[:-1]) for each in order) for pair in sides for order in permutations(pair)]
    least = min(cost(*fitted(device, arms, 0.5).guess, Target(0.5)) for arms in every)
    assert tuned(device, "multi-rail", rounds=1, min_success=0.5).fidelity >= 1 - least - 0.002


def test_two_good_qubits_are_joined_through_poor_ones():
    """A long line of fair qubits fills the beam, and the best two lie four apart at its end."""
    t2s = [3e-4] * 195 + [1.1e-3, 2e-5, 2e-5, 2e-5, 1.1e-3]
    device = toy_device([(index, index + 1) for index in range(199)], t1=6e-4, error=5e-4)
    assert {195, 199} <= set(best(with_qubits(device, t2=t2s), rounds=1).qubits)


def test_an_arm_branches_at_a_junction():
    shape = best(chip(((0, 1), (1, 2), (1, 3))), qubits=(0, 1, 2, 3))
    assert shape.arms == (Arm((0,)), Arm((1, 2, 3), (1, 1)))
    assert shape.variant == "logical 1 on 0 and logical 0 on 1, 2, 3"


def test_twenty_qubits_that_are_all_neighbours_give_their_best_six():
    good = {2, 5, 7, 11, 13, 19}
    device = with_qubits(
        chip(tuple(combinations(range(20), 2))), t2=[6e-4 if q in good else 2e-4 for q in range(20)]
    )
    assert set(best(device).qubits) == good


def test_the_echo_comes_only_where_it_is_needed():
    quiet = chip(LINE[:3], 0.001)
    assert tuned(quiet, "multi-rail").rounds == 1
    drifting = with_qubits(quiet, detuning_spread=1e3)
    echoed, plain = tuned(drifting, "multi-rail"), tuned(drifting, "multi-rail", rounds=1)
    assert (echoed.rounds, echoed.decoupling) == (4, "swap and mirror echo")
    assert echoed.fidelity > plain.fidelity + 0.1


def test_a_detuning_that_is_not_compensated_gets_an_echo():
    found = tuned(chip(LINE[:2], 0.001), "multi-rail", detuning={0: 3e3, 1: -2e3})
    assert found.rounds > 1
    assert found.fidelity > 0.89


def test_a_blind_design_bears_a_detuning_that_it_does_not_know():
    device = with_qubits(chip(LINE[:3], 0.0005), t2=[500e-6, 450e-6, 550e-6, 600e-6])
    for floor in (0.4, 0.55):
        design = most_promising(SCHEME, device, floor, blind=True)
        drifting = with_qubits(device, detuning_spread=5e3)
        assert predicted(drifting, design, TIME) == pytest.approx(predicted(device, design, TIME), abs=0.02)


def test_a_sweep_drops_the_echo_where_it_has_no_room():
    device = with_qubits(chip(LINE[:2], 0.001), detuning_spread=1e3)
    result = qadcode.memory(device, [0, TIME], code="multi-rail", exact=True, baselines=False, budget=False)
    first, last = result.select(state="average")
    assert first.rounds == 1 < last.rounds


@pytest.mark.parametrize("gate", ["ecr", "cx"])
def test_other_gates_need_no_reset_or_feed_forward(gate):
    options = {"qubits": [1, 3, 0, 2], "rounds": 4}
    found = tuned(chip(gate=gate, reset=False, has_if_else=False), "multi-rail", **options)
    assert found.qubits == (1, 3, 0, 2)
    assert found.fidelity == pytest.approx(tuned(chip(), "multi-rail", **options).fidelity, abs=1e-3)


def test_a_size_can_be_named():
    assert len(tuned(chip(), "multi-rail-3").qubits) == 3
    with pytest.raises(InputError, match="multi-rail-3 takes 3 different"):
        most_promising(get_scheme("multi-rail-3"), chip(), qubits=(0, 1))


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({"qubits": (0,)}, "takes 2 to 6 different"),
        ({"qubits": (0, 1, 1)}, "takes 2 to 6 different"),
        ({"qubits": (0, 1, 3)}, "joined by working couplers"),
        ({"qubits": (0, 9)}, "does not exist"),
        ({"rounds": 3}, "1 for no echo, 2 or 4"),
    ],
)
def test_what_cannot_be_built_is_refused(goal, message):
    with pytest.raises(InputError, match=message):
        best(chip(), **goal)


@pytest.mark.parametrize("rounds", [1, 4])
def test_aer_agrees_on_the_exported_circuits(rounds, tmp_path):
    options = {"code": "multi-rail-4", "rounds": rounds, "states": ["1", "+i"]}
    assert_export_agrees_with_exact(chip(LINE[:3], 0.01), tmp_path, **options)


@pytest.mark.parametrize(
    ("name", "floor", "least"), [("fake_boston", 0.45, 0.975), ("fake_pittsburgh", 0.5, 0.966)]
)
def test_the_published_figures_hold(name, floor, least):
    found = tuned(name, "multi-rail", min_success=floor)
    assert found.fidelity >= least
    assert found.success_probability >= floor


def test_it_beats_an_echoed_dual_rail_on_a_plausible_chip():
    device = plausible_chip("fake_pittsburgh", 0)
    assert tuned(device, "multi-rail").fidelity > tuned(device, "dual-rail").fidelity + 0.003
