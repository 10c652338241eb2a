"""Qiskit's objects, and saved properties, as devices."""

import copy
import datetime
import gzip
import json
import pprint

import numpy as np
import pytest
from dateutil import tz
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.models import BackendProperties

from qadcode.devices import load_device, write_profile
from qadcode.devices.model import Operation
from qadcode.devices.readers.loading import from_backend, snapshot_backend
from qadcode.errors import InputError, QadcodeWarning


@pytest.fixture(scope="module")
def manila():
    return FakeManilaV2()


def entry(name, value, unit=""):
    return {"date": "2026-03-01T12:00:00+01:00", "name": name, "unit": unit, "value": value}


def gate(name, qubits, error, length):
    parameters = [entry("gate_error", error), entry("gate_length", length, "ns")]
    return {"gate": name, "qubits": qubits, "parameters": parameters}


def properties(size=3, pairs=((0, 1), (1, 2))):
    qubit = [entry("T1", 0.3, "ms"), entry("T2", 700, "us"), entry("readout_error", 0.01)]
    qubit += [entry("readout_length", 2000, "ns"), entry("init_error", 0.002)]
    pulses = [gate(name, [index], 3e-4, 32) for name in ("sx", "x", "rx", "reset") for index in range(size)]
    return {
        "backend_name": "ibm_toy",
        "last_update_date": "2026-03-01T12:00:00+01:00",
        "qubits": [copy.deepcopy(qubit) for _ in range(size)],
        "gates": [
            *pulses,
            *(gate("cz", list(pair), 2e-3, 68) for pair in pairs),
            gate("rzz", [1, 0], 1e-3, 88),
        ],
        "general": [entry("zz_01", -5e-6, "GHz"), entry("zz_12", 0, "GHz"), entry("lf_100", 0.5)],
    }


@pytest.mark.parametrize("name", ["fake_manila", "fake_cairo", "fake_fractional", "fake_kingston"])
def test_a_snapshots_files_give_what_ibms_own_target_does(name):
    assert load_device(snapshot_backend(name)) == load_device(name)


def test_a_simulator_is_its_backend(manila):
    device = load_device(AerSimulator.from_backend(manila))
    assert device.with_fields(family="Falcon") == load_device(manila)
    assert device.zz(0, 1)


def test_a_simulator_of_a_processor_says_that_it_lost_the_zz():
    backend = GenericBackendV2(3, seed=1)
    backend.name = "ibm_toy"
    with pytest.warns(QadcodeWarning, match="does not keep the ZZ"):
        assert load_device(AerSimulator.from_backend(backend)) == load_device(backend)


def test_a_target_has_the_errors_that_it_was_given():
    backend = FakeManilaV2()
    backend.target.update_instruction_properties("cx", (0, 1), InstructionProperties(3.2e-7, 0.125))
    for spec in (backend, backend.target):
        device = load_device(spec)
        assert device.gates["cx", (0, 1)].error == 0.125
        assert (device.qubits[2].t1, device.timing) == (
            backend.qubit_properties(2).t1,
            load_device("fake_manila").timing,
        )


def test_a_made_up_backend_can_reset():
    device = load_device(GenericBackendV2(5, seed=3, control_flow=True))
    assert (len(device.usable), len(device.links[0]), device.has_if_else) == (5, 4, True)
    assert all(qubit.reset.duration > qubit.measure.duration for qubit in device.qubits.values())


@pytest.mark.parametrize("explicit", [False, True])
def test_a_processor_goes_on_without_its_qubit_0(explicit):
    backend = FakeManilaV2()
    content = backend.properties().to_dict()
    content["qubits"][0].append(entry("operational", 0))
    content["qubits"][4][0]["value"] = float("nan")
    next(g for g in content["gates"] if g["qubits"] == [2, 3])["parameters"].append(entry("operational", 0))
    backend._props_dict = content
    device = from_backend(backend, BackendProperties.from_dict(content) if explicit else None)
    assert set(device.usable) == {1, 2, 3}
    assert (device.gates["cx", (2, 3)].error, device.neighbours[0]) == (1, [1])


