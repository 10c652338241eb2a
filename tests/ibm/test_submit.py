"""Accounts, devices, the question before sending, batches, and the message for each refusal."""

import os
from pathlib import Path

import pytest
from ibm.cloud import OPEN, PAID, TOKEN, refusal
from ibm.processor import Processor
from ibm.standin import CIRCUITS, DROP, ONE_JOB, REFERENCES
from qiskit_ibm_runtime import QiskitRuntimeService
from qiskit_ibm_runtime.options_models import SamplerOptions

import qadcode
from qadcode.backends.ibm import client
from qadcode.runs.store.folder import Store


def test_it_shows_the_cost_and_sends_only_on_a_yes(ibm, cli):
    ibm.consumed = 100
    for answer in ("n\n", ""):
        declined = cli("submit", *ONE_JOB, stdin=answer, status=1)
        assert "Send? [y/N]" in declined.err
        assert "nothing was sent" in declined.err
    for line in (
        "Predicted (simulated)",
        "mine (open plan)",
        f"{CIRCUITS}, in 1 job",
        "40 a",
        "about 2 s",
        "500 s",
    ):
        assert line in declined.out
    assert (ibm.jobs, Store("run").exists) == ([], False)

    assert "qadcode collect run --wait" in cli("submit", *ONE_JOB, stdin="y\n").err
    assert "Nothing is left to send" in cli("submit", *ONE_JOB, "--yes", "--export", "copy").err
    other = cli("submit", *ONE_JOB, "--shots", "50", "--yes", status=2).err
    assert "holds another run (shots: 40 there, 50 here). To go on with it, repeat its options" in other
    assert "was not submitted to IBM" in cli("resend", "copy", "--yes", status=2).err
    assert (len(ibm.jobs), ibm.batches) == (1, [])
    assert Store("copy").circuits() == ibm.jobs[0].circuits


def test_a_dry_run_sends_and_stores_nothing(ibm, cli, monkeypatch):
    ibm.consumed = 599
    live = cli("submit", *ONE_JOB, "--dry-run", "--yes")
    assert "the quota has 1 s left" in live.err
    assert ibm.count("POST /jobs") == 0

    ibm.requests.clear()
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert "about 2 s" in cli("submit", *ONE_JOB, "--backend", "fake_manila", "--dry-run").out
    assert (ibm.requests, list(Path().iterdir())) == ([], [])


def test_the_least_busy_device_that_is_online_on_the_free_plan(ibm, cli):
    for name, queue in (("ibm_closed", 0), ("ibm_quiet", 1)):
        ibm.devices[name] = Processor("manila", name, queue)
    ibm.devices["ibm_closed"].status = "offline"
    cli("submit", *ONE_JOB[2:], "--yes")
    assert [(job.request["backend"], job.instance) for job in ibm.jobs] == [("ibm_quiet", OPEN)]


@pytest.mark.parametrize(("instance", "crn"), [("lab", PAID), (PAID, PAID), ("auto", OPEN)])
def test_the_run_remembers_its_instance(ibm, cli, monkeypatch, instance, crn):
    cli("submit", *ONE_JOB[2:], "--instance", instance, "--yes")
    assert [job.instance for job in ibm.jobs] == [crn]
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", ({OPEN, PAID} - {crn}).pop())
    assert cli("status", "run", "--json").json()["jobs"][0]["status"] == "QUEUED"


def test_a_named_account_and_a_service_of_the_callers(ibm, cli, monkeypatch):
    account = {"token": TOKEN, "url": os.environ["QISKIT_IBM_URL"], "instance": PAID}
    QiskitRuntimeService.save_account(name="work", **account)
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    cli("submit", *ONE_JOB, "--account", "work", "--yes")
    assert [job.instance for job in ibm.jobs] == [PAID]
    assert "QUEUED" in cli("status", "run").out

    QiskitRuntimeService.delete_account(name="work")
    assert qadcode.cancel("run", service=QiskitRuntimeService(**account))[0].status == "CANCELLED"


