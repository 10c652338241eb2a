"""What IBM says about a finished job beside its counts: its start, charge, calibration and schedule."""

import contextlib
import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from qadcode.backends.ibm import schedules
from qadcode.circuits.program import to_program
from qadcode.devices.model import Device
from qadcode.errors import QadcodeError, warn
from qadcode.files import write_file
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.results.calibrations import same_values
from qadcode.runs.store.job_records import Attempt

UNKNOWN = "unknown, job "
"""How the calibration of a job's outcomes begins until IBM has given it."""


def _calibration(ledger: Ledger, started: datetime) -> Device | None:
    """The one that a job ran under, or None if it is the plan's.

    IBM publishes a new date every half hour or so. A calibration that gives the run's qubits the same values
    as one that is known counts as that one.
    """
    run, name = ledger.run, ledger.submission.backend
    planned = ledger.submission.published or run.device
    if planned and ledger.remote.calibration(name, started) == planned.calibrated:
        return None
    then, qubits = ledger.client.device(ledger.client.backend(name), started), ledger.run_qubits
    if planned and same_values(then, planned, qubits):
        return None
    known = (each.device for each in run.attempts if each.device)
    return next((each for each in known if same_values(then, each, qubits)), then)


def record_circumstances(ledger: Ledger, attempt: Attempt, job_id: str) -> tuple[Attempt, str | None]:
    """Also returns the date of the job's calibration. What IBM fails to give stays open."""
    found: dict[str, Any] = {}
    date, planned = None, ledger.run.device
    with contextlib.suppress(QadcodeError):
        started, found["usage"], found["usage_units"] = ledger.remote.metrics(job_id)
        if started is not None:
            found["started"] = started.isoformat()
            found["device"] = attempt.device or _calibration(ledger, started)
            date = getattr(found["device"] or planned, "calibrated", None)
    return ledger.record(attempt, **found), date


def calibration_label(ledger: Ledger, attempt: Attempt, date: str | None) -> str | None:
    """What the outcomes of a job say of their calibration. A rehearsal has only one."""
    if ledger.run.simulated:
        return ledger.run.device.calibrated if ledger.run.device else None
    if date is None:
        warn(f"The calibration of job {attempt.job} is not known yet. The next `collect` asks IBM again.")
    elif attempt.device:
        warn(f"Job {attempt.job} ran under another calibration ({date}) than the plan's.")
    return date or f"{UNKNOWN}{attempt.job_id}"


def record_timing(ledger: Ledger, attempt: Attempt, tables: Mapping[str, str]) -> Attempt:
    """Keep IBM's schedule of each circuit, by its first task, and note where it is not ours."""
    if not tables or ledger.run.device is None:
        return attempt
    write_file(ledger.store.folder / "timing" / f"{attempt.name}.json", json.dumps(tables, indent=1))
    # Counts that are paid for must not wait on a damaged file of circuits.
    with contextlib.suppress(QadcodeError):
        sent = {each.metadata.get("task"): each for each in ledger.store.circuits()}
        pairs = ((to_program(sent[key]), table) for key, table in tables.items() if key in sent)
        return ledger.record(attempt, timing=schedules.differences(pairs, ledger.run.device))
    return attempt
