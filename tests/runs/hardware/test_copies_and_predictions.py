from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from toys import toy_device, with_errors

import qadcode
from qadcode.backends.evaluator import evaluate_all
from qadcode.backends.ibm.limits import check_circuit
from qadcode.circuits.program import to_program
from qadcode.devices import DeviceNoise, later_chip, plausible_chip
from qadcode.devices.scheduling.parts import parts_of
from qadcode.errors import InputError
from qadcode.runs.experiments.request import make_request
from qadcode.runs.hardware.planning import outlook, prediction
from qadcode.runs.hardware.planning.experiment import Experiment
from qadcode.runs.hardware.planning.futures import Futures
from qadcode.runs.hardware.planning.ranking import leads
from qadcode.runs.results.result import analyse
from qadcode.runs.store.folder import joined
from qadcode.runs.store.job_records import Submission
from qadcode.runs.store.records import Outcome

PAUSE = 250e-6
T1 = np.random.default_rng(0).uniform(250e-6, 400e-6, 30).tolist()
CALIBRATION = toy_device([(q, q + 1) for q in range(29)], t1=T1, t2=300e-6, error=1e-3)
CHIP = with_errors(CALIBRATION, detuning=0.0, detuning_spread=0.0, calibrated_t1=T1, calibrated_t2=300e-6)
ECHO = {"protocol": "echo", "rounds": 2}


def experiment(design=ECHO, time="60us", **settings):
    request = make_request({"time": time, **design})
    request = replace(request, choices=replace(request.choices, on_hardware=True))
    return Experiment(request, request.settings | settings)


def places(draft):
    found = defaultdict(dict)
    for x in (task.label for task in draft.plan.tasks if task.label.copy_number):
        found[x.code][x.copy_number] = x.qubits
    return found


def sent(draft):
    jobs = {"jobs": draft.packed.jobs, "seconds": draft.packed.seconds}
    return draft.manifest("ibm", Submission(backend="toy", tag="", rep_delay=PAUSE, **jobs))


@pytest.fixture(scope="module")
def filled():
    return experiment(copies=3).draft(CHIP, PAUSE)


def test_copies_are_free_and_on_qubits_of_their_own(filled):
    single = experiment(side_by_side=True, copies=1).draft(CHIP, PAUSE)
    assert not places(single)
    assert len(filled.packed.shared) == len(single.packed.shared)
    assert sum(filled.packed.seconds) == pytest.approx(sum(single.packed.seconds), rel=0.01)
    assert {code: len(each) for code, each in places(filled).items()} == {
        "ad-3-1": 3,
        "dual-rail": 3,
        "bare": 7,
    }
    for code in ("ad-3-1", "dual-rail"):
        assert all(set(a).isdisjoint(b) for a, b in combinations(places(filled)[code].values(), 2))


def test_no_part_of_a_circuit_meets_a_readout_of_another(filled):
    """The scheduler's own account of who disturbs whom knows nothing of how the parts were placed."""
    for circuit in filled.packed.circuits(filled.plan.device)[:12]:
        check_circuit(program := to_program(circuit), filled.plan.device)
        parts = parts_of(program, with_errors(filled.plan.device, zz=5e3))
        assert len(parts) == len({tuple(each["qubits"]) for each in circuit.metadata["parts"]}) > 2
        assert not any(part.other_readouts for part in parts)


def test_some_bare_qubits_try_four_times_the_pulses(filled):
    pulses = {
        task.label.variant: sum(op.name == "x" for op in task.program.ops)
        for task in filled.plan.tasks
        if (task.label.baseline, task.label.state) == ("spare", "0")
    }
    assert pulses["denser pulses"] >= 2.5 * pulses[None] > 0


def test_copies_that_have_no_room_are_owned_up_to():
    with pytest.warns(UserWarning, match="runs in 1 of the 4 copies .* its qubits or its gamma are given"):
        draft = experiment(ECHO | {"qubits": [0, 1, 2], "states": "+"}, copies=4).draft(CHIP, PAUSE)
    assert "ad-3-1" not in places(draft)


