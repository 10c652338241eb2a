"""The plan of a memory experiment: each code at each time and in each state, beside its baselines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import fmean
from typing import Any

from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan, Task, given
from qadcode.runs.execution.workers import one_thread
from qadcode.runs.experiments.request import Request
from qadcode.runs.store.records import Label, Terms
from qadcode.runs.tuning.baselines import best_bare, best_baselines
from qadcode.runs.tuning.budget import error_budget
from qadcode.runs.tuning.choices import WORTH_GIVING
from qadcode.runs.tuning.log import Entries, TuningLog
from qadcode.runs.tuning.search import Search, Tuner
from qadcode.runs.tuning.sweep import Anchor, anchor_time, design_at
from qadcode.schemes.base import Design, Scheme
from qadcode.states import State
from qadcode.units import format_time


def tasks_of(
    tuner: Tuner,
    design: Design[Any],
    time: float,
    states: Sequence[State],
    noise: DeviceNoise,
    *,
    baseline: str | None = None,
    gamma: float | None = None,
) -> list[Task]:
    """A design's circuit for each state, to be simulated under `noise`."""
    shape = design.shape
    common = {
        "code": design.scheme.name,
        "protocol": shape.protocol,
        "variant": shape.variant,
        "gamma": gamma,
        "time": time,
        "rounds": design.rounds or None,
        "qubits": shape.qubits,
        "baseline": baseline,
        "decoupling": ", ".join(filter(None, (shape.echo, str(design.decoupling)))).removesuffix(", none"),
    }
    programs = tuner.programs(design, time, states)
    return [
        Task(Label.model_validate(common | {"state": state.label}), program, noise)
        for state, program in zip(states, programs, strict=True)
    ]


def terms_of(noise: DeviceNoise, tasks: Sequence[Task]) -> Terms:
    """The noise terms that the qubits of these tasks have, and those that they lack."""
    had, lacked = noise.summary({qubit for task in tasks for qubit in task.label.qubits or ()})
    return Terms(had=had, lacked=lacked)


def bare_tasks(
    request: Request, noise: DeviceNoise, qubits: Sequence[int], times: Sequence[float]
) -> list[Task]:
    """Further bare baselines, "spare": each of `qubits` at each time, with the decoupling that suits it."""
    tuner = Tuner(noise, request.choices)
    gammas = dict(zip(times, request.gammas, strict=False))
    return [
        task
        for time in times
        for qubit in qubits
        for task in tasks_of(
            tuner,
            best_bare(tuner, time, [qubit]),
            time,
            request.states,
            noise,
            baseline="spare",
            gamma=gammas.get(time),
        )
    ]


@dataclass(frozen=True)
class _Planner:
    request: Request
    tuner: Tuner
    log: TuningLog

    def _times_for(self, rate: float) -> list[float]:
        """The storage times in which qubits that decay at `rate` suffer each γ in each round."""
        return [
            -math.log1p(-gamma) / rate * (self.request.choices.rounds or 1) for gamma in self.request.gammas
        ]

    def anchor(self, scheme: Scheme[Any]) -> Anchor:
        """A stored run keeps its first choice, so that times can be added to its curves."""
        # The time for a γ depends on qubits that are not chosen yet. They will be among the better ones.
        typical_t1 = max(qubit.t1 for qubit in self.tuner.known.usable.values()) / 1.5
        wanted = anchor_time(self.request.choices, self.request.times or self._times_for(1 / typical_t1))
        ((time, design),) = self.log.step(scheme.name, lambda: [(wanted, self.tuner.choose(scheme, wanted))])
        return Anchor(design, time)

    def times(self, anchor: Anchor) -> Sequence[float]:
        if not self.request.gammas:
            return self.request.times
        body = anchor.design.scheme.program(self.tuner.known, anchor.design, anchor.time)
        waiting = [qubit for op in body.ops if op.name == "wait" for qubit in op.qubits]
        return self._times_for(fmean(1 / self.tuner.known.qubits[qubit].t1 for qubit in waiting))

    def design(self, anchor: Anchor, time: float) -> Design[Any]:
        step = [anchor.design.scheme.name, time]
        return self.log.step(step, lambda: [(None, design_at(self.tuner, anchor, time))])[0][1]

    def lineup(self, anchors: Sequence[Anchor], time: float, *, baselines: bool) -> Entries:
        """The designs at one time, each with its role as a baseline."""
        codes = [self.design(anchor, time) for anchor in anchors]
        rivals = (
            self.log.step([None, time], lambda: best_baselines(self.tuner, codes, time)) if baselines else []
        )
        return [*((None, design) for design in codes), *rivals]

    def _shortfall(self, design: Design[Any], time: float) -> Iterator[str]:
        floor, success = self.request.choices.floor(time), self.tuner.predict(design, time).success
        name, default = (
            design.scheme.name,
            f"the default success probability of {floor:.2g} at {format_time(time)}",
        )
        if success < self.request.choices.lowest(floor):
            yield (
                f"Nothing allowed for {name} reaches {default}, so the choice is by fidelity alone "
                f"(predicted success {success:.2g})."
            )
        elif success < floor:
            yield (
                f"{name} is a little short of {default} (predicted {success:.3f}). Nothing that reaches it "
                f"comes within {WORTH_GIVING} in fidelity."
            )

    def notes(self, design: Design[Any], time: float) -> Iterator[str]:
        yield from self._shortfall(design, time)
        yield from design.scheme.remarks(self.tuner.known, design, time)


