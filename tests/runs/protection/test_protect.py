"""Which waits `protect` finds and takes, what it refuses, and the way back from a result."""

import gzip
import math

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy
from qiskit.circuit import Clbit, Parameter
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from toys import toy_device

from qadcode import Protected, protect
from qadcode.circuits.program import to_program
from qadcode.devices.scheduling.native import duration, timed
from qadcode.errors import InputError
from qadcode.runs.protection.circuit_files import load_circuit
from qadcode.runs.protection.user_circuit import read_circuit
from qadcode.runs.protection.waits import with_waits


def line(size=5, **fields):
    return toy_device(
        [(each, each + 1) for each in range(size - 1)], **{"t1": 300e-6, "error": 0.002} | fields
    )


def built(text, width=2):
    """From steps such as "h 0; delay 0 50; cx 0 1; barrier", with delays in µs. All is then measured."""
    circuit = QuantumCircuit(width, width)
    for name, *numbers in map(str.split, text.split(";")):
        if name == "delay":
            circuit.delay(float(numbers[1]), int(numbers[0]), "us")
        else:
            getattr(circuit, name)(*map(int, numbers))
    circuit.measure(range(width), range(width))
    return circuit


def waits_of(text, width=2):
    ops = with_waits(read_circuit(built(text, width), line()).ops, line()).ops
    return sorted((op.qubits[0], round(op.params[0] * 1e6, 3)) for op in ops if op.name == "wait")


@pytest.mark.parametrize(
    ("text", "waits"),
    [
        ("h 0; delay 0 50", [(0, 50)]),
        ("h 0; delay 0 30; barrier; delay 0 20", [(0, 50)]),
        ("h 0; delay 0 30; x 0; delay 0 20", [(0, 20), (0, 30)]),
        ("h 0; " + "delay 0 2; " * 10 + "h 0", [(0, 20)]),
        ("h 0; cx 0 1; delay 0 50", [(0, 50)]),
        ("h 0; cx 0 1; delay 0 50; barrier", [(0, 50), (1, 50)]),
        ("h 0; cx 0 1; delay 0 50; delay 1 20; cz 0 1", [(0, 50), (1, 50)]),
        ("h 0; h 1; delay 0 50; cz 0 1", [(0, 50)]),
        ("h 0; h 1; barrier; delay 0 50; cz 0 1", [(0, 50), (1, 50)]),
        ("delay 0 50; x 1; delay 1 4", []),
        ("x 0; delay 0 50; reset 0; delay 0 50", []),
    ],
)
def test_long_waits_are_delays_and_the_idling_that_they_cause(text, waits):
    assert waits_of(text) == waits


def test_a_delay_on_an_unused_qubit_holds_the_others_at_a_barrier():
    circuit = QuantumCircuit(3, 1)
    circuit.x(0)
    circuit.delay(3, 2, "us")
    circuit.barrier()
    circuit.measure(0, 0)
    protected = protect(circuit, line())
    assert list(protected.qubits) == [0]
    assert duration(line(), to_program(protected.circuit).ops) == pytest.approx(3e-6, abs=0.1e-6)


def test_waits_run_at_the_same_time_and_last_as_asked():
    protected = protect(built("h 0; cx 0 1; delay 0 80; delay 1 30"), line(), "dual-rail")
    reads = {
        op.bits[0][1]: start
        for start, _, op in timed(line(), to_program(protected.circuit).ops)
        if op.bits and op.bits[0][0] == "c"
    }
    assert reads == pytest.approx({0: 80e-6, 1: 30e-6}, abs=0.5e-6)


@pytest.mark.parametrize("logical", [False, True])
def test_a_qubit_that_is_needed_late_stays_in_its_ground_state_until_then(logical):
    chip = line(7, t2=100e-6, error=1e-4)
    chip = chip.with_fields(couplers=tuple(x.model_copy(update={"zz": 5e3}) for x in chip.couplers))
    circuit = built("delay 0 500; x 0; h 1; cz 1 0; delay 1 6; h 1")
    protected = protect(circuit, chip, "ad-3-1" if logical else "dual-rail", logical=logical, always=True)
    found = protected.predict()
    assert found.probabilities["11"] * found.success_probability > 0.85


def test_a_logical_gate_leaves_its_block_encoded_for_the_first_round():
    circuit, chip = built("h 0; delay 0 30; t 0", 1), line(3, error=0.01)
    plain, logical = (protect(circuit, chip, logical=each, always=True).circuit for each in (False, True))
    # Four for H, and an encoder and its inverse around the transversal T.
    assert logical.count_ops()["cz"] == plain.count_ops()["cz"] + 12


