import numpy as np
import pytest
from toys import toy_device

import qadcode
from qadcode.backends.evaluator import probabilities
from qadcode.backends.ibm.limits import check_circuit
from qadcode.circuits.program import Op, Program, to_program
from qadcode.devices.living import with_typical_values
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.scheduling.native import timed
from qadcode.runs.execution.plan import Task
from qadcode.runs.hardware.planning import prediction
from qadcode.runs.hardware.planning.side_by_side import arranged, circuit_of, merged
from qadcode.runs.store.folder import Store
from qadcode.runs.store.records import Label
from qadcode.runs.store.sharing import task_programs

LINE = toy_device(
    [(each, each + 1) for each in range(11)],
    t1=[400e-6, 380e-6, 390e-6, *np.linspace(100e-6, 200e-6, 5), 420e-6, 90e-6, 410e-6, 405e-6],
    error=1e-3,
)
OPTIONS = {"time": "60us", "protocol": "echo", "rounds": 2, "qubits": [0, 1, 2], "dry_run": True}


def waiting(*qubits, ticks=100, conditional=False, early=False):
    """With `early` or a `conditional`, its first qubit is read in mid-circuit."""
    first, flag = qubits[:1], (("checks", 0),)
    ops = [Op("measure", first, bits=flag)] * (early or conditional) + [Op("barrier", qubits)] * early
    ops += [Op("if_else", first, bits=flag, value=1, branches=((Op("x", first),), ()))] * conditional
    ops += [Op("delay", (qubit,), (ticks,)) for qubit in qubits] + [Op("measure", first, bits=(("out", 0),))]
    checked = {"checks": 1} if early or conditional else {}
    program = Program(ops, {"out": 1} | checked, dict.fromkeys(checked, (1,)))
    return Task(Label(code="bare", state="0", qubits=first), program, DeviceNoise(LINE))


SHARING = {
    "a qubit between": (waiting(5), 1),
    "identical": (waiting(3), 1),
    "the same qubit": (waiting(3, ticks=102), 2),
    "neighbours": (waiting(4), 2),
    "a pulsed spectator": (waiting(5, 4), 2),
    "a readout two couplings away": (waiting(5, early=True), 2),
    "a readout three couplings away": (waiting(6, early=True), 1),
    "feed-forward nearby": (waiting(5, conditional=True), 2),
    "feed-forward far away": (waiting(9, conditional=True), 1),
}


@pytest.mark.parametrize("case", SHARING)
def test_what_may_share_a_circuit(case):
    other, circuits = SHARING[case]
    for tasks in ([waiting(3), other], [other, waiting(3)]):
        assert len(arranged(tasks, LINE, share=True)) == circuits


def test_all_parts_are_read_at_once_and_keep_their_storage_times():
    program = merged([waiting(0), waiting(3, ticks=101), waiting(6, ticks=40)], LINE)
    check_circuit(program, LINE)
    steps = [(round(start / LINE.timing.dt), op) for start, _, op in timed(LINE, program.ops)]
    reads = {op.qubits[0]: start for start, op in steps if op.bits}
    waits = {op.qubits[0]: start for start, op in steps if op.name == "delay"}
    assert len(set(reads.values())) == 1
    assert {qubit: reads[qubit] - waits[qubit] for qubit in reads} == {0: 100, 3: 101, 6: 40}


def test_parts_with_feed_forward_and_rejections_are_cut_out_as_they_went_in():
    tasks = [waiting(0, conditional=True), waiting(4, ticks=300), waiting(9, conditional=True, ticks=60)]
    circuit = circuit_of(tasks, LINE)
    check_circuit(to_program(circuit), LINE)
    assert circuit.metadata["reject"] == {"p0_checks": [1], "p2_checks": [1]}
    assert task_programs([task.record for task in tasks], [circuit]) == [task.program for task in tasks]


@pytest.fixture(scope="module")
def orders(tmp_path_factory):
    """The same two codes apart and side by side, with the folder of the latter's export."""
    folder, options = tmp_path_factory.mktemp("exported"), OPTIONS | {"states": ["1", "+"]}
    chip = LINE.with_fields(
        qubits={q: each.model_copy(update={"detuning": 0.0}) for q, each in LINE.qubits.items()}
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prediction, "FUTURES", 2)
        together = qadcode.submit(chip, **options, side_by_side=True, export=folder)
        return qadcode.submit(chip, **options), together, folder


def test_it_costs_less_and_no_scheme_is_changed(orders):
    apart, together, _ = orders
    assert together.predicted.points == apart.predicted.points
    assert (apart.circuits, together.circuits) == (17, 13)
    assert together.qpu_seconds < 0.85 * apart.qpu_seconds


def part_chances(circuit, part):
    """Of one part alone, by nothing but what the metadata say, with its registers under their own names."""
    whole, own = to_program(circuit), {theirs: name for name, theirs in part["registers"]}
    alone = circuit.copy_empty_like()
    for item in circuit.data:
        if circuit.find_bit(item.qubits[0]).index in part["wires"]:
            alone.append(item)
    found = {}
    for key, chance in probabilities(alone, DeviceNoise(with_typical_values(LINE))).items():
        words = dict(zip(reversed(whole.registers), key.split(), strict=True))
        found[key] = ({own[name]: word for name, word in words.items() if name in own}, chance)
    return found


def test_exported_circuits_explain_themselves_and_their_counts_come_back_apart(orders):
    _, order, folder = orders
    random, counts = np.random.default_rng(1), {}
    for circuit in Store(folder).circuits():
        if "parts" not in circuit.metadata:
            continue
        shots = np.zeros((20_000, circuit.num_clbits + len(circuit.cregs) - 1), dtype=np.uint8)
        for part in {tuple(each["wires"]): each for each in circuit.metadata["parts"]}.values():
            chances = part_chances(circuit, part)
            kept = [(w, p) for w, p in chances.values() if not int(w.get("flag", "0"), 2)]
            if part.get("baseline") != "spare" and part.get("copy_number", 1) == 1:
                expected = order.predicted.point(
                    code=part["code"], state=part["state"], baseline=part.get("baseline")
                )
                assert sum(p for _, p in kept) == pytest.approx(expected.success_probability)
            rows = np.array([list(key.encode()) for key in chances], dtype=np.uint8)
            shots |= random.choice(rows, len(shots), p=[max(p, 0) for _, p in chances.values()])
        keys, numbers = np.unique(shots, axis=0, return_counts=True)
        counts[circuit.name] = {bytes(key).decode(): int(n) for key, n in zip(keys, numbers, strict=True)}

    result = qadcode.import_counts(folder, counts)
    for expected in order.predicted.points:
        wanted = (expected.code, expected.state, expected.qubits)
        found = next(x for x in (*result.copies, *result.points) if (x.code, x.state, x.qubits) == wanted)
        assert found.fidelity == pytest.approx(expected.fidelity, abs=0.012)
        assert found.success_probability == pytest.approx(expected.success_probability, abs=0.012)
    assert len(result.select(baseline="day")) == 2
    stored = Store(folder).read()
    assert [each.metadata["task"] for each in qadcode.load_run(folder).circuits] == [
        t.key for t in stored.tasks
    ]
    assert len({task.label.qubits for task in stored.tasks if task.label.baseline == "spare"}) >= 4
