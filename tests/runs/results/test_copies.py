import numpy as np
import pytest

from qadcode.runs.results.copies import with_chosen_copies
from qadcode.runs.results.result import analyse
from qadcode.runs.store.identity import digest
from qadcode.runs.store.records import Label, Outcome, Prediction, StoredRun, TaskRecord
from qadcode.states import CARDINAL

TIME = 1e-4


def run_of(truths, seed, shots=400, states=("+",), expected=None, settings=None, **label):
    """Copies with these (F, P), on the qubits 0, 1, 2 and so on. `expected` is what was predicted of each."""
    random, tasks, outcomes = np.random.default_rng(seed), [], []
    for qubit, (fidelity, success) in enumerate(truths):
        for state in states:
            own = {"code": "ad-3-1", "copy_number": qubit + 1} | label
            tasks.append(
                TaskRecord(
                    key=digest([seed, qubit, state]),
                    label=Label(**own, state=state, time=TIME, qubits=(qubit,)),
                    registers={"flag": 1, "out": 1},
                )
            )
            drawn = random.multinomial(shots, [fidelity * success, (1 - fidelity) * success, 1 - success])
            counts = dict(zip(("0 0", "1 0", "0 1"), drawn.tolist(), strict=True))
            outcomes.append(Outcome(task=tasks[-1].key, counts=counts))
    predictions = [
        Prediction(
            code="ad-3-1",
            time=TIME,
            copy_number=qubit + 1,
            qubits=(qubit,),
            fidelity=fidelity,
            interval=(0, 1),
            success_probability=success,
            covariance=(0.015**2, 0.8 * 0.015 * 0.05, 0.05**2),
        )
        for qubit, (fidelity, success) in enumerate(expected or ())
    ]
    fields = {"kind": "memory", "source": "ibm", "created": "", "versions": {}, "settings": settings or {}}
    return StoredRun(**fields, tasks=tasks, outcomes=outcomes, predictions=predictions)


def chosen(run):
    (qubits,) = {task.label.qubits for task in with_chosen_copies(run).tasks}
    return qubits[0]


def test_the_spare_qubits_of_release_two_give_the_days_best():
    truths = [(0.7, 1), (0.7, 1), (0.9, 1), (0.7, 1)]
    for seed in range(10):
        run = run_of(truths, seed, shots=2000, code="bare", baseline="spare", job=1, copy_number=None)
        (point,) = analyse(run, None).points
        assert (point.qubits, point.baseline) == ((2,), "day")
        assert point.shots == pytest.approx(1500, abs=90)


def test_the_best_of_equal_copies_is_not_flattered_and_its_interval_covers_the_truth():
    """Reporting the shots that chose would give 1.16 standard errors more, which is 0.025."""
    truths = [(0.8, 0.5)] * 5
    runs = (run_of(truths, seed, shots=120, states=CARDINAL, expected=truths) for seed in range(200))
    means = [analyse(run, None).point(state="average") for run in runs]
    assert np.mean([each.fidelity for each in means]) == pytest.approx(0.8, abs=0.005)
    assert np.mean([each.success_probability for each in means]) == pytest.approx(0.5, abs=0.005)
    assert np.mean([each.fidelity_interval[0] <= 0.8 <= each.fidelity_interval[1] for each in means]) > 0.92
    assert {each.copy_number for each in means} == {1, 2, 3, 4, 5}


def test_the_prediction_and_the_acceptance_help_where_the_shots_are_too_few():
    """The first copy has lost acceptance, as a drifted one does. The third was never expected to win."""
    expected, truths = [(0.88, 0.5), (0.88, 0.5), (0.84, 0.5)], [(0.86, 0.4), (0.88, 0.5), (0.84, 0.5)]
    informed, alone = (
        np.mean([chosen(run_of(truths, seed, shots=1200, expected=each)) == 1 for seed in range(100)])
        for each in (expected, None)
    )
    assert informed > 0.9 > 0.75 > alone


def test_enough_shots_overrule_the_prediction():
    assert chosen(run_of([(0.7, 0.5), (0.8, 0.5)], 1, shots=40_000, expected=[(0.9, 0.5), (0.8, 0.5)])) == 1


@pytest.mark.parametrize(("settings", "best"), [({}, 0), ({"min_success": 0.4}, 1), ({"aim": "gain"}, 2)])
def test_the_choice_follows_the_runs_aim_and_floor(settings, best):
    assert chosen(run_of([(0.95, 0.3), (0.9, 0.5), (0.85, 0.9)], 1, shots=40_000, settings=settings)) == best


def test_choosing_twice_changes_nothing():
    once = with_chosen_copies(run_of([(0.8, 0.5)] * 3, 1))
    assert with_chosen_copies(once) == once
