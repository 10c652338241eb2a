"""The statistics of living chips, held against the law in docs/living-chips.md."""

import math

import numpy as np
import pytest
from scipy.stats import kstest
from toys import toy_device

from qadcode.devices import later_chip, living_chip, load_device
from qadcode.devices.living import expected_chip, typical_note, with_typical_values
from qadcode.errors import InputError

T1, T2 = 200e-6, 100e-6
DEPHASING = 1 / T2 - 0.5 / T1
LINE = toy_device([(i, i + 1) for i in range(1499)], t1=T1, t2=T2, error=0.002)


def column(device, name):
    return np.array([getattr(qubit, name) for qubit in device.qubits.values()])


def changed(device, **values):
    return device.with_fields(qubits={i: q.model_copy(update=values) for i, q in device.qubits.items()})


def assert_normal(z):
    assert kstest(z, "norm").pvalue > 1e-3
    assert np.std(z) == pytest.approx(1, abs=0.07)


def lifetimes(device):
    """The z of T1 and of dephasing."""
    t1, dephasing = column(device, "t1"), column(device, "dephasing_rate")
    return np.log(t1 / (0.95 * T1)) / 0.25, np.log(dephasing / DEPHASING) / 0.3


@pytest.fixture(scope="module")
def moments():
    return living_chip(LINE, 1)


def test_the_first_moment(moments):
    first = moments[0]
    draws = [
        *lifetimes(first),
        column(first, "detuning") / 8e3,
        np.log(column(first, "detuning_spread") / 1.5e3) / 0.7,
        np.log(np.degrees(column(first, "readout_phase"))) / 1.2,
    ]
    for z in draws:
        assert_normal(z)
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.1
    assert_normal(np.log([each.zz / 5e3 for each in first.couplers]) / 0.55)
    fixed = {
        (q.reset_error, q.init_error, q.readout_decay, q.readout_dephasing) for q in first.qubits.values()
    }
    assert fixed == {(0.005, 0.005, 1.35, 0.002)}
    assert first.couplers[0].error == pytest.approx(1.3 * LINE.couplers[0].error)
    assert first.latency == 0.45e-6


@pytest.mark.parametrize("drawn_anew", [False, True])
def test_the_later_moment(moments, drawn_anew):
    first, later = moments[0], later_chip(moments[0], 1) if drawn_anew else moments[1]
    for before, after in zip(lifetimes(first), lifetimes(later), strict=True):
        assert_normal(after)
        assert np.corrcoef(before, after)[0, 1] == pytest.approx(0.5, abs=0.06)
    jumps = column(later, "detuning") - column(first, "detuning")
    assert_normal(np.log(np.abs(jumps) / 500) / 1.25)
    assert (np.abs(jumps).max(), np.mean(jumps > 0)) == (pytest.approx(15e3), pytest.approx(0.5, abs=0.04))
    moving = {"t1", "t2", "detuning"}
    assert later.qubits[7].model_dump(exclude=moving) == first.qubits[7].model_dump(exclude=moving)
    assert later.couplers == first.couplers


def test_a_prediction_does_not_draw_the_future_that_it_predicts(moments):
    drawn, true = (column(each, "detuning") for each in (later_chip(moments[0], 1), moments[1]))
    first = column(moments[0], "detuning")
    assert abs(np.corrcoef(drawn > first, true > first)[0, 1]) < 0.1


def test_a_reported_zz_and_a_qubit_with_no_dephasing():
    base = changed(LINE, t2=2 * T1)
    reported = tuple(each.model_copy(update={"zz": -7e3, "zz_signed": False}) for each in base.couplers)
    first, _ = living_chip(base.with_fields(couplers=reported), 2)
    assert_normal((np.array([each.zz for each in first.couplers]) / -7e3 - 1) / 0.04)
    assert_normal(np.log(column(first, "dephasing_rate") / 200) / 0.3)


def test_a_lucky_measurement_drifts_back_and_its_error_widens_the_future():
    errors = {"t1": 0.3 * 2 * T1, "detuning_spread": 100.0}
    measured = changed(
        LINE, t1=2 * T1, calibrated_t1=T1, calibrated_t2=T2, detuning_spread=2e3, uncertainty=errors
    )
    later, median = later_chip(measured, 3), math.sqrt(2 * 0.95) * T1
    assert_normal(np.log(column(later, "t1") / median) / math.sqrt(0.15**2 + 0.75 * 0.25**2))
    assert_normal((column(later, "detuning_spread") - 2e3) / 100)
    expected = expected_chip(measured).qubits[0]
    assert (expected.t1, expected.detuning, expected.detuning_spread) == pytest.approx((median, 0, 2e3))


def test_the_future_of_a_plain_calibration_is_any_living_chip():
    later = later_chip(LINE, 4)
    assert_normal(lifetimes(later)[0])
    assert_normal(column(later, "detuning") / 8.2e3)


def test_a_seed_names_one_chip_and_a_few_qubits_get_the_same_draw():
    base = load_device("fake_kingston")
    first, later = living_chip(base, 5)
    assert (first, later) == living_chip("fake_kingston", 5) != living_chip(base, 6)
    assert first.usable.keys() == base.usable.keys()
    assert all(each.zz == first.zz(*each.qubits[::-1]) != 0 for each in first.couplers)
    few, whole = later_chip(base, 1, [3, 4]), later_chip(base, 1)
    assert (few.qubits[3], few.zz(3, 4), few.qubits[9]) == (whole.qubits[3], whole.zz(3, 4), base.qubits[9])
    with pytest.raises(InputError, match="seed"):
        living_chip(base, -1)


def test_typical_values_fill_only_the_gaps_and_are_named():
    device = changed(toy_device(error=0.002), readout_dephasing=0.0, reset_error=0.02)
    typical = with_typical_values(device)
    own = typical.qubits[0]
    assert (own.readout_dephasing, own.start_error, own.readout_decay, own.detuning) == (0, 0.02, 1.35, None)
    assert typical.couplers[0].error == pytest.approx(1.3 * device.couplers[0].error)
    assert (with_typical_values(typical), typical_note(typical)) == (typical, None)
    note = typical_note(device)
    assert ("CZ errors 1.3" in note, "reset" in note, "dephasing" in note) == (True, False, False)
