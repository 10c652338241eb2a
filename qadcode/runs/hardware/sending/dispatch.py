"""Sending jobs, each exactly once, within IBM's rate, and only as far as the user has agreed."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.failures import Passing, RateLimited
from qadcode.backends.ibm.limits import JOBS_PER_MINUTE
from qadcode.errors import QadcodeError, warn
from qadcode.files import writable_folder
from qadcode.runs.hardware.planning.profiles import doubts
from qadcode.runs.hardware.sending.cancelling import cancel_all
from qadcode.runs.hardware.sending.orders import (
    DEFAULT_CAP,
    Confirm,
    Order,
    PendingJob,
    Processor,
    check_quota,
    jobs_for,
    order_for,
    parse_cap,
)
from qadcode.runs.hardware.tracking.folders import at_ibm, cancellation
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.folder import Store
from qadcode.runs.store.job_records import Attempt
from qadcode.units import Value, parse_time

MINUTE = 61.0
_REFUSALS = 3
_BATCH_SECONDS = 3600


@dataclass(frozen=True, kw_only=True)
class SendOptions:
    """How an order is placed. None of it is part of the experiment."""

    confirm: Confirm | None = None
    cap: float = DEFAULT_CAP
    dry_run: bool = False
    export: Path | None = None
    service: Any = None
    wait: bool = False
    pause: float = 30.0
    """Between one asking and the next while waiting."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any], service: Any) -> "SendOptions":
        """What a public function's `arguments` ask for."""
        dry_run, export = arguments["dry_run"], arguments["export"]
        return cls(
            confirm=arguments["confirm"],
            cap=parse_cap(arguments["cap"]),
            dry_run=dry_run,
            export=None if export is None else writable_folder(export),
            service=service,
            wait=arguments["wait"] and not dry_run,
            pause=parse_poll(arguments["poll"]),
        )


def parse_poll(poll: Value) -> float:
    return max(parse_time(poll, "poll"), 0.1)


@dataclass(frozen=True)
class PendingJobs:
    """Jobs that are checked and priced. `circuits` are all those of the run, which may not be stored yet."""

    ledger: Ledger
    circuits: Sequence[Any]
    jobs: Sequence[PendingJob]
    processor: Processor
    order: Order

    @classmethod
    def of(
        cls,
        ledger: Ledger,
        circuits: Sequence[Any],
        attempts: Sequence[Attempt],
        processor: Processor,
        cap: float,
    ) -> "PendingJobs":
        jobs = jobs_for(ledger, attempts, circuits, processor)
        return cls(ledger, circuits, jobs, processor, order_for(ledger, jobs, processor, cap))

    def showing(self, **fields: Any) -> "PendingJobs":
        return replace(self, order=replace(self.order, **fields))

    def check(self, how: SendOptions) -> None:
        check_quota(self.ledger, self.processor, self.order.qpu_seconds, dry_run=how.dry_run)
        export(self.ledger, self.circuits, how)

    def agreed(self, how: SendOptions) -> bool:
        """Check the quota and ask. A yes also lifts an earlier cancellation."""
        self.check(how)
        if how.dry_run or (how.confirm is not None and not how.confirm(self.order)):
            return False
        cancellation(self.ledger.store).unlink(missing_ok=True)
        return True

    def store_plan(self) -> None:
        ledger = self.ledger
        if not ledger.store.exists or ledger.store.read(quiet=True).tasks != ledger.run.tasks:
            ledger.store.write_plan(ledger.run.without_results(), self.circuits)

    def place(self, how: SendOptions) -> Order:
        return self.send() if self.agreed(how) else self.order

    def send(self) -> Order:
        ledger, client = self.ledger, self.processor.client
        if client is None or client.billed is None:
            raise QadcodeError(f"{self.processor.device.name} is no processor.")
        self.store_plan()
        # A batch fails the jobs that still wait when its time is up. On a free plan that is after ten
        # minutes, which other users' jobs can fill. Paid plans give hours.
        batch = len(self.jobs) > 1 and self.order.limit_seconds < _BATCH_SECONDS and client.billed.paid
        with ledger.store.summarising(), client.mode(self.processor.backend, batch=batch) as mode:
            for job in self.jobs:
                try:
                    self._send_one(job, partial(client.send, mode))
                except Passing as error:
                    raise Passing(f"{error} {at_ibm(ledger.run)}") from None
            self._heed_cancellation()
        return replace(self.order, folder=ledger.store.folder, sent=True)

    def _heed_cancellation(self) -> None:
        if cancellation(self.ledger.store).exists():
            cancel_all(self.ledger)
            raise QadcodeError(f"{self.ledger.store.folder} was cancelled meanwhile, so no more is sent.")

    def _send_one(self, job: PendingJob, send: Callable[..., str]) -> None:
        ledger, attempt, submission = self.ledger, job.attempt, self.ledger.submission
        for refusals in range(_REFUSALS + 1):
            recent = sorted(each.sent_at for each in ledger.run.attempts if each.sent_at)[-JOBS_PER_MINUTE:]
            if len(recent) == JOBS_PER_MINUTE:
                time.sleep(min(max(recent[0] + MINUTE - time.time(), 0), MINUTE))
            self._heed_cancellation()
            attempt = ledger.record(attempt, status="SENDING", sent_at=time.time())
            try:
                job_id = send(
                    job.circuits,
                    shots=job.shots,
                    rep_delay=submission.rep_delay,
                    limit=job.limit(self.order.cap),
                    tags=["qadcode", submission.tag, attempt.tag],
                )
            except QadcodeError as error:
                again = isinstance(error, RateLimited) and refusals < _REFUSALS
                if again:
                    warn(f"IBM asks for a slower pace. Job {attempt.job} goes again in {MINUTE:.0f} s.")
                    time.sleep(MINUTE)
                # The job may have arrived, whatever the answer was.
                if all(each.job != attempt.job for each in ledger.unsent()):
                    return
                if not again:
                    raise
            else:
                ledger.record(attempt, job_id=job_id, status="QUEUED", sent_at=time.time())
                return


def export(ledger: Ledger, circuits: Sequence[Any], how: SendOptions) -> None:
    """The copy is marked as imported, so that it can never be sent as if it were a run of its own."""
    if how.export is None:
        return
    is_own = how.export.resolve() == ledger.store.folder.resolve()
    if not is_own or (how.dry_run and not ledger.store.exists):
        Store(how.export).export(ledger.run.without_results(source="imported"), circuits)


def processor_of(ledger: Ledger, how: SendOptions) -> Processor:
    """The device of a stored run. A dry run takes it as it was planned, and needs no account."""
    planned = ledger.run.device
    if how.dry_run and planned:
        return Processor(planned)
    processor = Processor.reached(ledger.client, ledger.submission.backend)
    if planned and processor.device.calibrated != planned.calibrated:
        warn(f"{planned.name} has a newer calibration than the one that these qubits were chosen by.")
    for doubt in doubts(processor.device, planned) if planned and planned.characterised else ():
        warn(doubt)
    return processor


def send_stored(ledger: Ledger, attempts: Sequence[Attempt], how: SendOptions) -> Order:
    """Send stored circuits, if today's calibration and quota still allow them and the user agrees."""
    if not attempts:
        export(ledger, ledger.store.circuits() if how.export else (), how)
        return order_for(ledger, (), None, how.cap)
    pending = PendingJobs.of(ledger, ledger.store.circuits(), attempts, processor_of(ledger, how), how.cap)
    return pending.place(how)
