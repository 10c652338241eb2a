"""Counts from elsewhere, for circuits that qadcode exported."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qadcode.errors import InputError, warn
from qadcode.runs.importing.matching import entries, matched
from qadcode.runs.importing.shots import Shots, shots_of
from qadcode.runs.importing.slips import Given, unexplained
from qadcode.runs.importing.sources import Arrays
from qadcode.runs.results.characterisation import Characterisation, characterisation_of
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.identity import Identity
from qadcode.runs.store.records import Manifest, Outcome, StoredRun
from qadcode.runs.store.sharing import circuit_registers, groups

_POOLED = "Several batches of counts were added up, as if they had all run under one calibration."


def _read(counts: Any, plan: Manifest) -> list[Given]:
    """The shots of each circuit that ran. Those of a circuit that ran several times are added up."""
    source = str(counts) if isinstance(counts, (str, Path)) else "The counts"
    circuits, arrays = groups(plan), Arrays()
    keys = [plan.tasks[group[0]].key for group in circuits]
    found: dict[int, list[Given]] = {}
    for index, entry in matched(list(entries(counts, source)), keys, source):
        tasks = {position: plan.tasks[position] for position in circuits[index]}
        registers = circuit_registers(list(tasks.values()))
        shots = shots_of(entry.data, registers, arrays, f"{entry.source}, circuit {index}")
        found.setdefault(index, []).append(Given(tasks, shots, named=entry.name is not None))
    if not found:
        raise InputError(f"{source} holds no counts.")
    repeats = [own for own in found.values() if len(own) > 1]
    if 2 * sum(map(_has_equal_counts, repeats)) > len(repeats):
        raise InputError(f"{source} holds the same shots twice. Give each job's result once.")
    return [own[0]._replace(shots=_sum([each.shots for each in own])) for _, own in sorted(found.items())]


def _has_equal_counts(runs: Sequence[Given]) -> bool:
    counts = [str(each.shots.counts([range(each.shots.bits.shape[1])])) for each in runs]
    return len(set(counts)) < len(counts)


def _sum(parts: Sequence[Shots]) -> Shots:
    bits, numbers, by_name = zip(*parts, strict=True)
    return Shots(np.vstack(bits), np.concatenate(numbers), all(by_name))


def _outcomes(batch: Sequence[Given], plan: Manifest) -> list[Outcome]:
    """Each task's counts over its own registers, in the job that `submit` would have put it in."""
    jobs = plan.submission.jobs if plan.submission else ()
    job_of = {position: f"job {number}" for number, job in enumerate(jobs, start=1) for position in job}
    return [
        Outcome(task=given.tasks[position].key, counts=given.shots.counts(own), job_id=job_of.get(position))
        for given in batch
        for position, own in given.columns().items()
    ]


def _unseen(batch: Sequence[Outcome], stored: Sequence[Outcome]) -> list[Outcome]:
    """What a batch adds to the stored outcomes, each placed after those of its task.

    A circuit can give the same counts twice by chance. So equal counts mean a repeat only if the whole batch
    is known, or if it agrees with an earlier one in every circuit that both have.
    """
    earlier: dict[str, list[Outcome]] = {each.task: [] for each in batch}
    for outcome in stored:
        earlier.setdefault(outcome.task, []).append(outcome)
    fresh = [new for new in batch if all(old.counts != new.counts for old in earlier[new.task])]

    def repeats(number: int) -> bool:
        same = [new.counts == old.counts for new in batch for old in earlier[new.task][number : number + 1]]
        return bool(same) and all(same)

    is_repeat = not fresh or any(map(repeats, range(max(map(len, earlier.values())))))
    return [
        new.model_copy(update={"start": max((old.stop for old in earlier[new.task]), default=0)})
        for new in (fresh if is_repeat else batch)
    ]


def _added(store: Store, manifest: Manifest, batch: Sequence[Outcome], circuits: Sequence[Any]) -> StoredRun:
    stored = store.read(quiet=True) if store.exists else joined(manifest, ())
    causes = Identity.of(manifest).differences(Identity.of(stored), among=("kind", "source"))
    if causes or stored.tasks != manifest.tasks[: len(stored.tasks)]:
        raise InputError(
            f"{store.folder} holds another run ({causes[0] if causes else 'it has other circuits'}). Choose "
            "another folder; nothing was changed."
        )
    if not (new := _unseen(batch, stored.outcomes)):
        warn(f"{store.folder} already has these counts, so nothing was added.")
        manifest = manifest.without_results(unexplained=stored.unexplained)
    elif stored.outcomes and bool(stored.unexplained) != bool(manifest.unexplained):
        held = "sound counts, and these are not" if manifest.unexplained else "counts that are not sound"
        raise InputError(
            f"{store.folder} holds {held}. {manifest.unexplained or stored.unexplained} Choose another "
            "folder, so that the two are not added up; nothing was changed."
        )
    if any(each.start for each in (*new, *stored.outcomes)):
        manifest = manifest.without_results(notes=tuple(dict.fromkeys([*manifest.notes, _POOLED])))
    store.write_plan(manifest, circuits)
    with store.summarising():
        for outcome in new:
            store.add(outcome)
    return store.read(quiet=True)


def import_counts(
    exported: str | Path, counts: Any, *, out: str | Path | None = None
) -> Result | Characterisation:
    """Analyse the results of running exported circuits elsewhere, such as with your own Sampler.

    Registers are read by name, and circuits are matched by their metadata, in any order. Counts that the
    circuits cannot explain get a warning that names the likely slip, and no verdict.

    Args:
        exported: The folder that `export` wrote.
        counts: A Sampler's or Executor's job or result, its pub results, or joined counts: as a list in
            the order of circuits.qpy, or a mapping by circuit name or position. Or the path of any of these
            as JSON, which may be in a zip archive or a folder. Or a list of several jobs, results or paths.
        out: A folder to store the run in. Further batches for the same circuits add to it, and a batch
            that is there already adds nothing.

    Returns:
        The result, or what was found of the chip if the circuits are those of `characterise`.
    """
    origin = Store(exported)
    plan = origin.read()
    batch, circuits = _read(counts, plan), origin.circuits()
    doubt = unexplained(plan, circuits, batch)
    if doubt and plan.kind == "characterise":
        raise InputError(f"{doubt} No profile was made, and nothing was stored.")
    manifest = plan.without_results(
        source="imported", shots=None, seed=None, submission=None, unexplained=doubt
    )
    run, folder = joined(manifest, _outcomes(batch, plan)), None if out is None else Store(out).folder
    if folder is not None:
        with Store(folder).locked():
            run = _added(Store(folder), manifest, run.outcomes, circuits)
    if doubt:
        warn(doubt)
    if plan.kind == "characterise":
        return characterisation_of(run, folder)
    return analyse(run, folder, circuits=lambda: circuits)
