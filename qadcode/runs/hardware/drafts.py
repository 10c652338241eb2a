"""Turning a request into jobs that are priced and ready to send: a new run, or more for a stored one."""

import math
import shutil
import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import Load
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError, warn
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import MAX_TASKS, Plan, Task, as_stored, check_size
from qadcode.runs.experiments.memory_plan import bare_tasks, plan_memory
from qadcode.runs.experiments.request import Request
from qadcode.runs.hardware.planning.outlook import outlook, predicted, without_verdicts
from qadcode.runs.hardware.planning.packing import Packed, cells_of, pack
from qadcode.runs.hardware.planning.profiles import doubts, overlaid
from qadcode.runs.hardware.planning.side_by_side import SPARES, Cells, add_spares
from qadcode.runs.hardware.sending.dispatch import PendingJobs, SendOptions
from qadcode.runs.hardware.sending.orders import Processor
from qadcode.runs.hardware.tracking.folders import cells
from qadcode.runs.hardware.tracking.ledger import Ledger
from qadcode.runs.store.folder import Store, joined
from qadcode.runs.store.job_records import Attempt, Submission
from qadcode.runs.store.records import BARE, REFERENCE, Label, StoredRun
from qadcode.runs.store.sharing import groups
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Goal
from qadcode.states import CARDINAL

MAX_CIRCUITS = 300


def new_submission(
    processor: Processor, settings: dict[str, Any], jobs: Sequence[tuple[int, ...]], seconds: Sequence[float]
) -> Submission:
    return Submission(
        backend=processor.device.name,
        account=settings.get("account"),
        instance=processor.client.billed.crn if processor.client and processor.client.billed else None,
        tag=f"qadcode-{uuid.uuid4().hex}",
        rep_delay=processor.rep_delay(settings.get("rep_delay")),
        jobs=tuple(jobs),
        seconds=tuple(seconds),
    )


def _cell(label: Label) -> tuple[float, str]:
    return round((label.time or 0.0) if label.gamma is None else label.gamma, 12), label.state


def _grown(stored: dict[str, Any], asked: dict[str, Any]) -> dict[str, Any]:
    """The stored settings, with the times, gammas and states of both."""
    settings, asked = dict(stored), as_stored(asked)
    for name in {"time", "gamma"} & set(stored):
        settings[name] = sorted({round(each, 12): each for each in (*asked[name], *stored[name])}.values())
    if "states" in stored or "states" in asked:
        settings["states"] = list(
            dict.fromkeys([*stored.get("states", CARDINAL), *asked.get("states", CARDINAL)])
        )
    return settings


