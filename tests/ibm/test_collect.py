"""Status, collecting, cancelling and sending again."""

import json
import os
import re
from collections import Counter
from pathlib import Path

import pytest
from ibm.cloud import TOKEN, refusal
from ibm.standin import DROP, ONE_JOB, SIX_STATES, TRIES, TWO_JOBS
from ibm_quantum_schemas.common import CompressedTensorModel
from qiskit_ibm_runtime import QiskitRuntimeService

import qadcode
from qadcode.runs.store.folder import Store


@pytest.fixture
def jobs(ibm, cli, sent):
    """Two jobs that wait, of the run in the folder `run`."""
    sent(TWO_JOBS)
    return ibm.jobs


def states(cli, command="status"):
    return [job["status"] for job in cli(command, "run", "--json").json()["jobs"]]


def times(result):
    return sorted({round(point.time * 1e6) for point in result.points})


def test_counts_are_stored_as_ibm_gave_them_and_only_once(ibm, cli, jobs):
    ibm.finish()
    first = cli("collect", "run", "--json").out
    stored, requests = Path("run/run.json").read_bytes(), len(ibm.requests)
    assert cli("collect", "run", "--json").out == first
    assert [(job.collected, job.qpu_seconds) for job in qadcode.status("run")] == [(True, 3)] * 2
    assert (Path("run/run.json").read_bytes(), len(ibm.requests)) == (stored, requests)

    outcomes = {each.task: each for each in Store("run").read().outcomes}
    for job in jobs:
        for circuit, label, item in zip(
            job.circuits, job.metadata, json.loads(job.result)["data"], strict=True
        ):
            arrays = [
                CompressedTensorModel(**item["results"][each.name]).to_numpy() for each in circuit.cregs
            ]
            words = [["".join(str(int(bit)) for bit in shot) for shot in array] for array in arrays]
            counts = Counter(" ".join(shot)[::-1] for shot in zip(*words, strict=True))
            assert (outcomes[label["task"]].counts, outcomes[label["task"]].job_id) == (counts, job.id)


def test_two_collectors_at_once_with_a_saved_account(ibm, jobs, spawn, monkeypatch):
    QiskitRuntimeService.save_account(token=TOKEN, url=os.environ["QISKIT_IBM_URL"])
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    ibm.finish(jobs[0])

    def finish_once_both_wait(usual):
        if ibm.count("GET /jobs/standin02") and ibm.count("POST /identity/token") >= log_ins + 2:
            ibm.finish()
        return usual()

    log_ins = ibm.count("POST /identity/token")
    ibm.on("GET /jobs", finish_once_both_wait, times=10**6)
    collectors = [spawn("collect", "run", "--wait", "--poll", "400ms", "--json") for _ in range(2)]
    first, second = (each.communicate() for each in collectors)
    assert [each.returncode for each in collectors] == [0, 0], (first[1], second[1])
    assert first[0] == second[0]
    assert TOKEN not in "".join(first)
    assert [point["shots"] for point in json.loads(first[0])["points"]] == [40] * 8
    assert ibm.count("GET /jobs/.*/results") == 2


def test_waiting_bears_a_dropped_connection_a_429_and_an_unknown_state(ibm, cli, jobs):
    ibm.finish(jobs[0])
    jobs[1].status = "Validating"
    assert times(qadcode.collect("run")) == [40]
    ibm.on("GET /jobs/standin02", DROP, skip=1, times=2 * TRIES)
    ibm.on("GET /jobs/standin02", refusal(429), skip=1, times=TRIES)
    ibm.on("GET /jobs/standin02", lambda usual: ibm.finish(jobs[1]) or usual(), skip=2)
    done = cli("collect", "run", "--wait", "--json")
    assert done.err.count("Still waiting") == 1
    assert len(done.json()["points"]) == 8


