"""Each request of each command fails in turn, in every way. No rule breaks; nothing is lost or repeated."""

import copy
import re
import shutil
import warnings
from pathlib import Path

import pytest
from ibm.cloud import OPEN, PAID, TOKEN, refusal
from ibm.standin import SILENCE, TRIES, stored_then

import qadcode
from qadcode.errors import QadcodeError
from qadcode.runs.hardware.planning import packing
from qadcode.runs.store.folder import Store

FAULTS = {
    "429": refusal(429),
    "500": refusal(500),
    "401": refusal(401),
    "silence": SILENCE,
    "malformed": (200, {"jobs": [{}], "devices": [7], "items": 3, "state": {}, "metadata": []}),
}
NO_JSON = (200, "<html>")
LATER = "2024-05-28T09:00:00+00:00"


def submit(**options):
    return qadcode.submit(
        time=["40us", "50us"],
        code="dual-rail",
        states=["1"],
        shots=10,
        max_circuits=4,
        out="run",
        **options,
    )


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    """The requests are the same whatever a job holds, so it gets a single reference circuit."""
    references = packing.reference_tasks
    monkeypatch.setattr(packing, "reference_tasks", lambda *given, **how: references(*given, **how)[:1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qadcode.QadcodeWarning)
        yield


def after_each_failure(ibm, command, fault, only=".*"):
    """Run `command` from the same start, once for each of its requests, with that one failing."""
    Path("run").mkdir(exist_ok=True)
    shutil.copytree("run", "start")
    jobs, ibm.requests = copy.deepcopy(ibm.jobs), []
    command()
    lines, answer = list(ibm.requests), FAULTS.get(fault, NO_JSON)
    for index, line in enumerate(lines):
        # A request that changes something may have done so, whatever its answer.
        changes = re.match("POST /jobs|POST /sessions|PATCH", line)
        for action in [answer, *[stored_then(answer)] * bool(changes)] * bool(re.fullmatch(only, line)):
            shutil.rmtree("run")
            shutil.copytree("start", "run")
            ibm.jobs[:], ibm.requests = copy.deepcopy(jobs), []
            ibm.clock.sleep(100)
            repeated = fault in ("429", "500", "no JSON") and line not in ("POST /jobs", "POST /sessions")
            ibm.on(re.escape(line), action, skip=lines[:index].count(line), times=TRIES if repeated else 1)
            failure = None
            try:
                command()
            except QadcodeError as error:
                failure = str(error)
                assert not re.search(r"another folder|new --out|[Cc]hoose another|new run", failure), line
                assert TOKEN not in failure
            assert len(ibm.requests) < len(lines) + 20, line
            ibm.heal()
            yield line, failure


_RECOVERED = set()


def is_new(ibm, *context):
    """Whether no earlier failure left things as this one did. Going on from the same state ends the same."""
    run = Store("run").read() if Store("run").exists else None
    attempts = run and tuple((each.name, each.status, each.job_id, each.batch) for each in run.attempts)
    state = (*context, attempts, *(job.status for job in ibm.jobs))
    return state not in _RECOVERED and not _RECOVERED.add(state)


def assert_sent_once(ibm, line, instance=OPEN):
    waiting = [job for job in ibm.jobs if job.status == "Queued"]
    assert [job.instance for job in waiting] == [instance] * 2, line
    assert [each.job_id for each in Store("run").read().latest] == [job.id for job in waiting], line
    assert all(job.request["cost"] == 6 for job in waiting), line


@pytest.mark.parametrize("fault", FAULTS)
def test_submit(ibm, fault):
    for line, failure in after_each_failure(ibm, submit, fault):
        if not failure or is_new(ibm):
            if failure:
                submit()
            assert len(ibm.jobs) == 2, line
            assert_sent_once(ibm, line)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_batch(ibm, fault):
    def command():
        return submit(instance="lab")

    for line, failure in after_each_failure(ibm, command, fault, only=".* /sessions.*"):
        if failure:
            command()
        assert len(ibm.jobs) == 2, line
        assert_sent_once(ibm, line, PAID)


@pytest.mark.parametrize("fault", [*FAULTS, "no JSON"])
def test_collect(ibm, fault, monkeypatch):
    monkeypatch.setattr("qadcode.runs.hardware.jobs.analyse", lambda *_, **__: None)
    submit()
    ibm.finish(ibm.jobs[0])
    ibm.device.recalibrate(LATER)
    ibm.finish()
    shutil.copytree("run", "whole")
    qadcode.collect("whole")
    whole = Store("whole").read()
    assert [each.device and each.device.calibrated for each in whole.attempts] == [None, LATER]
    # The other requests are those of the log-in, which the newer calibration needs, and `submit` makes too.
    own = ".*/(token|jobs.*|configuration|properties)"
    for line, failure in after_each_failure(ibm, lambda: qadcode.collect("run"), fault, only=own):
        assert all(each.status in ("QUEUED", "DONE") for each in Store("run").read().attempts), line
        assert not (failure and line == "GET /jobs" and fault != "401")
        assert fault != "401" or not failure or "log-in" in failure
        if Store("run").read() != whole:
            qadcode.collect("run")
        assert Store("run").read() == whole, line


@pytest.mark.parametrize("fault", FAULTS)
def test_cancel(ibm, fault):
    submit()
    for line, failure in after_each_failure(ibm, lambda: qadcode.cancel("run"), fault):
        assert (failure, [job.status for job in ibm.jobs]) == (None, ["Cancelled"] * 2), line
        assert [each.status for each in Store("run").read().latest] == ["CANCELLED"] * 2, line


@pytest.mark.parametrize("fault", FAULTS)
def test_resend(ibm, fault):
    submit()
    ibm.jobs[0].status = "Failed"
    for line, failure in after_each_failure(ibm, lambda: qadcode.resend("run"), fault, only=".* /jobs.*"):
        if failure and not is_new(ibm, "resend"):
            continue
        if failure:
            qadcode.resend("run")
        assert [job.status for job in ibm.jobs] == ["Failed", "Queued", "Queued"], line
        assert [each.job_id for each in Store("run").read().latest] == ["standin03", "standin02"], line
