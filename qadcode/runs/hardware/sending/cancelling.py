"""Stopping a run's jobs, with as little as possible that must work for it."""

from qadcode.backends.ibm.failures import Denied, Refused, Transient
from qadcode.runs.hardware.tracking.ledger import PENDING, Ledger

_FAILURES = (Transient, Refused, Denied)


def _stop_known(ledger: Ledger) -> list[str]:
    """Cancel by the ids in the record. No failure keeps another job from its turn."""
    problems = []
    for attempt in ledger.run.attempts:
        own = [attempt.job_id] if attempt.job_id and attempt.status in PENDING else []
        for job_id in (*own, *attempt.duplicates):
            try:
                if ledger.remote.cancel(job_id) and job_id in own:
                    ledger.record(attempt, status="CANCELLED")
            except _FAILURES as error:
                problems.append(f"Job {attempt.job} ({job_id}) was not cancelled. {error}")
    return problems


def cancel_all(ledger: Ledger) -> None:
    """Cancel what waits or runs, duplicates too, and keep what was never sent from being sent.

    The ids on disk go first, as they need no other request. IBM is then asked what is left, which finds
    jobs that were never recorded and cancellations that did not take, and those get a second turn.
    """
    _stop_known(ledger)
    problems = []
    try:
        unsent = ledger.unsent()
    except _FAILURES as error:
        unsent = [each for each in ledger.unrecorded() if each.status == "UNSENT"]
        if len(unsent) < len(ledger.unrecorded()):
            problems.append(f"A job whose sending was cut off may still be at IBM. {error}")
    for attempt in unsent:
        ledger.record(attempt, status="CANCELLED")
    if problems := _stop_known(ledger) + problems:
        raise Transient(problems[0])