def test_a_sweep_is_one_batch_within_the_rate_and_is_found_page_by_page(ibm, cli):
    ibm.page = 2
    cli("submit", *ONE_JOB, "--time", "50us:100us:6", "--instance", "lab", "--yes")
    assert (len(ibm.jobs), ibm.throttled) == (7, 0)
    assert [(batch["mode"], batch["accepting_jobs"]) for batch in ibm.batches] == [("batch", False)]
    for job in ibm.jobs:
        assert job.request["session_id"] == "0"
        codes = [each["code"] for each in job.metadata]
        assert codes == ["ad-3-1", "bare", "dual-rail", *["reference"] * REFERENCES]

    for path in [Path("run/run.json"), *Path("run/journal").glob("job-*")]:
        path.unlink()
    jobs = cli("status", "run", "--json").json()["jobs"]
    assert [job["job_id"] for job in jobs] == [job.id for job in ibm.jobs]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--backend", "ibm_standing"], "Unknown device 'ibm_standing'. Did you mean 'ibm_standin'?"),
        (["--backend", "fake_manila"], "fake_manila is no processor"),
        (["--account", "work"], "no saved account named 'work'"),
        (["--instance", "theirs"], "no access to the instance theirs"),
        (["--rep-delay", "501us"], "rep_delay must lie between"),
        (["--rep-delay", "0us"], "between 20 µs and 500 µs here, not 0 µs"),
        (["--seconds", "30"], "give either it or --shots"),
        (["--copies", "0"], "copies must be a whole number from 1"),
        (["--only-if-ahead"], "Add --characterise or --chip"),
        (["--shots", "2000000"], "14,000,000 executions"),
        (["--shots", "500000"], "the quota has 600 s left"),
        (["--max-circuits", "6"], "7 circuits, over the limit of 6"),
        (["--cap", "0.5"], "multiple of the estimated QPU time"),
        (["--characterise", "--chip", "chip.toml"], "not both"),
        (["--gamma", "0.1"], "either a storage time or a gamma"),
        (["--code", "lueng"], "Unknown code"),
    ],
)
def test_bad_options_get_one_message(ibm, cli, options, message):
    assert_refused(ibm, cli, options, message)


def assert_refused(ibm, cli, options, message, status=2):
    (line,) = cli("submit", *ONE_JOB, *options, "--yes", status=status).err.splitlines()
    assert message in line
    assert (ibm.jobs, Store("run").exists) == ([], False)


def test_a_missing_or_bad_account_gets_one_message(ibm, cli, monkeypatch):
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", TOKEN)
    assert_refused(ibm, cli, [], "no access to the instance")
    monkeypatch.delenv("QISKIT_IBM_INSTANCE")
    for token, message in ((f"{TOKEN}-old", "did not accept the API key"), (f'"{TOKEN}"', "is malformed")):
        monkeypatch.setenv("QISKIT_IBM_TOKEN", token)
        assert_refused(ibm, cli, [], message)
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert_refused(ibm, cli, [], "No IBM Quantum account was found")
    (Path.home() / ".qiskit" / "qiskit-ibm.json").write_text("{")
    assert_refused(ibm, cli, [], "is malformed")


def test_an_offline_device_and_an_empty_quota_get_one_message(ibm, cli):
    ibm.consumed = 600
    assert_refused(ibm, cli, [], "quota of this instance is used up")
    ibm.device.status = "offline"
    assert_refused(ibm, cli, [], "ibm_standin is offline")
    assert "No device of mine (open plan) is available" in cli("submit", *ONE_JOB[2:], status=2).err


@pytest.mark.parametrize(
    "requests", ["POST /identity/token", "GET /(backends|instances/usage)", "GET /backends/.*/properties"]
)
def test_a_dropped_connection_gets_one_message(ibm, cli, requests):
    ibm.on(requests, DROP, times=99)
    assert_refused(ibm, cli, [], "The connection to IBM Quantum failed", status=1)


def test_a_refusal_is_quoted_without_the_key(ibm, cli):
    ibm.on("POST /jobs", refusal(403, f"apikey {TOKEN} may not create jobs"))
    assert "apikey <token> may not create jobs" in cli("submit", *ONE_JOB, "--yes", status=1).err
    cli("submit", *ONE_JOB, "--yes")
    assert len(ibm.jobs) == 1


def test_a_deprecation_inside_a_call_to_ibm_fails_the_test(cli, monkeypatch):
    def deprecated(*_):
        SamplerOptions().environment.max_execution_time = 60

    monkeypatch.setattr(client, "from_backend", deprecated)
    with pytest.raises(DeprecationWarning, match="max_execution_time"):
        cli("submit", *ONE_JOB, "--dry-run")
