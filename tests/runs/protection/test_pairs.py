"""The Bell pair of `memory`, against closed forms, an exhaustive search and stock Aer."""

import math
from itertools import permutations

import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from toys import assert_sampled_from, registers, toy_device, with_errors

import qadcode
from qadcode.analysis import estimate
from qadcode.devices import DeviceNoise
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.errors import InputError
from qadcode.runs.protection.bell import joined
from qadcode.runs.protection.pairs import PairSearch
from qadcode.runs.tuning.choices import Choices
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Shape
from qadcode.states import BELL_BASES, parse_states


def line(size, **fields):
    return toy_device([(each, each + 1) for each in range(size - 1)], **fields)


def bell(device, time="100us", **options):
    return qadcode.memory(device, time, states="bell", **{"exact": True, "budget": False} | options)


def test_two_bare_qubits_follow_the_closed_form_from_afar_and_under_zz():
    gamma = -math.expm1(-100 / 300)
    apart = line(4, t1=[300e-6, 200e-6, 200e-6, 300e-6])
    for chip, qubits in [(apart, {0, 3}), (with_errors(line(2, t1=300e-6), zz=3e3), {0, 1})]:
        point = bell(chip, code="bare", baselines=False).point(state="bell")
        assert set(point.qubits[:2]) == qubits
        assert point.fidelity == pytest.approx(1 - gamma + gamma**2 / 2, abs=2e-3)


def test_two_blocks_follow_the_closed_form_of_the_papers_recovery():
    gamma = -math.expm1(-100 / 300)
    options = {"protocol": "filter", "rounds": 1, "min_success": 0, "baselines": False}
    point = bell(line(8, t1=300e-6), **options).point(state="bell")
    norm = 1 + gamma**2 + gamma**4 / 2
    assert point.fidelity == pytest.approx((1 + gamma**4 / 4) / norm, abs=3e-3)
    assert point.success_probability == pytest.approx((1 - gamma) ** 4 * norm, abs=3e-3)


@pytest.mark.parametrize("flipped", [False, True])
def test_a_route_may_lie_inside_either_block(flipped):
    search = PairSearch(DeviceNoise(line(7)), Choices(protocol="echo", rounds=2))
    long = search.blocks.choose(get_scheme("multi-rail-4"), 1e-5, frozenset([4, 5, 6]), frozenset([0]))
    short = search.blocks.choose(
        get_scheme("ad-3-1"), 1e-5, frozenset(range(4)), frozenset([4 + 2 * flipped])
    )
    pair = joined(search.known, [short, long] if flipped else [long, short])
    assert search.predict(pair, 1e-5) == pytest.approx((1, 1), abs=1e-4)


def test_no_pair_of_bare_qubits_beats_the_baseline():
    chip = line(5, t1=[310e-6, 150e-6, 260e-6, 280e-6, 330e-6], t2=290e-6, error=0.006)
    chip = with_errors(chip, zz=4e3, detuning_spread=[200, 0, 3000, 500, 2500])
    search = PairSearch(DeviceNoise(chip), Choices())
    best = search.predict(search.best_bare(100e-6), 100e-6).fidelity
    pulses = [(Decoupling(),) * 2, (Decoupling("xx", period=1e-3),) * 2, (Decoupling(), Decoupling("xx"))]
    others = [
        joined(chip, [Design(get_scheme("bare"), Shape((q,)), 0, x) for q, x in zip(pair, own, strict=True)])
        for pair in permutations(range(5), 2)
        for own in pulses
    ]
    assert best >= max(search.predict(each, 100e-6).fidelity for each in others) - 2e-4


def test_stock_aer_agrees_on_each_basis():
    backend = FakeManilaV2()
    result = bell(backend, "30us", code="dual-rail", baselines=False, zz=0)
    simulator, rates = AerSimulator(noise_model=NoiseModel.from_backend(backend)), []
    for seed, circuit in enumerate(result.circuits):
        counts = simulator.run(circuit, shots=600, seed_simulator=10**6 * seed).result().get_counts()
        found, exact = estimate(counts, registers(circuit)), result.point(state=circuit.metadata["state"])
        assert_sampled_from(found.accepted, found.shots, exact.success_probability)
        assert_sampled_from(found.hits, found.accepted, exact.fidelity)
        rates.append(exact.fidelity)
    assert result.point(state="bell").fidelity == pytest.approx((sum(rates) - 1) / 2, abs=1e-3)


def test_a_sweep_has_verdicts_a_lifetime_and_a_budget_and_can_grow(tmp_path):
    chip = line(5, t1=[300e-6, 280e-6, 100e-6, 260e-6, 240e-6], t2=200e-6, error=0.002)
    options = {"code": "dual-rail", "budget": True, "out": tmp_path}
    bell(chip, ["20us", "40us"], **options)
    result = bell(chip, ["20us", "40us", "60us"], **options)
    points = result.select(code="dual-rail", state="bell")
    assert len({point.qubits for point in points}) == 1
    assert [point.verdict for point in points[1:]] == ["above", "above"]
    (fit,) = (each for each in result.lifetimes if (each.code, each.quantity) == ("dual-rail", "bell"))
    dephasing = sum(chip.qubits[qubit].dephasing_rate for qubit in (0, 1, 3, 4))
    assert fit.lifetime == pytest.approx(1 / dephasing, rel=0.05)
    assert max(result.budget, key=lambda row: row.fidelity_cost).source == "dephasing"


def test_the_users_floor_and_qubits_hold_for_the_pair():
    chip = line(6, t1=300e-6, error=0.002)
    options = {"code": "filtered", "baselines": False, "min_success": 0.5, "qubits": [0, 1, 4, 5]}
    point = bell(chip, **options).point(state="bell")
    assert point.success_probability == pytest.approx(0.505, abs=0.005)
    assert set(point.qubits[:4]) == {0, 1, 4, 5}
    with pytest.raises(InputError, match="no room for 2"):
        bell(line(5))


def test_the_pair_stands_alone_and_only_where_it_is_allowed():
    assert [state.label for state in parse_states(["Bell", "bell-xx"], bell=True)] == list(BELL_BASES)
    with pytest.raises(InputError, match="experiment of its own"):
        parse_states(["bell", "+"], bell=True)
    with pytest.raises(InputError, match="memory, rehearse and submit"):
        qadcode.run(0.1, states="bell")
