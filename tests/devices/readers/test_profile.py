import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qadcode.devices.model import Coupler, Operation, Qubit, Timing
from qadcode.devices.readers.profile.reader import read_profile
from qadcode.devices.scheduling.native import to_ticks
from qadcode.errors import InputError, QadcodeWarning

CLEAN = """\
[qubits]
t1 = "200us"
t2 = "150us"
gate_error = 0.0002
gate_duration = "32ns"
readout_error = 0.01
readout_duration = "2us"

[couplers]
pairs = [[0, 1], [2, 1]]
error = 0.002
duration = "68ns"
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("profile") / "chip.toml"

    def save_and_read(text):
        path.write_text(text, encoding="utf-8")
        return read_profile(path)

    return save_and_read


def test_the_shortest_profile(read):
    device = read(CLEAN)
    gate = Operation(error=0.0002, duration=32e-9)
    measure, reset = Operation(error=0.01, duration=2e-6), Operation(duration=2032e-9)
    qubit = Qubit(t1=200e-6, t2=150e-6, sx=gate, x=gate, measure=measure, reset=reset)
    assert device.qubits == {0: qubit, 1: qubit, 2: qubit}
    assert device.couplers == tuple(
        Coupler(qubits=p, gate="cz", error=0.002, duration=68e-9) for p in [(0, 1), (2, 1)]
    )
    assert (device.name, device.num_qubits, device.has_if_else, device.timing) == ("chip", 3, True, Timing())


def test_the_keys_of_the_device(read):
    device = read(
        'name = "Lab 7"\nfamily = "Heron"\ncalibrated = 2026-01-31\nnum_qubits = 4\nhas_reset = false\n'
        "has_if_else = false\ncoordinates = [[0, 0], [1, 0], [2, 0], [2, 1.5]]\n"
        f'{CLEAN}[timing]\ndt = "0.5ns"\ngranularity = 8\nmin_length = 16\nacquire_alignment = "4"\n'
    )
    assert (device.name, device.family, device.calibrated) == ("Lab 7", "Heron", "2026-01-31")
    assert (device.num_qubits, device.coordinates[3], device.has_if_else) == (4, (2, 1.5), False)
    assert [qubit.reset for qubit in device.qubits.values()] == [None] * 4
    assert device.timing == Timing(dt=0.5e-9, granularity=8, min_length=16, acquire_alignment=4)


def test_overrides_touch_only_what_they_name(read):
    plain = read(CLEAN)
    device = read(
        f'{CLEAN}[qubits.Q1]\nt1 = "1ms"\nreset_duration = "1us"\n'
        'mid_readout_error = 0.02\nmid_readout_duration = "800ns"\n'
        '[couplers.1-2]\nerror = 0.1\ngate = "CNOT"\n'
    )
    changes = {
        "t1": 1e-3,
        "reset": Operation(duration=1e-6),
        "measure_2": Operation(error=0.02, duration=8e-7),
    }
    assert device.qubits == plain.qubits | {1: plain.qubits[1].model_copy(update=changes)}
    assert device.couplers == (
        plain.couplers[0],
        Coupler(qubits=(2, 1), gate="cx", error=0.1, duration=68e-9),
    )


def test_a_qubits_readout_overrules_the_default_in_either_form(read):
    qubit = read(f"{CLEAN}[qubits.0]\nprob_meas0_prep1 = 0.05\n").qubits[0]
    assert (qubit.prob_meas1_prep0, qubit.prob_meas0_prep1) == (0.01, 0.05)
    assert qubit.measure.error == pytest.approx(0.03)

    directed = CLEAN.replace("readout_error = 0.01", "prob_meas1_prep0 = 0.01\nprob_meas0_prep1 = 0.03")
    qubits = read(f"{directed}[qubits.0]\nreadout_error = 0.2\n").qubits
    assert [(q.measure.error, q.prob_meas0_prep1) for q in qubits.values()] == [
        (0.2, None),
        *[(0.02, 0.03)] * 2,
    ]


def test_parts_can_be_switched_off(read):
    device = read(f"{CLEAN}[qubits.0]\noperational = false\n[couplers.2-1]\noperational = false\n")
    assert (device.links, device.neighbours[1]) == ({1: {}, 2: {}}, [0, 2])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("t1", "T1"),
        ("[qubits]", "[Qubits]"),
        ("gate_error", "Gate-Error"),
        ("200us", "0.2 ms"),
        ("150us", "150 µs"),
        ("0.01", '"1 %"'),
        ("0.002", '"2e-3"'),
    ],
)
def test_other_spellings(read, old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@given(st.integers(1, 999), st.integers(1, 3000))
@pytest.mark.filterwarnings("ignore::qadcode.errors.QadcodeWarning")
def test_t2_is_kept_up_to_twice_t1(read, t1, t2):
    qubit = read(CLEAN.replace("200us", f"{t1}000ns").replace('t2 = "150us"', f't2 = "{t2}us"')).qubits[0]
    assert (qubit.t1, qubit.t2) == pytest.approx((t1 * 1e-6, min(t2, 2 * t1) * 1e-6), rel=1e-12)


@given(st.integers(10, 999))
def test_the_assumed_clock_fits_every_duration(read, tenths):
    device = read(CLEAN.replace("32ns", f"{tenths / 10}ns"))
    assert to_ticks(device, device.qubits[0].x.duration) * device.timing.dt * 1e10 == pytest.approx(tenths)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("150us", "401us"), "T2 is above .* on qubits 0, 1, 2, and is clipped"),
        ("num_qubits = 20\n" + CLEAN.replace("150us", "401us"), "10, 11 and 8 more"),
        (CLEAN.replace("0us", "0ns"), "shorter than a gate or a readout .* Check the units"),
        (f'has_reset = false\n{CLEAN}[qubits.1]\nreset_duration = "1us"', "reset_duration of qubit 1 is not"),
        (f'{CLEAN}[timing]\ndt = "10ns"', "makes 40 ns of 32 ns"),
    ],
    ids=["T2", "many", "units", "reset", "grid"],
)
def test_one_warning_for_all_qubits(read, text, message):
    with pytest.warns(QadcodeWarning, match=message) as caught:
        read(text)
    assert len(caught) == 1


def test_t2_of_exactly_twice_t1_needs_no_warning(read):
    assert read(CLEAN.replace("150us", "0.4ms")).qubits[0].dephasing_rate == 0


REFUSED = {
    "[qubits], key t1: 200 has no unit": CLEAN.replace('"200us"', "200"),
    "[qubits], key t1: a time must be a number with a unit": CLEAN.replace("200us", "200"),
    "[qubits], key t1: a time cannot be negative": CLEAN.replace("200us", "-200us"),
    "[qubits], key t1: this time cannot be zero": CLEAN.replace("200us", "0us"),
    "[qubits], key t1: '1e-320s' is out of range": CLEAN.replace("200us", "1e-320s"),
    "[qubits]: the key 't1' is given twice": CLEAN.replace("t2", "T1"),
    "[qubits]: unknown key 'gate_eror'. Did you mean 'gate_error'?": CLEAN.replace("gate_error", "gate_eror"),
    "key gate_error: a probability must be a finite": CLEAN.replace("0.0002", "nan"),
    "key gate_error: a probability must lie between 0 and 1, not 2": CLEAN.replace("0.0002", "2"),
    "key gate_error: a probability must be a finite number, not True": CLEAN.replace("0.0002", "true"),
    "qubit 0 has no t2. Give it under [qubits]": CLEAN.replace("t2", "# t2"),
    "qubit 0 has no prob_meas0_prep1": CLEAN.replace("readout_error", "prob_meas1_prep0"),
    "qubit 1 has no mid_readout_duration": f"{CLEAN}[qubits.1]\nmid_readout_error = 0.1",
    "key detuning: 5000 is not a frequency with a unit": f"{CLEAN}[qubits.1]\ndetuning = 5000",
    "key detuning: '4.9GHz' is out of range": f'{CLEAN}[qubits.1]\ndetuning = "4.9GHz"',
    "key parity_beat: this cannot be negative": f'{CLEAN}[qubits.1]\nparity_beat = "-1kHz"',
    "key thermal_population: this should be less": f"{CLEAN}[qubits.1]\nthermal_population = 0.6",
    "key zz: a frequency must be a number with a unit": f'{CLEAN}zz = "4us"',
    "but not both": f"{CLEAN}[qubits.1]\nreadout_error = 0.1\nprob_meas1_prep0 = 0.2",
    "[qubits.3]: the qubits are numbered 0 to 2": f"{CLEAN}[qubits.3]",
    "'q1' has two tables": f"{CLEAN}[qubits.1]\n[qubits.q1]",
    "cannot tell what the table 'first' is for": f"{CLEAN}[qubits.first]",
    "[qubits.1]: expected a table": CLEAN.replace("[qubits]", "[qubits]\n1 = 5"),
    "unknown key 'qubit'. Did you mean 'qubits'?": CLEAN.replace("qubits", "qubit"),
    "unknown key 'has_reset'. It belongs above the first table": f"{CLEAN}has_reset = false",
    "[couplers.0-2]: [0, 2] is not in pairs": f"{CLEAN}[couplers.0-2]",
    "are the same coupler": f"{CLEAN}[couplers.0-1]\n[couplers.1-0]",
    "[1, 0] is listed twice": CLEAN.replace("[2, 1]", "[1, 0]"),
    "[1, 1] joins a qubit to itself": CLEAN.replace("[2, 1]", "[1, 1]"),
    "key pairs, item 2, item 1: this should be less than 2000": CLEAN.replace("[2, 1]", "[2000, 1]"),
    "key pairs, item 2, item 2: this should be a valid integer": CLEAN.replace("[2, 1]", "[2, true]"),
    "pairs is missing": CLEAN.replace("pairs", "# pairs"),
    "coupler 0-1 has no error": CLEAN.replace("\nerror", "\n# error"),
    "key gate: this should be 'cz', 'ecr' or 'cx'": f'{CLEAN}gate = "iswap"',
    "there is no qubit 2": f"num_qubits = 2\n{CLEAN}",
    "1 points for 3 qubits": f"coordinates = [[0, 0]]\n{CLEAN}",
    "key name: give 1 to 80 printable": f'name = "\\u001b[2J"\n{CLEAN}',
    "key calibrated: give a date": f'calibrated = "01/02/2026"\n{CLEAN}',
    "[timing], key dt: this is missing": f"{CLEAN}[timing]\ngranularity = 16",
    "a grid of 4000 ns, but one gate lasts 32 ns": f'{CLEAN}[timing]\ndt = "4us"',
    "no qubit is usable": CLEAN.replace("0.01", "0.5"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_placed(read, message):
    with pytest.raises(InputError, match=f"chip.toml.*{re.escape(message)}"):
        read(REFUSED[message])
