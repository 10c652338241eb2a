"""Profiles that build on another device, and profiles that qadcode writes."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toys import toy_device

from qadcode.devices import living_chip, load_device, plausible_chip, write_profile
from qadcode.devices.model import Coupler, Device, Operation, Qubit, Timing
from qadcode.errors import InputError, QadcodeWarning

EXAMPLES = Path(__file__).parents[3] / "backends"


@pytest.fixture
def on(tmp_path):
    def load(base, text):
        write_profile(base, tmp_path / "chips" / "base.toml")
        (tmp_path / "chips" / "day.toml").write_text(f'base = "base.toml"\n{text}')
        return load_device(tmp_path / "chips" / "day.toml")

    return load


def test_the_example_changes_only_what_it_lists():
    base, day = load_device("fake_boston"), load_device(EXAMPLES / "boston-with-drift.toml")
    stated = {"detuning": 2300, "detuning_spread": 800, "reset_error": 0.005, "init_error": 0.002}
    assert day.qubits[0] == base.qubits[0].model_copy(update=stated)
    assert (day.qubits[3].t1, day.qubits[3].detuning, day.qubits[3].parity_beat) == (140e-6, -7500, 1500)
    assert set(base.qubits) - set(day.qubits) == {17}
    changed = [new for old, new in zip(base.couplers, day.couplers, strict=True) if new != old]
    assert sorted((c.qubits, c.zz, c.zz_signed) for c in changed) == [
        ((2, 3), 11e3, True),
        ((3, 2), 11e3, True),
    ]
    assert (day.latency, day.timing, day.calibrated) == (1e-6, base.timing, base.calibrated)


def test_a_base_alone_is_that_device_under_the_files_name(on):
    chip = plausible_chip(toy_device(t1=1e-4, has_if_else=False, latency=1e-6), 1)
    assert on(chip, "") == chip.with_fields(name="day")


def test_a_new_value_voids_what_qualified_the_old_one(on, tmp_path):
    lower = on(
        toy_device(t1=1e-4),
        '[qubits]\nt1_uncertainty = "2us"\nt2_uncertainty = "3us"\nx_error = 0.01\n'
        "prob_meas1_prep0 = 0.1\nprob_meas0_prep1 = 0.2\nmean_readout_error = 0.3\n"
        '[couplers]\nzz = "4kHz"\nzz_signed = false\nzz_uncertainty = "1kHz"',
    )
    text = '[qubits.0]\nt1 = "200us"\ngate_error = 0.02\nprob_meas1_prep0 = 0\n[couplers.1-0]\nzz = "-3kHz"'
    upper = on(lower, text)
    qubit, coupler = upper.qubits[0], upper.couplers[0]
    assert (qubit.uncertainty, qubit.x.error, qubit.measure.error) == ({"t2": 3e-6}, 0.02, 0.1)
    assert (coupler.zz, coupler.zz_signed, coupler.zz_uncertainty) == (-3e3, True, None)
    assert (upper.qubits[1], upper.couplers[1]) == (lower.qubits[1], lower.couplers[1])


def test_what_the_base_has_no_data_for_stays_out_of_use(on):
    whole = toy_device(t1=1e-4)
    dead = Coupler(qubits=(0, 1), gate="cz", error=1, duration=0)
    base = whole.with_fields(
        qubits={i: whole.qubits[i] for i in range(5)}, couplers=(dead, *whole.couplers[1:])
    )
    with pytest.warns(QadcodeWarning, match="no data for qubit 5"):
        day = on(base, '[qubits.5]\nt1 = "1ms"\n[couplers]\nerror = 0.01')
    assert 5 not in day.qubits
    assert [coupler.error for coupler in day.couplers] == [1, 0.01, 0.01, 0.01, 0.01]
    assert on(base, '[couplers.0-1]\nerror = 0.02\nduration = "16ns"').couplers[0].error == 0.02


def test_a_live_base_is_fetched_by_whoever_can(tmp_path):
    path = tmp_path / "day.toml"
    path.write_text('base = "ibm_toy"\n[qubits]\ndetuning = "1kHz"')
    with pytest.raises(InputError, match=r"key base: ibm_toy is a live processor.*write_profile"):
        load_device(path)
    assert load_device(path, live={"ibm_toy": toy_device()}.get).qubits[4].detuning == 1e3


@pytest.mark.parametrize(
    ("base", "message"),
    [
        ('"day.toml"', "its own base"),
        ('"gone.toml"', "no file"),
        ('"fake_bostn"', "Did you mean"),
        ("3", "in quotes"),
    ],
)
def test_a_bad_base_is_placed(tmp_path, base, message):
    (tmp_path / "day.toml").write_text(f"base = {base}")
    with pytest.raises(InputError, match=f"day.toml, key base: .*{message}"):
        load_device(tmp_path / "day.toml")


def test_two_directions_cannot_differ_in_zz(on):
    both = toy_device([(0, 1), (1, 0)])
    assert [c.zz for c in on(both, '[couplers.0-1]\nzz = "1kHz"\n[couplers.1-0]\nerror = 0.1').couplers] == [
        1e3
    ] * 2
    with pytest.raises(InputError, match="differ in ZZ"):
        on(both, '[couplers.0-1]\nzz = "1kHz"\n[couplers.1-0]\nzz = "2kHz"')


@pytest.mark.parametrize("name", ["fake_kingston", "fake_cairo"])
def test_a_snapshot_comes_back_exactly(tmp_path, name):
    assert load_device(write_profile(name, tmp_path / "chip.toml", comments=["a\nb = 1"])) == load_device(
        name
    )


def _or_none(values):
    return st.none() | values


chances = st.sampled_from([0.0, 0.25]) | st.floats(0, 0.4)
operations = st.builds(Operation, error=chances, duration=st.sampled_from([32e-9, 2.2e-6]))
hertz = st.floats(1e-3, 1e6)


@st.composite
def qubits(draw):
    t1, reset, flips = draw(st.floats(1e-5, 1e3)), draw(_or_none(operations)), draw(st.booleans())
    return Qubit(
        t1=t1,
        t2=t1 * draw(st.floats(1, 2)),
        reset=reset,
        reset_2=reset and draw(_or_none(operations)),
        **{key: draw(operations) for key in ("sx", "x", "measure")},
        **{key: draw(_or_none(operations)) for key in ("measure_2", "rx")},
        **{key: draw(chances) for key in ("prob_meas1_prep0", "prob_meas0_prep1") if flips},
        **{key: draw(_or_none(hertz)) for key in ("detuning", "detuning_spread", "parity_beat")},
        **{key: draw(_or_none(chances)) for key in ("reset_error", "init_error", "thermal_population")},
        uncertainty=draw(st.sampled_from([None, {"t1": 1e-6}, {"detuning": 50.0, "reset_error": 1e-3}])),
    )


@st.composite
def devices(draw):
    shifts = st.fixed_dictionaries(
        {"zz": _or_none(hertz), "zz_signed": st.booleans(), "zz_uncertainty": _or_none(hertz)}
    )
    zz = {frozenset(pair): draw(shifts) for pair in [(0, 1), (1, 2)]}
    gates = st.tuples(st.sampled_from([(0, 1), (1, 0), (1, 2), (2, 1)]), st.sampled_from(["cz", "ecr"]))
    couplers = [
        Coupler(
            qubits=pair,
            gate=gate,
            rzz=draw(_or_none(operations)),
            **dict(draw(operations)),
            **zz[frozenset(pair)],
        )
        for pair, gate in draw(st.lists(gates, unique=True))
    ]
    return Device(
        name=draw(st.sampled_from(['a "b" \\ µ', "chip"])),
        num_qubits=4,
        qubits=draw(st.dictionaries(st.integers(0, 3), qubits(), min_size=1)),
        couplers=couplers,
        timing=Timing(dt=4e-9, min_length=draw(st.integers(1, 4))),
        latency=draw(_or_none(st.floats(1e-9, 1e-5))),
        characterised=draw(st.sampled_from([None, "2026-01-31T10:00:00+00:00"])),
    )


@settings(max_examples=25)
@given(devices())
def test_any_device_comes_back_exactly(tmp_path_factory, device):
    assert load_device(write_profile(device, tmp_path_factory.getbasetemp() / "any.toml")) == device


@pytest.mark.parametrize(
    ("angle", "degrees"), [("2.5deg", 2.5), (r"-30 \u00b0", -30), ("0.1rad", math.degrees(0.1))]
)
def test_what_a_readout_does_is_read_with_its_unit(on, angle, degrees):
    text = f'[qubits]\nreadout_decay = 1.5\nreadout_dephasing = "0.2%"\n[qubits.1]\nreadout_phase = "{angle}"'
    first, second = (on(toy_device(), text).qubits[i] for i in (0, 1))
    assert (first.readout_decay, first.readout_dephasing, first.readout_phase) == (1.5, 0.002, None)
    assert math.degrees(second.readout_phase) == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("readout_phase = 2.5", "not an angle with a unit"),
        ('readout_phase = "400deg"', "more than a full turn"),
        ("readout_decay = -1", "greater than or equal to 0"),
        ("readout_decay = true", "a number such as"),
        ("readout_decay = nan", "key readout_decay"),
        ("readout_dephasing = 2", "between 0 and 1"),
    ],
)
def test_a_readout_term_that_makes_no_sense_is_refused(on, line, message):
    with pytest.raises(InputError, match=message):
        on(toy_device(), f"[qubits]\n{line}")


def test_an_error_factor_multiplies_the_calibrated_error_once(on):
    base = toy_device(error=0.002)
    calibrated = base.couplers[0].error
    day = on(base, "[couplers]\nerror_factor = 1.3\n[couplers.1-2]\noperational = false")
    assert [each.error for each in day.couplers[:2]] == pytest.approx([1.3 * calibrated, 1])
    assert on(day, "[couplers]\nerror_factor = 2").couplers[0].error == pytest.approx(2 * calibrated)
    own = on(day, "[couplers.0-1]\nerror = 0.01").couplers[0]
    assert (own.error, own.calibrated_error) == (0.01, None)


def test_a_living_chip_comes_back_exactly(tmp_path):
    chip = living_chip("fake_manila", 1)[1]
    assert load_device(write_profile(chip, tmp_path / "later.toml")) == chip
