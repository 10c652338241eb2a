import math

import numpy as np
import pytest
from toys import assert_sampled_from, toy_device

from qadcode.backends import probabilities
from qadcode.backends.unentangled import sample_unentangled
from qadcode.backends.unentangled.chip import Chip
from qadcode.backends.unentangled.waits import excited, steps_of
from qadcode.circuits import characterisation as circuits
from qadcode.circuits.program import Op, Program, to_circuit
from qadcode.devices import DeviceNoise
from qadcode.devices.scheduling.native import to_ticks
from qadcode.errors import InputError


def line(zz=(9e3, -70e3), error=0.02, **values):
    """0 - 1 - 2, where the middle qubit has two different neighbours."""
    device = toy_device([(0, 1), (1, 2)], t1=[60e-6, 150e-6, 90e-6], t2=100e-6, error=error)
    return device.with_fields(
        qubits={i: qubit.model_copy(update=values) for i, qubit in device.qubits.items()},
        couplers=tuple(c.model_copy(update={"zz": z}) for c, z in zip(device.couplers, zz, strict=True)),
    )


ROUGH = {"init_error": 0.1, "reset_error": 0.2, "thermal_population": 0.15}
DISTURBED = {"readout_decay": 1.7, "readout_phase": 0.2, "readout_dephasing": 0.04}
DRIFTING = {"detuning": 7e3, "detuning_spread": 3e3, "parity_beat": 4e3}


@pytest.mark.parametrize(
    "program",
    [
        circuits.ramsey([1], [], 6000, "y"),
        circuits.ramsey([1], [0], 6000, "x"),
        circuits.ramsey([1], [2], 3000, "y"),
        circuits.echo([1], 5000),
        circuits.relaxation([1], 20_000, excited=True),
        circuits.relaxation([1], 20_000, excited=False),
        circuits.readout([1], {1: "reset"}),
        circuits.repeated_readout([0], "measure", 5),
    ],
    ids=["ramsey", "weak zz", "strong zz", "echo", "t1", "thermal", "readout", "readout decay"],
)
def test_counts_follow_the_exact_evaluator(program):
    chip, shots = line(**ROUGH, **DRIFTING, **DISTURBED), 200_000
    counts = sample_unentangled(program, chip, shots, seed=1)
    exact = probabilities(to_circuit(program, 3), DeviceNoise(chip))
    assert counts.keys() <= exact.keys()
    for key, chance in exact.items():
        assert_sampled_from(counts.get(key, 0), shots, chance)


@pytest.mark.parametrize("quadrature", ["x", "y"])
def test_readouts_turn_and_dephase_a_probe_as_the_exact_evaluator_says(quadrature):
    """Qubit 1 is the probe's neighbour, and qubit 2 lies two couplings away."""
    chip, shots = line(init_error=0.02, **DRIFTING, **DISTURBED), 200_000
    half = 2 * to_ticks(chip, chip.qubits[1].measure.duration)
    program = circuits.crosstalk([0], [1, 2], "measure", 2, half, quadrature)
    counts = sample_unentangled(program, chip, shots, seed=1)
    exact = probabilities(to_circuit(program, 3), DeviceNoise(chip))
    for bit in range(3):
        ones, chance = (sum(n for key, n in each.items() if key[bit] == "1") for each in (counts, exact))
        assert_sampled_from(ones, shots, chance)


@pytest.mark.parametrize("pair", [(0, 1), (2, 1)])
def test_cz_cycles_follow_the_exact_evaluator_and_return_to_zero_without_noise(pair):
    chip, shots = line(zz=(5e3, 5e3), detuning=8e3, init_error=0.03, thermal_population=0.1), 200_000
    program = circuits.cz_cycles([pair], 16)
    counts = sample_unentangled(program, chip, shots, seed=1)
    for key, chance in probabilities(to_circuit(program, 3), DeviceNoise(chip)).items():
        assert_sampled_from(counts[key], shots, chance)
    assert probabilities(to_circuit(program, 3))["00"] == pytest.approx(1)


def test_a_fringe_has_its_closed_form_and_the_physical_sign():
    """The excited neighbour shifts the probe by ζ until it decays, at a random time."""
    chip = line(error=0.0, **DRIFTING)
    ops = circuits.ramsey([1], [0], 10_000, "y").ops
    layers = [ops[:2], ops[3:5], ops[6:9]]
    time, rate, turn = 40.008e-6, 1 / 60e-6, 2j * math.pi * 9e3
    shifted = (rate - turn * np.exp((turn - rate) * time)) / (rate - turn)
    angle = 2 * math.pi * time
    own = np.exp(7e3j * angle - time / 100e-6 - (3e3 * angle) ** 2 / 2) * math.cos(4e3 * angle)
    model = Chip(DeviceNoise(chip))
    found = excited(model, steps_of(model, layers), np.arange(3) == 1)[1]
    assert found == pytest.approx((1 + (own * shifted).imag) / 2, abs=2e-4)


def test_the_first_probe_is_the_rightmost_bit():
    perfect = toy_device()
    ops = [Op("x", (4,)), Op("barrier", (2, 4)), *circuits.relaxation([4, 2], 2, excited=False).ops]
    assert sample_unentangled(Program(ops, {"m": 2}), perfect, 50, seed=0) == {"01": 50}


@pytest.mark.parametrize(
    ("program", "cause"),
    [
        (circuits.ramsey([0, 1], [], 100, "x"), "both in a superposition"),
        (circuits.crosstalk([0], [0], "measure", 1, 100, "x"), "in a superposition is read"),
        (Program([Op("cz", (0, 1)), Op("cz", (1, 2))], {"m": 1}), "separate pairs"),
        (Program([], {"m": 1, "n": 1}), "one register"),
        (Program([Op("sx", (0,)), Op("delay", (0,), (8,))], {"m": 1}), "a wait is not the same"),
        (Program([Op("measure", (0,), bits=(("m", 0),)), Op("sx", (0,))], {"m": 1}), "only reads"),
    ],
)
def test_other_circuits_are_refused(program, cause):
    with pytest.raises(InputError, match=cause):
        sample_unentangled(program, line(), 10, seed=0)
