"""Filling the circuits of a plan with copies of its schemes. A copy never adds a circuit, so it is free."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from qadcode.errors import InputError
from qadcode.runs.execution.plan import MAX_TASKS, Task
from qadcode.runs.experiments.memory_plan import Planner
from qadcode.runs.hardware.planning.packing import Cells
from qadcode.runs.hardware.planning.side_by_side import Footprint, identical
from qadcode.runs.results.copies import SPARE
from qadcode.runs.store.records import BARE, DUAL_RAIL, Label
from qadcode.schemes import get_scheme
from qadcode.schemes.base import Design, Scheme
from qadcode.states import is_bell

DENSER = "denser pulses"
_DENSER_BY = 4
_DENSE_COPIES = 2


@dataclass
class _Series:
    """The copies of one scheme so far. Each is a task for every time and state."""

    scheme: Scheme[Any]
    is_baseline: bool
    copies: list[list[Task]]

    @property
    def qubits(self) -> frozenset[int]:
        return frozenset(qubit for copy in self.copies for task in copy for qubit in task.label.qubits or ())

    @property
    def is_bare(self) -> bool:
        return self.is_baseline and self.scheme.name == BARE

    @property
    def role(self) -> str | None:
        return SPARE if self.is_bare else None

    def label(self, **more: Any) -> dict[str, Any]:
        """What tells the next copy from the others."""
        return {"baseline": self.role, "copy_number": len(self.copies) + 1, **more}


class _Filler:
    """A slot is the first circuit of every time and state, or the second, and so on."""

    def __init__(self, planner: Planner, tasks: Sequence[Task], cells: Cells) -> None:
        self.planner, self.cells, self.device = planner, cells, planner.noise.device
        self.gammas = {task.label.time: task.label.gamma for task in tasks}
        self.room = (MAX_TASKS - len(tasks)) // (2 * len(cells))
        self.slots = [
            Footprint.of((task for cell in cells for task in self._circuit(cell, slot)), self.device)
            for slot in range(max(map(len, cells.values())))
        ]

    def _circuit(self, cell: tuple[float | None, str], slot: int) -> list[Task]:
        return self.cells[cell][min(slot, len(self.cells[cell]) - 1)]

    def tasks(self, designs: Sequence[Design[Any]], label: dict[str, Any]) -> list[Task]:
        """The curve's tasks, for the times and states that the plan has."""
        return [
            task
            for design, time in zip(designs, self.planner.times, strict=True)
            if time in self.gammas
            for task in self.planner.tasks(design, time, gamma=self.gammas[time], **label)
            if (time, task.label.state) in self.cells
        ]

    def place(self, series: _Series, tasks: list[Task]) -> bool:
        """Put a copy where it disturbs nothing, or into the circuits that run it already."""
        cells = [(task.label.time, task.label.state) for task in tasks]
        homes = [
            next((each for each in self.cells[cell] if any(identical(task, x) for x in each)), None)
            for cell, task in zip(cells, tasks, strict=True)
        ]
        own = Footprint.of((task for task, home in zip(tasks, homes, strict=True) if not home), self.device)
        slot = next((index for index, taken in enumerate(self.slots) if taken.apart(own)), None)
        if slot is None or self.room < 1:
            return False
        for cell, task, home in zip(cells, tasks, homes, strict=True):
            (home or self._circuit(cell, slot)).append(task)
        # Where a time has fewer circuits than another, two slots are the same circuit.
        fewest = min(map(len, self.cells.values())) - 1
        for index in {slot} | (set(range(fewest, len(self.slots))) if slot >= fewest else set()):
            self.slots[index] = self.slots[index].joined(own)
        series.copies.append(tasks)
        self.room -= 1
        return True

    def _obstacles(self, series: _Series, slots: Sequence[Footprint]) -> Iterator[frozenset[int]]:
        """Sets of qubits to keep off, from the most hopeful. A design that avoids one may still not fit."""
        if series.is_baseline:
            yield frozenset.intersection(*(each.disturbed for each in slots))
        for taken in slots:
            yield taken.disturbed
            yield taken.disturbed.union(*(self.device.within_two[qubit] for qubit in taken.qubits))

    def curves(self, series: _Series, avoid: frozenset[int]) -> Iterator[list[Design[Any]]]:
        """The best curve off these qubits, if there is one."""
        with contextlib.suppress(InputError):
            yield self.planner.curve(series.scheme, avoid, baseline=series.is_baseline)

    def add_best(self, series: _Series, *, beside_first: bool) -> bool:
        """Add the best further copy for which there is room, in the first one's circuits or in any."""
        first = {*series.copies[0][0].program.qubits}
        slots = [each for each in self.slots if each.qubits >= first][:1] if beside_first else self.slots
        return any(
            self.place(series, self.tasks(curve, series.label()))
            for avoid in dict.fromkeys(self._obstacles(series, slots))
            for curve in self.curves(series, avoid | series.qubits)
        )

    def fill(self, series: Sequence[_Series], copies: int, *, beside_first: bool = False) -> None:
        """Add copies of each in turn. A bare qubit takes little room, so it gets twice as many."""
        waiting = [each for each in series for _ in range(1 + each.is_bare)]
        while waiting:
            waiting = [
                each
                for each in waiting
                if len(each.copies) < copies + (copies - 1) * each.is_bare
                and self.add_best(each, beside_first=beside_first)
            ]

    def add_on(self, series: _Series, qubits: Sequence[int], *, dense: bool = False, **label: Any) -> bool:
        """Add a copy on these very qubits."""
        for curve in self.curves(series, frozenset(self.device.qubits) - {*qubits}):
            if dense:
                curve = [_denser(design) for design in curve]
                label["variant"] = DENSER
            return self.place(series, self.tasks(curve, series.label(**label)))
        return False

    def add_dense(self, bare: _Series) -> None:
        """More pulses may take a real T2 towards 2·T1, which no model here knows. So T1 picks the qubits."""
        blocked = frozenset.intersection(*(each.disturbed for each in self.slots))
        free = sorted(self.device.usable.keys() - blocked, key=lambda qubit: -self.device.qubits[qubit].t1)
        wanted = len(bare.copies) + _DENSE_COPIES
        for qubit in free[: 3 * _DENSE_COPIES]:
            if len(bare.copies) < wanted:
                self.add_on(bare, [qubit], dense=True)


