"""Which qubits of a chip take part in a circuit, and what time does to them."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from qadcode.circuits.program import Op, walk
from qadcode.devices.model import Device
from qadcode.devices.noise.channels import Real, gate_transfer
from qadcode.devices.noise.coherent import DIAGONAL, Evolution, Uneven, Use
from qadcode.devices.noise.drift import Source, Spectator, Wander
from qadcode.devices.noise.events import Event, Shared, shared_events
from qadcode.devices.noise.models import INITIAL, Noise, Unfolded
from qadcode.devices.scheduling.native import timetable
from qadcode.errors import InputError

Readouts = Sequence[tuple[float, int]]
"""Those of other parts of the circuit: see `Program.other_readouts`."""

_FEW_QUBITS = 6


class Unfolding:
    """Programs on a chip. The qubits that they work on are simulated, and so are some bystanders.

    A bystander is never measured, and at most flipped. It counts only if it has ZZ with a qubit in
    superposition, and may leave |0>. So a circuit that is padded with delays on the whole chip stays small.
    """

    def __init__(self, noise: Noise, chip: Device, ops: Shared[Op], *, exact_x: bool) -> None:
        self._noise, self._chip, self._ops, self._exact_x = noise, chip, ops, exact_x
        whole = [*chain(*ops.starts, ops.middle, *ops.endings)]
        uses = set(map(itemgetter(0, 1), whole))
        inside = {op[:2] for op in walk([op for op in whole if op.branches])}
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

    def _events(self, qubits: Sequence[int], readouts: Readouts) -> Shared[Event] | None:
        """`qubits` are prepared at the start, and the bystanders that the circuit leaves out just relax."""
        first = [Op("reset", (q,), value=INITIAL) for q in qubits if self._chip.qubits[q].start_error]
        further = [(0.0, op) for op in (*first, *(Op("relax", (qubit,)) for qubit in self._absent))]
        further += [(moment, Op("readout", (qubit,))) for moment, qubit in readouts]
        return shared_events(timetable(self._chip), self._ops, further)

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

    def for_aer(self, readouts: Readouts) -> Unfolded:
        """A wait under ZZ is cut into slices. A few bystanders are quicker as qubits, if nothing drifts."""
        wanders = any(self._chip.qubits[qubit].frequency_variance for qubit in self._turned)
        spectators = self._lone() if wanders or len(self._simulated(())) > _FEW_QUBITS else {}
        unfolded = self._unfolded(spectators, readouts, "aer")
        assert unfolded is not None
        return unfolded

    def for_evaluator(self, readouts: Readouts, *, rough: bool) -> Unfolded | None:
        spectators = self._lone()
        apart = chain(*self._ops.starts, *self._ops.endings)
        if any(op.name == "x" and op.qubits[0] in spectators for op in apart):
            return None
        try:
            return self._unfolded(spectators, readouts, "rough" if rough else "exact")
        except Uneven:
            return None

    def _unfolded(self, spectators: Mapping[int, int], readouts: Readouts, use: Use) -> Unfolded | None:
        qubits = self._simulated(spectators)
        if (events := self._events(qubits, readouts)) is None:
            return None
        starts, middle, endings = events
        sources = self._sources(spectators, [*starts[0], *middle, *endings[0]])
        evolution = Evolution(timetable(self._chip), qubits, sources, use, exact_x=self._exact_x)
        if len(starts) == 1:
            return Unfolded(evolution.through(middle), sources)
        forks, begins = (
            [evolution.fork() for _ in starts],
            max((own[-1][0] for own in starts if own), default=0.0),
        )
        for fork, start in zip(forks, starts, strict=True):
            fork.through(start)
            fork.catch_up(qubits, begins, lump=True)
        firsts = evolution.join(forks, qubits, begins)
        evolution.through(middle)
        common = evolution.catch_up(qubits, middle[-1][0], lump=True)
        lasts = tuple(tuple(evolution.fork().through(_to_last_bit(ending))) for ending in endings)
        return Unfolded(
            [Op("starts", (), branches=firsts), *common, Op("endings", (), branches=lasts)], sources
        )


def _to_last_bit(events: Sequence[Event]) -> Sequence[Event]:
    return events[: max((index + 1 for index, (_, op) in enumerate(events) if op.bits), default=0)]
