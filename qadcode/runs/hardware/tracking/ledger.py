"""Keeping a run's record of its jobs true to what IBM holds, so that none is lost and none is sent twice.

Every sending has a tag that follows from the stored plan. So whatever a crash left out of the record, a job
that reached IBM can be found again. A request that fails changes nothing in the record.
"""

import re
import time
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from qadcode.backends.ibm.client import Client, connect
from qadcode.backends.ibm.failures import Refused, Transient
from qadcode.backends.ibm.jobs import Jobs, State
from qadcode.backends.ibm.simulated import SimulatedClient
from qadcode.errors import InputError, QadcodeError, warn
from qadcode.runs.store.folder import Store
from qadcode.runs.store.job_records import Attempt, Submission
from qadcode.runs.store.records import StoredRun
from qadcode.runs.store.sharing import groups

UNSENT = ("UNSENT", "SENDING")
PENDING = ("QUEUED", "RUNNING")
FAILED = ("ERROR", "CANCELLED")

SETTLE = 10.0
"""Seconds that IBM's listing is given to show a job whose sending was cut off."""
GONE = 3600.0
"""A job that IBM does not know counts as lost only this many seconds after it was sent."""
_PATIENCE = 3
"""After this many failed requests, the remaining jobs are not asked about."""
_PREFERENCE = ("DONE", "RUNNING", "QUEUED", "ERROR", "CANCELLED")


def submission_of(run: StoredRun, store: Store) -> Submission:
    if run.submission is None or run.source not in ("ibm", "rehearsal"):
        raise InputError(f"{store.folder} was not submitted to IBM, so it has no jobs.")
    return run.submission