@pytest.mark.parametrize("answered", [0, 1])
def test_waiting_ends_if_ibm_stays_away(ibm, cli, jobs, answered):
    ibm.on("GET /jobs/standin01", DROP, skip=answered, times=999)
    assert "Nothing is lost" in cli("collect", "run", "--wait", status=1).err


def test_a_failed_job_is_named_keeps_the_others_and_goes_again_alone(ibm, cli, jobs):
    jobs[0].status, jobs[0].reason = "Failed", "Control electronics\nlost lock"
    ibm.finish()
    failed = cli("collect", "run", "--wait", "--json", status=1)
    assert "Job 1 (standin01) failed: Control electronics lost lock" in failed.err
    assert {point["time"] for point in failed.json()["points"]} == {50e-6}
    cli("submit", *TWO_JOBS, "--yes")
    cli("resend", "run", stdin="n\n", status=1)
    assert "There is no job 3" in cli("resend", "run", "--job", "3", "--yes", status=2).err
    assert len(jobs) == 2

    for _ in range(2):
        assert "Job 2 has not failed" in cli("resend", "run", "--job", "1", "--job", "2", "--yes").err
    assert len(jobs) == 3
    assert jobs[2].circuits == jobs[0].circuits
    ibm.finish()
    result = qadcode.collect("run")
    assert times(result) == [40, 50]
    assert not any("failed" in note or "Incomplete" in note for note in result.notes)


def test_every_way_to_end_without_a_result_has_a_reason(cli, jobs):
    jobs[0].status, jobs[0].result = "Failed", "Traceback: out of memory"
    jobs[1].status = "Cancelled - Ran too long"
    first, second = qadcode.status("run")
    assert (first.status, second.status) == ("ERROR", "ERROR")
    assert "out of memory" in first.reason
    assert "Ran too long" in second.reason
    assert "ran into its cap" in cli("resend", "run", "--job", "2", "--cap", "5", "--yes").err
    assert (jobs[1].request["cost"], jobs[2].request["cost"]) == (6, 10)


def test_cancelling_spares_what_has_finished(ibm, cli, jobs):
    ibm.finish(jobs[0])
    jobs[1].status = "Running"
    assert states(cli) == ["DONE", "RUNNING"]
    assert states(cli, "cancel") == ["DONE", "CANCELLED"]
    assert jobs[1].status == "Cancelled"
    assert "Job 2 (standin02) was cancelled" in cli("collect", "run", "--wait").err
    cli("submit", *TWO_JOBS, "--yes")
    assert len(jobs) == 2
    cli("resend", "run", "--yes")
    assert states(cli) == ["DONE", "QUEUED"]


def test_a_job_that_finishes_as_it_is_cancelled_is_kept(ibm, cli, jobs):
    ibm.on("POST /jobs/standin01/cancel", lambda usual: ibm.finish(jobs[0]) or usual())
    assert states(cli, "cancel") == ["DONE", "CANCELLED"]
    assert times(qadcode.collect("run")) == [40]


def test_an_unreadable_result_holds_up_no_other_and_is_not_paid_for_again(ibm, cli, jobs):
    ibm.finish()
    for answer in ((200, "<html>"), (200, ""), (200, jobs[1].result), refusal(404)):
        ibm.on("GET /jobs/standin01/results", answer)
        assert "Job 1 (standin01) was not collected" in cli("collect", "run", status=1).err
        assert times(qadcode.load_run("run")) == [50]
    cli("resend", "run", "--yes")
    assert len(jobs) == 2
    assert times(qadcode.collect("run")) == [40, 50]


def test_a_collection_that_was_cut_off_keeps_one_calibration_for_its_job(ibm, cli, jobs):
    ibm.finish()
    whole = cli("collect", "run", "--json").out
    for path in [Path("run/run.json"), *sorted(Path("run/journal").glob("outcome-*"))[:5]]:
        path.unlink()
    ibm.on("GET /backends/.*/properties", DROP, times=99)
    assert cli("collect", "run", "--json").out == whole


