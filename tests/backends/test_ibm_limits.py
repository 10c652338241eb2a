import pytest

from qadcode.backends.ibm import limits
from qadcode.backends.ibm.limits import Load, check_circuit, check_rep_delay
from qadcode.circuits.program import Op, Program
from qadcode.devices.model import Coupler, Device, Operation, Qubit, Timing
from qadcode.errors import InputError

NS = 1e-9
PULSE = Operation(duration=32 * NS)
GOOD = Qubit(
    t1=1e-4,
    t2=1e-4,
    sx=PULSE,
    x=PULSE,
    measure=Operation(duration=800 * NS),
    reset=Operation(duration=960 * NS),
)
DEVICE = Device(
    name="line",
    num_qubits=5,
    qubits={
        0: GOOD,
        1: GOOD,
        2: GOOD,
        3: GOOD.model_copy(update={"x": Operation(error=1, duration=32 * NS)}),
    },
    couplers=(
        Coupler(qubits=(0, 1), gate="ecr", error=0.01, duration=160 * NS),
        Coupler(qubits=(1, 2), gate="ecr", error=1.0, duration=160 * NS),
    ),
    timing=Timing(dt=NS, granularity=4, min_length=16, pulse_alignment=8, acquire_alignment=16),
)
X, MEASURE = Op("x", (0,)), Op("measure", (0,), bits=(("out", 0),))


def program(*ops):
    return Program(ops, {"out": 60})


def delay(length, unit="dt"):
    return Op("delay", (0,), (length,), unit)


def conditional(*ops, bits=1):
    return Op("if_else", (0,), bits=tuple(("out", i) for i in range(bits)), value=1, branches=(ops, ()))


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ([X], [Op("h", (0,))], "no calibrated 'h'"),
        ([MEASURE], [MEASURE._replace(name="measure_2")], "no calibrated 'measure_2'"),
        ([Op("ecr", (0, 1))], [Op("ecr", (0, 2))], r"no calibrated 'ecr' on qubits \[0, 2\]"),
        ([Op("ecr", (0, 1))], [Op("ecr", (1, 0))], r"no calibrated 'ecr' on qubits \[1, 0\]"),
        ([Op("ecr", (0, 1))], [Op("ecr", (1, 2))], r"ecr on qubits \[1, 2\] is faulty"),
        ([Op("sx", (2,))], [Op("sx", (3,))], "a qubit that is faulty"),
        ([delay(16)], [Op("delay", (4,), (16,))], "has no calibration"),
        ([delay(16)], [delay(12)], "16 dt or more"),
        ([delay(20)], [delay(18)], "in steps of 4 dt"),
        ([delay(16)], [delay(16, "us")], "16 dt or more"),
        ([delay(24), X], [delay(20), X], "starts at 20 dt, which is not aligned"),
        ([delay(32), MEASURE], [delay(24), MEASURE], "starts at 24 dt, which is not aligned"),
        ([conditional(X)], [conditional(Op("h", (0,)))], "no calibrated 'h'"),
        ([conditional(X), MEASURE], [conditional(MEASURE)], "measure .* is inside a branch"),
        ([Op("reset", (0,))], [conditional(Op("reset", (0,)))], "reset .* is inside a branch"),
        ([conditional(X)] * 2, [conditional(conditional(X))], "may not be nested"),
        ([conditional(X, bits=32)], [conditional(X, bits=33)], "more than 32 bits"),
    ],
)
def test_each_rule_parts_a_good_circuit_from_a_bad_one(good, bad, message):
    check_circuit(program(*good), DEVICE)
    with pytest.raises(InputError, match=f"line cannot run this circuit: .*{message}"):
        check_circuit(program(*bad), DEVICE)


def test_a_device_without_feed_forward():
    with pytest.raises(InputError, match="has no if_else"):
        check_circuit(program(conditional(X)), DEVICE.model_copy(update={"has_if_else": False}))


def test_two_qubit_gates_are_counted_and_barriers_are_not(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TWO_QUBIT_GATES", 2)
    check_circuit(program(*[Op("ecr", (0, 1)), Op("barrier", (0, 1))] * 2), DEVICE)
    with pytest.raises(InputError, match="at most 2 two-qubit gates"):
        check_circuit(program(*[Op("ecr", (0, 1))] * 3), DEVICE)


@pytest.mark.parametrize(("edge", "beyond"), [(1e-3, 999e-6), (4e-3, 4.001e-3)])
def test_rep_delay(edge, beyond):
    check_rep_delay(edge, (1000 * 1e-6, 4000 * 1e-6))
    with pytest.raises(InputError, match="between 1000 µs and 4000 µs"):
        check_rep_delay(beyond, (1e-3, 4e-3))


def load(*ops, shots=1, rep_delay=0.0):
    return Load.of(program(*ops), DEVICE, shots, rep_delay)


def test_the_estimate_is_two_seconds_and_each_shot_with_its_pause_and_initialisation():
    one = load(X, delay(100_000), conditional(X), MEASURE, shots=1000, rep_delay=250e-6)
    shot = 250e-6 + (9000 + 32 + 100_000 + 32 + 800) * NS
    assert (one.seconds, (one + one).seconds) == pytest.approx((2 + 1000 * shot, 2 + 2000 * shot))


@pytest.mark.parametrize(
    ("part", "fitting", "limit"),
    [
        (load(X), 3000, "circuits"),
        (load(X, shots=10**6), 10, "executions"),
        (load(*[conditional(X)] * 100), 24, "feed-forward"),
        (load(*[conditional(X, bits=60)] * 10), 30, "feed-forward"),
        (load(*[Op("reset", (0,))] * 1000), 26_800_000 // (50 + 17_000), "control instructions"),
        (load(X, shots=1000, rep_delay=1.0), 10, "QPU seconds"),
    ],
)
def test_each_limit_of_a_job(part, fitting, limit):
    full = sum([part] * fitting, Load())
    assert full.excess(3000) is None
    assert limit in (full + part).excess(3000)
