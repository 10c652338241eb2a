"""Running a plan on Aer or exactly, storing results as they arrive, and doing only what is missing."""

import contextlib
import itertools
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path

from qadcode.backends.aer import MAX_SEED, MAX_SHOTS
from qadcode.devices.model import Device
from qadcode.errors import InputError, warn
from qadcode.files import writable_folder
from qadcode.runs.execution.pieces import Progress, missing_outcomes
from qadcode.runs.execution.plan import Plan, check_size
from qadcode.runs.results.result import Result, analyse
from qadcode.runs.store.folder import Busy, Store, joined
from qadcode.runs.store.growth import extended, obstacles
from qadcode.runs.store.identity import Identity, Settings, as_stored, cell_of, digest, is_outdated
from qadcode.runs.store.records import FORMAT_VERSION, Manifest, Outcome, Source, StoredRun
from qadcode.units import parse_count


@dataclass(frozen=True)
class FolderIn:
    """In place of a folder's name: find or make the run's folder under `parent`."""

    parent: Path


Out = str | Path | FolderIn | None


def _refuse(store: Store, stored: Manifest, causes: Sequence[str]) -> None:
    if not causes:
        return
    rule = "Only times, gammas, states and codes can be added to a run. Repeat its options, or choose"
    if is_outdated(stored):
        rule = (
            f"Release {stored.versions.get('qadcode')} tuned and simulated it, and this one does both "
            "differently. `qadcode show` opens it, but to go on, choose"
        )
    raise InputError(
        f"{store.folder} holds another run ({'; '.join(causes)}). {rule} another folder; nothing was changed."
    )


def _aligned(plan: Plan, stored: Manifest) -> Plan:
    """The plan, with the stored run's last digits for each time and gamma that both have."""
    known = {
        cell_of(task.label)[0]: task.label.model_dump(include={"time", "gamma"}) for task in stored.tasks
    }
    labels = [task.label.model_copy(update=known.get(cell_of(task.label)[0])) for task in plan.tasks]
    if labels == [task.label for task in plan.tasks]:
        return plan
    return replace(plan, tasks=[replace(x, label=label) for x, label in zip(plan.tasks, labels, strict=True)])


