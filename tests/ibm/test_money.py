"""Nothing is billed that the user did not agree to, and nothing twice."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from ibm.cloud import OPEN, PAID, refusal
from ibm.processor import Processor
from ibm.standin import CIRCUITS, ONE_JOB, SILENCE, SIX_STATES, TRIES, TWO_JOBS, play
from ibm_quantum_schemas.common import CompressedTensorModel
from qiskit_ibm_runtime import QiskitRuntimeService

import qadcode
from qadcode.errors import InputError
from qadcode.runs.store.folder import Store

PLAIN = {"time": "40us", "protocol": "echo", "rounds": 2, "qubits": [0, 1, 2], "states": ["1"], "shots": 40}


def test_a_device_that_only_the_paid_instance_offers_must_be_asked_for_there(ibm, cli):
    ibm.devices["ibm_dear"], ibm.paid_only = Processor("manila", "ibm_dear", queue=0), {"ibm_dear"}
    refused = cli("submit", *ONE_JOB, "--backend", "ibm_dear", "--yes", status=2).err
    assert "offered by lab (premium plan), which is not free" in refused
    assert cli("submit", *ONE_JOB[2:], "--dry-run", "--json").json()["backend"] == "ibm_standin"
    cli("submit", *ONE_JOB, "--backend", "ibm_dear", "--instance", "lab", "--yes")
    assert [job.instance for job in ibm.jobs] == [PAID]
    assert qadcode.memory("ibm_dear", "1us", code="bare", baselines=False, budget=False, exact=True).points


@pytest.mark.parametrize(
    ("requests", "answer"),
    [
        ("GET /backends", (200, {"devices": []})),
        ("GET /backends", refusal(403)),
        ("GET /catalog/open", refusal(404)),
    ],
)
def test_a_free_instance_that_seems_away_is_not_replaced(ibm, cli, requests, answer):
    ibm.on(requests, answer, times=99)
    with pytest.raises(qadcode.QadcodeError):
        qadcode.submit(**PLAIN)
    assert ibm.jobs == []


def test_a_job_goes_to_the_instance_that_was_shown_though_the_log_in_missed_its_devices(ibm):
    # The log-in asks both instances, the paid one first.
    ibm.on("GET /backends", refusal(403), skip=1)
    assert qadcode.submit(**PLAIN).instance == "mine (open plan)"
    assert [job.instance for job in ibm.jobs] == [OPEN]


def test_a_backend_object_goes_through_its_own_service(ibm, monkeypatch):
    service = QiskitRuntimeService(instance="auto")
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    paid = service.backend("ibm_standin", instance=PAID)
    with pytest.raises(InputError, match="Give the one to bill"):
        qadcode.submit(paid, **PLAIN, out="paid")
    qadcode.submit(paid, **PLAIN, instance="lab", out="paid")
    order = qadcode.submit(service.backend("ibm_standin", instance=OPEN), **PLAIN, out="free")
    assert (order.backend, [job.instance for job in ibm.jobs]) == ("ibm_standin", [PAID, OPEN])


def test_the_cap_is_shown_and_sent_and_the_open_plan_gets_no_batch(ibm, cli):
    done = cli("submit", *TWO_JOBS, "--shots", "4000", "--cap", "1.5", "--yes", "--json")
    caps, order = [job.request["cost"] for job in ibm.jobs], done.json()
    assert caps == [int(1.5 * each) for each in Store("run").read().submission.seconds]
    assert order["qpu_seconds"] < sum(caps) == order["limit_seconds"] <= 1.5 * order["qpu_seconds"]
    assert f"{sum(caps)} s: IBM stops a job at 1.5 times its estimate" in done.err
    assert ibm.batches == []


def test_a_quota_in_resource_units(ibm, cli):
    ibm.units = {"usage_limit_ru": 50, "usage_consumed_ru": 20}
    assert "30 resource units" in cli("submit", *ONE_JOB, "--dry-run").out
    ibm.units["usage_consumed_ru"] = 50
    assert "is used up" in cli("submit", *ONE_JOB, "--yes", status=2).err


def test_a_full_disk_says_what_ibm_has(ibm, cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as disk:
        ibm.on("POST /jobs", lambda usual: disk.setattr(os, "fsync", full) or usual(), skip=1)
        message = cli("submit", *TWO_JOBS, "--yes", status=1).err
        assert "No space left on device. IBM already has job 1 (standin01) and may have job 2" in message
        assert "the same command again" in message
        assert "another" not in message
        assert [job.job_id for job in qadcode.status("run")] == ["standin01", "standin02"]
        shutil.copytree("run", "copy")
    cli("submit", *TWO_JOBS, "--yes")
    monkeypatch.setattr(os, "fsync", full)
    qadcode.cancel("copy")
    assert [job.status for job in ibm.jobs] == ["Cancelled"] * 2


def test_a_locked_folder_holds_up_neither_status_nor_cancel(ibm, cli, sent):
    sent(TWO_JOBS)
    with Store("run").locked():
        message = cli("submit", *TWO_JOBS, "--yes", status=2).err
        assert "IBM already has job 1 (standin01), 2 (standin02)" in message
        assert "another folder" not in message
        assert cli("status", "run").out.count("QUEUED") == 2
        ibm.on("GET .*", SILENCE, times=99)
        assert cli("cancel", "run").out.count("CANCELLED") == 2
    assert [job.status for job in ibm.jobs] == ["Cancelled"] * 2


def test_a_job_that_cannot_be_cancelled_is_named_and_holds_up_no_other(ibm, cli, sent):
    sent(TWO_JOBS)
    ibm.on("POST /jobs/standin01/cancel", SILENCE, times=99)
    assert "Job 1 (standin01) was not cancelled" in cli("cancel", "run", status=1).err
    assert [job.status for job in ibm.jobs] == ["Queued", "Cancelled"]


def test_cancelling_stops_a_process_that_is_still_sending(ibm, cli):
    def cancel_meanwhile(seconds):
        ibm.clock.now += seconds
        if seconds > 60:
            qadcode.cancel("run")

    ibm.clock.sleep = cancel_meanwhile
    ibm.on("POST /jobs", refusal(429), skip=1)
    assert "was cancelled meanwhile" in cli("submit", *TWO_JOBS, "--yes", status=1).err
    assert [job.status for job in ibm.jobs] == ["Cancelled"]
    assert [job.status for job in qadcode.status("run")] == ["CANCELLED"] * 2


def test_the_same_experiment_is_the_same_run_however_it_is_spelt(ibm, cli):
    usual = ONE_JOB[2:-2]
    first = cli("submit", *usual, "--yes", "--json").json()
    for more in (
        [],
        ["--instance", "mine"],
        ["--instance", OPEN, "--backend", "ibm_standin"],
        ["--rep-delay", "250us", "--max-circuits", "99", "--cap", "2"],
    ):
        again = cli("submit", *usual, *more, "--yes", "--json").json()
        assert (again["folder"], again["sent"]) == (first["folder"], False)
    assert "Leave out --instance" in cli("submit", *usual, "--instance", "lab", "--yes", status=2).err
    assert len(ibm.jobs) == 1


def test_a_job_that_ibm_does_not_show_yet_is_not_sent_again(ibm, cli, sent):
    sent(ONE_JOB)
    job = ibm.jobs.pop()
    for command in (["status"], ["collect"], ["resend", "--yes"]):
        assert "does not show job 1 (standin01) yet" in cli(*command, "run", status=1).err
    assert (Store("run").read().latest[0].status, ibm.jobs) == ("QUEUED", [])
    ibm.clock.sleep(3600)
    assert qadcode.status("run")[0].reason == "IBM no longer has this job"
    ibm.jobs.append(job)
    assert "Nothing is left to send" in cli("resend", "run", "--yes").err


@pytest.mark.parametrize("counted", [lambda n: {"count": n + 9}, lambda n: {"count": 1}, lambda n: {}])
def test_a_listing_is_paged_whatever_it_says_of_its_length(ibm, cli, sent, counted):
    sent(TWO_JOBS)
    for path in [Path("run/run.json"), *Path("run/journal").glob("job-*")]:
        path.unlink()
    ibm.counted, ibm.page = counted, 1
    assert [job.job_id for job in qadcode.status("run")] == ["standin01", "standin02"]
    assert ibm.count("GET /jobs") == 3


def test_a_search_that_goes_round_in_a_circle_ends(ibm, cli, monkeypatch):
    monkeypatch.setattr("qadcode.backends.ibm.transport.MAX_REQUESTS", 20)
    ibm.on("POST /v3/resources/search", (200, {"items": [], "search_cursor": "more"}), times=10**6)
    assert "a listing without end" in cli("submit", *ONE_JOB, "--yes", status=1).err


def test_a_calibration_that_was_not_given_is_asked_for_again(ibm, cli, sent):
    sent(SIX_STATES)
    ibm.finish()
    ibm.on("GET /backends/.*/properties", refusal(429), times=TRIES)
    assert "average" not in cli("collect", "run", "--json").out.split('"lifetimes"')[0]
    assert len(qadcode.collect("run").select(state="average")) == 4


@pytest.mark.parametrize(("reason", "code"), [("Instance cost limit reached", 1352), ("Ran too long", None)])
def test_a_job_that_ibm_cancelled_has_failed(ibm, cli, sent, reason, code):
    sent(ONE_JOB)
    ibm.jobs[0].status, ibm.jobs[0].reason, ibm.jobs[0].reason_code = "Cancelled", reason, code
    assert f"failed: {reason}" in cli("collect", "run", status=1).err


def fewer_shots(items):
    for item in items:
        for name, tensor in item["results"].items():
            bits = np.ascontiguousarray(CompressedTensorModel(**tensor).to_numpy()[:15])
            item["results"][name] = CompressedTensorModel.from_numpy(bits).model_dump(mode="json")
    return items


@pytest.mark.parametrize(
    ("shortened", "points", "circuits", "shots"),
    [
        (fewer_shots, [15] * 4, CIRCUITS, 25),
        (lambda items: items[:2], [40] * 3, CIRCUITS - 2, 40),
        (lambda items: items[1:], [40] * 3, 1, 40),
        (lambda items: [items[0] | {"results": {}}, *items[1:]], [40] * 3, 1, 40),
        (lambda items: items[:-1], [40] * 4, 3, 40),
        (lambda items: [], [], CIRCUITS, 40),
    ],
    ids=["shots", "the end", "the start", "an empty item", "one of three alike", "everything"],
)
def test_what_came_is_kept_and_the_rest_is_sent_again(ibm, cli, sent, shortened, points, circuits, shots):
    sent(ONE_JOB)
    ibm.finish()
    result = json.loads(ibm.jobs[0].result)
    ibm.jobs[0].result = json.dumps(result | {"data": shortened(result["data"])})
    for _ in range(2):
        part = cli("collect", "run", "--json", status=1)
        assert [point["shots"] for point in part.json()["points"]] == points
    assert "sends the rest" in part.err

    cli("resend", "run", "--yes")
    assert (len(ibm.jobs[1].circuits), ibm.jobs[1].params.quantum_program.shots) == (circuits, shots)
    ibm.finish()
    whole = cli("collect", "run", "--readout-corrected", "--json")
    assert [point["shots"] for point in whole.json()["points"]] == [40] * 4
    assert "Incomplete" not in whole.err


def test_identical_baselines_run_once_and_both_get_the_counts(ibm, cli):
    play(ibm)
    cli("submit", *ONE_JOB, "--yes")
    assert [each["code"] for each in ibm.jobs[0].metadata].count("bare") == 1
    ibm.finish()
    used, chip = (qadcode.collect("run").point(baseline=each) for each in ("used", "chip"))
    assert (used.qubits, used.shots, used.hits) == (chip.qubits, 40, chip.hits)


def test_a_device_whose_first_qubit_is_out_of_order(ibm, cli):
    ibm.device.break_qubit(0)
    cli("submit", *ONE_JOB, "--qubits", "1,2,3", "--yes")
    ibm.finish()
    assert all(0 not in point.qubits for point in qadcode.collect("run").points)
