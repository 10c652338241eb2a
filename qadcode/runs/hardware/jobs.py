"""Looking after a submitted run from any process: its status, its results, cancelling and sending again."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.failures import Passing
from qadcode.errors import InputError, QadcodeError, warn
from qadcode.runs.hardware.collecting.downloads import download, fill_in
from qadcode.runs.hardware.sending.cancelling import cancel_all
from qadcode.runs.hardware.sending.dispatch import SendOptions, parse_poll, send_stored
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order, parse_cap
from qadcode.runs.hardware.tracking.folders import active, cancellation, read_agreement, working_in
from qadcode.runs.hardware.tracking.ledger import FAILED, PENDING, Ledger, submission_of
from qadcode.runs.results.characterisation import Characterisation, characterisation_of
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import Store
from qadcode.units import Value

_DROPS = 20
"""While waiting, this many failed rounds of asking in a row are borne, as when a laptop wakes."""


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


def _hardware_store(run: str | Path) -> Store:
    """Refuses a folder that is no hardware run, before a lock file is made in it."""
    store = active(run)
    submission_of(store.read(quiet=True), store)
    return store


@contextlib.contextmanager
def _at_once(store: Store, service: Any) -> Iterator[Ledger]:
    """A ledger that no other process and no full disk holds up. What it learns is stored if it can be."""
    with contextlib.ExitStack() as held:
        try:
            held.enter_context(store.locked())
            alone = True
        except QadcodeError:
            alone = False
        ledger = Ledger(store, store.read(), service, writing=False, alone=alone)
        before = ledger.run.attempts
        try:
            yield ledger
        finally:
            if alone and ledger.run.attempts != before:
                with contextlib.suppress(QadcodeError), store.summarising():
                    for attempt in ledger.run.attempts:
                        if attempt not in before:
                            store.add(attempt)


def _jobs_of(ledger: Ledger) -> list[Job]:
    return [
        Job(
            number=each.job,
            job_id=each.job_id,
            status=each.status,
            collected=ledger.collected(each.job),
            circuits=len(ledger.circuits(each.job)),
            reason=each.reason,
            duplicates=each.duplicates,
            qpu_seconds=each.usage,
        )
        for each in ledger.run.latest
    ]


def _open_jobs(ledger: Ledger) -> list[Job]:
    return [job for job in _jobs_of(ledger) if not job.collected]


def status(run: str | Path, *, service: Any = None) -> list[Job]:
    """Ask IBM about each job of a run. `service` is a QiskitRuntimeService, if not the usual account's."""
    with _at_once(_hardware_store(run), service) as ledger:
        if _open_jobs(ledger) and (problems := ledger.refresh()):
            raise problems[0]
        return _jobs_of(ledger)


def cancel(run: str | Path, *, service: Any = None) -> list[Job]:
    """Cancel the jobs that wait or run, and any that are unsent. Finished ones can still be collected."""
    store = _hardware_store(run)
    for each in (store, Store(run)):
        with contextlib.suppress(OSError):
            cancellation(each).touch()
    with _at_once(store, service) as ledger:
        if _open_jobs(ledger):
            cancel_all(ledger)
        return _jobs_of(ledger)


def gather(ledger: Ledger, *, wait: bool, pause: float) -> Ledger:
    """Store the results of finished jobs. The folder is not locked between one asking and the next."""
    store, drops, first = ledger.store, 0, True
    while True:
        with working_in(store, wait=True), store.summarising():
            ledger.use(store.read(quiet=True))
            if first:
                fill_in(ledger)
            problems = ledger.refresh() + download(ledger) if _open_jobs(ledger) else []
        drops, first = drops + 1 if problems else 0, False
        if problems and not (wait and drops <= _DROPS and isinstance(problems[0], Passing)):
            raise problems[0]
        if not problems and not (wait and any(job.status in PENDING for job in _open_jobs(ledger))):
            return ledger
        if drops == 1:
            warn("IBM does not answer properly. Still waiting; the jobs are not affected.")
        time.sleep(pause)


def measured_chip(ledger: Ledger) -> Characterisation:
    """The fit of a characterisation, which also writes its profile. It needs every job."""
    for job in _open_jobs(ledger):
        fate = f"{job.status}: {job.reason}" if job.reason else job.status
        step = (
            f"collect {ledger.store.folder} --wait"
            if job.status in PENDING
            else f"resend {ledger.store.folder}"
        )
        raise QadcodeError(
            f"The chip is not measured yet. Job {job.number} is {fate}. Go on with: qadcode {step}"
        )
    return characterisation_of(ledger.run, ledger.store.folder)


def collect(
    run: str | Path,
    *,
    wait: bool = False,
    poll: Value = "30s",
    readout_corrected: bool = False,
    service: Any = None,
) -> Result | Characterisation:
    """Store the results of finished jobs, and analyse all that the run has. `wait` waits for the others.

    A run that measures a chip gives its `Characterisation`, and writes device.toml.
    """
    pause, store = parse_poll(poll), _hardware_store(run)
    ledger = gather(Ledger(store, store.read(), service), wait=wait, pause=pause)
    if ledger.run.kind == "characterise":
        if readout_corrected:
            raise InputError("A characterisation fits the readout errors itself. Leave out the correction.")
        found = measured_chip(ledger)
        if read_agreement(whole := Store(store.folder.parent)) and not whole.exists:
            warn("The chip is measured. The same `submit` command now tunes the experiment and sends it.")
        return found
    if unsent := len(ledger.unrecorded()):
        warn(f"{unsent} job(s) never reached IBM. The same `submit` command, or `resend`, sends them.")
    return analyse(ledger.run, store.folder, readout_corrected=readout_corrected)


def resend(
    run: str | Path,
    jobs: Sequence[int] = (),
    *,
    confirm: Confirm | None = None,
    cap: float = DEFAULT_CAP,
    service: Any = None,
) -> Order:
    """Send failed or cancelled jobs again: those with these numbers, or all. Unsent jobs go too.

    Of a job that returned only a part, the rest is sent. IBM stops a job at `cap` times its estimate.
    """
    how = SendOptions(confirm=confirm, cap=parse_cap(cap), service=service)
    store = _hardware_store(run)
    with working_in(store), store.summarising():
        ledger = Ledger(store, store.read(), service)
        if others := set(jobs) - {each.job for each in ledger.run.latest}:
            raise InputError(f"There is no job {min(others)}. `qadcode status` lists the jobs.")
        attempts = ledger.unsent()
        # What is missing from a partial answer may have arrived since.
        if any(each.partial for each in ledger.run.latest) and (problems := download(ledger)):
            raise problems[0]
        failed = [job for job in _open_jobs(ledger) if job.status in FAILED]
        attempts += [ledger.next_attempt(job.number) for job in failed]
        for number in sorted(set(jobs) - {each.job for each in attempts}):
            warn(f"Job {number} has not failed, so it is not sent again.")
        for job in failed:
            if (not jobs or job.number in jobs) and "too long" in (job.reason or "").lower():
                warn(f"Job {job.number} ran into its cap. Without a higher --cap, it may well do so again.")
        return send_stored(ledger, [each for each in attempts if not jobs or each.job in jobs], how)
