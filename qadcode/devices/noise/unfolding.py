"""Which qubits of a chip take part in a circuit, and what time does to them."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from qadcode.circuits.program import Op, Program, walk
from qadcode.devices.model import Device
from qadcode.devices.noise.channels import Real, gate_transfer
from qadcode.devices.noise.coherent import DIAGONAL, Evolution
from qadcode.devices.noise.drift import Beat, Source, Spectator, Spread
from qadcode.devices.noise.events import Event, Events, shared
from qadcode.devices.noise.models import INITIAL, Noise, Unfolded
from qadcode.errors import InputError

_FEW_QUBITS = 6
_ROUGH_PHASE, _ROUGH_TIME = 0.02, 1e-6
"""In a rough evaluation, a drift that is smaller and shorter than this joins the next one."""


class Dressing:
    """Programs on a chip. The qubits that they work on are simulated, and so are some bystanders.

    A bystander is never measured, and at most flipped. It counts only if it has ZZ with a qubit in
    superposition, and may leave |0>. So a circuit that is padded with delays on the whole chip stays small.
    """

    def __init__(
        self, noise: Noise, chip: Device, table: Events, programs: Sequence[Program], *, exact_x: bool
    ) -> None:
        self._noise, self._chip, self._table, self._exact_x = noise, chip, table, exact_x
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

    def _own_sources(self, index: int) -> list[Source]:
        spread, beat = self._chip.qubits[index].detuning_spread, self._chip.qubits[index].parity_beat
        return [kind(math.tau * size) for kind, size in ((Spread, spread), (Beat, beat)) if size]

    def _lone(self) -> dict[int, int]:
        """The bystanders beside just one qubit. They can leave the state, as sources of its drift."""
        return {other: near[0] for other, near in self._bystanders.items() if len(near) == 1}

    def _simulated(self, spectators: Collection[int]) -> list[int]:
        return sorted([*self._worked, *self._bystanders.keys() - spectators])

    def _sources(self, spectators: Mapping[int, int], events: Sequence[Event]) -> dict[int, list[Source]]:
        sources = {qubit: self._own_sources(qubit) for qubit in sorted(self._turned)}
        for other, qubit in spectators.items():
            sources[qubit].append(self._spectator(other, qubit, events))
        return {qubit: found for qubit, found in sources.items() if found}

    def for_aer(self) -> Unfolded:
        """A wait under ZZ is cut into slices. A few bystanders are quicker as qubits, if nothing drifts."""
        chip = self._chip
        few = len(self._simulated(())) <= _FEW_QUBITS and not any(map(self._own_sources, self._turned))
        spectators = {} if few else self._lone()
        qubits = self._simulated(spectators)
        events = (self._events(qubits) or [])[0]
        sources = self._sources(spectators, events)
        evolution = Evolution(
            chip, self._table, qubits, dict.fromkeys(sources, 0.0), sliced=True, exact_x=self._exact_x
        )
        return Unfolded(evolution.through(events), sources)

    def for_evaluator(self, *, rough: bool) -> Unfolded | None:
        spectators = self._lone()
        qubits = self._simulated(spectators)
        if (circuits := self._events(qubits)) is None:
            return None
        parts = shared(circuits) if len(circuits) > 1 else ([[]], circuits[0], [[]])
        if parts is None:
            return None
        heads, middle, tails = parts
        apart = (op for events in (*heads, *tails) for _, op in events)
        if any(op.name == "x" and op.qubits[0] in spectators for op in apart):
            return None
        sources = self._sources(spectators, circuits[0])
        drifting = {qubit: rough * _rough_time(found) for qubit, found in sources.items()}
        evolution = Evolution(self._chip, self._table, qubits, drifting, sliced=False, exact_x=self._exact_x)
        if len(circuits) == 1:
            return Unfolded(evolution.through(middle), sources)
        forks, begins, ends = [], min(middle[0][0], 0.0), middle[-1][0]
        firsts = []
        for head in heads:
            forks.append(evolution.fork().start(head[0][0] if head else begins))
            forks[-1].through(head)
            firsts.append(tuple(forks[-1].catch_up(qubits, begins)))
        evolution.join(forks, qubits, begins)
        evolution.through(middle)
        body = evolution.catch_up(qubits, ends)
        lasts = tuple(tuple(evolution.fork().through(tail)) for tail in tails)
        return Unfolded(
            [Op("heads", (), branches=tuple(firsts)), *body, Op("tails", (), branches=lasts)], sources
        )

    def _spectator(self, index: int, beside: int, events: Sequence[Event]) -> Spectator:
        changes: list[tuple[float, bool | Real]] = []
        for moment, op in events:
            if op.qubits == (index,) and op.name in ("relax", "hold"):
                changes.append((moment * self._chip.timing.dt, op.name == "relax"))
            elif op.qubits == (index,) and not op.branches and (channel := self._noise.after(op)):
                (_, _), (offset, scale) = (channel.transfer @ gate_transfer(op.name, ()))[::3, ::3]
                zero = (1 + offset + scale * np.array([1, -1])) / 2
                changes.append((moment * self._chip.timing.dt, np.array([zero, 1 - zero])))
        own, rate = self._chip.qubits[index], math.tau * self._chip.zz(index, beside)
        return Spectator(rate, own.t1, own.thermal_population or 0.0, own.start_error, changes)


def _rough_time(sources: Sequence[Source]) -> float:
    rate = math.hypot(*(each.rate * math.sqrt(getattr(each, "variance", 1.0)) for each in sources))
    return min(_ROUGH_TIME, _ROUGH_PHASE / rate) if rate else _ROUGH_TIME
