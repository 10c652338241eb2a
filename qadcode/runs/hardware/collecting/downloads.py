"""Storing the counts of finished jobs, with their calibration. Doing it twice changes nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from qadcode.backends.ibm.failures import Garbled, Refused, Transient
from qadcode.backends.ibm.jobs import Shots
from qadcode.errors import QadcodeError
from qadcode.runs.hardware.collecting.circumstances import (
    UNKNOWN,
    calibration_label,
    record_circumstances,
    record_timing,
)
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.job_records import Attempt
from qadcode.runs.store.records import Outcome
from qadcode.runs.store.sharing import circuit_registers, register_names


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


def _store_job(ledger: Ledger, attempt: Attempt, job_id: str) -> None:
    run = ledger.run
    circuits = {
        run.tasks[group[0]].key: [run.tasks[each] for each in group] for group in ledger.circuits(attempt.job)
    }
    sent, items, tables = ledger.remote.results(job_id)
    if len(set(sent)) < len(sent) or not set(sent) <= set(circuits):
        raise Garbled("it is not for the circuits that were sent")
    came = matched([circuit_registers(circuits[key]) for key in sent], items)
    # After a crash halfway through a job, its other circuits get the calibration of the first ones.
    earlier = [each for each in run.outcomes if each.job_id == job_id]
    if (calibration := next((each.calibration for each in earlier), None)) is None:
        attempt, date = record_circumstances(ledger, attempt, job_id)
        calibration = calibration_label(ledger, attempt, date)
    if len(tables) == len(sent):
        attempt = record_timing(ledger, attempt, {key: x for key, x in zip(sent, tables, strict=True) if x})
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
            except (Transient, Refused) as error:
                problems.append(
                    Transient(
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
        unknown = (own[0].calibration or "").startswith(UNKNOWN)
        if not unknown and (attempt.usage, attempt.usage_units) != (None, None):
            continue
        attempt, calibration = record_circumstances(ledger, attempt, attempt.job_id)
        if unknown and calibration_label(ledger, attempt, calibration) != own[0].calibration:
            ledger.store.amend([each.model_copy(update={"calibration": calibration}) for each in own])
            ledger.use(ledger.store.read(quiet=True))