def test_added_times_keep_the_copies(tmp_path, monkeypatch):
    monkeypatch.setattr(prediction, "FUTURES", 2)
    design = ECHO | {"states": "+"}
    first = experiment(design, copies=2).draft(CHIP, PAUSE, folder=tmp_path)
    more = experiment(design, ["60us", "30us"], copies=2).extension(
        joined(sent(first), ()), tmp_path, dry_run=True
    )
    assert {task.label.time for task in more.plan.tasks if task.label.copy_number} == {30e-6}
    assert places(more) == places(first)


def test_no_more_is_spent_than_was_estimated():
    apart = experiment(ECHO | {"states": "1"})
    estimate = apart.estimate(CALIBRATION, PAUSE)
    assert 0.8 * estimate.seconds < sum(apart.draft(CHIP, PAUSE).packed.seconds) <= estimate.seconds
    with pytest.warns(UserWarning, match="So each circuit has 1... shots, and not 2000"):
        assert 6.99 < sum(apart.draft(CHIP, PAUSE, allowed=7).packed.seconds) <= 7


def test_circuits_are_tuned_for_the_lifetimes_to_come_and_shown_for_the_measured_ones():
    """Qubit 0 was lucky when it was measured, and is expected back near 200 µs."""
    chip = with_errors(toy_device([(0, 1)], t1=[420e-6, 400e-6]), detuning=0.0, calibrated_t1=[1e-4, 4e-4])
    chip = with_errors(chip, calibrated_t2=[2e-4, 8e-4])
    result = experiment({"code": "dual-rail"}).draft(chip, PAUSE).forecast.result
    assert result.point(baseline="chip", state="average").qubits == (1,)
    assert result.device.qubits[0].t1 == 420e-6


def test_seconds_buy_shots():
    bought = experiment(ECHO | {"states": "1"}, seconds=9).draft(CHIP, PAUSE)
    assert 8.99 < sum(bought.packed.seconds) <= 9
    with pytest.raises(InputError, match="does not fit into 1 s"):
        experiment(seconds=1).estimate(CHIP, PAUSE)


def test_the_futures_are_those_that_simulating_each_would_give():
    draft = experiment(time="100us").draft(CHIP, PAUSE)
    tasks = [task for task in draft.plan.tasks if task.label.code == "ad-3-1"]
    quick = Futures(draft.plan.device, tasks[0].label.qubits, 30).of({100e-6: tasks})[:, 0]
    chips = (DeviceNoise(later_chip(draft.plan.device, seed)) for seed in range(30))
    sums = np.array(
        [np.sum(evaluate_all([x.program for x in tasks], chip, rough=True), axis=0) for chip in chips]
    )
    fidelities, successes = sums[:, 1] / sums[:, 0], sums[:, 0] / 6
    assert np.median(abs(quick[:, 0] - fidelities)) < 0.25 * fidelities.std()
    assert quick.mean(axis=0) == pytest.approx([fidelities.mean(), successes.mean()], abs=0.012)
    assert quick[:, 1].std() == pytest.approx(successes.std(), rel=0.3)


def played(draft, manifest, seed):
    """The job on a future that the prediction never saw, analysed as `collect` does it."""
    noise, random = DeviceNoise(later_chip(draft.plan.device, 1000 + seed)), np.random.default_rng(seed)
    families, outcomes = defaultdict(list), []
    for task in (task for task in draft.plan.tasks if task.label.code != "reference"):
        families[task.label.model_copy(update={"state": ""})].append(task)
    for tasks in families.values():
        for task, (kept, hit) in zip(
            tasks, evaluate_all([x.program for x in tasks], noise, rough=True), strict=True
        ):
            sizes = task.program.registers.items()
            keys = [
                " ".join(f"{name.startswith(raised):0{size}b}" for name, size in reversed(sizes))
                for raised in ("none", "out", "flag")
            ]
            drawn = random.multinomial(draft.shots, [hit, kept - hit, 1 - kept]).tolist()
            outcomes.append(
                Outcome(task=task.key, counts={k: n for k, n in zip(keys, drawn, strict=True) if n})
            )
    return analyse(joined(manifest, outcomes), None).point(code="dual-rail", state="average")


