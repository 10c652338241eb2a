"""Spending where it wins: the best device, a budget in seconds, and stopping before a loss."""

from ibm.cloud import OPEN
from ibm.processor import Processor

RAIL = ["--time", "40us", "--code", "dual-rail", "--state", "+", "--yes"]


def with_gate_errors(name, queue, error):
    device = Processor("manila", name, queue)
    device.publish(gate_error=error)
    return device


def test_the_best_device_is_the_free_one_with_the_greatest_lead_whatever_its_queue(ibm, cli):
    devices = {
        "ibm_poor": (0, 0.05),
        "ibm_good": (90, 0.002),
        "ibm_dear": (0, 0),
        "ibm_away": (0, 0),
        "ibm_dead": (1, 1),
    }
    ibm.devices = {name: with_gate_errors(name, *each) for name, each in devices.items()}
    ibm.paid_only, ibm.devices["ibm_away"].status = {"ibm_dear"}, "offline"
    done = cli("submit", "--backend", "best", *RAIL, "--json")
    ranking = done.json()["ranking"]
    assert [(each["backend"], each["queue"]) for each in ranking] == [
        ("ibm_good", 90),
        ("ibm_poor", 0),
        ("ibm_dead", 1),
    ]
    assert ranking[0]["lead"]["lead"] > ranking[1]["lead"]["lead"] + 0.02
    assert ("jobs in queue" in done.err, "cannot run it" in done.err) == (True, True)

    ibm.devices["ibm_good"] = with_gate_errors("ibm_good", 90, 0.2)
    assert "Nothing is left to send" in cli("submit", "--backend", "best", *RAIL).err
    assert [(job.request["backend"], job.instance) for job in ibm.jobs] == [("ibm_good", OPEN)]


def test_seconds_set_the_shots(ibm, cli):
    order = cli("submit", *RAIL, "--seconds", "12", "--out", "run", "--json").json()
    each = (order["qpu_seconds"] - 2) / order["shots"]
    assert order["qpu_seconds"] <= 12 < order["qpu_seconds"] + each
    assert ibm.jobs[0].params.quantum_program.shots == order["shots"]
    assert "Nothing is left" in cli("submit", *RAIL, "--seconds", "12", "--out", "run").err
    assert (
        "seconds: 12.0 there, 13.0 here"
        in cli("submit", *RAIL, "--seconds", "13", "--out", "run", status=2).err
    )
    assert (
        "that measuring the chip takes"
        in cli("submit", *RAIL, "--characterise", "--seconds", "3", status=2).err
    )
    assert len(ibm.jobs) == 1


def test_a_predicted_loss_is_not_paid_for_unless_the_user_agrees_anew(ibm, small):
    order = small(only_if_ahead=True, wait=True)
    assert (order.sent, order.result, len(ibm.jobs), ibm.batches[0]["accepting_jobs"]) == (
        False,
        None,
        1,
        False,
    )
    assert order.stopped.startswith("dual-rail is predicted to lose at 40 µs")
    assert order.qpu_seconds == order.characterisation_seconds == small.asked[0].characterisation_seconds
    assert (small().sent, len(small.asked), small.asked[1].characterisation_seconds) == (True, 2, 0)
