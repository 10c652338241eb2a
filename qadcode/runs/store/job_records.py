"""What a stored run holds about its jobs at IBM."""

from typing import Any

from qadcode.devices.model import Device
from qadcode.runs.store.base import Record


class Attempt(Record):
    """One sending of one job. It is on disk, with its tag, before anything is sent."""

    job: int
    attempt: int
    tag: str
    job_id: str | None = None
    status: str = "UNSENT"
    """UNSENT, SENDING (it may or may not have arrived), or IBM's QUEUED, RUNNING, DONE, ERROR, CANCELLED."""
    sent_at: float | None = None
    started: str | None = None
    """When IBM began to run it, in ISO 8601."""
    reason: str | None = None
    duplicates: tuple[str, ...] = ()
    partial: bool | None = None
    """It finished, but returned fewer circuits or shots than were asked for. Its status is then ERROR."""
    usage: float | None = None
    """The charge in QPU seconds."""
    usage_units: float | None = None
    """The charge in resource units, where IBM counts in those."""
    batch: str | None = None
    """The id of the batch that it was sent in."""
    timing: tuple[str, ...] | None = None
    """Where IBM's schedule differs from ours, in sentences. None if IBM gave no schedule."""
    device: Device | None = None
    """The calibration under which it ran, if that is not the one it was planned with."""

    @property
    def name(self) -> str:
        return f"job-{self.job}-{self.attempt}"


class Submission(Record):
    backend: str
    account: str | None = None
    """The name of a saved account. The token is never stored."""
    instance: str | None = None
    tag: str
    rep_delay: float
    jobs: tuple[tuple[int, ...], ...]
    """The tasks of each job, by position."""
    seconds: tuple[float, ...]
    """The estimated QPU time of each job."""
    published: Device | None = None
    """IBM's own calibration when the run was planned, before any profile or typical value."""

    def attempt(self, job: int, number: int) -> Attempt:
        return Attempt(job=job, attempt=number, tag=f"{self.tag}-{job}-{number}")


class Agreement(Record):
    """What the user confirmed for an experiment that is planned only after its chip has been measured."""

    settings: dict[str, Any]
    seconds: float
    """The most that its jobs may be estimated at."""
    cap: float
    only_if_ahead: bool = False
