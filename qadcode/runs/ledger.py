"""Keeping a run's record of its jobs true to what IBM holds, so that none is lost and none is sent twice.

Every sending has a tag that follows from the stored plan. So whatever a crash left out of the record, a job
that reached IBM can be found again.
"""

import time
from collections.abc import Sequence
from typing import Any

from qadcode.backends.ibm.client import Client, RateLimited, Unreachable
from qadcode.backends.ibm.limits import JOBS_PER_MINUTE
from qadcode.errors import InputError, QadcodeError, warn
from qadcode.runs.records import Attempt, Outcome
from qadcode.runs.store import Store

UNSENT = ("UNSENT", "SENDING")
PENDING = ("INITIALIZING", "QUEUED", "RUNNING")
FAILED = ("ERROR", "CANCELLED")

SETTLE = 10.0
"""Seconds that IBM's listing is given to show a job whose sending was cut off."""
MINUTE = 61.0
_REFUSALS = 3
_PREFERENCE = ("DONE", "RUNNING", "QUEUED", "INITIALIZING", "ERROR", "CANCELLED")


class Ledger:
    """Use it only while the store is locked."""

    def __init__(self, store: Store, service: Any = None, client: Client | None = None) -> None:
        self.store, self.run = store, store.read()
        if self.run.submission is None or self.run.source != "ibm":
            raise InputError(f"{store.folder} was not submitted to IBM, so it has no jobs.")
        self.submission, self._service, self._client = self.run.submission, service, client
        self._handles: dict[str, Any] = {}

    @property
    def client(self) -> Client:
        if self._client is None:
            self._client = Client(
                self._service, account=self.submission.account, instance=self.submission.instance
            )
        return self._client

    def record(self, attempt: Attempt, **changes: Any) -> Attempt:
        changed = attempt.model_copy(update=changes)
        if changed not in self.run.attempts:
            self.store.add(changed)
            others = (each for each in self.run.attempts if each.name != changed.name)
            ordered = sorted([*others, changed], key=lambda each: (each.job, each.attempt))
            self.run = self.run.model_copy(update={"attempts": tuple(ordered)})
        return changed

    def collected(self, job: int) -> bool:
        done = {outcome.task for outcome in self.run.outcomes}
        return all(self.run.tasks[index].key in done for index in self.submission.jobs[job - 1])

    def refresh(self) -> None:
        """Bring every attempt up to date, adopt jobs that were never recorded, and cancel duplicates."""
        found: dict[str, list[Any]] = {}
        attempts = {each.tag: each for each in (*self.run.latest, *self.run.attempts)}
        for job in self.client.jobs(self.submission.tag):
            for tag in job.tags or ():
                numbers = tag.removeprefix(f"{self.submission.tag}-").split("-")
                if (
                    tag.startswith(f"{self.submission.tag}-")
                    and len(numbers) == 2
                    and all(map(str.isdecimal, numbers))
                ):
                    attempts.setdefault(tag, self.submission.attempt(*map(int, numbers)))
                    found.setdefault(tag, []).append(job)
        for attempt in attempts.values():
            jobs = {job.job_id(): job for job in found.get(attempt.tag, [])}
            if attempt.job_id and attempt.job_id not in jobs and not self.collected(attempt.job):
                if job := self.client.job(attempt.job_id):
                    jobs[attempt.job_id] = job
                elif not jobs and attempt.status not in FAILED:
                    self.record(attempt, status="ERROR", reason="IBM no longer has this job")
            self._handles |= jobs
            if jobs:
                self._settle(attempt, jobs)

    def _settle(self, attempt: Attempt, jobs: dict[str, Any]) -> None:
        """Keep the copy that has come furthest. Once results are stored, their job stays the one."""
        states = {job_id: self.client.state(job) for job_id, job in jobs.items()}

        def rank(job_id: str) -> tuple[int, bool]:
            status = states[job_id][0]
            return _PREFERENCE.index(status if status in _PREFERENCE else "QUEUED"), job_id != attempt.job_id

        stored = {outcome.job_id for outcome in self.run.outcomes}
        kept = next(
            (each for each in (attempt.job_id, *jobs) if each and each in stored), min(jobs, key=rank)
        )
        for job_id in jobs.keys() - {kept}:
            status = states[job_id][0]
            if status in ("QUEUED", "INITIALIZING") and self.client.cancel(jobs[job_id]):
                warn(f"Job {attempt.job} reached IBM twice. The duplicate {job_id} was cancelled in time.")
            elif job_id not in attempt.duplicates:
                fate = "did not finish" if status in FAILED else "could not be cancelled, and uses QPU time"
                warn(
                    f"Job {attempt.job} reached IBM twice. The duplicate {job_id} {fate}. It is not counted."
                )
        status, reason = states.get(kept, (attempt.status, attempt.reason))
        duplicates = tuple(sorted({*attempt.duplicates, *jobs} - {kept}))
        self.record(attempt, job_id=kept, status=status, reason=reason, duplicates=duplicates)

    def unsent(self) -> list[Attempt]:
        """The attempts that IBM does not have, once a sending that was cut off has had time to show."""
        self.refresh()
        cut_off = [each.sent_at or 0.0 for each in self.run.latest if each.status == "SENDING"]
        if cut_off and (pause := max(cut_off) + SETTLE - time.time()) > 0:
            time.sleep(min(pause, SETTLE))
            self.refresh()
        return [each for each in self.run.latest if each.status in UNSENT]

    def send(self, attempts: Sequence[Attempt], backend: Any, circuits: Sequence[Any]) -> None:
        with self.client.mode(backend, batch=len(attempts) > 1) as mode:
            for attempt in attempts:
                self._send_one(
                    attempt, mode, [circuits[index] for index in self.submission.jobs[attempt.job - 1]]
                )
        # The client repeats a request that got a server error, which can leave a second copy.
        self.refresh()

    def _send_one(self, attempt: Attempt, mode: Any, circuits: Sequence[Any]) -> None:
        for refusals in range(_REFUSALS + 1):
            recent = sorted(each.sent_at for each in self.run.attempts if each.sent_at)[-JOBS_PER_MINUTE:]
            if len(recent) == JOBS_PER_MINUTE:
                time.sleep(min(max(recent[0] + MINUTE - time.time(), 0), MINUTE))
            attempt = self.record(attempt, status="SENDING", sent_at=time.time())
            try:
                tags = ["qadcode", self.submission.tag, attempt.tag]
                job_id = self.client.send(
                    mode, circuits, self.run.shots or 0, self.submission.rep_delay, tags
                )
            except QadcodeError as error:
                if isinstance(error, RateLimited) and refusals < _REFUSALS:
                    warn(f"IBM asks for a slower pace. Job {attempt.job} goes again in {MINUTE:.0f} s.")
                    time.sleep(MINUTE)
                elif not isinstance(error, Unreachable):
                    raise
                # An earlier try of the client's own may have arrived, whatever the last answer was.
                if all(each.job != attempt.job for each in self.unsent()):
                    return
                if isinstance(error, Unreachable):
                    raise
            else:
                self.record(attempt, job_id=job_id, status="QUEUED", sent_at=time.time())
                return

    def download(self) -> None:
        """Store the counts of finished jobs. A task has one outcome, so doing it twice changes nothing."""
        for attempt in self.run.latest:
            if attempt.status != "DONE" or self.collected(attempt.job):
                continue
            job = self._handles[attempt.job_id or ""]
            tasks = [self.run.tasks[index] for index in self.submission.jobs[attempt.job - 1]]
            counts = self.client.counts(job, {task.key: task.registers for task in tasks})
            device, usage = self.client.circumstances(job)
            calibration = (device and device.calibrated) or f"unknown, job {attempt.job_id}"
            planned = self.run.device and self.run.device.calibrated
            self.record(attempt, usage=usage, device=None if calibration == planned else device)
            for task in tasks:
                outcome = Outcome(
                    task=task.key, counts=counts[task.key], job_id=attempt.job_id, calibration=calibration
                )
                self.store.add(outcome)
        self.run = self.store.read(quiet=True)

    def cancel(self) -> None:
        """Cancel what waits or runs, and keep what was never sent from being sent."""
        for attempt in self.unsent():
            self.record(attempt, status="CANCELLED")
        for attempt in self.run.latest:
            if attempt.status in PENDING:
                self.client.cancel(self._handles[attempt.job_id or ""])
        self.refresh()
