"""What the scheduler does with a device's stated detuning, latency and faster reset."""

import numpy as np
import pytest
from toys import toy_device

from qadcode.backends.evaluator import evaluate
from qadcode.circuits.program import Op, Program, to_circuit, to_program
from qadcode.circuits.rounds import measure, with_state
from qadcode.devices import DeviceNoise
from qadcode.devices.model import Operation
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import duration, timed, with_measured_latency
from qadcode.devices.scheduling.schedule import schedule
from qadcode.states import CARDINAL

LINE = ((0, 1), (1, 2), (2, 3))


def changed(device, **fields):
    qubits = {
        index: qubit.model_copy(update={name: make(index) for name, make in fields.items()})
        for index, qubit in device.qubits.items()
    }
    return device.with_fields(qubits=qubits)


def detour():
    """Half of the shots take a long branch, which leaves out qubit 3. It is the identity on qubit 0."""
    undo = (Op("x", (2,)), *[Op("h", (1,)), Op("cz", (0, 1)), Op("cz", (0, 1)), Op("h", (1,))] * 3)
    ops = [
        Op("cx", (0, 1)),
        Op("h", (3,)),
        Op("wait", (0, 1, 2, 3), (0.5,)),
        Op("h", (2,)),
        measure(2, "c", 1),
    ]
    ops.append(Op("if_else", (0, 1, 2), bits=(("c", 1),), value=1, branches=(undo, ())))
    ops += [measure(2, "flag"), Op("reset", (2,)), Op("wait", (0, 1, 3), (0.5,)), Op("cx", (0, 1))]
    ops += [Op("h", (3,)), measure(3, "flag", 1)]
    return with_state(Program(ops, {"c": 2, "flag": 2}), CARDINAL["+i"], 0)


@pytest.mark.parametrize("gate", ["cz", "ecr", "cx"])
@pytest.mark.parametrize("sequence", ["none", "xy4"])
@pytest.mark.parametrize(("field", "size"), [("detuning", 3e6), ("readout_phase", 1.0)])
def test_stated_phases_are_undone_through_gates_latency_and_branches(gate, sequence, field, size):
    values = np.random.default_rng(3).normal(0, size, 4)
    plain = toy_device(LINE, gate=gate, latency=0.777e-6)
    device = changed(plain, **{field: lambda index: values[index]})
    program, noise = detour(), DeviceNoise(device)
    (tracked,) = schedule([program], device, 20e-6, Decoupling(sequence))
    assert evaluate(tracked, noise) == pytest.approx((1, 1), abs=1e-6)
    (blind,) = schedule([program], plain, 20e-6, Decoupling(sequence))
    assert evaluate(blind, noise)[1] < 0.9


def test_a_readout_is_undone_before_a_pulse_that_was_laid_out_earlier():
    device = changed(toy_device(LINE), readout_phase=lambda _: 1.0)
    ops = [Op("wait", (0,), (1.0,)), Op("cx", (0, 1)), Op("cx", (1, 0)), Op("cx", (1, 0)), Op("cx", (0, 1))]
    ops += [Op("delay", (2,), (100,)), measure(2, "flag")]
    program = with_state(Program(ops, {"flag": 1}), CARDINAL["+"], 0)
    for known, hit in ((device, 1), (toy_device(LINE), np.cos(0.5) ** 2)):
        (scheduled,) = schedule([program], known, 20e-6, Decoupling())
        assert evaluate(scheduled, DeviceNoise(device)) == pytest.approx((1, hit), abs=1e-6)


@pytest.mark.parametrize(("stated", "hardware", "wait"), [(3e-6, False, 3.07e-6), (None, True, 0.52e-6)])
def test_feed_forward_has_ibms_timing_and_counts_as_storage(stated, hardware, wait):
    device = toy_device(LINE, latency=stated)
    (program,) = schedule([detour()], device, 20e-6, Decoupling(), fast_measure=hardware)
    spans = timed(with_measured_latency(device), program.ops)
    fences = [start for start, _, op in spans if op.name == "barrier"]
    assert fences[-1] - fences[0] == pytest.approx(20e-6, abs=5e-9)
    read = next(end for _, end, op in spans if op.name == "measure")
    ((start, _, conditional),) = (span for span in spans if span[2].branches)
    assert start - read == pytest.approx(wait, abs=5e-9)
    long, short = (duration(device, branch) for branch in conditional.branches)
    assert short == long > 0
    assert 3 not in conditional.qubits


def test_the_faster_reset_is_used_on_request_and_survives_export():
    device = changed(toy_device(LINE), reset_2=lambda _: Operation(duration=8e-9))
    for fast, name in ((False, "reset"), (True, "reset_2")):
        (program,) = schedule([detour()], device, 20e-6, Decoupling(), fast_measure=fast)
        again = to_program(to_circuit(program, 4))
        assert [op.name for op in again.ops if op.name.startswith("reset")] == [name]
        assert evaluate(again, DeviceNoise(device)) == pytest.approx((1, 1), abs=1e-6)


def test_rejection_rules_survive_scheduling_and_export():
    ops = [Op("h", (1,)), Op("ry", (2,), (np.pi / 3,)), measure(1, "checks"), Op("wait", (0,), (1.0,))]
    body = Program([*ops, measure(2, "checks", 1)], {"checks": 2}, {"checks": (0, 3)})
    device = toy_device(LINE)
    (program,) = schedule([with_state(body, CARDINAL["+"], 0)], device, 1e-6, Decoupling())
    circuit = to_circuit(program, 4)
    assert circuit.metadata == {"reject": {"checks": [0, 3]}}
    circuit.metadata["reject"]["checks"] = [3]
    assert evaluate(program, DeviceNoise(device)) == pytest.approx((0.5, 0.5), abs=1e-6)
    assert evaluate(to_program(circuit), DeviceNoise(device)) == pytest.approx((7 / 8, 7 / 8), abs=1e-6)