def test_an_early_gate_is_not_held_up_by_a_later_one_that_is_written_first():
    text = "h 0; h 2; delay 0 80; cx 0 1; cx 2 3; cx 1 3; cx 0 2"
    ops = with_waits(read_circuit(built(text, 4), line()).ops, line()).ops
    assert [op.qubits for op in ops if op.name == "cx"][:2] == [(2, 3), (0, 1)]


def test_a_wait_that_would_be_harmed_stays_a_delay_with_a_note():
    circuit, chip = built("x 0; delay 0 6; x 0; delay 0 100", 1), line(error=0.02)
    protected = protect(circuit, chip, "dual-rail")
    short, long = protected.waits
    assert (short.protected, long.protected) == (False, True)
    assert long.fidelity > long.plain_fidelity
    assert "6 µs on qubit 0 stays as it was" in protected.notes[0]
    assert any(each.name == "delay" and each.operation.duration == 1500 for each in protected.circuit.data)
    assert all(wait.protected for wait in protect(circuit, chip, "dual-rail", always=True).waits)


def test_with_nothing_worth_protecting_the_circuit_is_the_plain_one_on_the_best_qubit():
    chip = line(t1=[20e-6, 20e-6, 20e-6, 900e-6, 20e-6], error=0.0)
    chip = chip.with_fields(couplers=tuple(x.model_copy(update={"error": 0.2}) for x in chip.couplers))
    protected = protect(built("x 0; delay 0 90", 1), chip, "dual-rail")
    assert protected.qubits == {0: (3,)}
    assert [each.name for each in protected.circuit.cregs] == ["c"]
    assert protected.predict().probabilities["1"] == pytest.approx(math.exp(-0.1), abs=1e-4)


def test_the_minimum_success_is_shared_among_the_waits():
    circuit = built("h 0; delay 0 50; h 0; delay 0 50", 1)
    waits = protect(circuit, line(3), "filtered", min_success=0.8).waits
    assert math.prod(wait.success_probability for wait in waits) == pytest.approx(0.805, abs=0.005)
    with pytest.raises(InputError, match="Lower the minimum"):
        protect(circuit, line(3), "dual-rail", min_success=0.9)


def _unbound():
    circuit = built("h 0")
    circuit.rx(Parameter("angle"), 0)
    return circuit


def _with(block):
    circuit = built("h 0")
    block(circuit)
    return circuit


def _loop(circuit, count=10**9):
    with circuit.for_loop(range(count)):
        circuit.x(0)


def _while(circuit):
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.measure(0, 0)


def _branch(circuit):
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.reset(0)


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (_unbound(), {}, "angle. Give values with assign_parameters"),
        (built("h 0", 9), {"backend": line(12)}, "9 qubits, and protect takes at most 8"),
        (built("h 0", 6), {}, "toy has only 5 that work"),
        (built("h 0; h 1; h 2; delay 0 90; barrier", 3), {"code": "dual-rail"}, "no room for 3"),
        (QuantumCircuit(1), {}, "measures nothing"),
        ([built("h 0")], {}, "Give one QuantumCircuit"),
        (built("h 0; delay 0 200000"), {}, "Check its unit"),
        (_with(lambda each: each.rx(math.nan, 0)), {}, "not finite"),
        (_with(_loop), {}, "at most 20,000 operations"),
        (_with(_while), {}, "Cannot protect the instruction 'while_loop'"),
        (_with(_branch), {}, "Move it outside"),
        (built("reset 0"), {"backend": line(reset=False)}, "has no reset"),
        (built("h 0"), {"logical": True, "code": "leung"}, "Only ad-3-1 has logical gates"),
        (built("h 0"), {"protocol": "echo", "code": "leung"}, "A protocol is a choice"),
    ],
)
def test_what_cannot_be_taken_is_refused_with_the_mend(circuit, options, message):
    with pytest.raises(InputError, match=message):
        protect(circuit, **{"backend": line()} | options)


@pytest.fixture(scope="module")
def two_registers():
    flag, out = ClassicalRegister(1, "flag"), ClassicalRegister(2, "out")
    circuit = QuantumCircuit(QuantumRegister(2), flag, out)
    circuit.x(0)
    circuit.measure(0, flag[0])
    circuit.delay(50, 0, "us")
    circuit.measure([0, 1], out)
    return protect(circuit, line(), "dual-rail")


