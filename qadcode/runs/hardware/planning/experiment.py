"""From a request to priced jobs with a prediction: for a new run, or for more of a stored one."""

import math
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from qadcode.backends.ibm.limits import Load
from qadcode.devices.living import typical_note
from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError, warn
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan, Task, check_size
from qadcode.runs.execution.workers import one_thread
from qadcode.runs.experiments.memory_plan import Planner
from qadcode.runs.experiments.request import Request
from qadcode.runs.hardware.planning.cost import placeholders
from qadcode.runs.hardware.planning.filling import filled
from qadcode.runs.hardware.planning.forecast import Forecast
from qadcode.runs.hardware.planning.packing import Cells, Packed, cells_of, pack
from qadcode.runs.hardware.planning.prediction import predict
from qadcode.runs.hardware.planning.ranking import DEFAULT_SHOTS
from qadcode.runs.hardware.planning.tuning import HardwareTuning
from qadcode.runs.results.copies import Aim
from qadcode.runs.store.identity import Cell, cell_of, cells, is_outdated
from qadcode.runs.store.job_records import Submission
from qadcode.runs.store.records import REFERENCE, Label, Manifest, Prediction, Source, StoredRun
from qadcode.states import is_bell

MAX_CIRCUITS = 300
COPIES = 5
BELL_COPIES = 2
"""A pair takes twice the room, and much longer to place."""


@dataclass(frozen=True)
class Estimate:
    """The most that an experiment will cost, whatever is chosen once its chip is measured."""

    seconds: float
    circuits: int
    jobs: int
    shots: int
    forecast: Forecast


@dataclass(frozen=True)
class Draft:
    """An experiment that is ready to send."""

    request: Request
    single: Plan
    """With one copy of each scheme, and no references."""
    plan: Plan
    packed: Packed
    shots: int

    @cached_property
    def predictions(self) -> tuple[Prediction, ...]:
        assert self.plan.device is not None
        tasks = [task for task in self.plan.tasks if task.label.code != REFERENCE]
        with one_thread():
            return predict(tasks, self.plan.device, self.shots, Aim.of(self.plan.settings))

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(self.request, lambda: self.single, lambda: self.predictions)

    def manifest(
        self, source: Source, submission: Submission, *, predicted: bool = True, **details: Any
    ) -> Manifest:
        """Where the job cannot wait for them, the predictions are left out, and stored once it is sent."""
        shared = self.packed.shared if len(self.packed.shared) < len(self.packed.tasks) else ()
        details |= {
            "shots": self.shots,
            "shared": shared,
            "predictions": self.predictions if predicted else (),
        }
        return self.plan.manifest(source, submission=submission, **details)


