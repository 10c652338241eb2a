import numpy as np
import pytest

from qadcode.runs.execution.plan import digest
from qadcode.runs.results.copies import with_chosen_copies
from qadcode.runs.store.records import Label, Outcome, StoredRun, TaskRecord


def days_best(fidelities, seed, shots=400):
    """The qubit that is chosen among spare ones with these fidelities, and its reported fidelity."""
    tasks = [
        TaskRecord(
            key=digest([seed, qubit]),
            label=Label(code="bare", state="+", qubits=(qubit,), baseline="spare", job=1),
            registers={"out": 1},
        )
        for qubit in range(len(fidelities))
    ]
    hits = np.random.default_rng(seed).binomial(shots, fidelities).tolist()
    outcomes = [
        Outcome(task=t.key, counts={"0": n, "1": shots - n}) for t, n in zip(tasks, hits, strict=True)
    ]
    run = StoredRun(
        kind="memory", source="ibm", created="", versions={}, settings={}, tasks=tasks, outcomes=outcomes
    )
    chosen = with_chosen_copies(run)
    (task,), (outcome,) = chosen.tasks, chosen.outcomes
    assert (task.label.baseline, outcome.task) == ("day", task.key)
    return task.label.qubits[0], outcome.counts["0"] / sum(outcome.counts.values())


def test_a_qubit_that_is_truly_better_is_found():
    assert {days_best([0.7, 0.7, 0.9, 0.7], seed, shots=2000)[0] for seed in range(20)} == {2}


def test_the_best_of_equal_qubits_is_not_flattered():
    """Reporting the shots that chose would give 0.8 + 1.42 standard errors, which is 0.828."""
    reported = [days_best([0.8] * 8, seed)[1] for seed in range(400)]
    assert np.mean(reported) == pytest.approx(0.8, abs=0.004)
