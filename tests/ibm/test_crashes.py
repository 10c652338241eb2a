"""Whatever cuts a submission off, each job runs once."""

import signal
from pathlib import Path

import pytest
from ibm.cloud import refusal
from ibm.standin import CIRCUITS, DROP, ONE_JOB, TWO_JOBS, stored_then

import qadcode
from qadcode.runs.store.folder import Store


def assert_each_job_counts_once(ibm, cli, ids):
    ibm.finish()
    result = cli("collect", "run", "--json").json()
    assert [point["shots"] for point in result["points"]] == [40] * 4 * len(ids)
    assert sorted({each.job_id for each in Store("run").read().outcomes}) == ids
    assert [job.id for job in ibm.jobs if job.status == "Completed"] == ids


@pytest.mark.parametrize(
    ("earlier", "arrives", "recorded"),
    [
        (0, False, ["SENDING", "UNSENT"]),
        (1, True, ["QUEUED", "SENDING"]),
    ],
    ids=["before the first arrives", "after the second arrived"],
)
def test_after_a_kill_the_same_command_sends_what_is_missing(ibm, cli, spawn, earlier, arrives, recorded):
    def kill(usual):
        if arrives:
            usual()
        child.kill()
        return DROP

    ibm.on("POST /jobs", kill, skip=earlier)
    child = spawn("submit", *TWO_JOBS, "--yes")
    errors = child.communicate()[1]
    assert child.returncode == -signal.SIGKILL, errors
    assert [each.status for each in Store("run").read().latest] == recorded
    assert len(ibm.jobs) == earlier + arrives

    ibm.lag = 5
    assert cli("submit", *TWO_JOBS, "--yes", "--json").json()["jobs"] == 2 - earlier - arrives
    assert len(ibm.jobs) == 2
    assert_each_job_counts_once(ibm, cli, ["standin01", "standin02"])


def test_a_503_after_the_job_was_stored_sends_no_second_copy(ibm, cli):
    ibm.on("POST /jobs", stored_then(refusal(503)))
    cli("submit", *TWO_JOBS, "--yes")
    assert ibm.count("POST /jobs.*") == 2
    assert_each_job_counts_once(ibm, cli, ["standin01", "standin02"])


@pytest.mark.parametrize(
    ("first", "kept", "message"),
    [
        ("Queued", "standin02", "duplicate standin01 was cancelled in time"),
        ("Running", "standin01", "duplicate standin02 was cancelled in time"),
    ],
)
def test_of_two_copies_the_one_that_has_come_further_is_kept(ibm, cli, first, kept, message):
    ibm.on("POST /jobs", lambda usual: usual() and usual())
    cli("submit", *ONE_JOB, "--yes")
    ibm.jobs[0].status = first
    assert message in cli("status", "run").err
    shown = cli("status", "run")
    assert ("duplicate standin0" in shown.out, shown.err) == (True, "")
    assert_each_job_counts_once(ibm, cli, [kept])


def test_a_duplicate_that_ran_is_reported_and_not_counted(ibm, cli):
    ibm.on("POST /jobs", lambda usual: usual() and usual())
    cli("submit", *ONE_JOB, "--yes")
    ibm.finish()
    done = cli("collect", "run", "--json")
    assert "duplicate standin01 had already started, and uses QPU time" in done.err
    assert [point["shots"] for point in done.json()["points"]] == [40] * 4


def test_an_answer_that_is_lost_is_found_by_its_tag(ibm, cli):
    def slow_upload(usual):
        ibm.clock.sleep(120)
        usual()
        return DROP

    ibm.lag = 5
    ibm.on("POST /jobs", slow_upload)
    cli("submit", *TWO_JOBS, "--yes")
    assert len(ibm.jobs) == 2
    assert_each_job_counts_once(ibm, cli, ["standin01", "standin02"])


def test_a_request_that_is_lost_goes_with_the_next_command(ibm, cli):
    ibm.on("POST /jobs", DROP, skip=1)
    assert "run the same command again" in cli("submit", *TWO_JOBS, "--yes", status=1).err
    ibm.finish()
    assert "1 job(s) never reached IBM" in cli("collect", "run", "--wait").err
    assert f"{CIRCUITS}, in 1 job(s)" in cli("submit", *TWO_JOBS, "--dry-run").out
    cli("submit", *TWO_JOBS, stdin="n\n", status=1)
    assert len(ibm.jobs) == 1
    cli("submit", *TWO_JOBS, "--yes")
    assert_each_job_counts_once(ibm, cli, ["standin01", "standin02"])


def test_a_429_is_waited_out(ibm, cli):
    ibm.on("POST /jobs", refusal(429), times=2)
    began = ibm.clock.time()
    assert cli("submit", *ONE_JOB, "--yes").err.count("IBM asks for a slower pace") == 2
    assert ibm.jobs[0].arrived - began >= 120
    assert_each_job_counts_once(ibm, cli, ["standin01"])


def test_a_lasting_429_ends_with_a_message(ibm, cli):
    ibm.on("POST /jobs", refusal(429), times=99)
    assert "again in a few minutes" in cli("submit", *ONE_JOB, "--yes", status=1).err
    assert (ibm.count("POST /jobs"), ibm.jobs) == (4, [])


@pytest.mark.parametrize("finished", [True, False])
def test_a_job_that_turns_up_after_it_was_given_up_and_sent_again(ibm, cli, finished):
    ibm.lag = 3600
    ibm.on("POST /jobs", stored_then(DROP))
    cli("submit", *ONE_JOB, "--yes", status=1)
    cli("cancel", "run")
    cli("resend", "run", "--yes")
    if finished:
        ibm.finish(ibm.jobs[0])
    ibm.lag = 0
    assert "was cancelled in time" in cli("status", "run").err
    assert_each_job_counts_once(ibm, cli, ["standin01" if finished else "standin02"])


def test_stored_circuits_are_checked_again_before_they_go(ibm, cli):
    ibm.on("POST /jobs", DROP)
    cli("submit", *ONE_JOB, "--yes", status=1)

    def refusal_of_resuming():
        return cli("submit", *ONE_JOB, "--yes", status=2).err

    ibm.consumed = 599
    assert "the quota has 1 s left" in refusal_of_resuming()
    ibm.device.configuration["rep_delay_range"] = [300, 500]
    assert "rep_delay must lie between" in refusal_of_resuming()
    ibm.device.break_qubit(1)
    assert "ibm_standin cannot run this circuit" in refusal_of_resuming()
    qadcode.run(0.1, exact=True, export="other")
    Path("other/circuits.qpy").replace("run/circuits.qpy")
    assert "are not those of its plan" in refusal_of_resuming()
    assert ibm.jobs == []


def test_a_second_submission_into_a_busy_folder_is_refused(ibm, cli):
    with Store("run").locked():
        assert "Another process is working" in cli("submit", *ONE_JOB, "--yes", status=2).err
    assert ibm.jobs == []
