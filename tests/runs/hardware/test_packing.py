from dataclasses import replace

import pytest

from qadcode.backends.ibm import limits
from qadcode.backends.ibm.limits import check_circuit, shot_seconds
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.devices.noise.terms import NoiseTerms
from qadcode.devices.readers.loading import load_device
from qadcode.errors import InputError
from qadcode.runs.experiments.memory_plan import Planner
from qadcode.runs.experiments.request import make_request
from qadcode.runs.hardware.planning.packing import cells_of, pack
from qadcode.runs.results.references import KINDS, RAMSEY


@pytest.fixture(scope="module")
def plan():
    """Three times of two states: 24 tasks in 18 circuits, as the two bare baselines are one qubit."""
    request = make_request(
        {"time": [4e-5, 5e-5, 6e-5], "states": ["1", "+"], "protocol": "paper", "rounds": 1}
    )
    request = replace(request, choices=replace(request.choices, on_hardware=True))
    return Planner(request, DeviceNoise(load_device("fake_manila"), NoiseTerms(zz=0))).plan("", budget=False)


def packed(plan, shots=100, max_circuits=300):
    cells = cells_of(plan.tasks, plan.device, side_by_side=False)
    return pack(
        plan.tasks, cells, plan.tasks[0].noise, shots=shots, rep_delay=250e-6, max_circuits=max_circuits
    )


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({}, [33]),
        ({"max_circuits": 26}, [25, 17]),
        ({"max_circuits": 20}, [17] * 3),
        ({"max_circuits": 14}, [13] * 6),
        ({"shots": 450_000}, [25, 17]),
        ({"shots": 800_000}, [13] * 6),
    ],
)
def test_every_circuit_goes_once_with_its_baselines_and_references(plan, options, sizes):
    whole = packed(plan, **options)
    jobs, seconds = whole.jobs, whole.seconds
    assert [len(job) for job in jobs] == sizes
    assert sorted(index for job in jobs for index in job) == list(range(len(whole.tasks)))
    assert len({task.key for task in whole.tasks}) == len(whole.tasks)
    for job, estimate in zip(jobs, seconds, strict=True):
        tasks = [whole.tasks[index] for index in job]
        labels, references = [task.label for task in tasks[:-9]], [task.label for task in tasks[-9:]]
        for label in labels:
            company = [each.code for each in labels if (each.time, each.state) == (label.time, label.state)]
            assert company == ["ad-3-1", "bare", "bare", "dual-rail"]
            for kind in (*KINDS, *RAMSEY):
                assert set(label.qubits) <= {
                    q for each in references if each.state == kind for q in each.qubits
                }
        shot = sum(
            shot_seconds(task.program, plan.device, 250e-6) for task in tasks if task.label.baseline != "chip"
        )
        assert estimate == pytest.approx(limits.Load().seconds + options.get("shots", 100) * shot)


def test_feed_forward_splits_a_sweep(plan, monkeypatch):
    conditions = sum(bool(op.branches) for op in plan.tasks[0].program.ops)
    monkeypatch.setattr(limits, "MAX_FEED_FORWARD", 3 * conditions)
    assert [len(job) for job in packed(plan).jobs] == [17] * 3


@pytest.mark.parametrize("options", [{"max_circuits": 7}, {"max_circuits": 11}, {"shots": 1_428_571}])
def test_a_job_without_room_for_all_references_gets_the_four_of_release_two(plan, options):
    whole = packed(plan, **options)
    assert whole.brief > packed(plan, max_circuits=12).brief
    for job in whole.jobs:
        tasks = [whole.tasks[index] for index in job[-4:]]
        assert tuple(task.label.state for task in tasks) == KINDS
        check_circuit(tasks[-1].program, plan.device)


def test_what_cannot_be_split_further_is_refused(plan):
    with pytest.raises(InputError, match="10,000,004 executions"):
        packed(plan, shots=1_428_572)


def test_out_is_read_from_the_qubits_that_the_label_puts_first(plan):
    for task in packed(plan).tasks:
        check_circuit(task.program, plan.device)
        read = {op.bits[0]: op.qubits[0] for op in task.program.ops if op.name == "measure"}
        size = len(task.label.qubits) if task.label.code == "reference" else 1
        assert task.program.registers["out"] == size
        assert tuple(read["out", index] for index in range(size)) == task.label.qubits[:size]