@dataclass(frozen=True)
class Experiment:
    """A request, with the `settings` that its run stores. Those say how many shots and copies it has."""

    request: Request
    settings: dict[str, Any]
    progress: Progress | None = None

    @property
    def side_by_side(self) -> bool:
        return bool(self.settings.get("side_by_side", self.settings.get("copies", 1) > 1))

    @property
    def copies(self) -> int:
        usual = BELL_COPIES if is_bell(self.request.states) else COPIES
        return int(self.settings.get("copies", usual)) if self.side_by_side else 1

    def _arranged(
        self, planner: Planner, tasks: Sequence[Task], stored: Sequence[Label] = ()
    ) -> tuple[Sequence[Task], Cells]:
        found = cells_of(tasks, planner.noise.device, side_by_side=self.side_by_side)
        with one_thread():
            return filled(planner, tasks, found, self.copies, stored) if self.copies > 1 else tasks, found

    def _pack(self, tasks: Sequence[Task], found: Cells, device: Device, **options: Any) -> Packed:
        most = self.settings.get("max_circuits", MAX_CIRCUITS)
        return pack(tasks, found, DeviceNoise(device), max_circuits=most, **options)

    def _within(
        self, tasks: Sequence[Task], found: Cells, device: Device, rep_delay: float, allowed: float
    ) -> tuple[int, Packed]:
        """The shots that were asked for or that the seconds buy, or as many as fit into `allowed`."""
        shots = 1 if "seconds" in self.settings else self.settings.get("shots", DEFAULT_SHOTS)
        allowed, rising = min(allowed, self.settings.get("seconds", math.inf)), "seconds" in self.settings
        while True:
            packed = self._pack(tasks, found, device, shots=shots, rep_delay=rep_delay)
            if (seconds := sum(packed.seconds)) <= allowed and not rising:
                return shots, packed
            fixed = len(packed.jobs) * Load().seconds
            shots, rising = math.floor(shots * (allowed - fixed) / (seconds - fixed) - 1e-6), False
            if shots < 1:
                raise InputError(
                    f"The experiment does not fit into {allowed:.3g} s: its jobs alone cost {fixed:.3g} s, "
                    "before any shot. Allow more seconds, or ask for fewer times."
                )

    def _shortfalls(self, tasks: Sequence[Task], codes: Sequence[str]) -> list[str]:
        """Copies that were asked for by number and have no room."""
        counts = {
            code: max(t.label.copy_number or 1 for t in tasks if t.label.code == code) for code in codes
        }
        fixed = self.request.gammas or "qubits" in self.settings
        cause = "its qubits or its gamma are given" if fixed else "no more fit on the chip, far enough apart"
        return [
            f"{code} runs in {count} of the {self.copies} copies that were asked for, as {cause}."
            for code, count in counts.items()
            if "copies" in self.settings and count < self.copies
        ]

    def draft(
        self,
        device: Device,
        rep_delay: float,
        *,
        folder: Path | None = None,
        allowed: float = math.inf,
        notes: Sequence[str] = (),
    ) -> Draft:
        """Tune for `device`, keeping the tuning in `folder`. Shots give way to the `allowed` QPU seconds."""
        tuning = HardwareTuning(self.request, device, folder)
        single = tuning.plan(budget=True, progress=self.progress)
        tasks, found = self._arranged(tuning.planner, single.tasks)
        shots, packed = self._within(tasks, found, tuning.chip, rep_delay, allowed)
        own = self._shortfalls(tasks, [scheme.name for scheme in tuning.planner.schemes])
        if "seconds" not in self.settings and shots < (asked := self.settings.get("shots", DEFAULT_SHOTS)):
            own.append(
                f"On the measured chip the experiment needs more than the {allowed:.0f} s that were "
                f"confirmed. So each circuit has {shots} shots, and not {asked}."
            )
        if packed.brief:
            own.append(
                "A job has no room for all reference circuits, so the result will not say what drifted. "
                "Allow more circuits a job, or ask for fewer shots."
            )
        for each in own:
            warn(each)
        branching = any(op.branches for task in single.tasks for op in task.program.ops)
        assumed = typical_note(device if branching else device.with_fields(has_if_else=False))
        single = replace(single, notes=(*single.notes, *notes, *filter(None, [assumed]), *own))
        plan = replace(single, tasks=packed.tasks, settings=self.settings)
        return Draft(self.request, single, plan, packed, shots)

    def estimate(self, device: Device, rep_delay: float) -> Estimate:
        """The cost by the calibration, without tuning anything.

        Each scheme is given a circuit. Side by side the baselines get one more, and apart one each.
        """
        request, tuning = self.request, HardwareTuning(self.request, device)
        forecast = Forecast(request, partial(tuning.plan, progress=self.progress), tuned=False)
        times = tuning.planner.times
        circuits = max(len(request.schemes), 1) + (1 if self.side_by_side else 3)
        found = placeholders(device, times, [state.label for state in request.states], circuits)
        tasks = [task for each in found.values() for (task,) in each]
        shots, packed = self._within(tasks, found, device, rep_delay, math.inf)
        seconds = self.settings.get("seconds", sum(packed.seconds))
        return Estimate(seconds, len(packed.shared), len(packed.jobs), shots, forecast)

    def lacking(self, run: StoredRun) -> set[Cell]:
        """The times and states that are asked for and that a stored run does not have."""
        return cells(self.settings) - {cell_of(t.label) for t in run.tasks if t.label.code != REFERENCE}

    def extension(self, run: StoredRun, folder: Path, *, dry_run: bool) -> Draft:
        """What `run` lacks, by its own calibration and tuning, so that its curves keep their qubits."""
        if (
            run.device is None
            or run.submission is None
            or is_outdated(run)
            or not (folder / "tuning").is_dir()
        ):
            raise InputError(
                f"{folder} has no stored tuning of this release, so new points would not lie on its curves. "
                "Submit only the new times or states, with a new --out, and compare the two runs."
            )
        # A time that the run has keeps its last digits, so that new states join the old ones.
        known = {round(each, 12): each for each in run.settings.get("time", ())}
        request = replace(self.request, times=[known.get(round(t, 12), t) for t in self.request.times])
        wanted, old = self.lacking(run), run.submission
        with tempfile.TemporaryDirectory() as scratch:
            if dry_run:
                shutil.copytree(folder / "tuning", Path(scratch, "tuning"))
            tuning = HardwareTuning(request, run.device, Path(scratch) if dry_run else folder)
            whole = tuning.plan(progress=self.progress)
            single = replace(whole, tasks=[task for task in whole.tasks if cell_of(task.label) in wanted])
            tasks, found = self._arranged(tuning.planner, single.tasks, [task.label for task in run.tasks])
        options = {"shots": run.shots, "rep_delay": old.rep_delay, "first_job": len(old.jobs) + 1}
        packed = self._pack(tasks, found, run.device, **options)
        check_size(len(run.tasks) + len(packed.tasks))
        plan = replace(single, tasks=packed.tasks, settings=self.settings)
        return Draft(request, single, plan, packed, run.shots or DEFAULT_SHOTS)