class Ledger:
    """Only one that is `alone` with the store's lock may be `writing`, or chooses among duplicates."""

    def __init__(
        self, store: Store, run: StoredRun, service: Any = None, *, writing: bool = True, alone: bool = True
    ) -> None:
        self.store, self._service, self._writing, self._alone = store, service, writing, alone
        self.use(run)

    def use(self, run: StoredRun) -> None:
        """Go on with the run as it is now."""
        self.run, self.submission = run, submission_of(run, self.store)
        self.shots: Counter[str] = Counter()
        for outcome in run.outcomes:
            self.shots[outcome.task] += outcome.stop - outcome.start

    @cached_property
    def client(self) -> Client:
        if self.run.simulated and not isinstance(self._service, SimulatedClient):
            raise InputError(
                f"{self.store.folder} holds a rehearsal, which has no jobs at IBM. The same `rehearse` "
                "command goes on with it."
            )
        return connect(self._service, self.submission.account, self.submission.instance)

    @cached_property
    def remote(self) -> Jobs:
        return self.client.jobs(self.submission.instance)

    def record(self, attempt: Attempt, **changes: Any) -> Attempt:
        changed = attempt.model_copy(update=changes)
        if changed not in self.run.attempts:
            if self._writing:
                self.store.add(changed)
            others = (each for each in self.run.attempts if each.name != changed.name)
            ordered = sorted([*others, changed], key=lambda each: (each.job, each.attempt))
            self.run = self.run.model_copy(update={"attempts": tuple(ordered)})
        return changed

    def circuits(self, job: int) -> list[tuple[int, ...]]:
        """For each circuit of a job, the positions of its tasks."""
        own = set(self.submission.jobs[job - 1])
        return [group for group in groups(self.run) if group[0] in own]

    def lacking(self, positions: Sequence[int]) -> int:
        """The most shots that any of these tasks still lacks."""
        return max(0, (self.run.shots or 0) - min(self.shots[self.run.tasks[each].key] for each in positions))

    def collected(self, job: int) -> bool:
        return not self.lacking(self.submission.jobs[job - 1])

    def uncollected(self) -> list[Attempt]:
        return [each for each in self.run.latest if not self.collected(each.job)]

    @property
    def run_qubits(self) -> set[int]:
        return {qubit for task in self.run.tasks for qubit in task.label.qubits or ()}

    def next_attempt(self, job: int) -> Attempt:
        last = max(each.attempt for each in self.run.attempts if each.job == job)
        return self.submission.attempt(job, last + 1)

    def listing(self) -> dict[str, list[str]]:
        """The ids that IBM lists under the tag of each attempt."""
        found: dict[str, list[str]] = {}
        for job_id, tags in self.remote.tagged(self.submission.tag).items():
            for tag in tags:
                numbers = re.fullmatch(rf"{re.escape(self.submission.tag)}-([1-9]\d*)-([1-9]\d*)", tag)
                if numbers and int(numbers[1]) <= len(self.submission.jobs):
                    found.setdefault(tag, []).append(job_id)
        return found

    def refresh(self, *, sure: bool = False) -> list[QadcodeError]:
        """Bring every attempt up to date, adopt jobs that were never recorded, and cancel duplicates.

        Returns the failures that left something unknown. Jobs whose ids are on disk do not need IBM's
        listing, unless the caller must be `sure` that there are no others.
        """
        problems: list[QadcodeError] = []
        attempts = {each.tag: each for each in (*self.run.latest, *self.run.attempts)}
        listed: dict[str, list[str]] | None = None
        try:
            listed = self.listing()
        except (Transient, Refused) as error:
            if sure or any(each.status in UNSENT for each in self.run.latest):
                problems.append(error)
        for tag in listed or ():
            attempts.setdefault(tag, self.submission.attempt(*map(int, tag.split("-")[-2:])))
        for attempt in attempts.values():
            if len(problems) < _PATIENCE:
                try:
                    self._update(attempt, None if listed is None else listed.get(attempt.tag, []))
                except (Transient, Refused) as error:
                    problems.append(error)
        if self._alone:
            self._stop_superseded()
        return problems

    def _stop_superseded(self) -> None:
        """An attempt that was given up as lost can turn up after its job was sent again."""
        counted = {outcome.job_id for outcome in self.run.outcomes}
        for attempt in [each for each in self.run.attempts if each not in self.run.latest]:
            if attempt.job_id is None or attempt.job_id in counted:
                continue
            if attempt.status == "QUEUED" and self._cancel_duplicate(attempt, attempt.job_id):
                self.record(attempt, status="CANCELLED")
            elif attempt.status in ("RUNNING", "DONE") and not attempt.reason:
                self._report_duplicate(attempt, attempt.job_id, attempt.status)
                self.record(attempt, reason="a duplicate")

    def _update(self, attempt: Attempt, listed: Sequence[str] | None) -> None:
        others = [each for each in listed or () if each != attempt.job_id]
        counted = any(outcome.job_id == attempt.job_id for outcome in self.run.outcomes)
        settled = attempt.partial or (attempt.status == "DONE" and counted)
        states = {job_id: self.remote.state(job_id) for job_id in others}
        if attempt.job_id and settled:
            states[attempt.job_id] = State(attempt.status, attempt.reason)
        elif attempt.job_id:
            try:
                states[attempt.job_id] = self.remote.state(attempt.job_id)
            except Refused as refusal:
                if refusal.code != 404:
                    raise
                if not states and attempt.status not in FAILED:
                    self._missing(attempt, unlisted=listed == [])
        if states:
            self._settle(attempt, states, attempt.job_id if counted else None)

    def _missing(self, attempt: Attempt, *, unlisted: bool) -> None:
        if not unlisted or time.time() - (attempt.sent_at or 0) < GONE:
            raise Transient(f"IBM does not show job {attempt.job} ({attempt.job_id}) yet. Ask again later.")
        self.record(attempt, status="ERROR", reason="IBM no longer has this job")

    def _settle(self, attempt: Attempt, states: dict[str, State], counted: str | None) -> None:
        """Keep the copy that has come furthest. Once results are stored, their job stays the one."""
        kept = counted or min(
            states, key=lambda each: (_PREFERENCE.index(states[each].status), each != attempt.job_id)
        )
        for job_id in states.keys() - {kept} if self._alone else ():
            cancelled = states[job_id].status == "QUEUED" and self._cancel_duplicate(attempt, job_id)
            if not cancelled and job_id not in attempt.duplicates:
                self._report_duplicate(attempt, job_id, states[job_id].status)
        status, reason = states.get(kept, State(attempt.status, attempt.reason))
        if (attempt.status, status) == ("CANCELLED", "ERROR"):
            status, reason = "CANCELLED", None  # Whatever reason IBM gives, this was the user's doing.
        reason = reason or (attempt.reason if status == attempt.status else None)
        if status == "ERROR":
            reason = reason or "no reason given"
        duplicates = tuple(sorted({*attempt.duplicates, *states} - {kept}))
        self.record(attempt, job_id=kept, status=status, reason=reason, duplicates=duplicates)

    def _cancel_duplicate(self, attempt: Attempt, job_id: str) -> bool:
        if cancelled := self.remote.cancel(job_id):
            warn(f"Job {attempt.job} reached IBM twice. The duplicate {job_id} was cancelled in time.")
        return cancelled

    def _report_duplicate(self, attempt: Attempt, job_id: str, status: str) -> None:
        fate = "did not finish" if status in FAILED else "had already started, and uses QPU time"
        warn(f"Job {attempt.job} reached IBM twice. The duplicate {job_id} {fate}. It is not counted.")

    def unrecorded(self) -> list[Attempt]:
        """The attempts of which the record knows no job."""
        return [each for each in self.uncollected() if each.status in UNSENT]

    def unsent(self) -> list[Attempt]:
        """The attempts that IBM surely does not have, once a sending that was cut off could show."""
        if self.run.simulated and self.client:
            # The simulated processor forgets its jobs with its process. Sent again, they give the same shots.
            return [self.record(each, status="UNSENT", job_id=None) for each in self.uncollected()]
        problems = self.refresh(sure=True)
        # An upload can take minutes, so the time at which it began does not say when it ended.
        if not problems and any(each.status == "SENDING" for each in self.run.latest):
            time.sleep(SETTLE)
            problems = self.refresh(sure=True)
        if problems:
            raise problems[0]
        return self.unrecorded()
