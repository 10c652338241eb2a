"""What a readout does besides giving a value, against density matrices and on Aer."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.circuit import MeasureReset
from toys import assert_sampled_from, toy_device, with_errors

from qadcode import InputError
from qadcode.backends import probabilities, sample
from qadcode.backends.evaluator import distributions, evaluate
from qadcode.circuits.program import Op, Program, gate_matrix, to_circuit, to_program
from qadcode.circuits.rounds import measure, with_state
from qadcode.devices import DeviceNoise
from qadcode.devices.model import Operation
from qadcode.devices.scheduling.decoupling import Decoupling
from qadcode.devices.scheduling.parts import compensated, parts_of, side_by_side
from qadcode.devices.scheduling.schedule import schedule
from qadcode.states import CARDINAL

LINE, T1, READ = list(pairwise(range(4))), 20e-6, 4e-6
DECAY, PHASE, LOSS = [1.2, 1.5, 1.9, 1.1], [0.3, -0.7, 0.5, 0.9], [0.05, 0.1, 0.2, 0.15]


def brute_force(ops):
    """The chance of each string of measured values, first value first."""

    def through(state, qubit, operators):
        wide = [reduce(np.kron, [each if q == qubit else np.eye(2) for q in range(4)]) for each in operators]
        return sum(each @ state @ each.conj().T for each in wide)

    states = {"": np.diag(np.eye(16)[0] + 0j)}
    for op in (op for op in ops if op.name != "barrier"):
        qubit, after = op.qubits[0], {}
        for key, state in states.items():
            if op.name == "cz":
                signs = np.array([1 - 2 * (i >> 3 - qubit & i >> 2 - qubit & 1) for i in range(16)])
                after[key] = state * np.outer(signs, signs)
            elif op.name == "reset":
                after[key] = through(state, qubit, [np.diag([1, 0]), np.diag([1], 1)])
            elif op.name == "measure":
                kept = np.exp(-DECAY[qubit] * READ / T1)
                for value, projector in enumerate((np.diag([1, 0]), np.diag([0, 1]))):
                    decay = [np.diag([1, kept**0.5]), np.diag([(1 - kept) ** 0.5], 1)]
                    after[key + str(value)] = through(state, qubit, [each @ projector for each in decay])
            else:
                after[key] = through(state, qubit, [gate_matrix(op.name, op.params)])
        for other in range(4) if op.name in ("measure", "reset") else ():
            flip = LOSS[other] / 2 * (abs(other - qubit) == 1)
            turn = np.diag([1, np.exp(-1j * PHASE[other] * (abs(other - qubit) in (1, 2)))])
            kick = [(1 - flip) ** 0.5 * turn, flip**0.5 * turn @ np.diag([1, -1])]
            after = {key: through(state, other, kick) for key, state in after.items()}
        states = after
    return {key: state.trace().real for key, state in states.items()}


@pytest.mark.parametrize("seed", range(3))
def test_decay_phase_and_dephasing_of_readouts_and_resets(seed):
    rng, instant, slow = np.random.default_rng(seed), Operation(duration=0), Operation(duration=READ)
    fields = {"readout_decay": DECAY, "readout_phase": PHASE, "readout_dephasing": LOSS}
    device = with_errors(toy_device(LINE, t1=T1), sx=instant, measure=slow, reset=slow, **fields)
    device = device.with_fields(couplers=[c.model_copy(update={"duration": 0}) for c in device.couplers])
    fence, ops, count = Op("barrier", (0, 1, 2, 3)), [], 0
    for name in ("measure", "reset", "measure", "measure", "measure"):
        for qubit in range(4):
            ops += [Op("rz", (qubit,), (rng.uniform(0, 6),)), Op("sx", (qubit,))]
        qubit = int(rng.integers(4))
        read = measure(qubit, "c", 3 - count) if name == "measure" else Op(name, (qubit,))
        ops += [Op("cz", LINE[rng.integers(3)]), fence, read, fence]
        count += name == "measure"
    circuit, noise = to_circuit(Program(ops, {"c": 4}), 4), DeviceNoise(device)
    wanted, counts = brute_force(ops), sample(circuit, noise, shots=3000, seed=seed)
    assert probabilities(circuit, noise) == pytest.approx(wanted, abs=1e-12)
    for key, chance in wanted.items():
        assert_sampled_from(counts.get(key, 0), 3000, chance)


def test_measure_reset_reads_with_its_own_error_and_leaves_zero():
    circuit = QuantumCircuit(1, 2)
    circuit.x(0)
    circuit.append(MeasureReset(), [0], [0])
    circuit.measure(0, 1)
    assert to_circuit(to_program(circuit), 1).data[1].name == "measure_reset"
    assert probabilities(circuit) == pytest.approx({"01": 1})
    own = Operation(error=0.2, duration=1e-6)
    noise = DeviceNoise(with_errors(toy_device(LINE), measure_reset=own, reset_error=0.1, init_error=0.0))
    wanted, counts = (
        {"01": 0.72, "00": 0.18, "11": 0.08, "10": 0.02},
        sample(circuit, noise, shots=2000, seed=1),
    )
    assert probabilities(circuit, noise) == pytest.approx(wanted)
    for key, chance in wanted.items():
        assert_sampled_from(counts[key], 2000, chance)
    with pytest.raises(InputError, match="no calibrated 'measure_reset'"):
        probabilities(circuit, DeviceNoise(toy_device(LINE)))


def test_a_part_meets_the_readouts_of_the_others_and_can_undo_them():
    device = with_errors(toy_device(LINE), zz=5e3, readout_phase=0.4)
    noise, wait = DeviceNoise(device), Op("wait", (2,), (0.25,))
    stored = with_state(Program([Op("wait", (0,), (1.0,))], {}), CARDINAL["+"], 0)
    reading = Program([wait, measure(2, "c"), wait, Op("reset", (2,)), wait, wait], {"c": 1})
    parts = [schedule([each], device, 20e-6, Decoupling())[0] for each in (stored, reading)]
    whole = Program([*parts[0].ops, *parts[1].ops], {"out": 1, "c": 1})
    met = side_by_side(parts, device)
    assert [each.other_readouts for each in parts_of(whole, device)] == [each.other_readouts for each in met]
    turned = pytest.approx((1, np.cos(0.4) ** 2), abs=1e-6)
    assert evaluate(whole, noise) == turned
    assert evaluate(met[0], noise) == turned
    assert evaluate(parts[0], noise) == pytest.approx((1, 1), abs=1e-6)
    mended = replace(whole, ops=[*compensated(met[0], device).ops, *parts[1].ops])
    assert distributions([mended], noise, ["out"])[0]["0"] == pytest.approx(1, abs=1e-6)


def test_neighbours_with_zz_stay_in_one_part():
    ops = [op for qubit in (0, 1, 3) for op in (Op("sx", (qubit,)), measure(qubit, "c", qubit))]
    program = Program([Op("barrier", (0, 1, 2, 3)), *ops], {"c": 4})
    for zz, wanted in ((None, [[0], [1], [3]]), (5e3, [[0, 1], [3]])):
        assert [part.qubits for part in parts_of(program, with_errors(toy_device(LINE), zz=zz))] == wanted
