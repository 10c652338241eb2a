"""Storing the counts of finished jobs, with their calibration. Doing it twice changes nothing."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from qadcode.backends.ibm.failures import Garbled, Passing, Refused
from qadcode.backends.ibm.jobs import Shots
from qadcode.errors import QadcodeError, warn
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.job_records import Attempt
from qadcode.runs.store.records import Outcome
from qadcode.runs.store.sharing import circuit_registers, register_names

_UNKNOWN = "unknown, job "


def matched(expected: Sequence[Mapping[str, int]], items: Sequence[Shots]) -> dict[int, Shots]:
    """The items by the position of their circuit, whose registers are `expected`. Empty ones are left out.

    Items carry no name. If there are too few, one stretch is taken to be missing, and an item is kept only
    if it belongs to the same circuit wherever that stretch may lie.
    """
    gap = len(expected) - len(items)

    def fits(index: int, offset: int) -> bool:
        shapes = {name: bits.shape[1:] for name, bits in items[index].items()}
        return not shapes or shapes == {name: (size,) for name, size in expected[index + offset].items()}

    size = len(items)
    latest = next((index for index in range(size) if gap < 0 or not fits(index, 0)), size)
    earliest = next((index + 1 for index in reversed(range(size)) if gap < 0 or not fits(index, gap)), 0)
    if earliest > latest:
        raise Garbled("it is not for the circuits that were sent")
    sure = [(index, index) for index in range(earliest if gap else size)]
    sure += [(index + gap, index) for index in range(latest, size)]
    return {place: items[index] for place, index in sure if items[index]}


def _counts(item: Shots, names: Sequence[str], skip: int) -> dict[str, int]:
    """Keyed as Qiskit keys them: the last register first, and its last bit first."""
    end = min(len(bits) for bits in item.values())
    columns = [item[name][skip:end, ::-1] for name in reversed(names)]
    spaces = np.full((len(columns[0]), 1), ord(" "), dtype=np.uint8)
    text = np.hstack([each for bits in columns for each in (bits.astype(np.uint8) + ord("0"), spaces)][:-1])
    rows = np.ascontiguousarray(text).view(f"S{text.shape[1]}")
    return {key.decode(): int(count) for key, count in zip(*np.unique(rows, return_counts=True), strict=True)}


def _circumstances(ledger: Ledger, attempt: Attempt, job_id: str) -> tuple[Attempt, str | None]:
    """Record what a job was charged, and ask which calibration it ran under. A failure leaves either open."""
    found: dict[str, Any] = {}
    calibration, name = None, ledger.submission.backend
    with contextlib.suppress(QadcodeError):
        started, found["usage"] = ledger.remote.metrics(job_id)
        if started is not None:
            calibration = ledger.remote.calibration(name, started)
            if _unplanned(ledger, calibration) and attempt.device is None:
                found["device"] = ledger.client.device(ledger.client.backend(name), started)
    return ledger.record(attempt, **found), calibration


def _unplanned(ledger: Ledger, calibration: str | None) -> bool:
    return calibration != (ledger.run.device and ledger.run.device.calibrated)


def _noted(ledger: Ledger, attempt: Attempt, calibration: str | None) -> str:
    """What the outcomes of a job say of their calibration."""
    if calibration is None:
        warn(f"The calibration of job {attempt.job} is not known yet. The next `collect` asks IBM again.")
    elif _unplanned(ledger, calibration):
        warn(f"Job {attempt.job} ran under another calibration ({calibration}) than the plan's.")
    return calibration or f"{_UNKNOWN}{attempt.job_id}"


def _store_job(ledger: Ledger, attempt: Attempt, job_id: str) -> None:
    run = ledger.run
    circuits = {
        run.tasks[group[0]].key: [run.tasks[each] for each in group] for group in ledger.circuits(attempt.job)
    }
    sent, items = ledger.remote.results(job_id)
    if len(set(sent)) < len(sent) or not set(sent) <= set(circuits):
        raise Garbled("it is not for the circuits that were sent")
    came = matched([circuit_registers(circuits[key]) for key in sent], items)
    # After a crash halfway through a job, its other circuits get the calibration of the first ones.
    earlier = [each for each in run.outcomes if each.job_id == job_id]
    if (calibration := next((each.calibration for each in earlier), None)) is None:
        attempt, calibration = _circumstances(ledger, attempt, job_id)
        calibration = _noted(ledger, attempt, calibration)
    for place, item in came.items():
        tasks = circuits[sent[place]]
        for task, names in zip(tasks, register_names(tasks), strict=True):
            stored = sum(each.stop - each.start for each in earlier if each.task == task.key)
            if counts := _counts(item, list(names.values()), stored):
                start = ledger.shots[task.key]
                ledger.store.add(
                    Outcome(task=task.key, start=start, counts=counts, job_id=job_id, calibration=calibration)
                )
    ledger.use(ledger.store.read(quiet=True))
    if short := sum(bool(ledger.lacking(group)) for group in ledger.circuits(attempt.job)):
        reason = f"IBM returned too few shots, or none, for {short} of its {len(circuits)} circuits"
        ledger.record(attempt, status="ERROR", partial=True, reason=reason)
    else:
        ledger.record(attempt, status="DONE", partial=None, reason=None)


def download(ledger: Ledger) -> list[QadcodeError]:
    """Store what finished jobs returned. One that cannot be read does not hold up the others."""
    problems: list[QadcodeError] = []
    for attempt in ledger.run.latest:
        if (
            attempt.job_id
            and (attempt.status == "DONE" or attempt.partial)
            and not ledger.collected(attempt.job)
        ):
            try:
                _store_job(ledger, attempt, attempt.job_id)
            except (Passing, Refused) as error:
                problems.append(
                    Passing(
                        f"Job {attempt.job} ({attempt.job_id}) was not collected. {error} "
                        "`qadcode show` has the results of the others."
                    )
                )
    return problems


def fill_in(ledger: Ledger) -> None:
    """Ask again for the calibrations and the charges that IBM did not give at first."""
    for attempt in ledger.run.attempts:
        own = [each for each in ledger.run.outcomes if each.job_id == attempt.job_id]
        if not (attempt.job_id and own):
            continue
        stored = own[0].calibration or ""
        if attempt.usage is None or (_unplanned(ledger, stored) and attempt.device is None):
            attempt, calibration = _circumstances(ledger, attempt, attempt.job_id)
        else:
            calibration = attempt.device.calibrated if attempt.device else None
        if stored.startswith(_UNKNOWN) and _noted(ledger, attempt, calibration) != stored:
            ledger.store.amend([each.model_copy(update={"calibration": calibration}) for each in own])
            ledger.use(ledger.store.read(quiet=True))
