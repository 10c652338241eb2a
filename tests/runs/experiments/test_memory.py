import math

import pytest
from qiskit import qpy
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from toys import assert_agree, closed_form, mean_point, registers, toy_device, with_errors

import qadcode
from qadcode import InputError
from qadcode.analysis import estimate
from qadcode.backends import exact
from qadcode.devices import Device, DeviceNoise, load_device, plausible_chip
from qadcode.devices.readers.loading import snapshot_backend


@pytest.mark.parametrize(
    ("backend", "zz", "least"),
    [
        ("fake_boston", None, 0.9),
        ("fake_pittsburgh", None, 0.9),
        ("fake_boston", 0, 0.9003),
        ("fake_pittsburgh", 0, 0.9036),
    ],
)
def test_the_automatic_choice_breaks_even(backend, zz, least):
    result = qadcode.memory(backend, "200us", zz=zz, exact=True)
    logical, used, chip, rail = result.select(state="average")
    assert ("ZZ" in result.terms.had) == (zz is None)
    assert logical.fidelity >= least
    assert logical.success_probability >= 0.45
    assert (logical.verdict, logical.protocol) == ("above", "echo")
    assert logical.gain == pytest.approx(
        (2 * logical.fidelity - 1) * logical.success_probability**0.5 / (2 * chip.fidelity - 1)
    )
    assert rail.fidelity > logical.fidelity

    qubits = load_device(backend).usable
    means = {
        index: 0.5 + (math.exp(-2e-4 / q.t1) + 2 * math.exp(-2e-4 / q.t2)) * (1 - 2 * q.measure.error) / 6
        for index, q in qubits.items()
    }
    assert chip.fidelity == pytest.approx(max(means.values()), abs=5e-4)
    assert used.fidelity == pytest.approx(max(means[index] for index in logical.qubits), abs=5e-4)
    costs = {row.source: row.fidelity_cost for row in result.budget}
    assert list(costs) == ["damping", "dephasing", "gates", "readout", *["zz"] * (zz is None)]
    assert sum(costs.values()) == pytest.approx(1 - logical.fidelity, rel=0.15)


@pytest.mark.parametrize("protocol", ["paper", "filter", "echo"])
def test_stock_aer_on_the_exported_circuits_agrees(tmp_path, protocol):
    options = {"protocol": protocol, "rounds": 2, "qubits": [1, 2, 3, 0], "min_success": 0, "budget": False}
    result = qadcode.memory(
        "fake_manila", "30us", zz=0, states=["1", "+i"], exact=True, export=tmp_path, **options
    )
    simulator = AerSimulator(
        noise_model=NoiseModel.from_backend(snapshot_backend("fake_manila")), method="statevector"
    )
    with (tmp_path / "circuits.qpy").open("rb") as stream:
        circuits = qpy.load(stream)
    for index, (circuit, point) in enumerate(zip(circuits, result.points, strict=True)):
        accepted, hit = exact(circuit, DeviceNoise(result.device, qadcode.NoiseTerms(zz=0)))
        assert (hit / accepted, accepted) == pytest.approx(
            (point.fidelity, point.success_probability), abs=1e-12
        )
        if index < 2 or protocol == "echo":
            counts = simulator.run(circuit, shots=1000, seed_simulator=index << 32).result().get_counts()
            assert_agree(estimate(counts, registers(circuit)), point)


@pytest.mark.parametrize("protocol", ["paper", "filter"])
def test_with_perfect_gates_a_device_gives_the_closed_form(protocol):
    options = {
        "protocol": protocol,
        "rounds": 1,
        "states": "1.9,0.4",
        "qubits": [0, 1, 2, 5],
        "min_success": 0,
        "budget": False,
    }
    logical, bare, _, rail = qadcode.memory(toy_device(t1=0.1), "30ms", exact=True, **options).points
    gamma = 1 - math.exp(-0.3)
    assert (logical.fidelity, logical.success_probability) == pytest.approx(closed_form(gamma, 1.9), abs=1e-4)
    assert (rail.fidelity, rail.success_probability) == pytest.approx((1, 1 - gamma), abs=1e-4)
    assert bare.success_probability == pytest.approx(1)