@pytest.mark.parametrize(
    "save",
    [
        lambda content: json.dumps(content, default=str),
        lambda content: json.dumps(
            {"day": 3, "runs": [{"calibration": content}, content]}, cls=RuntimeEncoder
        ),
    ],
)
@pytest.mark.parametrize("name", ["saved.json", "saved.txt"])
def test_saved_properties_are_the_backends(manila, tmp_path, save, name):
    (tmp_path / name).write_text(save(manila.properties().to_dict()))
    saved, whole = load_device(tmp_path / name), load_device(manila)
    assert saved == load_device(manila.properties()) == load_device(manila.properties().to_dict())
    assert (saved.qubits, set(saved.couplers), saved.calibrated) == (
        whole.qubits,
        set(whole.couplers),
        whole.calibrated,
    )


@pytest.mark.parametrize("save", [json.dumps, str, pprint.pformat])
@pytest.mark.parametrize("name", ["saved.json.gz", "saved.gz", "saved.txt"])
def test_properties_may_be_printed_or_gzipped(tmp_path, save, name):
    content = properties() | {"backend_name": 'Jo\'s (True) "chip"', "notes": (None, True, ("a",))}
    text = save(content).encode()
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith(".gz") else text)
    assert load_device(tmp_path / name) == load_device(content)


@pytest.mark.parametrize(
    ("zone", "stamp"),
    [
        (tz.tzutc(), "+00:00"),
        (datetime.UTC, "+00:00"),
        (tz.tzlocal(), ""),
        (datetime.timezone(datetime.timedelta(hours=-4)), ""),
    ],
)
def test_printed_dates_and_numpy_numbers(tmp_path, zone, stamp):
    content = properties() | {"last_update_date": datetime.datetime(2026, 3, 1, 12, 5, tzinfo=zone)}
    content["qubits"][0][0]["value"] = np.float64(0.25)
    (tmp_path / "printed.txt").write_text(str(content))
    device = load_device(tmp_path / "printed.txt")
    assert (device.calibrated, device.qubits[0].t1) == (f"2026-03-01T12:05:00{stamp}", 250e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{'qubits': [],\n 'gates': sorted([])}", "line 2.* A printed dictionary"),
        ("{'qubits': [], 'gates': [], 'gates': []}", "given twice"),
        ("{'qubits': [[{'name': 'T1", "line 1"),
        ("{'qubits': [" + " " * 20_000_000, "unpacks to more than the limit of 20,000,000"),
    ],
    ids=["code", "repeated", "cut short", "too large"],
)
def test_a_printed_dictionary_holds_only_values(tmp_path, text, message):
    (tmp_path / "printed.gz").write_bytes(gzip.compress(text.encode(), 1))
    with pytest.raises(InputError, match=message):
        load_device(tmp_path / "printed.gz")


def test_what_ibms_client_prints_is_the_backend(manila, tmp_path):
    (tmp_path / "printed.txt").write_text(str(manila.properties().to_dict()))
    assert load_device(tmp_path / "printed.txt").qubits == load_device(manila).qubits


def test_a_measurement_that_ends_in_a_reset_has_the_error_of_its_readout(tmp_path):
    content = properties()
    listed = {
        "measure_2": 0.004,
        "measure_reset": None,
        "measure_reset_2": None,
        "reset_2": None,
        "xslow": 1e-3,
    }
    content["gates"] += [gate(name, [1], error, 1200) for name, error in listed.items()]
    device = load_device(content)
    assert [getattr(device.qubits[1], name) for name in listed] == [
        Operation(error=error, duration=1.2e-6) for error in (0.004, 0.01, 0.004, 0, 1e-3)
    ]
    assert device.qubits[0].measure_reset is None
    assert load_device(write_profile(device, tmp_path / "saved.toml")) == device


