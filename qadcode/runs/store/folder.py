"""A run's folder.

    run.json       the plan and every result, rewritten whenever a command ends
    journal/       the plan again, and one small file for each result or job, written as it arrives
    circuits.qpy   the circuits, in the order of the plan
    tuning/        each step of the tuning, so that a run can be resumed or extended with the same design

Every file is written atomically, and reading joins run.json with the journal. So a kill or a full disk
loses nothing that was finished, and neither does one damaged file.
"""

import contextlib
import copy
import json
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel

from qadcode.errors import InputError, QadcodeError, warn
from qadcode.files import writable_folder, write_atomic
from qadcode.runs.store.job_records import Attempt
from qadcode.runs.store.migrations import migrated
from qadcode.runs.store.qpy_files import qpy_bytes
from qadcode.runs.store.records import FORMAT_VERSION, Manifest, Outcome, StoredRun
from qadcode.runs.store.sharing import groups
from qadcode.textfiles import read_text

MAX_BYTES = 500_000_000
_MOST_REMEMBERED = 10_000_000

Model = TypeVar("Model", bound=BaseModel)


class Busy(InputError):
    """Another process is working in the folder."""


class _Newer(Exception):
    pass


class Store:
    def __init__(self, folder: str | Path) -> None:
        path = Path(folder)
        self.folder = path.parent if path.name == "run.json" else path
        self._summary = self.folder / "run.json"
        self._journal = self.folder / "journal"
        self._plan = self._journal / "plan.json"
        self._circuits = self.folder / "circuits.qpy"

    @property
    def exists(self) -> bool:
        return self._summary.exists() or self._plan.exists()

    @property
    def chip(self) -> "Store":
        """Where `submit --characterise` keeps the run that measures the chip."""
        return Store(self.folder / "chip")

    @contextlib.contextmanager
    def locked(self, *, wait: bool = False) -> Iterator[None]:
        """Keep other processes out. The lock goes with the process, however that ends."""
        lock = FileLock(writable_folder(self.folder) / ".lock", timeout=-1 if wait else 0)
        try:
            lock.acquire()
        except Timeout:
            raise Busy(
                f"Another process is working in {self.folder}. Wait for it, or use another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def write_plan(self, manifest: Manifest, circuits: Sequence[Any], *, portable: bool = False) -> None:
        if self._circuits.exists() and not (self._journal.exists() or self.exists):
            raise InputError(
                f"{self._circuits} is not from a qadcode run, and would be lost. Choose another folder."
            )
        writable_folder(self._journal)
        write_atomic(self._circuits, qpy_bytes(circuits, portable=portable))
        write_atomic(self._plan, manifest.model_dump_json(exclude_none=True))

    def export(self, manifest: Manifest, circuits: Sequence[Any]) -> None:
        """Write circuits with their plan, which `import_counts` needs. An older Qiskit can load them."""
        with self.locked():
            if not self.exists:
                self.write_plan(manifest, circuits, portable=True)
            elif ((run := self.read(quiet=True)).tasks, groups(run)) != (manifest.tasks, groups(manifest)):
                raise InputError(
                    f"{self.folder} holds other circuits. Export to another folder; nothing was changed."
                )
            else:
                write_atomic(self._circuits, qpy_bytes(circuits))

    def add(self, record: Outcome | Attempt) -> None:
        writable_folder(self._journal)
        write_atomic(self._journal / f"{record.name}.json", record.model_dump_json(exclude_none=True))

    def amend(self, outcomes: Sequence[Outcome]) -> None:
        """Replace the stored outcomes of the same names. Reading prefers run.json, so that changes last."""
        for outcome in outcomes:
            self.add(outcome)
        self._summarise(outcomes)

    @contextlib.contextmanager
    def summarising(self) -> Iterator[None]:
        """Rewrite run.json at the end, without hiding an error that ended the work."""
        try:
            yield
        except BaseException:
            with contextlib.suppress(QadcodeError):
                self._summarise()
            raise
        self._summarise()

    def _summarise(self, amended: Sequence[Outcome] = ()) -> None:
        run = self.read(quiet=True)
        run = joined(
            run, list({each.name: each for each in (*run.outcomes, *amended)}.values()), run.attempts
        )
        write_atomic(self._summary, run.model_dump_json(exclude_none=True, indent=1) + "\n")

    def circuits(self) -> list[Any]:
        from qiskit import qpy

        try:
            with self._circuits.open("rb") as stream:
                found = list(qpy.load(stream))
        except Exception as error:  # QPY raises whatever its parser meets.
            raise InputError(f"Cannot read the circuits in {self._circuits}: {error}") from None
        # The circuits of a run that grows are written before its plan, and a kill may come between the two.
        run, by_key = self.read(quiet=True), {each.metadata.get("task"): each for each in found}
        keys = [run.tasks[group[0]].key for group in groups(run)]
        return [by_key[key] for key in keys] if by_key.keys() > set(keys) else found

    def read(self, *, quiet: bool = False) -> StoredRun:
        if not self.exists and self.chip.exists:
            raise InputError(
                f"{self.folder} has only the measurement of its chip so far, in {self.chip.folder}. The same "
                "`submit` command goes on with it."
            )
        if not self.exists:
            raise InputError(f"{self.folder} holds no run. Give the folder that a command's --out named.")
        damaged: list[str] = []
        summary = _parse(self._summary, StoredRun, damaged)
        plan = _parse(self._plan, Manifest, damaged) or summary
        if plan is None:
            raise InputError(f"{self._summary} is damaged or is not a qadcode run ({damaged[0]}).")
        outcomes = {each.name: each for each in (summary.outcomes if summary else ())}
        attempts = {each.name: each for each in (summary.attempts if summary else ())}
        for path in sorted(self._journal.glob("outcome-*.json")):
            if path.stem not in outcomes and (outcome := _parse(path, Outcome, damaged)):
                outcomes[outcome.name] = outcome
        for path in self._journal.glob("job-*.json"):
            if attempt := _parse(path, Attempt, damaged):
                attempts[attempt.name] = attempt
        if damaged and not quiet:
            warn(f"Reading around {len(damaged)} damaged file(s) in {self.folder}, such as {damaged[0]}.")
        return joined(plan, list(outcomes.values()), list(attempts.values()))


def joined(manifest: Manifest, outcomes: Sequence[Outcome], attempts: Sequence[Attempt] = ()) -> StoredRun:
    return StoredRun(
        **dict(manifest.without_results(settings=copy.deepcopy(manifest.settings))),
        outcomes=tuple(sorted(outcomes, key=lambda each: (each.task, each.start))),
        attempts=tuple(sorted(attempts, key=lambda each: (each.job, each.attempt))),
    )


def _record(text: str, model: type[Model]) -> Model:
    content = json.loads(text)
    version = content.get("version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION and content.get("format") == "qadcode-run":
        raise _Newer(version)
    return model.model_validate(migrated(content))


# A command reads its run many times, and most of the time goes into checking the same devices again.
_remembered = lru_cache(maxsize=8)(_record)


def _parse(path: Path, model: type[Model], damaged: list[str]) -> Model | None:
    if not path.exists():
        return None
    try:
        text = read_text(path, max_bytes=MAX_BYTES)
        is_plan = issubclass(model, Manifest) and len(text) < _MOST_REMEMBERED
        return (_remembered if is_plan else _record)(text, model)
    except _Newer as version:
        raise InputError(
            f"{path} has format version {version}, from a newer qadcode. Upgrade to open it."
        ) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        damaged.append(f"{path.name}: {' '.join(str(error).split(' [type=')[0].split())}")
        return None
