from itertools import combinations

import pytest
from toys import JUNCTION, mean_point, toy_device, with_errors

import qadcode
from qadcode import InputError
from qadcode.devices import DeviceNoise, load_device
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.runs.tuning.choices import Choices, default_floor
from qadcode.runs.tuning.search import Search
from qadcode.runs.tuning.selection import Rule
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal, Shape
from qadcode.schemes.three_qubit import SCHEME
from qadcode.states import CARDINAL

STAR = (*JUNCTION, (5, 6), (0, 7), (7, 8))


def chosen(device, time="100us", **options):
    result = qadcode.memory(device, time, states="+", exact=True, baselines=False, budget=False, **options)
    return result.points[0], result.notes


def test_a_users_floor_is_firm_and_the_default_is_dropped_aloud():
    device = toy_device(JUNCTION[:2], t1=160e-6, error=6e-2)
    with pytest.raises(InputError, match="the most found is 0"):
        chosen(device, protocol="echo", min_success=0.6)
    point, notes = chosen(device, protocol="echo")
    assert point.success_probability < 0.45
    assert "by fidelity alone" in notes[0]


def test_the_default_floor_is_not_met_with_qubits_that_simply_decay():
    device = toy_device([(0, 1), (1, 2), (3, 4), (4, 5)], t1=[1e-4] * 3 + [5e-6] * 3)
    assert set(chosen(device, "150us", protocol="echo", rounds=4)[0].qubits) == {0, 1, 2}


def test_each_choice_can_be_fixed():
    point, _ = chosen(toy_device(t1=3e-4), protocol="filter", rounds=3, qubits=[0, 3, 4, 1, 2, 5], dd="XY4")
    assert (point.protocol, point.rounds, point.qubits) == ("filter", 3, (0, 3, 4, 1, 2, 5))
    assert point.decoupling == "xy4 on data"


def test_qubits_in_another_order_are_arranged():
    assert chosen(toy_device(t1=3e-4, error=3e-3), protocol="echo", qubits=[2, 1, 0, 3, 4])[0].qubits[0] == 0


def test_a_device_without_reset_or_if_else_gets_what_it_can_run():
    device = toy_device(STAR, t1=3e-4, reset=False, has_if_else=False)
    point, _ = chosen(device)
    assert (point.protocol, point.rounds, len(point.qubits)) == ("echo", 4, 9)
    with pytest.raises(InputError, match="no if_else"):
        chosen(device, protocol="paper")
    with pytest.raises(InputError, match="no reset"):
        chosen(device, protocol="echo", rounds=6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qubits": [0, 1, 4]}, "do not form a layout"),
        ({"qubits": [0, 1, 99]}, "does not exist"),
        ({"qubits": [0, 1, 1]}, "different qubits"),
        ({"qubits": [0, 1, 2, 3, 4], "protocol": "filter", "rounds": 1}, "Each arm needs a round"),
        ({"protocol": "echo", "rounds": 3}, "even number"),
        ({"protocol": "eco"}, "Did you mean 'echo'"),
        ({"dd": "cpmg"}, "decoupling sequence"),
        ({"dd_on": "all"}, "Which sequence"),
        ({"min_success": 1.5}, "between 0 and 1"),
        ({"aim": "gian"}, "Did you mean 'gain'"),
    ],
)
def test_impossible_choices_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        chosen(toy_device(), **options)


def test_a_chip_whose_gates_are_all_dead_is_refused():
    with pytest.raises(InputError, match="every ECR error"):
        chosen("fake_kyoto")


def test_the_default_floor_puts_no_step_into_a_sweep():
    options = {"protocol": "echo", "qubits": [132, 126, 125], "baselines": False, "budget": False}
    result = qadcode.memory("fake_torino", "200us:300us:3", exact=True, **options)
    fidelities = [point.fidelity for point in result.select(state="average")]
    assert fidelities == sorted(fidelities, reverse=True)


def test_a_detuned_qubit_is_avoided():
    device = toy_device([(0, 1), (1, 2), (2, 3)], t1=[3.2e-4, 3e-4, 3e-4, 3e-4], error=5e-3)
    assert 0 in chosen(device, protocol="echo")[0].qubits
    assert 0 not in chosen(device, protocol="echo", noise=qadcode.NoiseTerms(detuning={0: "5kHz"}))[0].qubits