def test_a_sweep_fits_the_lifetimes_that_went_in():
    result = qadcode.memory(
        toy_device(t1=300e-6, t2=400e-6, error=1e-3), "0:300us:4", protocol="echo", exact=True
    )
    fits = {(fit.series, fit.quantity): fit for fit in result.lifetimes}
    assert fits["bare (best on chip)", "T1"].lifetime == pytest.approx(300e-6, rel=1e-3)
    assert fits["bare (best on chip)", "T2"].lifetime == pytest.approx(400e-6, rel=1e-3)
    assert fits["ad-3-1", "average"].verdict == "above"
    logical = result.select(code="ad-3-1", state="average")
    assert [point.verdict for point in logical] == ["below", "above", "above", "above"]
    assert logical[0].rounds == 1
    assert logical[1].rounds < logical[3].rounds


def test_bad_gates_fall_below_and_few_shots_do_not_resolve():
    options = {"protocol": "echo", "rounds": 2, "qubits": [0, 1, 2], "min_success": 0, "budget": False}
    poor = qadcode.memory(toy_device(t1=300e-6, error=0.05), "100us", exact=True, **options)
    assert poor.point(code="ad-3-1", state="average").verdict == "below"
    few = qadcode.memory(toy_device(t1=300e-6, error=0.01), "100us", shots=10, seed=1, **options)
    assert few.point(code="ad-3-1", state="average").verdict == "not resolved"


@pytest.mark.parametrize(
    ("source", "device", "noise"),
    [
        ("damping", toy_device(t1=300e-6), {}),
        ("dephasing", toy_device(t2=300e-6), {}),
        ("reset", toy_device(), {"reset_error": 0.01}),
        ("detuning", toy_device(), {"detuning": {1: "2kHz"}}),
    ],
)
def test_the_budget_blames_the_only_source(source, device, noise):
    options = {"protocol": "filter", "rounds": 2, "qubits": [0, 1, 2, 5], "dd": "none", "baselines": False}
    result = qadcode.memory(
        device, "100us", noise=qadcode.NoiseTerms(**noise), exact=True, min_success=0, **options
    )
    costs = {row.source: row.fidelity_cost for row in result.budget}
    assert costs.pop(source) == pytest.approx(1 - result.point(state="average").fidelity, abs=1e-5)
    assert list(costs.values()) == pytest.approx([0] * len(costs), abs=1e-5)


def test_a_time_without_a_unit_is_not_taken_for_microseconds():
    with pytest.raises(InputError, match="without a unit are seconds"):
        qadcode.memory("fake_boston", 200, exact=True)


def uneven_line():
    """Qubit 3 lives longest but is misread most, so it is the best bare qubit only after a while."""
    fields = toy_device([(0, 1), (1, 2), (2, 3)], t1=[2e-4, 2e-4, 2e-4, 3e-3], error=2e-3).model_dump()
    fields["qubits"][3]["measure"]["error"] = 0.03
    return Device(**fields)


def test_every_time_of_a_sweep_has_its_own_best_baselines():
    options = {"protocol": "echo", "qubits": [0, 1, 2], "min_success": 0, "budget": False, "exact": True}
    options["noise"] = qadcode.NoiseTerms(detuning="10kHz")
    sweep = qadcode.memory(uneven_line(), ["5us", "150us", "200us"], dd="none", **options)
    assert [point.qubits == (3,) for point in sweep.select(baseline="chip", state="0")] == [False, True, True]
    for time in (5e-6, 150e-6):
        assert sweep.select(time=time) == list(
            qadcode.memory(uneven_line(), time, dd="none", **options).points
        )


