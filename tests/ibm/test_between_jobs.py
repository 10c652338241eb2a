"""What may happen between the measurement of a chip and the experiment that is tuned for it."""

from contextlib import nullcontext

import pytest
from ibm.cloud import refusal
from ibm.standin import TRIES

import qadcode
from qadcode.runs.hardware.planning.experiment import Experiment
from qadcode.runs.store.folder import Store

pytestmark = pytest.mark.filterwarnings("ignore:.*Still waiting:qadcode.QadcodeWarning")


def on_measured(ibm, action):
    """Do something at the moment when the measurement's counts are fetched."""
    ibm.on("GET /jobs/standin01/results", lambda usual: (usual(), action())[0])


def batches_of(ibm):
    return [job.request.get("session_id") for job in ibm.jobs]


def test_the_experiment_follows_in_the_same_batch_within_seconds(ibm, small):
    ends = ibm.clock.now + 100

    def run_for_a_while(seconds):
        ibm.clock.now += seconds
        ibm.jobs[-1].status = "Running"
        if ibm.clock.now >= ends:
            ibm.finish()

    ibm.clock.sleep = run_for_a_while
    order = small(wait=True, poll="45s", states=None)
    assert (batches_of(ibm), [each["accepting_jobs"] for each in ibm.batches]) == (["0", "0"], [False])
    assert ibm.jobs[1].arrived - ends < 4
    assert order.result.point(code="dual-rail", state="average").predicted_fidelity == order.leads[0].fidelity


@pytest.mark.parametrize("mishap", ["slow tuning", "closed just now", "no batches", "not waiting"])
def test_without_a_live_batch_the_experiment_queues_like_any_job(ibm, small, monkeypatch, mishap):
    if mishap == "slow tuning":
        draft = Experiment.draft
        monkeypatch.setattr(Experiment, "draft", lambda *a, **k: ibm.clock.sleep(61) or draft(*a, **k))
    elif mishap == "closed just now":
        ibm.on("GET /sessions/0", lambda usual: (usual(), ibm.batches[0].update(accepting_jobs=False))[0])
    elif mishap == "no batches":
        ibm.on("POST /sessions", refusal(403))
    else:
        small()
    assert small(wait=True).result.points
    assert batches_of(ibm) == ["0" if mishap in ("slow tuning", "closed just now") else None, None]


def test_a_job_that_its_batch_dropped_goes_again_without_a_question(ibm, small):
    ibm.on("POST /jobs", lambda usual: (usual(), setattr(ibm.clock, "now", ibm.clock.now + 600))[0], skip=1)
    with pytest.warns(qadcode.QadcodeWarning, match="The batch closed"):
        order = small(wait=True)
    assert [job.status for job in ibm.jobs] == ["Completed", "Cancelled", "Completed"]
    assert (batches_of(ibm), len(small.asked), order.result.points[0].shots) == (["0", "0", None], 1, 1000)


@pytest.mark.parametrize("failing", ["GET /backends/.*/status", "POST /jobs"])
def test_waiting_bears_an_outage(ibm, small, failing):
    on_measured(ibm, lambda: ibm.on(failing, refusal(503), times=2 * TRIES))
    assert small(wait=True).result.points
    assert ([job.status for job in ibm.jobs], len(small.asked)) == (["Completed"] * 2, 1)


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_device_that_goes_offline_is_waited_for_unless_the_run_is_cancelled(ibm, small, cancelled):
    sleep, back = ibm.clock.sleep, ibm.clock.now + 25 * 3600

    def wait(seconds):
        sleep(seconds)
        if ibm.device.status == "offline" and cancelled:
            qadcode.cancel("run")
        if ibm.clock.now > back:
            ibm.device.status = "active"

    ibm.clock.sleep = wait
    on_measured(ibm, lambda: setattr(ibm.device, "status", "offline"))
    ending = (
        pytest.raises(qadcode.QadcodeError, match="was cancelled meanwhile") if cancelled else nullcontext()
    )
    with pytest.warns(qadcode.QadcodeWarning, match="ibm_standin is offline. Still waiting"), ending:
        assert any("hours after the chip" in note for note in small(wait=True, poll="3600s").result.notes)
    assert len(ibm.jobs) == 2 - cancelled


def test_a_recalibration_is_named_and_the_references_show_what_it_did(ibm, small):
    chip = ibm.device.chip
    moved = {
        q: each.model_copy(update={"detuning": each.detuning + 9e3}) for q, each in chip.first.qubits.items()
    }
    chip.later = chip.first.with_fields(qubits=moved)
    on_measured(ibm, lambda: ibm.device.recalibrate("2024-05-28T09:00:00+00:00"))
    with pytest.warns(qadcode.QadcodeWarning, match="IBM recalibrated these qubits"):
        result = small(wait=True).result
    assert any("recalibrated" in note for note in result.notes)
    assert {each.qubit for each in result.drift if each.quantity == "detuning"} >= set(
        result.points[0].qubits
    )


def test_a_new_date_on_the_same_values_is_no_recalibration_of_a_measured_chip(ibm, small):
    on_measured(ibm, lambda: ibm.device.republish("2024-05-28T09:00:00+00:00"))
    ibm.on(
        "POST /jobs", lambda usual: (usual(), ibm.device.republish("2024-05-28T09:30:00+00:00"))[0], skip=1
    )
    assert not any("calibrat" in note for note in small(wait=True).result.notes if "typical" not in note)
    assert Store("run").read().latest[0].device is None
