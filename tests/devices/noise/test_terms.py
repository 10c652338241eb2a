"""Options replace what a device states, and a circuit never learns of them."""

import json
import pickle

import pytest
from toys import toy_device

from qadcode import NoiseTerms, QadcodeWarning
from qadcode.cli.noise_options import _noise
from qadcode.devices import DeviceNoise

PLAIN = toy_device(((0, 1), (1, 2)))
STATED = {"detuning": 2e3, "detuning_spread": 1e3, "reset_error": 0.01, "init_error": 0.002}
DEVICE = PLAIN.with_fields(
    qubits={index: qubit.model_copy(update=STATED) for index, qubit in PLAIN.qubits.items()},
    couplers=(PLAIN.couplers[0].model_copy(update={"zz": 4e3}), PLAIN.couplers[1]),
    latency=1e-6,
)


def test_without_terms_all_that_the_device_states_is_simulated_and_known():
    noise = DeviceNoise(DEVICE)
    assert noise.chip == noise.known == DEVICE
    assert noise.coherent
    assert not DeviceNoise(PLAIN).coherent


def test_a_term_is_simulated_in_place_of_the_devices_value_which_is_then_not_known():
    noise = DeviceNoise(DEVICE, NoiseTerms(detuning={1: "5kHz"}, zz=0, reset_error=0.03, latency=None))
    assert [qubit.detuning for qubit in noise.chip.qubits.values()] == [2e3, 5e3, 2e3]
    assert [qubit.detuning for qubit in noise.known.qubits.values()] == [2e3, None, 2e3]
    assert (noise.chip.zz(0, 1), noise.known.couplers[0].zz, noise.device.zz(0, 1)) == (0, None, 4e3)
    assert (noise.chip.qubits[0].init_error, noise.known.qubits[0].init_error) == (0.03, None)
    assert noise.known.latency == noise.chip.latency == 1e-6


def test_an_explicit_zero_survives_storing_and_the_command_line_gives_only_what_was_typed():
    terms = _noise(zz="0", detuning=["2:3kHz"])
    assert terms.given() == {"zz": 0.0, "detuning": {"2": 3e3}}
    for again in (NoiseTerms(**json.loads(json.dumps(terms.given()))), pickle.loads(pickle.dumps(terms))):
        assert DeviceNoise(DEVICE, again).chip == DeviceNoise(DEVICE, terms).chip != DEVICE
    assert _noise().given() == {}


def test_the_summary_names_what_acts_and_why_the_rest_does_not():
    had, lacked = DeviceNoise(DEVICE, NoiseTerms(reset_error=0, over_rotation=0.01)).summary()
    assert had == ("ZZ", "detuning", "detuning spread", "feed-forward latency", "over-rotation")
    assert lacked == (
        "ZZ is known for only 1 of 2 couplers",
        "an option turns off reset error and preparation error",
        "nothing is known of parity beat, thermal population, decay during readout, readout phase, "
        "readout dephasing or excess CZ error",
    )
    assert DeviceNoise(DEVICE).summary([2])[1][0] == "this calibration reports no ZZ for these qubits"
    assert DeviceNoise(PLAIN).summary([2])[1][0] == "this calibration reports no ZZ"
    terms = _noise(readout_decay=1.3, readout_phase="2deg", readout_dephasing=0.01, cz_error_factor=1.2)
    had = ("decay during readout", "readout phase", "readout dephasing", "excess CZ error")
    assert DeviceNoise(toy_device(error=0.01), terms).summary()[0] == had
    assert DeviceNoise(PLAIN, NoiseTerms(zz="1kHz")).summary()[0] == ("ZZ",)


def test_a_frame_without_its_zz_is_not_dropped_in_silence():
    with pytest.warns(QadcodeWarning, match="zz_frame"):
        DeviceNoise(DEVICE, NoiseTerms(zz_frame="mean"))