def test_there_is_no_verdict_until_the_best_bare_qubit_has_run(tmp_path):
    def interrupt(done, _):
        if done == 12:
            raise KeyboardInterrupt

    options = {
        "protocol": "echo",
        "rounds": 4,
        "qubits": [0, 1, 2],
        "exact": True,
        "workers": 1,
        "out": tmp_path,
    }
    with pytest.raises(KeyboardInterrupt):
        qadcode.memory(uneven_line(), "150us", progress=interrupt, **options)
    assert {(point.verdict, point.gain) for point in qadcode.load_run(tmp_path).points} == {(None, None)}
    code, used, *_ = qadcode.memory(uneven_line(), "150us", **options).select(state="average")
    assert code.fidelity > used.fidelity
    assert code.verdict == "below"


def test_several_codes_run_beside_one_set_of_baselines():
    device = toy_device(t1=3e-4, t2=4e-4, error=1e-3)
    both = qadcode.memory(device, "100us", code=["ad-3-1", "dual-rail"], protocol="echo", exact=True)
    means = both.select(state="average")
    assert [(each.code, each.baseline) for each in means] == [
        ("ad-3-1", None),
        ("dual-rail", None),
        ("bare", "used"),
        ("bare", "chip"),
    ]
    assert means[0].fidelity == mean_point(device, "100us", protocol="echo").fidelity
    assert {row.code for row in both.budget} == {"ad-3-1", "dual-rail"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": "dual-rail", "protocol": "echo"}, "for ad-3-1 only"),
        ({"code": "bare", "rounds": 4}, "has no rounds"),
        ({"code": []}, "at least one code"),
        ({"zzz": 0}, "Did you mean 'zz'"),
        ({"zz": 0, "noise": qadcode.NoiseTerms(zz="1kHz")}, "Give it once"),
        ({"actual": toy_device([(0, 1)]), "protocol": "echo", "rounds": 2}, "same processor"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        qadcode.memory(toy_device(t1=3e-4), "50us", exact=True, **options)


def test_a_plan_is_rehearsed_on_the_actual_chip():
    planned = toy_device([(0, 1)], t1=3e-4)
    actual = with_errors(toy_device([(0, 1)], t1=1e-4), detuning=1000.0)
    result = qadcode.memory(
        planned, "100us", code="bare", states="+", actual=actual, exact=True, budget=False
    )
    # The plan knows of no detuning, so it neither tracks nor echoes it.
    expected = (1 + math.exp(-0.5) * math.cos(2 * math.pi * 0.1)) / 2
    assert result.points[0].fidelity == pytest.approx(expected, abs=1e-4)


def test_on_another_chip_the_baselines_have_their_echo_and_the_budget_is_that_chips():
    planned = toy_device([(0, 1), (1, 2)], t1=3e-4, t2=4e-4, error=1e-4)
    actual = with_errors(planned, detuning=[8e3, -5e3, 2e3])
    same, other = (
        qadcode.memory(planned, "100us", protocol="echo", actual=x, exact=True) for x in (None, actual)
    )
    for series in ({"baseline": "chip"}, {"code": "dual-rail"}):
        expected = same.point(state="average", **series).fidelity
        assert other.point(state="average", **series).fidelity == pytest.approx(expected, abs=0.002)
    lost = same.points[6].fidelity - other.points[6].fidelity
    assert lost > 0.005
    assert {row.source: row.fidelity_cost for row in other.budget}["detuning"] == pytest.approx(
        lost, abs=1e-6
    )


def test_a_plausible_chip_is_won_from_its_characterisation_alone():
    chip = plausible_chip("fake_pittsburgh", 0)
    measured = qadcode.characterise("fake_pittsburgh", actual=chip, seed=0).device
    result = qadcode.memory(measured, "200us", actual=chip, baselines=False, budget=False, exact=True)
    code = result.point(state="average")
    noise = DeviceNoise(measured)
    accepted, hits = map(sum, zip(*(exact(each, noise) for each in result.circuits), strict=True))
    assert code.fidelity > max(0.87, mean_point(chip, "200us", code="bare").fidelity)
    assert code.success_probability > 0.35
    assert hits / accepted == pytest.approx(code.fidelity, abs=0.015)
