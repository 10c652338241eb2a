"""Counts from elsewhere, for circuits that qadcode exported."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from qadcode.errors import InputError, warn
from qadcode.runs.results.characterisation import Characterisation, characterisation_of
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.records import Manifest, Outcome, StoredRun, TaskRecord
from qadcode.runs.store.sharing import circuit_registers, groups, register_names
from qadcode.textfiles import excerpt, read_json

MAX_BYTES = 50_000_000
_POOLED = "Several batches of counts were added up, as if they had all run under one calibration."

Counts = Mapping[str, int]


def _key(raw: object, sizes: Sequence[int], where: str) -> str:
    """An outcome as Qiskit writes it: the last register first, with spaces between registers."""
    text, width = str(raw).strip(), sum(sizes)
    if re.fullmatch(r"0x[0-9a-f]+", text, re.IGNORECASE):
        text = f"{int(text, 16):0{width}b}"
    groups = text.split()
    bits = "".join(groups)
    if bits.strip("01") or [len(group) for group in groups] not in ([width], list(sizes)):
        example = " ".join("0" * size for size in sizes)
        raise InputError(
            f"{where}: the outcome {excerpt(raw)} does not fit this circuit, whose outcomes look like "
            f"{example!r}. Give all its registers, and keep the circuits' order."
        )
    ends = [sum(sizes[:index]) for index in range(len(sizes) + 1)]
    return " ".join(bits[start : start + size] for start, size in zip(ends, sizes, strict=False))


def _counts(entry: object, sizes: Sequence[int], where: str) -> dict[str, int]:
    if not isinstance(entry, Mapping):
        raise InputError(
            f'{where}: expected counts such as {{"0 0": 512}}, or null for a circuit that did not run.'
        )
    counts: Counter[str] = Counter()
    for raw, given in entry.items():
        number = int(given) if isinstance(given, str) and re.fullmatch(r"[0-9]{1,15}", given) else given
        if (
            isinstance(number, bool)
            or not isinstance(number, Real)
            or not 0 <= number < 1e15  # type: ignore[operator]
            or float(number) % 1
        ):
            raise InputError(
                f"{where}: {excerpt(raw)} has {excerpt(number)}. Give whole counts, such as 512."
            )
        counts[_key(raw, sizes, where)] += int(float(number))
    if not counts.total():
        raise InputError(f"{where}: there are no shots. Write null for a circuit that did not run.")
    return dict(sorted(counts.items()))


def _in_order(content: Any, tasks: Sequence[TaskRecord], source: str) -> list[Any]:
    if isinstance(content, Mapping):
        by_key = {str(name).rsplit("-", 1)[-1]: entry for name, entry in content.items()}
        keys = {task.key for task in tasks}
        if len(by_key) < len(content) and set(by_key) <= keys:
            raise InputError(f"{source} names one circuit twice. Give each circuit's counts once.")
        if set(by_key) <= keys:
            return [by_key.get(task.key) for task in tasks]
        if any(isinstance(entry, Mapping) for entry in content.values()):
            stranger = next(name for name in content if str(name).rsplit("-", 1)[-1] not in keys)
            raise InputError(
                f"{source}: no exported circuit is named {excerpt(stranger)}. "
                "Give the folder that these circuits came from."
            )
        content = [content] if len(tasks) == 1 else None
    if not isinstance(content, (list, tuple)) or len(content) != len(tasks):
        found = f", not {len(content)}" if isinstance(content, (list, tuple)) else ""
        raise InputError(
            f"{source} must hold a list of {len(tasks)} counts{found}, in the order of circuits.qpy, "
            "or counts by circuit name."
        )
    return list(content)


def _split(entry: object, tasks: Sequence[TaskRecord], where: str) -> dict[str, dict[str, int]]:
    """A circuit's counts for each task in it, over that task's own registers."""
    registers = dict(reversed(circuit_registers(tasks).items()))
    joint, found = _counts(entry, list(registers.values()), where), {}
    for task, names in zip(tasks, register_names(tasks), strict=True):
        own: Counter[str] = Counter()
        for key, count in joint.items():
            words = dict(zip(registers, key.split(), strict=True))
            own[" ".join(words[name] for name in reversed(names.values()))] += count
        found[task.key] = dict(sorted(own.items()))
    return found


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


def _added(store: Store, manifest: Manifest, batch: Sequence[Outcome], origin: Store) -> StoredRun:
    stored = store.read(quiet=True) if store.exists else joined(manifest, ())
    if (stored.source, stored.tasks) != ("imported", manifest.tasks[: len(stored.tasks)]):
        raise InputError(f"{store.folder} holds another run. Choose another folder; nothing was changed.")
    if not (new := _unseen(batch, stored.outcomes)):
        warn(f"{store.folder} already has these counts, so nothing was added.")
    if any(each.start for each in (*new, *stored.outcomes)):
        manifest = manifest.without_results(notes=tuple(dict.fromkeys([*manifest.notes, _POOLED])))
    store.write_plan(manifest, origin.circuits())
    with store.summarising():
        for outcome in new:
            store.add(outcome)
    return store.read(quiet=True)


def import_counts(
    exported: str | Path,
    counts: str | Path | Sequence[Counts | None] | Mapping[str, Counts],
    *,
    out: str | Path | None = None,
) -> Result | Characterisation:
    """Analyse counts for the circuits in the folder `exported`, and store them as a run in `out`.

    `counts` is a list in the order of circuits.qpy, or a mapping by circuit name, or a JSON file of either.
    Further batches for the same circuits add to those in `out`. A batch that is there already adds nothing.
    """
    origin = Store(exported)
    plan = origin.read()
    source = str(counts) if isinstance(counts, (str, Path)) else "The counts"
    content = read_json(Path(counts), max_bytes=MAX_BYTES) if isinstance(counts, (str, Path)) else counts
    jobs = plan.submission.jobs if plan.submission else ()
    job_of = {index: f"job {number}" for number, job in enumerate(jobs, start=1) for index in job}
    circuits = groups(plan)
    entries = _in_order(content, [plan.tasks[group[0]] for group in circuits], source)
    batch = [
        Outcome(task=key, counts=own, job_id=job_of.get(group[0]))
        for index, (group, entry) in enumerate(zip(circuits, entries, strict=True))
        if entry is not None
        for key, own in _split(
            entry, [plan.tasks[each] for each in group], f"{source}, circuit {index}"
        ).items()
    ]
    if not batch:
        raise InputError(f"{source} holds no counts.")
    manifest = plan.without_results(source="imported", shots=None, seed=None, submission=None)
    run, folder = joined(manifest, batch), None if out is None else Store(out).folder
    if folder is not None:
        with Store(folder).locked():
            run = _added(Store(folder), manifest, batch, origin)
    if plan.kind == "characterise":
        return characterisation_of(run, folder)
    return analyse(run, folder, circuits=origin.circuits)
