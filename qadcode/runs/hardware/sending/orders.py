"""What sending some jobs would cost, and whether the device and the quota allow it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from qadcode.backends.ibm.client import Client, Quota, rep_delays
from qadcode.backends.ibm.limits import MAX_JOB_SECONDS, Load, check_circuit, check_rep_delay
from qadcode.circuits.program import to_program
from qadcode.devices.model import Device
from qadcode.errors import InputError, warn
from qadcode.runs.hardware.planning.outlook import Outlook
from qadcode.runs.hardware.planning.ranking import Lead
from qadcode.runs.hardware.sending.choosing import Candidate
from qadcode.runs.hardware.tracking.folders import at_ibm
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.results.characterisation import Characterisation
from qadcode.runs.results.result import Result
from qadcode.runs.store.job_records import Attempt

DEFAULT_CAP = 3.0


@dataclass(frozen=True, kw_only=True)
class Order:
    """What is about to be sent, or was."""

    backend: str
    instance: str | None
    jobs: int
    circuits: int
    shots: int
    qpu_seconds: float
    """An estimate of the whole."""
    remaining_seconds: float | None
    predicted: Result | None = None
    """Simulated, for circuits that are new. It has no verdicts where there is an `outlook`."""
    folder: Path | None = None
    sent: bool = False
    cap: float = DEFAULT_CAP
    limit_seconds: int = 0
    """The sum of the jobs' caps. IBM stops each at `cap` times its estimate, though it may do so late."""
    remaining_units: float | None = None
    """What is left of a quota that IBM counts in resource units."""
    characterisation_seconds: float | None = None
    """The part of the estimate that measures the chip before the experiment is tuned for it."""
    measuring: bool = False
    """The chip is still being measured. The same call, later, tunes the experiment and sends it."""
    chip: Characterisation | None = None
    """What that measurement found."""
    outlook: Outlook | None = None
    """The range of the prediction, if the detuning of its qubits is unknown."""
    result: Result | Characterisation | None = None
    """What was measured, if the order was waited for."""
    leads: tuple[Lead, ...] = ()
    """Each scheme's predicted lead over the best bare qubit at the longest time, the greatest first."""
    ranking: tuple[Candidate, ...] = ()
    """The devices among which "best" chose, the chosen one first."""
    stopped: str | None = None
    """Why `only_if_ahead` did not send the experiment, and which scheme would win."""
    rehearsal: bool = False
    """It was simulated, and cost nothing."""


Confirm = Callable[[Order], bool]


@dataclass(frozen=True)
class Processor:
    """A device as it is now. In a dry run on a snapshot or a file it has no client."""

    device: Device
    backend: Any = None
    client: Client | None = None
    quota: Quota = field(default_factory=Quota)
    ranking: tuple[Candidate, ...] = ()

    @classmethod
    def reached(cls, client: Client, name: str | None, ranking: tuple[Candidate, ...] = ()) -> "Processor":
        backend = client.backend(name, paying=True)
        client.require_online(backend)
        return cls(client.device(backend), backend, client, client.quota(), ranking)

    def rep_delay(self, asked: float | None) -> float:
        default, allowed = rep_delays(self.backend)
        if asked is not None:
            check_rep_delay(asked, *([] if self.backend is None else [allowed]))
        return default if asked is None else asked


class PendingJob(NamedTuple):
    """One sending of one job: the circuits that still lack shots."""

    attempt: Attempt
    circuits: list[Any]
    shots: int
    seconds: float

    def limit(self, cap: float) -> int:
        return min(math.floor(cap * self.seconds), MAX_JOB_SECONDS)


def jobs_for(
    ledger: Ledger, attempts: Sequence[Attempt], circuits: Sequence[Any], processor: Processor
) -> list[PendingJob]:
    """The circuits are checked against the device as it is now."""
    run, rep_delay = ledger.run, ledger.submission.rep_delay
    by_key = {circuit.metadata.get("task"): circuit for circuit in circuits}
    jobs = []
    for attempt in attempts:
        wanted = [group for group in ledger.circuits(attempt.job) if ledger.lacking(group)]
        if not all(run.tasks[group[0]].key in by_key for group in wanted):
            raise InputError(
                f"The circuits in {ledger.store.folder} are not those of its plan. Nothing was sent."
            )
        own, shots = [by_key[run.tasks[group[0]].key] for group in wanted], max(map(ledger.lacking, wanted))
        load = Load()
        for program in map(to_program, own):
            try:
                check_circuit(program, processor.device)
            except InputError as error:
                raise InputError(f"{error} {_way_on(ledger, 'Choose other qubits')}") from None
            load += Load.of(program, processor.device, shots, rep_delay)
        jobs.append(PendingJob(attempt, own, shots, load.seconds))
    processor.rep_delay(rep_delay)
    return jobs


def _way_on(ledger: Ledger, if_new: str) -> str:
    if all(each.status == "UNSENT" for each in ledger.run.latest) and not ledger.store.exists:
        return f"{if_new}."
    return f"{at_ibm(ledger.run)} The same command sends the rest once that has changed."


def order_for(ledger: Ledger, jobs: Sequence[PendingJob], processor: Processor | None, cap: float) -> Order:
    quota, simulated = processor.quota if processor else Quota(), ledger.run.simulated
    return Order(
        backend=ledger.submission.backend,
        instance=str(processor.client.billed) if processor and processor.client and not simulated else None,
        jobs=len(jobs),
        circuits=sum(len(each.circuits) for each in jobs),
        shots=max((each.shots for each in jobs), default=ledger.run.shots or 0),
        qpu_seconds=sum(each.seconds for each in jobs),
        cap=float(cap),
        ranking=processor.ranking if processor else (),
        rehearsal=simulated,
        limit_seconds=sum(each.limit(cap) for each in jobs),
        remaining_seconds=quota.remaining,
        remaining_units=quota.units,
        folder=ledger.store.folder if ledger.store.exists else None,
    )


def check_quota(ledger: Ledger, processor: Processor, seconds: float, *, dry_run: bool) -> None:
    quota = processor.quota
    if quota.exhausted:
        problem = f"The QPU quota of this instance is used up. {_way_on(ledger, 'Wait for it to renew')}"
    elif quota.remaining is not None and seconds > quota.remaining:
        problem = (
            f"This needs about {seconds:.0f} s of QPU time, and the quota has {quota.remaining:.0f} s left. "
            + _way_on(ledger, "Ask for fewer shots, times or states")
        )
    else:
        return
    if not dry_run:
        raise InputError(problem)
    warn(problem)