def _denser(design: Design[Any]) -> Design[Any]:
    pulses = design.decoupling
    return replace(design, decoupling=replace(pulses, sequence="xy4", period=pulses.period / _DENSER_BY))


def _relabelled(task: Task, **label: Any) -> Task:
    return replace(task, label=task.label.model_copy(update=label))


def _add_fresh(filler: _Filler, codes: Sequence[_Series], baselines: Sequence[_Series], copies: int) -> None:
    """A code fills its own circuits first, and takes room in the baselines' only once they have theirs."""
    request = filler.planner.request
    if request.gammas or "qubits" in request.settings:
        codes = []  # Given qubits leave no choice, and a gamma holds for the first copy's qubits only.
    filler.fill(codes, copies, beside_first=True)
    filler.fill(baselines, copies)
    if not (is_bell(request.states) or {"baseline_dd", "dd_period"} & request.settings.keys()):
        for bare in (each for each in baselines if each.is_bare):
            filler.add_dense(bare)
    filler.fill(codes, copies)


def _add_again(filler: _Filler, series: Sequence[_Series], stored: Sequence[Label]) -> None:
    """The copies of a stored run, so that its curves go on with the same qubits."""
    for each in series:
        own = {x.copy_number or 1: x for x in stored if (x.code, x.baseline) == (each.scheme.name, each.role)}
        for number in sorted(own.keys() - {1}):
            filler.add_on(
                each, own[number].qubits or (), dense=own[number].variant == DENSER, copy_number=number
            )


def filled(
    planner: Planner, tasks: Sequence[Task], cells: Cells, copies: int, stored: Sequence[Label] = ()
) -> list[Task]:
    """The tasks and their copies, which are also put into `cells`.

    Args:
        planner: The one that made `tasks`.
        tasks: The plan. Each scheme in it becomes copy 1, as does the chip's best bare qubit.
        cells: Their circuits.
        copies: How many of each scheme to aim for.
        stored: The labels of the run that these tasks are added to, if there is one.
    """
    filler = _Filler(planner, tasks, cells)

    def own(code: str, baseline: str | None = None) -> list[Task]:
        return [task for task in tasks if (task.label.code, task.label.baseline) == (code, baseline)]

    codes = [_Series(scheme, False, [own(scheme.name)]) for scheme in planner.schemes]
    rails = own(DUAL_RAIL) if all(scheme.name != DUAL_RAIL for scheme in planner.schemes) else []
    best = [_relabelled(task, baseline=SPARE, copy_number=1) for task in own(BARE, "chip")]
    baselines = [_Series(get_scheme(x[0].label.code), True, [x]) for x in (best, rails) if x]
    if any(label.copy_number for label in stored):
        _add_again(filler, [*codes, *baselines], stored)
    else:
        _add_fresh(filler, codes, baselines, copies)
    several = [each for each in (*codes, *baselines) if len(each.copies) > 1]
    firsts = {id(task): _relabelled(task, copy_number=1) for each in several for task in each.copies[0]}
    for circuits in cells.values():
        for circuit in circuits:
            circuit[:] = [firsts.get(id(task), task) for task in circuit]
    listed = [firsts.get(id(task), task) for task in tasks]
    for each in several:
        if each.copies[0] is best:
            filler.place(_Series(each.scheme, True, []), best)
            listed += best
        listed += [task for copy in each.copies[1:] for task in copy]
    return listed