@pytest.mark.parametrize("known", [True, False])
def test_states_under_different_calibrations_get_no_mean(ibm, cli, sent, known):
    sent(SIX_STATES)
    ibm.finish(ibm.jobs[0])
    ibm.device.recalibrate("2024-05-28T09:00:00+00:00")
    ibm.finish(ibm.jobs[1])
    ibm.device.recalibrate("2024-05-29T09:00:00+00:00")
    if not known:
        ibm.on("GET /backends/.*/properties", DROP, skip=1, times=TRIES)
    done = cli("collect", "run", "--json")

    later = "2024-05-28T09:00:00+00:00" if known else "unknown, job standin02"
    assert (f"Job 2 ran under another calibration ({later})" if known else "2 is not known yet") in done.err
    assert "2 different calibrations" in done.err
    points = done.json()["points"]
    assert Counter(point["calibration"] for point in points) == {"2024-05-27T18:27:23+00:00": 12, later: 12}
    assert "average" not in {point["state"] for point in points}
    kept = [each.device and each.device.calibrated for each in Store("run").read().latest]
    assert kept == [None, later if known else None]


@pytest.mark.parametrize("command", ["status", "collect", "cancel", "resend"])
def test_a_folder_without_a_run_is_refused_and_not_made(cli, command):
    assert "holds no run" in cli(command, "nowhere", status=2).err
    assert not Path("nowhere").exists()


def test_a_calibration_counts_as_another_only_if_it_changes_the_qubits_in_use(ibm, cli, sent):
    sent(SIX_STATES)
    ibm.device.republish("2024-05-28T09:00:00+00:00")
    ibm.finish(ibm.jobs[0])
    unused = set(range(5)) - {q for task in Store("run").read().tasks for q in task.label.qubits}
    ibm.device.recalibrate("2024-05-28T09:40:00+00:00", unused)
    ibm.finish()
    done = cli("collect", "run", "--json")
    assert unused
    assert ("Warning" in done.err, "calibrations" in done.err) == (False, False)
    assert "average" in {point["state"] for point in done.json()["points"]}


def test_a_charge_in_resource_units_is_shown(ibm, cli, jobs):
    ibm.charge = {"value": 1.25}
    ibm.finish()
    cli("collect", "run")
    requests = len(ibm.requests)
    cli("collect", "run")
    assert (cli("status", "run").out.count("1.25 resource units"), len(ibm.requests)) == (2, requests)


@pytest.mark.parametrize("slow_readout", [None, 0, 4608, "garbled"])
def test_ibms_schedule_is_kept_and_set_beside_ours(ibm, cli, sent, slow_readout):
    sent(ONE_JOB)
    ibm.device.slow_readout = 0 if slow_readout == "garbled" else slow_readout
    ibm.finish()
    if slow_readout == "garbled":
        ibm.jobs[0].result = ibm.jobs[0].result.replace('"timing":', '"timing":["new"],"format":')
    done = cli("collect", "run")
    (attempt,) = Store("run").read().attempts
    if slow_readout in (None, "garbled"):
        assert (attempt.timing, Path("run/timing").exists()) == (None, False)
        return
    kept = json.loads(Path("run/timing/job-1-1.json").read_text())
    assert list(kept.values()) == [ibm.device.timing(each)["timing"] for each in ibm.jobs[0].circuits]
    # Only the code reads a qubit before its end, and it does so once. 4608 dt are 1.024 µs.
    moved = re.search(
        r"IBM moved pulses in 1 of \d+ circuits. .* came 1.024 µs later", " ".join(done.err.split())
    )
    assert (bool(moved), len(attempt.timing)) == (bool(slow_readout), bool(slow_readout))


def test_a_job_goes_without_the_experimental_timing_if_ibm_refuses_that(ibm, cli):
    ibm.on("POST /jobs", refusal(400, "scheduler_timing is not supported"))
    cli("submit", *ONE_JOB, "--yes")
    assert [job.params.options.scheduler_timing for job in ibm.jobs] == [False]
