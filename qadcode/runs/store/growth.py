"""Joining the plan of a simulation with the run that its folder holds. No stored circuit is ever replaced."""

import re
from collections.abc import Iterator

from qadcode.runs.store.identity import cell_of, grown, is_outdated
from qadcode.runs.store.records import DUAL_RAIL, Label, Manifest, StoredRun, TaskRecord, Terms
from qadcode.units import format_time


def slot_of(label: Label) -> tuple[object, ...]:
    """What a circuit was made to answer, however it was tuned."""
    return *cell_of(label), label.code, label.baseline, label.recovery, label.min_success, label.copy_number


def place_of(label: Label) -> str:
    return format_time(label.time or 0.0) if label.gamma is None else f"γ = {label.gamma:.10g}"


def additions(stored: Manifest, asked: Manifest) -> list[TaskRecord]:
    """The tasks that answer what the stored ones do not."""
    slots = {slot_of(task.label) for task in stored.tasks}
    return [task for task in asked.tasks if slot_of(task.label) not in slots]


def _retuned(stored: Manifest, asked: Manifest) -> list[Label]:
    """What both answer, but with different circuits."""
    keys, slots = {task.key for task in stored.tasks}, {slot_of(task.label) for task in stored.tasks}
    return [task.label for task in asked.tasks if task.key not in keys and slot_of(task.label) in slots]


def _codewords(run: Manifest) -> dict[str, str]:
    """The fingerprint of each code that came from a file."""
    found = {task.label.code: re.search(r"codewords \w+", task.label.variant or "") for task in run.tasks}
    return {code: match[0] for code, match in found.items() if match}


def _is_baseline(label: Label, run: Manifest) -> bool:
    rail = run.kind == "memory" and label.code == DUAL_RAIL and DUAL_RAIL not in run.settings.get("code", ())
    return rail or label.baseline is not None


def obstacles(stored: StoredRun, asked: Manifest) -> Iterator[str]:
    """Why a plan of the same identity still cannot join the stored run."""
    keys = {task.key for task in asked.tasks}
    more_shots = (asked.shots or 0) > (stored.shots or 0)
    old, new = _codewords(stored), _codewords(asked)
    if edited := [code for code in old if new.get(code, old[code]) != old[code]]:
        yield f"{edited[0]}: {old[edited[0]]} there, {new[edited[0]]} here"
    elif is_outdated(stored):
        if more_shots or additions(stored, asked) or not stored.finished:
            yield "it lacks some of these results"
    elif changed := [label for label in _retuned(stored, asked) if not _is_baseline(label, asked)]:
        yield f"it has other circuits for {changed[0].code} at {place_of(changed[0])}"
    elif more_shots and any(task.key not in keys for task in stored.tasks):
        yield f"shots: {stored.shots} there, {asked.shots} here; for more shots, ask for all that it holds"


def extended(stored: StoredRun, asked: Manifest) -> Manifest:
    """The plan of both, once there are no `obstacles`."""
    kept = {
        "seed": stored.seed,
        "created": stored.created,
        "shots": max(asked.shots or 0, stored.shots or 0) or None,
    }
    if {task.key for task in stored.tasks} <= {task.key for task in asked.tasks}:
        return asked.without_results(**kept)
    places = dict.fromkeys(place_of(label) for label in _retuned(stored, asked))
    late = f"The baselines at {', '.join(places)} were chosen before all of these codes were in the run."
    new, codes = additions(stored, asked), {row.code for row in stored.budget}
    terms = [each for each in (stored.terms, asked.terms) if each]
    return asked.without_results(
        **kept,
        settings=grown(stored.settings, asked.settings),
        tasks=sorted([*stored.tasks, *new], key=lambda task: cell_of(task.label)[0]),
        budget=(*stored.budget, *(row for row in asked.budget if row.code not in codes)),
        notes=_union(stored.notes, asked.notes, (late,) if places and new else ()),
        terms=Terms(had=_union(*(x.had for x in terms)), lacked=_union(*(x.lacked for x in terms)))
        if terms
        else None,
    )


def _union(*parts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each for part in parts for each in part))
