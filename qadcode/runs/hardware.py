"""Looking after a submitted run from any process: its status, its results, cancelling and sending again."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.client import Client, Quota, Unreachable
from qadcode.backends.ibm.limits import check_circuit
from qadcode.circuits.program import to_program
from qadcode.errors import InputError, warn
from qadcode.runs.ledger import FAILED, PENDING, Ledger
from qadcode.runs.records import Attempt
from qadcode.runs.results import Result, analyse
from qadcode.runs.store import Store
from qadcode.units import Value, parse_time

_DROPS = 20
"""While waiting, this many failed connections in a row are borne, as when a laptop wakes."""


@dataclass(frozen=True, kw_only=True)
class Job:
    number: int
    job_id: str | None
    status: str
    """UNSENT, SENDING, QUEUED, RUNNING, DONE, ERROR or CANCELLED."""
    collected: bool
    circuits: int
    reason: str | None
    duplicates: tuple[str, ...]
    qpu_seconds: float | None


@dataclass(frozen=True, kw_only=True)
class Order:
    """What is about to be sent, or was."""

    backend: str
    instance: str | None
    jobs: int
    circuits: int
    shots: int
    qpu_seconds: float
    """An estimate."""
    remaining_seconds: float | None
    predicted: Result | None = None
    """Simulated from the calibration. Only a new run has one."""
    folder: Path | None = None
    sent: bool = False


Confirm = Callable[[Order], bool]


@contextmanager
def _opened(run: str | Path, service: Any) -> Iterator[Ledger]:
    store = Store(run)
    Ledger(store)  # Refuses a folder that is no hardware run, before a lock file is made in it.
    with store.locked(wait=True), store.summarising():
        yield Ledger(store, service)


def jobs_of(ledger: Ledger) -> list[Job]:
    return [
        Job(
            number=each.job,
            job_id=each.job_id,
            status=each.status,
            collected=ledger.collected(each.job),
            circuits=len(ledger.submission.jobs[each.job - 1]),
            reason=each.reason,
            duplicates=each.duplicates,
            qpu_seconds=each.usage,
        )
        for each in ledger.run.latest
    ]


def quota_problem(quota: Quota, seconds: float) -> str | None:
    if quota.exhausted or quota.remaining == 0:
        return "The QPU quota of this instance is used up. Wait for it to renew, or use another instance."
    if quota.remaining is not None and seconds > quota.remaining:
        return (
            f"This needs about {seconds:.0f} s of QPU time, and the quota has {quota.remaining:.0f} s left. "
            "Ask for fewer shots, times or states."
        )
    return None


def order_for(ledger: Ledger, attempts: Sequence[Attempt], client: Client | None, quota: Quota) -> Order:
    submission = ledger.submission
    return Order(
        backend=submission.backend,
        instance=client.plan_name() if client else None,
        jobs=len(attempts),
        circuits=sum(len(submission.jobs[each.job - 1]) for each in attempts),
        shots=ledger.run.shots or 0,
        qpu_seconds=sum(submission.seconds[each.job - 1] for each in attempts),
        remaining_seconds=quota.remaining,
        folder=ledger.store.folder,
    )


def send_stored(ledger: Ledger, attempts: Sequence[Attempt], confirm: Confirm | None) -> Order:
    """Send stored circuits, if today's calibration and quota still allow them and `confirm` agrees."""
    if not attempts:
        return order_for(ledger, attempts, None, Quota(None, False))
    client = ledger.client
    backend = client.backend(ledger.submission.backend)
    client.require_online(backend)
    circuits, device = ledger.store.circuits(), client.device(backend)
    if [circuit.metadata.get("task") for circuit in circuits] != [task.key for task in ledger.run.tasks]:
        raise InputError(
            f"The circuits in {ledger.store.folder} are not those of its plan. Nothing was sent."
        )
    for attempt in attempts:
        for index in ledger.submission.jobs[attempt.job - 1]:
            check_circuit(to_program(circuits[index]), device)
    order = order_for(ledger, attempts, client, quota := client.quota())
    if problem := quota_problem(quota, order.qpu_seconds):
        raise InputError(problem)
    if ledger.run.device and device.calibrated != ledger.run.device.calibrated:
        warn(f"{device.name} has a newer calibration than the one that these qubits were chosen by.")
    if confirm is not None and not confirm(order):
        return order
    ledger.send(attempts, backend, circuits)
    return replace(order, sent=True)


def status(run: str | Path, *, service: Any = None) -> list[Job]:
    """Ask IBM about each job of a run. `service` is a QiskitRuntimeService, if not the usual account's."""
    with _opened(run, service) as ledger:
        if not all(job.collected for job in jobs_of(ledger)):
            ledger.refresh()
        return jobs_of(ledger)


def collect(
    run: str | Path,
    *,
    wait: bool = False,
    poll: Value = "30s",
    readout_corrected: bool = False,
    service: Any = None,
) -> Result:
    """Store the results of finished jobs, and analyse all that the run has. `wait` waits for the others."""
    pause, drops, answered = parse_time(poll, "poll"), 0, False
    while True:
        try:
            with _opened(run, service) as ledger:
                if not all(job.collected for job in jobs_of(ledger)):
                    ledger.refresh()
                    ledger.download()
        except Unreachable:
            drops += 1
            if not answered or drops > _DROPS:
                raise
            if drops == 1:
                warn("The connection to IBM dropped. Still waiting; the jobs are not affected.")
        else:
            drops, answered = 0, True
            if not (wait and any(each.status in PENDING for each in ledger.run.latest)):
                return analyse(ledger.run, ledger.store.folder, readout_corrected=readout_corrected)
        time.sleep(pause)


def cancel(run: str | Path, *, service: Any = None) -> list[Job]:
    """Cancel the jobs that wait or run. Finished ones can still be collected."""
    with _opened(run, service) as ledger:
        ledger.cancel()
        return jobs_of(ledger)


def resend(
    run: str | Path, jobs: Sequence[int] = (), *, confirm: Confirm | None = None, service: Any = None
) -> Order:
    """Send failed or cancelled jobs again: those with these numbers, or all. Unsent jobs go too."""
    with _opened(run, service) as ledger:
        attempts = ledger.unsent()
        failed = [
            each for each in ledger.run.latest if each.status in FAILED and not ledger.collected(each.job)
        ]
        attempts += [ledger.submission.attempt(each.job, each.attempt + 1) for each in failed]
        if others := set(jobs) - {each.job for each in attempts}:
            raise InputError(
                f"Job {min(others)} has not failed, or does not exist. `qadcode status` lists the jobs."
            )
        return send_stored(ledger, [each for each in attempts if not jobs or each.job in jobs], confirm)
