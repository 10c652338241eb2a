"""Adding up the counts of several runs of the same circuits."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

from qadcode.errors import InputError
from qadcode.runs.results import provenance
from qadcode.runs.results.copies import with_chosen_copies
from qadcode.runs.results.points import finished_tasks, job_names
from qadcode.runs.results.result import Result, analyse, load_run
from qadcode.runs.store.growth import place_of, slot_of
from qadcode.runs.store.identity import Identity
from qadcode.runs.store.records import REFERENCE, Outcome, StoredRun, TaskRecord
from qadcode.units import as_list

_APART = "Leave out --pool to compare them."


def _circuits_of(run: StoredRun) -> dict[tuple[object, ...], TaskRecord]:
    """For each thing that was asked, the circuit that was tuned to answer it."""
    tuned = (x for x in run.tasks if x.label.job is None and x.label.code != REFERENCE)
    return {slot_of(task.label): task for task in tuned}


def _difference(a: StoredRun, b: StoredRun) -> str | None:
    """Why the two are not runs of one experiment."""
    one, other = Identity.of(a), Identity.of(b)
    if found := other.differences(one, among=("kind", "source")):
        return f"are of different kinds ({found[0]})"
    if a.device and b.device and a.device.name != b.device.name:
        return f"are for different devices, {a.device.name} and {b.device.name}"
    noise = ["noise", "readout_error"] + ["actual"] * ((a.actual is None) != (b.actual is None))
    if a.source == "aer" and (found := other.differences(one, among=noise)):
        return f"were simulated with different noise ({'; '.join(found)})"
    first, second = _circuits_of(a), _circuits_of(b)
    common = [slot for slot in first if slot in second]
    for label in (first[slot].label for slot in common if first[slot].key != second[slot].key):
        return f"ran different circuits for {label.code} at {place_of(label)}"
    return None if common else "have no circuit in common"


def _shared_shots(a: StoredRun, b: StoredRun) -> str | None:
    """What shows that the two hold some of the same shots."""
    if a.simulated:
        seeds = [{each.seed for each in run.outcomes} for run in (a, b)]
        return (
            f"both have the seed {a.seed}"
            if a.seed == b.seed is not None or (seeds[0] & seeds[1]) - {None}
            else None
        )
    if a.source == "ibm":
        jobs = {each.job_id for each in a.outcomes} & {each.job_id for each in b.outcomes}
        return f"both hold the job {min(map(str, jobs))}" if jobs else None
    # Imported counts have no name. Chance makes one circuit's counts equal, but not those of a whole batch.
    first, second = (
        {task.key: [x.counts for x in parts] for task, parts in finished_tasks(r)} for r in (a, b)
    )
    equal = [
        any(counts in second[key] for counts in first[key])
        for key in first.keys() & second.keys()
        if any(len(counts or ()) > 1 for counts in first[key])
    ]
    return "their counts are equal" if 2 * sum(equal) > len(equal) else None


def _under_one_calibration(a: StoredRun, b: StoredRun) -> bool:
    first, second = (
        {t.key: {x.calibration for x in parts} for t, parts in finished_tasks(r)} for r in (a, b)
    )
    devices = [run.model_dump(include={"device", "actual"}) for run in (a, b)]
    return (a.source == "ibm" or devices[0] == devices[1]) and all(
        first[key] == second[key] and not any("unknown" in (each or "") for each in first[key])
        for key in first.keys() & second.keys()
    )


def _check(names: Sequence[str], runs: Sequence[StoredRun], across_calibrations: bool) -> bool:
    """Refuse what must not be added, and say whether the rest spans calibrations."""
    mixed = False
    for (one, a), (other, b) in combinations(zip(names, runs, strict=True), 2):
        both = f"{one} and {other}"
        if "exact" in (a.source, b.source):
            raise InputError(
                f"{one if a.source == 'exact' else other} is exact, so it has no shots. {_APART}"
            )
        if cause := _difference(a, b):
            raise InputError(f"{both} {cause}, so they cannot be pooled. {_APART}")
        if cause := _shared_shots(a, b):
            raise InputError(f"{both} hold the same shots: {cause}. Leave one of them out.")
        if not _under_one_calibration(a, b):
            if not across_calibrations:
                raise InputError(
                    f"{both} did not run under one known calibration. To add them all the same, give "
                    f"--across-calibrations (across_calibrations=True). {_APART}"
                )
            mixed = True
    return mixed


def _for_pooling(run: StoredRun) -> StoredRun:
    """Copies are chosen once, on the pooled counts. Release 0.2 had other spare qubits in each job."""
    by_job = any(task.label.baseline and task.label.job for task in run.tasks)
    return with_chosen_copies(run) if by_job else run


def _outcomes(runs: Sequence[StoredRun], mixed: bool) -> list[Outcome]:
    """Each task's shots follow on from those of the runs before. Only IBM's job names are unique."""
    outcomes, stops = [], dict[str, int]()
    for number, run in enumerate(runs, start=1):
        names = job_names(run)
        for each in run.outcomes:
            job = names[each.job_id]
            changes = {
                "start": stops.get(each.task, 0),
                "job_id": f"run {number}, {job}" if job and run.source != "ibm" else job,
                "calibration": provenance.SEVERAL if mixed else each.calibration,
            }
            outcomes.append(each.model_copy(update=changes))
            stops[each.task] = outcomes[-1].stop
    return outcomes


def _notes(names: Sequence[str], results: Sequence[Result], mixed: bool) -> list[str]:
    notes = [f"The counts of {', '.join(names)} are added up."]
    if mixed:
        notes.append(
            "They ran under different calibrations. The values are averages over those, and the intervals "
            "hold shot noise alone, and no drift."
        )
    elif results[0]._run.source == "imported":
        notes.append("Imported counts do not say under which calibration they ran, so that was not checked.")
    for name, result in zip(names, results, strict=True):
        notes += [f"{name}: {line}" for line in provenance.gaps(with_chosen_copies(result._run))]
    return notes


def _pooled_circuits(results: Sequence[Result], keys: Sequence[str]) -> list[Any]:
    found = {t.key: c for each in results for t, c in zip(each._run.tasks, each.circuits, strict=True)}
    return [found[key] for key in keys]


def pool(
    runs: Iterable[str | Path | Result], *, across_calibrations: bool = False, readout_corrected: bool = False
) -> Result:
    """Add up the counts of several runs into one result. Nothing is stored.

    Wherever two ran the same code, time and state, they must have run the same circuit. Runs that share
    shots are refused.

    Args:
        runs: Two or more folders or results.
        across_calibrations: Also add runs under different calibrations, which are otherwise refused.
        readout_corrected: Correct the fidelities by the readout errors that each job measured.
    """
    results = [each if isinstance(each, Result) else load_run(each) for each in as_list(runs)]
    if len(results) < 2:
        raise InputError("Pooling takes two runs or more.")
    names = [str(each.folder or f"run {number}") for number, each in enumerate(results, start=1)]
    mixed = _check(names, [each._run for each in results], across_calibrations)
    parts = [_for_pooling(each._run) for each in results]
    tasks = {task.key: task for run in parts for task in run.tasks}
    settings = {name: value for run in reversed(parts) for name, value in run.settings.items()}
    for name in ("time", "gamma", "states", "code", "shots"):
        values = [run.settings.get(name) for run in parts]
        if name == "code" and parts[0].kind != "run" and any(values):
            settings[name] = list(dict.fromkeys(code for each in results for code in each.codes))
        elif any(value != values[0] for value in values):
            del settings[name]
    notes = [*_notes(names, results, mixed), *(line for run in parts for line in run.notes)]
    run = parts[0].model_copy(
        update={
            **dict.fromkeys(("shots", "seed", "submission")),
            **dict.fromkeys(("attempts", "shared", "predictions"), ()),
            "unexplained": next((run.unexplained for run in parts if run.unexplained), None),
            "settings": settings | {"pooled": names},
            "tasks": tuple(tasks.values()),
            "outcomes": tuple(_outcomes(parts, mixed)),
            "notes": tuple(dict.fromkeys(notes)),
        }
    )
    circuits = partial(_pooled_circuits, results, list(tasks))
    return analyse(run, None, readout_corrected=readout_corrected, circuits=circuits)