def test_the_dual_rail_is_the_best_that_is_accepted_as_often_as_the_code():
    noise = DeviceNoise(load_device("fake_torino"))
    result = qadcode.memory(
        noise.device, "200us", protocol="echo", qubits=[132, 126, 125], budget=False, exact=True
    )
    code, *_, rail = result.select(state="average")
    search = Search(noise, Choices())
    pairs = [Shape((a, b)) for a, others in noise.device.links.items() for b in others]
    everything = [search.predict(Design(get_scheme("dual-rail"), pair), 200e-6) for pair in pairs]
    assert rail.fidelity + 1e-3 >= max(
        each.fidelity for each in everything if each.success >= code.success_probability
    )


def test_the_default_floor_follows_the_chip():
    device = toy_device([(0, 1), (1, 2), (2, 3), (3, 4)], t1=[1e-5, 2e-4, 3e-4, 4e-4, 5e-4])
    assert [default_floor(device, time) for time in (0, 1e-4, 2e-4, 1e-3)] == [0.45, 0.45, 0.36, 0.0067]
    assert default_floor(toy_device(t1=3e-4), 2e-4) == 0.36


@pytest.mark.parametrize(("t2", "qubits"), [(5.97e-4, {2, 3}), (5.7e-4, {0, 1})])
def test_a_near_tie_goes_to_the_design_that_keeps_more_shots(t2, qubits):
    """Two dual rails. The first does not dephase, and the second decays later and dephases more or less."""
    device = toy_device([(0, 1), (2, 3)], t1=[2.3e-4, 2.3e-4, 3e-4, 3e-4])
    device = with_errors(device, t2=[4.6e-4, 4.6e-4, t2, t2])
    assert set(mean_point(device, "100us", code="dual-rail").qubits) == qubits


def test_a_filter_cannot_claim_a_gain_from_states_that_it_seldom_accepts():
    device = toy_device(JUNCTION[:1], t1=4e-4, t2=5e-4)
    *states, mean = qadcode.memory(
        device, "600us", code="filtered", min_success=0.55, exact=True, baselines=False, budget=False
    ).points
    hits = sum(each.fidelity * each.success_probability for each in states)
    assert mean.fidelity == pytest.approx(hits / (6 * mean.success_probability))
    search = Search(DeviceNoise(device), Choices(min_success=0.55))
    predicted = search.predict(search.choose(get_scheme("filtered"), 6e-4), 6e-4)
    assert predicted == pytest.approx((mean.fidelity, mean.success_probability))
    assert abs(sum(each.fidelity for each in states) / 6 - mean.fidelity) > 0.002


LINE = toy_device(
    [(0, 1), (1, 2), (2, 3), (3, 4)], t1=[3e-4, 4e-4, 2e-4, 3e-4, 3.5e-4], t2=3.5e-4, error=1e-3
)


def signal(point):
    return (2 * point.fidelity - 1) * point.success_probability**0.5


@pytest.mark.parametrize("code", ["leung", "filtered"])
def test_the_aim_of_gain_is_reached_at_no_floor(code):
    best = mean_point(LINE, "150us", code=code, aim="gain")
    others = [mean_point(LINE, "150us", code=code, min_success=floor) for floor in (0.45, 0.8, 1)]
    assert signal(best) >= max(map(signal, others)) - 0.002
    assert best.fidelity < others[0].fidelity


@pytest.mark.parametrize("aim", ["fidelity", "gain"])
def test_the_best_code_is_the_best_of_those_asked_for_one_by_one(aim):
    result = qadcode.memory(LINE, "150us", code="best", aim=aim, exact=True, budget=False)
    merit = signal if aim == "gain" else lambda point: point.fidelity
    each = [mean_point(LINE, "150us", code=x, aim=aim) for x in ("ad-3-1", "leung", "multi-rail", "filtered")]
    (winner,) = result.codes
    assert winner == max(each, key=merit).code
    assert merit(result.point(code=winner, state="average")) == pytest.approx(
        max(map(merit, each)), abs=0.001
    )