def test_the_values_and_their_units():
    device = load_device(properties())
    qubit, (first, second) = device.qubits[1], device.couplers
    assert (qubit.t1, qubit.t2, qubit.init_error, qubit.rx.error) == (3e-4, 6e-4, 0.002, 3e-4)
    assert (first.zz, first.zz_signed, first.rzz.duration) == (pytest.approx(-5e3), False, 88e-9)
    assert (second.zz, second.rzz, device.calibrated) == (None, None, "2026-03-01T11:00:00+00:00")


def test_a_reset_is_assumed_only_with_a_warning():
    content = properties()
    content["gates"] = [each for each in content["gates"] if each["gate"] != "reset"]
    with pytest.warns(QadcodeWarning, match="lists no reset"):
        assert load_device(content).qubits[2].reset.duration == 2032e-9


def test_a_missing_value_takes_its_qubit_out_of_use_with_a_warning():
    content = properties()
    content["qubits"][2][1]["value"] = None
    with pytest.warns(QadcodeWarning, match="out of use.*qubit 2"):
        assert set(load_device(content).qubits) == {0, 1}


def test_a_zz_is_placed_by_the_coupling_map_and_never_by_a_guess():
    content = properties(113, [(1, 0), (1, 12), (2, 11), (11, 12), (1, 112)])
    content["general"] = [
        entry(name, kHz, "kHz") for name, kHz in [("zz_112", 1), ("zz_211", 2), ("zz_1112", 3)]
    ]
    assert [coupler.zz for coupler in load_device(content).couplers] == [None, 1e3, 2e3, None, None]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda p: p["qubits"][1][0].update(unit=""), "qubit 1: T1 has the unit ''"),
        (lambda p: p["qubits"][1][0].update(value="long"), "qubit 1: T1 is 'long', which is not a number"),
        (lambda p: p["qubits"][1][0].update(value=-1), "cannot be negative"),
        (lambda p: p["qubits"][2][2].update(value=1.5), "qubit 2: readout_error is 1.5"),
        (lambda p: p["qubits"][0].append(entry("T1", 1, "us")), "T1 is given twice"),
        (
            lambda p: p["gates"].append(gate("cz", [1, 3], 0.1, 68)),
            r"cz on \[1, 3\]: it takes 2 of the qubits 0 to 2",
        ),
        (lambda p: p["gates"].append(gate("cz", [0, 1], 0.1, 68)), "listed twice"),
        (lambda p: p["gates"][4].pop("parameters"), r"at \['gates'\]\[4\]\['parameters'\]: field required"),
        (lambda p: p.update(gates=[]), "no calibrated SX"),
        (lambda p: p.pop("qubits"), "holds no backend properties"),
        (
            lambda p: p.update(a=properties(), b=properties(4), qubits=3),
            r"2 calibrations, at \['a'\], \['b'\]",
        ),
    ],
)
def test_a_fault_in_saved_properties_is_placed(tmp_path, edit, message):
    edit(content := properties())
    (tmp_path / "chip.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"chip.json.*{message}"):
        load_device(tmp_path / "chip.json")


def test_anything_else_gets_a_short_message_with_the_mend(manila):
    for spec, mend in [
        (FakeManilaV2, r"write FakeManilaV2\(\)"),
        (manila.properties, r"Call it: properties\(\)"),
        (NoiseModel(), "the backend that it was made from"),
        (CouplingMap([(0, 1)]), "pairs of a profile"),
        (AerSimulator(), "from_backend"),
        (manila.configuration().to_dict(), "holds no backend properties"),
        (json.dumps(properties()), "Save it as a file"),
        (list(range(9999)), "A backend is a name"),
        (None, "A backend is a name"),
    ]:
        with pytest.raises(InputError, match=mend) as caught:
            load_device(spec)
        assert len(str(caught.value)) < 300