@dataclass(frozen=True)
class Experiment:
    request: Request
    settings: dict[str, Any]
    progress: Progress | None = None

    def plan(self, device: Device, folder: Path | None, *, budget: bool = True) -> Plan:
        noise = DeviceNoise(device)
        return plan_memory(
            self.request, noise, device.name, budget=budget, folder=folder, progress=self.progress
        )

    def arrange(self, tasks: Sequence[Task], device: Device, *, spares: bool = True) -> Cells:
        """The circuits for `tasks`. Side by side, spare room goes to the most promising bare qubits."""
        side_by_side = bool(self.settings.get("side_by_side"))
        found = cells_of(tasks, device, side_by_side=side_by_side)
        if side_by_side and spares:
            times = list(dict.fromkeys(task.label.time or 0.0 for task in tasks))
            gammas = [
                gamma for gamma in dict.fromkeys(task.label.gamma for task in tasks) if gamma is not None
            ]
            request, noise = replace(self.request, gammas=gammas), DeviceNoise(device)
            bare, goal = get_scheme(BARE), Goal(time=max(times), blind=True)
            ranked = sorted(
                bare.shapes(device, goal), key=lambda each: bare.guess(device, each, goal).infidelity
            )
            most = min(SPARES, (MAX_TASKS - len(tasks)) // (2 * len(found)))
            candidates = (shape.qubits[0] for shape in ranked)
            add_spares(found, candidates, lambda q: bare_tasks(request, noise, [q], times), device, most)
        return found

    def pack(self, tasks: Sequence[Task], found: Cells, device: Device, **options: Any) -> Packed:
        most = self.settings.get("max_circuits", MAX_CIRCUITS)
        return pack(tasks, found, DeviceNoise(device), max_circuits=most, **options)

    def new_run(
        self,
        store: Store,
        processor: Processor,
        how: SendOptions,
        profile: Device | None,
        allowed: float = math.inf,
    ) -> PendingJobs:
        """Tuned for the device, with what `profile` adds. Shots give way to an `allowed` estimate."""
        device = processor.device if profile is None else overlaid(processor.device, profile)
        notes = [] if profile is None else doubts(processor.device, profile)
        for each in notes:
            warn(each)
        shots, rep_delay = self.settings["shots"], processor.rep_delay(self.settings.get("rep_delay"))
        plan = self.plan(device, None if how.dry_run else store.folder)
        found = self.arrange(plan.tasks, device)
        packed = self.pack(plan.tasks, found, device, shots=shots, rep_delay=rep_delay)
        if (seconds := sum(packed.seconds)) > allowed:
            fixed = len(packed.jobs) * Load().seconds
            shots = math.floor(shots * (allowed - fixed) / (seconds - fixed))
            if shots < 1:
                raise InputError(
                    f"The tuned experiment does not fit into the {allowed:.0f} s that were confirmed."
                )
            notes.append(
                f"On the measured chip the experiment needs {seconds:.0f} s, and {allowed:.0f} s were "
                f"confirmed. So each circuit has {shots} shots, and not {self.settings['shots']}."
            )
            warn(notes[-1])
            packed = self.pack(plan.tasks, found, device, shots=shots, rep_delay=rep_delay)
        plan = replace(plan, notes=(*plan.notes, *notes))
        manifest = replace(plan, tasks=packed.tasks, settings=self.settings).manifest(
            "ibm",
            shots=shots,
            submission=new_submission(processor, self.settings, packed.jobs, packed.seconds),
            shared=packed.shared if len(packed.shared) < len(packed.tasks) else (),
        )
        ledger = Ledger(store, joined(manifest, ()), how.service)
        return _forecast(
            PendingJobs.of(ledger, packed.circuits(device), ledger.run.latest, processor, how.cap), plan
        )

    def lacking(self, run: StoredRun) -> set[tuple[float, str]]:
        """The times and states that are asked for and that a stored run does not have."""
        return cells(self.settings) - {
            _cell(task.label) for task in run.tasks if task.label.code != REFERENCE
        }

    def _replanned(self, store: Store, run: StoredRun, device: Device, *, dry_run: bool) -> Plan:
        """With the run's own calibration and stored tuning, so that its curves keep their qubits."""
        if not (store.folder / "tuning").is_dir():
            raise InputError(
                f"{store.folder} has no stored tuning, so new points would not lie on its curves. Submit "
                "only the new times or states, with a new --out, and compare the two runs."
            )
        # A time that the run has keeps its last digits, so that new states join the old ones.
        known = {round(each, 12): each for each in run.settings.get("time", ())}
        request = replace(
            self.request, times=[known.get(round(each, 12), each) for each in self.request.times]
        )
        with tempfile.TemporaryDirectory() as scratch:
            if dry_run:
                shutil.copytree(store.folder / "tuning", Path(scratch, "tuning"))
            return replace(self, request=request).plan(
                device, Path(scratch) if dry_run else store.folder, budget=False
            )

    def extension(
        self, ledger: Ledger, unsent: Sequence[Attempt], processor: Processor, how: SendOptions
    ) -> PendingJobs:
        """The stored run with further jobs for what it lacks, and any of its own that are still unsent."""
        run, old, wanted = ledger.run, ledger.submission, self.lacking(ledger.run)
        device = run.device or processor.device
        plan = self._replanned(ledger.store, run, device, dry_run=how.dry_run)
        plan = replace(plan, tasks=[task for task in plan.tasks if _cell(task.label) in wanted])
        first = len(old.jobs) + 1
        options = {"shots": run.shots, "rep_delay": old.rep_delay, "first_job": first}
        packed = self.pack(plan.tasks, self.arrange(plan.tasks, device), device, **options)
        check_size(len(run.tasks) + len(packed.tasks))

        def shifted(found: Sequence[tuple[int, ...]]) -> list[tuple[int, ...]]:
            return [tuple(len(run.tasks) + each for each in group) for group in found]

        changes = {"jobs": (*old.jobs, *shifted(packed.jobs)), "seconds": (*old.seconds, *packed.seconds)}
        manifest = run.without_results(
            settings=_grown(run.settings, self.settings),
            tasks=(*run.tasks, *(task.record for task in packed.tasks)),
            shared=(*groups(run), *shifted(packed.shared)),
            submission=old.model_copy(update=changes),
        )
        # After a crash between the two files, the circuits may be more than the plan has.
        circuits = ledger.store.circuits()[: len(groups(run))] + packed.circuits(device)
        ledger.use(joined(manifest, run.outcomes, run.attempts))
        attempts = [*unsent, *ledger.run.latest[first - 1 :]]
        return _forecast(PendingJobs.of(ledger, circuits, attempts, processor, how.cap), plan)


def _forecast(pending: PendingJobs, plan: Plan) -> PendingJobs:
    result, spread = predicted(plan), plan.device and outlook(plan, plan.device)
    return pending.showing(predicted=without_verdicts(result) if spread else result, outlook=spread)
