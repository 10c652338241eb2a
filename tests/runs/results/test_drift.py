"""The references against chips whose change is known."""

import re
from dataclasses import replace

import pytest
from toys import toy_device, with_errors

import qadcode
from qadcode.backends.unentangled import sample_unentangled
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.runs.execution.plan import Plan
from qadcode.runs.hardware.planning import prediction
from qadcode.runs.hardware.planning.references import reference_tasks
from qadcode.runs.results.result import analyse
from qadcode.runs.store.folder import joined
from qadcode.runs.store.records import Outcome
from qadcode.text.drift import drift_lines, drift_table, explanation_table


def line(size, **errors):
    device = toy_device([(q, q + 1) for q in range(size - 1)], t1=300e-6, t2=250e-6, error=2e-3)
    return with_errors(device, **{"zz": 6e3, "detuning": [4e3 * (q % 7 - 3) for q in range(size)]} | errors)


def changed(device, **changes):
    """With `q3={"t1": ...}`, qubit 3 has another T1."""
    qubits = {int(name[1:]): values for name, values in changes.items()}
    return device.with_fields(
        qubits=device.qubits | {q: device.qubits[q].model_copy(update=x) for q, x in qubits.items()}
    )


def referenced(planned, actual, seed=0):
    tasks = reference_tasks(planned.qubits, DeviceNoise(planned))
    noise = DeviceNoise(actual)
    outcomes = [
        Outcome(
            task=task.key, job_id="a", counts=sample_unentangled(task.program, noise, 2000, task.seed(seed))
        )
        for task in tasks
    ]
    return analyse(
        joined(Plan(kind="memory", settings={}, tasks=tasks, device=planned).manifest("ibm"), outcomes), None
    )


def test_each_change_is_named_with_its_size_and_nothing_else_is():
    planned = line(12, init_error=0.005, detuning_spread=1.5e3)
    truths = {(2, "detuning"): -1.5e3, (5, "detuning"): -14e3, (7, "t1"): 120e-6, (10, "t2"): 110e-6}
    actual = changed(planned, **{f"q{q}": {name: value} for (q, name), value in truths.items()})
    found = {(each.qubit, each.quantity): each for each in referenced(planned, actual).drift}
    assert found.keys() == truths.keys()
    for (qubit, name), each in found.items():
        assert each.planned == getattr(planned.qubits[qubit], name)
        assert each.found == pytest.approx(truths[qubit, name], abs=700 if name == "detuning" else 20e-6)


def test_a_qubit_that_has_lost_its_lifetime_altogether_is_named_too():
    planned = line(4)
    result = referenced(planned, changed(planned, q1={"t1": 3e-6, "t2": 3e-6}))
    assert result.references[1].t1 is None
    assert {(each.qubit, each.quantity) for each in result.drift} == {(1, "t1"), (1, "t2")}
    assert all(each.found < 60e-6 for each in result.drift)


def test_a_chip_that_stands_still_raises_next_to_no_alarm():
    chip = line(60, zz=40e3, init_error=0.01, thermal_population=0.004, detuning_spread=3e3)
    assert sum(len(referenced(chip, chip, seed).drift) for seed in range(8)) <= 1


def test_a_detuning_that_was_never_measured_is_set_against_zero():
    planned = line(3, detuning=None)
    (found,) = referenced(planned, changed(planned, q1={"detuning": 9e3})).drift
    assert (found.qubit, found.planned, found.found) == (1, 0, pytest.approx(9e3, abs=700))


@pytest.fixture(scope="module")
def recalibrated(tmp_path_factory):
    """The code's middle qubit jumps by 9 kHz between the two jobs, and its far qubit loses half its T1."""
    actual = line(5)
    later = changed(actual, q1={"detuning": 1e3}, q2={"t1": 150e-6, "t2": 150e-6})
    options = {"protocol": "echo", "rounds": 2, "qubits": [0, 1, 2], "shots": 20_000, "seed": 1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(prediction, "FUTURES", 20)
        out = tmp_path_factory.mktemp("run")
        return qadcode.rehearse(
            line(5, detuning=None), "80us", actual=actual, later=later, out=out, **options
        ).result


def test_the_references_explain_a_missed_prediction(recalibrated):
    own = next(each for each in recalibrated.explanation if each.code == "ad-3-1")
    assert own.measured < own.predicted_interval[0]
    assert own.explained == pytest.approx(own.miss, rel=0.25)
    assert own.explained + own.unexplained == pytest.approx(own.miss)
    assert [qubit for qubit, effect in own.effects if effect < 0] in ([1, 2], [2, 1])
    assert any("ad-3-1 fell short" in note and "qubits 1, 2 moved" in note for note in recalibrated.notes)


def test_the_explanation_in_words(recalibrated):
    first, second = drift_lines(recalibrated.explanation, recalibrated.drift, "ad-3-1")
    assert f"measured {recalibrated.point(code='ad-3-1', state='average').fidelity:.3f}" in first
    assert re.search(r"qubit 1 \(detuning -8.0 to (0.9|1.0|1.1) kHz: -0.0", second)
    assert "qubit 2 (T1 " in second
    still = [replace(each, effects=()) for each in recalibrated.explanation]
    assert drift_lines(still, (), "ad-3-1")[1] == "No qubit's T1, T2 or detuning moved."
    assert [row[:2] for row in drift_table(recalibrated.drift).rows] == [
        ["1", "detuning (kHz)"],
        ["2", "T1 (µs)"],
        ["2", "T2 (µs)"],
    ]
    assert explanation_table(recalibrated.explanation).rows[0][0] == "ad-3-1"
