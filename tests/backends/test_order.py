"""Two blocks that share a pair, and then evolve apart, beside the same circuit held all at once."""

from itertools import pairwise

import pytest
from toys import assert_sampled_from, toy_device, with_errors

from qadcode.backends import order
from qadcode.backends.aer import _Simulation, sample_range
from qadcode.backends.evaluator import averaging, distributions, evaluate_with_errors
from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import measure
from qadcode.devices import DeviceNoise
from qadcode.devices.scheduling.timeline import Timeline


def pair(device):
    """The homes 3 and 5 are joined through 4. Each is twice spread over its side of the line, and checked."""
    timeline = Timeline(device, range(9))
    route = [Op("cx", (3, 4)), Op("cx", (4, 5)), Op("cx", (3, 4))]
    ops = [Op("h", (3,)), *route, Op("reset", (4,))]
    for number, block in enumerate(((3, 2, 1, 0), (5, 6, 7, 8))):
        grow = [Op("cx", each) for each in pairwise(block)]
        for turn in range(2):
            bit = ("c", 2 * number + turn)
            mend = Op("if_else", block[:2], bits=(bit,), value=1, branches=((Op("x", block[1:2]),), ()))
            ops += [*grow, *(Op("delay", (qubit,), (2500,)) for qubit in block), *grow[::-1]]
            ops += [measure(block[1], *bit), mend, Op("reset", block[2:3]), Op("reset", block[3:])]
    for op in [*ops, *route, Op("h", (3,)), measure(3, "out"), measure(5, "out", 1)]:
        timeline.add(op)
    return Program(timeline.ops, {"c": 4, "out": 2})


@pytest.mark.parametrize(("reset_error", "accuracy"), [(0.0, 1e-10), (0.01, 2.5e-3)])
def test_blocks_are_taken_one_after_the_other(reset_error, accuracy, monkeypatch):
    device = with_errors(
        toy_device(list(pairwise(range(9))), t1=1e-4, error=0.004), zz=6e3, reset_error=reset_error
    )
    program, noise = pair(device), DeviceNoise(device)
    with monkeypatch.context() as patch:
        patch.setattr(averaging, "MAX_NOISY_QUBITS", 7)
        (found,) = distributions([program], noise, ["out"])
        error = evaluate_with_errors([program], noise)[0].error
    assert accuracy < error < reset_error if reset_error else error is None
    assert _Simulation(program, noise).circuit.num_qubits < 9
    counts = sample_range(program, noise, 1, 0, 300)
    for key, chance in found.items():
        assert_sampled_from(sum(n for each, n in counts.items() if each[:2] == key), 300, chance)
    monkeypatch.setattr(order, "NARROW", 9)
    assert found == pytest.approx(distributions([program], noise, ["out"])[0], abs=accuracy)
