"""The plan of a memory experiment: each code at each time and in each state, beside its baselines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from qadcode.devices.model import Device
from qadcode.devices.noise.device_noise import DeviceNoise
from qadcode.errors import InputError
from qadcode.runs.execution.pieces import Progress
from qadcode.runs.execution.plan import Plan, Task, given
from qadcode.runs.execution.workers import one_thread
from qadcode.runs.experiments.request import Request
from qadcode.runs.protection.pairs import PairSearch
from qadcode.runs.store.records import BARE, DUAL_RAIL, Label, Terms
from qadcode.runs.tuning.budget import error_budget
from qadcode.runs.tuning.log import Entries, TuningLog
from qadcode.runs.tuning.search import Qubits, Search
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Goal, Scheme
from qadcode.states import is_bell
from qadcode.units import format_time

ANCHOR_TIME = 200e-6


class Anchor(NamedTuple):
    """The design whose qubits and protocol a curve keeps, and the time for which it was chosen."""

    time: float
    design: Design[Any]


def terms_of(noise: DeviceNoise, tasks: Sequence[Task]) -> Terms:
    """The noise terms that the qubits of these tasks have, and those that they lack."""
    had, lacked = noise.summary({qubit for task in tasks for qubit in task.label.qubits or ()})
    return Terms(had=had, lacked=lacked)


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


class Planner:
    """Chooses the designs of one request under `noise`, and makes their circuits.

    Each choice is kept in `folder` as it is made, and is taken from there if it was made before.
    """

    def __init__(self, request: Request, noise: DeviceNoise, folder: Path | None = None) -> None:
        self.request, self.noise = request, noise
        self.search = (PairSearch if is_bell(request.states) else Search)(noise, request.choices)
        self.log = TuningLog(folder, noise, request.choices, request.schemes)
        self._anchors: dict[tuple[Scheme[Any], Qubits], Anchor] = {}

    @cached_property
    def schemes(self) -> list[Scheme[Any]]:
        """Those that were asked for, with the winner in the place of `best`."""
        return list(dict.fromkeys(self._anchor(each).design.scheme for each in self.request.schemes))

    @cached_property
    def times(self) -> Sequence[float]:
        if not self.request.gammas:
            return self.request.times
        time, design = self._anchor(self.request.schemes[0])
        waiting = [q for op in self.search.body(design, time).ops if op.name == "wait" for q in op.qubits]
        return self._times_for(fmean(1 / self.search.known.qubits[qubit].t1 for qubit in waiting))

    def _times_for(self, rate: float) -> list[float]:
        """The storage times in which qubits that decay at `rate` suffer each γ in each round."""
        rounds = self.request.choices.rounds or 1
        return [-math.log1p(-gamma) / rate * rounds for gamma in self.request.gammas]

    def _anchor_time(self, times: Sequence[float]) -> float:
        """The first time from 200 µs on. A user's floor is hardest to reach at the last."""
        later = [time for time in times if time >= ANCHOR_TIME]
        return min(later) if later and not self.request.choices.min_success else max(times)

    def _anchor(self, scheme: Scheme[Any], avoid: Qubits = frozenset()) -> Anchor:
        """A stored run keeps its first choice, so that times can be added to its curves."""
        if (scheme, avoid) not in self._anchors:
            # The time for a γ depends on qubits that are not chosen yet. They will be among the better ones.
            typical_t1 = max(qubit.t1 for qubit in self.search.known.usable.values()) / 1.5
            time = self._anchor_time(self.request.times or self._times_for(1 / typical_t1))
            name = [scheme.name, sorted(avoid)] if avoid else scheme.name
            (found,) = self.log.step(scheme, name, lambda: [(time, self.search.choose(scheme, time, avoid))])
            self._anchors[scheme, avoid] = Anchor(*found)
            self._anchors.setdefault((found[1].scheme, avoid), Anchor(*found))
        return self._anchors[scheme, avoid]

    def design(self, scheme: Scheme[Any], time: float, avoid: Qubits = frozenset()) -> Design[Any]:
        """The best design for `time` on the anchor's qubits."""
        anchor = self._anchor(scheme, avoid)
        name = [anchor.design.scheme.name, time, *sorted(avoid)]
        return self.log.step(scheme, name, lambda: [(None, self._carried(anchor, time))])[0][1]

    def _carried(self, anchor: Anchor, time: float) -> Design[Any]:
        """A default floor that the anchor misses is dropped at all times, or the curve would have steps."""
        if time == anchor.time:
            return anchor.design
        rule = self.search.rule(time)
        return self.search.at(anchor.design, time, replace(rule, floor=0.0) if self._short(*anchor) else rule)

    def _short(self, time: float, design: Design[Any]) -> bool:
        floor = self.search.rule(time).floor
        return self.request.choices.min_success is None and self.search.predict(design, time).success < floor

    def curve(
        self, scheme: Scheme[Any], avoid: Qubits = frozenset(), *, baseline: bool = False
    ) -> list[Design[Any]]:
        """A design for each time, all on the same qubits, none of which is in `avoid`."""
        if not baseline:
            return [self.design(scheme, time, avoid) for time in self.times]

        def best(time: float, qubits: tuple[int, ...] | None) -> Design[Any]:
            codes = [self.design(each, time) for each in self.schemes]
            goal = Goal(time=time, qubits=qubits, blind=self.request.choices.on_hardware)
            return self.search.baseline(scheme, goal, self._rival_floor(codes, time), avoid).design

        qubits = best(self._anchor_time(self.times), None).shape.qubits
        return [best(time, qubits) for time in self.times]

    def _rival_floor(self, codes: Sequence[Design[Any]], time: float) -> float:
        """A baseline has the codes' floor, but need not be accepted more often than they are."""
        floor = self.search.rule(time).floor
        return min(floor, *(self.search.predict(each, time).success for each in codes))

    def baselines(self, time: float, codes: Sequence[Design[Any]], *, blind: bool = False) -> Entries:
        """The best bare qubit of the codes ("used"), the best on the chip ("chip"), and the best dual rail.

        They are chosen anew for each time. On a chip that is not the known one they always have an echo.
        """
        search, bare = self.search, get_scheme(BARE)
        goal = Goal(time=time, blind=blind or search.choices.on_hardware)

        def choose() -> Entries:
            qubits = tuple(dict.fromkeys(qubit for each in codes for qubit in each.shape.qubits))
            used = search.baseline(bare, replace(goal, qubits=qubits), 0.0)
            chip = max(used, search.baseline(bare, goal, 0.0), key=lambda each: each.fidelity)
            found: Entries = [("used", used.design), ("chip", chip.design)]
            if any(search.known.links.values()) and all(each.scheme.name != DUAL_RAIL for each in codes):
                rail = search.baseline(get_scheme(DUAL_RAIL), goal, self._rival_floor(codes, time))
                found.append((None, rail.design))
            return found

        return self.log.step(None, [None, time, *["blind"] * blind], choose)

    def tasks(self, design: Design[Any], time: float, **label: Any) -> list[Task]:
        """The design's circuit for each state, with these further fields in its label."""
        shape, states = design.shape, self.request.states
        common = {
            "code": design.scheme.name,
            "protocol": shape.protocol,
            "variant": shape.variant,
            "gamma": dict(zip(self.times, self.request.gammas, strict=False)).get(time),
            "time": time,
            "rounds": design.rounds or None,
            "qubits": shape.qubits,
            "decoupling": ", ".join(filter(None, (shape.echo, str(design.decoupling)))).removesuffix(
                ", none"
            ),
        }
        return [
            Task(Label.model_validate(common | label | {"state": state.label}), program, self.noise)
            for state, program in zip(states, self.search.programs(design, time, states), strict=True)
        ]

    def _notes(self, design: Design[Any], time: float) -> Iterator[str]:
        if self._short(time, design):
            floor = self.search.rule(time).floor
            yield (
                f"Nothing allowed for {design.scheme.name} reaches the default success probability of "
                f"{floor:g} at {format_time(time)}, so the choice is by fidelity alone."
            )
        for block in design.parts[:1] or [design]:
            yield from design.scheme.remarks(self.search.known, block, time)

    @one_thread()
    def plan(
        self,
        backend: str,
        *,
        baselines: bool = True,
        budget: bool = True,
        actual: Device | None = None,
        progress: Progress | None = None,
    ) -> Plan:
        """The tasks run under the planner's noise, unless they are to run on an `actual` chip."""
        request, report = self.request, progress or (lambda *_: None)
        steps = len(request.schemes) + len(request.times or request.gammas)
        for done, scheme in enumerate(request.schemes):
            report(done, steps)
            self._anchor(scheme)
        if "rounds" in request.settings and not any(
            self._anchor(each).design.rounds for each in self.schemes
        ):
            names = " and ".join(each.name for each in self.schemes)
            raise InputError(f"{names} has no rounds. Leave that option out.")
        running = self.noise if actual is None else DeviceNoise(actual, self.noise.terms)
        tasks: list[Task] = []
        for done, time in enumerate(self.times, start=len(request.schemes)):
            report(done, steps)
            codes = [self.design(scheme, time) for scheme in self.schemes]
            rivals = self.baselines(time, codes, blind=actual is not None) if baselines else []
            for role, design in [*((None, each) for each in codes), *rivals]:
                _require_qubits(running.device, design)
                tasks += [replace(task, noise=running) for task in self.tasks(design, time, baseline=role)]
        report(steps, steps)
        anchors = [(scheme, self._anchor(scheme).time) for scheme in self.schemes]
        times = [(x, time if time in self.times else self._anchor_time(self.times)) for x, time in anchors]
        shown = [(self.design(scheme, time), time) for scheme, time in times]
        return Plan(
            kind="memory",
            settings=memory_settings(request, self.noise, backend, baselines=baselines, budget=budget),
            tasks=list({task.key: task for task in tasks}.values()),
            device=self.noise.device,
            actual=actual,
            terms=terms_of(running, tasks),
            budget=tuple(
                row for each in shown if budget for row in error_budget(self.search, *each, running)
            ),
            notes=tuple(note for each in shown for note in self._notes(*each)),
        )


def _require_qubits(actual: Device, design: Design[Any]) -> None:
    for qubit in sorted(set(design.shape.qubits) - set(actual.qubits)):
        raise InputError(
            f"The plan uses qubit {qubit}, for which {actual.name} has no data. The actual chip must be the "
            "same processor: give its profile the same `base`."
        )
