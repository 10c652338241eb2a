"""Sharing work between states changes no circuit and no result, and averages over drift converge."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from toys import toy_device

from qadcode import InputError, NoiseTerms
from qadcode.backends.evaluator import averaging, evaluate, evaluate_all, evaluate_with_errors
from qadcode.backends.evaluator.dense import DenseState
from qadcode.circuits.leung import Form, Round, stored
from qadcode.circuits.program import Op, Program
from qadcode.circuits.rounds import Layout, logical_rounds, measure, with_state
from qadcode.devices import DeviceNoise
from qadcode.devices.model import Operation
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.native import timed
from qadcode.devices.scheduling.schedule import schedule
from qadcode.states import CARDINAL, parse_state

EDGES = ((0, 1), (1, 2), (0, 3), (3, 4), (0, 5), (2, 6), (4, 7))
STATES = [*CARDINAL.values(), parse_state("1.1,2.2")]


def chip(edges=EDGES, *, zz=None, gate="cz", latency=None, **fields):
    base = toy_device(edges, t1=2e-4, t2=2.5e-4, error=0.004, gate=gate, latency=latency)
    slow = dict.fromkeys(("measure", "reset"), Operation(error=0.01, duration=2e-6))
    qubits = {
        index: qubit.model_copy(update=slow | {name: size * (1 + index / 9) for name, size in fields.items()})
        for index, qubit in base.qubits.items()
    }
    return base.with_fields(
        qubits=qubits, couplers=tuple(c.model_copy(update={"zz": zz}) for c in base.couplers)
    )


def code(protocol, rounds=4):
    layout = Layout(0, ((1, 2),), 5) if protocol == "paper" else Layout(0, ((1, 2), (3, 4)), 5)
    return logical_rounds(protocol, layout, [1 / rounds] * rounds, [0.1] * rounds)


def scheduled(body, device, sequence="none", states=STATES):
    return schedule(
        [with_state(body, state, 0) for state in states], device, 1e-4, Decoupling(sequence, "all")
    )


ALL = {"zz": 4e3, "detuning": 5e3, "reset_error": 0.005, "latency": 0.7e-6}


@pytest.mark.parametrize(
    ("protocol", "sequence", "fields", "accuracy"),
    [
        ("echo", "none", {}, 1e-11),
        ("paper", "none", {"gate": "ecr"}, 1e-11),
        ("filter", "xy4", {}, 1e-11),
        ("echo", "xx", ALL, 2e-5),
        ("paper", "none", ALL | {"detuning_spread": 1e3}, 2e-5),
    ],
)
def test_together_is_the_same_as_one_by_one(protocol, sequence, fields, accuracy):
    device, body = chip(**fields), code(protocol, 2 if fields else 4)
    programs, noise = scheduled(body, device, sequence), DeviceNoise(device)
    assert programs == [scheduled(body, device, sequence, [state])[0] for state in STATES]
    assert noise.unfold(programs) is not None
    wanted = [evaluate(program, noise) for program in programs[::3]]
    assert np.array(evaluate_all(programs, noise)[::3]) == pytest.approx(np.array(wanted), abs=accuracy)


def test_programs_with_little_in_common_are_still_right():
    device = chip(zz=4e3)
    programs = [scheduled(code("echo", rounds), device, states=STATES[2:3])[0] for rounds in (2, 2, 4)]
    programs[1] = Program(scheduled(code("echo", 2), device, "xx")[0].ops, programs[0].registers)
    noise = DeviceNoise(device)
    wanted = np.array([evaluate(program, noise) for program in programs])
    for count in (2, 3):
        assert np.array(evaluate_all(programs[:count], noise)) == pytest.approx(wanted[:count], abs=1e-5)


def test_every_wait_has_its_share_though_work_hides_behind_it():
    device = chip()
    (program,) = scheduled(code("echo"), device, states=STATES[:1])
    fences = [start for start, _, op in timed(device, program.ops) if op.name == "barrier"]
    assert np.ptp(np.diff(fences)[::2]) < 30e-9


@pytest.mark.parametrize("protocol", ["echo", "filter"])
def test_the_average_over_a_spread_and_a_beat_is_within_its_stated_error(protocol):
    """The other side is a Gauss rule over chips with fixed detunings, on which nothing is averaged."""
    device = chip(EDGES[:5], zz=4e3)
    programs = scheduled(code(protocol, 2), device, states=STATES[1:3])

    def noise(first, second):
        changed = {0: first, 1: second}
        qubits = {i: each.model_copy(update=changed.get(i, {})) for i, each in device.qubits.items()}
        return DeviceNoise(device.with_fields(qubits=qubits))

    wanted = sum(
        weight
        / (2 * np.sqrt(2 * np.pi))
        * np.array(evaluate_all(programs, noise({"detuning": 2e3 * x}, {"detuning": beat})))
        for x, weight in zip(*np.polynomial.hermite_e.hermegauss(7), strict=True)
        for beat in (-3e3, 3e3)
    )
    wandering = noise({"detuning_spread": 2e3}, {"parity_beat": 3e3})
    found = np.array(evaluate_with_errors(programs, wandering))
    assert (abs(found[:, :2] - wanted) < found[:, :1] * found[:, 2:] + 1e-6).all()
    assert 0 < found[0, 2] < 1e-3
    assert found[:, :2] == pytest.approx(wanted, abs=5e-5)
    assert np.array(evaluate_all(programs, wandering, rough=True)) == pytest.approx(wanted, abs=2e-3)
    assert evaluate_with_errors(programs, DeviceNoise(device))[0].error is None


@pytest.mark.parametrize(
    ("protocol", "rounds", "sequence", "fields", "accuracy"),
    [
        ("echo", 28, "none", {}, 1e-9),
        ("paper", 12, "none", ALL | {"readout_phase": 0.1, "readout_dephasing": 0.01}, 3e-5),
        ("filter", 14, "xx", ALL | {"thermal_population": 0.01, "readout_decay": 1.4}, 3e-5),
        ("paper", 9, "none", ALL | {"detuning_spread": 3e2}, 1e-4),
    ],
)
def test_equal_rounds_that_are_worked_out_once_give_the_same(
    protocol, rounds, sequence, fields, accuracy, monkeypatch
):
    device, body = chip(EDGES[:6], **fields), code(protocol, rounds)
    programs, noise = scheduled(body, device, sequence, STATES[1:4]), DeviceNoise(device)
    short = [Program(program.ops.short, program.registers) for program in programs]
    assert len(short[0].ops) < len(programs[0].ops) / 2
    assert noise.unfold(short) is not None
    monkeypatch.setattr("qadcode.devices.scheduling.schedule.find_period", lambda *_, **__: None)
    plain = scheduled(body, device, sequence, STATES[1:4])
    assert type(plain[0].ops) is list
    assert plain == programs
    wanted = np.array(evaluate_all(plain, noise))
    assert np.array(evaluate_all(programs, noise)) == pytest.approx(wanted, rel=accuracy)


def test_rounds_with_rules_and_feed_forward_are_worked_out_once_too():
    device = chip(list(pairwise((2, 1, 0, 3, 4))), latency=0.45e-6)
    body = stored(Form((2, 1, 0, 3, 4), strict=True), [Round((1 / 24, 1 / 24), checked=True)] * 12)
    (program,) = schedule([with_state(body, STATES[2], 0)], device, 4e-4, Decoupling())
    noise = DeviceNoise(device)
    assert program.ops.turns > 8
    assert noise.unfold([replace(program, ops=program.ops.short)]) is not None
    wanted = evaluate(replace(program, ops=[*program.ops]), noise)
    assert evaluate(program, noise) == pytest.approx(wanted, rel=1e-8)


def test_a_thousand_rounds_take_no_more_maps_than_a_hundred(monkeypatch):
    device, calls, original = chip(EDGES[:2], zz=4e3), [], DenseState.apply
    monkeypatch.setattr(DenseState, "apply", lambda *a: calls.append(1) or original(*a))

    def work(rounds):
        body = logical_rounds("echo", Layout(0, ((1, 2),)), [1 / rounds] * rounds, [0.1] * rounds)
        programs = schedule([with_state(body, STATES[2], 0)], device, rounds * 1e-5, Decoupling())
        calls.clear()
        ((accepted, hit),) = evaluate_all(programs, DeviceNoise(device))
        assert 0 < hit < accepted
        return len(calls)

    assert work(1000) < 1.3 * work(100)


@pytest.mark.parametrize(("spread", "period"), [(12e3, 1), (12e3, 8), (12e3, 16), (30e3, 8)])
def test_a_large_spread_is_averaged_whenever_the_echo_comes(spread, period):
    """A GHZ state waits 16 times. Its qubits are flipped after each period, and else flipped twice."""
    ghz = [Op("sx", (0,)), *(Op("cx", pair) for pair in EDGES[:2])]
    ops = [*ghz]
    for index, qubit in product(range(1, 17), range(3)):
        ops += [Op("delay", (qubit,), (6,), "us"), *[Op("x", (qubit,))] * (2 if index % period else 1)]
    ops += [*ghz[::-1], Op("x", (0,)), measure(0, "out")]
    noise = DeviceNoise(toy_device(EDGES[:2], gate="cx"), NoiseTerms(detuning_spread=spread))
    hit = evaluate(Program(ops, {"out": 1}), noise)[1]
    assert hit == (pytest.approx(0.5, abs=0.015) if period == 16 else pytest.approx(1, abs=1e-3))


def test_more_drift_than_can_be_averaged_is_refused(monkeypatch):
    monkeypatch.setattr(averaging, "FULL", averaging.FULL._replace(numbers=2**18))
    line = list(pairwise(range(6)))
    device, grow = toy_device(line), [Op("cx", pair) for pair in line]
    ops = [
        *grow,
        *[Op("wait", tuple(range(6)), (0.5,)), *(Op("sx", (qubit,)) for qubit in range(6))] * 2,
        *grow[::-1],
    ]
    (program,) = scheduled(Program(ops, {}), device, states=[CARDINAL["+"]])
    noise = DeviceNoise(device, NoiseTerms(detuning_spread="40kHz"))
    with pytest.raises(InputError, match="Sample shots on Aer"):
        evaluate(program, noise)


def test_six_qubits_with_every_term_and_eight_spectators_follow_the_closed_form():
    """A GHZ state keeps the product of what each qubit's own surroundings leave of its coherence."""
    line = list(pairwise(range(6)))
    edges = [*line, *((qubit, qubit + 6) for qubit in range(6)), (0, 12), (5, 13)]
    base, time, zz = toy_device(edges, t1=[1e3] * 6 + [1e-4] * 8), 1e-4, 6e3
    own = {"detuning_spread": 500.0, "parity_beat": 300.0}
    others = {"init_error": 0.05, "reset_error": 0.05}
    device = base.with_fields(
        qubits={i: qubit.model_copy(update=own if i < 6 else others) for i, qubit in base.qubits.items()},
        couplers=tuple(c.model_copy(update={"zz": None if c.qubits in line else zz}) for c in base.couplers),
    )
    grow = [Op("cx", pair) for pair in line]
    ops = [*grow, Op("wait", tuple(range(6)), (1.0,)), *grow[::-1], measure(5, "flag")]
    (program,) = schedule(
        [with_state(Program(ops, {"flag": 1}), CARDINAL["+"], 0)], device, time, Decoupling()
    )
    exponent = 1 + 2j * np.pi * zz * time
    spectator = 0.95 + 0.05 * (np.exp(-exponent) + (1 - np.exp(-exponent)) / exponent)
    drift = np.exp(-((2 * np.pi * 500 * time) ** 2) / 2) * np.cos(2 * np.pi * 300 * time)
    wanted = (1 + (spectator**8).real * drift**6) / 2
    assert evaluate(program, DeviceNoise(device)) == pytest.approx((1, wanted), abs=1e-3)
