"""Sending jobs, each exactly once, within IBM's rate, and only as far as the user has agreed."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.client import JobOptions
from qadcode.backends.ibm.failures import Denied, RateLimited, Refused, Transient
from qadcode.backends.ibm.limits import JOBS_PER_MINUTE
from qadcode.errors import QadcodeError, warn
from qadcode.runs.hardware.planning.forecast import Forecast
from qadcode.runs.hardware.planning.profiles import doubts
from qadcode.runs.hardware.sending import batches
from qadcode.runs.hardware.sending.cancelling import cancel_all
from qadcode.runs.hardware.sending.options import SendOptions
from qadcode.runs.hardware.sending.orders import (
    Order,
    PendingJob,
    Processor,
    check_quota,
    jobs_for,
    order_for,
)
from qadcode.runs.hardware.tracking.folders import at_ibm, cancellation, require_uncancelled
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.hardware.tracking.patience import patiently
from qadcode.runs.results.calibrations import same_values
from qadcode.runs.store.folder import Store
from qadcode.runs.store.job_records import Attempt

MINUTE = 61.0
_REFUSALS = 3
_BATCH_SECONDS = 3600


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

    def predicting(self, forecast: Forecast) -> "PendingJobs":
        return self.showing(predicted=forecast.result, outlook=forecast.outlook, leads=forecast.leads)

    def check(self, how: SendOptions) -> None:
        check_quota(self.ledger, self.processor, self.order.qpu_seconds, dry_run=how.dry_run)
        export(self.ledger, self.circuits, how)

    def agreed(self, how: SendOptions) -> bool:
        """Check the quota and ask. A yes also lifts an earlier cancellation."""
        self.check(how)
        if how.dry_run or self.order.stopped or (how.confirm is not None and not how.confirm(self.order)):
            return False
        cancellation(self.ledger.store).unlink(missing_ok=True)
        return True

    def store_plan(self) -> None:
        ledger = self.ledger
        stored = ledger.store.read(quiet=True) if ledger.store.exists else None
        if not stored or (stored.tasks, stored.predictions) != (ledger.run.tasks, ledger.run.predictions):
            ledger.store.write_plan(ledger.run.without_results(), self.circuits)

    def place(self, how: SendOptions) -> Order:
        if not self.agreed(how):
            return self.order
        # On a free plan, other users' jobs can fill the ten minutes of a batch. Paid plans give hours.
        worth = len(self.jobs) > 1 and self.order.limit_seconds < _BATCH_SECONDS and self._paid
        batch = batches.open_batch(self.processor) if worth else None
        with batches.closing(self.ledger, batch):
            return self.send(how, batch)

    @property
    def _paid(self) -> bool:
        client = self.processor.client
        return bool(client and client.billed and client.billed.paid)

    def send(self, how: SendOptions, batch: str | None) -> Order:
        """On a free plan only the first job joins the `batch`."""
        ledger = self.ledger
        self.store_plan()
        with ledger.store.summarising():
            for job in self.jobs:
                try:
                    patiently(partial(self._send_one, job, batch, []), how.patience)
                except Transient as error:
                    raise Transient(f"{error} {at_ibm(ledger.run)}") from None
                batch = batch if self._paid else None
            self._heed_cancellation()
        return replace(self.order, folder=ledger.store.folder, sent=True)

    def _heed_cancellation(self) -> None:
        if cancellation(self.ledger.store).exists():
            cancel_all(self.ledger)
            require_uncancelled(self.ledger.store)

    def _arrived(self, job: PendingJob) -> bool:
        return all(each.job != job.attempt.job for each in self.ledger.unsent())

    def _post(self, job: PendingJob, options: JobOptions) -> None:
        ledger, client = self.ledger, self.processor.client
        if client is None:
            raise QadcodeError(f"{self.processor.device.name} is no processor.")
        recent = sorted(each.sent_at for each in ledger.run.attempts if each.sent_at)[-JOBS_PER_MINUTE:]
        if len(recent) == JOBS_PER_MINUTE and not ledger.run.simulated:
            time.sleep(min(max(recent[0] + MINUTE - time.time(), 0), MINUTE))
        self._heed_cancellation()
        attempt = ledger.record(job.attempt, status="SENDING", sent_at=time.time(), batch=options.batch)
        job_id = client.send(self.processor.backend, job.circuits, options)
        ledger.record(attempt, job_id=job_id, status="QUEUED", sent_at=time.time())

    def _send_one(self, job: PendingJob, batch: str | None, failures: list[QadcodeError]) -> None:
        """`failures` are those of earlier tries. After any of them, the job may have arrived all the same."""
        if failures and self._arrived(job):
            return
        run, submission = self.ledger.run, self.ledger.submission
        tags = ["qadcode", submission.tag, job.attempt.tag]
        options = JobOptions(
            job.shots, submission.rep_delay, job.limit(self.order.cap), tags, batch, run.kind == "memory"
        )
        while True:
            try:
                return self._post(job, options)
            except (Transient, Refused, Denied) as error:
                failures.append(error)
                slower = isinstance(error, RateLimited) and len(failures) <= _REFUSALS
                if slower:
                    warn(f"IBM asks for a slower pace. Job {job.attempt.job} goes again in {MINUTE:.0f} s.")
                    time.sleep(MINUTE)
                if self._arrived(job):
                    return None
                # A batch may have just closed, and the timing is experimental. The job needs neither.
                if isinstance(error, Refused) and options.batch:
                    options = options._replace(batch=None)
                elif isinstance(error, Refused) and options.timing and "timing" in str(error):
                    options = options._replace(timing=False)
                elif not slower:
                    raise


def export(ledger: Ledger, circuits: Sequence[Any], how: SendOptions) -> None:
    """The copy is marked as imported, so that it can never be sent as if it were a run of its own."""
    if how.export is None:
        return
    is_own = Path(how.export).resolve() == ledger.store.folder.resolve()
    if not is_own or (how.dry_run and not ledger.store.exists):
        Store(how.export).export(ledger.run.without_results(source="imported"), circuits)


def processor_of(ledger: Ledger, how: SendOptions) -> Processor:
    """The device of a stored run. A dry run takes it as it was planned, and needs no account."""
    planned = ledger.run.device
    if how.dry_run and planned:
        return Processor(planned)
    processor = patiently(partial(Processor.reached, ledger.client, ledger.submission.backend), how.patience)
    if planned and not same_values(
        ledger.submission.published or planned, processor.device, ledger.run_qubits
    ):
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