def test_a_prediction_comes_true_as_often_as_it_says():
    draft = experiment({"code": "dual-rail", "baseline_dd": "xy4"}, "12us", copies=2, shots=500).draft(
        CHIP, PAUSE
    )
    manifest = sent(draft)
    points, (lead,) = [played(draft, manifest, seed) for seed in range(40)], draft.forecast.leads
    assert {(each.predicted_fidelity, each.predicted_interval) for each in points} == {
        (lead.fidelity, lead.interval)
    }
    measured = np.array([each.fidelity for each in points])
    assert measured.mean() == pytest.approx(lead.fidelity, abs=0.002)
    assert np.mean((lead.interval[0] <= measured) & (measured <= lead.interval[1])) >= 0.8
    assert lead.interval[1] - lead.interval[0] < 5 * measured.std()
    assert np.mean([each.verdict == "above" for each in points]) == pytest.approx(lead.chance, abs=0.2)


def test_a_sweep_predicts_each_time_as_that_time_alone_would():
    design = {"code": "dual-rail"}
    swept, alone = (
        next(
            x
            for x in experiment(design, time).draft(CHIP, PAUSE).predictions
            if (x.code, x.time) == ("dual-rail", 40e-6)
        )
        for time in (["40us", "120us"], "40us")
    )
    assert swept.fidelity == pytest.approx(alone.fidelity, abs=0.003)
    assert swept.interval == pytest.approx(alone.interval, abs=0.005)


def test_a_scheme_leads_only_where_it_should(monkeypatch):
    monkeypatch.setattr(prediction, "FUTURES", 6)
    request = experiment({"code": "dual-rail"}).request
    good, noisy = (leads(request, toy_device(t1=200e-6, error=error))[0] for error in (1e-3, 0.08))
    assert good.lead > 0.03 > -0.02 > noisy.lead
    assert (good.chance, noisy.chance) == pytest.approx((1, 0), abs=0.1)


def test_the_outlook_sets_the_code_against_each_chips_own_best_qubit(monkeypatch):
    """Qubit 3 is the calibration's best, and fails on the day. Qubit 5, which nothing planned for, shines."""
    monkeypatch.setattr(outlook, "CHIPS", 1)
    calibration = toy_device(t1=[200e-6, 200e-6, 90e-6, 210e-6, 80e-6, 70e-6])

    def outlook_with(**lifetimes):
        chip = with_errors(plausible_chip(calibration, 0), **lifetimes)
        monkeypatch.setattr(outlook, "plausible_chip", lambda *_: chip)
        return experiment({"code": "dual-rail"}).draft(calibration, PAUSE).forecast.outlook.ranges[0].above

    usual = [200e-6, 200e-6, 90e-6, 50e-6, 80e-6]
    assert [outlook_with(t1=[*usual, t1], t2=[*(2 * t for t in usual), t1]) for t1 in (70e-6, 1.0)] == [1, 0]


def test_a_bell_pair_gets_copies_a_prediction_and_an_explanation(tmp_path, monkeypatch):
    monkeypatch.setattr(prediction, "FUTURES", 4)
    chip = toy_device([(q, q + 1) for q in range(11)], t1=T1[:12], t2=300e-6, error=1e-3)
    options = {"code": "dual-rail", "states": "bell", "side_by_side": True, "seed": 2, "out": tmp_path}
    result = qadcode.rehearse(chip, "60us", **options).result
    point = result.point(code="dual-rail", state="bell")
    assert len({each.qubits for each in result.copies if each.code == "dual-rail"}) == 2
    assert point.fidelity == pytest.approx(point.predicted_fidelity, abs=0.04)
    own = next(each for each in result.explanation if each.code == "dual-rail")
    assert own.simulated == pytest.approx(point.fidelity, abs=0.03)
    assert result.point(baseline="day", state="bell").fidelity < point.fidelity