def test_a_users_register_named_flag_rejects_nothing(two_registers):
    assert [each.name for each in two_registers.circuit.cregs] == ["flag", "out", "flag_"]
    found = two_registers.postselect({"0 01 1": 6, "0101": 1, "1 01 1": 3})
    assert found.counts == {"01 1": 6, "10 1": 1}
    assert found.by_register == {"flag": {"1": 7}, "out": {"01": 6, "10": 1}}
    assert (found.shots, found.accepted, found.success_probability) == (10, 7, 0.7)
    assert two_registers.predict().probabilities["01 1"] > 0.98


def test_every_form_of_a_result_gives_the_same_counts(two_registers):
    sampled = SamplerV2().run([two_registers.circuit], shots=20).result()
    simulated = AerSimulator().run(two_registers.circuit, shots=20).result()
    for result in (sampled, sampled[0], simulated, simulated.get_counts()):
        assert two_registers.postselect(result).counts == {"01 1": 20}


def test_a_result_of_something_else_is_refused(two_registers):
    other = SamplerV2().run([built("h 0")] * 2, shots=1).result()
    for result, message in [
        (other, "holds 2 circuits"),
        (other[0], "has the registers"),
        ({"01 1": 5}, "does not fit"),
        ({"01 0 1": 5}, "does not fit"),
        ({"0 01 1": 0.5}, "whole number"),
        ({}, "no shot"),
        (None, "Cannot post-select"),
    ]:
        with pytest.raises(InputError, match=message):
            two_registers.postselect(result)
    assert two_registers.postselect({"1 01 1": 4}).counts == {}


def test_values_that_reject_a_shot_are_honoured():
    protected = protect(built("h 0; delay 0 50", 1), line(), "leung", always=True, min_success=0.0)
    (name, (value, *_)), *_ = protected.circuit.metadata["reject"].items()
    keys = [
        " ".join(format(value * bad * (x.name == name), f"0{x.size}b") for x in protected.circuit.cregs[::-1])
        for bad in (0, 1)
    ]
    assert protected.postselect(dict(zip(keys, (3, 1), strict=True))).counts == {"0": 3}


def test_bits_outside_a_register_get_one():
    circuit = QuantumCircuit(QuantumRegister(1), [Clbit()])
    circuit.x(0)
    circuit.measure(0, 0)
    assert protect(circuit, line()).postselect({"1": 2}).by_register == {"c": {"1": 2}}


def test_files_are_known_by_their_content(tmp_path):
    circuit, path = built("h 0; cx 0 1"), tmp_path / "circuit.txt"
    with path.open("wb") as stream:
        qpy.dump(circuit, stream)
    text = qasm3.dumps(circuit)
    forms = [text.replace("\n", "\r\n").encode("utf-16"), qasm2.dumps(circuit).encode()]
    for content in (path.read_bytes(), gzip.compress(text.encode()), *forms):
        path.write_bytes(content)
        assert load_circuit(path) == circuit


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"QISKIT\x0f broken", "not a QPY file"),
        (b"OPENQASM 3.0;\nqubit q;\nwhat is this", "line 3"),
        (b'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit q;\nnope q;', "line 4.*nope"),
        (b"OPENQASM 3.0;\nqubit[99999999999] q;", "plain number up to 1,000"),
        (b"OPENQASM 3.0;\nqubit[999 * 999 * 999] q;", "plain number"),
        (b"OPENQASM 3.0;\nqubit q;\n) ;", "line 3"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    (path := tmp_path / "circuit.qasm").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_circuit(path)


def test_the_command_writes_a_circuit_that_can_be_post_selected(tmp_path, cli):
    (source := tmp_path / "mine.qasm").write_text(qasm3.dumps(built("x 0; delay 0 60", 1)))
    command = ["protect", str(source), "--backend", "fake_manila", "--code", "dual-rail", "--zz", "0"]
    assert "Waits spent in dual-rail: 1 of 1" in cli(*command, "--out", "out").out
    (point,) = cli(*command, "--out", "out", "--json").json()["points"]
    assert (point["code"], point["time"]) == ("dual-rail", pytest.approx(60e-6, rel=1e-3))
    saved = Protected(load_circuit(tmp_path / "out" / "circuits.qpy"))
    assert saved.postselect(AerSimulator().run(saved.circuit, shots=9).result()).counts == {"1": 9}
    assert load_circuit(tmp_path / "out" / "protected.qasm").count_ops() == saved.circuit.count_ops()
    command[1] = str(tmp_path / "out" / "protected.qasm")
    done = cli(*command, "--out", "out")
    assert (done.status, "would be overwritten" in done.err) == (2, True)
