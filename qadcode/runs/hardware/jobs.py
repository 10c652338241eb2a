"""Looking after a submitted run from any process: its status, its results, cancelling and sending again."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qadcode.errors import InputError, QadcodeError, warn
from qadcode.runs.hardware.collecting.downloads import download
from qadcode.runs.hardware.collecting.waiting import gather
from qadcode.runs.hardware.sending.cancelling import cancel_all
from qadcode.runs.hardware.sending.dispatch import send_stored
from qadcode.runs.hardware.sending.options import SendOptions, parse_poll
from qadcode.runs.hardware.sending.orders import DEFAULT_CAP, Confirm, Order
from qadcode.runs.hardware.tracking.folders import active, cancellation, read_agreement, working_in
from qadcode.runs.hardware.tracking.ledger import FAILED, PENDING, Ledger, submission_of
from qadcode.runs.results.characterisation import Characterisation, characterisation_of
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import Store
from qadcode.units import Value


@dataclass(frozen=True, kw_only=True)
class Job:
    """One job of a run, as IBM last reported it."""

    number: int
    job_id: str | None
    status: str
    """UNSENT, SENDING, QUEUED, RUNNING, DONE, ERROR or CANCELLED."""
    collected: bool
    circuits: int
    reason: str | None
    duplicates: tuple[str, ...]
    qpu_seconds: float | None
    resource_units: float | None = None
    """The charge is known once the job is collected, in seconds or in these units or in both."""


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
            resource_units=each.usage_units,
        )
        for each in ledger.run.latest
    ]


def status(run: str | Path, *, service: Any = None) -> list[Job]:
    """Ask IBM about each job of a run.

    Args:
        run: The run's folder. While its chip is being measured, the answer is about that job.
        service: A `QiskitRuntimeService`, if not that of the run's own account.
    """
    with _at_once(_hardware_store(run), service) as ledger:
        if ledger.uncollected() and (problems := ledger.refresh()):
            raise problems[0]
        return _jobs_of(ledger)


def cancel(run: str | Path, *, service: Any = None) -> list[Job]:
    """Cancel the jobs that wait or run, and any that are unsent. Finished ones can still be collected.

    Args:
        run: The run's folder.
        service: A `QiskitRuntimeService`, if not that of the run's own account.
    """
    store = _hardware_store(run)
    for each in (store, Store(run)):
        with contextlib.suppress(OSError):
            cancellation(each).touch()
    with _at_once(store, service) as ledger:
        if ledger.uncollected():
            cancel_all(ledger)
        return _jobs_of(ledger)


def measured_chip(ledger: Ledger) -> Characterisation:
    """The fit of a characterisation, which also writes its profile. It needs every job."""
    folder = ledger.store.folder
    for each in ledger.uncollected():
        fate = f"{each.status}: {each.reason}" if each.reason else each.status
        step = f"collect {folder} --wait" if each.status in PENDING else f"resend {folder}"
        raise QadcodeError(
            f"The chip is not measured yet. Job {each.job} is {fate}. Go on with: qadcode {step}"
        )
    return characterisation_of(ledger.run, folder)


def collect(
    run: str | Path,
    *,
    wait: bool = False,
    poll: Value = "30s",
    readout_corrected: bool = False,
    service: Any = None,
) -> Result | Characterisation:
    """Store the results of finished jobs, and analyse all that the run has.

    Args:
        run: The run's folder.
        wait: Wait until no job is queued or running.
        poll: How often to ask while waiting.
        readout_corrected: Undo the last readout's error by each job's reference circuits.
        service: A `QiskitRuntimeService`, if not that of the run's own account.

    Returns:
        The result. A run that measures a chip gives its `Characterisation`, and writes device.toml.
    """
    pause, store = parse_poll(poll), _hardware_store(run)
    ledger = Ledger(store, store.read(), service)
    gather(ledger, pause if wait else None)
    if ledger.run.kind == "characterise":
        if readout_corrected:
            raise InputError("A characterisation fits the readout errors itself. Leave out the correction.")
        found = measured_chip(ledger)
        if read_agreement(whole := Store(store.folder.parent)) and not whole.exists:
            command = "rehearse" if ledger.run.simulated else "submit"
            warn(f"The chip is measured. The same `{command}` command now tunes the experiment and sends it.")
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
    """Send failed, cancelled and unsent jobs again. This spends QPU time.

    Of a job that returned only a part, the rest is sent.

    Args:
        run: The run's folder.
        jobs: The numbers of the jobs to send, as `status` gives them. By default all that need it.
        confirm: Sees the order before anything is sent, and declines it by returning False.
        cap: IBM stops a job at this many times its estimate.
        service: A `QiskitRuntimeService`, if not that of the run's own account.
    """
    how, store = SendOptions(confirm=confirm, cap=cap), _hardware_store(run)
    with working_in(store), store.summarising():
        ledger = Ledger(store, store.read(), service)
        if others := set(jobs) - {each.job for each in ledger.run.latest}:
            raise InputError(f"There is no job {min(others)}. `qadcode status` lists the jobs.")
        attempts = ledger.unsent()
        # What is missing from a partial answer may have arrived since.
        if any(each.partial for each in ledger.run.latest) and (problems := download(ledger)):
            raise problems[0]
        failed = [each for each in ledger.uncollected() if each.status in FAILED]
        attempts += [ledger.next_attempt(each.job) for each in failed]
        for number in sorted(set(jobs) - {each.job for each in attempts}):
            warn(f"Job {number} has not failed, so it is not sent again.")
        for each in failed:
            if (not jobs or each.job in jobs) and "too long" in (each.reason or "").lower():
                warn(f"Job {each.job} ran into its cap. Without a higher --cap, it may well do so again.")
        return send_stored(ledger, [each for each in attempts if not jobs or each.job in jobs], how)
