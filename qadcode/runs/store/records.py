"""What a stored run holds. A change to these models is a new format version, with a migration."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PlainSerializer

from qadcode.devices.model import Device
from qadcode.runs.store.base import Record
from qadcode.runs.store.job_records import Attempt, Submission

FORMAT_VERSION = 3
BARE = "bare"
DUAL_RAIL = "dual-rail"
REFERENCE = "reference"
"""The `code` of the circuits that measure readout errors, T1 and T2."""

Kind = Literal["run", "memory", "characterise", "frontier"]
Source = Literal["exact", "aer", "sampled", "ibm", "imported", "rehearsal"]
"""Only a characterisation is "sampled": its counts are drawn from exact probabilities. A "rehearsal" took
the path of a run at IBM, on a simulated chip."""


class Label(Record):
    """What one circuit is. It doubles as the circuit's metadata."""

    code: str
    protocol: str | None = None
    state: str
    gamma: float | None = None
    qubit_gammas: tuple[float, ...] | None = None
    assumed_gamma: float | None = None
    time: float | None = None
    rounds: int | None = None
    qubits: tuple[int, ...] | None = None
    baseline: str | None = None
    decoupling: str | None = None
    variant: str | None = None
    """What else sets the circuit apart from others of its code, in a few words."""
    recovery: str | None = None
    """The recovery of a `run`, where it is not the paper's."""
    logical_qubits: int | None = None
    """How many the code stores, if more than one. Each is then prepared in `state`."""
    min_success: float | None = None
    """In a frontier, the least success probability that the design was tuned for."""
    copy_number: int | None = None
    """Which of several copies on separate qubits it is, from 1. None if there is only one."""
    job: int | None = None
    """For a reference circuit, the job that it goes with."""


class TaskRecord(Record):
    key: str
    """A hash of the label and the circuit."""
    label: Label
    registers: Annotated[dict[str, int], BeforeValidator(dict), PlainSerializer(lambda d: list(d.items()))]
    """Their order says which bit is which. It is stored as a list, since JSON tools reorder objects."""
    reject: dict[str, tuple[int, ...]] | None = None
    """For a register, the values that reject a shot, beside the flags."""


class Outcome(Record):
    """Counts for some shots of a task, or its exact probabilities. The counts of one task add up."""

    task: str
    start: int = 0
    counts: dict[str, NonNegativeInt] | None = None
    seed: int | None = None
    accepted: float | None = None
    hit: float | None = None
    error: float | None = None
    """Where those two average over what differs from shot to shot: their error, as a share of `accepted`."""
    job_id: str | None = None
    calibration: str | None = None

    @property
    def name(self) -> str:
        return f"outcome-{self.task}-{self.start}"

    @property
    def stop(self) -> int:
        return self.start + (1 if self.counts is None else sum(self.counts.values()))


class BudgetRow(Record):
    source: str
    time: float
    fidelity_cost: float
    """How much the six-state mean fidelity rises without this source."""
    success_cost: float
    code: str | None = None
    """The code whose budget this row is part of."""


class Prediction(Record):
    """What was expected of one scheme at one time before it was sent, over the states that were asked for."""

    code: str
    baseline: str | None = None
    time: float
    copy_number: int | None = None
    """None for the point that is reported, whichever copy turns out best."""
    qubits: tuple[int, ...]
    """Those of the copy, or of the copy that is likeliest to be chosen."""
    fidelity: float
    interval: tuple[float, float]
    """Holds the measured fidelity nine times in ten, allowing for drift and shot noise."""
    success_probability: float
    covariance: tuple[float, float, float] | None = None
    """For a copy, from drift alone: the variance of F, its covariance with P, and the variance of P."""
    lead: float | None = None
    """The fidelity less that of the best bare qubit."""
    chance_above: float | None = None
    chance_below: float | None = None
    """The chances of the verdicts "above" and "below". The rest is "not resolved"."""


class Terms(Record):
    """The noise beyond Aer's model of a calibration that a simulation or a prediction had, and lacked."""

    had: tuple[str, ...] = ()
    """Names, such as "ZZ"."""
    lacked: tuple[str, ...] = ()
    """Clauses, such as "this calibration reports no ZZ"."""


class Manifest(Record):
    format: Literal["qadcode-run"] = "qadcode-run"
    version: Annotated[int, Field(ge=FORMAT_VERSION)] = FORMAT_VERSION
    kind: Kind
    source: Source
    created: str
    versions: dict[str, str]
    settings: dict[str, Any]
    shots: int | None = None
    seed: int | None = None
    device: Device | None = None
    actual: Device | None = None
    """The chip that was simulated, if it is not the `device` that the run was planned with."""
    terms: Terms | None = None
    budget: tuple[BudgetRow, ...] = ()
    predictions: tuple[Prediction, ...] = ()
    notes: tuple[str, ...] = ()
    unexplained: str | None = None
    """Why the circuits cannot have given these imported counts. The run then gets no verdict."""
    submission: Submission | None = None
    tasks: tuple[TaskRecord, ...]
    shared: tuple[tuple[int, ...], ...] = ()
    """If tasks run side by side: for each circuit, the positions of the tasks that share it."""

    @property
    def simulated(self) -> bool:
        """Whether qadcode simulated it. Imported counts may come from anywhere."""
        return self.source not in ("ibm", "imported")

    @property
    def chip(self) -> Device | None:
        """The best that is known of the chip on which the circuits ran."""
        return self.actual if self.actual and self.simulated else self.device

    def without_results(self, **changes: Any) -> "Manifest":
        """The plan alone, also of a stored run, with these fields changed."""
        return Manifest.model_validate(
            {name: getattr(self, name) for name in Manifest.model_fields} | changes
        )


class StoredRun(Manifest):
    outcomes: tuple[Outcome, ...] = ()
    attempts: tuple[Attempt, ...] = ()

    @property
    def finished(self) -> bool:
        """Whether a simulation has all of its results."""
        return sum(each.stop - each.start for each in self.outcomes) >= len(self.tasks) * (self.shots or 1)

    @property
    def latest(self) -> list[Attempt]:
        """For each job, the attempt that counts. Jobs and attempts count from 1.

        That is the last one, unless an earlier one that was given up has come further after all.
        """
        if self.submission is None:
            return []
        stored = {outcome.job_id for outcome in self.outcomes}
        progress = {"ERROR": 0, "CANCELLED": 0, "UNSENT": 1, "SENDING": 1, "RUNNING": 3, "DONE": 4}

        def rank(each: Attempt) -> tuple[int, bool, int]:
            return progress.get(each.status, 2), each.job_id in stored, each.attempt

        latest = {job: self.submission.attempt(job, 1) for job in range(1, len(self.submission.jobs) + 1)}
        return list((latest | {each.job: each for each in sorted(self.attempts, key=rank)}).values())