@pytest.mark.parametrize("signed", [True, False])
def test_on_hardware_only_measured_zz_is_compensated(signed):
    plain = toy_device(JUNCTION[:2], t1=3e-4, error=1e-3)

    def circuit(device):
        search = Search(
            DeviceNoise(device), Choices(protocol="echo", rounds=4, qubits=(0, 1, 2), on_hardware=True)
        )
        return search.programs(search.choose(SCHEME, 1e-4), 1e-4, [CARDINAL["+"]])[0].ops

    assert (circuit(with_errors(plain, zz=5e3, signed=signed)) != circuit(plain)) == signed


def test_baselines_get_the_same_knowledge_and_care():
    """A known detuning is tracked, and a spread echoed, so both do as well as on a quiet chip."""
    quiet = toy_device(JUNCTION[:2], t1=3e-4, t2=4e-4, error=1e-4)
    noisy = with_errors(quiet, detuning=[7e3, -3e3, 11e3], detuning_spread=2e3)
    calm, rough = (
        qadcode.memory(each, "100us", protocol="echo", rounds=4, budget=False, exact=True).select(
            state="average"
        )[1:]
        for each in (quiet, noisy)
    )
    assert [each.fidelity for each in rough] == pytest.approx([each.fidelity for each in calm], abs=1e-3)
    assert "none" not in [each.decoupling for each in rough]


def test_without_pulses_the_best_bare_qubit_is_the_steadiest():
    t1s = [4e-4 - 5e-6 * index for index in range(20)]
    device = toy_device([(index, index + 1) for index in range(19)], t1=t1s)
    noise = DeviceNoise(with_errors(device, detuning_spread=[3e3] * 19 + [0.0]))
    search = Search(noise, Choices(baseline_decoupling=Decoupling("none")))
    assert search.best_bare(2e-4).shape.qubits == (19,)


def test_a_dense_map_is_searched_among_few_layouts():
    device = toy_device(list(combinations(range(20), 2)), t1=[2e-4 + 1e-5 * i for i in range(20)], error=1e-3)
    assert len(SCHEME.candidates(device, Goal(time=1e-4))) < 1000
    assert {17, 18, 19} <= set(chosen(device, protocol="echo")[0].qubits)
    assert chosen(device, protocol="filter", qubits=[3, 1, 4, 15, 9, 2])[0].qubits == (3, 1, 4, 15, 9, 2)


def test_a_default_floor_that_is_out_of_reach_does_not_hold_the_rounds_back():
    device, options = toy_device(JUNCTION[:3], t1=3e-4, error=2e-3), {"protocol": "filter"}
    assert 0.25 < mean_point(device, "200us", rounds=1, min_success=0, **options).success_probability < 0.36
    assert mean_point(device, "200us", **options) == mean_point(device, "200us", min_success=0, **options)


def test_a_place_that_is_worse_than_its_guess_hides_no_other():
    """On Kingston the most hopeful line for the Leung code has two very poor readouts."""
    search = Search(DeviceNoise(load_device("fake_kingston")), Choices(min_success=0))
    free, held = (search.select(get_scheme("leung"), search.goal(2e-4), Rule(floor)) for floor in (0, 0.4))
    assert free.fidelity >= held.fidelity - 0.001


def test_rounds_that_only_two_arms_have_time_for_get_two_arms():
    device = toy_device(STAR, t1=3e-4, error=1e-3)
    slow = device.qubits[0].measure.model_copy(update={"duration": 2e-6})
    point = mean_point(with_errors(device, measure=slow, reset=slow), "150us", protocol="echo", rounds=100)
    assert (point.rounds, len(point.qubits)) == (100, 5)


def test_qubits_can_be_avoided_and_a_home_asked_for():
    search = Search(DeviceNoise(LINE), Choices())
    for name in ("ad-3-1", "multi-rail", "filtered", "dual-rail", "bare"):
        scheme = get_scheme(name)
        assert not {0, 1} & set(search.choose(scheme, 1e-4, avoid=frozenset({0, 1})).shape.qubits)
        assert name == "ad-3-1" or 2 not in search.choose(scheme, 1e-4, avoid=frozenset({2})).shape.qubits
        assert search.choose(scheme, 1e-4, homes=frozenset({2})).shape.qubits[0] == 2
    with pytest.raises(InputError):
        search.choose(SCHEME, 1e-4, avoid=frozenset({2}))