@dataclass(kw_only=True)
class Simulation:
    """How to run. Making one checks it, so that a mistake shows before any work starts."""

    exact: bool
    shots: int | None = None
    default_shots: int = 0
    seed: int | None = None
    out: Out = None
    export: str | Path | None = None
    executor: Executor | None = None
    workers: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.shots is not None:
            self.shots = parse_count(self.shots, "shots", most=MAX_SHOTS)
        if self.exact and self.shots is not None:
            raise InputError("An exact run takes no shots. Ask for one or the other.")
        self.shots = None if self.exact else self.shots or self.default_shots
        if self.seed is not None:
            self.seed = parse_count(self.seed, "seed", least=0, most=MAX_SEED)
        if self.workers is not None:
            self.workers = parse_count(self.workers, "workers", most=1024)
        for folder in (self.out, self.export):
            if folder is not None:
                writable_folder(folder.parent if isinstance(folder, FolderIn) else folder)

    @property
    def source(self) -> Source:
        return "exact" if self.exact else "aer"

    def _default_name(self, kind: str, settings: Settings) -> str:
        return f"{kind}-{digest([FORMAT_VERSION, self.source, as_stored(settings), self.seed])[:8]}"

    def _identity(
        self, kind: str, settings: Settings, device: Device | None, actual: Device | None
    ) -> Identity:
        return Identity(kind, self.source, settings, None if self.exact else self.seed, device, actual)

    def folder_for(self, kind: str, settings: Settings, device: Device) -> Path | None:
        """Where to keep the tuning that comes before a plan. Another run's folder is refused first."""
        if isinstance(self.out, FolderIn):
            return self.out.parent / self._default_name(kind, settings)
        if self.out is None:
            return None
        store = Store(self.out)
        if store.exists:
            stored = store.read(quiet=True)
            asked = self._identity(kind, settings, device, stored.actual)
            _refuse(store, stored, asked.differences(Identity.of(stored)))
            if is_outdated(stored):
                return None
        return store.folder

    def result(self, plan: Plan) -> Result:
        """Run the plan, and analyse it together with whatever else its folder holds."""
        run, folder = self.run(plan)
        own = [task.key for task in run.tasks] == [task.key for task in plan.tasks]
        return analyse(run, folder, circuits=(lambda: plan.circuits) if own else None)

    def run(self, plan: Plan) -> tuple[StoredRun, Path | None]:
        seed = None if self.exact else secrets.randbits(48) if self.seed is None else self.seed
        manifest = plan.manifest(self.source, shots=self.shots, seed=seed)
        if self.export is not None and self.export != self.out:
            Store(self.export).export(manifest, plan.circuits)
        if self.out is None:
            return joined(manifest, list(self._missing(plan, manifest, ()))), None
        with self._claim(manifest) as store:
            if store.exists:
                self._go_on(store, plan)
            else:
                store.write_plan(manifest, plan.circuits, portable=self.export is not None)
                self._fill(store, plan, manifest, ())
            return store.read(quiet=True), store.folder

    def _go_on(self, store: Store, plan: Plan) -> None:
        """Add to a stored run what the plan has beyond it."""
        stored = store.read()
        plan = _aligned(plan, stored)
        asked = plan.manifest(self.source, shots=self.shots)
        _refuse(store, stored, self._obstacles(stored, asked))
        if is_outdated(stored):
            warn(
                f"{store.folder} already holds all of this, from release {stored.versions.get('qadcode')}, "
                "and is shown as it is. For the circuits and numbers of this release, choose another folder."
            )
            return
        manifest = extended(stored, asked)
        check_size(len(manifest.tasks))
        if manifest.shots != self.shots:
            warn(f"{store.folder} already has {manifest.shots:,} shots a circuit, and all of them count.")
        keys = dict.fromkeys(task.key for task in manifest.tasks)
        circuits = {task.key: circuit for task, circuit in zip(plan.tasks, plan.circuits, strict=True)}
        if keys.keys() - circuits.keys():
            circuits |= {circuit.metadata["task"]: circuit for circuit in store.circuits()}
        store.write_plan(manifest, [circuits[key] for key in keys], portable=self.export is not None)
        wanted = [task for task in plan.tasks if task.key in keys]
        self._fill(store, replace(plan, tasks=wanted), manifest, stored.outcomes)

    def _fill(self, store: Store, plan: Plan, manifest: Manifest, done: Sequence[Outcome]) -> None:
        with store.summarising():
            for outcome in self._missing(plan, manifest, done):
                store.add(outcome)

    @contextlib.contextmanager
    def _claim(self, manifest: Manifest) -> Iterator[Store]:
        """Lock the folder that was named, or else the first default one that is free or holds this run."""
        if not isinstance(self.out, FolderIn):
            store = Store(self.out or "")
            with store.locked():
                yield store
            return
        name = self._default_name(manifest.kind, manifest.settings)
        for number in itertools.count(1):
            store = Store(self.out.parent / (name if number == 1 else f"{name}-{number}"))
            with contextlib.ExitStack() as held:
                try:
                    held.enter_context(store.locked())
                    suits = not store.exists or self._suits(store.read(quiet=True), manifest)
                except InputError as error:
                    if not (isinstance(error, Busy) or store.exists):
                        raise
                    suits = False
                if suits:
                    yield store
                    return

    def _obstacles(self, stored: StoredRun, asked: Manifest) -> list[str]:
        identity = self._identity(asked.kind, asked.settings, asked.device, asked.actual)
        return identity.differences(Identity.of(stored)) or list(obstacles(stored, asked))

    def _suits(self, stored: StoredRun, asked: Manifest) -> bool:
        """A finished run without a seed is not reused: asking again asks for an independent repeat."""
        same = stored.tasks == asked.tasks and (stored.shots or 0) <= (self.shots or 0)
        if not same or is_outdated(stored) or self._obstacles(stored, asked):
            return False
        return self.exact or self.seed is not None or not (stored.finished and stored.shots == self.shots)

    def _missing(self, plan: Plan, manifest: Manifest, done: Sequence[Outcome]) -> Iterator[Outcome]:
        return missing_outcomes(plan, manifest, done, self.executor, self.workers, self.progress)
