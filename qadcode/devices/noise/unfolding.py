"""Which qubits of a chip take part in a circuit, and what time does to them."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from qadcode.circuits.program import Op, Program, walk
from qadcode.devices.noise.channels import Real, gate_transfer
from qadcode.devices.noise.coherent import DIAGONAL, Evolution, Uneven, Use
from qadcode.devices.noise.drift import Source, Spectator, Wander
from qadcode.devices.noise.events import Event, Events, shared
from qadcode.devices.noise.models import INITIAL, Noise, Unfolded
from qadcode.errors import InputError

_FEW_QUBITS = 6
_SAME_START = 1e-6
"""Programs whose starts differ by less share their spectators."""


class Unfolding:
    """Programs on a chip. The qubits that they work on are simulated, and so are some bystanders.

    A bystander is never measured, and at most flipped. It counts only if it has ZZ with a qubit in
    superposition, and may leave |0>. So a circuit that is padded with delays on the whole chip stays small.
    """

    def __init__(self, noise: Noise, table: Events, programs: Sequence[Program], *, exact_x: bool) -> None:
        self._noise, self._table, self._exact_x = noise, table, exact_x
        self._chip = chip = table.device
        self._programs = programs
        uses = set(map(itemgetter(0, 1), chain.from_iterable(program.ops for program in programs)))
        conditionals = list(
            {id(op): op for program in programs for op in program.ops if op.branches}.values()
        )
        inside = {op[:2] for op in walk(conditionals)}
        present = {qubit for name, qubits in uses if name != "barrier" for qubit in qubits}
        if strays := present.difference(range(chip.num_qubits)):
            raise InputError(f"{chip.name} has no qubit {min(strays)}. Transpile the circuit for it.")

        def touched(uses: set[tuple[str, tuple[int, ...]]], but: set[str]) -> set[int]:
            return {
                q
                for name, qubits in uses
                if name not in {*but, "delay", "barrier", "if_else"}
                for q in qubits
            }

        flips = {"x"} if exact_x else set()
        self._worked = touched(uses, {"rz", "id", *flips}) | touched(inside, set())
        if lacking := self._worked.difference(chip.qubits):
            raise InputError(f"{chip.name} has no T1 and T2 for qubit {min(lacking)}. Use another qubit.")
        self._turned, pulsed = touched(uses | inside, {*DIAGONAL, *flips}), touched(uses, {"rz"})
        self._bystanders: dict[int, list[int]] = {}
        """Each with the qubits whose frequency it shifts."""
        for qubit in sorted(self._turned):
            for other in chip.neighbours[qubit]:
                own = chip.qubits.get(other)
                if own and other not in self._worked and chip.zz(qubit, other):  # noqa: SIM102
                    if other in pulsed or own.start_error or own.thermal_population:
                        self._bystanders.setdefault(other, []).append(qubit)
        self._absent = sorted(self._bystanders.keys() - present)

    def _prepared(self, qubits: Sequence[int]) -> list[Op]:
        return [Op("reset", (q,), value=INITIAL) for q in qubits if self._chip.qubits[q].start_error]

    def _events(self, qubits: Sequence[int]) -> list[list[Event]] | None:
        """For each program. `qubits` are prepared at the start, and those that it leaves out just relax."""
        starts = [*self._prepared(qubits), *(Op("relax", (qubit,)) for qubit in self._absent)]
        first, *others = circuits = [list(program.ops) for program in self._programs]
        timed = self._table.aligned(circuits) if others else [(0.0, self._table.events(first))]
        if timed is None:
            return None
        found = []
        for program, (origin, events) in zip(self._programs, timed, strict=True):
            if nearby := [(origin + when, Op("readout", (qubit,))) for when, qubit in program.other_readouts]:
                events = sorted(nearby + events, key=itemgetter(0))
            found.append([(origin, op) for op in starts] + events)
        return found

    def _lone(self) -> dict[int, int]:
        """The bystanders beside just one qubit. They can leave the state, as sources of its drift."""
        return {other: near[0] for other, near in self._bystanders.items() if len(near) == 1}

    def _simulated(self, spectators: Collection[int]) -> list[int]:
        return sorted([*self._worked, *self._bystanders.keys() - spectators])

    def _sources(self, spectators: Mapping[int, int], events: Sequence[Event]) -> dict[int, list[Source]]:
        chip, sources = self._chip, dict[int, list[Source]]()
        for qubit in sorted(self._turned):
            if (own := chip.qubits[qubit]).frequency_variance:
                sizes = (own.detuning_spread or 0.0, own.parity_beat or 0.0)
                sources[qubit] = [Wander(*(math.tau * size for size in sizes))]
        changes: dict[tuple[int, ...], list[tuple[float, bool | Real]]] = {(each,): [] for each in spectators}
        for moment, op in [event for event in events if event[1].qubits in changes]:
            if op.name in ("relax", "hold"):
                changes[op.qubits].append((moment * chip.timing.dt, op.name == "relax"))
            elif op.name in ("x", "id") and (channel := self._noise.after(op)):
                (_, _), (offset, scale) = (channel.transfer @ gate_transfer(op.name, ()))[::3, ::3]
                zero = (1 + offset + scale * np.array([1, -1])) / 2
                changes[op.qubits].append((moment * chip.timing.dt, np.array([zero, 1 - zero])))
        for other, qubit in spectators.items():
            spectator = Spectator(
                qubit, math.tau * chip.zz(other, qubit), chip.qubits[other], changes[other,]
            )
            sources.setdefault(qubit, []).append(spectator)
        return sources

    def for_aer(self) -> Unfolded:
        """A wait under ZZ is cut into slices. A few bystanders are quicker as qubits, if nothing drifts."""
        wanders = any(self._chip.qubits[qubit].frequency_variance for qubit in self._turned)
        spectators = self._lone() if wanders or len(self._simulated(())) > _FEW_QUBITS else {}
        qubits = self._simulated(spectators)
        events = (self._events(qubits) or [])[0]
        sources = self._sources(spectators, events)
        evolution = Evolution(self._table, qubits, sources, "aer", exact_x=self._exact_x)
        return Unfolded(evolution.through(events), sources)

    def for_evaluator(self, *, rough: bool) -> Unfolded | None:
        spectators = self._lone()
        qubits = self._simulated(spectators)
        if (circuits := self._events(qubits)) is None or self._table.crosses_marks(self._programs[0].ops):
            return None
        parts = shared(circuits) if len(circuits) > 1 else ([[]], circuits[0], [[]])
        if parts is None:
            return None
        starts, middle, endings = parts
        origins = [events[0][0] if events else 0.0 for events in circuits]
        apart = [op for events in (*starts, *endings) for _, op in events if op.name == "x" or op.value]
        if any(op.qubits[0] in spectators or (op.name == "barrier" and op.value) for op in apart):
            return None
        if spectators and (max(origins) - min(origins)) * self._chip.timing.dt > _SAME_START:
            return None
        sources = self._sources(spectators, circuits[0])
        use: Use = "rough" if rough else "exact"
        evolution = Evolution(self._table, qubits, sources, use, exact_x=self._exact_x, origin=origins[0])
        try:
            ops = _together(evolution, qubits, *parts) if len(circuits) > 1 else evolution.through(middle)
        except Uneven:
            return None
        return Unfolded(ops, sources)


def _together(
    evolution: Evolution,
    qubits: Sequence[int],
    starts: Sequence[Sequence[Event]],
    middle: Sequence[Event],
    endings: Sequence[Sequence[Event]],
) -> list[Op]:
    begins, ends = min(middle[0][0], 0.0), middle[-1][0]
    forks = [evolution.fork(start[0][0] if start else begins) for start in starts]
    for fork, start in zip(forks, starts, strict=True):
        fork.through(start)
        fork.catch_up(qubits, begins, lump=True)
    firsts = evolution.join(forks, qubits, begins)
    evolution.through(middle)
    common = evolution.catch_up(qubits, ends, lump=True)
    lasts = tuple(tuple(evolution.fork().through(ending)) for ending in endings)
    return [Op("starts", (), branches=firsts), *common, Op("endings", (), branches=lasts)]