def memory_settings(
    request: Request, noise: DeviceNoise, backend: str, *, baselines: bool = True, budget: bool = True
) -> dict[str, Any]:
    return given(
        backend=backend,
        **request.settings,
        noise=noise.terms.given() or None,
        baselines=None if baselines else False,
        budget=None if budget else False,
    )


def tuning_log(folder: Path | None, request: Request, noise: DeviceNoise) -> TuningLog:
    def context() -> object:
        device = noise.device.model_dump(mode="json", exclude_none=True)
        return [
            device,
            noise.terms.given(),
            asdict(request.choices),
            [(each.name, each.fingerprint) for each in request.schemes],
        ]

    return TuningLog(folder, context, request.schemes)


def _require_qubits(actual: Device, designs: Sequence[Design[Any]]) -> None:
    for qubit in sorted({qubit for each in designs for qubit in each.shape.qubits} - set(actual.qubits)):
        raise InputError(
            f"The plan uses qubit {qubit}, for which {actual.name} has no data. The actual chip must be the "
            "same processor: give its profile the same `base`."
        )


@one_thread()
def plan_memory(
    request: Request,
    noise: DeviceNoise,
    backend: str,
    *,
    baselines: bool = True,
    budget: bool = True,
    actual: Device | None = None,
    folder: Path | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Tune with `noise`. The tasks run under it too, unless they are to run on an `actual` chip.

    Each step of the tuning is kept in `folder` as it is done, and is taken from there if it was done before.
    """
    device, choices, tuner = noise.device, request.choices, Tuner(noise, request.choices)
    names = [scheme.name for scheme in request.schemes]
    planner = _Planner(request, tuner, tuning_log(folder, request, noise))
    report, steps = progress or (lambda *_: None), len(names) + len(request.times or request.gammas)
    anchors: list[Anchor] = []
    for scheme in request.schemes:
        report(len(anchors), steps)
        anchors.append(planner.anchor(scheme))
    if choices.rounds and "rounds" in request.settings and all(not each.design.rounds for each in anchors):
        raise InputError(f"{' and '.join(names)} has no rounds. Leave that option out.")
    times, running = planner.times(anchors[0]), noise if actual is None else DeviceNoise(actual, noise.terms)
    tasks: list[Task] = []
    for index, time in enumerate(times):
        report(len(anchors) + index, steps)
        lineup = planner.lineup(anchors, time, baselines=baselines)
        _require_qubits(running.device, [design for _, design in lineup])
        gamma = request.gammas[index] if request.gammas else None
        for role, design in lineup:
            tasks += tasks_of(tuner, design, time, request.states, running, baseline=role, gamma=gamma)
    report(steps, steps)
    shown = [(each, each.time if each.time in times else anchor_time(choices, times)) for each in anchors]
    return Plan(
        kind="memory",
        settings=memory_settings(request, noise, backend, baselines=baselines, budget=budget),
        tasks=tasks,
        device=device,
        actual=actual,
        terms=terms_of(running, tasks),
        budget=tuple(
            row
            for anchor, time in (shown if budget else ())
            for row in error_budget(tuner, planner.design(anchor, time), anchor.design, time)
        ),
        notes=tuple(
            note for anchor, time in shown for note in planner.notes(planner.design(anchor, time), time)
        ),
    )


class Planner:
    """Chooses the designs of one request, and makes their circuits."""

    def __init__(self, request: Request, noise: DeviceNoise, folder: Path | None = None) -> None:
        self.request, self.noise, self.folder = request, noise, folder
        self.search = Search(noise, request.choices)

    def plan(self, backend: str, **options: Any) -> Plan:
        return plan_memory(self.request, self.noise, backend, folder=self.folder, **options)

    def curve(self, scheme: Scheme[Any], avoid: frozenset[int] = frozenset()) -> list[Design[Any]]:
        """A design for each time, on none of the qubits in `avoid`."""
        return [self.search.choose(scheme, time, avoid) for time in self.request.times]

    def tasks(self, design: Design[Any], time: float, **label: Any) -> list[Task]:
        """The design's circuit for each state, with these further fields in its label."""
        tuner = Tuner(self.noise, self.request.choices)
        tasks = tasks_of(tuner, design, time, self.request.states, self.noise)
        return [replace(task, label=task.label.model_copy(update=label)) for task in tasks]
